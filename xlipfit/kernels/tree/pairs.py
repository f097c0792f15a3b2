"""The LB-BD curve in space, by a search over pairs of nodes.

No pair of readings from two nodes can gain more than the first's greatest value, less the
second's least, less m times the distance between their boxes.
"""

import numpy as np

from xlipfit._types import Floats
from xlipfit.kernels.jit import kernel
from xlipfit.kernels.tree.metric import box_distance, distance
from xlipfit.kernels.tree.nodes import STACK, Tree, load

Loaded = tuple[tuple[Floats, Floats], tuple[Floats, Floats]]


@kernel
def _worst_pair(
    tree: Tree,
    loaded: Loaded,
    sphere: bool,
    periods: Floats,
    m: float,
    rise: float,
    apart: float,
    distinct: bool,
) -> tuple[float, float]:
    """The rise and distance of the pair with the greatest gain, starting from a known one."""
    points, _, nodes, low, high = tree
    (values, least), (negated, most) = loaded
    best = rise - m * apart
    if best <= 0:
        best = rise = apart = 0.0
    stack, bounds = np.empty((STACK, 2), np.int64), np.empty((STACK, 2))
    stack[0, 0], stack[0, 1], bounds[0, 0], bounds[0, 1], size = 0, 0, np.inf, 0.0, 1
    while size:
        size -= 1
        if bounds[size, 0] <= best:
            continue
        a, b, near = stack[size, 0], stack[size, 1], bounds[size, 1]
        if nodes[a, 2] == 0 and nodes[b, 2] == 0:
            for i in range(nodes[a, 0], nodes[a, 1]):
                for j in range(nodes[b, 0], nodes[b, 1]):
                    difference = -negated[i] - values[j]
                    if difference - m * near > best:
                        d = distance(points, i, points, j, sphere, periods)
                        if difference - m * d > best and (d > 0 or not distinct):
                            best, rise, apart = difference - m * d, difference, d
            continue
        split_a = nodes[a, 1] - nodes[a, 0] >= nodes[b, 1] - nodes[b, 0]
        for k in range(2):
            p, q = (nodes[a, 2] + k, b) if split_a else (a, nodes[b, 2] + k)
            near = box_distance(low, high, p, low, high, q, sphere, periods)
            stack[size + k, 0], stack[size + k, 1] = p, q
            bounds[size + k, 0], bounds[size + k, 1] = -most[p] - least[q] - m * near, near
        if bounds[size, 0] > bounds[size + 1, 0]:  # The more promising goes on top.
            for c in range(2):
                stack[size, c], stack[size + 1, c] = stack[size + 1, c], stack[size, c]
                bounds[size, c], bounds[size + 1, c] = bounds[size + 1, c], bounds[size, c]
        size += 2
    return rise, apart


@kernel
def worst_pairs(tree: Tree, sphere: bool, periods: Floats, y: Floats, lbs: Floats) -> Floats:
    """|y_i - y_j| and d_ij of the pair that sets the BD, for each series and LB."""
    out = np.full((2, *lbs.shape), np.nan)
    for r in range(y.shape[0]):
        loaded = load(tree, y[r], 1.0), load(tree, y[r], -1.0)
        rise, apart, flat_from = 0.0, 0.0, np.inf
        for k in range(lbs.shape[1] if loaded[0][1][0] < np.inf else 0):
            m = lbs[r, k]
            if not m >= 0:
                continue
            if m < flat_from:  # Once a pair at one position wins, it wins at every steeper LB.
                rise, apart = _worst_pair(tree, loaded, sphere, periods, m, rise, apart, False)
                flat_from = m if apart == 0 else np.inf
            out[0, r, k], out[1, r, k] = rise, apart
    return out


@kernel
def steepest(tree: Tree, sphere: bool, periods: Floats, y: Floats) -> Floats:
    """A slope between distinct positions, such that none exceeds the next value 10^(k/10).

    This is Dinkelbach's iteration, rounded up at each step: proving the exact slope of a plane
    would take nearly all its pairs.
    """
    out = np.zeros(y.shape[0])
    for r in range(y.shape[0]):
        loaded = load(tree, y[r], 1.0), load(tree, y[r], -1.0)
        m = 0.0
        while True:
            rise, apart = _worst_pair(tree, loaded, sphere, periods, m, 0.0, 0.0, True)
            if not (apart > 0 and rise / apart > out[r]):
                break
            out[r] = rise / apart
            m = 10 ** ((np.floor(10 * np.log10(out[r])) + 1) / 10)
    return out
