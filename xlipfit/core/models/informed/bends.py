"""What a linear response leaves: a quadratic regression and gradient-boosted trees, stacked by
non-negative least squares."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.core.models.informed.design import Design

#: From ``x[term, point]`` to a value at each point.
Learner: TypeAlias = Callable[[Floats], Floats]
#: Trees need this many readings, and learn from at most this many readings and terms.
_FEWEST, _MOST_READINGS, _MOST_TERMS = 600, 12_000, 24
#: Large leaves, and a third of the terms at each split, suit noisy readings.
_TREES = {"max_iter": 80, "max_leaf_nodes": 15, "min_samples_leaf": 40, "max_features": 0.3}
#: With more predictors, only their squares are taken, and not their products.
_PAIRED = 6


class Bends(NamedTuple):
    """For one series. Each fold of blocks has learners that never saw it, which serve at its
    readings. So their residuals are honest without learning again. Elsewhere all are averaged."""

    #: The positions of the readings in order, their folds, and what is predicted there.
    read: Floats
    folds: Ints
    held: Floats
    #: Each kind's weight, with a learner for each fold.
    learners: Sequence[tuple[float, Sequence[Learner]]]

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
    ) -> "Bends":
        """`index` gives the linear estimate, and `slopes` are each fold's on `quadratic` terms."""
        from scipy.optimize import nnls

        read = (read := np.flatnonzero(folds >= 0))[np.argsort(at[read], kind="stable")]
        x, rest, folds = x[:, read], rest[read], folds[read]
        expand = partial(quadratic, design.starts[:-1], index)
        learners: list[Sequence[Learner]] = [[partial(_times, expand, each) for each in slopes]]
        if rest.size >= _FEWEST:
            worth, usable = np.abs(index[:-1]), np.flatnonzero(design.factor[row, :-1])
            worth[design.starts[:-1]] = worth[design.starts[-1] :] = np.inf
            terms = np.sort(usable[np.argsort(-worth[usable], kind="stable")[:_MOST_TERMS]])
            chosen, others = (
                partial(_with_index, terms, index),
                (folds != k for k in range(len(slopes))),
            )
            learners.append([_trees(chosen, x[:, some], rest[some]) for some in others])
        held = np.column_stack([_by_fold(each, x, folds) for each in learners])
        weights = nnls(held, rest)[0]
        return cls(at[read], folds, held @ weights, list(zip(weights, learners, strict=True)))

    def predict(self, x: Floats, at: Floats) -> Floats:
        nearest = np.minimum(self.read.searchsorted(at), self.read.size - 1)
        folds = np.where(self.read[nearest] == at, self.folds[nearest], -1)
        return np.asarray(sum(w * _by_fold(each, x, folds) for w, each in self.learners if w))


def quadratic(present: Ints, index: Floats, x: Floats) -> Floats:
    """Each term times the linear estimate, the present values times each other, and the terms."""
    first, second = (present[side] for side in np.triu_indices(present.size))
    few, size = (first == second) | (present.size <= _PAIRED), x.shape[-2]
    out = np.empty((*x.shape[:-2], 2 * size - 1 + few.sum(), x.shape[-1]))
    np.multiply(own := x[..., :-1, :], index[..., None, :-1] @ own, out=out[..., : size - 1, :])
    out[..., size - 1 : -size, :] = x[..., first[few], :] * x[..., second[few], :]
    out[..., -size:, :] = x
    return out


def _times(expand: Learner, slopes: Floats, x: Floats) -> Floats:
    return slopes @ expand(x)


def _with_index(terms: Ints, index: Floats, x: Floats) -> Floats:
    return np.vstack([x[terms], index @ x]).T


def _trees(chosen: Learner, x: Floats, y: Floats) -> Learner:
    from sklearn.ensemble import HistGradientBoostingRegressor

    model = HistGradientBoostingRegressor(
        max_bins=63, early_stopping=False, random_state=0, **_TREES
    )
    some = np.sort(np.random.default_rng(0).permutation(y.size)[:_MOST_READINGS])
    with _openmp().limit(limits=1):
        model.fit(chosen(x[:, some]), y[some])

    def predict(x: Floats) -> Floats:
        with _openmp().limit(limits=1):
            return np.asarray(model.predict(np.ascontiguousarray(chosen(x))))

    return predict


@cache
def _openmp() -> Any:  # noqa: ANN401
    """What sets the trees' threads, once scikit-learn is loaded. Tasks share out the cores already,
    and a process that has started OpenMP's threads can hang when it forks."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="openmp")


def _by_fold(learners: Sequence[Learner], x: Floats, folds: Ints) -> Floats:
    """Each point from its fold's learner, or with the fold -1 the mean of them all."""
    found = np.zeros(folds.size)
    for k, learner in enumerate(learners):
        if (points := (folds == k) | (folds < 0)).any():
            found[points] += learner(x[:, points])
    return np.where(folds < 0, found / len(learners), found)
