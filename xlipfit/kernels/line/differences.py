"""Estimates of sparse series from their differences with dense ones."""

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.kernels.basics import merge_repeats
from xlipfit.kernels.jit import kernel


@kernel
def _join(xs: Floats, ys: Floats, period: float, times: Floats, out: Floats) -> None:
    """Linear interpolation at sorted times: level past open ends, or across a circle's seam."""
    n, after = xs.size, 0
    for t in range(times.size):
        while after < n and xs[after] < times[t]:
            after += 1
        if 0 < after < n:
            start, stop, first, last = xs[after - 1], xs[after], ys[after - 1], ys[after]
        elif period == np.inf:
            out[t] = ys[min(after, n - 1)]
            continue
        else:
            start = xs[n - 1] - (0.0 if after else period)
            stop, first, last = xs[0] + (period if after else 0.0), ys[n - 1], ys[0]
        out[t] = first + (last - first) * (times[t] - start) / (stop - start)


@kernel
def from_monitors(
    dates: Floats,
    period: float,
    samples: Floats,
    times: Floats,
    monitors: Floats,
    monitors_on_dates: Floats,
    neighbours: Ints,
    weights: Floats,
) -> Floats:
    """Each row of samples, carried to all times by its weighted neighbours among the monitors.

    Gives the estimate with the differences joined by straight lines, the estimate with each held
    at its mean, and how far the neighbours' estimates scatter. One with a gap drops out there.
    `dates` and `times` are sorted.
    """
    out = np.empty((3, samples.shape[0], times.size))
    xs, ys = np.empty(dates.size), np.empty(dates.size)
    joined, total = np.empty((neighbours.shape[1], times.size)), np.empty(times.size)
    for r in range(samples.shape[0]):
        linear, level, scatter = out[0, r], out[1, r], out[2, r]
        for t in range(times.size):
            linear[t] = level[t] = scatter[t] = total[t] = 0.0
        for k in range(neighbours.shape[1]):
            monitor, line, n = neighbours[r, k], joined[k], 0
            for i in range(dates.size):
                xs[n], ys[n] = dates[i], samples[r, i] - monitors_on_dates[monitor, i]
                n += ys[n] == ys[n]
            if n == 0:
                line[:] = np.nan
                continue
            mean, n = ys[:n].sum() / n, merge_repeats(xs, ys, n)
            _join(xs[:n], ys[:n], period, times, line)
            for t in range(times.size):
                base = monitors[monitor, t]
                line[t] += base
                if base == base:
                    linear[t] += weights[r, k] * line[t]
                    level[t] += weights[r, k] * (base + mean)
                    total[t] += weights[r, k]
        for t in range(times.size):
            linear[t], level[t] = linear[t] / total[t], level[t] / total[t]
            for k in range(neighbours.shape[1]):
                if joined[k, t] == joined[k, t]:
                    scatter[t] += weights[r, k] * abs(joined[k, t] - linear[t])
            scatter[t] /= total[t]
    return out
