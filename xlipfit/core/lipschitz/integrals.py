"""Means and suprema over a geometry's whole domain, leaving out the readings themselves."""

from abc import ABC, abstractmethod
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from xlipfit._types import Bools, Ends, Floats
from xlipfit.core.geometry.folding import span_parts, subdivided
from xlipfit.core.geometry.interface import Geometry, row_median
from xlipfit.core.geometry.line import Line
from xlipfit.core.geometry.space import Space
from xlipfit.core.lipschitz.cones import SpaceCones
from xlipfit.kernels.line import means, remoteness
from xlipfit.kernels.tree.metric import mean_distances

#: The earth mover's distance is computed only if there are at most this many pairs of points.
_MAX_PAIRS = 250_000
#: For quadrature, a span with fewer than `_FEW` labels is cut into about `_PARTS` parts. No span
#: is cut into more than about `_PARTS` parts plus `_PARTS_EACH` for each label.
_FEW, _PARTS, _PARTS_EACH = 10, 128, 16


class Outline(NamedTuple):
    """An estimate, described by its value at each reading, ``knots[series, position]``.

    If `joined`, it runs straight between the knots. Otherwise it takes the nearest knot's value.
    """

    knots: Floats
    joined: bool = False


class Averages(NamedTuple):
    """A band summarised over the domain between the readings. Each field is ``[series, pair]``.

    `lower`, `estimate` and `upper` are means. `peak_error` and `mean_error` are the supremum and
    the mean of the distance from the estimate to the further bound.
    """

    lower: Floats
    estimate: Floats
    upper: Floats
    peak_error: Floats
    mean_error: Floats


class Remoteness(NamedTuple):
    """Each series' worst errors from the positions alone, per unit of LB and without slack.

    `peak` and `mean` are the supremum and mean of the point-wise error, and `integral` is the error
    of the mean over the domain. Each is a distance, as ``[series]``.
    """

    peak: Floats
    mean: Floats
    integral: Floats


class Integrals(ABC):
    """Means and suprema over the domain of one block, between its readings.

    ``unknown[series]`` is the share of the domain that the readings do not cover, and
    ``known[series]`` is the readings' part of the mean. So the mean over the whole domain is
    ``known + unknown * mean between the readings``. `length` is the domain's length.
    """

    unknown: Floats
    known: Floats
    length: Floats

    @abstractmethod
    def overhangs(self) -> Bools:
        """Return whether any of the domain lies beyond each series' readings, as ``[series]``."""

    @abstractmethod
    def band(self, lb: Floats, slack: Floats, outline: Outline | None, limits: Ends) -> Averages:
        """Return the averages of the band of each pair, ``lb[series, pair]`` with its `slack`.

        The estimate is `outline`, or the band's own middle if that is None. `limits` are columns
        that clip the bounds and the estimate before their means are taken.
        """

    def tightest(
        self, lb: Floats, slack: Floats, pad: Floats, limits: Ends
    ) -> tuple[Floats, Floats]:
        """Return the lower and upper bound of the mean between the readings, each ``[series]``.

        Each bound comes from the pair that makes it tightest. ``pad[series]`` is added to every
        distance, and the other arguments are those of `band`.
        """
        band = self.band(lb, slack, None, limits)
        widening = lb * pad[:, None]
        return np.fmax.reduce(band.lower - widening, 1), np.fmin.reduce(band.upper + widening, 1)

    @abstractmethod
    def quadrature(self, stepwise: bool = False) -> tuple[Geometry, Floats]:
        """Return a geometry with the same positions and new queries, and those queries' weights.

        The weights are ``[series or 1, query]``. The weighted sum of values at the queries is their
        mean between the readings.
        """

    @abstractmethod
    def from_neighbours(self, joined: bool = False, cap: Floats | None = None) -> Remoteness:
        """Return the remoteness from the nearest reading or, if `joined`, of linear interpolation.

        In the means, the distance to the nearest reading is held to at most ``cap[series]``.
        """

    @abstractmethod
    def from_all(self) -> Remoteness:
        """Return the remoteness of an estimate that weights all the readings equally."""


@singledispatch
def integrals(geometry: Geometry, y: Floats, mask: Floats | None = None) -> Integrals:
    """Return the `Integrals` of the readings ``y[series, position]`` that suit this geometry.

    In space, the points where `mask` is not positive are no part of the domain.
    """
    raise NotImplementedError


@integrals.register(Line)
class OverSpan(Integrals):
    """Exact integrals over the continuous span of a line, of which the readings cover nothing."""

    def __init__(self, line: Line, y: Floats, mask: Floats | None = None) -> None:
        self._line = line
        self._y = y
        self._series = *line.axis, y, span_parts(line.span, line.period)
        self.unknown = np.ones(len(y))
        self.known = np.zeros(len(y))
        self.length = np.diff(line.span).reshape(-1)

    def overhangs(self) -> Bools:
        """Return whether either end of the span lies beyond each series' readings."""
        return np.asarray(self._line.beyond(self._y, self._line.span).any(axis=1))

    def band(self, lb: Floats, slack: Floats, outline: Outline | None, limits: Ends) -> Averages:
        """Return each pair's averages, integrated exactly between the band's corners."""
        knots, joined = outline or (np.empty((0, 0)), False)
        low, high = (np.broadcast_to(end[:, 0], len(lb)).copy() for end in limits)
        return Averages(*means.averages(*self._series, lb, slack, knots, joined, low, high))

    def quadrature(self, stepwise: bool = False) -> tuple[Geometry, Floats]:
        """Return the trapezoid rule on the labels, with more nodes where those lie far apart.

        For a `stepwise` fit, each node stands instead for the stretch up to the next.
        """
        line = self._line
        labels = np.atleast_2d(self._line.labels)
        start, stop = np.atleast_2d(line.span).T[:, :, None]
        if line.period < np.inf:  # A span of one period stands for every lap of the record.
            laps = np.ceil(labels.max(axis=1, initial=0, keepdims=True) / line.period - 0.05)
            stop = np.where((start == 0) & (stop == line.period), stop * np.maximum(laps, 1), stop)
        ends = np.sort(np.hstack([start, stop, labels.clip(start, stop)]))
        length = stop - start
        steps = np.where(np.diff(ends) > 0, np.diff(ends), np.nan)
        count = np.isfinite(steps).sum(axis=1, keepdims=True) + 1
        usual = np.where(count >= _FEW, row_median(steps)[:, None], length / _PARTS)
        usual = np.maximum(usual, length / (_PARTS_EACH * count + _PARTS))
        nodes = subdivided(ends, np.nan_to_num(np.maximum(np.rint(steps / usual), 1)).astype(int))
        widths = np.pad(np.diff(nodes) / np.where(length > 0, length, 1.0), [(0, 0), (1, 1)])
        weights = widths[:, 1:] if stepwise else 0.5 * (widths[:, 1:] + widths[:, :-1])
        weights[:, :1] += length == 0
        return line.asking(nodes[0] if line.shared else nodes), weights

    def from_neighbours(self, joined: bool = False, cap: Floats | None = None) -> Remoteness:
        """Return the exact remoteness from the nearest reading, or of linear interpolation."""
        cap = np.full(len(self._y), np.inf) if cap is None else cap
        return Remoteness(*remoteness.from_neighbours(*self._series, joined, cap))

    def from_all(self) -> Remoteness:
        """Return the exact remoteness of the readings' mean."""
        return Remoteness(*remoteness.from_all(*self._series))


@integrals.register(Space)
class _OverPoints(Integrals):
    """Integrals in space, as sums over the array's own missing points, weighted by area."""

    def __init__(self, space: Space, y: Floats, mask: Floats | None = None) -> None:
        self._space = space
        self._y = y
        self._missing = ~np.isfinite(y)
        areas = np.ones(space.size) if space.areas is None else space.areas
        if mask is not None:
            areas = areas * (mask > 0)
            self._missing = self._missing & (mask > 0)
        total = areas.sum(axis=-1, keepdims=True)
        self._weights = self._missing * areas / total
        self.unknown = self._weights.sum(axis=1)
        self.length = space.extent
        self.known = np.sum(areas / total * y, axis=1, where=np.isfinite(y))

    def _mean(self, values: Floats) -> Floats:
        """Return the weighted mean of ``values[series, position]`` at the missing points, or 0."""
        total = np.sum(self._weights * values, axis=1, where=self._weights > 0)
        return np.asarray(total / np.where(self.unknown > 0, self.unknown, 1.0))

    def _peak(self, values: Floats) -> Floats:
        """Return the greatest of ``values[series, position]`` at the missing points, at least 0."""
        return np.asarray(np.max(values, axis=1, where=self._missing, initial=0.0))

    def overhangs(self) -> Bools:
        """Return whether any missing point lies outside the hull of each series' readings."""
        return np.asarray((self._space.outside(self._y) & self._missing).any(axis=1))

    def band(self, lb: Floats, slack: Floats, outline: Outline | None, limits: Ends) -> Averages:
        """Return each pair's averages, from its bounds at every missing point."""
        out = np.empty((5, *lb.shape))
        pad = np.where(self._missing, 0.0, np.nan)
        level = None if outline is None else self._space.nearest(outline.knots)[1]
        for k in range(lb.shape[1]):
            lower, upper = SpaceCones(self._space).bounds(
                self._y, lb[:, [k]].copy(), slack[:, [k]].copy(), pad
            )
            estimate = 0.5 * (lower + upper) if level is None else level
            error = np.maximum(upper - estimate, estimate - lower)
            out[:3, :, k] = [self._mean(part.clip(*limits)) for part in (lower, estimate, upper)]
            out[3:, :, k] = self._peak(error), self._mean(error)
        return Averages(*np.where(np.isnan(lb + slack), np.nan, out))

    def quadrature(self, stepwise: bool = False) -> tuple[Geometry, Floats]:
        """Return the space itself, and weights that sum to one over each series' missing points."""
        return self._space, self._weights / np.where(self.unknown > 0, self.unknown, 1.0)[:, None]

    def from_neighbours(self, joined: bool = False, cap: Floats | None = None) -> Remoteness:
        """Return the remoteness from the nearest reading. `joined` has no meaning in space."""
        distance = self._space.nearest(self._y)[0]
        mean = self._mean(distance if cap is None else np.minimum(distance, cap[:, None]))
        return Remoteness(self._peak(distance), mean, mean)

    def from_all(self) -> Remoteness:
        """Return the remoteness of the readings' mean. `integral` is an earth mover's distance."""
        space = self._space
        distance = np.full(self._y.shape, np.nan)
        transport = np.full(len(distance), np.nan)
        for row, missing in enumerate(self._missing):
            gaps, readings = space.points[missing], space.points[~missing]
            distance[row, missing] = mean_distances(gaps, readings, *space.metric)
            transport[row] = _earth_movers_distance(
                space, gaps, self._weights[row, missing], readings
            )
        mean = self._mean(distance)
        # Where the transport problem is too large, spreading each gap evenly is a valid bound.
        return Remoteness(self._peak(distance), mean, np.fmin(transport, mean))


def _earth_movers_distance(space: Space, sources: Floats, weights: Floats, sinks: Floats) -> float:
    """Return the least mean distance that moves the `weights` at `sources` evenly onto `sinks`.

    `sources` and `sinks` are ``[point, axis]``, and `weights` is ``[source]``. The result is NaN if
    either set is empty, if they make more than `_MAX_PAIRS` pairs, or if the linear program fails.
    """
    from scipy import optimize, sparse

    m, n = len(sources), len(sinks)
    if not 0 < m * n <= _MAX_PAIRS or not weights.any():
        return np.nan
    cost = space.distances(np.repeat(sources, n, axis=0), np.tile(sinks, (m, 1)))
    sent = sparse.kron(sparse.identity(m), np.ones((1, n)))
    received = sparse.kron(np.ones((1, m)), sparse.identity(n))
    masses = np.concatenate([weights / weights.sum() * n, np.ones(n)])
    scale = cost.max() or 1.0
    result = optimize.linprog(cost / scale, A_eq=sparse.vstack([sent, received]), b_eq=masses)
    return float(result.fun * scale / n) if result.success else np.nan
