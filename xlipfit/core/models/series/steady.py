"""The level and the steady cycles of a series, as estimates that a kept model carries with it.

A Gaussian process estimates them afresh from whatever readings it is given. A few new weeks would
then lose the seasons, and every new reading would move all the old fills. So a kept model takes
them as known. Given their posterior mean, the rest of the process has the mean that it had before,
so nothing changes on the readings that were learned from.
"""

from typing import NamedTuple, Self

import numpy as np

from xlipfit._types import Bools, Floats
from xlipfit.core.models.series.known import Known
from xlipfit.core.statistics.control import control_limits, out_of_control
from xlipfit.core.statistics.packed import Readings
from xlipfit.kernels.basics import row_mean
from xlipfit.kernels.line.harmonics import sum_of_cycles
from xlipfit.kernels.line.smoother import smooth
from xlipfit.kernels.line.terms import FREQUENCY, RATE, WEIGHT


def is_steady(terms: Floats) -> Bools:
    """Return whether each of ``terms[series, term, 4]`` is a level or a cycle that never decays."""
    return np.asarray((terms[:, :, RATE] == 0) & (terms[:, :, WEIGHT] != 0))


def without_steady(terms: Floats) -> Floats:
    """Return a copy of the terms in which the steady ones have no weight."""
    return np.where(is_steady(terms)[:, :, None], 0.0, terms)


class Steady(NamedTuple):
    """What one record showed of each series, beyond its covariance."""

    level: Floats
    #: ``[series, cycle, 3]``: each angular frequency, and the coefficients of its cosine and sine.
    #: The cycles are those of the terms, in their order, and are padded with zeros.
    cycles: Floats
    #: The number of readings, and the mean square of their standardized leave-one-out residuals.
    readings: Floats
    usual: Floats
    #: The `control_limits` for the readings less the level and the cycles.
    limits: Floats

    @classmethod
    def of(cls, terms: Floats, readings: Readings, settled: Bools, known: Known | None) -> Self:
        """Return the posterior means, given the `readings` and the covariance's `terms`.

        A steady term of variance w has the coefficients ``w·Σ p·cos ωx`` and ``w·Σ p·sin ωx``, with
        ``p = K⁻¹y``. A series that is not `settled` is free to leave its level. The `known` cycles
        stay as they are.
        """
        x, y, sizes, stated = readings
        stated = None if stated is None else np.nan_to_num(stated)
        rest, unknown = (y, terms) if known is None else (y - known.at(x), known.without(terms))
        mean, variance, _, _ = smooth(x, rest, sizes, unknown, True, stated)
        pulls, at = np.nan_to_num((rest - mean) / variance), np.nan_to_num(x)
        weights = terms[:, :, WEIGHT] * is_steady(terms)
        cyclic = (weights != 0) & (terms[:, :, FREQUENCY] > 0)
        cycles, ranks = np.zeros((len(x), cyclic.sum(axis=1).max(), 3)), cyclic.cumsum(axis=1) - 1
        for k in range(cycles.shape[1]):
            rows, columns = np.nonzero(cyclic & (ranks == k))
            frequencies = terms[rows, columns, FREQUENCY]
            waves = np.exp(1j * frequencies[:, None] * at[rows])
            sums = weights[rows, columns] * (pulls[rows] * waves).sum(axis=1)
            cycles[rows, k] = np.column_stack([frequencies, sums.real, sums.imag])
        if known is not None:
            quick = known.cycles[:, :, None, 0] >= known.slowest[:, None, None]
            rows, theirs, ours = np.nonzero(
                quick & (known.cycles[:, :, :1] == cycles[:, None, :, 0])
            )
            cycles[rows, ours] = known.cycles[rows, theirs]
        level = (weights * ~cyclic).sum(axis=1) * pulls.sum(axis=1)
        steady = cls(
            level, cycles, sizes.astype(float), row_mean((rest - mean) ** 2 / variance), np.empty(0)
        )
        limits = control_limits(y - steady.at(x), sizes)
        limits[~settled, 0] = np.inf
        return steady._replace(limits=limits)

    def at(self, x: Floats) -> Floats:
        """Return the level plus the cycles, at the positions ``x[series, node]``."""
        return sum_of_cycles(x, self.cycles) + self.level[:, None]

    def misfit(self, readings: Readings) -> Floats:
        """Return how far each series' readings are out of control. Over 1 is too far."""
        return out_of_control(readings.y - self.at(readings.x), self.limits)
