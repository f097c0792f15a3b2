"""The kernels of an open line, for series that each have their own positions and queries."""

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.kernels import basics
from xlipfit.kernels.jit import inlined, kernel
from xlipfit.kernels.line import flanks as beside
from xlipfit.kernels.line import slopes, sweeps


@inlined
def _put(target: Floats, source: Floats) -> None:
    for i in range(source.size):
        target[i] = source[i]


@kernel
def flanks(x: Floats, order: Ints, y: Floats, xq: Floats, columns: Ints) -> Floats:
    out = np.empty((4, y.shape[0], xq.shape[1]))
    for r in range(y.shape[0]):
        found = beside.flanks(x[r], order[r], np.inf, y[r : r + 1], xq[r], columns[r])
        for part in range(4):
            _put(out[part, r], found[part, 0])
    return out


@kernel
def steps(x: Floats, order: Ints, y: Floats) -> tuple[Floats, Floats]:
    out, extent = np.empty(y.shape), np.empty(y.shape[0])
    for r in range(y.shape[0]):
        found, length = beside.steps(x[r], order[r], y[r : r + 1])
        _put(out[r], found[0])
        extent[r] = length[0]
    return out, extent


@kernel
def curve(x: Floats, order: Ints, y: Floats, lbs: Floats) -> Floats:
    out = np.empty(lbs.shape)
    for r in range(y.shape[0]):
        _put(out[r], slopes.curve(x[r], order[r], np.inf, y[r : r + 1], lbs[r : r + 1])[0])
    return out


@kernel
def worst_pair(x: Floats, order: Ints, y: Floats, lb: Floats) -> Floats:
    out = np.empty((2, y.shape[0]))
    for r in range(y.shape[0]):
        found = slopes.worst_pair(x[r], order[r], np.inf, y[r : r + 1], lb[r : r + 1])
        out[0, r], out[1, r] = found[0, 0], found[1, 0]
    return out


@kernel
def steepest(x: Floats, order: Ints, y: Floats) -> Floats:
    out = np.empty(y.shape[0])
    for r in range(y.shape[0]):
        out[r] = slopes.steepest(x[r], order[r], np.inf, y[r : r + 1])[0]
    return out


@kernel
def cap_lb(y: Floats, lb: Floats, extents: Floats) -> Floats:
    out = np.empty(y.shape[0])
    for r in range(y.shape[0]):
        out[r] = basics.cap_lb(y[r : r + 1], lb[r : r + 1], extents[r])[0]
    return out


@kernel
def bounds(
    x: Floats,
    order: Ints,
    y: Floats,
    xq: Floats,
    columns: Ints,
    lbs: Floats,
    slacks: Floats,
    pad: Floats,
) -> tuple[Floats, Floats]:
    lower, upper = np.empty(pad.shape), np.empty(pad.shape)
    for r in range(y.shape[0]):
        row, lb, slack = y[r : r + 1], lbs[r : r + 1], slacks[r : r + 1]
        low, up = sweeps.bounds(
            x[r], order[r], np.inf, row, xq[r], columns[r], lb, slack, pad[r : r + 1]
        )
        _put(lower[r], low[0])
        _put(upper[r], up[0])
    return lower, upper


@kernel
def readings_at(x: Floats, order: Ints, y: Floats, xq: Floats, columns: Ints) -> Floats:
    """The least and greatest reading at each query's very position; infinite without one."""
    out, xs, ys = np.empty((2, *xq.shape)), np.empty(x.shape[1]), np.empty(x.shape[1])
    for r in range(y.shape[0]):
        n, first = basics.gather(x[r], order[r], y[r], xs, ys), 0
        for j in range(xq.shape[1]):
            while first < n and xs[first] < xq[r, j]:
                first += 1
            least, greatest, i = np.inf, -np.inf, first
            while i < n and xs[i] == xq[r, j]:
                least, greatest, i = min(least, ys[i]), max(greatest, ys[i]), i + 1
            out[0, r, columns[r, j]], out[1, r, columns[r, j]] = least, greatest
    return out
