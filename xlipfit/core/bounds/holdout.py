"""The one way to learn from hidden readings: choose some, fill without them, take the misses."""

from bisect import bisect_left
from collections.abc import Callable
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from xlipfit._types import Bools, Floats
from xlipfit.core.bounds.band import Estimate
from xlipfit.core.bounds.worst_case import Evidence
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.line import Line
from xlipfit.core.geometry.points import point_keys
from xlipfit.core.geometry.space import Space
from xlipfit.kernels.basics import TOLERANCE
from xlipfit.kernels.line import blocks
from xlipfit.kernels.tree import searches


class Trial(NamedTuple):
    """What an estimator may see, and at each query the reading that it may not, or NaN."""

    evidence: Evidence
    truth: Floats

    @classmethod
    def hiding(cls, evidence: Evidence, hidden: Bools) -> "Trial":
        values = evidence.block.values
        truth = np.where(hidden & np.isfinite(values), values, np.nan)
        return cls(evidence.with_values(np.where(hidden, np.nan, values)), truth)

    def misses(self, estimate: Callable[[Evidence], Estimate]) -> Estimate:
        """The estimate less the truth, with its spread."""
        value, spread, _ = estimate(self.evidence)
        return Estimate(value - self.truth, spread)


@singledispatch
def hide(geometry: Geometry, gap: float | None, share: float, rng: np.random.Generator) -> Bools:
    """A random share of the positions, in blocks of size `gap`, or singly."""
    raise NotImplementedError


@hide.register
def _stretches(line: Line, gap: float | None, share: float, rng: np.random.Generator) -> Bools:
    cells = line.labels if gap is None else np.floor(line.labels / gap + TOLERANCE)
    distinct, block = np.unique(cells, return_inverse=True)
    count = min(max(round(share * distinct.size), 1), distinct.size)
    # While there is room, blocks do not touch: two in a row would be a longer gap.
    apart = 2 * count <= distinct.size + 1
    chosen = np.sort(rng.choice(distinct.size - apart * (count - 1), count, replace=False))
    return np.isin(block, chosen + apart * np.arange(count))


@hide.register
def _discs(space: Space, gap: float | None, share: float, rng: np.random.Generator) -> Bools:
    # Points at one position go together, so the order of their rows cannot matter.
    ranked, keys = space.unfolded.ranked, point_keys(space.unfolded.points, space.sphere)
    distinct = np.sort(np.unique(keys[ranked], return_index=True)[1])
    centres, wanted = rng.permutation(ranked[distinct]), max(round(share * space.size), 1)

    def covered(count: int) -> Bools:
        if gap is None:
            return np.isin(keys, keys[centres[:count]], kind="sort")
        marks = np.full((1, space.size), np.nan)
        marks[0, centres[:count]] = 0.0
        return space.gaps(marks).ravel() < gap

    return covered(bisect_left(range(wanted), wanted, 1, key=lambda n: covered(n).sum()))


def lipfit_errors(geometry: Geometry, y: Floats, lb: Floats, gap: Floats) -> tuple[Floats, Floats]:
    """The mean miss of Lipfit at each LB, and of straight lines, in gaps of ``gap[series]``.

    This is a trial for each block in turn, done in one pass: Lipfit learns nothing, so the
    envelopes of the readings around a block are all that it needs.
    """
    if isinstance(geometry, Space):
        ranked = np.argsort(geometry.tree.order)[geometry.ranked]
        errors = searches.holdout(geometry.tree, *geometry.metric, y, ranked, lb, gap)
        return errors, np.full(len(y), np.nan)
    assert isinstance(geometry, Line)
    # A circle is cut at its seam, or a hidden block would see itself the long way round.
    errors = blocks.holdout(geometry.x, geometry.order, y, lb, gap)
    return errors[:, :-1], errors[:, -1]
