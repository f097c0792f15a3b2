"""The envelopes U = min(y + m d) and L = max(y - m d) on a line or a circle."""

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.kernels._basics import gather, greater, lesser, merge_repeats, reading, useful_pairs
from xlipfit.kernels._jit import inlined, kernel


@kernel
def _across_seam(
    x: Floats, order: Ints, period: float, row: Floats, m: float
) -> tuple[float, float, float, float]:
    """U and L as they reach the first position, then the last, the other way round."""
    first_up = last_up = np.inf
    first_low = last_low = -np.inf
    if period < np.inf:
        for i in range(x.size):
            value = reading(row[np.uint64(order[i])])
            to_first, to_last = m * (period - x[i] + x[0]), m * (period - x[-1] + x[i])
            first_up = lesser(value + to_first, first_up)
            first_low = greater(value - to_first, first_low)
            last_up = lesser(value + to_last, last_up)
            last_low = greater(value - to_last, last_low)
    return first_up, first_low, last_up, last_low


@kernel
def middle(x: Floats, order: Ints, period: float, y: Floats, lb: Floats, keep: bool) -> Floats:
    """(U + L)/2 at the series' own positions, or with `keep` the reading where there is one.

    This is the common call, so it has no branch that depends on where the gaps are.
    """
    n = x.size
    out = np.empty(y.shape)
    upper, lower = np.empty(n), np.empty(n)
    for r in range(y.shape[0] if n else 0):
        row, result, m = y[r], out[r], lb[r]
        up, low, last_up, last_low = _across_seam(x, order, period, row, m)
        previous = x[0]
        for i in range(n):
            value, step = reading(row[np.uint64(order[i])]), m * (x[i] - previous)
            up, low = lesser(value, up + step), greater(value, low - step)
            upper[i], lower[i], previous = up, low, x[i]
        up, low = last_up, last_low
        for back in range(n):
            j = np.uint64(n - 1 - back)
            step = m * (previous - x[j])
            up, low = lesser(upper[j], up + step), greater(lower[j], low - step)
            result[np.uint64(order[j])], previous = 0.5 * (up + low), x[j]
        if keep and m == m:
            for i in range(n):
                result[i] = row[i] if abs(row[i]) < np.inf else result[i]
    return out


@inlined
def advance(up: Floats, low: Floats, lb: Floats, pairs: int, step: float, value: float) -> None:
    """Carry one-sided envelopes for every LB over a step, onto a reading."""
    for k in range(pairs):
        reach = lb[k] * step
        up[k] = lesser(value, up[k] + reach)
        low[k] = greater(value, low[k] - reach)


@kernel
def _sweep(
    xs: Floats,
    ys: Floats,
    period: float,
    xq: Floats,
    columns: Ints,
    lb: Floats,
    slack: Floats,
    pad: Floats,
    lower: Floats,
    upper: Floats,
    backward: bool,
) -> None:
    """Tighten the bounds with the readings on one side of each query."""
    n, pairs = xs.size, lb.size
    sign = -1.0 if backward else 1.0
    up, low = np.full(pairs, np.inf), np.full(pairs, -np.inf)
    here = sign * xs[-1 if backward else 0]
    if period < np.inf:
        here -= period
        for step in range(n):
            i = n - 1 - step if backward else step
            advance(up, low, lb, pairs, sign * xs[i] - period - here, ys[i])
            here = sign * xs[i] - period
    passed = 0
    for step in range(xq.size):
        j = xq.size - 1 - step if backward else step
        column = columns[j]
        if not pad[column] >= 0:
            continue
        while passed < n:
            i = n - 1 - passed if backward else passed
            if sign * xs[i] > sign * xq[j]:
                break
            advance(up, low, lb, pairs, sign * xs[i] - here, ys[i])
            here, passed = sign * xs[i], passed + 1
        distance = sign * xq[j] - here + pad[column]
        top, bottom = upper[column], lower[column]
        for k in range(pairs):
            reach = lb[k] * distance + slack[k]
            top, bottom = lesser(up[k] + reach, top), greater(low[k] - reach, bottom)
        upper[column], lower[column] = top, bottom


@kernel
def bounds(
    x: Floats,
    order: Ints,
    period: float,
    y: Floats,
    xq: Floats,
    columns: Ints,
    lbs: Floats,
    slacks: Floats,
    pad: Floats,
) -> tuple[Floats, Floats]:
    """max(L - slack) and min(U + slack) over the pairs, with `pad` added to every distance.

    They are infinite where nothing is known, and where `pad` is NaN.
    """
    lower, upper = np.full(pad.shape, -np.inf), np.full(pad.shape, np.inf)
    xs, ys = np.empty(x.size), np.empty(x.size)
    lb, slack = np.empty(lbs.shape[1]), np.empty(lbs.shape[1])
    for r in range(y.shape[0]):
        n = gather(x, order, y[r], xs, ys)
        p = useful_pairs(lbs[r], slacks[r], lb, slack)
        for side in range(2 if n else 0):
            _sweep(
                xs[:n], ys[:n], period, xq, columns, lb[:p], slack[:p],
                pad[r], lower[r], upper[r], side == 1,
            )  # fmt: skip
    return lower, upper


@kernel
def flanks(x: Floats, order: Ints, period: float, y: Floats, xq: Floats, columns: Ints) -> Floats:
    """For each query: distance to the reading before and after it, then their values.

    Past an open end the distance is infinite, and the value is that of the end reading.
    """
    out = np.full((4, y.shape[0], xq.size), np.nan)
    xs, ys = np.empty(x.size), np.empty(x.size)
    for r in range(y.shape[0]):
        n = merge_repeats(xs, ys, gather(x, order, y[r], xs, ys))
        wraps = period < np.inf
        after = 0
        for j in range(xq.size if n else 0):
            while after < n and xs[after] < xq[j]:
                after += 1
            before = after if after < n and xs[after] == xq[j] else after - 1
            c = columns[j]
            out[0, r, c] = xq[j] - xs[before] if before >= 0 else xq[j] - xs[n - 1] + period
            out[1, r, c] = xs[after] - xq[j] if after < n else xs[0] + period - xq[j]
            out[2, r, c] = ys[before] if before >= 0 else ys[n - 1 if wraps else 0]
            out[3, r, c] = ys[after] if after < n else ys[0 if wraps else n - 1]
    return out
