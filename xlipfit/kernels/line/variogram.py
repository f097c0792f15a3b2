"""The empirical variogram of packed series, and moving means along them."""

import math

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.kernels.jit import helper, in_place
from xlipfit.kernels.lanes import (
    LANES,
    aligned,
    broadcast,
    fused,
    greater,
    halved,
    in_lanes,
    lesser,
    load,
    octaves,
    pick,
    put,
    store,
    where,
)

#: Lags are classed in half octaves.
CLASSES = 64
#: 2 ** 6.5, which puts one spacing in the middle of a class, with room for shorter lags below.
_SHIFT = 90.5
#: The most pairs taken at each of the first offsets, and at each later one.
_NEAR, _FAR = 4096, 256
#: From this many readings, so few pairs would miss the rare events. All offsets then take the most.
_LONG = 8192
#: A step skips one reading if it is within this many spacings of two.
_EVEN = 0.13


def variogram(xs: Floats, ys: Floats, counts: Ints, units: Floats) -> Floats:
    """The pairs, mean lag and half their mean squared difference, by series and class of lag.

    Far pairs are a sample, which is taken over the readings' `slots`.
    """
    table = np.zeros((3, len(xs), CLASSES))
    _variogram(xs, ys, counts, units, np.empty(2 * xs.shape[1], np.int64), table)
    table[1:] /= table[0]
    return table


def slots(xs: Floats, units: Floats) -> Ints:
    """The readings' ranks, as if each lone missing reading were there.

    What is chosen by slot stays the same when one reading is lost.
    """
    _slots(xs, units, found := np.empty(xs.shape, np.int64))
    return found


@helper
def _skips_one(step: float, unit: float) -> int:
    return int(abs(step / unit - 2) < _EVEN)


@in_place
def _slots(xs: Floats, units: Floats, out: Ints) -> None:
    for r in range(len(xs)):
        slot = -1
        for i in range(xs.shape[1]):
            slot += 1 + _skips_one(xs[r, i] - xs[r, max(i - 1, 0)], units[r])
            out[r, i] = slot


@in_place
def _variogram(
    xs: Floats, ys: Floats, counts: Ints, units: Floats, readings: Ints, table: Floats
) -> None:
    for r in range(len(xs)):
        n, offset, scale, filled = counts[r], 1, _SHIFT / (units[r] * units[r]), 0
        for i in range(n):  # The reading in each slot. An empty slot takes the next.
            readings[filled] = readings[filled + 1] = i
            filled += 1 + _skips_one(xs[r, i] - xs[r, max(i - 1, 0)], units[r])
        far = _FAR if n < _LONG else _NEAR
        while offset == 1 or offset <= n // 2:
            sampled = offset >= 8 and n >= _FAR
            size = filled if sampled else n
            for i in range(0, size - offset, size // (_NEAR if offset < 8 else far) + 1):
                a = np.uint64(readings[i] if sampled else i)
                b = np.uint64(readings[i + offset] if sampled else i + offset)
                lag, rise = xs[r, b] - xs[r, a], ys[r, b] - ys[r, a]
                k = octaves(lesser(greater(lag * lag * scale, 1.0), 2.0 ** (CLASSES - 1)))
                table[0, r, k] += 1
                table[1, r, k] += lag
                table[2, r, k] += 0.5 * rise * rise
            offset += 1 if offset < 5 else 2 * offset // 5


def local_mean(x: Floats, values: Floats, scales: Floats, usual: Floats) -> Floats:
    """Means of the values near each node, fading with distance, and of one usual value."""
    rows = in_lanes(len(x))
    given, out = np.column_stack([1 / (math.log(2) * scales), usual]), np.empty(x.shape)
    _local_mean(x, values, rows, given, aligned(x.shape[1], 4 * LANES), out)
    return out


@in_place
def _local_mean(
    x: Floats, values: Floats, groups: Ints, given: Floats, saved: Floats, out: Floats
) -> None:
    """Each lane is a series. Nodes at NaN are passed over."""
    for group in range(len(groups)):
        rows = groups[group]
        rate, usual, here = pick(given, rows, 0), pick(given, rows, 1), broadcast(-np.inf)
        total = count = broadcast(0.0)
        for t in range(x.shape[1]):
            position, value = greater(pick(x, rows, t), here), pick(values, rows, t)
            decay, here = halved(lesser(greater((position - here) * rate, 0.0), 150.0)), position
            total, count = fused(total, decay, 1e-200), fused(count, decay, 1e-200)  # No denormals.
            store(saved, t, 0, total + usual)
            store(saved, t, LANES, count + 1.0)
            store(saved, t, 2 * LANES, decay)
            store(saved, t, 3 * LANES, value)
            total, count = total + greater(value, 0.0), count + where(value == value, 1.0, 0.0)
        total = count = broadcast(0.0)
        for t in range(x.shape[1] - 1, -1, -1):
            put(out, rows, t, (load(saved, t, 0) + total) / (load(saved, t, LANES) + count))
            decay, value = load(saved, t, 2 * LANES), load(saved, t, 3 * LANES)
            total = fused(total + greater(value, 0.0), decay, 1e-200)
            count = fused(count + where(value == value, 1.0, 0.0), decay, 1e-200)
