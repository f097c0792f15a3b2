"""Blocks of readings to hide on a line, and Lipfit's errors in them for many LBs at once."""

import math

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.kernels.basics import TOLERANCE, gather
from xlipfit.kernels.jit import helper, kernel
from xlipfit.kernels.lanes import greater, lesser
from xlipfit.kernels.patience import patient

#: The most blocks that `holdout` hides, and the most readings that it scores in each. More cost
#: time and hardly move the choice of LB.
_BLOCKS = 1024
_SCORED = 8
#: The number of classes that `deal` sorts gaps into, by their length.
_CLASSES = 12
#: Blocks are kept short enough for each fold to have room for this many.
_ROOM = 1.5
#: If the dealing is `even`, each class that occurs has this share of all gaps added to its own.
_FAIR = 0.3
#: A gap is long if the readings on its two sides are more than this many steps apart.
_LONG = 4.5
#: The phase at which a gap starts counts only if the period is at most this many times as long.
_PART = 4.0
#: Gaps share a phase if the mean resultant length of their phases is above this.
_ALIGNED = 0.5
#: The rows of a table over the classes: the length that each is owed and has been dealt, the next
#: real gap to imitate, its count of long gaps, and the summed cosine and sine of their phases.
_WANTED, _DEALT, _CURSOR, _COUNT, _COSINE, _SINE = range(6)


@kernel
def _choose_blocks(xs: Floats, gap: float, lefts: Ints, rights: Ints) -> int:
    """Choose blocks of readings to hide, and return their count.

    Block b lies strictly between the readings ``lefts[b]`` and ``rights[b]``, which are written
    here. Those two are at least `gap` apart in the sorted positions `xs`, with some reading between
    them. If no two readings are so far apart, one block spans them all.
    """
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
    """Sort the readings `ys` that share a position in `xs`, so that their order never matters."""
    start = 0
    for stop in range(1, xs.size + 1):
        if stop == xs.size or xs[stop] != xs[start]:
            if stop - start > 1:
                ys[start:stop].sort()
            start = stop


@kernel
def _one_side(xs: Floats, ys: Floats, lb: Floats, stops: Ints, sign: int, out: Floats) -> None:
    """Write U and L at each reading in `stops` to ``out[2, stop, lb]``, from one side alone.

    `xs` and `ys` are one series' sorted readings, and `stops` are ascending indices into them. With
    a `sign` of 1 the readings up to the stop count, and with -1 those from the stop on.
    """
    up, low = np.full(lb.size, np.inf), np.full(lb.size, -np.inf)
    i = 0 if sign > 0 else xs.size - 1
    here = xs[i]
    for step in range(stops.size):
        b = step if sign > 0 else stops.size - 1 - step
        while sign * i <= sign * stops[b]:
            for k in range(lb.size):
                climb = lb[k] * abs(xs[i] - here)
                up[k], low[k] = lesser(ys[i], up[k] + climb), greater(ys[i], low[k] - climb)
            here = xs[i]
            i = i + sign
        for k in range(lb.size):
            out[0, b, k], out[1, b, k] = up[k], low[k]


@kernel
def holdout(x: Floats, order: Ints, y: Floats, lbs: Floats, gaps: Floats) -> Floats:
    """Return Lipfit's mean absolute error on hidden blocks, at each of ``lbs[series, lb]``.

    Blocks as long as ``gaps[series]`` are hidden one by one. The result has an extra, last column,
    with the error of the straight line between a block's edges. It is NaN for a series with fewer
    than three readings.

    The envelopes at a block's two edges hold all that the other readings say about it, so nothing
    is refitted. A block that real gaps stretch counts for less.
    """
    lanes = lbs.shape[1]
    out = np.full((y.shape[0], lanes + 1), np.nan)
    xs = np.empty(x.shape[1])
    ys = np.empty(x.shape[1])
    loss = np.empty(lanes)
    room = min(_BLOCKS, x.shape[1])
    lefts, rights = np.empty(room, np.int64), np.empty(room, np.int64)
    before, after = np.empty((2, room, lanes)), np.empty((2, room, lanes))
    for r in range(y.shape[0]):
        n = gather(x, order, y, r, xs, ys)
        lb = lbs[r]
        _sort_repeats(xs[:n], ys[:n])
        blocks = _choose_blocks(xs[:n], gaps[r], lefts, rights) if n > 2 else 0
        if blocks == 0:
            continue
        _one_side(xs[:n], ys[:n], lb, lefts[:blocks], 1, before)
        _one_side(xs[:n], ys[:n], lb, rights[:blocks], -1, after)
        loss[:] = 0.0
        total = 0.0
        straight = 0.0
        for b in range(blocks):
            left, right = lefts[b], rights[b]
            length = xs[right] - xs[left]
            hidden = right - left - 1
            scored = min(hidden, _SCORED)
            weight = (gaps[r] / length if length > gaps[r] > 0 else 1.0) ** 2 / scored
            for s in range(scored):
                i = left + 1 + (2 * s + 1) * hidden // (2 * scored)
                back = xs[i] - xs[left]
                ahead = xs[right] - xs[i]
                value = ys[i]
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
    """Return the fold number of each reading, as ``[series, position]``, and -1 if it has none.

    Each series' readings are cut into blocks as long as its real gaps, and the blocks are dealt
    into `folds` folds in turn. A series without gaps gets blocks of one reading.
    ``spacing[series]`` is the usual step between readings, and `phase`, from 0 to 1, moves the
    cuts.

    Gaps are classed by length in powers of four. Each class gets its share of the missing labels
    or, if `even`, at least a fair part. Unless `even`, the readings at the ends and beside long
    gaps are not dealt, so that no block becomes a longer gap than any real one.

    If a class's long gaps mostly start at one phase of ``periods[series]``, such as at midnight,
    then so do its blocks. A period of zero stands for none.
    """
    out, work = np.full(y.shape, -1), np.empty((3, y.shape[1] + 1))
    classes, table = np.empty(y.shape[1] + 1, np.int64), np.empty((6, _CLASSES))
    _deal(positions, order, y, spacing, periods, folds, phase, even, work, classes, table, out)
    return out


@helper
def _class_gaps(
    x: Floats,
    xs: Floats,
    step: float,
    period: float,
    longest: float,
    lengths: Floats,
    classes: Ints,
    table: Floats,
) -> int:
    """Write the length and class of each gap between the readings `xs`, and return their count.

    `x` are all the positions. The gaps are added to the `table`, and count as at most `longest`.
    """
    count, n = 0, xs.size
    for i in range(n + 1 if n and step > 0 else 0):
        lack = xs[i] - xs[i - 1] - step if 0 < i < n else x[-1] - xs[n - 1] if i else xs[0] - x[0]
        if lack > 0.5 * step:
            lengths[count] = lesser(lack / step, longest)
            k = classes[count] = int(lesser(0.5 * math.log2(lengths[count] + 0.5), _CLASSES - 1.0))
            table[_WANTED, k] += lack
            if i and 0 < period <= _PART * lack:
                angle = 2 * math.pi * (xs[i - 1] + step) / period
                table[_COUNT, k] += 1
                table[_COSINE, k] += math.cos(angle)
                table[_SINE, k] += math.sin(angle)
            count += 1
    return count


@helper
def _furthest_behind(table: Floats) -> int:
    """Return the class that has been dealt the least of its share, or zero if none has a share."""
    best, least = 0, np.inf
    for k in range(_CLASSES):
        if table[_WANTED, k] > 0 and table[_DEALT, k] / table[_WANTED, k] <= least:
            best, least = k, table[_DEALT, k] / table[_WANTED, k]
    return best


@helper
def _is_edge(xs: Floats, rank: int, step: float) -> bool:
    """Return whether the reading of this `rank` lies at an end of `xs`, or beside a long gap."""
    before = after = rank  # Readings at one position stay or go together.
    while before > 0 and xs[before] == xs[rank]:
        before -= 1
    while after < xs.size - 1 and xs[after] == xs[rank]:
        after += 1
    far = greater(xs[after] - xs[rank], xs[rank] - xs[before])
    return bool((xs[rank] == xs[0]) | (xs[rank] == xs[-1]) | (far > _LONG * step))


@patient
def _deal(
    positions: Floats,
    order: Ints,
    y: Floats,
    spacing: Floats,
    periods: Floats,
    folds: int,
    phase: float,
    even: bool,
    work: Floats,
    classes: Ints,
    table: Floats,
    out: Ints,
) -> None:
    """Write the result of `deal` to `out`. The three arrays before it are scratch space."""
    for r in range(y.shape[0]):
        x, columns = positions[r % len(positions)], order[r % len(order)]
        n = gather(positions, order, y, r, work[0], work[1])
        xs, lengths, step, period = work[0, :n], work[2], spacing[r], periods[r]
        for k in range(table.size):
            table[k // _CLASSES, k % _CLASSES] = 0.0
        longest, total = greater(n / (_ROOM * folds), 1.0), 0.0
        gap_count = _class_gaps(x, xs, step, period, longest, lengths, classes, table)
        for k in range(_CLASSES):
            total += table[_WANTED, k]
        for k in range(_CLASSES):
            table[_WANTED, k] += _FAIR * total * (even & (table[_WANTED, k] > 0))
        fold, end, last, rank = int(phase * folds), -np.inf, np.nan, -1
        for i in range(y.shape[1]):
            if not abs(y[r, columns[i]]) < np.inf:
                continue
            rank += 1
            if not even and n > 4 * folds and _is_edge(xs, rank, step):
                continue
            if (x[i] > end) & (x[i] != last):
                best, length = _furthest_behind(table), 1.0
                cosine, sine = table[_COSINE, best], table[_SINE, best]
                aligned = math.hypot(cosine, sine) > _ALIGNED * table[_COUNT, best] + 1
                if aligned & (x[i] < end + 2 * period):
                    turns = x[i] / period - math.atan2(sine, cosine) / (2 * math.pi) + 0.5
                    if abs(turns % 1 - 0.5) * period > 0.5 * step:
                        continue
                if gap_count:
                    cursor = int(table[_CURSOR, best])
                    while classes[cursor % gap_count] != best:
                        cursor += 1
                    length, table[_CURSOR, best] = lengths[cursor % gap_count], cursor + 1
                if end == -np.inf:  # The first block is cut short, so that the cuts fall anywhere.
                    length = 1 + (length - 1) * (phase * folds % 1)
                table[_DEALT, best] += length
                fold, end = (fold + 1) % folds, x[i] + (length - 0.5) * step
            out[r, columns[i]], last = fold, x[i]
