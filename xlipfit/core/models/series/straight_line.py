"""Linear interpolation, as a model."""

from dataclasses import dataclass

import numpy as np

from xlipfit._types import Floats
from xlipfit.core.geometry.line import Line, spacing_of
from xlipfit.core.models.model import Model, Posterior
from xlipfit.core.models.series.state_space import StateSpace, StateSpacePosterior
from xlipfit.core.models.series.terms import random_walk
from xlipfit.core.statistics.noise import Noise
from xlipfit.core.statistics.observations import Observations, Prediction, Targets
from xlipfit.core.statistics.packed import Readings
from xlipfit.kernels.basics import row_mean
from xlipfit.kernels.line.flanks import join

#: A kept model may be given no readings of a series. The line then has no value, and the deviation
#: of the longest gap that it was calibrated on, which is this share of its record.
_UNREAD = 0.2


def straight_lines(
    readings: Readings, spacing: Floats, period: float, targets: Targets[Line]
) -> Floats:
    """Return ``[2, series, query]``: the straight line, and the readings that its gap lacks.

    Those are counted at each series' usual `spacing`. Both are NaN where they were not wanted.
    """
    out = np.full((2, *targets.wanted.shape), np.nan)
    join(*readings[:3], period, spacing, *targets.geometry.asked, targets.wanted, out)
    return out


@dataclass(frozen=True)
class StraightLine(Model[Line]):
    """The mean of a random walk, given its readings. Past an open end, it is the last reading.

    The variance is the Brownian bridge's at the middle of the gap: ``q · length / 4``. A reading
    counts as a gap of two spacings. The line passes over doubtful readings.
    """

    #: For each series: q, which is the mean of ``Δy² / Δx``; the usual step; and the extent.
    rate: Floats
    spacing: Floats
    extent: Floats
    period: float

    @classmethod
    def learn(cls, observations: Observations[Line]) -> Posterior[Line]:
        """Learn how fast each series varies."""
        readings = Readings.of(observations.reliable())
        rate = row_mean(np.diff(readings.y) ** 2 / np.diff(readings.x))
        model = cls(rate, *spacing_of(readings.x, readings.size), observations.geometry.period)
        return _StraightLinePosterior(model, readings)

    def condition(self, observations: Observations[Line]) -> Posterior[Line]:
        """Return the lines between these readings."""
        return _StraightLinePosterior(self, Readings.of(observations.reliable()))


@dataclass(frozen=True)
class _StraightLinePosterior(Posterior[Line]):
    """The lines between the `readings`."""

    model: StraightLine
    readings: Readings

    def predict(self, targets: Targets[Line]) -> Prediction:
        """Return the line, and the deviation at the middle of each target's gap."""
        model = self.model
        mean, lacking = straight_lines(self.readings, model.spacing, model.period, targets)
        if not np.any(targets.sd):
            return Prediction(mean)
        if not self.readings.size.all():
            unread = _UNREAD * model.extent / model.spacing
            lacking = np.where(self.readings.size[:, None], lacking, unread[:, None])
        each_step = (model.rate * model.spacing)[:, None]
        return Prediction(mean, np.sqrt(each_step * (np.maximum(lacking, 1) + 1) / 4))

    def draw(self, targets: Targets[Line], noise: Noise) -> Floats:
        """Return the scores of Brownian bridges."""
        model, wandering = self.model, np.ones(len(self.readings.x), bool)
        signal = random_walk(model.extent)
        walk = StateSpace(
            0 * signal[:, 0], signal, model.spacing, model.period, wandering, ~wandering
        )
        return StateSpacePosterior(walk, self.readings._replace(variances=None)).draw(
            targets, noise
        )
