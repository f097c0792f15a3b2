"""The readings next to each query, and next to each other, on a line or a circle."""

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.kernels.basics import gather, greater, lesser, merge_repeats
from xlipfit.kernels.jit import kernel


@kernel
def flanks(x: Floats, order: Ints, period: float, y: Floats, xq: Floats, columns: Ints) -> Floats:
    """For each query: distance to the reading before and after it, then their values.

    Past an open end the distance is infinite, and the value is that of the end reading.
    """
    out = np.full((4, y.shape[0], xq.size), np.nan)
    xs, ys = np.empty(x.size), np.empty(x.size)
    for r in range(y.shape[0]):
        n = merge_repeats(xs, ys, gather(x, order, y[r], xs, ys))
        wraps = period < np.inf
        after = 0
        for j in range(xq.size if n else 0):
            while after < n and xs[after] < xq[j]:
                after += 1
            before = after if after < n and xs[after] == xq[j] else after - 1
            c = columns[j]
            out[0, r, c] = xq[j] - xs[before] if before >= 0 else xq[j] - xs[n - 1] + period
            out[1, r, c] = xs[after] - xq[j] if after < n else xs[0] + period - xq[j]
            out[2, r, c] = ys[before] if before >= 0 else ys[n - 1 if wraps else 0]
            out[3, r, c] = ys[after] if after < n else ys[0 if wraps else n - 1]
    return out


@kernel
def steps(x: Floats, order: Ints, y: Floats) -> tuple[Floats, Floats]:
    """The distances between distinct neighbouring readings, padded with NaN, and their sum."""
    out, extent = np.full(y.shape, np.nan), np.zeros(y.shape[0])
    xs, ys = np.empty(x.size), np.empty(x.size)
    for r in range(y.shape[0]):
        n = gather(x, order, y[r], xs, ys)
        for i in range(1, n):
            out[r, i] = xs[i] - xs[i - 1] if xs[i] > xs[i - 1] else np.nan
        extent[r] = xs[n - 1] - xs[0] if n else 0.0
    return out, extent


@kernel
def gap_steps(x: Floats, period: float, y: Floats, spacing: Floats) -> Floats:
    """How many readings each node's gap lacks, at the spacing of those beside it, or the usual one.

    `x` is sorted and distinct. Past an open end, the gap is twice the distance.
    """
    out, xs, ys = np.empty(y.shape), np.empty(x.size), np.empty(x.size)
    for r in range(y.shape[0]):
        n, after = gather(x, np.arange(x.size), y[r], xs, ys), 0
        for i in range(x.size):
            before = xs[after - 1] - xs[after - 2] if after > 1 else np.inf
            local = lesser(xs[after + 1] - xs[after] if after < n - 1 else np.inf, before)
            if 0 < after < n:
                gap = xs[after] - xs[after - 1]
            elif period < np.inf:
                gap = xs[0] + period - xs[n - 1]
            else:
                gap = 2 * greater(xs[0] - x[i], x[i] - xs[n - 1])
            out[r, i] = gap / greater(local, spacing[r]) - 1
            after += y[r, i] == y[r, i]
    return out
