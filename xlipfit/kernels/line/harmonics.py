"""Fitting cycles to packed series by least squares, each in turn on what the others leave.

A cycle is a row of three numbers: its angular frequency omega, and the amplitudes of its cosine and
sine.
"""

import math

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.kernels.jit import in_place
from xlipfit.kernels.lanes import (
    LANES,
    broadcast,
    cosine,
    fused,
    greater,
    lesser,
    load,
    sine,
    store,
    total,
    where,
)

#: The ridge penalty on the amplitudes, as a share of the count of readings. It keeps a cycle finite
#: if the readings see only one of its phases.
_RIDGE = 0.01
_PER_TURN = 1 / (2 * math.pi)


def remove_cycles(x: Floats, y: Floats, counts: Ints, cycles: Floats, fixed: int) -> None:
    """Fit cycles to the packed residuals ``y[series, reading]``, and subtract them in place.

    What is subtracted is added to the amplitudes in ``cycles[series, cycle, 3]``, where an omega of
    0 stands for no cycle. The frequencies of all but the first `fixed` cycles are refined too. The
    positions `x` must be measured from each series' mean position.
    """
    _remove(x, y, counts, cycles, fixed, np.zeros((2, x.shape[1])))


def sum_of_cycles(x: Floats, cycles: Floats) -> Floats:
    """Return the sum of ``cycles[series, cycle, 3]`` at the positions ``x[series, node]``."""
    padded = np.pad(x, [(0, 0), (0, -x.shape[1] % LANES)])
    out = np.zeros(padded.shape)
    _add(padded, cycles * [_PER_TURN, 1, 1], out)
    return out[:, : x.shape[1]]


@in_place
def _add(x: Floats, cycles: Floats, out: Floats) -> None:
    """Add the `cycles`, whose frequencies are in turns, to `out`. The rows fill whole lanes."""
    for r in range(len(x)):
        for k in range(cycles.shape[1]):
            rate, a, b = cycles[r, k, 0], cycles[r, k, 1], cycles[r, k, 2]
            for t in range(0, x.shape[1] if a or b else 0, LANES):
                turns = load(x, r, t) * rate
                store(out, r, t, load(out, r, t) + fused(a, cosine(turns), b * sine(turns)))


@in_place
def _remove(x: Floats, y: Floats, counts: Ints, cycles: Floats, fixed: int, waves: Floats) -> None:
    """Update `y` and `cycles` in place, as `remove_cycles` describes.

    ``waves[2, reading]`` is scratch space, for the cosine and sine of the cycle in hand.
    """
    for r in range(len(y)):
        n = counts[r]
        most_change = 1 / (x[r, n - 1] - x[r, 0])
        for k in range(cycles.shape[1]):
            omega = cycles[r, k, 0]
            a = cycles[r, k, 1]
            b = cycles[r, k, 2]
            change = 0.0
            for step in range(0 if omega <= 0 else 1 if k < fixed else 3):
                omega += lesser(most_change, greater(-most_change, change))
                cc = ss = cs = cy = sy = pull = size = broadcast(0.0)
                for i in range(0, n, LANES):
                    turns = load(x, r, i) * (omega * _PER_TURN)
                    rest = load(y, r, i)
                    seen = turns == turns
                    c, s = where(seen, cosine(turns), 0.0), where(seen, sine(turns), 0.0)
                    if step:  # The cycle so far moves to its new frequency.
                        rest = rest + a * (load(waves, 0, i) - c) + b * (load(waves, 1, i) - s)
                        store(y, r, i, rest)
                    store(waves, 0, i, c)
                    store(waves, 1, i, s)
                    rest = where(seen, rest, 0.0)
                    cc, ss, cs = fused(c, c, cc), fused(s, s, ss), fused(c, s, cs)
                    cy, sy = fused(c, rest, cy), fused(s, rest, sy)
                p, q, cross = total(cc) + _RIDGE * n, total(ss) + _RIDGE * n, total(cs)
                u, v = total(cy) / (p * q - cross * cross), total(sy) / (p * q - cross * cross)
                u, v = q * u - cross * v, p * v - cross * u
                a, b = a + u, b + v
                for i in range(0, n, LANES):
                    c, s = load(waves, 0, i), load(waves, 1, i)
                    rest = load(y, r, i) - u * c - v * s
                    slope = load(x, r, i) * (b * c - a * s)
                    store(y, r, i, rest)
                    pull = pull + where(slope == slope, slope * rest, 0.0)
                    size = size + greater(slope * slope, 0.0)
                change = total(pull) / (total(size) + 1e-300)  # Newton's step for the frequency.
            cycles[r, k, 0], cycles[r, k, 1], cycles[r, k, 2] = omega, a, b
