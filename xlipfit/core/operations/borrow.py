"""Fill sparse sites from a network, with a worst-case or a calibrated band.

Whatever is chosen for a site is chosen in a trial: each nearby monitor is given only the site's
dates, is filled from the other monitors, and is scored on the rest of its record.
"""

from dataclasses import replace

import numpy as np

from xlipfit._types import Floats, Ints, Sizes
from xlipfit.core import _checks as checks
from xlipfit.core._block import Block
from xlipfit.core._tiles import Output, Results
from xlipfit.core.bounds.assumption import Assumption, Origin
from xlipfit.core.bounds.band import FLAGS, STATUS_DTYPE, Bounds, band_outputs
from xlipfit.core.bounds.calibrated import half_width, monitors_needed
from xlipfit.core.bounds.holdout import Trial
from xlipfit.core.bounds.worst_case import Evidence
from xlipfit.core.estimators.borrowed import Borrowed, Kriged
from xlipfit.core.estimators.estimator import Estimator
from xlipfit.core.estimators.lipfit import Lipfit
from xlipfit.core.geometry.line import Line
from xlipfit.core.geometry.network import Network
from xlipfit.core.operations.fill import Fill
from xlipfit.core.operations.operation import Operation, Setting

#: A trial uses this many of the nearest monitors, or twice what the coverage needs.
_TRIED = 100


class Borrow(Operation[Network]):
    def __init__(self, setting: Setting, monitors: int, k: int, coverage: float | None) -> None:
        super().__init__(setting)
        self.k = checks.count("k", k, 0)
        if monitors < (least := max(k, 2) if k else 1):
            raise ValueError(
                f"k={k} needs at least {least} monitors, but there are {monitors}; lower k, or for "
                "a single monitor use band(reference=...)"
            )
        self.coverage = None if coverage is None else checks.fraction("coverage", coverage)
        if coverage is not None and monitors < (least := monitors_needed(coverage)):
            most = f"ask for at most {100 * monitors // (monitors + 1) / 100}, or " * (monitors > 1)
            raise ValueError(
                f"too few monitors: coverage={coverage} needs at least {least}, "
                f"but there are {monitors}; {most}leave coverage out for the worst-case band"
            )
        self.outputs = band_outputs(self.dtype, setting.queries)
        if k:
            sizes: Sizes = {"neighbour": self.k}
            self.outputs |= {"monitor": Output(int, sizes), "distance": Output(float, sizes)}

    def run(self, network: Network, block: Block) -> Results:
        assert block.dates is not None
        assert block.place is not None
        fit, lower, upper = np.full((3, len(block.values), network.times.size), np.nan)
        status = np.full(fit.shape, FLAGS["empty"], STATUS_DTYPE)
        monitor, distance = np.zeros((len(fit), self.k), int), np.empty((len(fit), self.k))
        assumption = Assumption(
            np.dtype(np.float64), Origin.PAIR, network.lb.size, self.assumption.limits
        )
        for row, (values, dates) in enumerate(zip(block.values, block.dates, strict=True)):
            taken = np.isfinite(values + dates)
            site = _Site(network, assumption, dates[taken], values[taken], block.place[row])
            monitor[row], distance[row] = site.monitors, site.apart
            if taken.any():
                fit[row], (lower[row], upper[row], status[row]) = site.band(self.coverage)
        band = Bounds(lower, upper, status).around(fit, self.dtype)
        return band | {"monitor": monitor, "distance": distance}


class _Site(Evidence):
    """One site's samples, with the curves that the network lends it."""

    def __init__(
        self,
        network: Network,
        assumption: Assumption,
        dates: Floats,
        samples: Floats,
        place: Floats,
    ) -> None:
        self._network, self._dates, self._on_dates = (
            network,
            dates,
            network.on_dates(network.values, dates),
        )
        line = Line(dates, network.times, network.period)
        super().__init__(line, self._lent(samples[None]), assumption)
        self._sampled = np.asarray(np.isfinite(self._on_dates).any(axis=1))
        self._nearby, self._distances = network.by_distance(place)
        self.monitors, self.apart = self._choose(self._nearby[None], self._distances[None])

    def _lent(self, samples: Floats) -> Block:
        rows = len(samples), 1
        lb, bd = np.tile(self._network.lb, rows), np.tile(self._network.greatest_curve, rows)
        return Block(samples, lb, bd)

    def _choose(self, candidates: Ints, apart: Floats) -> tuple[Ints, Floats]:
        """The `k` nearest with a value on one of the site's dates. Others get no distance."""
        best = np.argsort(~self._sampled[candidates], axis=1, kind="stable")[:, : self._network.k]
        chosen, apart = np.take_along_axis(candidates, best, 1), np.take_along_axis(apart, best, 1)
        return chosen, np.where(self._sampled[chosen], apart, np.nan)

    def band(self, coverage: float | None) -> tuple[Floats, Bounds]:
        network, fill = self._network, Fill(Lipfit.under(self.assumption))
        if network.k:
            self.bounds = self._from_differences(fill)
            tried, trial = self._trial(coverage)
            theirs = self._choose(network.neighbours[tried], network.apart[tried])
            blend, misses = Borrowed(network, self._on_dates, *theirs).learn(trial)
            estimator: Estimator = Borrowed(
                network, self._on_dates, self.monitors, self.apart, blend
            )
            if network.k > 1:
                kriged = Kriged(network, tried, network.blended(self._nearby, self._distances))
                estimator, misses = kriged.beside(estimator, misses, trial)
            fill = Fill(estimator)
        elif coverage is not None:
            misses = self._trial(coverage)[1].misses(fill.fit)
        if coverage is None:
            return fill.band(self)
        return fill.band(self, lambda fit: half_width(misses, fit, coverage))

    def _trial(self, coverage: float | None) -> tuple[Ints, Trial]:
        network, count = self._network, max(_TRIED, 2 * monitors_needed(coverage or 0.5))
        tried = self._nearby[self._sampled[self._nearby]][:count]
        # An interpolated sample would be less noisy than a real one.
        samples = self._lent(network.on_dates(network.values[tried], self._dates, nearest=True))
        truth = np.where(np.isin(network.times, self._dates), np.nan, network.values[tried])
        return tried, Trial(Evidence(self.geometry, samples, self.assumption), truth)

    def _from_differences(self, fill: Fill) -> Bounds:
        """Each monitor's band holds the truth, so their common part does."""
        network, monitors = self._network, self.monitors[0]
        block = replace(
            self._lent(np.tile(self.block.values, (len(monitors), 1))),
            bd=network.difference_curves(np.nan_to_num(self.apart[0])),
            reference=self._on_dates[monitors],
            offset=network.values[monitors],
        )
        fit, each = fill.band(Evidence(self.geometry, block, self.assumption))
        lower, upper = np.fmax.reduce(each.lower), np.fmin.reduce(each.upper)
        status = np.bitwise_or.reduce(each.status, where=np.isfinite(fit))
        if (clash := lower > upper).any():
            lower[clash] = np.fmin.reduce(each.lower)[clash]
            upper[clash] = np.fmax.reduce(each.upper)[clash]
            status[clash] |= FLAGS["widened"]
        return Bounds(lower[None], upper[None], status[None])
