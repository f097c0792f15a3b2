"""Members of real values: a Gaussian copula picks each gap's quantile of its distribution."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np
from scipy.special import ndtr

from xlipfit._types import Array, Floats
from xlipfit.core.calibration.gaps import Predictive
from xlipfit.core.calibration.persistence import Persistent
from xlipfit.core.estimators.learned import Learned
from xlipfit.core.estimators.stages import calibrated
from xlipfit.core.lipschitz.constraints import Constraints
from xlipfit.core.lipschitz.estimator import Estimator
from xlipfit.core.statistics.conformal import USUAL
from xlipfit.core.statistics.noise import Noise
from xlipfit.core.statistics.rounding import Rounding


class Ensemble(Protocol):
    """What draws the members of one block."""

    @property
    def fit(self) -> Floats:
        """The fit at each ``[location, query]``. It is NaN where there is nothing to fill."""

    def draw(self, noise: Noise, out: Array) -> None:
        """Write ``out[location, member, query]``, with NaN where a calibrated band is withheld."""


class Members:
    """An ensemble of real values, from a distribution for each gap and from correlated scores."""

    def __init__(
        self,
        predictive: Predictive,
        scores: Callable[[Noise], Floats],
        ends: tuple[Floats, Floats],
        rounding: Rounding,
        known: Floats,
    ) -> None:
        """`scores` gives ``[cell, member]``: standard normal scores at the predictive's cells.

        The two `ends` bound each ``[location, query]``, and `known` is NaN there except at the
        readings. Members get the `rounding` of their row.
        """
        self.fit, self._cells, self._distribution = predictive[:3]
        self._scores = scores
        self._ends = np.column_stack([end.take(self._cells) for end in ends])
        self._rows, self._columns = np.divmod(self._cells, max(self.fit.shape[1], 1))
        self._rounding, self._known = rounding, known

    @classmethod
    def of(cls, constraints: Constraints, estimator: Estimator) -> "Members":
        """Return the ensemble around an estimator's fit, calibrated on hidden readings."""
        learned = Learned.of(constraints, draws=True)
        predictive = calibrated(constraints, estimator, learned, draws=True)
        wanted, fit = np.zeros(constraints.shape, bool), predictive.fit
        wanted.put(predictive.cells, True)
        certain = constraints.beside(constraints.certain, fit)
        ends = possible(constraints, *certain[:2])
        known = np.where(constraints.closed, fit, np.nan)
        assert predictive.clusters is not None
        assert predictive.correlation is not None
        draw = partial(learned.draw, wanted)
        scores = Persistent(draw, predictive.clusters, predictive.correlation)
        record = constraints.block.kept and constraints.block.kept.record
        rounding = record.rounding if record else Rounding.of(constraints.as_read)
        return cls(predictive, scores, ends, rounding, known)

    def draw(self, noise: Noise, out: Array) -> None:
        """Write each gap's quantile at its score, and the readings, into `out`."""
        out[:] = self._known[:, None]
        known = self._distribution.known(USUAL)
        if known.any():
            values = self._distribution.values(ndtr(self._scores(noise)), self._ends)
            values[~known] = np.nan
            self._rounding.apply(values, self._rows, self._ends, self._distribution.places[:, 2:])
            out[self._rows, :, self._columns] = values


def possible(constraints: Constraints, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return these bounds, narrowed to the range that an automatic estimate keeps to."""
    low, high = (
        constraints.assumption.plausible(np.full((len(lower), 1), end), constraints.block)
        for end in (-np.inf, np.inf)
    )
    return np.fmin(np.fmax(lower, low), upper), np.fmax(np.fmin(upper, high), lower)
