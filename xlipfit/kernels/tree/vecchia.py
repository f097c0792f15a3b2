"""Products with a sparse inverse Cholesky factor, and with the precision of an AR(1) in time.

The factor predicts each cell from some `earlier` ones by `weights`. A cell's innovation is its
value less that prediction, over its `deviation`. Arrays are ``[cell, time]``, so that times are
vector lanes.
"""

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.kernels.jit import kernel


@kernel
def sweep(
    values: Floats,
    earlier: Ints,
    weights: Floats,
    deviation: Floats,
    gaps: Floats,
    back: bool,
    solve: bool,
) -> Floats:
    """The innovations of the values or, going `back`, the transpose of that.

    To `solve` is to invert either within the `gaps`, which are 1 where a value is missing.
    """
    n, times = values.shape
    out = values.copy() if solve or not back else np.zeros((n, times))
    for step in range(n):
        i = n - 1 - step if back else step
        row, scale = out[i], deviation[i]
        if back:
            source = row if solve else values[i]
            for t in range(times if solve else 0):
                row[t] *= gaps[i, t]
            for k in range(earlier.shape[1]):
                other, weight = out[earlier[i, k]], weights[i, k] * (1.0 if solve else -1 / scale)
                for t in range(times * (weight != 0)):
                    other[t] += weight * source[t]
            for t in range(times):
                row[t] = row[t] * scale if solve else row[t] + source[t] / scale
            continue
        for t in range(times if solve else 0):
            row[t] *= scale
        for k in range(earlier.shape[1]):
            other = out[earlier[i, k]] if solve else values[earlier[i, k]]
            weight = weights[i, k] if solve else -weights[i, k]
            for t in range(times * (weight != 0)):
                row[t] += weight * other[t]
        for t in range(times):
            row[t] *= gaps[i, t] if solve else 1 / scale
    return out


@kernel
def whiten(values: Floats, levels: Ints, kept: Floats, scales: Floats, back: bool) -> None:
    """In place: from each value take `kept` of the one before, and scale; or the transpose."""
    times, saved = values.shape[1], np.zeros(values.shape[1] + 2)
    for i in range(values.shape[0]):
        row, keep, scale = values[i], kept[levels[i]], scales[levels[i]]
        if back:
            for t in range(times):
                saved[t] = row[t] * scale[t]
            for t in range(times):
                row[t] = saved[t] - keep[t + 1] * saved[t + 1]
        else:
            for t in range(times):
                saved[t + 1] = row[t]
            for t in range(times):
                row[t] = (saved[t + 1] - keep[t] * saved[t]) * scale[t]


@kernel
def unwhiten(values: Floats, gaps: Floats, levels: Ints, kept: Floats, scales: Floats) -> None:
    """In place: invert `whiten` and its transpose together, within the gaps. It is tridiagonal."""
    times = values.shape[1]
    upper = np.empty(times)
    for i in range(values.shape[0]):
        row, keep, scale = values[i], kept[levels[i]], scales[levels[i]]
        below = ratio = carried = 0.0
        for t in range(times):
            ahead = scale[t + 1] ** 2 * keep[t + 1] if t + 1 < times else 0.0
            inverse = gaps[i, t] / (scale[t] ** 2 + ahead * keep[t + 1] - below * ratio)
            carried = row[t] = (row[t] + below * carried) * inverse
            below, ratio = ahead, ahead * inverse
            upper[t] = ratio
        for t in range(times - 2, -1, -1):
            row[t] += upper[t] * row[t + 1]
