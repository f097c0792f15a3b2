"""The envelopes in space, exactly.

The modulus w rises with distance, so one search serves a whole curve: a node cannot matter if its
least value, at its least distance, is no lower than what is known. The lower bound is the same
search on -y. Queries go in groups of neighbours, which share a search and are vector lanes.
"""

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.kernels.jit import in_place
from xlipfit.kernels.lanes import (
    LANES,
    aligned,
    broadcast,
    compact,
    greater,
    least,
    lesser,
    load,
    root,
    size_of,
    store,
)
from xlipfit.kernels.modulus import END, SLACK, SLOPE, allowance, modulus, piece_at
from xlipfit.kernels.tree.metric import SHORT, box_distance, distance, short_arc
from xlipfit.kernels.tree.nodes import STACK, Tree

#: The most queries in a group.
GROUP = 96
#: The rows of a group's lanes. Those of its axes follow.
_PAD, _BEST, _DISTANCE, _AXES = range(4)


def bounds(
    tree: Tree,
    sphere: bool,
    periods: Floats,
    loaded: tuple[Floats, Floats],
    queries: Tree,
    groups: Ints,
    lbs: Floats,
    slacks: Floats,
    pad: Floats,
    out: Floats,
) -> None:
    """Write the lower and upper bounds to `out`, for some leaves of `queries`. The values are
    `loaded` with the signs -1 and 1. Bounds that are unknown, or whose `pad` is NaN, are left."""
    pieces, counts = np.empty((len(lbs), 3, lbs.shape[1])), np.empty(len(lbs), np.int64)
    _moduli(np.array(lbs, order="C"), np.array(slacks, order="C"), pieces, counts)
    lanes, box = aligned(_AXES + periods.size, GROUP + LANES), np.empty((2, periods.size))
    members, stack = np.empty(GROUP + LANES, np.int64), np.empty(STACK, np.int64)
    space = tree.points, tree.nodes, tree.low, tree.high, sphere, periods
    asked = queries.points, queries.order, queries.nodes[groups], pad
    scratch = lanes, box, np.empty(STACK), members, stack
    _search(*space, *loaded, *asked, pieces, counts, *scratch, out)


@in_place
def _moduli(lbs: Floats, slacks: Floats, pieces: Floats, counts: Ints) -> None:
    compact()
    for r in range(len(lbs)):
        counts[r] = modulus(lbs[r], slacks[r], pieces[r])


@in_place
def _search(
    points: Floats,
    nodes: Ints,
    low: Floats,
    high: Floats,
    sphere: bool,
    periods: Floats,
    values: Floats,
    lowest: Floats,
    queries: Floats,
    columns: Ints,
    groups: Ints,
    pad: Floats,
    moduli: Floats,
    counts: Ints,
    lanes: Floats,
    box: Floats,
    bounds: Floats,
    members: Ints,
    stack: Ints,
    out: Floats,
) -> None:
    """Each group starts from the leaf that served the one before."""
    compact()
    bottom, top = box[:1], box[1:]
    for task in range(2 * len(values)):
        r, side, leaf, pieces = task // 2, task & 1, len(nodes) - 1, moduli[task // 2]
        for group in range(len(groups) if counts[r] and lowest[r, side, 0] < np.inf else 0):
            n, least_pad, width, squares = 0, np.inf, 0.0, 0.0
            for j in range(groups[group, 0], groups[group, 1]):
                members[n] = j
                n += pad[r, columns[j]] >= 0
            for q in range(n + LANES - 1 if n else 0):  # The last query fills the spare lanes.
                j = members[q] = members[q if q < n else n - 1]
                extra, lanes[_BEST, q] = pad[r, columns[j]], np.inf
                lanes[_PAD, q] = extra
                least_pad = lesser(extra, least_pad)
                width = greater(extra, width)
                for c in range(periods.size):
                    here = lanes[_AXES + c, q] = queries[j, c]
                    box[0, c] = lesser(here, box[0, c]) if q else here
                    box[1, c] = greater(here, box[1, c]) if q else here
            for c in range(periods.size):
                squares += (box[1, c] - box[0, c]) * (box[1, c] - box[0, c])
            width, worst, winning = width + 2 * root(squares), np.inf, np.inf
            stack[0] = 0
            bounds[0] = -np.inf
            stack[1] = leaf
            bounds[1] = -np.inf
            size = 2 if n else 0
            while size:
                size -= 1
                node, changed = stack[size], False
                if bounds[size] >= worst:
                    continue
                # Both a node's children and a leaf's points are boxes with a least value.
                child = nodes[node, 2]
                lows, highs = (low, high) if child else (points, points)
                start, stop = (child, child + 2) if child else (nodes[node, 0], nodes[node, 1])
                for i in range(start, stop):
                    value = lowest[r, side, i] if child else values[r, side, i]
                    near = box_distance(bottom, top, 0, lows, highs, i, sphere, periods) + least_pad
                    k = piece_at(pieces, near)
                    bound = value + pieces[SLOPE, k] * near + pieces[SLACK, k]
                    if child:
                        slot = size
                        if i > child and bounds[size - 1] < bound:  # The better goes on top.
                            stack[size], bounds[size], slot = child, bounds[size - 1], size - 1
                        stack[slot], bounds[slot], size = i, bound, size + 1
                    if child or bound >= worst:
                        continue
                    leaf = node if bound < winning else leaf
                    winning = lesser(bound, winning)
                    changed = True
                    # On the sphere, long distances come out too short, and are mended below.
                    for q in range(0, n, LANES):
                        d = broadcast(0.0)
                        for c in range(periods.size):
                            step = size_of(load(lanes, _AXES + c, q) - points[i, c])
                            step = lesser(step, periods[c] - step)
                            d = short_arc(d + step * step) if sphere and c == 2 else d + step * step
                        store(lanes, _DISTANCE, q, root(d) + load(lanes, _PAD, q))
                    for q in range(n + LANES - 1 if sphere and near + width >= SHORT else 0):
                        if value + allowance(pieces, lanes[_DISTANCE, q]) < lanes[_BEST, q]:
                            exact = distance(queries, members[q], points, i, sphere, periods)
                            lanes[_DISTANCE, q] = exact + lanes[_PAD, q]
                    while True:
                        for q in range(0, n, LANES):
                            climb = pieces[SLOPE, k] * load(lanes, _DISTANCE, q)
                            reach = value + pieces[SLACK, k] + climb
                            store(lanes, _BEST, q, lesser(reach, load(lanes, _BEST, q)))
                        if pieces[END, k] >= near + width:
                            break
                        k += 1
                if changed:
                    negated = broadcast(np.inf)
                    for q in range(0, n, LANES):
                        negated = lesser(0.0 - load(lanes, _BEST, q), negated)
                    worst = -least(negated)
            for q in range(n):
                out[side, r, columns[members[q]]] = (2 * side - 1) * lanes[_BEST, q]
