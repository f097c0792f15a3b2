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
    """How well some candidates could predict each series. Each array is ``[series, candidate]``.

    `candidates` are their rows, and `strength` is ``r² / (1 - r²)``. `cover` is the share of the
    series' gaps at which the candidate has a reading, and `company` is that share of its readings.
    """

    candidates: Ints
    strength: Floats
    cover: Floats
    company: Floats

    @classmethod
    def of(cls, steps: Steps, anomalies: Floats) -> "Similarity":
        """Return the similarity of the rows of ``anomalies[series, step]``.

        Each r² is lowered by what the best of as many useless series would show, for an effective
        sample size of ``n(1 - ab) / (1 + ab)`` at autocorrelations a and b (Bretherton and others,
        1999).
        """
        known, rho = np.isfinite(anomalies), steps.autocorrelation(anomalies)
        values = np.where(known, anomalies, 0.0).astype(np.float32)
        present, counts = known.astype(np.float32), known.sum(axis=1)
        candidates = _candidates(values)
        strength, cover, company = np.empty((3, *candidates.shape))
        for row, rows in enumerate(candidates):
            others, their_readings, series = values[rows], present[rows], values[row]
            overlap, products = their_readings @ present[row], others @ series
            persistence = rho[rows] * rho[row]
            sizes = (np.square(others, out=others) @ present[row]) * (
                their_readings @ (series * series)
            )
            left = 1 - np.fmax(products**2 / sizes, 0.0).clip(max=1 - 1e-4)
            independent = np.maximum((1 - persistence) / (1 + persistence), _LEAST)
            effective = np.maximum((overlap - 2) * independent, 1e-9)
            left = left * np.exp(np.minimum((2 + np.log(rows.size)) / effective, 30))
            strength[row] = np.maximum(1 / left - 1, 0.0) * (rows != row)
            gaps = anomalies.shape[1] - counts[row]
            cover[row] = (counts[rows] - overlap) / gaps if gaps else 1.0
            company[row] = overlap / max(counts[row], 1)
        return cls(candidates, strength, cover, company)

    def best(self, row: int, count: int, factor: Array) -> tuple[Ints, Floats]:
        """Return up to `count` of one row's candidates, best first, and the worth of each.

        A candidate's worth is its strength times its entry of `factor`, as a share of the best
        one's.
        """
        worth = self.strength[row] * factor
        best = np.argsort(-worth, kind="stable")[: min(count, np.count_nonzero(worth))]
        return self.candidates[row, best], worth[best] / worth[best[:1]]


def _candidates(values: Array) -> Ints:
    """Return ``[series, candidate]``: the rows of `values` that each row is compared with."""
    if len(values) <= _ALL:
        return np.tile(np.arange(len(values)), (len(values), 1))
    scores = _unit(_unit(values) @ principal_axes(_unit(values), _COMPONENTS))
    return np.asarray(cKDTree(scores).query(scores, _CANDIDATES, eps=1.0)[1])


def _unit(rows: Array) -> Array:
    """Return the rows, each scaled to a length of 1."""
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30))
