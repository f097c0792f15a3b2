"""The learned estimate for a record with censored readings, which takes two steps.

`Unseen` first gives each censored reading a distribution. Their means then complete the record, so
that the usual model fills the other gaps from them as it does from any reading.
"""

from dataclasses import replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from xlipfit._types import NO_LIMITS, Bools, Floats
from xlipfit.core._cached import cached
from xlipfit.core.calibration.gaps import Widths
from xlipfit.core.estimators.learned import Learned
from xlipfit.core.estimators.stages import bounded, calibrated, clipped, fitted
from xlipfit.core.geometry.line import Line
from xlipfit.core.lipschitz.assumption import Kind, Origin
from xlipfit.core.lipschitz.band import FLAGS, Bounds
from xlipfit.core.lipschitz.censoring import beyond_thresholds, censoring, stated_limits
from xlipfit.core.lipschitz.constraints import Constraints
from xlipfit.core.lipschitz.estimator import Estimator
from xlipfit.core.models.censored.unseen import Censoring, Unseen
from xlipfit.core.models.parts import used_predictors
from xlipfit.core.statistics.noise import SET, Noise, signatures
from xlipfit.core.statistics.observations import FEWEST, Observations

#: At the open end of an interval, the worst case is that of the interval that holds this share.
_NEARLY_ALL = 0.999
_FEW = (
    f"some locations have under {FEWEST} readings beside those that are only known to lie within "
    "their limits, so the fills and members there are a guess, and the band is those limits"
)
_IN_SPACE = (
    "many readings lie beyond the limits at missing points, but in space limits only clip the "
    "fill, and it learns nothing from them; fill such values along time first"
)
_UNMODELLED = (
    "the limits at some missing values of {} are readings, such as non-detects, but the model was "
    "learned from none there, so they only clip the fill; learn it again with such limits"
)


class Censored:
    """A block's `constraints`, and the same question asked of the `completed` record."""

    def __init__(
        self, constraints: Constraints, over: Bools, under: Bools, keeping: bool = False
    ) -> None:
        """`over` and `under` mark the readings that lie over a low limit, or under a high one.

        The `model` is the block's kept one, or else is learned, and may be for `keeping`.
        """
        block, assumption, censored = constraints.block, constraints.assumption, over | under
        low, high = stated_limits(block, assumption)
        least, most = (
            assumption.plausible(np.full((len(over), 1), end), block) for end in NO_LIMITS
        )
        ends = np.where(censored, np.array(np.broadcast_arrays(low, high, censored)[:2]), np.nan)
        self._limits = np.array(
            [np.fmax(ends[0], np.fmin(least, ends[1])), np.fmin(ends[1], np.fmax(most, ends[0]))]
        )
        seen, intervals = _of_signal(constraints), np.where(censored, self._limits, np.nan)
        kept = block.kept and block.kept.censoring
        self.model = kept or Censoring.learn(seen.used_for(kept=keeping), *intervals)
        reference = self.model.tobit.reference
        if not kept and seen.predictors is not None and reference and reference.responses:
            # A predictor may inform these readings, though the model of the gaps leaves it out.
            sizes = self.model.locations.size, seen.predictors.count(seen.geometry)
            block.findings.used.append(used_predictors(reference.responses, *sizes))
        self.unseen = Unseen.of(self.model, seen, *intervals)
        self._means = self.unseen.mean()
        self.constraints = constraints
        lifted = replace(
            block,
            values=self._with(block.readings, self._means),
            low=_lifted(low, over, block.readings < low),
            high=_lifted(high, under, block.readings > high),
        )
        self.completed = Constraints(
            constraints.geometry, lifted, replace(assumption, limits=NO_LIMITS)
        )
        numbers = self._with(
            np.full(censored.shape, np.nan), np.arange(self._means.size, dtype=float)
        )
        numbers = constraints.geometry.readings_at(numbers)[0]
        #: The flat indices of the queries at censored readings, and the number of each reading.
        self.queries = np.flatnonzero(
            np.isfinite(numbers) & ~constraints.closed & constraints.usable[:, None]
        )
        self._which = numbers.take(self.queries).astype(int)
        self._few = self.model.plain.number[self.unseen.rows] < FEWEST
        if self._few.any():
            block.notices.setdefault("guess", _FEW)

    @classmethod
    def of(
        cls, constraints: Constraints, estimator: Estimator, keeping: bool = False
    ) -> Self | None:
        """Return the block's censored readings, or None if it has none that the estimator uses."""
        plain = constraints.assumption.kind == Kind() and constraints.of == "signal"
        if not (plain and isinstance(estimator, Learned)):
            return None
        found = censoring(constraints.block, constraints.assumption)
        if found is not None and not constraints.geometry.ordered:
            constraints.block.notices["censored"] = _IN_SPACE
            return None
        if constraints.block.kept is not None:
            found = _as_learned(constraints, found)
        return None if found is None else cls(constraints, *found, keeping)

    def _with(self, readings: Floats, values: Floats) -> Floats:
        """Return a copy of ``readings[location, position]``, with `values` at the censored ones."""
        readings = readings.copy()
        readings.put(self.unseen.cells, values)
        return readings

    @cached
    def _noise(self) -> Noise:
        """Random numbers for calibration, which depend only on each location's own readings."""
        seen = self.constraints.geometry.in_order(self.constraints.block.readings)
        return Noise(signatures(seen)[:, None], SET, (0, 0))

    @property
    def has_gaps(self) -> bool:
        """Whether anything but censored readings is left to fill."""
        closed, masked = self.completed.closed, self.completed.masked
        return not (closed if masked is None else closed | masked).all()

    def for_calibration(self) -> Constraints:
        """Return the `completed` constraints, whose held-out values vary as censored ones do."""
        drawn = self.unseen.draw(replace(self._noise, members=1))[0]
        self.completed.as_read = self._with(self.constraints.as_read, drawn)
        return self.completed

    def fit(self, filled: Floats | None = None) -> Floats:
        """Return the finished fit, from that of the completed record if it is `filled` already."""
        if filled is None and self.has_gaps:
            filled = fitted(self.completed, Learned())
        elif filled is None:
            filled = self.completed.kept(np.full(self.completed.shape, np.nan))
        offset = self.constraints.block.offset
        return clipped(self.constraints, Learned(), filled if offset is None else filled - offset)

    def widths(self, coverage: float) -> tuple[Floats, Widths]:
        """Return the fit, and the widths of the calibrated band in the ordinary gaps."""
        if not self.has_gaps:
            return self.fit(), Widths(*np.zeros((2, *self.completed.shape)))
        completed = self.for_calibration()
        predictive = calibrated(completed, Learned(), Learned.of(completed))
        return self.fit(predictive.fit), predictive.widths(completed, coverage)

    def bounds(self, fit: Floats, widths: Widths | None, coverage: float | None) -> Bounds:
        """Return the bounds around the fit, with each censored reading's own at its label."""
        given = self.constraints.assumption.origin is not Origin.NOTHING
        bounds = bounded(self.constraints if given else self.completed, Learned(), fit, widths)
        if given and coverage is None:
            return bounds
        lower, upper, status = bounds.lower.copy(), bounds.upper.copy(), bounds.status.copy()
        ends, middle = self.at_queries(self._ends(coverage)), fit.take(self.queries)
        lower.put(self.queries, np.minimum(ends[0], middle))
        upper.put(self.queries, np.maximum(ends[1], middle))
        status.put(
            self.queries, status.take(self.queries) & ~(FLAGS["observed"] | FLAGS["too_few"])
        )
        return Bounds(lower, upper, status)

    def _ends(self, coverage: float | None) -> Floats:
        """Return ``[2, value]``: each censored reading's interval, by default the worst case.

        A location with too few plain readings always gets the worst case.
        """
        ends = self.unseen.interval(coverage or _NEARLY_ALL)
        limits = self._limits.reshape(2, -1)[:, self.unseen.cells]
        return np.where(np.isfinite(limits) & (self._few | (coverage is None)), limits, ends)

    def at_queries(self, values: Floats) -> Floats:
        """Return the censored ``values[k, value]`` at their `queries`, within what is certain."""
        lower, upper = (end.take(self.queries) for end in self.constraints.certain[:2])
        return np.fmin(np.fmax(values[:, self._which], lower), upper)

    def draw(self, noise: Noise) -> Floats:
        """Return ``[member, query]``: drawn values at the `queries`."""
        return self.at_queries(self.unseen.draw(noise))

    def doubt_of_sum(self, weights: Floats, coverage: float | None) -> Floats:
        """Return ``[2, location]``: how far a sum may lie under and over its estimate.

        It is the sum of the censored readings times their ``weights[location, position]``. Without
        a `coverage`, the result is the worst case.
        """
        unseen, count = self.unseen, len(weights)
        rows, weights = unseen.locations[unseen.rows], weights.take(unseen.cells)

        def sums(values: Floats) -> Floats:
            return np.array([np.bincount(rows, weights * row, count) for row in values])

        if coverage is None:
            return np.abs(sums(self._ends(None) - self._means))
        score = float(ndtri((1 + coverage) / 2))
        shifted = np.array([unseen.mean(-score), unseen.mean(score)])
        scatter = sums(unseen.draw(self._noise, shifted=False)).std(axis=0, ddof=1)
        return np.asarray(np.hypot(sums(shifted - self._means), score * scatter))


def _as_learned(
    constraints: Constraints, found: tuple[Bools, Bools] | None
) -> tuple[Bools, Bools] | None:
    """Return the limits that are readings to a kept model, in place of those that were `found`.

    A few new readings cannot show which limits are, so the record that was learned from decides.
    """
    block = constraints.block
    model = block.kept and block.kept.censoring
    lacking = np.ones(len(block.values), bool)
    ends = np.tile([[np.inf], [-np.inf]], lacking.size)
    if model:
        lacking[model.locations], ends[:, model.locations] = False, model.thresholds
    if found is not None:
        block.findings.concern(_UNMODELLED, lacking & np.logical_or(*found).any(axis=1))
    return beyond_thresholds(block, constraints.assumption, ends) if model else None


def _of_signal(constraints: Constraints) -> Observations[Line]:
    """Return the observations of the signal itself, with any reference as one more variable.

    A difference from the reference would have no floor, and would not narrow towards one.
    """
    seen, block = constraints.observations, constraints.block
    if block.reference is None:
        return seen
    signal, reference = (
        np.where(np.isfinite(part), part, np.nan)
        for part in np.broadcast_arrays(block.snapped, block.reference)
    )
    others = [reference[:, None], *([] if seen.others is None else [seen.others])]
    return replace(seen, values=signal, others=np.concatenate(others, axis=1))


def _lifted(limit: Floats, censored: Bools, crossed: Bools) -> Floats | None:
    """Return one limit for the completed record: NaN where it has `censored` or is `crossed`.

    A limit for a whole location is lifted from all of it. Return None if there is no limit.
    """
    if limit.shape == (1, 1) and np.isinf(limit).all():
        return None
    lifted = censored.any(axis=1, keepdims=True)
    return np.where(lifted if limit.shape[1] == 1 else censored | (crossed & lifted), np.nan, limit)
