"""A sparse series from its differences with nearby monitors."""

from dataclasses import dataclass

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.core.bounds.band import Estimate
from xlipfit.core.bounds.holdout import Trial
from xlipfit.core.bounds.worst_case import Evidence
from xlipfit.core.estimators.estimator import Estimator
from xlipfit.core.geometry.line import Line
from xlipfit.core.geometry.network import Network
from xlipfit.kernels.line.differences import from_monitors

#: A monitor at the site counts as this share of the others' distance away, and so outweighs
#: them until it has a gap. The floor serves when all of them are at the site.
_AT_THE_SITE, _FLOOR = 1e-12, 1e-100


@dataclass(frozen=True)
class Borrowed(Estimator):
    """Each series leans on its row of `monitors`, by inverse distance. The spread is their scatter.

    Differences that drift are best joined by straight lines (a `blend` of 1), and noisy ones best
    held at their mean (0).
    """

    network: Network
    #: Every monitor's values at the series' dates.
    on_dates: Floats
    monitors: Ints
    apart: Floats
    blend: float = 1.0

    def estimate(self, evidence: Evidence) -> Estimate:
        (joined, level), scatter, _ = self._both_ways(evidence)
        return Estimate(level + self.blend * (joined - level), scatter)

    def _both_ways(self, evidence: Evidence) -> Estimate:
        line, apart = evidence.geometry, self.apart
        assert isinstance(line, Line)
        least = _AT_THE_SITE * (np.nansum(apart, axis=1, keepdims=True) + _FLOOR)
        used, rows = np.unique(self.monitors, return_inverse=True)
        on_dates = self.on_dates[used].take(line.order, 1)
        found = from_monitors(
            line.x, line.period, evidence.block.y.take(line.order, 1), line.xq,
            self.network.values[used].take(line.columns, 1), on_dates,
            rows.reshape(apart.shape), np.nan_to_num(1 / (apart + least)),
        )  # fmt: skip
        found = found.take(np.argsort(line.columns), 2)
        return Estimate(found[:2], found[2])

    def learn(self, trial: Trial) -> tuple[float, Estimate]:
        """The blend with the least squared misses, and those misses."""
        (joined, level), scatter, _ = trial.misses(self._both_ways)
        step, scored = joined - level, np.isfinite(level)
        size = np.sum(step * step, where=scored)
        blend = np.clip(-np.sum(step * level, where=scored) / size, 0, 1) if size > 0 else 1.0
        return blend, Estimate(level + blend * step, scatter)
