"""Approximate conformal intervals for a mean, from residuals summed over whole gaps."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri, stdtrit

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.calibration.error_model import FURTHEST
from xlipfit.core.calibration.gaps import HeldOut
from xlipfit.core.calibration.support import unsupported
from xlipfit.core.geometry.interface import row_median, row_variance
from xlipfit.core.geometry.line import Line, taken
from xlipfit.core.geometry.space import Space
from xlipfit.core.lipschitz.constraints import Constraints
from xlipfit.core.statistics.conformal import conformal_quantile
from xlipfit.core.statistics.quantiles import Quantiles
from xlipfit.kernels.basics import row_mean

#: Residuals are summed over this many parts of the domain in each fold.
_PARTS = 24
#: So many order statistics of the scores are kept, which is all those of a single series.
SUMS = 128
#: A step that is this many times another is longer by more than a calendar makes it.
_LONGER = 1.5
#: From so few readings a model's deviations are erratic, and give way to the held-out errors' size.
_PRIOR = 30.0
#: A mean that would be more skewed than this gets no interval, as rare values may decide it.
_SKEWED = 0.55


@dataclass(frozen=True)
class MeanErrors:
    """What held-out readings showed of the error of a sum.

    A score is the summed error of one part of the domain in one fold, over the deviation that it
    would have if the errors within each gap were perfectly correlated.
    """

    #: For each location: its held-out errors' mean square, and the weight of that against the
    #: model's variances; the greatest distance of a hidden reading; and its `_skewness_of_mean`.
    mse: Floats
    prior: Floats
    furthest: Floats
    skewness: Floats
    #: For each location, or for a whole group: the scores, and their weighted mean square.
    scores: Quantiles
    ratio: Floats

    @classmethod
    def learn(cls, constraints: Constraints, folds: Iterable[HeldOut]) -> Self:
        """Return what the residuals in the `folds` show."""
        size, together = constraints.shape[0], constraints.block.group is not None
        by_fold, furthest, folds = [], np.zeros(size), list(folds)
        mse = np.nan_to_num(row_mean(np.hstack([fold.residuals for fold in folds]) ** 2))
        prior = (_PRIOR / (_PRIOR + constraints.block.summary[0])) ** 2 * (not together)
        for fold in folds:
            scored = np.isfinite(fold.residuals + fold.sd)
            deviations = np.where(scored, _moderated(fold.sd, mse, prior), 0.0)
            variance, part, distance = _by_gap(fold.constraints, deviations)
            cells = (np.arange(size)[:, None] * _PARTS + part)[scored]
            by_fold.append(
                [np.bincount(cells, v[scored], size * _PARTS) for v in (fold.residuals, variance)]
            )
            furthest = np.maximum(furthest, np.max(distance, axis=1, where=scored, initial=0.0))
        sums, variances = np.swapaxes(by_fold, 0, 1)
        scored, count = variances > 0, 1 if together else size
        pools = np.nonzero(scored)[1] // _PARTS * (not together)
        squares, variances = sums[scored] ** 2, variances[scored]
        ratio = np.bincount(pools, squares, count) / np.bincount(pools, variances, count)
        scores = Quantiles.of(pools, np.sqrt(squares / variances), count, SUMS)
        return cls(mse, prior, furthest, _skewness_of_mean(constraints.block.y), scores, ratio)

    def half_width(
        self, constraints: Constraints, sd: Floats, weights: Floats, coverage: float
    ) -> Floats:
        """Return the half-width of each location's interval for its fit's sum, with `weights`.

        `sd` and `weights` are ``[location, query]``. The result is NaN where the interval is
        withheld. A sum over a few gaps is like one part, and one over many is near Gaussian, so the
        greater of the conformal and Student's quantile is taken.
        """
        student = stdtrit(self.scores.sizes, (1 + coverage) / 2) * np.sqrt(self.ratio)
        conformal = conformal_quantile(self.scores.table(), coverage)
        doubted = np.where(_uncertain(constraints) & (weights > 0), weights, 0.0)
        sd = np.where(doubted > 0, _moderated(sd, self.mse, self.prior) * doubted, 0.0)
        variance, _, distance = _by_gap(constraints, sd)
        half = np.maximum(conformal, student) * np.sqrt(variance.sum(axis=1))
        needed = np.max(distance, axis=1, where=sd != 0, initial=0.0)
        furthest = self.furthest if constraints.block.group is None else self.furthest.max()
        guessed = (unsupported(constraints) & (weights > 0)).any(axis=1)
        skewness = self.skewness * np.sqrt(doubted.sum(axis=1))
        shown = (needed <= FURTHEST * furthest) & ~guessed & (skewness < _SKEWED)
        return np.where(shown, half * (1 + skewness), np.nan)


def _moderated(sd: Floats, mse: Floats, prior: Floats) -> Floats:
    """Return ``sd[location, query]``, shrunk towards the size of its location's held-out errors."""
    return np.asarray(np.sqrt((1 - prior[:, None]) * sd**2 + (prior * mse)[:, None]))


def shares_of_readings(constraints: Constraints) -> Floats:
    """Return ``[location, position]``: about how much each reading counts in the mean.

    That is the size of its cell, or along an axis the stretch of the span that it is nearest to.
    """
    block, line = constraints.block, constraints.geometry
    read = np.isfinite(block.y)
    weights = 1.0 * read
    if block.weights is not None and line.own:
        weights = read * np.fmax(block.weights, 0.0)
    elif isinstance(line, Line) and line.size > 1:
        cells = line.in_order(np.arange(read.size).reshape(read.shape))
        x = np.where(read.take(cells), line.x, np.nan)
        before = np.fmax.accumulate(np.insert(x[:, :-1], 0, -np.inf, axis=1), axis=1)
        after = np.fmin.accumulate(np.insert(x[:, :0:-1], 0, np.inf, axis=1), axis=1)[:, ::-1]
        span = np.atleast_2d(line.span if line.period == np.inf else [0.0, line.period])
        start, stop = (
            np.clip((x + side) / 2, span[:, :1], span[:, 1:]) for side in (before, after)
        )
        weights.put(cells, np.nan_to_num(stop - start))
    return np.asarray(np.nan_to_num(weights / weights.sum(axis=1, keepdims=True)))


def stated_half_width(constraints: Constraints, shares: Floats, coverage: float) -> Floats:
    """Return the half-width that independent stated errors give to each location's mean.

    `shares` are the readings' weights in it. An estimate stands for each doubtful reading, and
    that errs by no more than the record varies.
    """
    seen = constraints.observations
    if seen.variances is None:
        return np.zeros(len(shares))
    y = seen.reliable().values
    spread = row_variance(y)[:, None]
    variances = np.where(np.isnan(y), np.fmin(seen.variances, spread), seen.variances)
    return np.asarray(ndtri((1 + coverage) / 2) * np.sqrt((shares**2 * variances).sum(axis=1)))


def _skewness_of_mean(y: Floats) -> Floats:
    """Return ``|G| / √n`` for each row of `y`, which has n readings of skewness G.

    A sample that missed the storms is too low and too calm, so Student's interval falls short by
    about this share.
    """
    y = np.where(np.isfinite(y), y, np.nan)
    y = y - row_mean(y)[:, None]
    y /= np.fmax.reduce(np.abs(y), axis=1, keepdims=True, initial=0.0)
    return np.asarray(np.nan_to_num(np.abs(np.nansum(y**3, 1)) / np.nansum(y**2, 1) ** 1.5))


def _uncertain(constraints: Constraints) -> Bools:
    """Return ``[location, query]``: whether the error at each query counts in a mean.

    Labels without a reading show an axis's resolution, and nothing finer is in doubt. A series with
    no such label may be a set of samples, so each reading then stands for its stretch, with the
    error that it would have had.
    """
    line, y, unread = constraints.geometry, constraints.block.y, ~constraints.closed
    if not isinstance(line, Line) or line.size < 2:
        return unread
    complete = (np.isfinite(y) | ~line.placed).all(axis=1, keepdims=True)
    coarse = line.gaps(y) > _LONGER * row_median(line.steps)[:, None]
    queries = np.count_nonzero(np.diff(line.unfolded.xq), axis=-1, keepdims=True) + 1
    samples = unread | (queries <= _LONGER * line.placed.sum(axis=-1, keepdims=True))
    return np.asarray(np.where(complete, samples, unread & (coarse | constraints.outside)))


def _by_gap(constraints: Constraints, sd: Floats) -> tuple[Floats, Ints, Floats]:
    """Return three arrays over ``[location, query]``, for errors with the deviations `sd`.

    The first is each query's part of the variance of their sum, if each whole gap erred as one. The
    second is the number of the part of the domain in which that gap starts. The third is the
    distance to the nearest reading.
    """
    geometry, y, queries = constraints.geometry, constraints.block.y, constraints.shape[1]
    distance, ranks = geometry.nearest(y)[0], np.empty(queries, int)
    if isinstance(geometry, Space):
        ranks[geometry.tree.order] = np.arange(queries)
        cells = np.maximum(2 * distance / constraints.spacing[0][:, None] - 1, 1.0) ** 2
        return sd**2 * cells, np.broadcast_to(ranks * _PARTS // queries, sd.shape), distance
    assert isinstance(geometry, Line)
    order, rows = geometry.unfolded.columns, np.arange(len(y))[:, None]
    counted = taken(geometry.placed, order) if geometry.own else np.ones(queries, bool)
    ranks, count = np.maximum(counted.cumsum(axis=-1) - 1, 0), counted.sum(axis=-1, keepdims=True)
    starts = np.maximum.accumulate(taken(constraints.observed, order) * ranks, axis=1)
    starts = taken(starts, np.argsort(order))
    whole = np.bincount((rows * queries + starts).ravel(), sd.ravel(), sd.size)
    return (
        sd * whole[rows * queries + starts],
        starts * _PARTS // np.maximum(count, 1),
        distance,
    )
