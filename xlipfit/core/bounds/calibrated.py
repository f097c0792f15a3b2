"""Bands that hold a stated share, from the misses on readings hidden in gaps like the real ones.

Each fold is filled afresh. A miss is divided by the estimate's spread, then by how misses like it
have run: as far from a reading, with as great a spread, and to the same side. The band is the
conformal rank of what is left, so a higher coverage never narrows it.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from xlipfit._types import Array, Floats, Ints
from xlipfit.core.bounds.band import FLAGS, Bounds, Estimate, pack_status
from xlipfit.core.bounds.holdout import Trial
from xlipfit.core.bounds.patterns import like_real
from xlipfit.core.bounds.worst_case import Evidence
from xlipfit.core.geometry.line import Line
from xlipfit.core.geometry.space import Space
from xlipfit.kernels.basics import TOLERANCE

FOLDS = 5
#: Classes of misses, and how many misses' worth of the overall size steadies each.
_CLASSES, _STEADYING = 12, 40.0
#: A query further from the readings than this many times any hidden one gets no bounds.
_FURTHEST = 2.5
#: A mean's misses are summed over this many parts of the domain in each fold.
_PARTS = 24

Filler = Callable[[Evidence], Estimate]


class Widths(NamedTuple):
    """How far below and above the fit a band lies; NaN where it is withheld."""

    below: Floats
    above: Floats


def narrowed(bounds: Bounds, fit: Floats, widths: Widths) -> Bounds:
    """The calibrated band, which never leaves what is certain and stays closed at readings."""
    observed = bounds.status & FLAGS["observed"] > 0
    below, above = (np.where(observed, np.inf, side) for side in widths)
    lower, upper = (np.clip(end, bounds.lower, bounds.upper) for end in (fit - below, fit + above))
    return Bounds(lower, upper, bounds.status | pack_status(fit.shape, too_few=np.isnan(below)))


def _trials(evidence: Evidence, fill: Filler) -> Iterator[tuple[Evidence, Floats, Floats]]:
    for hidden in like_real(evidence, FOLDS, even=True):
        trial = Trial.hiding(evidence, hidden)
        misses, spread, _ = trial.misses(fill)
        assert spread is not None
        yield trial.evidence, misses, spread


def _situations(evidence: Evidence, spread: Floats, spacing: Floats) -> list[Floats]:
    """At each query: the spread, the distance to a reading, and the group's share that is out."""
    distance = evidence.geometry.nearest(evidence.block.y)[0] / spacing[:, None]
    out = np.zeros(evidence.shape[1])
    if evidence.block.together:
        rows = evidence.block.with_predictors()
        known = np.isfinite(rows)
        absent = 1 - known.sum(axis=0) / max(known.any(axis=1).sum(), 1)
        out = absent if evidence.geometry.own else evidence.geometry.nearest(absent[None])[1, 0]
    return [spread, distance, np.broadcast_to(out, evidence.shape)]


def calibrate(evidence: Evidence, fit: Estimate, fill: Filler, coverage: float) -> Widths:
    """Each location stands alone, unless the block is a group, whose misses are pooled."""
    assert fit.spread is not None
    spacing, found = evidence.spacing[0], []
    for tried, misses, spread in _trials(evidence, fill):
        scored = np.isfinite(misses + spread)
        parts = [misses, *_situations(tried, spread, spacing)]
        found.append(np.stack([np.nonzero(scored)[0], *(part[scored] for part in parts)]))
    wanted = np.isfinite(fit.value + fit.spread) & ~evidence.closed
    real = [np.nonzero(wanted)[0], *(p[wanted] for p in _situations(evidence, fit.spread, spacing))]
    widths = np.full((2, *evidence.shape), np.nan)
    widths[:, wanted] = _widths(np.hstack(found), np.stack(real), evidence, coverage)
    return Widths(*widths)


def _widths(tried: Floats, real: Floats, evidence: Evidence, coverage: float) -> Floats:
    """Columns are hidden readings, and queries. The hidden ones go first in what joins them."""
    count, misses, together = tried.shape[1], tried[1], evidence.block.together
    row, spread, distance, out = np.hstack([np.delete(tried, 1, axis=0), real])
    row, size = row.astype(int), evidence.shape[0]
    pool = np.zeros_like(row) if together else row
    # Misses deep in one gap are much alike, and count for less than their number.
    worth = 1 / np.maximum(distance[:count], 1.0)

    def means(values: Floats, classes: Ints, prior: float = 0.0) -> Floats:
        """Over each entry's class of the hidden readings, steadied by `prior` ones."""
        length = classes.max(initial=0) + 1
        totals = np.bincount(classes[:count], values * worth, length) + prior
        return np.asarray((totals / (np.bincount(classes[:count], worth, length) + prior))[classes])

    usual = np.nan_to_num(means(spread[:count], row), nan=0.0)
    scale = np.hypot(spread, 0.1 * usual) + np.finfo(float).tiny
    levels = [np.log2(np.maximum(distance, 1.0)), 2 * np.log2(scale / usual) + _CLASSES / 2]
    classes = [
        pool * _CLASSES + np.nan_to_num(k).clip(0, _CLASSES - 1).astype(int)
        for k in [*levels, *[out * 6] * together]
    ]
    for each in [*[row] * together, *classes]:
        sizes = np.abs(misses / scale[:count])
        scale *= np.nan_to_num(means(sizes / means(sizes, pool)[:count], each, _STEADYING), nan=1.0)
    ratios = -misses / scale[:count]
    squares = np.minimum(ratios**2 / means(np.abs(ratios), pool)[:count] ** 2, 25.0)
    squares /= means(squares, pool)[:count]
    sides = np.sqrt(
        [
            np.nan_to_num(means(2 * squares * (ratios * sign > 0), pool, _STEADYING), nan=1.0)
            for sign in (-1, 1)
        ]
    )
    scores = np.abs(ratios) / np.where(ratios > 0, sides[1, :count], sides[0, :count])
    rank = _conformal(scores, pool[:count], np.bincount(pool[:count], worth, size), coverage)
    furthest = np.zeros(size)
    np.maximum.at(furthest, pool[:count], distance[:count])
    widths = sides * scale * np.where(distance <= _FURTHEST * furthest[pool], rank[pool], np.nan)
    return np.asarray(widths[:, count:])


def _conformal(scores: Floats, pools: Ints, worth: Array, coverage: float) -> Floats:
    """Each pool's score at the conformal rank for `worth` separate ones; NaN if it has too few."""
    counts = np.bincount(pools, minlength=worth.size)
    ordered = np.append(scores[np.lexsort([scores, pools])], np.nan)
    ranks = np.ceil(coverage * (counts + counts / worth) - TOLERANCE).clip(max=counts)
    enough = coverage * (counts + 1) <= counts + TOLERANCE
    return np.asarray(
        ordered[np.where(enough, counts.cumsum() - counts + ranks - 1, -1).astype(int)]
    )


def calibrate_mean(
    evidence: Evidence, fit: Estimate, weights: Floats, fill: Filler, coverage: float
) -> Floats:
    """The half-width for the sum of a fit with these weights.

    Misses are summed over whole gaps, since within one they are alike. That shows how far a sum
    runs beside what its spreads suggest, and whether it leans to one side.
    """
    from scipy.special import stdtrit

    assert fit.spread is not None
    size, together = evidence.shape[0], evidence.block.together
    sums: list[Array] = []
    variances: list[Array] = []
    lean, furthest = np.zeros((2, size)), np.zeros(size)
    for tried, misses, spread in _trials(evidence, fill):
        scored = np.isfinite(misses + spread)
        misses, spread = np.where(scored, misses, 0.0), np.where(scored, spread, 0.0)
        variance, part, distance = _by_gap(tried, spread)
        cells = (np.arange(size)[:, None] * _PARTS + part).ravel()
        for kept, values in ((sums, misses), (variances, variance)):
            kept.append(np.bincount(cells, values.ravel(), size * _PARTS).reshape(size, -1))
        lean += misses.sum(axis=1), spread.sum(axis=1)
        furthest = np.maximum(furthest, np.max(distance, axis=1, where=scored, initial=0.0))
    totals, deviations = np.hstack(sums), np.sqrt(np.hstack(variances))
    rows, _ = np.nonzero(scored := deviations > 0)
    pools, own = (np.zeros_like(rows), np.zeros(size, int)) if together else (rows, np.arange(size))
    scores, counts = np.abs(totals[scored] / deviations[scored]), np.bincount(pools, minlength=size)
    # A sum over many gaps is near Gaussian, and one over a few is like one of the parts.
    gaussian = stdtrit(counts, (1 + coverage) / 2) * np.sqrt(
        np.bincount(pools, scores**2, size) / counts
    )
    factor = np.maximum(_conformal(scores, pools, counts, coverage), gaussian)[own]
    bias = np.nan_to_num(
        np.maximum(np.abs(lean[0]) - np.sqrt((totals**2).sum(axis=1)), 0.0) / lean[1]
    )
    spread = np.where(evidence.closed | ~(weights > 0), 0.0, fit.spread * weights)
    variance, _, distance = _by_gap(evidence, spread)
    half = factor * np.sqrt(variance.sum(axis=1)) + bias * spread.sum(axis=1)
    needed = np.max(distance, axis=1, where=spread != 0, initial=0.0)
    return np.where(needed <= _FURTHEST * (furthest.max() if together else furthest), half, np.nan)


def _by_gap(evidence: Evidence, spread: Floats) -> tuple[Floats, Ints, Floats]:
    """Each query's part of the variance of a sum, were its whole gap to miss as one; which part
    of the domain that gap starts in; and the distance to a reading."""
    geometry, y, queries = evidence.geometry, evidence.block.y, evidence.shape[1]
    distance, ranks = geometry.nearest(y)[0], np.empty(queries, int)
    if isinstance(geometry, Space):
        ranks[geometry.tree.order] = np.arange(queries)
        cells = np.maximum(2 * distance / evidence.spacing[0][:, None] - 1, 1.0) ** 2
        return spread**2 * cells, np.broadcast_to(ranks * _PARTS // queries, spread.shape), distance
    assert isinstance(geometry, Line)
    order, rows = np.argsort(geometry.at, kind="stable"), np.arange(len(y))[:, None]
    starts = np.maximum.accumulate(evidence.observed[:, order] * np.arange(queries), axis=1)
    starts = starts[:, np.argsort(order)]
    whole = np.bincount((rows * queries + starts).ravel(), spread.ravel(), spread.size)
    return spread * whole[rows * queries + starts], starts * _PARTS // queries, distance
