"""Readings that are not what they seem."""

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.kernels.jit import kernel
from xlipfit.kernels.lanes import greater, lesser

#: An end reading's misses are about this much larger than an inner one's.
_AT_END = 1.4


@kernel
def departures(x: Floats, order: Ints, y: Floats) -> Floats:
    """At each inner reading: its distance from the line between its neighbours, and how far it
    lies beyond both of them. A distance that only echoes a neighbour's is left out."""
    out, columns = np.full((2, *y.shape), np.nan), np.empty(x.shape[1], np.int64)
    xs, ys = np.empty(x.shape[1]), np.empty(x.shape[1])
    for r in range(y.shape[0]):
        n, own = 0, r % len(x)
        for i in range(x.shape[1]):
            xs[n], ys[n], columns[n] = x[own, i], y[r, order[own, i]], order[own, i]
            n += abs(ys[n]) < np.inf
        for i in range(1, n - 1):
            before, value, after, length = ys[i - 1], ys[i], ys[i + 1], xs[i + 1] - xs[i - 1]
            share = (xs[i] - xs[i - 1]) / length if length > 0 else 0.5
            out[0, r, columns[i]] = abs(value - before - share * (after - before))
            beyond = greater(value - greater(before, after), lesser(before, after) - value)
            out[1, r, columns[i]] = beyond
        for end, step in ((0, 1), (n - 1, -1)):
            if n > 2:  # With one neighbour, both it and the line through it must be far off.
                jump = ys[end] - ys[end + step]
                bend = jump - (ys[end + step] - ys[end + 2 * step])
                out[1, r, columns[end]] = lesser(abs(jump), abs(bend)) / _AT_END
        for i in range(1, n - 1):
            if out[0, r, columns[i]] < max(out[1, r, columns[i - 1]], out[1, r, columns[i + 1]]):
                out[0, r, columns[i]] = np.nan
    return out
