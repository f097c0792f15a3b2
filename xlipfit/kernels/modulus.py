"""What a set of pairs allows at each distance: w(d) = min_k(lb_k d + slack_k).

The upper bound over all the pairs is min_i(y_i + w(d_i)), so only the pairs on w matter.
"""

import numpy as np

from xlipfit._types import Floats
from xlipfit.kernels.jit import inlined, kernel

#: Pairs on one straight stretch of a curve meet at one distance, but for this much rounding.
_MEETING = 1 + 1e-11


@kernel
def modulus(lbs: Floats, slacks: Floats) -> Floats:
    """From ascending LBs: rows of the slope, slack and end of w's pieces, nearest first."""
    pieces, count = np.empty((3, lbs.size)), 0
    lb, slack, end = pieces[0], pieces[1], pieces[2]
    for k in range(lbs.size - 1, -1, -1):
        if not lbs[k] + slacks[k] >= 0:
            continue
        while count and slacks[k] <= slack[count - 1]:
            count -= 1
        if count and lbs[k] == lb[count - 1]:
            continue
        while count:
            end[count - 1] = (slacks[k] - slack[count - 1]) / (lb[count - 1] - lbs[k])
            if count == 1 or end[count - 1] > end[count - 2] * _MEETING:
                break
            count -= 1
        lb[count], slack[count], end[count] = lbs[k], slacks[k], np.inf
        count += 1
    return pieces[:, :count].copy()


@inlined
def piece_at(pieces: Floats, d: float) -> int:
    first, last = 0, pieces.shape[1] - 1
    while first < last:
        middle = (first + last) // 2
        first, last = (middle + 1, last) if pieces[2, middle] < d else (first, middle)
    return first


@inlined
def allowance(pieces: Floats, d: float) -> float:
    """w(d)."""
    k = piece_at(pieces, d)
    return pieces[0, k] * d + pieces[1, k]
