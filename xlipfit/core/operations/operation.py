"""The base class of the operations, and what they need to know of a call's data."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar, get_args

import numpy as np

from xlipfit._keywords import Options, refuse_conflicts, warn_of_ignored
from xlipfit._types import Array, Floats, Length, Method, Of, Sizes
from xlipfit.core import _checks as checks
from xlipfit.core._block import Block, Group, Operands
from xlipfit.core._findings import Completeness, PredictorTally
from xlipfit.core._tiles import Output, Results, Task
from xlipfit.core.estimators import ESTIMATORS, choose_estimator
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.kinds import constraints_on
from xlipfit.core.lipschitz.assumption import Assumption, Kind, Origin
from xlipfit.core.lipschitz.band import Bounds
from xlipfit.core.lipschitz.constraints import Constraints
from xlipfit.core.lipschitz.estimator import Analysed, Estimator
from xlipfit.core.screening.suspects import notice_suspects
from xlipfit.core.statistics.observations import FEWEST

if TYPE_CHECKING:
    from xlipfit.core.models.disaggregation import Cycles
    from xlipfit.core.storage.stored import Stored

Over = TypeVar("Over")


class Setting(Protocol):
    """A call's data, as the NumPy interface or the xarray accessor has read them."""

    geometry: Geometry
    assumption: Assumption
    #: The names and sizes of the dimensions of the queries.
    queries: Sizes
    group: Group | None
    #: Whether predictors were given.
    informed: bool

    @property
    def operands(self) -> Operands[Any]:
        """The call's arrays, over all its locations."""

    def length(self, name: str, value: Length) -> float:
        """Return the length that the user gave as argument `name`, in the geometry's units."""

    def workload(self) -> tuple[int, int]:
        """Return the most readings at one location, and how many locations one process takes."""


class Operation(ABC, Generic[Over]):
    """The options, outputs and work of one public method.

    An operation checks its options when it is made, and then runs on one tile at a time. `Over` is
    the type of what it works over: a geometry, or a network of monitors.
    """

    #: The dtype and sizes of each result at one location, by the result's name.
    outputs: dict[str, Output]
    #: How to read the model among the operands, if there is one.
    stored: "Stored | None" = None
    #: Whoever runs the operation may set this, to hear that there was nothing to fill.
    completeness: Completeness | None = None

    def __init__(self, setting: Setting, options: Options) -> None:
        self.assumption, self.dtype = setting.assumption, setting.assumption.dtype
        self.of = checks.choice("of", options.of, get_args(Of))
        share = options.coverage
        self.coverage = None if share is None else checks.fraction("coverage", share)
        refuse_conflicts(coverage=self.coverage, trend=self.of == "trend")
        self.group = setting.group
        #: Whoever runs the operation may replace this, to hear of predictors that go unused.
        self.tally = PredictorTally()
        #: The `scratch` of the `Task`. Finding LBs takes twice the usual working arrays.
        self.scratch: float = 2 if self.assumption.origin in (Origin.NOTHING, Origin.BD) else 1

    @property
    def basis(self) -> str:
        """What the bounds rest on: "given", "empirical" or "calibrated"."""
        return self.assumption.basis if self.coverage is None else "calibrated"

    @property
    def _fine_cycles(self) -> "Cycles | None":
        """The cycles of the fine axis, if the readings are over cells."""
        return None

    def check_pairs_count(self, method: str, shows_band: bool) -> None:
        """Warn if a given `lb`, `bd` or `curve` has no effect on this `method`'s result.

        Pairs shape Lipfit, and clip a learned fit if they are certain. Otherwise they only give
        bounds, and `shows_band` says whether the call returns any.
        """
        origin = self.assumption.origin
        bounded = self.assumption.basis == "given"
        if origin is not Origin.NOTHING and not (shows_band and (bounded or not self.coverage)):
            warn_of_ignored(
                unbounded_by_half_a_pair=method == "learned" and not bounded,
                baseline=method not in ("learned", "lipfit") and method,
                pair=True,
            )

    def task(self, over: Over) -> Task:
        """Return the task that runs this operation on each tile, with checks of the tile's data."""
        return Task(partial(self._checked, over), self.scratch, self.group)

    def _checked(self, over: Over, block: Block) -> Results:
        """Check the block's pairs, `run` on its unmasked values, and note any suspect readings."""
        self.assumption.check(block)
        block = block.masked()
        if block.uncertainty is not None:
            _check_uncertainty(block.uncertainty + 0 * block.values, block)
        if self.stored is not None:
            assert isinstance(over, Geometry)
            block = replace(block, kept=self.stored.read(over, block, self._fine_cycles))
        results = self.run(over, block)
        if unused := self.tally.report(len(block.values), block.findings.used):
            block.notices["unused"] = unused
        if self.completeness and (idle := self.completeness.report(block.values)):
            block.notices["complete"] = idle
        assumed = self.assumption
        notice_suspects(block, assumed.declared, assumed.limits, assumed.kind.turn)
        return results

    @abstractmethod
    def run(self, over: Over, block: Block, /) -> Results:
        """Return the `outputs` for one tile, by name, with the locations along their first axis.

        A location's results must not depend on which other locations share its tile.
        """

    def constraints(self, geometry: Geometry, block: Block) -> Constraints:
        """Return what a fill of this block must keep to, for the call's kind of value."""
        return constraints_on(geometry, block, self.assumption, self.of)

    def written(self, fit: Floats, bounds: Bounds) -> dict[str, Array]:
        """Return the five results of a band by name, rounded to their final dtype."""
        return bounds.around(fit, self.dtype, self.assumption.kind.turn)


def _check_uncertainty(errors: Floats, block: Block) -> None:
    """Raise ValueError if a reading's standard error is negative, and note any that are suspect.

    ``errors[location, position]`` are NaN where there is no reading.
    """
    lowest = np.fmin.reduce(errors, axis=None, initial=0.0)
    if lowest == -np.inf:
        raise ValueError(
            "uncertainty lacks the labels of some readings; give it the data's labels, for example "
            "with .reindex_like(data, fill_value=0)"
        )
    checks.not_negative("uncertainty", np.array([lowest]), allow_nan=False)
    count, least, greatest = block.readings_summary
    if (
        (count >= 2 * FEWEST)
        & (np.fmin.reduce(errors, axis=1, initial=np.inf) > (greatest - least) / 2)
        & (greatest > least)
    ).any():
        block.notices["overstated"] = (
            "at some locations every uncertainty is over half the range of the readings, which "
            "leaves little but their mean; give standard errors in the data's units, not weights"
        )
    if (np.isnan(errors) & np.isfinite(block.values)).any():
        block.notices["uncertainty"] = (
            "the uncertainty of some readings is missing, so they count as having no stated error; "
            "fill it in first, for example with .fillna(0) to confirm that"
        )


def chosen_method(
    setting: Setting, method: Method | None, of: Of = "signal"
) -> tuple[str, Estimator]:
    """Return the name of the method to use, and its estimator.

    If `method` is None, the default is "nearest" for codes. It is "learned" for a group, with
    predictors or uncertainty, or if the signal is wanted and no pair or curve was given. Otherwise
    it is "lipfit".
    """
    codes = method is None and setting.assumption.kind.coded
    formula = method != "learned" and method
    weighted = setting.operands.uncertainty is not None
    refuse_conflicts(
        across=setting.group,
        predictors=setting.informed,
        uncertainty=weighted,
        codes=codes,
        other_kind=setting.assumption.kind != Kind(),
        formula=formula,
    )
    if codes:
        method = "nearest"
    if method is None:
        nothing_given = setting.assumption.origin is Origin.NOTHING and of == "signal"
        implied = setting.group is not None or setting.informed or weighted
        method = "learned" if nothing_given or implied else "lipfit"
    return method, choose_estimator(method, setting.geometry, setting.assumption)


def read_length(setting: Setting, name: str, value: Length | None) -> float | None:
    """Return the length given as argument `name` in the geometry's units, or None if it is None."""
    return None if value is None else setting.length(name, value)


def analysed(setting: Setting, method: Method | None) -> tuple[str, Analysed]:
    """Return the name of the method and its estimator, whose errors must have closed forms.

    Raise ValueError for any other method.
    """
    method = checks.choice("method", method, list(ESTIMATORS))
    estimator = choose_estimator(method, setting.geometry, setting.assumption)
    if not isinstance(estimator, Analysed):
        raise ValueError(
            f"method={method!r} has no worst-case errors in closed form; use 'lipfit', or see "
            "band().error and validate()"
        )
    local = setting.operands.local_lb is not None
    refuse_conflicts(local_lb=local, baseline=method != "lipfit" and method)
    return method, estimator
