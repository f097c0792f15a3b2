"""Blocks of readings to hide on a line, and Lipfit's errors in them for many LBs at once."""

import math

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.kernels.basics import TOLERANCE, gather
from xlipfit.kernels.jit import kernel
from xlipfit.kernels.lanes import greater, lesser

# More blocks, or more scored readings in each, cost time and hardly move the choice.
_BLOCKS = 1024
_SCORED = 8
_CLASSES = 12
#: In dealing: the fewest blocks that a fold has room for; the share of all gaps that a rare class
#: gets if `even`; and the steps from which a gap is long.
_ROOM, _FAIR, _LONG = 1.5, 0.3, 4.5
#: A gap's phase counts if a period is at most this many times as long. Gaps share a phase if their
#: mean resultant length is above this.
_PART, _ALIGNED = 4.0, 0.5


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
            for k in range(lb.size):
                climb = lb[k] * abs(xs[i] - here)
                up[k], low[k] = lesser(ys[i], up[k] + climb), greater(ys[i], low[k] - climb)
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
    xs, ys, loss = np.empty(x.shape[1]), np.empty(x.shape[1]), np.empty(lanes)
    room = min(_BLOCKS, x.shape[1])
    lefts, rights = np.empty(room, np.int64), np.empty(room, np.int64)
    before, after = np.empty((2, room, lanes)), np.empty((2, room, lanes))
    for r in range(y.shape[0]):
        n, lb = gather(x, order, y, r, xs, ys), lbs[r]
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


@kernel
def deal(
    positions: Floats,
    order: Ints,
    y: Floats,
    spacing: Floats,
    periods: Floats,
    folds: int,
    phase: float,
    even: bool,
) -> Ints:
    """Cut each series' readings into blocks as long as its gaps, and deal those into folds.

    Gaps are classed by length in powers of four. Each class gets its share of the missing labels
    or, if `even`, at least a fair part. Otherwise the readings at the ends and beside long gaps
    stay, so that no block becomes a longer gap than any real one. A series without gaps gets single
    readings. What is not dealt gets the fold -1.

    If a class's long gaps mostly start at one phase of the series' period, such as at midnight,
    then so do its blocks. A period of zero stands for none.
    """
    out, xs, ys = np.full(y.shape, -1), np.empty(y.shape[1]), np.empty(y.shape[1])
    lengths, classes = np.empty(y.shape[1] + 1), np.empty(y.shape[1] + 1, np.int64)
    for r in range(y.shape[0]):
        x, columns = positions[r % len(positions)], order[r % len(order)]
        n, step, gaps = gather(positions, order, y, r, xs, ys), spacing[r], 0
        wanted = np.zeros(_CLASSES)
        dealt = np.zeros(_CLASSES)
        cursors = np.zeros(_CLASSES, np.int64)
        # For each class: its long gaps, and the sums of the cosine and sine of where they start.
        period, starts = periods[r], np.zeros((3, _CLASSES))
        for i in range(n + 1 if n and step > 0 else 0):
            lack = (
                xs[0] - x[0]
                if i == 0
                else x[-1] - xs[n - 1]
                if i == n
                else xs[i] - xs[i - 1] - step
            )
            if lack > 0.5 * step:
                lengths[gaps] = min(lack / step, max(n / (_ROOM * folds), 1.0))
                classes[gaps] = min(int(0.5 * math.log2(lengths[gaps] + 0.5)), _CLASSES - 1)
                wanted[classes[gaps]] += lack
                if i and 0 < period <= _PART * lack:
                    angle = 2 * math.pi * (xs[i - 1] + step) / period
                    starts[0, classes[gaps]] += 1
                    starts[1, classes[gaps]] += math.cos(angle)
                    starts[2, classes[gaps]] += math.sin(angle)
                gaps += 1
        total = 0.0
        for k in range(_CLASSES):
            total += wanted[k]
        for k in range(_CLASSES):
            wanted[k] += _FAIR * total * (even and wanted[k] > 0)
        fold, end, last, rank = int(phase * folds), -np.inf, np.nan, -1
        for i in range(y.shape[1]):
            if not abs(y[r, columns[i]]) < np.inf:
                continue
            rank += 1
            before = after = rank  # Repeats stay or go together.
            while before > 0 and xs[before] == x[i]:
                before -= 1
            while after < n - 1 and xs[after] == x[i]:
                after += 1
            ends = x[i] == xs[0] or x[i] == xs[n - 1]
            far = greater(xs[after] - x[i], x[i] - xs[before])
            if not even and n > 4 * folds and (ends or far > _LONG * step):
                continue
            if x[i] > end and x[i] != last:
                best, length = 0, 1.0
                for k in range(_CLASSES if gaps else 0):
                    if wanted[k] > 0 and (
                        wanted[best] == 0 or dealt[k] / wanted[k] <= dealt[best] / wanted[best]
                    ):
                        best = k
                count, cosine, sine = starts[0, best], starts[1, best], starts[2, best]
                if math.hypot(cosine, sine) > _ALIGNED * count + 1 and x[i] < end + 2 * period:
                    turns = x[i] / period - math.atan2(sine, cosine) / (2 * math.pi) + 0.5
                    if abs(turns % 1 - 0.5) * period > 0.5 * step:
                        continue
                if gaps:
                    while classes[cursors[best] % gaps] != best:
                        cursors[best] += 1
                    length, cursors[best] = lengths[cursors[best] % gaps], cursors[best] + 1
                if end == -np.inf:  # The first block is cut short, so that the cuts fall anywhere.
                    length = 1 + (length - 1) * (phase * folds % 1)
                dealt[best] += length
                fold, end = (fold + 1) % folds, x[i] + (length - 0.5) * step
            out[r, columns[i]], last = fold, x[i]
    return out
