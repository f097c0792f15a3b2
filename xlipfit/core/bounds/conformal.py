"""Approximate conformal bands, from residuals in gaps like the real ones.

This is cross-conformal prediction (Vovk, 2015) with normalized scores (Papadopoulos and others,
2008): ``|residual| / scale``, where the scale is the model's deviation, corrected by how residuals
like it have run. Hidden readings are not exchangeable with real gaps, so it is no guarantee.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from xlipfit._types import Array, Floats, Ints
from xlipfit.core.bounds.band import FLAGS, Bounds, pack_status
from xlipfit.core.bounds.constraints import Constraints
from xlipfit.kernels.basics import TOLERANCE

#: A query further from the readings than this many times any hidden one gets no bounds.
FURTHEST = 2.5
#: The classes of distance from a reading, in octaves, and of scale, in half octaves.
_CLASSES = 12
#: Each correction is shrunk towards none, which counts for this many residuals.
_PRIOR = 40.0
#: The least scale, as a share of a location's usual one. A deviation can be zero.
_FLOOR = 0.1
#: When the two sides are compared, a score counts for at most this many usual ones.
_WILD = 5.0


class HeldOut(NamedTuple):
    """One fold: what was left, and at each position the residual and the predicted deviation."""

    constraints: Constraints
    residuals: Floats
    sd: Floats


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


def conformal_widths(
    constraints: Constraints, sd: Floats, folds: Iterable[HeldOut], coverage: float
) -> Widths:
    """Each location stands alone, unless the block is a group, whose scores are pooled."""

    def cases(given: Constraints, sd: Floats, cells: Ints) -> list[Array]:
        rows, distance = cells // max(sd.shape[1], 1), given.geometry.nearest(given.block.y)[0]
        return [rows, sd.take(cells), distance.take(cells) / constraints.spacing[0][rows]]

    # Where the model is certain, as at night, the band closes. Scores there would dilute the rest.
    doubtful = (sd > 0).any(axis=1, keepdims=True)
    found, residuals = [], []
    for fold in folds:
        cells = np.flatnonzero(np.isfinite(fold.residuals + fold.sd) & ((fold.sd > 0) | ~doubtful))
        found.append(cases(fold.constraints, fold.sd, cells))
        residuals.append(fold.residuals.take(cells))
    cells = np.flatnonzero(np.isfinite(sd) & ~constraints.closed)
    columns = map(np.concatenate, zip(*found, cases(constraints, sd, cells), strict=True))
    widths = np.full((2, *constraints.shape), np.nan)
    widths.reshape(2, -1)[:, cells] = _widths(
        constraints, np.concatenate(residuals), coverage, *columns
    )
    widths *= (sd > 0) | ~doubtful
    widths[:, constraints.unsupported] = np.nan
    return Widths(*widths)


def _widths(
    constraints: Constraints,
    residuals: Floats,
    coverage: float,
    row: Ints,
    sd: Floats,
    depth: Floats,
) -> Floats:
    """The last arguments have an entry for each residual, and then one for each query."""
    count, size, together = (
        residuals.size,
        constraints.shape[0],
        constraints.block.group is not None,
    )
    pool = np.zeros_like(row) if together else row
    # In space, the many residuals deep in a few holes would outweigh all others.
    weights = np.ones(count) if constraints.geometry.ordered else np.maximum(depth[:count], 1) ** -2

    def mean(values: Floats, classes: Ints, prior: float = 0.0) -> Floats:
        """For every entry, the mean over the residuals of its class, and `prior` values of 1."""
        own, length = classes[:count], classes.max(initial=0) + 1
        totals = np.bincount(own, values[:count] * weights, length) + prior
        means = totals / (np.bincount(own, weights, length) + prior)
        return np.asarray(np.nan_to_num(means, nan=1.0)[classes])

    def relative(sizes: Floats) -> Floats:
        return np.asarray(sizes / mean(sizes, pool)[:count])

    # A location may have had nothing hidden, or only readings that are all alike.
    unscored, usual = np.bincount(row[:count], minlength=size)[row] == 0, mean(sd, row)
    usual = np.where(unscored, sd, np.where(usual > 0, usual, mean(np.abs(residuals), row)))
    scale = np.sqrt(sd**2 + (_FLOOR * usual) ** 2) + np.finfo(float).tiny
    levels = np.nan_to_num([np.log2(depth), 2 * np.log2(scale / usual) + _CLASSES / 2])
    for classes in [
        *[row] * together,
        *(pool * _CLASSES + levels.clip(0, _CLASSES - 1).astype(int)),
    ]:
        scale *= mean(relative(np.abs(residuals) / scale[:count]), classes, _PRIOR)
    # Each side gets its own semi-deviation, so skewed data get a lopsided band.
    scores = np.abs(residuals) / scale[:count]
    squares = relative(np.minimum(relative(scores), _WILD) ** 2)
    sides = np.sqrt([mean(2 * squares * (sign * residuals > 0), pool, _PRIOR) for sign in (-1, 1)])
    scores /= np.where(residuals > 0, sides[1, :count], sides[0, :count])
    quantile, furthest = (
        conformal_quantile(scores, pool[:count], size, coverage, weights),
        np.zeros(size),
    )
    np.maximum.at(furthest, pool[:count], depth[:count])
    widths = sides * scale * np.where(depth <= FURTHEST * furthest[pool], quantile[pool], np.nan)
    return np.asarray(widths[:, count:])


def conformal_quantile(
    scores: Floats, pools: Ints, size: int, coverage: float, weights: Floats | None = None
) -> Floats:
    """Each of `size` pools' score of rank ``coverage · (n + 1)``; NaN if that is beyond its n."""
    order, counts = np.argsort(scores), np.bincount(pools, minlength=size)
    order = order[np.argsort(pools[order].astype(np.min_scalar_type(size)), kind="stable")]
    # Whole numbers, so that no pool's rounding depends on the pools before it.
    whole = np.ones(scores.size) if weights is None else np.ceil(weights[order] * 1024)
    passed = np.append(0, whole.astype(int).cumsum())
    before, after = passed[counts.cumsum() - counts], passed[counts.cumsum()]
    share = np.fmin(coverage * (1 + 1 / counts) - TOLERANCE, 1.0)
    ranks = np.searchsorted(passed, before + np.ceil(share * (after - before)).astype(int)) - 1
    enough = coverage * (counts + 1) <= counts + TOLERANCE
    return np.asarray(np.append(scores[order], np.nan)[np.where(enough & (counts > 0), ranks, -1)])
