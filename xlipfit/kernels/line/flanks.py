"""The readings next to each query, and next to each other, on a line or a circle."""

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.kernels.basics import gather, merge_repeats
from xlipfit.kernels.jit import in_place
from xlipfit.kernels.lanes import LANES, compact, greater, lesser
from xlipfit.kernels.patience import patient


def pack(x: Floats, order: Ints, y: Floats) -> tuple[Floats, Floats, Ints]:
    """Return each series' distinct positions, its mean reading at each, and their count.

    The first two are ``[series, reading]``. They are padded with at least one NaN, to a multiple of
    `LANES`.
    """
    width = (np.isfinite(y).sum(axis=1).max(initial=0) // LANES + 1) * LANES
    xs, ys = np.empty((2, len(y), width))
    counts = np.empty(len(y), np.int64)
    _pack(x, order, np.require(y, float, ("C", "W")), xs, ys, counts)
    return xs, ys, counts


@in_place
def _pack(x: Floats, order: Ints, y: Floats, xs: Floats, ys: Floats, counts: Ints) -> None:
    """Write the three results of `pack` to `xs`, `ys` and `counts`."""
    for r in range(len(y)):
        n = counts[r] = merge_repeats(xs[r], ys[r], gather(x, order, y, r, xs[r], ys[r]))
        for i in range(n, xs.shape[1]):
            xs[r, i] = ys[r, i] = np.nan


@patient
def passed(xs: Floats, xq: Floats, columns: Ints, out: Ints) -> None:
    """Write to ``out[series, query]`` how many packed positions lie strictly before the query.

    Each row of `xs` must end in NaN, unless no query lies beyond it.
    """
    for r in range(len(xs)):
        query_row = r % len(xq)
        i = np.uint64(0)
        j = np.uint64(0)
        while j < xq.shape[1]:  # Without a branch, which random gaps would defeat.
            before = xs[r, i] < xq[query_row, j]
            out[r, np.uint64(columns[query_row, j])] = i
            i, j = i + np.uint64(before), j + np.uint64(not before)


@patient
def flanks(
    xs: Floats, ys: Floats, counts: Ints, period: float, at: Floats, ranks: Ints, out: Floats
) -> None:
    """Write the readings on either side of each query to ``out[4, series, query]``.

    The four rows are the distances to the packed readings before and after the query, and then the
    values of those two. Past an open end the distance is infinite, and the value is that of the end
    reading. `at` holds the queries in the order of `out`, and `ranks` comes from `passed`.
    """
    for r in range(len(xs)):
        query_row = r % len(at)
        n = counts[r]
        last = n - 1 if n else 0
        for j in range(at.shape[1]):
            here = at[query_row, j]
            after = ranks[r, j]
            before = after - 1 + (xs[r, np.uint64(after)] == here)
            back, ahead = here - xs[r, before], xs[r, np.uint64(after)] - here
            if before < 0:
                back = here - xs[r, last] + period
                before = last if period < np.inf else 0
            if after == n:
                ahead = xs[r, 0] + period - here
                after = 0 if period < np.inf else last
            out[0, r, j], out[1, r, j] = back, ahead
            out[2, r, j], out[3, r, j] = ys[r, np.uint64(before)], ys[r, np.uint64(after)]


@in_place
def readings_at(
    x: Floats,
    order: Ints,
    y: Floats,
    xq: Floats,
    columns: Ints,
    xs: Floats,
    ys: Floats,
    out: Floats,
) -> None:
    """Write the least and greatest reading at each query's very position to `out`.

    `out` is ``[2, series, query]``, and gets +inf and -inf where there is no reading. `xs` and `ys`
    are scratch space.
    """
    for r in range(len(y)):
        n = gather(x, order, y, r, xs, ys)
        first = 0
        query_row = r % len(xq)
        for j in range(xq.shape[1]):
            while first < n and xs[first] < xq[query_row, j]:
                first += 1
            least = np.inf
            greatest = -np.inf
            i = first
            while i < n and xs[i] == xq[query_row, j]:
                least = lesser(ys[i], least)
                greatest = greater(ys[i], greatest)
                i = i + 1
            out[0, r, columns[query_row, j]], out[1, r, columns[query_row, j]] = least, greatest


@patient
def interleave(
    xs: Floats, ys: Floats, xq: Floats, columns: Ints, wanted: Bools, nodes: Floats, index: Ints
) -> None:
    """Merge the packed readings and the wanted queries into one sorted sequence of nodes.

    ``nodes[2, series, node]`` gets each node's position and value. It must start as NaN, which
    stays as the value of a query with no reading. ``index[series, query]`` gets the node of each
    query that `wanted` marks, and has an extra, last column for the number of nodes.
    """
    compact()
    for r in range(len(xs)):
        query_row = r % len(xq)
        after = 0
        size = 0
        newest = -np.inf
        for j in range(xq.shape[1] + 1):
            if j < xq.shape[1] and not wanted[r, columns[query_row, j]]:
                continue
            here = xq[query_row, j] if j < xq.shape[1] else np.inf
            while xs[r, after] <= here:
                newest = nodes[0, r, size] = xs[r, after]
                nodes[1, r, size] = ys[r, after]
                size = size + 1
                after = after + 1
            if j == xq.shape[1]:
                break
            if here > newest:
                newest = nodes[0, r, size] = here
                size += 1
            index[r, columns[query_row, j]] = size - 1
        index[r, -1] = size


@patient
def join(
    xs: Floats,
    ys: Floats,
    counts: Ints,
    period: float,
    spacing: Floats,
    xq: Floats,
    columns: Ints,
    wanted: Bools,
    out: Floats,
) -> None:
    """Write the straight line at each wanted query, and how many readings its gap lacks, to `out`.

    `out` is ``[2, series, query]``. The lacking readings are counted at the spacing beside the gap,
    if that is wider than the usual ``spacing[series]``. A query at a reading lacks none, and any
    other at least one. Past an open end, the gap is twice the distance to the end reading.
    """
    compact()
    for r in range(len(xs)):
        query_row = r % len(xq)
        n = counts[r]
        after = 0
        for j in range(xq.shape[1] if n else 0):
            here = xq[query_row, j]
            c = columns[query_row, j]
            if not wanted[r, c]:
                continue
            while xs[r, after] <= here:
                after += 1
            left, right = after - 1 if after else n - 1, after if after < n else 0
            back = here - xs[r, left] + (0.0 if after else period)
            ahead = xs[r, right] - here + (0.0 if after < n else period)
            gap = back + ahead
            share = back / gap if gap < np.inf else 1.0 * (after == 0)
            local = lesser(xs[r, left] - xs[r, left - 1] if after > 1 else np.inf, np.inf)
            local = lesser(xs[r, right + 1] - xs[r, right] if after < n else np.inf, local)
            gap = gap if gap < np.inf else 2 * lesser(back, ahead)
            out[0, r, c] = ys[r, left] + share * (ys[r, right] - ys[r, left])
            out[1, r, c] = greater(gap / greater(local, spacing[r]) - 1, 1.0) if back > 0 else 0.0
