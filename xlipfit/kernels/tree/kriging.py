"""Kriging from a few chosen readings for each query."""

import math

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.kernels.jit import in_place, inlined
from xlipfit.kernels.lanes import compact, greater, root

#: A covariance is a nugget, and ``(constant + linear·r)·exp(-r)`` at r = distance / range.
RANGE, NUGGET, CONSTANT, LINEAR = range(4)
#: A pivot below this share of the variance is rounding: that reading adds nothing new.
_DEPENDENT = 1e-13


@inlined
def _covariance(model: Floats, square: float) -> float:
    """The level is unknown too, with the same variance as the field."""
    r = root(square) / model[RANGE]
    return model[CONSTANT] + (model[CONSTANT] + r * model[LINEAR]) * math.exp(-r)


def krige(points: Floats, values: Floats, queries: Floats, chosen: Ints, model: Floats) -> Floats:
    """Rows of the estimate, its variance, and the factor on the covariance that is most likely for
    the `chosen` readings. Those may be padded with -1."""
    return _solved(points, values, queries, chosen, model, np.empty((0, 0)))


def kriging_weights(
    points: Floats, queries: Floats, chosen: Ints, model: Floats
) -> tuple[Floats, Floats]:
    """Those of the `chosen` points, and the variance that they leave."""
    weights = np.zeros(chosen.shape)
    return weights, _solved(points, np.zeros(len(points)), queries, chosen, model, weights)[1]


def _solved(
    points: Floats, values: Floats, queries: Floats, chosen: Ints, model: Floats, weights: Floats
) -> Floats:
    out, room = np.empty((3, len(queries))), chosen.shape[1]
    matrix, near = np.empty((room + 2, room)), np.empty((room + 1, points.shape[1]))
    points, values, queries, chosen = map(np.ascontiguousarray, (points, values, queries, chosen))
    _krige(points, values, queries, chosen, model, matrix, near, weights, out)
    return out


@in_place
def _krige(
    points: Floats,
    values: Floats,
    queries: Floats,
    chosen: Ints,
    model: Floats,
    matrix: Floats,
    near: Floats,
    weights: Floats,
    out: Floats,
) -> None:
    """The query's covariances and the readings are two more rows of the matrix, so factoring it
    solves for them too."""
    compact()
    sill = 2 * model[CONSTANT] + model[NUGGET]
    for q in range(len(queries)):
        n = 0
        for k in range(chosen.shape[1]):
            n += chosen[q, k] >= 0
        for i in range(n + 1):
            for c in range(points.shape[1]):
                near[i, c] = points[chosen[q, i], c] - queries[q, c] if i < n else 0.0
            for j in range(i):
                square = 0.0
                for c in range(points.shape[1]):
                    square += (near[i, c] - near[j, c]) * (near[i, c] - near[j, c])
                matrix[i, j] = _covariance(model, square)
            if i < n:
                matrix[i, i], matrix[n + 1, i] = sill, values[chosen[q, i]]
        for i in range(n + 2):  # Cholesky's, with each diagonal entry inverted.
            for j in range(i + 1 if i < n else n):
                rest = matrix[i, j]
                for k in range(j):
                    rest -= matrix[i, k] * matrix[j, k]
                pivot = 1 / root(rest) if j == i and rest > _DEPENDENT * sill else 0.0
                matrix[i, j] = pivot if j == i else rest * matrix[j, j]
        estimate, variance, squares = 0.0, sill, 0.0
        for i in range(n):
            tie, seen = matrix[n, i], matrix[n + 1, i]
            estimate, variance = estimate + tie * seen, variance - tie * tie
            squares += seen * seen
        out[0, q], out[1, q], out[2, q] = estimate, greater(variance, model[NUGGET]), squares / n
        for i in range(n - 1 if len(weights) else -1, -1, -1):
            rest = matrix[n, i]
            for k in range(i + 1, n):
                rest -= matrix[k, i] * weights[q, k]
            weights[q, i] = rest * matrix[i, i]
