"""One covariance for all the times of a network, by maximum likelihood."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from xlipfit._types import Floats, Ints
from xlipfit.core.models.field.matern import Matern
from xlipfit.core.statistics.gaussian import Cholesky, given_the_rest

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
    """Some times at which the stations have the same predictors.

    ``points[station, axis]`` are the stations, and ``terms[station, predictor]`` their standardized
    predictors. Each of the `times` is a pair: the numbers of the stations that were read, and their
    readings less that time's mean. ``variances[station]`` are those of any stated errors.
    """

    points: Floats
    terms: Floats
    times: Sequence[tuple[Ints, Floats]]
    variances: Floats | None = None


class Covariance(NamedTuple):
    """``k = a·exp(-d/r) + b·exp(-d/6r) + c·(1 + d/s)·exp(-d/s) + Σ v·z·z' + level``, and a nugget.

    The distance d takes each predictor z as a further axis, with a length of its own. The terms in
    v are slopes that are drawn afresh at each time. Each time also has its own overall variance.
    """

    #: The weights a, b and c, and the nugget.
    weights: Floats
    #: The ranges r and s.
    ranges: Floats
    #: For each predictor: its length, and the variance v of its slope.
    lengths: Floats
    slopes: Floats
    #: What a stated variance of 1 adds to a reading's nugget, in the covariance's own units.
    per_variance: float = 1.0

    @classmethod
    def of(cls, logs: Floats, stated: bool = False) -> "Covariance":
        """Return the covariance whose parameters have these logarithms, in the fields' order.

        The last field is among them only if variances are `stated`.
        """
        values = np.exp(logs)
        lengths, slopes = values[6 : values.size - stated].reshape(2, -1)
        return cls(values[:4], values[4:6], lengths, slopes, values[-1] if stated else 1.0)

    @classmethod
    def learn(cls, samples: Sequence[Sample], predictors: int) -> "Covariance":
        """Return the most probable covariance for the `samples`, which have so many predictors."""
        start = np.log(np.append(_START, np.repeat(_EACH, predictors)))
        stated = samples[0].variances is not None
        if stated:
            spreads = [y.var() for sample in samples for _, y in sample.times]
            start = np.append(start, np.log(sum(_START[:4]) / np.median(spreads or 1.0)))

        def cost(logs: Floats) -> tuple[float, Floats]:
            """Return minus the log posterior at these logarithms, and its gradient."""
            values, slopes = zip(*map(cls.of(logs, stated)._cost, samples), strict=True)
            pull = (logs - start) / _PRIOR
            return sum(values) + pull @ pull / 2, np.sum(slopes, axis=0) + pull / _PRIOR

        bounds, options = np.add.outer(start, [-_FURTHEST, _FURTHEST]), {"maxfun": 40, "ftol": 1e-5}
        return cls.of(minimize(cost, start, jac=True, bounds=bounds, options=options).x, stated)

    @property
    def nugget(self) -> float:
        """The variance of a reading's own noise, with a floor that keeps the matrix definite."""
        return float(self.weights[3] + 1e-9 * self.weights.sum())

    @property
    def correlation_length(self) -> float:
        """The distance at which the covariance, without its nugget, falls to 1/e."""
        distances = np.geomspace(self.ranges.min(), 3 * _RATIO * self.ranges.max(), 200)
        left = self._sum(distances, self._parts(distances), *np.empty((2, 0))) - _LEVEL
        return float(np.interp(-self.weights[:3].sum() / np.e, -left, distances))

    def placed(self, points: Floats, terms: Floats) -> Floats:
        """Return the points with a further axis for each predictor, on which d is measured."""
        return np.hstack([points, terms * self.lengths])

    def _parts(self, distance: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the three exponentials of the covariance at each `distance`."""
        long = np.exp(distance / (-_RATIO * self.ranges[0]))
        return (long * long * long) ** 2, long, np.exp(distance / -self.ranges[1])

    def between(self, first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> Floats:
        """Return the matrix of covariances between two sets of points, without the nugget.

        Each set is a pair of ``points[point, axis]`` and ``terms[point, predictor]``.
        """
        distance = cdist(self.placed(*first), self.placed(*second))
        return self._sum(distance, self._parts(distance), first[1], second[1])

    def _sum(
        self, distance: Floats, parts: Sequence[Floats], first_terms: Floats, second_terms: Floats
    ) -> Floats:
        """Return the covariances at a matrix of distances, from their `_parts` and each side's
        predictors.
        """
        (short, long, smooth), (a, b, c, _) = parts, self.weights
        total = (distance * (c / self.ranges[1]) + c) * smooth + a * short + b * long + _LEVEL
        return np.asarray(
            total + (first_terms * self.slopes) @ second_terms.T if first_terms.size else total
        )

    def variance(self, terms: Floats) -> Floats:
        """Return the variance of a reading at each row of ``terms[point, predictor]``."""
        return np.asarray(self.weights.sum() + terms**2 @ self.slopes + _LEVEL)

    def as_matern(self, axes: int, spacing: float) -> Matern:
        """Return a Matérn covariance for `placed` points with so many `axes`, to draw errors from.

        It has the same variance, and falls about as fast. Stations cannot show what happens within
        their `spacing`. So the nugget is taken to be variation over that distance, or each cell of
        a map would get noise of its own.
        """
        a, b, c, nugget = self.weights
        rate = (a + b / _RATIO) / self.ranges[0] + c / self.ranges[1] + nugget / spacing
        sill, smooth = a + b + c + nugget, c > a + b and c / self.ranges[1] > nugget / spacing
        return Matern(np.array([sill / rate, _WHITE * nugget, sill, c * smooth]), np.eye(axes))

    def _cost(self, sample: Sample) -> tuple[float, Floats]:
        """Return minus the log likelihood of a sample, and its gradient in the parameters'
        logarithms.

        Each time takes its own best variance.
        """
        points, terms, times, variances = sample
        placed = self.placed(points, terms)
        distance = cdist(placed, placed)
        short, long, smooth = parts = self._parts(distance)
        a, b, c, nugget = self.weights
        matrix = self._sum(distance, parts, terms, terms) + self.nugget * np.eye(len(points))
        if variances is not None:
            matrix += np.diag(self.per_variance * variances)
        value, pull = _likelihood(matrix, times)
        r, s = (distance / length for length in self.ranges)
        by_range = (a * short + b * long / _RATIO) * r * pull, c * s * s * smooth * pull
        by_distance = sum(by_range) / np.where(distance > 0, distance**2, 1.0)
        slopes = [
            *(np.vdot(pull, part) for part in (a * short, b * long, c * (1 + s) * smooth)),
            nugget * np.trace(pull),
            *map(np.sum, by_range),
            *(-np.vdot(by_distance, (z - z[:, None]) ** 2) for z in (terms * self.lengths).T),
            *((pull @ terms * terms).sum(axis=0) * self.slopes),
        ]
        if variances is not None:
            slopes.append(self.per_variance * variances @ pull.diagonal())
        return value, np.array(slopes)


def _likelihood(matrix: Floats, times: Sequence[tuple[Ints, Floats]]) -> tuple[float, Floats]:
    """Return minus the log likelihood of a covariance `matrix`, and the gradient of that in the
    matrix.

    `times` are as a `Sample` holds them. One inverse P serves them all. Without the stations m, it
    becomes ``P - P[:, m] P[m, m]⁻¹ P[m]``, and the determinant is multiplied by that of ``P[m,
    m]``.
    """
    factor = Cholesky.of(matrix)
    inverse, whole = factor.inverse(), factor.half_log_determinant
    value, taken = 0.0, [np.empty((0, len(matrix)))]
    for read, y in times:
        spread = np.full(len(matrix), np.nan)
        spread[read] = y
        missing = np.flatnonzero(np.isnan(spread))
        spread[missing] = 0.0
        weights = spread @ inverse
        if missing.size:
            lacking = given_the_rest(inverse, missing)
            part = lacking.whiten(inverse[missing])
            taken.append(part)
            weights = weights - part @ spread @ part
            value += lacking.half_log_determinant
        variance = y @ weights[read] / (y.size - 1)
        value += (y.size - 1) * np.log(variance) / 2 + whole
        taken.append(weights[None] / np.sqrt(variance))
    rows = np.vstack(taken)
    return value, (len(times) * inverse - rows.T @ rows) / 2
