"""The empirical variogram of packed series, and moving means along them."""

import math

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.kernels.basics import TOLERANCE
from xlipfit.kernels.jit import in_place
from xlipfit.kernels.lanes import greater, lesser, octaves

#: Lags are classed in half octaves.
CLASSES = 64
#: 2 ** 6.5, which puts one spacing in the middle of a class, with room for shorter lags below.
_SHIFT = 90.5
#: The most pairs taken at each of the first offsets, and at each later one.
_NEAR, _FAR = 4096, 256


def variogram(xs: Floats, ys: Floats, counts: Ints, units: Floats) -> Floats:
    """The pairs, mean lag and half their mean squared difference, by series and class of lag."""
    table = np.zeros((3, len(xs), CLASSES))
    _variogram(xs, ys, counts, units, table)
    table[1:] /= table[0]
    return table


@in_place
def _variogram(xs: Floats, ys: Floats, counts: Ints, units: Floats, table: Floats) -> None:
    for r in range(len(xs)):
        n, offset, scale = counts[r], 1, _SHIFT / (units[r] * units[r])
        while offset == 1 or offset <= n // 2:
            for i in range(0, n - offset, n // (_NEAR if offset < 8 else _FAR) + 1):
                a, b = np.uint64(i), np.uint64(i + offset)
                lag, rise = xs[r, b] - xs[r, a], ys[r, b] - ys[r, a]
                k = octaves(lesser(greater(lag * lag * scale, 1.0), 2.0 ** (CLASSES - 1)))
                table[0, r, k] += 1
                table[1, r, k] += lag
                table[2, r, k] += 0.5 * rise * rise
            offset += 1 if offset < 5 else 2 * offset // 5


@in_place
def local_mean(x: Floats, values: Floats, scales: Floats, usual: Floats, out: Floats) -> None:
    """Means of the values near each node, fading with distance, and of one usual value.

    ``out[1]`` is for working.
    """
    for r in range(len(x)):
        for side in range(2):
            total = count = step = 0.0
            decay, here = 1.0, np.nan
            for i in range(x.shape[1]):
                t = np.uint64(x.shape[1] - 1 - i if side else i)
                if x[r, t] != x[r, t]:
                    continue
                apart, here, value = abs(x[r, t] - here), x[r, t], values[r, t]
                if abs(apart - step) > TOLERANCE * step:
                    step, decay = apart, math.exp(-lesser(apart / scales[r], 100.0))
                total, count = total * decay + 1e-200, count * decay + 1e-200  # No denormals.
                if side:
                    out[0, r, t] = (out[0, r, t] + total) / (out[1, r, t] + count)
                else:
                    out[0, r, t], out[1, r, t] = total + usual[r], count + 1
                total, count = total + greater(value, 0.0), count + (value == value)
