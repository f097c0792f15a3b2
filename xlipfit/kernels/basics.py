"""Small pieces that the other kernels share."""

import numpy as np

from xlipfit._types import Array, Bools, Floats, Ints
from xlipfit.kernels.jit import helper, in_place
from xlipfit.kernels.lanes import (
    LANES,
    broadcast,
    greater,
    least,
    lesser,
    load_row,
    reading,
    total,
    where,
)

#: Positions carry rounding, so lengths that agree to this share are equal.
TOLERANCE = 1e-9
#: The most that a trend may climb across the positions, in ranges of its readings.
_STEEPEST = 1e9


@helper
def clip(value: float, low: float, high: float) -> float:
    return lesser(high, greater(low, value))


@helper
def gather(x: Floats, order: Ints, y: Floats, r: int, xs: Floats, ys: Floats) -> int:
    """Pack the readings of series r into `xs` and `ys`, in order, and return their count."""
    n, own = 0, r % len(x)
    for i in range(x.shape[1]):
        value = y[r, np.uint64(order[own, i])]
        xs[np.uint64(n)] = x[own, i]
        ys[np.uint64(n)] = value
        n += abs(value) < np.inf
    return n


@helper
def merge_repeats(xs: Floats, ys: Floats, n: int) -> int:
    """Replace the readings at each position by their mean, and return the new count."""
    count = first = 0
    total = 0.0
    for i in range(n):
        total += ys[i]
        if i + 1 == n or xs[i + 1] > xs[i]:
            xs[count], ys[count] = xs[i], total / (i + 1 - first)
            count, first, total = count + 1, i + 1, 0.0
    return count


def choose(mask: Bools, a: Floats, b: Floats) -> Floats:
    """`np.where` on arrays of one shape, without its branch, which random gaps defeat."""
    out = np.empty(mask.shape)
    _choose(flat(mask), flat(a), flat(b), out.reshape(-1))
    return out


@in_place
def _choose(mask: Bools, a: Floats, b: Floats, out: Floats) -> None:
    for i in range(out.size):
        yes, no = a[i], b[i]
        out[i] = yes if mask[i] else no


def summarize(y: Floats) -> Floats:
    """The count, least and greatest of each series' readings."""
    return _tallied(y)[:3]


def row_mean(values: Floats) -> Floats:
    """The mean of each row's finite values. It rounds alike however the row is padded."""
    return _tallied(values)[3]


def _tallied(y: Floats) -> Floats:
    out = np.empty((4, len(y)))
    _tally(flat(y.astype(float, copy=False)).reshape(y.shape), out)
    return out


@in_place
def _tally(y: Floats, out: Floats) -> None:
    for r in range(len(y)):
        count = sums = broadcast(0.0)
        low = high = broadcast(np.inf)
        for i in range(0, y.shape[1], LANES):
            value = reading(load_row(y, r, i))
            seen = value == value
            count, sums = count + where(seen, 1.0, 0.0), sums + where(seen, value, 0.0)
            low, high = lesser(value, low), lesser(0.0 - value, high)
        n = out[0, r] = total(count)
        out[1, r], out[2, r] = (least(low), 0.0 - least(high)) if n else (np.nan, np.nan)
        out[3, r] = total(sums) / n if n else np.nan


def flat(values: Array) -> Array:
    """In the one layout that kernels are compiled for."""
    return np.require(values, None, ("C", "W")).reshape(-1)


def cap_lb(ranges: Floats, lb: Floats, extents: Floats) -> Floats:
    """Each series' LB, held below where U + L would cancel the digits of its readings' range.

    Well before that the fit is the nearest reading, which no steeper LB changes.
    """
    return np.where(
        (extents > 0) & (lb * extents > _STEEPEST * ranges), _STEEPEST * ranges / extents, lb
    )


def row_range(y: Floats) -> Floats:
    return np.asarray(np.diff(summarize(y)[1:], axis=0)[0])


def moments(y: Array, skip: Bools) -> Floats:
    """The count, mean and deviation of each row's finite values, less those to skip."""
    y = choose(skip, np.full(y.shape, np.nan), y.astype(float, copy=False))
    count, _, _, mean = _tallied(y)
    return np.stack([count, mean, np.sqrt(row_mean((y - mean[:, None]) ** 2))])
