"""Small pieces that the other kernels share."""

import math

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.kernels.jit import kernel

#: Positions carry rounding, so lengths that agree to this share are equal.
TOLERANCE = 1e-9
#: The most that a trend may climb across the positions, in ranges of its readings.
_STEEPEST = 1e9


@kernel
def lesser(new: float, old: float) -> float:
    """The minimum in one instruction. A NaN in `new` is ignored."""
    return new if new < old else old


@kernel
def greater(new: float, old: float) -> float:
    """The maximum in one instruction. A NaN in `new` is ignored."""
    return new if new > old else old


@kernel
def clip(value: float, low: float, high: float) -> float:
    return lesser(high, greater(low, value))


@kernel
def reading(value: float) -> float:
    """The value, with infinity turned to NaN without a branch."""
    return value + (value - value)


@kernel
def gather(x: Floats, order: Ints, row: Floats, xs: Floats, ys: Floats) -> int:
    """Pack one series' readings into `xs` and `ys`, in order, and return their count."""
    n = 0
    for i in range(x.size):
        value = row[np.uint64(order[i])]
        xs[np.uint64(n)] = x[i]
        ys[np.uint64(n)] = value
        n += abs(value) < np.inf
    return n


@kernel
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


@kernel
def choose(mask: Bools, a: Floats, b: Floats) -> Floats:
    """`np.where` on 2-D arrays of one shape, without its branch, which random gaps defeat."""
    out = np.empty(mask.shape)
    for r in range(mask.shape[0]):
        for i in range(mask.shape[1]):
            yes, no = a[r, i], b[r, i]
            out[r, i] = yes if mask[r, i] else no
    return out


@kernel
def summarize(y: Floats) -> Floats:
    """The count, least and greatest of each series' readings."""
    out = np.empty((3, y.shape[0]))
    for r in range(y.shape[0]):
        count, low, high = 0, np.inf, -np.inf
        for i in range(y.shape[1]):
            value = reading(y[r, i])
            count += value == value
            low, high = lesser(value, low), greater(value, high)
        out[0, r] = count
        out[1, r] = low if count else np.nan
        out[2, r] = high if count else np.nan
    return out


@kernel
def cap_lb(y: Floats, lb: Floats, extent: float) -> Floats:
    """Each series' LB, held below where U + L would cancel its readings' digits.

    Well before that the fit is the nearest reading, which no steeper LB changes.
    """
    out = lb.copy()
    for r in range(y.shape[0] if extent > 0 else 0):
        low, high, cap = np.inf, -np.inf, 0.0
        for i in range(y.shape[1]):
            low, high = lesser(reading(y[r, i]), low), greater(reading(y[r, i]), high)
            cap = greater(_STEEPEST * (high - low) / extent, 0.0)
            if cap >= lb[r]:
                break
        out[r] = lesser(cap, lb[r])
    return out


@kernel
def blend_errors(first: Floats, second: Floats, shares: Floats) -> Floats:
    """For two kinds of misses, each row's sum of absolute misses at each share of the first."""
    out = np.zeros((first.shape[0], shares.size))
    for r in range(first.shape[0]):
        for i in range(first.shape[1]):
            step = first[r, i] - second[r, i]
            for k in range(shares.size if step == step else 0):
                out[r, k] += abs(second[r, i] + shares[k] * step)
    return out


@kernel
def moments(y: Floats, skip: Bools) -> Floats:
    """The count, mean and deviation of each row's finite values, less those to skip."""
    out = np.empty((3, y.shape[0]))
    for r in range(y.shape[0]):
        count, total, squares, first = 0.0, 0.0, 0.0, np.nan
        for i in range(y.shape[1]):
            used = (abs(y[r, i]) < np.inf) & (not skip[r, i])
            first = y[r, i] if used and count == 0 else first
            step = y[r, i] - first if used else 0.0
            count, total, squares = count + used, total + step, squares + step * step
        out[0, r], out[1, r] = count, first + total / count
        out[2, r] = math.sqrt(greater(squares / count - (total / count) ** 2, 0.0))
    return out
