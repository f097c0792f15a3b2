"""How one series responds to its predictors: a ridge regression, with boosting on its residual."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.geometry.line import Line
from xlipfit.core.models.informed.design import Design
from xlipfit.core.models.model import Series
from xlipfit.kernels.algebra import ridge_paths
from xlipfit.kernels.basics import TOLERANCE
from xlipfit.kernels.lanes import LANES

Learner: TypeAlias = Callable[[Floats], Floats]
#: The fewest readings for a regression, and for trees.
_FEWEST, _FOR_TREES = 20, 600
#: The readings are cut into this many blocks, which are dealt into this many folds.
_BLOCKS, _FOLDS = 15, 5
#: Ridge penalties, as shares of a term's sum of squares.
_PENALTIES = np.geomspace(1e-5, 10, 7)
#: A regression must explain this share of what is left out of fold. Trees take time, so they are
#: tried only if quadratic terms do.
_USEFUL = 0.02
#: Trees learn from at most this many readings and terms.
_MOST_READINGS, _MOST_TERMS = 12_000, 24
#: Large leaves, and a third of the terms at each split, suit noisy readings.
_TREES = {"max_iter": 80, "max_leaf_nodes": 15, "min_samples_leaf": 40, "max_features": 0.3}
#: Beyond the predictors' range, this share of what the regression adds there is in doubt.
_DOUBT = 0.25


@dataclass(frozen=True)
class Response:
    """``y = x'b + f(x)``. The ridge regression carries on beyond the predictors' range, where f
    stays level. f is a quadratic regression and gradient-boosted trees, stacked by non-negative
    least squares.

    Each fold of blocks has an f that never saw it, which serves at its readings. So their residuals
    are honest without learning f again. Elsewhere f is the mean of them all.
    """

    design: Design
    penalty: float
    #: The intercept comes last.
    slopes: Floats
    #: The positions of the readings that were learned from, in order, and their folds.
    read: Floats
    folds: Ints
    #: Each fold's learners of f, with their weights.
    learners: Sequence[tuple[float, Sequence[Learner]]] = ()

    @classmethod
    def learn(
        cls, line: Line, y: Floats, series: list[Series], linear: bool, keep: bool
    ) -> "Response | None":
        """For a standardized series. None if the predictors are of no use.

        With `keep`, the terms at all the labels stay in memory, which saves time.
        """
        order = line.unfolded.order.ravel()
        at, y = line.labels.ravel()[order[known := np.isfinite(y[order])]], y[order][known]
        if y.size < _FEWEST or (design := Design.learn(line, at, y, series, keep)) is None:
            return None
        x, _, absent = design.at(at)
        if (y := y[~absent]).size < _FEWEST:
            return None
        x, folds = x[~absent], np.arange(y.size) * _BLOCKS // y.size % _FOLDS
        penalty, _, left = _ridge(x, y, folds)
        found = cls(design, penalty, np.empty(0), at[~absent], folds)._fitted(x, y)
        if not linear:
            found, left = found._boosted(x, y - x @ found.slopes, left)
        cycles = x[:, design.cycles :]
        plain, fitted = _ridge(cycles, y, folds)[2], cycles @ _solve(cycles, y, _PENALTIES[0])
        steps = np.diff(y - x @ found.slopes), np.diff(y - fitted)
        useful = left @ left < (1 - _USEFUL) * (plain @ plain)
        useful |= steps[0] @ steps[0] < (1 - _USEFUL - 3 * x.shape[1] / y.size) * (
            steps[1] @ steps[1]
        )
        return found if useful else None

    def _fitted(self, x: Floats, y: Floats) -> "Response":
        return replace(self, slopes=_solve(x, y, self.penalty))

    def given(self, at: Floats, y: Floats, series: list[Series] | None) -> "Response":
        """The slopes follow other readings, or other values of the predictors."""
        found = self if series is None else replace(self, design=self.design.given(series))
        x, _, absent = found.design.at(at[known := np.flatnonzero(np.isfinite(y))])
        return found._fitted(x[~absent] if absent.any() else x, y[known[~absent]])

    def _boosted(self, x: Floats, rest: Floats, left: Floats) -> tuple["Response", Floats]:
        """With f, fitted to the `rest`; and what is then left of the out-of-fold residuals."""
        from scipy.optimize import nnls

        x, folds, index = self.design.clipped(x), self.folds, x @ self.slopes
        expand = partial(_quadratic, self.design.present, self.slopes, np.std(index) + TOLERANCE)
        _, slopes, after = _ridge(expand(x), rest, folds)
        if after @ after > (1 - _USEFUL) * (rest @ rest):
            return self, left
        learners: list[Sequence[Learner]] = [[partial(_times, expand, each) for each in slopes]]
        if rest.size >= _FOR_TREES:
            worth = np.abs(self.slopes[:-1])
            worth[self.design.present] = worth[self.design.cycles :] = np.inf
            terms = np.sort(np.argsort(-worth, kind="stable")[:_MOST_TERMS])
            chosen = partial(_with_index, terms, self.slopes)
            learners.append(
                [_trees(chosen, x[folds != k], rest[folds != k]) for k in range(_FOLDS)]
            )
        held = np.column_stack([_by_fold(each, x, folds) for each in learners])
        weights = nnls(held, rest)[0]
        return replace(
            self, learners=list(zip(weights, learners, strict=True))
        ), left - held @ weights

    def predict(self, at: Floats, with_sd: bool) -> tuple[Floats, Floats]:
        """The mean, NaN where every predictor is absent; and the deviation that comes of missing
        predictors and of extrapolation."""
        x, variance, absent = self.design.at(at, self.slopes)
        mean = np.where(absent, np.nan, x @ self.slopes)
        if not (with_sd or self.learners):
            return mean, variance
        inside = self.design.clipped(x)
        sd = np.sqrt(variance + (_DOUBT * (mean - inside @ self.slopes)) ** 2)
        if self.learners:
            nearest = np.minimum(self.read.searchsorted(at), self.read.size - 1)
            folds = np.where(self.read[nearest] == at, self.folds[nearest], -1)
            mean += sum(w * _by_fold(each, inside, folds) for w, each in self.learners if w)
        return mean, sd


def _solve(x: Floats, y: Floats, penalty: float) -> Floats:
    """The last term is the intercept, which is free."""
    gram = np.empty((1, x.shape[1] + 1, x.shape[1] + 1))
    gram[0, :-1, :-1], gram[0, -1, :-1] = x.T @ x, y @ x
    return ridge_paths(gram, np.full(LANES, penalty))[0, :, 0].copy()


def _ridge(x: Floats, y: Floats, folds: Ints) -> tuple[float, Floats, Floats]:
    """The penalty with the least out-of-fold error, each fold's slopes, and those residuals."""
    edges, both = -(-np.arange(_BLOCKS + 1) * y.size // _BLOCKS), np.column_stack([x, y])
    own = np.zeros((_FOLDS, both.shape[1], both.shape[1]))
    for block, (start, stop) in enumerate(pairwise(edges.tolist())):
        own[block % _FOLDS] += (part := both[start:stop]).T @ part
    slopes = ridge_paths(own.sum(axis=0) - own, np.resize(_PENALTIES, LANES))
    errors = (own[:, :-1, :-1] @ slopes - 2 * own[:, :-1, -1:]) * slopes
    slopes = slopes[:, :, best := errors.sum(axis=(0, 1))[: _PENALTIES.size].argmin()].copy()
    return _PENALTIES[best], slopes, y - (x @ slopes.T)[np.arange(y.size), folds]


def _quadratic(present: Ints, slopes: Floats, size: float, x: Floats) -> Floats:
    """Every term times the linear estimate, the present values times each other, and a 1."""
    first, second = (present[side] for side in np.triu_indices(present.size))
    few = (first == second) | (present.size <= 6)
    products = x[:, first[few]] * x[:, second[few]]
    return np.column_stack([x[:, :-1] * ((x[:, :-1] @ slopes[:-1]) / size)[:, None], products, x])


def _times(expand: Learner, slopes: Floats, x: Floats) -> Floats:
    return expand(x) @ slopes


def _with_index(terms: Ints, slopes: Floats, x: Floats) -> Floats:
    return np.column_stack([x[:, terms], x @ slopes])


def _trees(chosen: Learner, x: Floats, y: Floats) -> Learner:
    from sklearn.ensemble import HistGradientBoostingRegressor

    model = HistGradientBoostingRegressor(
        max_bins=63, early_stopping=False, random_state=0, **_TREES
    )
    some = np.sort(np.random.default_rng(0).permutation(y.size)[:_MOST_READINGS])
    model.fit(chosen(x[some]), y[some])
    return lambda x: np.asarray(model.predict(chosen(x)))


def _by_fold(learners: Sequence[Learner], x: Floats, folds: Ints) -> Floats:
    """Each row from its fold's learner, or with the fold -1 the mean of them all."""
    found = np.zeros(len(x))
    for k, learner in enumerate(learners):
        rows: Bools = (folds == k) | (folds < 0)
        if rows.any():
            found[rows] += learner(x[rows])
    return np.where(folds < 0, found / len(learners), found)
