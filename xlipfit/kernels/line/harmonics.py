"""Cycles in packed series, by least squares, one at a time on what the others leave.

A cycle is a row of its angular frequency omega, and the amplitudes of its cosine and sine.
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

#: As a share of the readings, which keeps a cycle finite if they see only one of its phases.
_RIDGE = 0.01
_PER_TURN = 1 / (2 * math.pi)


def remove_cycles(x: Floats, y: Floats, counts: Ints, cycles: Floats, fixed: int) -> None:
    """Take each series' cycles out of `y`, and add them to `cycles`; an omega of 0 is none.

    Positions are from their own mean. The frequencies of all but the first `fixed` are refined.
    """
    _remove(x, y, counts, cycles, fixed, np.zeros((2, x.shape[1])))


@in_place
def _remove(x: Floats, y: Floats, counts: Ints, cycles: Floats, fixed: int, waves: Floats) -> None:
    for r in range(len(y)):
        n = counts[r]
        most = 1 / (x[r, n - 1] - x[r, 0])
        for k in range(cycles.shape[1]):
            omega, a, b, change = cycles[r, k, 0], cycles[r, k, 1], cycles[r, k, 2], 0.0
            for step in range(0 if omega <= 0 else 1 if k < fixed else 3):
                omega += lesser(most, greater(-most, change))
                cc = ss = cs = cy = sy = pull = size = broadcast(0.0)
                for i in range(0, n, LANES):
                    turns, rest = load(x, r, i) * (omega * _PER_TURN), load(y, r, i)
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
                p, q, both = total(cc) + _RIDGE * n, total(ss) + _RIDGE * n, total(cs)
                u, v = total(cy) / (p * q - both * both), total(sy) / (p * q - both * both)
                u, v = q * u - both * v, p * v - both * u
                a, b = a + u, b + v
                for i in range(0, n, LANES):
                    c, s = load(waves, 0, i), load(waves, 1, i)
                    rest, slope = load(y, r, i) - u * c - v * s, load(x, r, i) * (b * c - a * s)
                    store(y, r, i, rest)
                    pull = pull + where(slope == slope, slope * rest, 0.0)
                    size = size + greater(slope * slope, 0.0)
                change = total(pull) / (total(size) + 1e-300)  # Newton's, for the frequency.
            cycles[r, k, 0], cycles[r, k, 1], cycles[r, k, 2] = omega, a, b
