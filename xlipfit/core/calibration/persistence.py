"""Random effects that give a model's draws the correlation that held-out errors had.

A model seldom has all the slow drift within a long gap, or all that a group's locations share at
one position. So each is added as a variance component, ``z' = √(1 - a)·z + √a·effect``. A *cluster*
is the values that share an effect. The share a comes from the intraclass correlations r of the
held-out normal scores and of the model's own draws: ``1 - a = (1 - r_held) / (1 - r_model)``.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.core.calibration.circumstances import Clusters
from xlipfit.core.statistics.noise import PILOT, Noise
from xlipfit.kernels.distribution import add_partners

#: Each share is shrunk towards zero, as if zero had been seen in this many held-out clusters.
_PRIOR = 4.0
#: Gaps are compared within this many classes of size, each a factor of √2 wide.
SIZES = 48


class HeldCorrelation(NamedTuple):
    """How alike the held-out scores of one cluster were.

    The last axis of each array holds their `_dissimilarity`, and the number of clusters.
    """

    #: ``[pool, class of size, 2]``, for the values in one gap.
    in_gaps: Floats
    #: ``[2]``, for a group's locations at one position. None if the locations are no group.
    at_positions: Floats | None

    @classmethod
    def of(cls, scores: Floats, clusters: Clusters, rows: int, pooled: bool) -> Self:
        """Return the correlation of the cases' normal `scores`, which so many `rows` have.

        If `pooled`, those rows are one group, and learn it together.
        """
        scores, pools = scores[:, None], 1 if pooled else rows
        ids, classes = _gaps(clusters)[0], _sizes(clusters, pooled)
        in_gaps = _dissimilarity(scores, ids, classes, pools * SIZES)[:2].T.reshape(pools, SIZES, 2)
        if not pooled:
            return cls(in_gaps, None)
        ids = _positions(clusters)
        return cls(in_gaps, _dissimilarity(scores, ids, 0 * ids, 1)[:2, 0])


class Persistent:
    """Wraps a model's `draw`, and adds the random effects to its scores.

    `draw` returns standard normal scores as ``[gap value, member]``, for the values that lie in the
    `clusters`.
    """

    def __init__(
        self, draw: Callable[[Noise], Floats], clusters: Clusters, held: HeldCorrelation
    ) -> None:
        self._draw, self._clusters, self._held = draw, clusters, held
        #: Each gap value's share of its gap's effect, and the index of that gap's middle value.
        self._within: tuple[Floats, Ints] | None = None
        #: The share of the effect that a group's locations have in common at one position.
        self._shared = 0.0

    def __call__(self, noise: Noise) -> Floats:
        """Return standard normal ``scores[gap value, member]`` that include the effects.

        The first call also draws `PILOT` further members, and learns the shares from them.
        """
        paired = noise.members + noise.members % 2
        pilot = PILOT * (self._within is None)
        scores = self._draw(replace(noise, members=paired + pilot, pilot=pilot))
        if pilot:
            self._learn(np.ascontiguousarray(scores[:, paired:]))
        scores = self._with_gap_effects(scores, paired)[:, : noise.members]
        if not self._shared:
            return scores
        columns = self._clusters.column
        group_noise = replace(noise, keys=noise.keys[:, :1].sum(axis=0, keepdims=True))
        effects = group_noise.apart(3).normal(0, columns.max() + 1)[columns]
        return np.asarray(np.sqrt(1 - self._shared) * scores + np.sqrt(self._shared) * effects)

    def _with_gap_effects(self, scores: Floats, members: int) -> Floats:
        """Return ``scores[gap value, member]`` with gap effects in the first `members` columns.

        Members are paired, so their number must be even. Each one's effect is its partner's score
        in the middle of the gap, with opposite signs for the two. So members stay uncorrelated, and
        series that fail together keep their joint distribution. Any further columns may be dropped.
        """
        assert self._within is not None
        shares, middles = self._within
        if not shares.any():
            return scores
        out = np.empty((len(scores), members))
        add_partners(np.ascontiguousarray(scores), shares, middles, out)
        return out

    def _learn(self, pilot: Floats) -> None:
        """Set the effects' shares, by comparing the held-out scores with the model's own draws.

        Those draws are ``pilot[gap value, member]``.
        """
        clusters, (in_gaps, at_positions) = self._clusters, self._held
        self._within = (np.zeros(1), clusters.row[:0])
        if not np.isnan(clusters.start).all():
            (ids, order), classes = _gaps(clusters), _sizes(clusters, at_positions is not None)
            counts = np.bincount(ids)
            middles = order[counts.cumsum() - (counts + 1) // 2][ids]
            self._within = _shares(in_gaps, pilot, ids, classes)[classes // SIZES], middles
        if at_positions is not None:
            ids, pilot = _positions(clusters), self._with_gap_effects(pilot, PILOT)
            self._shared = float(_shares(at_positions[None, None], pilot, ids, 0 * ids)[0])


def _gaps(clusters: Clusters) -> tuple[Ints, Ints]:
    """Return the results of `_numbered`, for clusters that are each one gap of one location."""
    return _numbered(clusters.back, clusters.start, clusters.row, clusters.fold)


def _positions(clusters: Clusters) -> Ints:
    """Return each value's cluster number, for clusters that are each one position of a group."""
    return _numbered(0 * clusters.row, clusters.column, clusters.fold)[0]


def _sizes(clusters: Clusters, pooled: bool) -> Ints:
    """Return the class of each value's gap by its size. Each pool has `SIZES` classes in a row."""
    classes = np.rint(2 * np.log2(np.fmax(clusters.size, 1))).clip(0, SIZES - 1).astype(int)
    return np.asarray(clusters.row * (not pooled) * SIZES + classes)


def _numbered(within: Floats | Ints, *keys: Floats | Ints) -> tuple[Ints, Ints]:
    """Return each entry's cluster number, and the indices that sort the entries.

    Entries that agree in all the `keys` form one cluster. The indices sort by cluster number, and
    then by `within`. All the arrays have one length.
    """
    ordered = np.ones(max(within.size - 1, 0), bool)
    ids = np.empty(within.size, int)
    for key in (within, *keys):  # Along an axis, the entries are most often in order already.
        ordered = (key[1:] > key[:-1]) | (ordered & (key[1:] == key[:-1]))
    order = np.arange(within.size) if ordered.all() else np.lexsort([within, *keys])
    changes = np.any([key[order[1:]] != key[order[:-1]] for key in keys], axis=0)
    ids[order] = np.append(0, changes.cumsum())
    return ids, order


def _shares(held: Floats, pilot: Floats, ids: Ints, classes: Ints) -> Floats:
    """Return the effect's share of the variance, from 0 to 1, for each pool.

    ``held[pool, class, 2]`` is as in `HeldCorrelation`, and ``pilot[gap value, member]`` are the
    model's draws. `ids` and `classes` give the cluster and class of each gap value. Each class
    counts for its part of the gap values.
    """
    real, clusters = held.reshape(-1, 2).T
    model, _, values = _dissimilarity(pilot, ids, classes, real.size)
    shares = np.nan_to_num(1 - real / model, neginf=0.0) * clusters / (clusters + _PRIOR)
    weights = (values * (clusters > 0)).reshape(len(held), -1)
    pooled = (shares.reshape(len(held), -1) * weights).sum(axis=1) / weights.sum(axis=1)
    return np.asarray(np.nan_to_num(pooled).clip(0, 1))


def _dissimilarity(scores: Floats, ids: Ints, classes: Ints, count: int) -> Floats:
    """Return each class's dissimilarity, number of clusters and number of values: ``[3, class]``.

    The dissimilarity is 1 less the intraclass correlation. `ids` and `classes` give the cluster and
    the class of each row of ``scores[value, member]``, and there are `count` classes. Clusters of a
    single value are left out.
    """
    sizes = np.bincount(ids)[ids]
    squares, within = np.zeros((2, ids.size))
    for member in scores.T:
        squares += member**2
        within += (member - np.bincount(ids, member)[ids] / sizes) ** 2
    parts = within * sizes / np.maximum(sizes - 1, 1), squares, 1 / sizes, np.ones(ids.size)
    sums = np.array([np.bincount(classes, part * (sizes > 1), count) for part in parts], float)
    return np.vstack([sums[0] / sums[1], sums[2:]])
