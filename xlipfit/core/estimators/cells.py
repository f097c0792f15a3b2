"""The fit, the bounds and the members of one location whose readings are means over cells."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from xlipfit._types import Bools, Ends, Floats, Ints
from xlipfit.core._cached import cached
from xlipfit.core.calibration.cells import CellCalibration, StandIn, own_cells
from xlipfit.core.calibration.distribution import Distribution
from xlipfit.core.geometry.cells import Cells
from xlipfit.core.lipschitz.cells import CellBand
from xlipfit.core.models.disaggregation import ChowLin, Indicators, conditional_errors
from xlipfit.core.statistics.conformal import USUAL
from xlipfit.core.statistics.stacking import stacking_weights

#: This many other locations stand in for one, unless its own readings give this many errors.
_STAND_INS, _AMPLE = 10, 200
#: The spread of the model's errors is measured on about this many simulated values.
_PILOT = 20_000


def keep_cells(
    cells: Cells, values: Floats, ends: Ends, limits: Ends, in_proportion: bool = False
) -> bool:
    """Bring ``values[row, step]`` within the `ends` and onto the cells' means, in place.

    Return whether both could be met. If not, only the `limits` are kept to, and a cell whose mean
    even those do not allow is an error.
    """
    np.clip(values, *ends, out=values)
    if cells.keep(values, *ends, in_proportion) < 0:
        return True
    failed = cells.keep(values, *limits, in_proportion)
    if failed >= 0:
        steps = slice(cells.first[failed], cells.stop[failed])
        low, high = (np.broadcast_to(end, cells.size)[steps].mean() for end in limits)
        raise ValueError(
            f"a cell has a mean of {cells.means[failed]:g}, but limits allow only {low:g} to "
            f"{high:g} there, so they contradict it; widen the limits, or remove that reading"
        )
    return False


class Disaggregation(NamedTuple):
    """All that is learned of one location's cells."""

    model: ChowLin
    #: The weights of the model's candidates, and the plain model among them if there are several.
    weights: Floats
    plain: ChowLin | None
    calibration: CellCalibration | None
    #: The number of the location's own predictors.
    predictors: int


@dataclass
class CoarseLocation:
    """A location that has some cells of several steps. Arrays run over the fine axis' steps."""

    cells: Cells
    #: The user's limits, and those narrowed to the range that an automatic estimate keeps to.
    limits: Ends
    plausible: Ends
    #: The band of any LB, BD or curve that was given.
    band: CellBand | None
    #: Its indicators. They are None if the estimate is the middle of that band.
    indicators: Indicators | None
    #: For the number of a finer record in the indicators: its own indicators, and its readings.
    finer: Callable[[int], tuple[Indicators, Floats]]

    def learned(self) -> Disaggregation:
        """Return all that is learned of the location."""
        assert self.indicators is not None
        count = len(self.indicators.predictors.values)
        return Disaggregation(self.model, self._weights, self._plain, self._calibration, count)

    def use(self, kept: Disaggregation) -> None:
        """Take what was learned of another record, in place of learning from this one."""
        assert self.indicators is not None
        if kept.predictors != len(self.indicators.predictors.values):
            raise ValueError(
                "limits that vary give shape to the values within cells, so the model needs those "
                "that it was learned with, and no others; pass the same limits to learn() and here"
            )
        self.model, self._weights, self._plain, self._calibration = kept[:4]

    @cached
    def steps(self) -> Ints:
        """The steps that are estimated here. Gaps beside ordinary readings are ordinary gaps."""
        if self.indicators is None:
            return np.arange(self.cells.size)
        return np.flatnonzero(self.cells.among_coarse)

    @cached
    def certain(self) -> Ends:
        """The bounds that are certain: those of a given pair or curve, within the limits."""
        if self.band is None or self.band.empirical:
            return self.limits
        return np.clip(self.band.lower, *self.limits), np.clip(self.band.upper, *self.limits)

    @cached
    def _ends(self) -> Ends:
        """What the estimate stays within. A learned one is also kept plausible."""
        if self.indicators is None:
            return self.certain
        return np.clip(self.plausible[0], *self.certain), np.clip(self.plausible[1], *self.certain)

    @cached
    def _amounts(self) -> bool:
        """Whether the values cannot be negative."""
        return bool(np.min(self.plausible[0]) >= 0)

    @cached
    def model(self) -> ChowLin:
        """The learned model."""
        assert self.indicators is not None
        return ChowLin.learn(self.cells, self.indicators, self._amounts)

    @cached
    def _weights(self) -> Floats:
        """The weight of each of the model's `candidates`, by stacking on the stand-ins' errors.

        Cell means cannot show how much of an indicator's quick changes the location shares. Without
        stand-ins, it is taken to share them all.
        """
        if not (self.model.slopes.any() and self._stand_ins):
            return np.ones(1)
        errors = np.hstack([each.fit - each.truth for each in self._stand_ins])
        return np.asarray(stacking_weights(errors)[0])

    @cached
    def _plain(self) -> ChowLin | None:
        """The model without indicators, if it is among the candidates."""
        assert self.indicators is not None
        return ChowLin.plain(self.cells, self.indicators) if self._weights.size > 1 else None

    @cached
    def estimate(self) -> tuple[Floats, bool]:
        """The fit at every step, and whether the cells contradict a given pair or curve."""
        if self.indicators is None:
            assert self.band is not None
            fits, weights = (self.band.lower + self.band.upper)[None] / 2, np.ones(1)
        else:
            weights = self._weights
            fits = self.model.candidates(self.cells, self.indicators, self._plain)
        if np.isnan(self._ends[0]).any() or np.isnan(fits[0, 0]):  # It has no usable pair.
            return np.full(self.cells.size, np.nan), False
        met = self._hold(fits)
        return _stacked(fits, weights), self.band is not None and (self.band.widened or not met)

    def _hold(self, values: Floats) -> bool:
        """Do `keep_cells` for this location."""
        pro_rata = self.indicators is not None and self.model.pro_rata
        return keep_cells(self.cells, values, self._ends, self.limits, pro_rata)

    def _stand_in(self, cells: Cells, model: ChowLin, using: Indicators, truth: Floats) -> StandIn:
        """Return what a model makes of a finer record's cells, beside its readings `truth`.

        The `fit` has a row for each of the model's candidates.
        """
        plain = ChowLin.plain(cells, using) if self.model.slopes.any() else None
        fits = model.candidates(cells, using, plain)
        ends = np.where(self._amounts, 0.0, -np.inf), np.array(np.inf)
        keep_cells(cells, fits, ends, ends, model.pro_rata)
        return StandIn(cells, fits, np.where(cells.among_coarse, truth, np.nan), model.scatter)

    @cached
    def _stand_ins(self) -> list[StandIn]:
        """The location's own ordinary readings and, if need be, the most alike finer records.

        Each of those is first brought to the location's level.
        """
        assert self.indicators is not None
        cells, own, stand_ins = self.cells, own_cells(self.cells), []
        if own.is_coarse:
            stand_ins.append(self._stand_in(own, self.model, self.indicators, cells.points))
            ample = np.isfinite(stand_ins[0].truth).sum() >= _AMPLE
            if ample and np.isfinite(cells.on_steps(cells.means)[self.steps]).all():
                return stand_ins
        for record in self.indicators.most_alike(cells, _STAND_INS):
            using, truth = self.finer(record)
            using = using._replace(allowed=np.intersect1d(using.allowed, self.indicators.allowed))
            theirs = cells.holding(using.network.means(cells.first, cells.stop, record))
            if not theirs.is_coarse:
                continue
            model = ChowLin.learn(theirs, using, self._amounts)
            _, fits, truth, scatter = self._stand_in(theirs, model, using, truth)
            ours, level = cells.means.mean(), theirs.means.mean()
            factor, shift = 1.0, ours - level
            if self._amounts and level > 0:
                factor, shift = ours / level, 0.0
            fits, truth = factor * fits + shift, factor * truth + shift
            stand_ins.append(StandIn(theirs, fits, truth, factor * scatter))
        return stand_ins

    @cached
    def _calibration(self) -> CellCalibration | None:
        """The errors of the stacked model, or None if there are no finer readings to show them."""
        stacked = [each._replace(fit=_stacked(each.fit, self._weights)) for each in self._stand_ins]
        return CellCalibration.learn(stacked)

    @cached
    def _distribution(self) -> Distribution | None:
        """The distributions at the `steps`, or None if there is no fit or no calibration."""
        fit = self.estimate[0]
        if np.isnan(fit).any() or self._calibration is None:
            return None
        return self._calibration.at(StandIn(self.cells, fit, fit, self.model.scatter), self.steps)

    def is_calibrated(self, coverage: float = USUAL) -> Bools:
        """Return whether each of the `steps` has a distribution that can hold this share."""
        if self._distribution is None:
            return np.zeros(self.steps.size, bool)
        return self._distribution.known(coverage)

    def interval(self, coverage: float) -> Floats:
        """Return ``[2, step]``: the calibrated bounds at the `steps`, or NaN where withheld."""
        if self._distribution is None:
            return np.full((2, self.steps.size), np.nan)
        low, high = (np.broadcast_to(end, self.cells.size)[self.steps] for end in self._ends)
        if self._amounts:  # No step can hold more than the whole of its cell.
            totals = self.cells.on_steps(self.cells.means * self.cells.lengths)
            high = np.fmin(high, totals[self.steps])
        return np.clip(self._distribution.interval(coverage).T, low, high)

    def draw(self, white: Floats) -> Floats:
        """Return ``[member, step]``: members that keep every cell, from normal noise of that shape.

        An AR(1), given that its cell means are zero, picks each step's quantile. Where there is no
        calibrated distribution, that AR(1) is itself the error, with the size that the cells imply.
        """
        cells, steps, distribution = self.cells, self.steps, self._distribution
        members = np.tile(self.estimate[0], (len(white), 1))
        known = self.is_calibrated()
        if np.isnan(members).any():
            return members
        if not known.all():
            errors = conditional_errors(white, cells, self.model.phi)
            members += self.model.deviation(cells) * errors
        if distribution is not None and self._calibration is not None and known.any():
            phi = self._calibration.phi
            scores = conditional_errors(white, cells, phi) / _sizes(cells, phi)
            ends = np.column_stack([np.broadcast_to(end, cells.size)[steps] for end in self._ends])
            shares = np.ascontiguousarray(ndtr(scores[:, steps].T))
            members[:, steps[known]] = distribution.values(shares, ends)[known].T
        self._hold(members)
        return members


def _stacked(fits: Floats, weights: Floats) -> Floats:
    """Return the weighted mean of ``fits[candidate, step]``, which is exact where they agree."""
    return np.asarray(fits[0] + weights[1:] @ (fits[1:] - fits[0]))


def _sizes(cells: Cells, phi: float) -> Floats:
    """Return ``[step]``: the root mean square of `conditional_errors` in like cells."""
    white = np.random.default_rng(0).normal(size=(_PILOT // cells.size + 1, cells.size))
    squares = (conditional_errors(white, cells, phi) ** 2).mean(axis=0)
    lengths = cells.on_steps(cells.lengths, outside=0).astype(int)
    return np.asarray(np.sqrt(np.bincount(lengths, squares) / np.bincount(lengths))[lengths])
