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


def moments_at(x: Floats, y: Floats) -> Floats:
    """The count, mean, deviation, least and greatest of ``x[row, term]`` where there is a `y`."""
    out = np.empty((5, *x.shape[:2]))
    _moments_at(x.reshape(-1, x.shape[2]), np.ascontiguousarray(y), out)
    return out


@in_place
def _moments_at(x: Floats, y: Floats, out: Floats) -> None:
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
    """``[row, fold]``: the products of ``x[row, term]`` and then `y`, over that fold's points."""
    size, points = x.shape[1] + 1, np.empty(y.shape[1] + 1, np.int64)
    out, work = (
        np.empty((len(y), count, size, size)),
        aligned(size + 3, (y.shape[1] // LANES + 1) * LANES),
    )
    _fold_grams(x, np.ascontiguousarray(y), np.ascontiguousarray(folds), points, work, out)
    return out


@in_place
def _fold_grams(x: Floats, y: Floats, folds: Ints, points: Ints, work: Floats, out: Floats) -> None:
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
                        own = load(work, i, k)
                        a, b = fused(own, load(work, j, k), a), fused(own, load(work, j + 1, k), b)
                        c = fused(own, load(work, j + 2, k), c)
                        d = fused(own, load(work, j + 3, k), d)
                    sums = total(a), total(b), total(c), total(d)
                    for k in range(j, min(j + 4, i + 1)):
                        gram[i, k] = gram[k, i] = sums[k - j]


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
    """``[..., unknown, penalty]``, for `LANES` penalties, as shares of the count.

    In each of the `grams`, the last two rows are those of a 1, which is free, and of the target.
    """
    size, each = grams.shape[-1] - 1, np.ascontiguousarray(grams).reshape(-1, *grams.shape[-2:])
    out, work = np.empty((*grams.shape[:-2], size, LANES)), aligned(size + 1, size * LANES)
    _ridge_paths(each, penalties[None], work, out.reshape(len(each), -1))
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
