"""Sums and solves for many small ridge regressions."""

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.kernels.basics import TOLERANCE
from xlipfit.kernels.jit import in_place
from xlipfit.kernels.lanes import (
    LANES,
    aligned,
    broadcast,
    compact,
    fused,
    greater,
    least,
    lesser,
    load,
    load_row,
    root,
    store,
    total,
    where,
)
from xlipfit.kernels.patience import patient

#: With more terms, a regression outgrows the cache in these kernels, and BLAS is faster.
MANY_TERMS = 64


def moments_at(x: Floats, y: Floats) -> Floats:
    """Return ``[5, row, term]``: the count, mean, deviation, least and greatest of each term.

    They are taken of ``x[row, term, point]``, over the points where ``y[row, point]`` has a
    reading.
    """
    out = np.empty((5, *x.shape[:2]))
    _moments_at(x.reshape(-1, x.shape[2]), np.ascontiguousarray(y), out)
    return out


@in_place
def _moments_at(x: Floats, y: Floats, out: Floats) -> None:
    """Write the result of `moments_at` into `out`, for ``x[row · term, point]``."""
    compact()
    for row in range(len(y)):
        for term in range(out.shape[2]):
            i, count = row * out.shape[2] + term, broadcast(0.0)
            sums, squares, low, high = count, count, broadcast(np.inf), broadcast(-np.inf)
            for t in range(0, y.shape[1], LANES):
                value = fused(load_row(y, row, t), 0.0, load_row(x, i, t))
                count = count + where(value == value, 1.0, 0.0)
                sums = sums + where(value == value, value, 0.0)
                low, high = lesser(value, low), greater(value, high)
            mean = total(sums) / total(count)
            for t in range(0, y.shape[1], LANES):
                value = fused(load_row(y, row, t), 0.0, load_row(x, i, t)) - mean
                squares = squares + greater(value * value, 0.0)
            out[0, row, term], out[1, row, term] = total(count), mean
            out[2, row, term] = root(total(squares) / total(count))
            out[3, row, term], out[4, row, term] = least(low), -least(0.0 - high)


def fold_grams(x: Floats, y: Floats, folds: Ints, count: int) -> Floats:
    """Return ``[row, fold, term + 1, term + 1]``: the sums of products over each fold's points.

    The factors are the terms ``x[row, term, point]`` and, last, ``y[row, point]``. ``folds[row,
    point]`` is each point's fold among `count`, or -1 to leave it out.
    """
    size, points = x.shape[1] + 1, np.empty(y.shape[1] + 1, np.int64)
    out = np.empty((len(y), count, size, size))
    if size > MANY_TERMS:
        for row, fold in np.ndindex(*out.shape[:2]):
            factors = np.vstack([x[row], y[row]]).compress(folds[row] == fold, axis=1)
            out[row, fold] = factors @ factors.T
        return out
    work = aligned(size + 3, (y.shape[1] // LANES + 1) * LANES)
    _fold_grams(x, np.ascontiguousarray(y), np.ascontiguousarray(folds), points, work, out)
    return out


@in_place
def _fold_grams(x: Floats, y: Floats, folds: Ints, points: Ints, work: Floats, out: Floats) -> None:
    """Write the result of `fold_grams` into `out`. `points` and `work` are scratch space."""
    compact()
    size = out.shape[2]
    for row in range(len(y)):
        for fold in range(out.shape[1]):
            n, gram = 0, out[row, fold]
            for t in range(y.shape[1]):
                points[np.uint64(n)] = t
                n += folds[row, t] == fold
            for i in range(size):
                source, packed = x[row, i] if i < size - 1 else y[row], work[i]
                store(work, i, n // LANES * LANES, broadcast(0.0))
                for k in range(n):
                    packed[k] = source[np.uint64(points[k])]
                for j in range(0, i + 1, 4):  # Four sums at once do not wait for each other.
                    a = b = c = d = broadcast(0.0)
                    for k in range(0, n, LANES):
                        terms = load(work, i, k)
                        a, b = (
                            fused(terms, load(work, j, k), a),
                            fused(terms, load(work, j + 1, k), b),
                        )
                        c = fused(terms, load(work, j + 2, k), c)
                        d = fused(terms, load(work, j + 3, k), d)
                    sums = total(a), total(b), total(c), total(d)
                    for k in range(j, min(j + 4, i + 1)):
                        gram[i, k] = gram[k, i] = sums[k - j]


@in_place
def whitened(
    design: Floats, target: Floats, read: Ints, kept: Floats, scales: Floats, out: Floats
) -> None:
    """Write the rows of the `design`, a row of ones and the `target` into `out`, all whitened.

    Only the times that are `read` are taken. Entry t loses ``kept[t]`` times the entry before it,
    and is then multiplied by ``scales[t]``.
    """
    for i in range(len(out)):
        row, last = design[i] if i < len(design) else target, 0.0
        for t in range(read.size):
            value = 1.0 if i == len(design) else row[np.uint64(read[t])]
            out[i, t], last = (value - kept[t] * last) * scales[t], value


@in_place
def lagged_products(values: Floats, follows: Bools, out: Floats) -> None:
    """Write ``Σab / Σ(a² + b²)`` of each row of ``values[row, time]`` into ``out[row]``.

    The sums run over each reading b whose time `follows` that of a reading a.
    """
    for i in range(len(values)):
        products = squares = 0.0
        for t in range(1, values.shape[1]):
            a, b = values[i, t - 1], values[i, t]
            product = a * b if follows[t] else np.nan
            products += greater(product, 0.0) + lesser(product, 0.0)
            squares += greater(a * a + b * b + 0 * product, 0.0)
        out[i] = products / squares


@in_place
def solve_ridges(
    grams: Floats,
    moments: Floats,
    penalties: Floats,
    penalized: Floats,
    with_freedom: bool,
    work: Floats,
    out: Floats,
    freedom: Floats,
) -> None:
    """Solve each problem of `ridge` by Cholesky's method, with one penalty in each lane.

    The coefficients go into ``out[problem · term, penalty]`` and, if asked for, the degrees of
    freedom into ``freedom[problem, penalty]``. ``penalized[term]`` is 0 for an intercept, and else
    1. `work` is scratch space for the factor, whose diagonal is inverted, and whose last row is
    for the moments.
    """
    compact()
    n = len(work) - 1
    for r in range(len(grams)):
        for lane in range(0, penalties.shape[1], LANES):
            penalty = load(penalties, r, lane)
            for j in range(n):
                added = penalty * penalized[j] + TOLERANCE
                for i in range(j, n + 1):
                    rest = added * (1.0 * (i == j)) + (grams[r, i, j] if i < n else moments[r, j])
                    for k in range(0, j * LANES, LANES):
                        rest = rest - load(work, i, k) * load(work, j, k)
                    if i == j:
                        store(work, i, j * LANES, 1.0 / root(greater(rest, TOLERANCE)))
                    else:
                        store(work, i, j * LANES, rest * load(work, j, j * LANES))
            for i in range(n - 1, -1, -1):
                rest = load(work, n, i * LANES)
                for k in range(i + 1, n):
                    rest = rest - load(work, k, i * LANES) * load(out, r * n + k, lane)
                store(out, r * n + i, lane, rest * load(work, i, i * LANES))
            # The trace of the hat matrix is n, less each penalty times its entry of the inverse.
            trace = broadcast(1.0 * n)
            for j in range(n if with_freedom else 0):
                entry = broadcast(0.0)
                for i in range(j, n):  # Column j of the factor's inverse goes into the last row.
                    rest = broadcast(1.0 * (i == j))
                    for k in range(j * LANES, i * LANES, LANES):
                        rest = rest - load(work, i, k) * load(work, n, k)
                    rest = rest * load(work, i, i * LANES)
                    store(work, n, i * LANES, rest)
                    entry = fused(rest, rest, entry)
                trace = trace - entry * (penalty * penalized[j] + TOLERANCE)
            if with_freedom:
                store(freedom, r, lane, trace)


@patient
def add_losses(errors: Floats, worth: Floats, edges: Ints, grid: Floats, sums: Floats) -> None:
    """Add up the errors of each weighted mean of models, into ``sums[3, problem, point]``.

    The sums are those of the cases' `worth`, and of that times the absolute and the squared error.
    ``errors[case, model]`` and `edges` are as `stacking_weights` describes them, and
    ``grid[point, model]`` holds the weights.
    """
    compact()
    for problem in range(edges.size - 1):
        for point in range(len(grid)):
            count = absolute = squared = 0.0
            for case in range(edges[problem], edges[problem + 1]):
                error = 0.0
                for model in range(grid.shape[1]):
                    error += grid[point, model] * errors[case, model]
                if abs(error) < np.inf:
                    count += worth[case]
                    absolute += worth[case] * abs(error)
                    squared += worth[case] * error * error
            sums[0, problem, point], sums[1, problem, point] = count, absolute
            sums[2, problem, point] = squared
