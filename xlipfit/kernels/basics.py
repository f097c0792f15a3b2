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
from xlipfit.kernels.patience import patient

#: Positions carry rounding, so two lengths that agree to this relative error count as equal.
TOLERANCE = 1e-9
#: The most that a trend may climb across all the positions, as a multiple of its readings' range.
_STEEPEST = 1e9


@helper
def clip(value: float, low: float, high: float) -> float:
    """Return `value`, held between `low` and `high`."""
    return lesser(high, greater(low, value))


@helper
def gather(x: Floats, order: Ints, y: Floats, r: int, xs: Floats, ys: Floats) -> int:
    """Write the positions and readings of series `r` to `xs` and `ys`, and return their count.

    The readings go in order of position, without the missing ones. `x` holds the sorted positions,
    and `order` the column of `y` at each, in one row for all the series or a row for each.
    """
    n = 0
    x_row = r % len(x)
    for i in range(x.shape[1]):
        value = y[r, np.uint64(order[x_row, i])]
        xs[np.uint64(n)] = x[x_row, i]
        ys[np.uint64(n)] = value
        n += abs(value) < np.inf
    return n


@helper
def merge_repeats(xs: Floats, ys: Floats, n: int) -> int:
    """Replace the readings that share a position by their mean, and return the new count.

    This works in place on the first `n` sorted positions `xs` and readings `ys`.
    """
    count = first = 0
    total = 0.0
    for i in range(n):
        total += ys[i]
        if i + 1 == n or xs[i + 1] > xs[i]:
            xs[count], ys[count] = xs[i], total / (i + 1 - first)
            count = count + 1
            first = i + 1
            total = 0.0
    return count


def choose(mask: Bools, a: Floats, b: Floats) -> Floats:
    """Return `a` where `mask` holds and `b` elsewhere, for three arrays of one shape.

    It is quicker than `np.where`, whose branch the processor cannot predict when gaps are random.
    """
    out = np.empty(mask.shape)
    _choose(flat(mask), flat(a), flat(b), out.reshape(-1))
    return out


@patient
def _choose(mask: Bools, a: Floats, b: Floats, out: Floats) -> None:
    """Write `a` where `mask` holds, and `b` elsewhere, to `out`. All four arrays are flat."""
    for i in range(out.size):
        yes, no = a[i], b[i]
        out[i] = yes if mask[i] else no


def summarize(y: Floats) -> Floats:
    """Return the count, least and greatest of each series' readings, as ``[3, series]``.

    The least and greatest are NaN for a series with no readings.
    """
    return _tallied(y)[:3]


def row_mean(values: Floats) -> Floats:
    """Return the mean of each row's finite values, or NaN if it has none.

    The mean is rounded in the same way however much NaN pads the end of the row.
    """
    return _tallied(values)[3]


def _tallied(y: Floats) -> Floats:
    """Return the count, least, greatest and mean of each row's finite values, as ``[4, row]``."""
    out = np.empty((4, len(y)))
    _tally(flat(y.astype(float, copy=False)).reshape(y.shape), out)
    return out


@in_place
def _tally(y: Floats, out: Floats) -> None:
    """Write the count, least, greatest and mean of each row's finite values to ``out[4, row]``."""
    for r in range(len(y)):
        count = sums = broadcast(0.0)
        low = high = broadcast(np.inf)
        for i in range(0, y.shape[1], LANES):
            value = reading(load_row(y, r, i))
            seen = value == value
            count, sums = count + where(seen, 1.0, 0.0), sums + where(seen, value, 0.0)
            low, high = lesser(value, low), lesser(0.0 - value, high)
        readings = out[0, r] = total(count)
        out[1, r], out[2, r] = (least(low), 0.0 - least(high)) if readings else (np.nan, np.nan)
        out[3, r] = total(sums) / readings if readings else np.nan


def flat(values: Array) -> Array:
    """Return the values as a flat, contiguous and writeable array, copying them only if needed.

    That is the one layout that kernels are compiled for.
    """
    return np.require(values, None, ("C", "W")).reshape(-1)


def cap_lb(ranges: Floats, lb: Floats, extents: Floats) -> Floats:
    """Return each series' LB, lowered if it is so steep that U + L would lose the readings' digits.

    `ranges` are the ranges of each series' readings, and `extents` the lengths that their positions
    span. Well below the cap the fit is already the nearest reading, which no steeper LB changes.
    """
    return np.where(
        (extents > 0) & (lb * extents > _STEEPEST * ranges), _STEEPEST * ranges / extents, lb
    )


def row_range(y: Floats) -> Floats:
    """Return each row's greatest finite value less its least, or NaN if it has none."""
    return np.asarray(np.diff(summarize(y)[1:], axis=0)[0])


def moments(y: Array, skip: Bools) -> Floats:
    """Return the count, mean and standard deviation of each row's finite values, as ``[3, row]``.

    Values are left out where `skip`, which has the shape of `y`, is true.
    """
    y = choose(skip, np.full(y.shape, np.nan), y.astype(float, copy=False))
    count, _, _, mean = _tallied(y)
    return np.stack([count, mean, np.sqrt(row_mean((y - mean[:, None]) ** 2))])
