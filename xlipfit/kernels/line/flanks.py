"""The readings next to each query, and next to each other, on a line or a circle."""

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.kernels.basics import gather, merge_repeats
from xlipfit.kernels.jit import in_place
from xlipfit.kernels.lanes import LANES, compact, greater, lesser


def pack(x: Floats, order: Ints, y: Floats) -> tuple[Floats, Floats, Ints]:
    """Each series' distinct positions and mean readings, padded with NaN, and their count."""
    width = (np.isfinite(y).sum(axis=1).max(initial=0) // LANES + 1) * LANES
    (xs, ys), counts = np.empty((2, len(y), width)), np.empty(len(y), np.int64)
    _pack(x, order, np.require(y, float, ("C", "W")), xs, ys, counts)
    return xs, ys, counts


@in_place
def _pack(x: Floats, order: Ints, y: Floats, xs: Floats, ys: Floats, counts: Ints) -> None:
    for r in range(len(y)):
        n = counts[r] = merge_repeats(xs[r], ys[r], gather(x, order, y, r, xs[r], ys[r]))
        for i in range(n, xs.shape[1]):
            xs[r, i] = ys[r, i] = np.nan


@in_place
def passed(xs: Floats, xq: Floats, columns: Ints, out: Ints) -> None:
    """Write how many of each row's packed positions lie before each query."""
    for r in range(len(xs)):
        own, i, j = r % len(xq), np.uint64(0), np.uint64(0)
        while j < xq.shape[1]:  # Without a branch, which random gaps would defeat.
            out[r, np.uint64(columns[own, j])], before = i, xs[r, i] < xq[own, j]
            i, j = i + np.uint64(before), j + np.uint64(not before)


@in_place
def flanks(
    xs: Floats, ys: Floats, counts: Ints, period: float, at: Floats, ranks: Ints, out: Floats
) -> None:
    """For each query: distance to the packed reading before and after it, then their values.

    Past an open end the distance is infinite, and the value is that of the end reading.
    """
    for r in range(len(xs)):
        own, n = r % len(at), counts[r]
        last = n - 1 if n else 0
        for j in range(at.shape[1]):
            here, after = at[own, j], ranks[r, j]
            before = after - 1 + (xs[r, np.uint64(after)] == here)
            back, ahead = here - xs[r, before], xs[r, np.uint64(after)] - here
            if before < 0:
                back, before = here - xs[r, last] + period, last if period < np.inf else 0
            if after == n:
                ahead, after = xs[r, 0] + period - here, 0 if period < np.inf else last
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
    """Write the least and greatest reading at each query's very position; infinite without one."""
    for r in range(len(y)):
        n, first, own = gather(x, order, y, r, xs, ys), 0, r % len(xq)
        for j in range(xq.shape[1]):
            while first < n and xs[first] < xq[own, j]:
                first += 1
            least, greatest, i = np.inf, -np.inf, first
            while i < n and xs[i] == xq[own, j]:
                least, greatest, i = lesser(ys[i], least), greater(ys[i], greatest), i + 1
            out[0, r, columns[own, j]], out[1, r, columns[own, j]] = least, greatest


@in_place
def interleave(
    xs: Floats, ys: Floats, xq: Floats, columns: Ints, wanted: Bools, nodes: Floats, index: Ints
) -> None:
    """Merge packed readings and the wanted queries into `nodes` of position and value.

    Write the `index` of each wanted query's node and, in its last column, the number of nodes.
    """
    compact()
    for r in range(len(xs)):
        own, after, size, newest = r % len(xq), 0, 0, -np.inf
        for j in range(xq.shape[1] + 1):
            if j < xq.shape[1] and not wanted[r, columns[own, j]]:
                continue
            here = xq[own, j] if j < xq.shape[1] else np.inf
            while xs[r, after] <= here:
                newest = nodes[0, r, size] = xs[r, after]
                nodes[1, r, size], size, after = ys[r, after], size + 1, after + 1
            if j == xq.shape[1]:
                break
            if here > newest:
                newest = nodes[0, r, size] = here
                size += 1
            index[r, columns[own, j]] = size - 1
        index[r, -1] = size


@in_place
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
    """At each wanted query, write the straight line, and how many readings its gap lacks.

    Those are counted at the spacing beside the gap, if that is wider than the usual one. A reading
    lacks none, and past an open end the gap is twice the distance.
    """
    compact()
    for r in range(len(xs)):
        own, n, after = r % len(xq), counts[r], 0
        for j in range(xq.shape[1] if n else 0):
            here, c = xq[own, j], columns[own, j]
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
