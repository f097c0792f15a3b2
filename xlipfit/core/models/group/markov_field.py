"""A grid or mesh in space and time, as a Gaussian Markov random field."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.geometry.line import Line
from xlipfit.core.geometry.space import Space
from xlipfit.core.models.field.matern import Matern, learn_matern, nearest_earlier
from xlipfit.core.models.group.grid_errors import GridErrors
from xlipfit.core.models.group.jointly import Between
from xlipfit.core.models.group.tabulated import Table
from xlipfit.core.models.group.time_steps import MOST_CORRELATED, Steps, principal_axes
from xlipfit.core.models.model import Observations
from xlipfit.core.models.vecchia import InverseCholesky, SparsePrecision, TemporalPrecision
from xlipfit.kernels.basics import TOLERANCE, row_mean
from xlipfit.kernels.tree.kriging import kriging_weights
from xlipfit.kernels.tree.vecchia import whiten

#: The earlier cells that predict each.
_EARLIER = 16
#: The most patterns in time that the cells share, and the times that each needs.
_PATTERNS, _TIMES_EACH = 12, 4
#: The steps of conjugate gradients: for a first fill, which shows the patterns, and for the last.
_FIRST_STEPS, _STEPS = 10, 24
#: The covariance in space is learned from this many times.
_SAMPLED = 6
#: A cell's own variance is shrunk towards its level's, which counts for this many readings.
_PRIOR_READINGS = 4.0
#: A gap's variance follows that of this many cells around it, as its own may have one reading.
_AROUND = 9
#: The field bridges an outage of all its cells that lasts up to this many steps.
_OUTAGE = 3.5
#: However many patterns are fitted, this share of a cell's degrees of freedom is left.
_LEAST_FREEDOM = 0.3


@dataclass(frozen=True)
class MarkovField(Table[Line]):
    """Each cell is kriged from a few before it, from coarse to fine, as `vecchia` describes.

    Its innovation is an AR(1), plus seasonal harmonics and empirical orthogonal functions with
    random loadings. Each fourfold level of fineness learns how much there is of each.
    """

    steps: Steps
    #: The cells from coarse to fine, and where they then lie.
    order: Ints
    points: Floats
    matern: Matern
    precision: SparsePrecision
    #: The readings in those orders.
    z: Floats
    mean: Floats

    @classmethod
    def learn(cls, seen: Observations[Line], points: Floats, stretches: Floats) -> "MarkovField":
        steps, order = Steps.of(seen.geometry), _coarse_to_fine(points)
        z = np.ascontiguousarray(seen.values[np.ix_(order, steps.order)])
        known, seasonal = np.isfinite(z), steps.seasonal_mean(z)
        factor, points, matern = _learn_factor(points[order], z - seasonal, stretches)
        filled = np.where(known, z, seasonal + steps.bridged(z - seasonal))
        shared = min(_PATTERNS, z.shape[1] // _TIMES_EACH)
        for count, effort in ((0, _FIRST_STEPS), (shared, _STEPS)):
            patterns = np.hstack([steps.basis, principal_axes(steps.anomalies(filled), count)])
            in_time, sizes = _learn_in_time(steps, factor.times(filled), known, patterns)
            factor = factor._replace(deviation=factor.deviation * sizes)
            precision = SparsePrecision(factor, in_time)
            filled = precision.conditional_mean(filled, 1.0 - known, effort)
        mean = _informed(filled, z, order, steps)
        return cls(steps, order, points, matern, precision, z, mean)

    def given(self, observations: Observations[Line]) -> "MarkovField":
        z = np.ascontiguousarray(observations.values[np.ix_(self.order, self.steps.order)])
        seasonal = self.steps.seasonal_mean(z)
        start = np.where(np.isnan(z), seasonal + self.steps.bridged(z - seasonal), z)
        filled = self.precision.conditional_mean(start, 1.0 * np.isnan(z), _FIRST_STEPS + _STEPS)
        return replace(self, z=z, mean=_informed(filled, z, self.order, self.steps))

    def deviations(self) -> Floats:
        """From one conditional simulation. Its squares, over the local variance, are averaged
        among gaps that lie as far from a reading in space, and have as many beside them in time."""
        gaps, space = np.isnan(self.z), Space(self.points)
        error = self.precision.conditional_error(1.0 * gaps, _STEPS, np.random.default_rng(0))
        variance = np.nan_to_num(row_mean((self.z - self.steps.seasonal_mean(self.z)) ** 2))
        spacings, near = cKDTree(self.points).query(self.points, _AROUND)
        variance = variance[near].mean(axis=1, keepdims=True) + TOLERANCE**2
        depth = space.nearest(np.ascontiguousarray(self.z.T))[0].T / np.median(spacings[:, 1])
        beside = np.pad(gaps, [(0, 0), (1, 1)], constant_values=True).astype(int)
        classes = np.rint(2 * np.log2(np.fmin(depth, len(gaps)).clip(1))).astype(int)
        classes = (1 + 3 * classes + beside[:, 2:] + beside[:, :-2]) * gaps
        sums = np.bincount(classes.ravel(), (error**2 / variance).ravel())
        means = sums / np.bincount(classes.ravel())
        return _informed(np.sqrt(means[classes] * variance), self.z, self.order, self.steps, 0.0)

    def between(self, observations: Observations[Line]) -> Between:
        return GridErrors(
            observations, self.steps, self.points[np.argsort(self.order)], self.matern
        )


def _informed(
    values: Floats, z: Floats, order: Ints, steps: Steps, blank: float = np.nan
) -> Floats:
    """In the data's own order, and `blank` in long outages of the whole field. An AR(1) knows no
    trend, and harmonics run wild where nothing was read, so each cell's series does better."""
    unread = np.isnan(z).all(axis=0)
    ticks = np.pad(steps.ticks[~unread], 1, constant_values=(-np.inf, np.inf))
    lacking = np.diff(ticks)[ticks.searchsorted(steps.ticks) - 1] - 1
    values = np.where(unread & (lacking > _OUTAGE), blank, values) if unread.any() else values
    return values[np.ix_(np.argsort(order), np.argsort(steps.order))]


def _coarse_to_fine(points: Floats) -> Ints:
    """The leaves of a k-d tree in bit-reversed order, so that every stretch is evenly spread."""
    ranks, reverse, fixed = np.arange(len(points)), np.zeros(len(points), int), np.lexsort(points.T)
    for bit in range(len(points).bit_length()):
        reverse = 2 * reverse + (ranks >> bit & 1)
    return np.asarray(fixed[cKDTree(points[fixed], leafsize=1).indices[np.argsort(reverse)]])


def _learn_factor(
    points: Floats, anomalies: Floats, stretches: Floats
) -> tuple[InverseCholesky, Floats, Matern]:
    """Also the stretched points. A few of the best seen times are laid far apart, as one field."""
    counts = np.isfinite(anomalies).sum(axis=0)
    times = np.flatnonzero(counts >= np.median(counts[counts > 0]))
    times = times[:: math.ceil(times.size / _SAMPLED)]
    sample = anomalies[:, times] - row_mean(anomalies[:, times].T)
    cells, which = np.nonzero(np.isfinite(sample))
    values = sample[cells, which] / (np.nanstd(sample) or 1.0)
    apart = np.c_[points[cells], 1e3 * which]
    covariance = learn_matern(apart, values, np.pad(stretches, [(0, 0), (0, 1), (0, 1)]))
    points = points @ covariance.stretch[:-1, :-1]
    earlier = nearest_earlier(points, np.arange(len(points)), _EARLIER)
    weights, variance = kriging_weights(points, points, earlier, covariance.parameters)
    return InverseCholesky(np.maximum(earlier, 0), weights, np.sqrt(variance)), points, covariance


def _learn_in_time(
    steps: Steps, innovations: Floats, known: Bools, patterns: Floats
) -> tuple[TemporalPrecision, Floats]:
    """By moments, with the size of each cell's AR(1). Only readings count: fills are too smooth."""
    levels = (np.log2(np.maximum(np.arange(len(known)), 8)) // 2 - 1).astype(int)
    seen, loadings = known.astype(float), innovations @ patterns
    rest, pairs = (innovations - loadings @ patterns.T) * seen, seen[:, 1:] * seen[:, :-1]
    found = TemporalPrecision(levels, np.zeros((levels[-1] + 1, known.shape[1] + 1)), [], [])
    sizes = np.empty(len(known))
    for level in range(levels[-1] + 1):
        rows = slice(*np.searchsorted(levels, [level, level + 1]))
        part, readings = rest[rows], seen[rows].sum(axis=1)
        freedom = np.maximum(readings - patterns.shape[1], _LEAST_FREEDOM * readings)
        squares = (part**2).sum(axis=1)
        pooled = squares.sum() / freedom.sum() + TOLERANCE**2
        own = (squares + _PRIOR_READINGS * pooled) / (freedom + _PRIOR_READINGS)
        sizes[rows] = np.sqrt(own)
        products = np.sum((part[:, 1:] * part[:, :-1]).sum(axis=1) / own)
        most = np.sum(pairs[rows].sum(axis=1) * squares / readings / own) + TOLERANCE
        found.kept[level, :-1] = np.clip(products / most, 0, MOST_CORRELATED) ** steps.lags
        white = patterns.T.copy()
        whiten(white, np.full(len(white), level), *found.autoregression[1:], False)
        # The AR(1) alone would give the loadings some variance.
        strengths = np.mean(loadings[rows] ** 2 / own[:, None], axis=0) - 1 / (white**2).sum(axis=1)
        axes, heights, _ = np.linalg.svd(white.T * np.sqrt(strengths.clip(0)), full_matrices=False)
        found.axes.append(axes)
        found.shrinkage.append(1 / np.sqrt(1 + heights**2))
    return found, sizes
