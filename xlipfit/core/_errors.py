"""The paper's six error measures, and the choice of a pair that minimises one."""

from dataclasses import replace
from typing import Any

import numpy as np

from xlipfit._types import Array, Floats
from xlipfit.core import _checks as checks
from xlipfit.core._assumption import Assumption, check_pairs, resolve
from xlipfit.core._block import Block
from xlipfit.core._crossval import choose_lb
from xlipfit.core._geometry import NO_LIMITS, Geometry
from xlipfit.core._options import Options
from xlipfit.core._rounding import round_up

MEASURES = ("spwe", "dspwe", "mpwe", "dmpwe", "ie", "die")


def _from_positions(
    geometry: Geometry, options: Options, y: Floats, pairs: Assumption
) -> dict[str, Floats]:
    remoteness = geometry.remoteness(y, options.method)
    # A domain that is all readings leaves nothing to be wrong about.
    unknown = geometry.known_part(y)[0][:, None] < 1
    return {
        name: (pairs.lb * distance[:, None] + options.margin * pairs.bd) * unknown
        for name, distance in zip(("spwe", "mpwe", "ie"), remoteness, strict=True)
    }


def _from_values(
    geometry: Geometry, options: Options, y: Floats, pairs: Assumption
) -> dict[str, Floats]:
    band = geometry.averages(y, pairs.lb, options.margin * pairs.bd, options.method, NO_LIMITS)
    die = np.maximum(band.upper - band.estimate, band.estimate - band.lower)
    return {"dspwe": band.peak_error, "dmpwe": band.mean_error, "die": np.maximum(die, 0.0)}


def errors_task(
    geometry: Geometry, options: Options, standardize: bool, **operands: Floats
) -> dict[str, Array]:
    block = Block(**operands)
    check_pairs(block)
    if block.lb is None and block.bd is None:
        block = replace(block, lb=choose_lb(geometry, block.y)[0][:, None])
    pairs = resolve(geometry, block, curve=False)
    found = _from_positions(geometry, options, block.y, pairs)
    found |= _from_values(geometry, options, block.y, pairs)
    scale = pairs.lb * geometry.length if standardize else np.ones(1)
    scale = np.where(scale > 0, scale, np.nan)
    return {name: round_up(found[name] / scale, options.dtype) for name in MEASURES}


def check_tuning(options: Options, measure: Any, gap: Any) -> None:
    checks.choice("error", measure, MEASURES)
    if options.curve and gap is not None:
        raise ValueError("gap steers cross-validation, which a curve replaces; pass only one")
    if not options.curve and options.method != "lipfit":
        raise ValueError(
            f"method={options.method!r} has no LB to cross-validate; pass a curve, to choose the "
            "pair that bounds its error best"
        )


def tune_task(
    geometry: Geometry, options: Options, measure: str, gap: float | None, **operands: Floats
) -> dict[str, Array]:
    """Prediction error minimisation (PEM) given a curve, and otherwise cross-validation."""
    block = Block(**operands)
    check_pairs(block)
    if block.lb is None:
        lb, error = choose_lb(geometry, block.y, gap)
        bd = geometry.curve(block.y, lb[:, None])
    else:
        pairs = resolve(geometry, block, curve=True)
        source = _from_values if measure.startswith("d") else _from_positions
        errors = source(geometry, options, block.y, pairs)[measure]
        best = np.arange(len(errors)), np.where(np.isnan(errors), np.inf, errors).argmin(axis=1)
        error, bd = errors[best], pairs.bd[best]
        lb = np.where(np.isnan(error), np.nan, pairs.lb[best])
    return {"lb": lb, "bd": round_up(bd, options.dtype), "error": round_up(error, options.dtype)}


def check_plan(geometry: Geometry, n: Any) -> int:
    if checks.count("n", n, 1) > geometry.queries:
        raise ValueError(
            f"n={n} is more than the {geometry.queries} labels to choose from; offer more with at"
        )
    return int(n)


def plan_task(
    geometry: Geometry, dtype: np.dtype[Any], n: int, **operands: Floats
) -> dict[str, Array]:
    """The samples to take next, and the signal's `spwe` that the best pair then leaves."""
    block = Block(**operands)
    check_pairs(block)
    picks, distance = geometry.plan(block.y, n)
    results: dict[str, Array] = {"picks": picks, "distance": distance}
    if block.lb is not None or block.bd is not None:
        lb, bd, _, _ = resolve(geometry, block, curve=False)
        if block.bd is not None:  # Without readings, there is nothing to contradict it.
            bd = np.where(block.count[:, None] > 0, bd, block.bd)
        results["spwe"] = round_up(np.fmin.reduce(lb * distance[:, None] + 2 * bd, axis=1), dtype)
    return results
