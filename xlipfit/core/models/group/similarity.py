"""Which series of a network follow which."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from xlipfit._types import Array, Floats, Ints
from xlipfit.core.models.group.time_steps import Steps, principal_axes

#: All pairs are compared in a network up to this size. In a larger one, each series is compared
#: with this many, the nearest in so many principal components.
_ALL, _CANDIDATES, _COMPONENTS = 160, 80, 24
#: A reading counts for at least this share of one, or series that wander would have no neighbours.
_LEAST = 0.05


class Similarity(NamedTuple):
    """``[series, candidate]``: who they are, ``r² / (1 - r²)``, and the share of gaps they read."""

    candidates: Ints
    strength: Floats
    cover: Floats

    @classmethod
    def of(cls, steps: Steps, anomalies: Floats) -> "Similarity":
        """r² is less what the best of as many useless series would show, for an effective sample
        size of ``n(1 - ab) / (1 + ab)`` at autocorrelations a and b (Bretherton and others, 1999).
        """
        known, rho = np.isfinite(anomalies), steps.autocorrelation(anomalies)
        values = np.where(known, anomalies, 0.0).astype(np.float32)
        present, counts = known.astype(np.float32), known.sum(axis=1)
        candidates = _candidates(values)
        strength, cover = np.empty((2, *candidates.shape))
        for row, theirs in enumerate(candidates):
            others, seen, own = values[theirs], present[theirs], values[row]
            overlap, both, products = seen @ present[row], rho[theirs] * rho[row], others @ own
            sizes = (np.square(others, out=others) @ present[row]) * (seen @ (own * own))
            left = 1 - np.fmax(products**2 / sizes, 0.0).clip(max=1 - 1e-4)
            effective = np.maximum(
                (overlap - 2) * np.maximum((1 - both) / (1 + both), _LEAST), 1e-9
            )
            left = left * np.exp(np.minimum((2 + np.log(theirs.size)) / effective, 30))
            strength[row] = np.maximum(1 / left - 1, 0.0) * (theirs != row)
            gaps = anomalies.shape[1] - counts[row]
            cover[row] = (counts[theirs] - overlap) / gaps if gaps else 1.0
        return cls(candidates, strength, cover)

    def best(self, row: int, count: int, factor: Array) -> tuple[Ints, Floats]:
        """The candidates whose strength times `factor` is greatest, and that, over the best's."""
        worth = self.strength[row] * factor
        best = np.argsort(-worth, kind="stable")[: min(count, np.count_nonzero(worth))]
        return self.candidates[row, best], worth[best] / worth[best[:1]]


def _candidates(values: Array) -> Ints:
    if len(values) <= _ALL:
        return np.tile(np.arange(len(values)), (len(values), 1))
    scores = _unit(_unit(values) @ principal_axes(_unit(values), _COMPONENTS))
    return np.asarray(cKDTree(scores).query(scores, _CANDIDATES, eps=1.0)[1])


def _unit(rows: Array) -> Array:
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30))
