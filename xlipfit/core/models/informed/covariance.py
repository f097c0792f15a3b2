"""One covariance for all the times of a network, by maximum likelihood."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from xlipfit._types import Floats, Ints
from xlipfit.core.models.field.matern import Matern

#: The ratio of the two exponentials' ranges, and the variance of the level.
_RATIO, _LEVEL = 6.0, 100.0
#: In members, this share of the nugget stays white noise.
_WHITE = 0.02
#: Where the search starts: the weights of the two exponentials, of the Matérn 3/2 and of the
#: nugget; the two ranges, as shares of the network's extent; each predictor's length and slope.
_START, _EACH = (0.5, 1.0, 0.3, 0.15, 0.12, 0.15), (0.03, 0.5)
#: The deviation of each parameter's log-normal prior, and how far its logarithm may move.
_PRIOR, _FURTHEST = 3.0, 10.0


class Sample(NamedTuple):
    """Places with their standardized predictors; and for each of some times, which of them were
    read, and those readings less their mean."""

    points: Floats
    terms: Floats
    times: Sequence[tuple[Ints, Floats]]


class Covariance(NamedTuple):
    """``k = a·exp(-d/r) + b·exp(-d/6r) + c·(1 + d/s)·exp(-d/s) + Σ v·z·z' + level``, and a nugget.

    The distance d takes each predictor z as a further axis, with a length of its own. The terms in
    v are slopes that are drawn afresh at each time. Each time also has its own overall variance.
    """

    weights: Floats
    ranges: Floats
    lengths: Floats
    slopes: Floats

    @classmethod
    def of(cls, logs: Floats) -> "Covariance":
        values = np.exp(logs)
        return cls(values[:4], values[4:6], *values[6:].reshape(2, -1))

    @classmethod
    def learn(cls, samples: Sequence[Sample], predictors: int) -> "Covariance":
        start = np.log(np.append(_START, np.repeat(_EACH, predictors)))

        def cost(logs: Floats) -> tuple[float, Floats]:
            values, slopes = zip(*map(cls.of(logs)._cost, samples), strict=True)
            pull = (logs - start) / _PRIOR
            return sum(values) + pull @ pull / 2, np.sum(slopes, axis=0) + pull / _PRIOR

        bounds, options = np.add.outer(start, [-_FURTHEST, _FURTHEST]), {"maxfun": 40, "ftol": 1e-5}
        return cls.of(minimize(cost, start, jac=True, bounds=bounds, options=options).x)

    @property
    def nugget(self) -> float:
        return float(self.weights[3] + 1e-9 * self.weights.sum())

    def placed(self, points: Floats, terms: Floats) -> Floats:
        return np.hstack([points, terms * self.lengths])

    def _parts(self, distance: Floats) -> tuple[Floats, Floats, Floats]:
        long = np.exp(distance / (-_RATIO * self.ranges[0]))
        return (long * long * long) ** 2, long, np.exp(distance / -self.ranges[1])

    def between(self, first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> Floats:
        """Of two sets of points with their predictors, without the nugget."""
        distance = cdist(self.placed(*first), self.placed(*second))
        return self._sum(distance, self._parts(distance), first[1], second[1])

    def _sum(
        self, distance: Floats, parts: Sequence[Floats], ours: Floats, theirs: Floats
    ) -> Floats:
        (short, long, smooth), (a, b, c, _) = parts, self.weights
        found = (distance * (c / self.ranges[1]) + c) * smooth + a * short + b * long + _LEVEL
        return np.asarray(found + (ours * self.slopes) @ theirs.T if ours.size else found)

    def variance(self, terms: Floats) -> Floats:
        """Of a reading."""
        return np.asarray(self.weights.sum() + terms**2 @ self.slopes + _LEVEL)

    def as_matern(self, axes: int, spacing: float) -> Matern:
        """For `placed` points: one with the same variance, that falls about as fast.

        Stations cannot show what happens within their `spacing`. So the nugget is taken to be
        variation over that distance, or each cell of a map would get noise of its own.
        """
        a, b, c, nugget = self.weights
        rate = (a + b / _RATIO) / self.ranges[0] + c / self.ranges[1] + nugget / spacing
        sill, smooth = a + b + c + nugget, c > a + b and c / self.ranges[1] > nugget / spacing
        return Matern(np.array([sill / rate, _WHITE * nugget, sill, c * smooth]), np.eye(axes))

    def _cost(self, sample: Sample) -> tuple[float, Floats]:
        """Minus the log likelihood, at each time's best variance; and its gradient."""
        points, terms, times = sample
        distance = cdist(placed := self.placed(points, terms), placed)
        (short, long, smooth), (a, b, c, nugget) = (parts := self._parts(distance)), self.weights
        matrix = self._sum(distance, parts, terms, terms) + self.nugget * np.eye(len(points))
        value, pull = _likelihood(matrix, times)
        r, s = (distance / each for each in self.ranges)
        by_range = (a * short + b * long / _RATIO) * r * pull, c * s * s * smooth * pull
        by_distance = sum(by_range) / np.where(distance > 0, distance**2, 1.0)
        slopes = [
            *(np.vdot(pull, part) for part in (a * short, b * long, c * (1 + s) * smooth)),
            nugget * np.trace(pull),
            *map(np.sum, by_range),
            *(-np.vdot(by_distance, (z - z[:, None]) ** 2) for z in (terms * self.lengths).T),
            *((pull @ terms * terms).sum(axis=0) * self.slopes),
        ]
        return value, np.array(slopes)


def _likelihood(matrix: Floats, times: Sequence[tuple[Ints, Floats]]) -> tuple[float, Floats]:
    """Minus its log, and the gradient of that in the matrix.

    One inverse P serves all the times. Without the stations m, it becomes
    ``P - P[:, m] P[m, m]⁻¹ P[m]``, and the determinant is multiplied by that of ``P[m, m]``.
    """
    factor = lapack.dpotrf(matrix, lower=True)[0]
    inverse, whole = lapack.dpotri(factor, True)[0], np.log(factor.diagonal()).sum()
    inverse += np.tril(inverse, -1).T
    value, taken = 0.0, [np.empty((0, len(matrix)))]
    for read, y in times:
        spread = np.full(len(matrix), np.nan)
        spread[read] = y
        spread[missing := np.flatnonzero(np.isnan(spread))] = 0.0
        weights = spread @ inverse
        if missing.size:
            own = lapack.dpotrf((rows := inverse[missing])[:, missing], lower=True)[0]
            taken.append(part := lapack.dtrtri(own, lower=True)[0] @ rows)
            weights, value = (
                weights - part @ spread @ part,
                value + np.log(own.diagonal()).sum(),
            )
        variance = y @ weights[read] / (y.size - 1)
        value += (y.size - 1) * np.log(variance) / 2 + whole
        taken.append(weights[None] / np.sqrt(variance))
    rows = np.vstack(taken)
    return value, (len(times) * inverse - rows.T @ rows) / 2
