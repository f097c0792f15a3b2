"""Approximate conformal prediction, from residuals in gaps like the real ones.

This is cross-conformal prediction (Vovk, 2015): every reading takes a turn at being hidden. Hidden
readings are not exchangeable with real gaps, so it is no guarantee.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.calibration.circumstances import Clusters, Rhythms, described, spacings_of
from xlipfit.core.calibration.dispersion import Estimates
from xlipfit.core.calibration.distribution import Distribution
from xlipfit.core.calibration.error_model import ErrorModel
from xlipfit.core.calibration.persistence import HeldCorrelation
from xlipfit.core.calibration.support import unsupported
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.line import Line
from xlipfit.core.lipschitz.band import FLAGS, Bounds, pack_status
from xlipfit.core.lipschitz.constraints import Constraints
from xlipfit.core.statistics.observations import Prediction
from xlipfit.kernels.basics import TOLERANCE

#: Cases are not thinned out to much under this many.
_AMPLE = 150


class HeldOut(NamedTuple):
    """One fold: the `constraints` without its hidden readings, and what was predicted of those.

    The arrays are ``[location, position]``. The `residuals` are NaN wherever nothing was hidden.
    """

    constraints: Constraints
    fit: Floats
    sd: Floats
    residuals: Floats
    #: The values that the residuals lead to, if those are not the readings.
    truth: Floats | None = None


class Widths(NamedTuple):
    """How far below and above the fit a band lies, by ``[location, query]``. NaN withholds it."""

    below: Floats
    above: Floats


class Predictive(NamedTuple):
    """A ``fit[location, query]``, and a distribution for each gap at the flat indices `cells`."""

    fit: Floats
    cells: Ints
    distribution: Distribution
    #: For members: where each gap lies, and how held-out errors went together.
    clusters: Clusters | None = None
    correlation: HeldCorrelation | None = None

    def widths(self, constraints: Constraints, coverage: float) -> Widths:
        """Return the widths of the central band that holds a share `coverage` of the values."""
        ends = np.full((2, *self.fit.shape), np.nan)
        ends.reshape(2, -1)[:, self.cells] = self.distribution.interval(coverage).T
        low, high = (constraints.assumption.plausible(end, constraints.block) for end in ends)
        return Widths(np.maximum(self.fit - low, 0.0), np.maximum(high - self.fit, 0.0))


def narrowed(bounds: Bounds, fit: Floats, widths: Widths) -> Bounds:
    """Return the calibrated band, which never leaves the certain `bounds` and is closed at
    readings.
    """
    observed = bounds.status & FLAGS["observed"] > 0
    below, above = (np.where(observed, np.inf, side) for side in widths)
    lower, upper = (np.clip(end, bounds.lower, bounds.upper) for end in (fit - below, fit + above))
    return Bounds(lower, upper, bounds.status | pack_status(fit.shape, too_few=np.isnan(below)))


@dataclass(frozen=True)
class GapCalibration:
    """What held-out readings showed of a model's errors in gaps.

    Each location stands alone, unless the block is a group. Its cases are then pooled, with those
    of new places apart. Each array has an entry for each location, or one for all a map's times.
    """

    errors: ErrorModel
    rhythms: Rhythms
    #: The unit in which depths and gaps are measured.
    spacings: Floats
    #: Whether the model was ever in doubt. If so, it is believed where it is certain, as at night.
    doubtful: Bools
    #: None unless it was learned for members.
    correlation: HeldCorrelation | None = None
    #: The errors in gaps that are deeper than any in the record, and for each location the depth
    #: from which they serve. Only a model that is kept for other readings has these.
    in_long_gaps: ErrorModel | None = None
    deepest: Floats | None = None

    @classmethod
    def learn(cls, constraints: Constraints, folds: Iterable[HeldOut], draws: bool = False) -> Self:
        """Return the calibration from the errors in the `folds`, for members too if it `draws`."""
        geometry, group = constraints.geometry.at_positions, constraints.block.group
        readings, kind = constraints.once(constraints.as_read), constraints.assumption.kind
        (rhythms, sizes), spacings = Rhythms.of(geometry), spacings_of(constraints, readings)
        table = rhythms.at(geometry) * sizes[:, None]
        cases, clusters, truth = _cases(folds, readings, spacings, len(table))
        # Where the model is certain there is no doubt. Cases there would dilute the rest.
        counts = np.bincount(cases.row, minlength=spacings.size)
        doubtful = (np.bincount(cases.row, cases.sd > 0, spacings.size) > 0) | (counts == 0)
        kept, worth = (cases.sd > 0) | ~doubtful[cases.row], np.ones(1)
        cases, clusters, truth = _selected(kept, cases, clusters, truth)
        pools = None if group is None else 1 + (not (geometry.ordered or constraints.is_map))
        if group is not None or not geometry.ordered:
            scores = kind.difference(truth, cases.fit) / cases.sd
            if geometry.ordered:
                worth /= _design_effect(np.abs(scores), cases.phase)
            else:
                kept, worth = _declustered(scores, cases, pools or spacings.size)
                cases, clusters, truth = _selected(kept, cases, clusters, truth)
                if constraints.is_map:  # A station errs in the same way at all times.
                    worth /= _design_effect(np.abs(scores[kept]), clusters.column)
        finite = np.where(np.isfinite(readings), readings, np.nan).reshape(spacings.size, -1)
        field = group is not None and (group.grid or not geometry.ordered)
        errors, held = ErrorModel.learn(
            cases, truth, finite, _flat(table), kind, pools, worth, field
        )
        # The waves' prior sizes go into their coefficients, so the waves need no sizes later.
        slopes = errors.dispersion.slopes
        slopes[:, slopes.shape[1] - sizes.shape[1] :] *= sizes
        if not draws:
            return cls(errors, rhythms, spacings, doubtful)
        correlation = HeldCorrelation.of(held.as_normal(), clusters, spacings.size, bool(pools))
        return cls(errors, rhythms, spacings, doubtful, correlation)

    def extended(self, constraints: Constraints, folds: Iterable[HeldOut]) -> Self:
        """Return this calibration, with that of some `folds` of long gaps for other records.

        They serve only in gaps that are deeper than any of a location's own, so the bands of the
        record itself stay as they are.
        """
        assert isinstance(constraints.geometry, Line)
        own = _greatest_depth(constraints.geometry, constraints.block.y) / self.spacings
        deepest = np.fmax(own, self.errors.deepest) * (1 + 1e3 * TOLERANCE)
        in_long_gaps = GapCalibration.learn(constraints, folds).errors
        return replace(self, in_long_gaps=in_long_gaps, deepest=deepest)

    def predictive(self, constraints: Constraints, prediction: Prediction) -> Predictive:
        """Return a distribution for each gap of a `prediction`."""
        (fit, sd), kind = prediction, constraints.assumption.kind
        cells = np.flatnonzero(np.isfinite(sd) & ~constraints.closed & ~unsupported(constraints))
        table = self.rhythms.at(constraints.geometry)
        gaps, clusters = described(constraints, prediction, cells, self.spacings, len(table))
        distribution = self.errors.at(gaps, _flat(table), kind)
        long = self._long(constraints, gaps, cells)
        if long.size and self.in_long_gaps is not None:
            deep = Estimates._make(part[long] for part in gaps)
            # A location without any reading is like one in the middle of the longest gap.
            read, deepest = np.isfinite(deep.depth), self.in_long_gaps.deepest[deep.pool]
            depth, gap = np.where(read, [deep.depth, deep.gap], [deepest, 2 * deepest])
            deep = deep._replace(depth=depth, gap=gap)
            others = self.in_long_gaps.at(deep, _flat(table), kind)
            distribution = distribution.with_others(long, others)
        certain = (gaps.sd == 0) & self.doubtful[gaps.row]
        distribution.places[certain, 0] = gaps.fit[certain]
        distribution.places[certain, 1] *= 0.0
        return Predictive(fit, cells, distribution, clusters, self.correlation)

    def _long(self, constraints: Constraints, gaps: Estimates, cells: Ints) -> Ints:
        """Return the numbers of the `gaps` that need the errors `in_long_gaps`.

        Queries beyond the data's labels are forecasts and not gaps, so they get none.
        """
        geometry = constraints.geometry
        if self.deepest is None or not isinstance(geometry, Line):
            return cells[:0]
        last = geometry.labels.max(axis=-1, keepdims=True, initial=0.0)
        inside = ((geometry.at >= 0) & (geometry.at <= last)).take(cells % max(geometry.at.size, 1))
        middle = np.where(constraints.outside.take(cells), gaps.depth, gaps.gap / 2)
        return np.flatnonzero((middle > self.deepest[gaps.row]) & inside | ~np.isfinite(gaps.depth))


def _greatest_depth(line: Line, y: Floats) -> Floats:
    """Return the greatest distance from a reading that each series has anywhere along its axis."""
    x, _, count = line.pack(y)
    first, last = x[:, 0], x[np.arange(len(x)), count - 1]
    ends = (
        np.maximum(first, line.extent - last)
        if line.period == np.inf
        else (line.period + first - last) / 2
    )
    return np.asarray(np.fmax(np.fmax.reduce(np.diff(x), axis=1, initial=0.0) / 2, ends))


def _flat(table: Floats) -> Floats:
    """Return the rhythms ``table[location, query, wave]`` with one axis for the first two."""
    return table.reshape(table.shape[0] * table.shape[1], table.shape[2])


def _cases(
    folds: Iterable[HeldOut], readings: Floats, spacings: Floats, tables: int
) -> tuple[Estimates, Clusters, Floats]:
    """Return the estimates of all the folds' hidden readings, their places, and their real values.

    The last two arguments are those of `described`.
    """
    parts = []
    for number, fold in enumerate(folds):
        cells = _in_order(fold.constraints.geometry, np.isfinite(fold.residuals + fold.sd))
        held_out = Prediction(fold.fit, fold.sd)
        cases, clusters = described(fold.constraints, held_out, cells, spacings, tables)
        truth = (readings if fold.truth is None else fold.truth).take(cells)
        parts.append((*cases, *clusters._replace(fold=clusters.fold + number), truth))
    *columns, truth = map(np.concatenate, zip(*parts, strict=True))
    width = len(Estimates._fields)
    return Estimates(*columns[:width]), Clusters(*columns[width:]), truth


def _selected(
    kept: Bools, cases: Estimates, clusters: Clusters, truth: Floats
) -> tuple[Estimates, Clusters, Floats]:
    """Return the results of `_cases`, for only the cases that are `kept`."""
    if kept.all():
        return cases, clusters, truth
    cases = Estimates._make(part[kept] for part in cases)
    return cases, Clusters._make(part[kept] for part in clusters), truth[kept]


def _in_order(geometry: Geometry, chosen: Bools) -> Ints:
    """Return the flat indices of ``chosen[location, position]``, by location and then by position.

    That order breaks later ties, so they do not depend on how the positions were listed.
    """
    if geometry.in_order(chosen) is chosen:
        return np.flatnonzero(chosen)
    cells = geometry.in_order(np.arange(chosen.size).reshape(chosen.shape))
    return np.asarray(cells[chosen.take(cells)])


def _design_effect(sizes: Floats, times: Ints) -> float:
    """Return the factor by which errors at one time, which go together, raise the variance of a
    mean.

    It is found from the ranks of the errors' `sizes`. `times` numbers the time of each.
    """
    ranks = np.argsort(np.argsort(sizes)) - (sizes.size - 1) / 2
    return float(np.fmax(np.sum(np.bincount(times, ranks) ** 2) / np.sum(ranks**2), 1.0))


def _declustered(errors: Floats, cases: Estimates, pools: int) -> tuple[Bools, Floats]:
    """Return a mask of the cases to keep in space, and what a case is worth in each of the `pools`.

    The many cases deep in a few holes would outweigh all others. So about one in depth² is kept, by
    systematic sampling in order of their `errors`, and always the deepest. Those of one hole still
    err together, so each is worth less than 1.
    """
    depth, owner = cases.depth, cases.pool
    kept, worth = np.ones(errors.size, bool), np.ones(pools)
    for pool in np.unique(owner):
        order = np.flatnonzero(owner == pool)
        order = order[np.lexsort([depth[order], errors[order]])]
        weights = np.fmax(depth[order], 1.0) ** -2
        weights = np.minimum(weights * max(_AMPLE / weights.sum(), 1.0), 1.0)
        kept[order] = np.diff(np.floor(weights.cumsum() + 1 / np.e), prepend=0) > 0
        kept[order[depth[order].argmax()]], worth[pool] = True, weights.mean() ** 2
    return kept, worth
