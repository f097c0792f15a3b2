"""Distributions for values within cells, from finer readings that are coarsened in the same way.

Means alone say nothing of the spread within a cell. So finer records of the same quantity stand in:
the location's own ordinary readings, or other locations. Each is averaged over cells, disaggregated
as the location was, and compared with what it really read.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.core.calibration.dispersion import Estimates
from xlipfit.core.calibration.distribution import Distribution
from xlipfit.core.calibration.error_model import ErrorModel
from xlipfit.core.geometry.cells import Cells, RunningSums
from xlipfit.core.lipschitz.assumption import Kind
from xlipfit.core.models.disaggregation import candidate_phis, conditional_errors

#: A distribution is learned from about this many errors at most.
MOST_CASES = 20_000
_NO_RHYTHMS = np.empty((1, 0))


class StandIn(NamedTuple):
    """A finer record that was averaged over `cells`, and then disaggregated to ``fit[step]``."""

    cells: Cells
    fit: Floats
    #: Its real readings, with NaN on the steps that are not to be scored.
    truth: Floats
    #: How far its cell means scatter around its regression.
    scatter: float


def own_cells(cells: Cells) -> Cells:
    """Return a location's ordinary readings, with runs of them joined into cells like its others.

    One reading stays between each two new cells, as ordinary readings lie beside the real ones.
    """
    length = int(np.median(cells.lengths[cells.lengths > 1]))
    points, steps = cells.points, np.arange(cells.size)
    read = np.isfinite(points)
    into_run = steps - np.maximum.accumulate(np.where(read, 0, steps + 1))
    left_in_run = np.minimum.accumulate(np.where(read, cells.size, steps)[::-1])[::-1] - steps
    first = np.flatnonzero(read & (into_run % (length + 1) == 0) & (left_in_run >= length))
    means = RunningSums(points[None]).means(first, first + length)[0]
    joined = Cells(first, first + length, means, cells.size)
    apart = np.flatnonzero(read & np.isnan(joined.on_steps(means)))
    parts = (first, apart), (first + length, apart + 1), (means, points[apart])
    starts, stops, values = (np.concatenate(part).astype(float) for part in parts)
    return Cells.of(starts, stops, values, cells.size, summed=False)


class CellCalibration(NamedTuple):
    """The errors of one location's fine values, and their correlation from step to step."""

    errors: ErrorModel
    phi: float
    #: Whether any case lay between cells. If not, steps there get no distribution.
    between: bool

    @classmethod
    def learn(cls, stand_ins: Sequence[StandIn]) -> Self | None:
        """Return what the stand-ins' errors show, or None if there are none."""
        scored = [np.flatnonzero(np.isfinite(each.truth)) for each in stand_ins]
        count = sum(map(len, scored))
        if not count:
            return None
        rng = np.random.default_rng(0)
        scored = [each[rng.random(each.size) * count < MOST_CASES] for each in scored]
        pairs = list(zip(stand_ins, scored, strict=True))
        truth = np.concatenate([each.truth[steps] for each, steps in pairs])
        cases = _estimates(np.hstack([_circumstances(each, steps) for each, steps in pairs]))
        errors = ErrorModel.learn(cases, truth, truth[None], _NO_RHYTHMS, Kind())[0]
        return cls(errors, _matching_phi(stand_ins), bool(cases.outage.any()))

    def at(self, own: StandIn, steps: Ints) -> Distribution:
        """Return the distributions at these `steps` of a location's `own` fit."""
        gaps = _estimates(_circumstances(own, steps))
        distribution = self.errors.at(gaps, _NO_RHYTHMS, Kind())
        if not self.between:
            distribution.places[gaps.outage > 0, 1] = np.nan
        return distribution


def _estimates(circumstances: Floats) -> Estimates:
    """Return the estimates of one location. Lying between cells takes the place of an outage."""
    fit, sd, depth, length, between = circumstances
    zeros = np.zeros(fit.size, int)
    return Estimates(zeros, zeros, fit, sd, depth, length, zeros, between, np.nan * fit)


def _circumstances(stand_in: StandIn, steps: Ints) -> Floats:
    """Return ``[5, step]``: what the size of the error at each of these steps may depend on.

    The rows are the fit, the scatter, one more than the distance from a cell in usual cell lengths,
    the length of the step's cell, and 1 if the step lies in no cell.
    """
    cells, usual = stand_in.cells, stand_in.cells.lengths.mean()
    length = cells.on_steps(cells.lengths)[steps]
    later = np.searchsorted(cells.first, steps, side="right")
    back = steps + 1 - np.append(-np.inf, cells.stop)[later]
    ahead = np.append(cells.first, np.inf)[later] - steps
    depth = 1 + np.maximum(np.minimum(back, ahead), 0) / usual
    sd = np.full(steps.size, stand_in.scatter + 1e-9 * np.abs(cells.means).mean())
    return np.array(
        [stand_in.fit[steps], sd, depth, np.nan_to_num(length, nan=usual), np.isnan(length)]
    )


def _matching_phi(stand_ins: Sequence[StandIn]) -> float:
    """Return the AR(1) whose errors, given the cells, are as rough as those of the stand-ins.

    This is indirect inference. The errors' own correlation is too low, because each cell's errors
    add up to zero.
    """
    errors = np.array([each.truth - each.fit for each in stand_ins])
    cells, scored = stand_ins[-1].cells, np.isfinite(errors[-1])
    white = np.random.default_rng(0).normal(size=(MOST_CASES // cells.size + 1, cells.size))
    phis = np.append(0.0, candidate_phis(cells))
    draws = (np.where(scored, conditional_errors(white, cells, phi), np.nan) for phi in phis)
    roughness = np.minimum.accumulate([_roughness(each) for each in draws])
    return float(np.nan_to_num(np.interp(-_roughness(errors), -roughness, phis)))


def _roughness(errors: Floats) -> float:
    """Return the mean size of the steps of ``errors[row, step]``, over that of the errors."""
    steps = np.abs(np.diff(errors))
    sizes = np.abs(errors[:, 1:]) + np.abs(errors[:, :-1])
    return float(np.nansum(steps) / np.nansum(sizes))
