"""Members of real values: a Gaussian copula picks each gap's quantile of its distribution."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtr

from xlipfit._types import Array, Floats, Ints
from xlipfit.core.bounds.conformal import USUAL, Predictive
from xlipfit.core.bounds.constraints import Constraints
from xlipfit.core.bounds.persistence import Persistent
from xlipfit.core.estimators.estimator import Estimator
from xlipfit.core.estimators.learned import Learned
from xlipfit.core.models.noise import Noise
from xlipfit.core.operations.stages import calibrated

#: Readings count as rounded if they have at most this many decimals, and if there are this many
#: of them for each distinct value.
_DECIMALS, _REPEATS = 4, 2
#: Single precision moves a reading by up to this share, and says nothing of finer steps.
_SINGLE = 2e-7


class Ensemble(Protocol):
    #: ``[location, query]``: NaN where there is nothing to fill.
    @property
    def fit(self) -> Floats: ...

    def draw(self, noise: Noise, out: Array) -> None:
        """Write ``out[location, member, query]``; NaN where a calibrated band is withheld."""


class Members:
    """`scores` gives standard normal ones at the predictive's cells. `ends` bound each query."""

    def __init__(
        self,
        predictive: Predictive,
        scores: Callable[[Noise], Floats],
        ends: tuple[Floats, Floats],
        readings: Floats,
        known: Floats,
    ) -> None:
        """Members are rounded as each row of `readings` is. `known` is NaN but at the readings."""
        (self.fit, self._cells, self._distribution), self._scores = predictive[:3], scores
        self._ends = np.column_stack([end.take(self._cells) for end in ends])
        self._rows, self._columns = np.divmod(self._cells, max(self.fit.shape[1], 1))
        self._rounding, self._known = Rounding.of(readings), known

    @classmethod
    def of(cls, constraints: Constraints, estimator: Estimator) -> "Members":
        predictive = calibrated(constraints, estimator, learned := Learned.of(constraints))
        wanted, fit = np.zeros(constraints.shape, bool), predictive.fit
        wanted.put(predictive.cells, True)
        certain = constraints.beside(constraints.certain, fit)
        ends = possible(constraints, *certain[:2])
        known = np.where(constraints.closed, fit, np.nan)
        assert predictive.clusters is not None
        held, pooled = predictive.distribution.normal_scores(), constraints.block.group is not None
        scores = Persistent(partial(learned.draw, wanted), predictive.clusters, held, pooled)
        return cls(predictive, scores, ends, constraints.block.readings, known)

    def draw(self, noise: Noise, out: Array) -> None:
        out[:] = self._known[:, None]
        if (known := self._distribution.known(USUAL)).any():
            values = self._distribution.values(ndtr(self._scores(noise)), self._ends)
            values[~known] = np.nan
            self._rounding.apply(values, self._rows, self._ends, self._distribution.places[:, 2:])
            out[self._rows, :, self._columns] = values


def possible(constraints: Constraints, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """These bounds, within what an automatic estimate keeps to."""
    low, high = (
        constraints.assumption.plausible(np.full((len(lower), 1), end), constraints.block)
        for end in (-np.inf, np.inf)
    )
    return np.fmin(np.fmax(lower, low), upper), np.fmax(np.fmin(upper, high), lower)


class Rounding(NamedTuple):
    """Each row's readings are ``(origin + k · step) / power``; a step of 0 if they are not rounded.

    A count above 50 of whole numbers starts at 50.5, so members must be whole numbers too.
    """

    origin: Floats
    step: Floats
    power: Floats

    @classmethod
    def of(cls, readings: Floats) -> "Rounding":
        y = np.sort(np.where(np.isfinite(readings), readings, np.nan), axis=1)
        least = _SINGLE * np.fmax.reduce(np.abs(y), axis=1, keepdims=True, initial=0.0)
        distinct, found = 1 + (np.diff(y) > least).sum(axis=1), np.zeros((3, len(y)))
        rows = np.flatnonzero(np.isfinite(y).sum(axis=1) >= _REPEATS * distinct)
        for power in 10.0 ** np.arange(_DECIMALS + 1) if rows.size else ():
            scaled = np.where(np.isnan(y[rows]), y[rows, :1], y[rows]) * power
            whole, size = np.rint(scaled), np.abs(scaled).max(axis=1)
            fits = (np.abs(scaled - whole).max(axis=1) <= _SINGLE * size) & (size < 1e6)
            steps = np.gcd.reduce((whole[fits] - whole[fits, :1]).astype(np.int64), axis=1)
            found[:, rows[fits]] = whole[fits, 0], steps, np.full(steps.size, power)
            rows = rows[~fits]
        return cls(*found)

    def apply(self, values: Floats, rows: Ints, ends: Floats, atoms: Floats) -> None:
        """In place, to ``values[cell, member]``, wherever that stays within the cell's `ends`.

        Nothing is rounded onto its two `atoms`, which have their share already.
        """
        if (some := np.flatnonzero(self.step[rows])).size:
            origin, step, power = np.array(self)[:, rows[some], None]
            steps, limits = ((each[some] * power - origin) / step for each in (values, atoms))
            low, high = np.rint(limits).T[:, :, None]
            between = (values[some] > atoms[some, :1]) & (values[some] < atoms[some, 1:])
            steps = np.rint(
                np.where(between & (high - low > 1), steps.clip(low + 1, high - 1), steps)
            )
            rounded = (steps * step + origin) / power
            inside = (ends[some, :1] <= rounded) & (rounded <= ends[some, 1:])
            values[some] = np.where(inside, rounded, values[some])
