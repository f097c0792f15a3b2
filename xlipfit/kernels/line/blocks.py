"""Leave-one-block-out errors of Lipfit on a line, for many LBs at once."""

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.kernels.basics import TOLERANCE, gather, greater, lesser
from xlipfit.kernels.jit import kernel
from xlipfit.kernels.line.sweeps import advance

# More blocks, or more scored readings in each, cost time and hardly move the choice.
_BLOCKS = 1024
_SCORED = 8


@kernel
def _choose_blocks(xs: Floats, gap: float, lefts: Ints, rights: Ints) -> int:
    """Pairs of readings at least `gap` apart, with others to hide between them."""
    n = xs.size
    count = right = 0
    for left in range(0, n - 2, (n - 1) // _BLOCKS + 1):
        right = max(right, left + 2)
        while right < n and xs[right] - xs[left] < gap * (1 - TOLERANCE):
            right += 1
        if right == n:
            if count:
                break
            right = n - 1
        lefts[count], rights[count] = left, right
        count += 1
    return count


@kernel
def _sort_repeats(xs: Floats, ys: Floats) -> None:
    """Readings at one position in order of value, so that the order of rows never matters."""
    start = 0
    for stop in range(1, xs.size + 1):
        if stop == xs.size or xs[stop] != xs[start]:
            if stop - start > 1:
                ys[start:stop].sort()
            start = stop


@kernel
def _one_side(xs: Floats, ys: Floats, lb: Floats, stops: Ints, sign: int, out: Floats) -> None:
    """U and L at each stop, from the readings up to it (sign 1) or from it on (sign -1)."""
    up, low = np.full(lb.size, np.inf), np.full(lb.size, -np.inf)
    i = 0 if sign > 0 else xs.size - 1
    here = xs[i]
    for step in range(stops.size):
        b = step if sign > 0 else stops.size - 1 - step
        while sign * i <= sign * stops[b]:
            advance(up, low, lb, abs(xs[i] - here), ys[i])
            here, i = xs[i], i + sign
        for k in range(lb.size):
            out[0, b, k], out[1, b, k] = up[k], low[k]


@kernel
def holdout(x: Floats, order: Ints, y: Floats, lbs: Floats, gaps: Floats) -> Floats:
    """Mean absolute error at each LB when blocks as long as `gaps` are hidden one by one.

    The envelopes at a block's two edges hold all that the other readings say about it, so
    nothing is refitted. A block that real gaps stretch counts for less. An extra, last column
    is the error of the straight line between the edges.
    """
    lanes = lbs.shape[1]
    out = np.full((y.shape[0], lanes + 1), np.nan)
    xs, ys, loss = np.empty(x.size), np.empty(x.size), np.empty(lanes)
    room = min(_BLOCKS, x.size)
    lefts, rights = np.empty(room, np.int64), np.empty(room, np.int64)
    before, after = np.empty((2, room, lanes)), np.empty((2, room, lanes))
    for r in range(y.shape[0]):
        n, lb = gather(x, order, y[r], xs, ys), lbs[r]
        _sort_repeats(xs[:n], ys[:n])
        blocks = _choose_blocks(xs[:n], gaps[r], lefts, rights) if n > 2 else 0
        if blocks == 0:
            continue
        _one_side(xs[:n], ys[:n], lb, lefts[:blocks], 1, before)
        _one_side(xs[:n], ys[:n], lb, rights[:blocks], -1, after)
        loss[:], total, straight = 0.0, 0.0, 0.0
        for b in range(blocks):
            left, right = lefts[b], rights[b]
            length, hidden = xs[right] - xs[left], right - left - 1
            scored = min(hidden, _SCORED)
            weight = (gaps[r] / length if length > gaps[r] > 0 else 1.0) ** 2 / scored
            for s in range(scored):
                i = left + 1 + (2 * s + 1) * hidden // (2 * scored)
                back, ahead, value = xs[i] - xs[left], xs[right] - xs[i], ys[i]
                share = back / length if length > 0 else 0.5
                straight += weight * abs(ys[left] + share * (ys[right] - ys[left]) - value)
                total += weight
                for k in range(lanes):
                    up = lesser(before[0, b, k] + lb[k] * back, after[0, b, k] + lb[k] * ahead)
                    low = greater(before[1, b, k] - lb[k] * back, after[1, b, k] - lb[k] * ahead)
                    loss[k] += weight * abs(0.5 * (up + low) - value)
        for k in range(lanes):
            out[r, k] = loss[k] / total
        out[r, lanes] = straight / total
    return out
