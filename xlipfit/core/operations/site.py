"""One sparse site: the curves that a network lends it, and its band and mean."""

from dataclasses import replace

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.core._block import Block
from xlipfit.core.bounds.assumption import Assumption
from xlipfit.core.bounds.band import FLAGS, STATUS_DTYPE, Bounds
from xlipfit.core.bounds.conformal import Widths, narrowed
from xlipfit.core.bounds.constraints import Constraints
from xlipfit.core.bounds.lent import half_width, mean_half_width, monitors_needed
from xlipfit.core.bounds.limits import without_limits
from xlipfit.core.estimators.estimator import Estimator
from xlipfit.core.estimators.learned import Learned
from xlipfit.core.estimators.lipfit import Lipfit
from xlipfit.core.geometry.line import Line
from xlipfit.core.geometry.network import Network
from xlipfit.core.models.monitors import Borrowed, nearest_sampled, stand_ins
from xlipfit.core.operations.stages import bounded, fitted

#: This many of the nearest monitors stand in for a site, or twice what the coverage needs.
_TRIED = 100


class Site(Constraints):
    """One site's samples, with the curves that the network lends it."""

    def __init__(self, network: Network, assumption: Assumption, dates: Floats, own: Block) -> None:
        assert own.place is not None
        self.network, self.dates, self.sampled = network, dates, network.sampled(dates)
        self._line, self._own = Line(dates, network.times, network.period), own
        super().__init__(self._line, self._lent(own.values), assumption)
        self.nearby, self._distances = network.by_distance(own.place[0])
        chosen = nearest_sampled(self.sampled, self.nearby[None], self._distances[None], network.k)
        self.monitors, self.apart = chosen

    def _lent(self, samples: Floats) -> Block:
        rows = len(samples), 1
        lb, bd = np.tile(self.network.lb, rows), np.tile(self.network.greatest_curve, rows)
        return replace(self._own, values=samples, lb=lb, bd=bd)

    def tried(self, coverage: float | None) -> Ints:
        count = max(_TRIED, 2 * monitors_needed(coverage or 0.5))
        return np.asarray(self.nearby[self.sampled[self.nearby]][:count])

    def worst_case(self, coverage: float | None) -> tuple[Floats, Bounds, Floats]:
        """The fit, its bounds and, for a `coverage`, the stand-ins' residuals."""
        network, tried, residuals = self.network, self.tried(coverage), np.empty(0)
        estimator: Estimator = Lipfit.under(self.assumption)
        if network.k:
            self.bounds = self._from_differences(estimator)
            model = Borrowed.learn(self.observations, network, tried, self.nearby, self._distances)
            estimator, residuals = Learned(model, self.observations), model.residuals
        elif coverage is not None:
            fold = stand_ins(network, tried, self._line)
            block = without_limits(self._lent(fold.kept.values))
            theirs = Constraints(self._line, block, self.assumption)
            residuals = fold.truth - fitted(theirs, estimator)
        fit = fitted(self, estimator)
        return fit, bounded(self, estimator, fit), residuals

    def band(self, coverage: float | None) -> tuple[Floats, Bounds]:
        return calibrated(*self.worst_case(coverage), coverage)

    def mean(self, weights: Floats, coverage: float | None) -> tuple[Floats, Bounds]:
        """With these weights over the monitors' times."""
        return averaged(*self.worst_case(coverage), weights, coverage)

    def _from_differences(self, estimator: Estimator) -> Bounds:
        """Each monitor's band holds the truth, so their common part does."""
        network, monitors = self.network, self.monitors[0]
        block = replace(
            self._lent(np.tile(self.block.values, (len(monitors), 1))),
            bd=network.difference_curves(np.nan_to_num(self.apart[0])),
            reference=network.on_dates(network.values[monitors], self.dates),
            offset=network.values[monitors],
        )
        differences = Constraints(self._line, block, self.assumption)
        each = bounded(differences, estimator, fit := fitted(differences, estimator))
        lower, upper = np.fmax.reduce(each.lower), np.fmin.reduce(each.upper)
        status = np.bitwise_or.reduce(each.status, where=np.isfinite(fit))
        if (clash := lower > upper).any():
            lower[clash] = np.fmin.reduce(each.lower)[clash]
            upper[clash] = np.fmax.reduce(each.upper)[clash]
            status[clash] |= FLAGS["widened"]
        return Bounds(lower[None], upper[None], status[None])


def calibrated(
    fit: Floats, bounds: Bounds, residuals: Floats, coverage: float | None
) -> tuple[Floats, Bounds]:
    """A worst-case band, narrowed by the stand-ins' residuals."""
    if coverage is None:
        return fit, bounds
    half = np.where(np.isnan(fit), 0.0, half_width(residuals, coverage))
    return fit, narrowed(bounds, fit, Widths(half, half))


def averaged(
    fit: Floats, bounds: Bounds, residuals: Floats, weights: Floats, coverage: float | None
) -> tuple[Floats, Bounds]:
    """The mean of a worst-case band, narrowed by the residuals of the stand-ins' whole means."""
    (lower, upper, status), used = bounds, weights > 0
    fit, lower, upper = (part[:, used] @ weights[used] for part in (fit, lower, upper))
    status = np.bitwise_or.reduce(status[:, used], axis=1) & ~STATUS_DTYPE.type(FLAGS["observed"])
    if coverage is None or np.isnan(fit).all():
        return fit, Bounds(lower, upper, status)
    half = np.full(1, mean_half_width(residuals, weights, coverage))
    return fit, narrowed(Bounds(lower, upper, status), fit, Widths(half, half))
