"""What a linear response leaves: a stack of a quadratic regression and of boosted trees."""

from dataclasses import dataclass, replace

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.core.models.informed.design import Design
from xlipfit.core.models.informed.trees import Trees
from xlipfit.core.models.select import can_grow_trees
from xlipfit.core.statistics.stacking import stacking_weights

#: Trees learn from at most this many terms.
MOST_TERMS = 24
#: With more predictors, only their squares are taken, and not their products.
_PAIRED = 6


@dataclass(frozen=True)
class Bends:
    """The part of one series' response that is not linear.

    Its methods take ``x[term, point]``. It is cross-fitted: each fold of blocks has a regression
    and trees that never saw it, which serve at its readings. So their errors are honest without
    learning again. Elsewhere all are averaged.
    """

    #: The positions that it was learned at, in order, and the fold of each.
    positions: Floats
    folds: Ints
    #: The slopes of the linear estimate, and the terms that are the predictors' present values.
    index: Floats
    present: Ints
    #: ``[fold, term]``: the slopes on the `quadratic` terms.
    slopes: Floats
    #: The terms that trees use, and each fold's trees. There are none if the readings were few.
    chosen: Ints
    trees: tuple[Trees, ...]
    #: The weights of the regression and of the trees.
    weights: Floats

    @classmethod
    def learn(
        cls,
        design: Design,
        row: int,
        index: Floats,
        slopes: Floats,
        x: Floats,
        at: Floats,
        rest: Floats,
        folds: Ints,
    ) -> tuple["Bends", Floats]:
        """Return the bends of one `row` of a design, and their held-out estimate at each label.

        `index` and `slopes` become those fields. For each label, `at` is its position, `rest` is
        what the linear response leaves, and `folds` is its fold, or -1 if it has no reading.
        """
        read = np.flatnonzero(folds >= 0)
        read = read[np.argsort(at[read], kind="stable")]
        x, rest, folds = x[:, read], rest[read], folds[read]
        worth, usable = np.abs(index[:-1]), np.flatnonzero(design.factor[row, :-1])
        worth[design.starts[:-1]] = worth[design.starts[-1] :] = np.inf
        chosen = np.sort(usable[np.argsort(-worth[usable], kind="stable")[:MOST_TERMS]])
        bends = cls(at[read], folds, index, design.starts[:-1], slopes, chosen, (), np.ones(2))
        if can_grow_trees(rest.size):
            inputs = bends._for_trees(x)
            trees = (Trees.learn(inputs[folds != k], rest[folds != k]) for k in range(len(slopes)))
            bends = replace(bends, trees=tuple(trees))
        parts = bends._parts(x, folds)
        kinds = 1 + bool(bends.trees)  # The last rival is no bend at all.
        weights = stacking_weights(np.vstack([*parts[:kinds], 0 * rest]) - rest)[0, :kinds]
        bends = replace(bends, weights=np.append(weights, 0.0)[:2])
        held_out = np.full(at.size, np.nan)
        held_out[read] = bends.weights @ parts
        return bends, held_out

    def for_readings(self, at: Floats) -> "Bends":
        """Return these bends for readings at the positions `at`, whose record may be another.

        A reading that lies within a block that was learned from takes that block's fold.
        """
        inside = np.sort(at[(at >= self.positions[0]) & (at <= self.positions[-1])])
        positions = np.concatenate([self.positions[:1], inside, self.positions[-1:]])
        folds = self.folds[self.positions.searchsorted(positions)]
        return replace(self, positions=positions, folds=folds)

    def predict(self, x: Floats, at: Floats) -> Floats:
        """Return the bends at some points, whose positions are `at`."""
        nearest = np.minimum(self.positions.searchsorted(at), self.positions.size - 1)
        folds = np.where(self.positions[nearest] == at, self.folds[nearest], -1)
        return np.asarray(self.weights @ self._parts(x, folds))

    def _parts(self, x: Floats, folds: Ints) -> Floats:
        """Return ``[2, point]``: the regression and the trees of each point's fold.

        A point whose fold is -1 gets the mean over all the folds.
        """
        parts, inputs = np.zeros((2, folds.size)), self._for_trees(x)
        regressions = self.slopes @ quadratic(self.present, self.index, x)
        for k, regression in enumerate(regressions):
            points = (folds == k) | (folds < 0)
            parts[0, points] += regression[points]
            if self.trees and self.weights[1]:
                parts[1, points] += self.trees[k].predict(inputs[points])
        return np.where(folds < 0, parts / len(regressions), parts)

    def _for_trees(self, x: Floats) -> Floats:
        """Return ``[point, input]``: the chosen terms, and then the linear estimate."""
        return np.vstack([x[self.chosen], self.index @ x]).T


def quadratic(present: Ints, index: Floats, x: Floats) -> Floats:
    """Return ``[..., term, point]``: the terms of a quadratic regression, from those of a linear
    one.

    They are each term times the linear estimate, whose slopes are ``index[..., term]``; then the
    `present` terms times each other; and last the linear terms themselves, which end with a 1.
    """
    first, second = (present[side] for side in np.triu_indices(present.size))
    few, size = (first == second) | (present.size <= _PAIRED), x.shape[-2]
    out, varying = np.empty((*x.shape[:-2], 2 * size - 1 + few.sum(), x.shape[-1])), x[..., :-1, :]
    np.multiply(varying, index[..., None, :-1] @ varying, out=out[..., : size - 1, :])
    out[..., size - 1 : -size, :] = x[..., first[few], :] * x[..., second[few], :]
    out[..., -size:, :] = x
    return out
