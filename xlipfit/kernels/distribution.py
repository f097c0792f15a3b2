"""Loops over held-out cases: their ranks, a regression for their size, and their quantiles.

A gap's distribution is a row of sorted scores, ``table[rows[gap]]``, of which ``sizes[row]`` are
used. ``places[gap]`` holds the centre, scale, floor and ceiling that turn a score into a value, and
``ends[gap]`` the two values at which the distribution is truncated.
"""

import math

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.kernels.jit import helper, in_place, inlined
from xlipfit.kernels.lanes import (
    LANES,
    Lanes,
    broadcast,
    compact,
    fused,
    greater,
    lesser,
    load,
    store,
    total,
)
from xlipfit.kernels.patience import patient

#: A score that stands for a reading at the floor or the ceiling, whatever the estimate was.
AT_END = 1e200
#: A strip of scores is this share as wide as all those between it and the end of its tail.
_STRIP = 0.5
#: So many binary searches run side by side.
_BLOCK = 256
Ends = tuple[float, float]


def sorted_rows(rows: Ints, values: Floats, count: int) -> tuple[Floats, Ints]:
    """Return a table of `count` rows, and the number of values in each row.

    Value k goes into row ``rows[k]``. Each row is in ascending order, and padded with infinity.
    """
    sizes = np.bincount(rows, minlength=count)
    table = np.full((count, max(sizes.max(initial=0), 1)), np.inf)
    _scatter(rows, values, np.zeros(count, np.int64), table)
    table.sort()
    return table, sizes


@patient
def _scatter(rows: Ints, values: Floats, filled: Ints, table: Floats) -> None:
    """Append each value to its row of the `table`, counting each row's entries in `filled`."""
    for i in range(rows.size):
        table[rows[i], filled[rows[i]]] = values[i]
        filled[rows[i]] += 1


@helper
def _under(table: Floats, row: int, size: int, value: float) -> int:
    """Return how many of the first `size` entries of a sorted row lie under the value."""
    start = 0
    while size > 1:
        half = size >> 1
        start, size = start + half * (table[row, start + half - 1] < value), size - half
    return start + (size > 0 and table[row, start] < value)


def shares_under(rows: Ints, values: Floats, count: int) -> Floats:
    """Return each value's rank within its row, as a share from 0 to 1.

    Value k belongs to row ``rows[k]``, of `count` rows. No two values of a row get the same rank.
    """
    table, sizes = sorted_rows(rows, values, count)
    out = np.empty(values.size)
    unders, taken = np.zeros(rows.size, np.int64), np.zeros(table.shape, np.int64)
    _rank(table, sizes, rows, values, unders, taken, out)
    return out


@patient
def _rank(
    table: Floats,
    sizes: Ints,
    rows: Ints,
    values: Floats,
    unders: Ints,
    taken: Ints,
    out: Floats,
) -> None:
    """Write the result of `shares_under` into `out`, from the sorted `table` of the values.

    ``unders[value]`` and `taken`, which has the table's shape, are scratch space that starts as
    zeros.
    """
    for start in range(0, rows.size, _BLOCK):
        # A block's searches take each step together, so none waits for its own last one.
        block_rows = rows[start : start + _BLOCK]
        block_values, block_unders = values[start:], unders[start:]
        size = table.shape[1]
        while size:
            half = max(size >> 1, 1)
            for i in range(block_rows.size):
                block_unders[i] += half * (
                    table[np.uint64(block_rows[i]), np.uint64(block_unders[i] + half - 1)]
                    < block_values[i]
                )
            size -= half
    for i in range(rows.size):
        row, under = rows[i], unders[i]
        out[i] = (under + taken[row, under] + 0.5) / sizes[row]
        taken[row, under] += 1


@in_place
def add_grams(
    pools: Ints, design: Floats, table: Floats, index: Ints, cases: int, x: Floats, out: Floats
) -> None:
    """Add each case's ``xx'`` to the lower triangle of its pool's matrix in `out`.

    The entries are as `statistics/gamma.py` describes them. `out` holds the pools' matrices one
    below another, and ``x[1, term]`` is scratch space.
    """
    compact()
    width = x.shape[1]
    for i in range(cases):
        for j in range(0, width, LANES):
            store(x, 0, j, _terms(design, table, i, index[i], j))
        for k in range(0, width, LANES):
            terms = load(x, 0, k)
            for j in range(k, width):
                row = pools[i] * width + j
                store(out, row, k, fused(terms, x[0, j], load(out, row, k)))


@inlined
def _terms(design: Floats, table: Floats, i: int, k: int, j: int) -> Lanes:
    """Return the lanes from term j on of an entry's x: row i of `design`, then row k of `table`."""
    return load(design, i, j) if j < design.shape[1] else load(table, k, j - design.shape[1])


@in_place
def add_gradients(
    pools: Ints, design: Floats, table: Floats, index: Ints, excess: Floats, out: Floats
) -> None:
    """Add each case's x, times its ``excess[case]``, to ``out[pool, term]``."""
    compact()
    for i in range(excess.size):
        for j in range(0, out.shape[1], LANES):
            terms = _terms(design, table, i, index[i], j)
            store(out, pools[i], j, fused(terms, excess[i], load(out, pools[i], j)))


@in_place
def linear_predictor(
    pools: Ints, design: Floats, table: Floats, index: Ints, weights: Floats, out: Floats
) -> None:
    """Write ``x'b`` into ``out[entry]``, where b is the pool's row of ``weights[pool, term]``."""
    compact()
    for i in range(out.size):
        sums = broadcast(0.0)
        for j in range(0, weights.shape[1], LANES):
            sums = fused(_terms(design, table, i, index[i], j), load(weights, pools[i], j), sums)
        out[i] = total(sums)


@helper
def _score(value: float, centre: float, scale: float, floor: float, ceiling: float) -> float:
    """Return one value's score, as `to_scores` defines it."""
    if value <= floor or value >= ceiling:
        return -AT_END if value <= floor else AT_END
    room = (floor if value < centre else ceiling) - centre
    step = value - centre
    return (-room * math.log1p(-step / room) if abs(room) < np.inf else step) / scale


@patient
def to_scores(values: Floats, places: Floats, out: Floats) -> None:
    """Write the score ``(value - centre) / scale`` of each of the `values` into `out`.

    Towards a floor or ceiling, the difference gives way to the logarithm of the share of the room
    that is left.
    """
    for i in range(values.size):
        out[i] = _score(values[i], places[i, 0], places[i, 1], places[i, 2], places[i, 3])


@helper
def _place(table: Floats, row: int, size: int, score: float) -> float:
    """Return where a score falls among a row's, whose k-th lies at k.

    Among ties it is the first.
    """
    under = _under(table, row, size, score)
    if under == 0 or under == size:
        return under - 0.5
    return under - (table[row, under] - score) / (table[row, under] - table[row, under - 1])


@inlined
def _between(table: Floats, row: int, size: int, places: Floats, ends: Floats, i: int) -> Ends:
    """Return the places among a row's scores at which the two ends of gap i fall."""
    centre, scale, floor, ceiling = places[i, 0], places[i, 1], places[i, 2], places[i, 3]
    first, last, low, high = -0.5, size - 0.5, ends[i, 0], ends[i, 1]
    if scale > 0 and low > floor and centre + scale * table[row, 0] < low:
        first = _place(table, row, size, _score(low, centre, scale, floor, ceiling))
    if scale > 0 and high < ceiling and centre + scale * table[row, max(size - 1, 0)] > high:
        last = _place(table, row, size, _score(high, centre, scale, floor, ceiling) + 1e-12)
    return first, last


@inlined
def _value(table: Floats, row: int, size: int, place: float, places: Floats, i: int) -> float:
    """Return the value of gap i at a place among a row's scores, by linear interpolation."""
    place, centre = lesser(greater(place, 0.0), size - 1.0), places[i, 0]
    k = max(int(place), 0)
    below, above = table[row, k], table[row, max(min(k + 1, size - 1), 0)]
    share = place - k if above - below < 0.5 * AT_END else 1.0 * (place - k > 0.5)
    step = places[i, 1] * ((1 - share) * below + share * above)
    end = places[i, 2] if step < 0 else places[i, 3]
    if abs(end) < np.inf and step != 0:
        return end - (end - centre) * math.exp(-abs(step / (end - centre)))
    return centre + step


@patient
def quantiles(
    table: Floats, sizes: Ints, rows: Ints, places: Floats, ends: Floats, shares: Floats
) -> None:
    """Replace ``shares[gap, member]`` by the quantiles of each gap's distribution at those shares.

    The k-th of n scores stands at ``(k - ½) / n``, which keeps their mean.
    """
    for i in range(rows.size):
        row, size, low, high = rows[i], sizes[rows[i]], ends[i, 0], ends[i, 1]
        first, last = _between(table, row, size, places, ends, i)
        for m in range(shares.shape[1]):
            value = _value(table, row, size, first + shares[i, m] * (last - first), places, i)
            shares[i, m] = low if value < low else high if value > high else value


@in_place
def means(
    table: Floats, sizes: Ints, rows: Ints, places: Floats, ends: Floats, out: Floats
) -> None:
    """Write the mean of each gap's distribution into ``out[gap]``, if any score lies within its
    ends.

    It is a midpoint rule, with single scores in the tails and ever wider strips further in.
    """
    for i in range(rows.size):
        row, size = rows[i], sizes[rows[i]]
        first, last = _between(table, row, size, places, ends, i)
        done, half, sums = 0.0, (last - first) / 2, 0.0
        while done < half:
            width = lesser(greater(_STRIP * done, 1.0), half - done)
            for place in (first + done + width / 2, last - done - width / 2):
                value = _value(table, row, size, place, places, i)
                sums += width * lesser(greater(value, ends[i, 0]), ends[i, 1])
            done += width + 1e-12
        if half > 0 and places[i, 1] == places[i, 1]:
            out[i] = sums / (2 * half)


@patient
def add_partners(scores: Floats, shares: Floats, middles: Ints, out: Floats) -> None:
    """Write ``scores[gap, member]``, each mixed with its partner's, into `out`.

    Members are paired. Each gets ``shares[gap]`` of its variance from its partner's score at the
    gap whose number is ``middles[gap]``. One of the two gets that with the opposite sign.
    """
    for i in range(len(scores)):
        kept, effect, middle = math.sqrt(1 - shares[i]), math.sqrt(shares[i]), scores[middles[i]]
        for m in range(0, out.shape[1], 2):
            out[i, m] = kept * scores[i, m] + effect * middle[m + 1]
            out[i, m + 1] = kept * scores[i, m + 1] - effect * middle[m]
