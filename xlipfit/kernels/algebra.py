"""Small dense systems, which are solved too often to leave compiled code for each."""

import math

import numpy as np

from xlipfit._types import Floats
from xlipfit.kernels.basics import greater
from xlipfit.kernels.jit import kernel

#: A pivot below this share of its diagonal is rounding: that unknown adds nothing new.
_DEPENDENT = 1e-13


@kernel
def cholesky(matrix: Floats, n: int) -> None:
    """Factor the leading n × n lower triangle in place, with each diagonal entry inverted.

    An unknown that depends on earlier ones gets a zero there, and so solves to zero.
    """
    for i in range(n):
        for j in range(i + 1):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = total * matrix[j, j]
            else:
                matrix[i, i] = 1 / math.sqrt(total) if total > _DEPENDENT * matrix[i, i] else 0.0


@kernel
def forward(factor: Floats, n: int, vector: Floats) -> None:
    for i in range(n):
        total = vector[i]
        for k in range(i):
            total -= factor[i, k] * vector[k]
        vector[i] = total * factor[i, i]


@kernel
def backward(factor: Floats, n: int, vector: Floats) -> None:
    for i in range(n - 1, -1, -1):
        vector[i] *= factor[i, i]
        for k in range(i):
            vector[k] -= factor[i, k] * vector[i]


@kernel
def nonnegative(gram: Floats, target: Floats, n: int, weights: Floats) -> None:
    """Least squares with no negative weight, from the normal equations (Lawson and Hanson)."""
    factor, trial, active = np.empty((n, n)), np.empty(n), np.empty(n, np.int64)
    count, size = 0, 0.0
    for i in range(n):
        weights[i], size = 0.0, greater(target[i] ** 2 / gram[i, i], size)
    for _ in range(3 * n):
        best, gain = -1, _DEPENDENT * size
        for i in range(n):
            slope = target[i]
            for k in range(count):
                slope -= gram[i, active[k]] * weights[active[k]]
            if weights[i] == 0 and slope > 0 and slope * slope > gain * gram[i, i]:
                best, gain = i, slope * slope / gram[i, i]
        if best < 0:
            return
        active[count], count, blocked = best, count + 1, 0
        while blocked >= 0:
            for i in range(count):
                trial[i] = target[active[i]]
                for k in range(i + 1):
                    factor[i, k] = gram[active[i], active[k]]
            cholesky(factor, count)
            forward(factor, count, trial)
            backward(factor, count, trial)
            # Move towards the solution until a weight reaches zero, and drop that one.
            share, blocked, kept = 1.0, -1, 0
            for i in range(count):
                now = weights[active[i]]
                if trial[i] < 0 and now / (now - trial[i]) < share:
                    share, blocked = now / (now - trial[i]), i
            for i in range(count):
                k = active[i]
                weights[k] = 0.0 if i == blocked else weights[k] + share * (trial[i] - weights[k])
                active[kept] = k
                kept += weights[k] > 0
            count = kept
