"""The keywords that need no labels to be understood, and the rules on which go together."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar, cast

from xlipfit._types import Length, Measure, Method, Norm, Of, Side, SolverName
from xlipfit._warn import warn

Record = TypeVar("Record", bound=NamedTuple)


class _Word(str):
    """A default word, which ``is`` can tell from the same word passed by a user."""


class _Count(int):
    """A default number, which ``is`` can tell from the same number passed by a user."""


#: The default `norm` of `smooth`, which is learned unless a norm is passed.
NO_NORM = cast(Norm, _Word("max"))
#: The default `n` of `sample`, which gives way to that of any members among its keywords.
MEMBERS = _Count(30)


class Options(NamedTuple):
    """As the user gave them. Each operation checks those that its method takes."""

    method: Method | None = None
    of: Of = "signal"
    coverage: float | None = None
    max_gap: Length | None = None
    extrapolate: bool = True
    # validate, and tune
    methods: Sequence[Method] | None = None
    gap: Length | None = None
    share: float = 0.2
    seed: int | None = 0
    by_gap: bool = False
    pointwise: bool = False
    error: Measure = "dspwe"
    # With monitors
    k: int = 3
    window: Length | None = None
    # errors; lbbd and smooth; plan and sample; screen
    standardize: bool = False
    norm: Norm = "max"
    robust: bool | Side = False
    solver: SolverName | None = None
    n: int = 1
    declared: bool = True
    spikes: bool = False
    stuck: bool = False


def picked(record: type[Record], keywords: Mapping[str, Any]) -> Record:
    """The record of those among a method's keywords that it has a field for."""
    return record._make(keywords.get(name, usual) for name, usual in record._field_defaults.items())


#: Facts about a call that cannot all hold, and what to tell the user. Messages may quote a fact.
_CONFLICTS = {
    "curve pair": "curve already holds its lb and bd; pass either curve, or lb and bd",
    "lbbd lb bd": "lbbd gives bd from lb, or lb from bd; pass only one of them",
    "curve_coverage no_across": (
        "coverage is the share of new records that obey the curve, so it needs several like "
        "records; name their dimensions in across, such as across='station'"
    ),
    "curve_coverage inverse": (
        "coverage gives a curve over lb, which has no inverse at small BDs; leave bd out"
    ),
    "shared_curve other_variables": (
        "different variables are not like records, so they cannot share a curve; leave 'variable' "
        "out of across, or join variables of one quantity with to_dataarray()"
    ),
    "method methods": "method is short for methods=[method]; pass only one of them",
    "coverage trend": "coverage needs of='signal', as no reading shows the trend; leave one out",
    "trend no_single_pair": (
        "of='trend' needs a single pair, because each lb has its own trend; pass lb and bd, for "
        "example those that tune() chooses"
    ),
    "across codes": "across would regress on codes, which have no order; leave it out",
    "across formula": (
        "across needs the learned estimate, as method={formula!r} fills each location alone; leave "
        "one of them out"
    ),
    "monitors_and_predictors circular": (
        "monitors' directions cannot be adjusted by a slope on predictors; leave those out"
    ),
    "predictors codes": "predictors cannot explain codes, which have no order; leave them out",
    "predictors formula": (
        "predictors need the learned estimate, as method={formula!r} uses only the readings; leave "
        "one of them out"
    ),
    "uncertainty formula": (
        "uncertainty needs the learned estimate, as method={formula!r} takes every reading as "
        "exact; leave one of them out"
    ),
    "uncertainty other_kind": (
        "uncertainty weights only plain values, and these are circular, monotone or codes; leave "
        "it out, or remove the worst readings with .where()"
    ),
    "cells uncertainty": (
        "the result keeps each cell's mean exactly, so uncertainty cannot weight it; leave it out, "
        "or pass cells=False to take the readings as points"
    ),
    "nearest_trend weighting": (
        "{weighting} needs the learned signal, but lb, norm and monotone ask for the nearest "
        "trend; leave those out, or use norm='l1', which resists outliers"
    ),
    "members_of_codes method_or_pair": (
        "codes have no order, so their members take no method, lb, bd, curve or limits; leave "
        "those out, or drop the flag attributes if the values are amounts"
    ),
    "pointwise by_gap": "pointwise gives single values, which by_gap would group; pass only one",
    "curve gap": "gap steers cross-validation, which a curve replaces; pass only one",
    "no_curve baseline": (
        "method={baseline!r} has no LB to cross-validate; pass a curve, to choose the pair that "
        "bounds its error best"
    ),
    "local_lb baseline": (
        "with a local lb, method={baseline!r} has no worst-case errors in closed form; use "
        "'lipfit', or see band().error"
    ),
    "exact_solver norm": "norm={norm!r} has no closed form; leave solver out, or use 'cvxpy'",
    "circular program": (
        "on a circle the programs are not convex; use the closed form (norm='max', without "
        "solver), or pass circular=False if the values never cross their seam"
    ),
    "circular monotone": (
        "circular values have no order, so they cannot be monotone; leave monotone out, or unwrap "
        "the values and pass circular=False"
    ),
    "circular limits": (
        "limits={limits} cut the circle, on which no value is above another; leave them out, or "
        "pass circular=False if the values never cross their seam"
    ),
    "circular varying_limits": (
        "limits that vary cut the circle, on which no value is above another; leave them out, or "
        "pass circular=False if the values never cross their seam"
    ),
    "circular mean_of_reference": (
        "on a circle, the means of a reference and of the difference from it do not add up; take "
        "the mean of fit(reference=...)"
    ),
    "monotone space": "monotone needs one axis, as space has no order; pass a single dim",
    "monotone periodic": (
        "a monotone signal cannot be periodic, as it would never return to its start; leave out "
        "one of them. A total that starts afresh each period needs only monotone"
    ),
    "reference monotone_or_codes": (
        "the difference from a reference has no meaning for categories, and need not be monotone "
        "where the values are; leave out reference"
    ),
    "codes spikes_or_stuck": "codes have no spikes, and may last for any time; leave those out",
    "screen other_variables": (
        "screen compares readings of one quantity, so leave 'variable' out of across; join like "
        "sensors with to_dataarray() to check them against each other"
    ),
    "cells no_shared_axis": (
        "cells are stretches of one axis whose labels all locations share; pass a single dim that "
        "has such labels, or leave cells out"
    ),
    "cells other_kind": (
        "only plain values have a mean that cells can keep, and these are circular, monotone or "
        "codes; leave cells out"
    ),
    "cells reference": "cells cannot go with a reference; pass that series as predictors instead",
    "cells local_lb": "cells cannot go with an lb that varies along the axis; pass its greatest",
    "cells other_variables": (
        "the other variables have the same cells, so they add no detail; leave 'variable' out of "
        "across, and pass finer series as predictors"
    ),
    "cells trend": "cells are means of the signal, so only that can be bounded; leave of out",
    "cells other_method": (
        "cells need method='learned', or 'lipfit' with an lb, bd or curve; leave method out"
    ),
    "cells lipfit_with_spread": (
        "within cells, only the learned estimate has members or a calibrated band; pass "
        "method='learned'"
    ),
    "cells pair_over_periods": (
        "with cells, lb, bd and curve need the record and the results to lie within one period; "
        "select one, or leave the period out"
    ),
    "cells window": "cells give each sample's dates, which window would override; pass only one",
    "cells no_differences": "cells take their detail from the monitors, so k must be at least 1",
    "cells unmonitored": (
        "a cell hides no finer readings to score a fill on; pass monitors too, or leave cells out "
        "to score the fill of whole cells"
    ),
    "model codes": "codes take the nearest reading, which needs no model; call fit() alone",
    "model monotone": (
        "a running total has no model that other readings could use; learn one of its steps, with "
        "diff(), or fill it without a model"
    ),
    "model grid": (
        "a grid, or a network of over 2,500 places, is filled as a field with patterns at these "
        "times only, so its model cannot be kept; leave across out, or learn smaller networks"
    ),
    "model space other_variables": (
        "in space, a model cannot keep other variables; leave 'variable' out of across, and name "
        "them in predictors"
    ),
    "model space one_time": "across needs several times to learn a map's covariance; leave it out",
    "model nearest_trend": (
        "lb, norm and monotone ask for the nearest trend, which takes no model; leave those out"
    ),
    "model smoothing informed": (
        "smooth works on each location by itself, but this model has across or predictors; learn "
        "one without them"
    ),
    "model space robust": (
        "in space, robust learns the noise again, so it cannot take a model; leave one of them out"
    ),
    "model mean_coverage uncalibrated": (
        "a model of directions, or of a map's times, has no calibration of means; leave coverage "
        "out, or take the means of sample(model=...)"
    ),
    "monitors others": "monitors supply the estimate and its bounds, so leave out {others}",
    "no_monitors k_or_window": "k and window say how to borrow from monitors; pass monitors too",
}


#: Facts that leave an argument with no effect.
_IGNORED = {
    "unbounded_by_half_a_pair": (
        "an LB alone, a BD alone or a tuned pair does not bound a learned fit, and has no effect "
        "here; pass both lb and bd, or a curve, to keep the fit within their certain band"
    ),
    "baseline pair": (
        "method={baseline!r} takes no notice of lb, bd or curve, so they have no effect here; "
        "leave them out, or use band() for the bounds that they give"
    ),
    "no_curve choosing": (
        "without a curve, tune cross-validates the mean absolute error of the whole signal, so "
        "{choosing} has no effect; pass a curve too, or leave it out"
    ),
    "monitors hiding": (
        "with monitors, validate leaves each out in turn and scores its whole record, so {hiding} "
        "has no effect; leave it out"
    ),
    "informed unlearned": (
        "only 'learned' uses across, predictors and uncertainty, so they have no effect on these "
        "fills; add it to methods"
    ),
    "only_declared placing": (
        "{placing} only says how to find undeclared faults, so it has no effect here; pass "
        "spikes=True, stuck=True or across too"
    ),
}


def changed(*records: NamedTuple) -> list[str]:
    """The keywords that do not have their defaults."""
    return [
        name
        for record in records
        for name, usual in record._field_defaults.items()
        if (value := getattr(record, name)) is not usual and (usual is None or value != usual)
    ]


def _broken(rules: Mapping[str, str], facts: Mapping[str, object]) -> Iterator[str]:
    """Yield the message of each rule whose facts all hold.

    A fact that no rule names could never break one, so it must be a misspelling.
    """
    unknown = facts.keys() - " ".join(rules).split()
    if unknown:
        raise TypeError(f"no rule names the facts {sorted(unknown)}; check their spelling")
    holding = {name for name, value in facts.items() if value}
    return (text.format(**facts) for names, text in rules.items() if holding >= {*names.split()})


def refuse_conflicts(**facts: object) -> None:
    """Raise if the facts that are true, of those that the caller knows, break a rule."""
    for message in _broken(_CONFLICTS, facts):
        raise ValueError(message)


def warn_of_ignored(**facts: object) -> None:
    """Warn if the facts that are true, of those that the caller knows, leave an argument unused."""
    for message in _broken(_IGNORED, facts):
        warn(message)
