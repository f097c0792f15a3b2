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
from xlipfit.kernels.patience import patient

#: The number of classes of lag. Each class is half an octave wide.
CLASSES = 64
#: The factor on squared lags, 2 ** 6.5. It puts a lag of one spacing in the middle of a class, with
#: room for shorter lags below.
_SHIFT = 90.5
#: The most pairs of readings that are taken at each offset in rank below 8, and at each later one.
_NEAR, _FAR = 4096, 256
#: From this many readings on, `_FAR` pairs would miss the rare events, so all offsets take `_NEAR`.
_LONG = 8192
#: A step skips one reading if it is within this many spacings of two.
_EVEN = 0.13


def variogram(xs: Floats, ys: Floats, counts: Ints, units: Floats) -> Floats:
    """Return the empirical variogram of packed series, as ``[3, series, class of lag]``.

    The three rows are the number of pairs of readings, their mean lag, and half their mean squared
    difference. The last two are NaN in a class with no pairs. ``units[series]`` is the usual
    spacing. Far pairs are only a sample, which is taken over the readings' `slots`.
    """
    table = np.zeros((3, len(xs), CLASSES))
    _variogram(xs, ys, counts, units, np.empty(2 * xs.shape[1], np.int64), table)
    table[1:] /= table[0]
    return table


def slots(xs: Floats, units: Floats) -> Ints:
    """Return the slot of each packed reading: its rank, as if each lone missing reading were there.

    `xs` and the result are ``[series, reading]``, and ``units[series]`` is the usual spacing. What
    is chosen by slot stays the same when one reading is lost.
    """
    out = np.empty(xs.shape, np.int64)
    _slots(xs, units, out)
    return out


@helper
def _skips_one(step: float, unit: float) -> int:
    """Return 1 if `step` is about twice the spacing `unit`, and so skips a reading, or else 0."""
    return int(abs(step / unit - 2) < _EVEN)


@patient
def _slots(xs: Floats, units: Floats, out: Ints) -> None:
    """Write the result of `slots` to ``out[series, reading]``."""
    for r in range(len(xs)):
        slot = -1
        for i in range(xs.shape[1]):
            slot += 1 + _skips_one(xs[r, i] - xs[r, max(i - 1, 0)], units[r])
            out[r, i] = slot


@patient
def _variogram(
    xs: Floats, ys: Floats, counts: Ints, units: Floats, readings: Ints, table: Floats
) -> None:
    """Add each pair's count, lag and half its squared difference to ``table[3, series, class]``.

    ``readings[slot]`` is scratch space, twice as long as a row of `xs`.
    """
    for r in range(len(xs)):
        n = counts[r]
        offset = 1
        scale = _SHIFT / (units[r] * units[r])
        filled = 0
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
    """Return, at each node, a weighted mean of the values at the other nodes near it.

    The sorted positions `x`, the `values` and the result are ``[series, node]``. A value at the
    distance d has the weight exp(-d / ``scales[series]``), and ``usual[series]`` joins every mean
    with the weight 1. Values must not be negative, and NaN is skipped.
    """
    rows = in_lanes(len(x))
    given = np.column_stack([1 / (math.log(2) * scales), usual])
    out = np.empty(x.shape)
    _local_mean(x, values, rows, given, aligned(x.shape[1], 4 * LANES), out)
    return out


@in_place
def _local_mean(
    x: Floats, values: Floats, groups: Ints, given: Floats, saved: Floats, out: Floats
) -> None:
    """Write the result of `local_mean` to ``out[series, node]``, with a series in each lane.

    ``groups[group, lane]`` are the series. ``given[series, 2]`` holds the halvings of weight in a
    unit of distance, and the usual value. `saved` is scratch space, which carries the forward pass
    to the backward one. Nodes at NaN are passed over.
    """
    for group in range(len(groups)):
        rows = groups[group]
        rate = pick(given, rows, 0)
        usual = pick(given, rows, 1)
        here = broadcast(-np.inf)
        total = count = broadcast(0.0)
        for t in range(x.shape[1]):
            position = greater(pick(x, rows, t), here)
            value = pick(values, rows, t)
            decay = halved(lesser(greater((position - here) * rate, 0.0), 150.0))
            here = position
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
