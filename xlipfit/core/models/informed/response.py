"""How one series responds to its predictors: a ridge regression, with boosting on its residual."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.geometry.line import Line
from xlipfit.core.models.informed.design import Design
from xlipfit.core.models.model import Series
from xlipfit.kernels.basics import TOLERANCE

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
    def learn(cls, line: Line, y: Floats, series: list[Series], linear: bool) -> "Response | None":
        """For a standardized series. None if the predictors are of no use."""
        order = line.unfolded.order.ravel()
        at, y = line.labels.ravel()[order[known := np.isfinite(y[order])]], y[order][known]
        if y.size < _FEWEST or (design := Design.learn(line, at, y, series)) is None:
            return None
        x, _, absent = design.at(at)
        if (y := y[~absent]).size < _FEWEST:
            return None
        x, folds = x[~absent], np.arange(y.size) * _BLOCKS // y.size % _FOLDS
        penalty, _, left = _ridge(x, y, folds)
        found = cls(design, penalty, np.empty(0), at[~absent], folds)._fitted(x, y)
        if not linear:
            found, left = found._boosted(x, y - x @ found.slopes, left)
        plain = _ridge(x[:, design.cycles :], y, folds)[2]
        steps = np.diff(y - x @ found.slopes), np.diff(y - _apply(x[:, design.cycles :], y))
        useful = left @ left < (1 - _USEFUL) * (plain @ plain)
        useful |= steps[0] @ steps[0] < (1 - _USEFUL - 3 * x.shape[1] / y.size) * (
            steps[1] @ steps[1]
        )
        return found if useful else None

    def _fitted(self, x: Floats, y: Floats) -> "Response":
        return replace(self, slopes=_solve(x.T @ x, x.T @ y, np.array(self.penalty)))

    def given(self, at: Floats, y: Floats, series: list[Series] | None) -> "Response":
        """The slopes follow other readings, or other values of the predictors."""
        found = self if series is None else replace(self, design=self.design.given(series))
        x, _, absent = found.design.at(at[known := np.isfinite(y)])
        return found._fitted(x[~absent], y[known][~absent])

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

    def predict(self, at: Floats) -> tuple[Floats, Floats]:
        """The mean, NaN where every predictor is absent; and the deviation that comes of missing
        predictors and of extrapolation."""
        x, variance, absent = self.design.at(at, self.slopes)
        mean, inside = x @ self.slopes, self.design.clipped(x)
        sd = np.sqrt(variance + (_DOUBT * (mean - inside @ self.slopes)) ** 2)
        if self.learners:
            nearest = np.minimum(self.read.searchsorted(at), self.read.size - 1)
            folds = np.where(self.read[nearest] == at, self.folds[nearest], -1)
            mean += sum(w * _by_fold(each, inside, folds) for w, each in self.learners if w)
        return np.where(absent, np.nan, mean), sd


def _solve(gram: Floats, moments: Floats, penalties: Floats) -> Floats:
    """For each penalty. The last term is the intercept, which is free."""
    count = gram[..., -1:, -1:]
    ridge = (
        np.diag(np.append(np.ones(gram.shape[-1] - 1), 0.0)) * count * penalties[..., None, None]
    )
    gram = gram + ridge + TOLERANCE * np.eye(gram.shape[-1])
    return np.asarray(np.linalg.solve(gram, moments[..., None])[..., 0], float)


def _apply(x: Floats, y: Floats) -> Floats:
    return x @ _solve(x.T @ x, x.T @ y, _PENALTIES[0])


def _ridge(x: Floats, y: Floats, folds: Ints) -> tuple[float, Floats, Floats]:
    """The penalty with the least out-of-fold error, each fold's slopes, and those residuals."""
    both = np.column_stack([x, y])
    own = np.array([(part := both[folds == k]).T @ part for k in range(_FOLDS)])
    others = own.sum(axis=0) - own
    slopes = _solve(others[:, :-1, :-1], others[:, :-1, -1], _PENALTIES[:, None])
    weights = np.concatenate([slopes, -np.ones((*slopes.shape[:2], 1))], axis=2)
    best = ((weights[:, :, None] @ own)[:, :, 0] * weights).sum(axis=(1, 2)).argmin()
    return _PENALTIES[best], slopes[best], y - (x * slopes[best, folds]).sum(axis=1)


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
