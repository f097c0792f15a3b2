"""Small non-negative least-squares problems, too many to leave compiled code for each."""

import numpy as np

from xlipfit._types import Bools, Floats
from xlipfit.kernels.lanes import compact
from xlipfit.kernels.patience import patient

#: A gain below this share of the sum of squares is rounding.
_ROUNDING = 1e-13
#: The share that steadies the normal equations, and the most sweeps of them.
_RIDGE, _SWEEPS = 1e-12, 100


def nonnegative(design: Floats, worth: float = 0.0) -> Floats:
    """Return ``[problem, unknown]``: the least-squares weights, none of which is negative.

    ``design[problem, equation, unknown + 1]`` has the target in its last column. Rows and columns
    of zeros change nothing. An unknown is taken up only if it lowers the sum of squares by `worth`.
    """
    size = design.shape[2]
    weights = np.zeros((len(design), size))
    _nonnegative(design, worth, np.empty((size, size)), np.empty(size, bool), weights)
    return weights[:, :-1]


@patient
def _nonnegative(design: Floats, worth: float, table: Floats, used: Bools, weights: Floats) -> None:
    """Write the `weights` by Lawson and Hanson's steps, each one sweep of the normal equations.

    ``table[unknown + 1, unknown + 1]`` and `used` are scratch space.
    """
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
