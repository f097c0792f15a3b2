"""Loops over held-out cases: their ranks, a regression for their size, and their quantiles."""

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

#: The rounds of Fisher scoring. In them a residual counts for at most this many usual ones.
_ROUNDS, _WILD = 4, 6.0
#: The squared coefficient of variation of a half-normal.
_DISPERSION = math.pi / 2 - 1
#: A score that stands for a reading at the floor or the ceiling, whatever the estimate was.
AT_END = 1e200
#: A strip of scores is this share as wide as all those between it and the end of its tail.
_STRIP = 0.5
#: So many binary searches run side by side.
_BLOCK = 256
Ends = tuple[float, float]


def sorted_rows(rows: Ints, values: Floats, count: int) -> tuple[Floats, Ints]:
    """Each of `count` rows' values in order, padded with infinity; and how many each has."""
    sizes = np.bincount(rows, minlength=count)
    table = np.full((count, max(sizes.max(initial=0), 1)), np.inf)
    _scatter(rows, values, np.zeros(count, np.int64), table)
    table.sort()
    return table, sizes


@in_place
def _scatter(rows: Ints, values: Floats, filled: Ints, table: Floats) -> None:
    for i in range(rows.size):
        table[rows[i], filled[rows[i]]] = values[i]
        filled[rows[i]] += 1


@helper
def _under(table: Floats, row: int, size: int, value: float) -> int:
    """How many of a sorted row's first `size` entries lie under the value."""
    start = 0
    while size > 1:
        half = size >> 1
        start, size = start + half * (table[row, start + half - 1] < value), size - half
    return start + (size > 0 and table[row, start] < value)


def shares_under(rows: Ints, values: Floats, cases: int, count: int) -> Floats:
    """Each value's rank among the first `cases` of its row, from 0 to 1. Those never tie."""
    (table, sizes), out = sorted_rows(rows[:cases], values[:cases], count), np.empty(values.size)
    unders, taken = np.zeros(rows.size, np.int64), np.zeros(table.shape, np.int64)
    _rank(table, sizes, rows, values, cases, unders, taken, out)
    return out


@in_place
def _rank(
    table: Floats,
    sizes: Ints,
    rows: Ints,
    values: Floats,
    cases: int,
    unders: Ints,
    taken: Ints,
    out: Floats,
) -> None:
    for start in range(0, rows.size, _BLOCK):
        # A block's searches take each step together, so none waits for its own last one.
        own, some, found = rows[start : start + _BLOCK], values[start:], unders[start:]
        size = table.shape[1]
        while size:
            half = max(size >> 1, 1)
            for i in range(own.size):
                found[i] += half * (
                    table[np.uint64(own[i]), np.uint64(found[i] + half - 1)] < some[i]
                )
            size -= half
    for i in range(rows.size):
        row, under = rows[i], unders[i]
        if i < cases:
            out[i] = (under + taken[row, under] + 0.5) / sizes[row]
            taken[row, under] += 1
        else:
            out[i] = (under + 0.5) / (sizes[row] + 1)


def gamma_regression(
    pools: Ints, own: Floats, shared: Floats, index: Ints, sizes: Floats, ridge: Floats
) -> Floats:
    """``exp(x'b)`` for every entry, where each pool fits b to its `sizes`, with its `ridge`.

    The first entries have those, with a mean near 1. An entry's x is its row of `own`, which starts
    with a 1, and then a row of `shared`. The information matrix of this model does not depend on b.
    """
    own, shared = (
        np.pad(x, [(0, 0), (0, k)]) if (k := -x.shape[1] % LANES) else x for x in (own, shared)
    )
    count, width = ridge.size, own.shape[1] + shared.shape[1]
    penalty, weights = np.outer(ridge, np.arange(width) > 0) + 1e-9, np.zeros((count, width))
    gram, arrays = np.zeros((count, width, width)), (pools, own, shared, index)
    _gram(*arrays, sizes.size, np.empty((1, width)), gram.reshape(-1, width))
    gram = np.tril(gram) + np.tril(gram, -1).swapaxes(1, 2)
    inverse, out = np.linalg.inv(gram + penalty[:, None] * np.eye(width)), np.zeros(pools.size)
    for left in range(_ROUNDS, 0, -1):
        excess = np.fmin(sizes * np.exp(-out[: sizes.size]), _WILD) - 1
        _gradient(*arrays, excess, slopes := -penalty * weights)
        weights += (inverse * slopes[:, None]).sum(axis=2).clip(-1, 1)
        _linear(*arrays, weights, out[: sizes.size] if left > 1 else out)
    # The fitted sizes flatter it, by about the dispersion times its share of the freedom.
    freedom = (inverse * gram).sum(axis=(1, 2)) / np.maximum(gram[:, 0, 0], 1)
    out[sizes.size :] += np.log1p(_DISPERSION * freedom)[pools[sizes.size :]]
    return np.asarray(np.exp(out))


@in_place
def _gram(
    pools: Ints, own: Floats, shared: Floats, index: Ints, cases: int, x: Floats, out: Floats
) -> None:
    compact()
    width = x.shape[1]
    for i in range(cases):
        for j in range(0, width, LANES):
            store(x, 0, j, _terms(own, shared, i, index[i], j))
        for k in range(0, width, LANES):
            terms = load(x, 0, k)
            for j in range(k, width):
                row = pools[i] * width + j
                store(out, row, k, fused(terms, x[0, j], load(out, row, k)))


@inlined
def _terms(own: Floats, shared: Floats, i: int, k: int, j: int) -> Lanes:
    return load(own, i, j) if j < own.shape[1] else load(shared, k, j - own.shape[1])


@in_place
def _gradient(
    pools: Ints, own: Floats, shared: Floats, index: Ints, excess: Floats, out: Floats
) -> None:
    compact()
    for i in range(excess.size):
        for j in range(0, out.shape[1], LANES):
            terms = _terms(own, shared, i, index[i], j)
            store(out, pools[i], j, fused(terms, excess[i], load(out, pools[i], j)))


@in_place
def _linear(
    pools: Ints, own: Floats, shared: Floats, index: Ints, weights: Floats, out: Floats
) -> None:
    compact()
    for i in range(out.size):
        sums = broadcast(0.0)
        for j in range(0, weights.shape[1], LANES):
            sums = fused(_terms(own, shared, i, index[i], j), load(weights, pools[i], j), sums)
        out[i] = total(sums)


@helper
def _score(value: float, centre: float, scale: float, floor: float, ceiling: float) -> float:
    if value <= floor or value >= ceiling:
        return -AT_END if value <= floor else AT_END
    room = (floor if value < centre else ceiling) - centre
    step = value - centre
    return (-room * math.log1p(-step / room) if abs(room) < np.inf else step) / scale


@in_place
def to_scores(values: Floats, places: Floats, out: Floats) -> None:
    """``(value - centre) / scale``, which towards a floor or ceiling is the log of the ratio of the
    room that is left. Each row of `places` has a centre, scale, floor and ceiling."""
    for i in range(values.size):
        out[i] = _score(values[i], places[i, 0], places[i, 1], places[i, 2], places[i, 3])


@helper
def _place(table: Floats, row: int, size: int, score: float) -> float:
    """Where a score falls among a row's, whose k-th lies at k. Of several, the first."""
    under = _under(table, row, size, score)
    if under == 0 or under == size:
        return under - 0.5
    return under - (table[row, under] - score) / (table[row, under] - table[row, under - 1])


@inlined
def _between(table: Floats, row: int, size: int, places: Floats, ends: Floats, i: int) -> Ends:
    """The places among a row's scores at which the two ends of cell i fall."""
    centre, scale, floor, ceiling = places[i, 0], places[i, 1], places[i, 2], places[i, 3]
    first, last, low, high = -0.5, size - 0.5, ends[i, 0], ends[i, 1]
    if scale > 0 and low > floor and centre + scale * table[row, 0] < low:
        first = _place(table, row, size, _score(low, centre, scale, floor, ceiling))
    if scale > 0 and high < ceiling and centre + scale * table[row, max(size - 1, 0)] > high:
        last = _place(table, row, size, _score(high, centre, scale, floor, ceiling) + 1e-12)
    return first, last


@inlined
def _value(table: Floats, row: int, size: int, place: float, places: Floats, i: int) -> float:
    """The value of cell i at a place among a row's scores."""
    place, centre = lesser(greater(place, 0.0), size - 1.0), places[i, 0]
    k = max(int(place), 0)
    below, above = table[row, k], table[row, max(min(k + 1, size - 1), 0)]
    share = place - k if above - below < 0.5 * AT_END else 1.0 * (place - k > 0.5)
    step = places[i, 1] * ((1 - share) * below + share * above)
    end = places[i, 2] if step < 0 else places[i, 3]
    if abs(end) < np.inf and step != 0:
        return end - (end - centre) * math.exp(-abs(step / (end - centre)))
    return centre + step


@in_place
def quantiles(
    table: Floats, sizes: Ints, rows: Ints, places: Floats, ends: Floats, shares: Floats
) -> None:
    """In place: each cell's `shares` become values, from its row of sorted scores.

    The k-th of n scores stands at ``(k - ½) / n``, which keeps their mean. The distribution is
    truncated to the cell's two `ends`.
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
    """Write the mean of each cell's `quantiles`, unless none of its scores lies within its ends.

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


@in_place
def add_partners(scores: Floats, shares: Floats, middles: Ints, out: Floats) -> None:
    """Each of a pair of members gets a share of the other's score at the row's middle. One gets it
    with the opposite sign."""
    for i in range(len(scores)):
        own, effect, middle = math.sqrt(1 - shares[i]), math.sqrt(shares[i]), scores[middles[i]]
        for m in range(0, out.shape[1], 2):
            out[i, m] = own * scores[i, m] + effect * middle[m + 1]
            out[i, m + 1] = own * scores[i, m + 1] - effect * middle[m]
