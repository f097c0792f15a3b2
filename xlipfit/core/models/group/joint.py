"""First fills of a network, which stay consistent when many of its series are out at once."""

from dataclasses import dataclass

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core._tiles import in_threads
from xlipfit.core.models.group.similarity import Similarity
from xlipfit.core.models.group.time_steps import Climatology, Steps
from xlipfit.core.statistics.ridge import ridge_by_gcv
from xlipfit.core.statistics.vecchia import InverseCholesky, SparsePrecision
from xlipfit.kernels.basics import TOLERANCE, row_mean

#: The earlier series that predict each, the rounds of learning, and the most steps of conjugate
#: gradients in each.
EARLIER, _ROUNDS, _STEPS = 12, 2, 24
#: A fill starts afresh, and may need this many steps where many series are out at once.
_FINAL_STEPS = 100
#: The steps stop sooner if only this share of the residual is left: in learning, and in a fill. A
#: rougher fill would change throughout whenever new readings were appended.
_LEFT, _FINAL_LEFT = 0.01, 0.003
#: The least deviation of an innovation, which keeps duplicates from stalling the solver.
_LEAST = 0.01


@dataclass(frozen=True)
class JointModel:
    """A `SparsePrecision` with ridge regressions for its factor, and with AR(1) innovations.

    It is learned by filling and regressing in turn, as in regularized EM (Schneider, 2001).
    """

    #: Each series' seasonal mean and autocorrelation, from which a fill starts.
    climatology: Climatology
    factor: InverseCholesky
    #: The autocorrelation of each series' innovation.
    rho: Floats
    #: The variance of each series, given all the others at that time.
    unknown: Floats

    @classmethod
    def learn(cls, steps: Steps, z: Floats, similarity: Similarity, threads: int) -> "JointModel":
        """Return the model of ``z[series, step]``. The most complete series should come first."""
        known, climatology, shape = np.isfinite(z), Climatology.learn(steps, z), (len(z), EARLIER)
        anomalies, coefficients = (
            climatology.bridged(steps, z),
            climatology.seasons.coefficients.copy(),
        )
        factor = InverseCholesky(np.zeros(shape, int), np.zeros(shape), np.ones(len(z)))
        spreads, rho, unknown = np.zeros((3, len(z)))

        def regress(row: int) -> None:
            chosen, worth = similarity.best(row, EARLIER, similarity.candidates[row] < row)
            if chosen.size:
                scales = np.sqrt(worth) / spreads[chosen]
                design = anomalies[chosen] * scales[:, None]
                doubt = scales**2 * filled_variance(known, rho, unknown, row, chosen)
                weights = ridge_by_gcv(
                    design, anomalies[row], known[row], steps.ticks, rho[row], doubt
                )
                factor.earlier[row, : chosen.size] = chosen
                factor.weights[row, : chosen.size] = weights * scales

        for left in reversed(range(_ROUNDS)):
            spreads[:] = np.maximum(anomalies.std(axis=1), TOLERANCE)
            in_threads(regress, list(range(len(z))), steps.threads(threads))
            innovations = np.where(known, factor.times(anomalies), np.nan)
            # The cycles that the innovations still hold belong to the seasonal means.
            shift = steps.seasons(innovations).at(steps)
            innovations -= shift
            shift = factor.solve(shift)
            coefficients += shift @ steps.basis
            anomalies -= shift
            rho[:] = steps.autocorrelation(innovations)
            scaled = factor._replace(
                deviation=np.maximum(np.sqrt(row_mean(innovations**2)), _LEAST)
            )
            del innovations, shift
            unknown[:] = 1 / scaled.precision.diagonal()
            if left:
                precision = SparsePrecision(scaled, steps.autoregression(rho))
                anomalies[:] = precision.conditional_mean(anomalies, 1.0 - known, _STEPS, _LEFT)
        seasons = climatology.seasons._replace(coefficients=coefficients)
        return cls(climatology._replace(seasons=seasons), scaled, rho, unknown)

    def filled(self, steps: Steps, z: Floats) -> Floats:
        """Return ``z[series, step]`` with each gap at its mean, given all the readings."""
        precision = SparsePrecision(self.factor, steps.autoregression(self.rho))
        start, gaps = self.climatology.bridged(steps, z), 1.0 * np.isnan(z)
        anomalies = precision.conditional_mean(start, gaps, _FINAL_STEPS, _FINAL_LEFT)
        return np.asarray(np.add(anomalies, self.climatology.seasons.at(steps), out=anomalies))


def filled_variance(known: Bools, rho: Floats, unknown: Floats, row: int, chosen: Ints) -> Floats:
    """Return what the fills of the `chosen` series lack of their sums of squares, at one `row`'s
    readings.

    ``known[series, step]`` marks the readings. The sums are taken after whitening by the row's
    autocorrelation. What is `unknown` of each series follows an AR(1) with its own `rho`.
    """
    filled = np.count_nonzero(known[row] > known[chosen], axis=1)
    whitened = (1 + rho[row] ** 2 - 2 * rho[row] * rho[chosen]) / (1 - rho[row] ** 2)
    return np.asarray(filled * unknown[chosen] * whitened)
