"""What the tests across a network go by: each reading beside its estimate from the others."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from xlipfit._types import Floats, Ints

#: A reading is judged if this many neighbours were read. One could not say which of two is wrong.
WITNESSES = 2


class Stretch(NamedTuple):
    """Some steps of one location, and how far their readings lie above what was expected."""

    row: int
    steps: slice
    size: float


class Comparison(NamedTuple):
    """The readings of a network against their neighbours. Arrays are ``[location, step]``."""

    #: The position of each step, counted in usual steps.
    ticks: Floats
    #: The readings, on a scale on which the locations are alike.
    values: Floats
    #: Each reading less its estimate. NaN where too few neighbours were read to judge it by.
    residuals: Floats
    #: The deviation that missing neighbours add to the estimate's usual error.
    lost: Floats
    #: ``[location, other]``: the share that each other location has in its estimate.
    weights: csr_array
    #: The same shape, with ones for its nearest locations. Even a dead gauge has those.
    nearby: csr_array

    def neighbours(self, row: int) -> tuple[Ints, Floats]:
        """Return the rows of one location's neighbours, and their weights."""
        entries = slice(*self.weights.indptr[row : row + 2])
        return self.weights.indices[entries], self.weights.data[entries]


def around(weights: csr_array, values: Floats) -> Floats:
    """Return the weighted mean of each location's neighbours' finite `values`, or else NaN."""
    known = np.isfinite(values)
    return np.asarray((weights @ np.where(known, values, 0.0)) / (weights @ (1.0 * known)))
