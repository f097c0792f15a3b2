"""Small least-squares problems, too many to leave compiled code for each."""

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.kernels.basics import TOLERANCE
from xlipfit.kernels.jit import in_place
from xlipfit.kernels.lanes import LANES, aligned, compact, greater, lesser, load, root, store

#: A gain below this share of the sum of squares is rounding.
_ROUNDING = 1e-13
#: The share that steadies the normal equations, and the most sweeps of them.
_RIDGE, _SWEEPS = 1e-12, 100


def nonnegative(design: Floats, worth: float = 0.0) -> Floats:
    """Least squares with no negative weight, for ``design[problem, equation, unknown]``.

    The last unknown's place holds the target. Rows and columns of zeros change nothing. An
    unknown is taken up only if it is `worth` so much of the sum of squares.
    """
    size = design.shape[2]
    weights = np.zeros((len(design), size))
    _nonnegative(design, worth, np.empty((size, size)), np.empty(size, bool), weights)
    return weights[:, :-1]


@in_place
def _nonnegative(design: Floats, worth: float, table: Floats, used: Bools, weights: Floats) -> None:
    """By Lawson and Hanson's steps, each of which is one sweep of the normal equations."""
    compact()
    last = len(table) - 1
    for r in range(len(design)):
        for i in range(last + 1):
            used[i] = False
            for j in range(i + 1):
                total = 0.0
                for k in range(design.shape[1]):
                    total += design[r, k, i] * design[r, k, j]
                table[i, j] = table[j, i] = total * (1 + _RIDGE) if i == j else total
        least = _ROUNDING * table[last, last] + worth
        for _ in range(_SWEEPS):
            # Move towards the solution until a weight reaches zero, or else take up the best.
            leaving, share, best, gain = -1, 1.0, -1, least
            for i in range(last):
                aim, now = table[i, last], weights[r, i]
                if used[i] and aim < 0 and now < share * (now - aim):
                    leaving, share = i, now / (now - aim)
                if not used[i] and aim > 0 and aim * aim > gain * table[i, i]:
                    best, gain = i, aim * aim / table[i, i]
            for i in range(last):
                weights[r, i] += share * (table[i, last] - weights[r, i]) * used[i]
            k = best if leaving < 0 else leaving
            if k < 0:
                break
            pivot, used[k], weights[r, k] = 1 / table[k, k], leaving < 0, 0.0
            for i in range(last + 1):
                factor = 0.0 if i == k else table[i, k] * pivot
                for j in range(last + 1):
                    table[i, j] -= factor * table[k, j]
            for i in range(last + 1):
                table[k, i] = table[i, k] = table[k, i] * abs(pivot)
            table[k, k] = -pivot


@in_place
def whitened(
    design: Floats, target: Floats, read: Ints, kept: Floats, scales: Floats, out: Floats
) -> None:
    """The rows of the design, a 1 and the target at `read`, less so much of the entry before."""
    for i in range(len(out)):
        row, last = design[i] if i < len(design) else target, 0.0
        for t in range(read.size):
            value = 1.0 if i == len(design) else row[np.uint64(read[t])]
            out[i, t], last = (value - kept[t] * last) * scales[t], value


@in_place
def lagged_products(values: Floats, follows: Bools, out: Floats) -> None:
    """Each row's ``Σab / Σ(a² + b²)``, over the readings b that follow a reading a."""
    for i in range(len(values)):
        products = squares = 0.0
        for t in range(1, values.shape[1]):
            a, b = values[i, t - 1], values[i, t]
            product = a * b if follows[t] else np.nan
            products += greater(product, 0.0) + lesser(product, 0.0)
            squares += greater(a * a + b * b + 0 * product, 0.0)
        out[i] = products / squares


def ridge_paths(grams: Floats, penalties: Floats) -> Floats:
    """``[problem, unknown, penalty]``, for `LANES` penalties, as shares of the count.

    In ``grams[problem]``, the last two rows are those of a 1, which is free, and of the target.
    """
    count, size = len(grams), grams.shape[1] - 1
    out, work = np.empty((count, size, LANES)), aligned(size + 1, size * LANES)
    _ridge_paths(grams, penalties[None], work, out.reshape(count, -1))
    return out


@in_place
def _ridge_paths(grams: Floats, penalties: Floats, work: Floats, out: Floats) -> None:
    """By Cholesky's method, with each diagonal entry inverted. The target is one more row."""
    compact()
    n = len(work) - 1
    for r in range(len(grams)):
        for j in range(n):
            ridge = load(penalties, 0, 0) * (grams[r, n - 1, n - 1] * (j < n - 1)) + TOLERANCE
            for i in range(j, n + 1):
                rest = ridge * (1.0 * (i == j)) + grams[r, i, j]
                for k in range(0, j * LANES, LANES):
                    rest = rest - load(work, i, k) * load(work, j, k)
                if i == j:
                    store(work, i, j * LANES, 1.0 / root(greater(rest, TOLERANCE)))
                else:
                    store(work, i, j * LANES, rest * load(work, j, j * LANES))
        for i in range(n - 1, -1, -1):
            rest = load(work, n, i * LANES)
            for k in range(i + 1, n):
                rest = rest - load(work, k, i * LANES) * load(out, r, k * LANES)
            store(out, r, i * LANES, rest * load(work, i, i * LANES))
