"""Cycles in a series, by least squares, one at a time on what the others leave.

A cycle is a row of its pace in radians per unit, and the amplitudes of its cosine and sine.
"""

import math

import numpy as np

from xlipfit._types import Floats
from xlipfit.kernels.basics import TOLERANCE, clip, gather, lesser
from xlipfit.kernels.jit import kernel

#: As a share of the readings, which keeps a cycle finite if they see only one of its phases.
_RIDGE = 0.01
#: The steps whose turns are remembered.
_SLOTS = 16


@kernel
def _waves(xs: Floats, n: int, pace: float, unit: float, waves: Floats) -> None:
    """The cosine and sine at each reading, by turning through steps that mostly repeat."""
    memory, cosine, sine = (
        np.full((_SLOTS, 3), np.nan),
        math.cos(pace * xs[0]),
        math.sin(pace * xs[0]),
    )
    for i in range(n):
        step = xs[i] - xs[max(i - 1, 0)]
        slot = int(lesser(step / unit + 0.5, 1e9)) % _SLOTS
        if not abs(memory[slot, 0] - step) <= TOLERANCE * step:
            memory[slot, 0] = step
            memory[slot, 1], memory[slot, 2] = math.cos(pace * step), math.sin(pace * step)
        a, b = memory[slot, 1], memory[slot, 2]
        cosine, sine = cosine * a - sine * b, sine * a + cosine * b
        waves[0, i], waves[1, i] = cosine, sine


@kernel
def _add(rest: Floats, n: int, cycle: Floats, waves: Floats, sign: float) -> None:
    for i in range(n):
        rest[i] += sign * (cycle[1] * waves[0, i] + cycle[2] * waves[1, i])


@kernel
def _refit(xs: Floats, rest: Floats, n: int, cycle: Floats, waves: Floats) -> float:
    """Move what `rest` holds of a cycle into it. Returns Newton's correction of its pace."""
    cc = ss = _RIDGE * n
    cs = cy = sy = 0.0
    for i in range(n):
        c, s = waves[0, i], waves[1, i]
        cc, ss, cs, cy, sy = cc + c * c, ss + s * s, cs + c * s, cy + c * rest[i], sy + s * rest[i]
    a, b = (ss * cy - cs * sy) / (cc * ss - cs * cs), (cc * sy - cs * cy) / (cc * ss - cs * cs)
    cycle[1], cycle[2] = cycle[1] + a, cycle[2] + b
    pull = size = 0.0
    for i in range(n):
        rest[i] -= a * waves[0, i] + b * waves[1, i]
        slope = xs[i] * (cycle[2] * waves[0, i] - cycle[1] * waves[1, i])
        pull, size = pull + slope * rest[i], size + slope * slope
    return pull / size if size > 0 else 0.0


@kernel
def remove_cycles(x: Floats, y: Floats, units: Floats, cycles: Floats, fixed: int) -> None:
    """Take each series' cycles out of `y`, and add them to `cycles`; a pace of 0 is none.

    The paces of all but the first `fixed` are refined.
    """
    xs, rest, waves, order = (
        np.empty(x.size),
        np.empty(x.size),
        np.empty((2, x.size)),
        np.arange(x.size),
    )
    for r in range(y.shape[0]):
        n, centre = gather(x, order, y[r], xs, rest), 0.0
        for i in range(n):
            centre += xs[i] / n
        for i in range(n):
            xs[i] -= centre
        most = 1 / (xs[n - 1] - xs[0])
        for k in range(cycles.shape[1]):
            cycle = cycles[r, k]
            if cycle[0] > 0:
                _waves(xs, n, cycle[0], units[r], waves)
                change = _refit(xs, rest, n, cycle, waves)
                for _ in range(0 if k < fixed else 2):
                    _add(rest, n, cycle, waves, 1.0)
                    cycle[0] += clip(change, -most, most)
                    _waves(xs, n, cycle[0], units[r], waves)
                    _add(rest, n, cycle, waves, -1.0)
                    change = _refit(xs, rest, n, cycle, waves)
        n = 0
        for i in range(x.size):
            if y[r, i] == y[r, i]:
                y[r, i], n = rest[n], n + 1


@kernel
def on_grid(x: Floats, y: Floats, steps: Floats, size: int) -> Floats:
    """Each series summed into even cells from its first reading, ready for an FFT."""
    out = np.zeros((y.shape[0], size))
    for r in range(y.shape[0]):
        first = np.nan
        for i in range(x.size):
            if y[r, i] == y[r, i]:
                first = first if first == first else x[i]
                out[r, int((x[i] - first) / steps[r] + 0.5)] += y[r, i]
    return out


@kernel
def peaks(logs: Floats, known: Floats, widths: Floats, first: float, most: int) -> Floats:
    """The highest peaks of each log spectrum that stand out of their surroundings, in bins.

    A series resolves `widths` bins. Peaks lie `first` of those from zero, and one from any `known`.
    """
    size = logs.shape[1]
    out, sums, heights = np.zeros((logs.shape[0], most)), np.zeros(size + 1), np.empty(most)
    # Noise has a geometric mean of 0.56 of its mean, and reaches this once in 150 spectra.
    needed = math.log((math.log(size) + 5) / 0.56)
    for r in range(logs.shape[0]):
        for k in range(size):
            sums[k + 1] = sums[k] + logs[r, k]
        for i in range(most):
            heights[i] = -np.inf
        for k in range(max(int(first * widths[r]), 1), size):
            left, here, right = (
                logs[r, k - 1],
                logs[r, k],
                logs[r, k + 1 if k + 1 < size else k - 1],
            )
            if not (here > left and here >= right and here > heights[most - 1]):
                continue
            half = max(int(12 * widths[r]), k // 6)
            start, stop = max(k - half, 1), min(k + min(half, 2 * k) + 1, size)
            new = here - (sums[stop] - sums[start]) / (stop - start) > needed
            for other in known[r]:
                new = new and abs(other - k) > 0.8 * widths[r]
            i = most - 1
            while new and i and here > heights[i - 1]:
                out[r, i], heights[i], i = out[r, i - 1], heights[i - 1], i - 1
            if new:
                out[r, i], heights[i] = k + 0.5 * (left - right) / (left - 2 * here + right), here
    return out
