"""Fill sparse sites from a network, with a worst-case or a calibrated band.

Whatever is chosen for a site is chosen in a rehearsal: each nearby monitor in turn is given
only the site's dates, is filled from the other monitors, and is scored on the rest of its record.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xlipfit._types import Array, Floats, Ints
from xlipfit.core._axis import fold, sort_positions
from xlipfit.core._band import Filling
from xlipfit.core._block import Block
from xlipfit.core._calibration import calibrate, monitors_needed
from xlipfit.core._line import Line
from xlipfit.core._network import Network
from xlipfit.core._options import Options
from xlipfit.core._status import FLAGS, STATUS_DTYPE, band_results
from xlipfit.kernels._network import from_monitors

#: The rehearsal uses this many of the nearest monitors, or twice what the coverage needs.
_REHEARSED = 100


class _Band(NamedTuple):
    fit: Floats
    lower: Floats
    upper: Floats
    status: Array


def borrow_task(
    network: Network,
    options: Options,
    coverage: float | None,
    *,
    values: Floats,
    dates: Floats,
    position: Floats,
) -> dict[str, Array]:
    fit, lower, upper = np.full((3, len(values), network.times.size), np.nan)
    status = np.full(fit.shape, FLAGS["empty"], STATUS_DTYPE)
    monitor, distance = np.zeros((len(values), network.k), int), np.empty((len(values), network.k))
    for row in range(len(values)):
        taken = np.isfinite(values[row] + dates[row])
        site = _Site(network, options, dates[row, taken], values[row, taken], position[row])
        monitor[row], distance[row] = site.monitors, site.distances
        if taken.any():
            fit[row], lower[row], upper[row], status[row] = site.band(coverage)
    found = band_results(fit, lower, upper, status, options.dtype)
    return found | {"monitor": monitor, "distance": distance}


class _Site:
    def __init__(
        self, network: Network, options: Options, dates: Floats, samples: Floats, position: Floats
    ) -> None:
        self._network, self._dates, self._samples = network, dates, samples
        self._options = replace(options, dtype=np.dtype(float))
        self._line = Line(dates, network.times, network.period)
        self._on_dates = network.on_dates(dates)
        self._usable = np.asarray(np.isfinite(self._on_dates).any(axis=1))
        self._nearby, apart = network.by_distance(position)
        monitors, distances = self._choose(self._nearby[None], apart[None])
        self.monitors, self.distances = monitors[0], distances[0]

    def _choose(self, candidates: Ints, apart: Floats) -> tuple[Ints, Floats]:
        """The `k` nearest with a value on one of the site's dates. Others get no distance."""
        best = np.argsort(~self._usable[candidates], axis=1, kind="stable")[:, : self._network.k]
        chosen, apart = np.take_along_axis(candidates, best, 1), np.take_along_axis(apart, best, 1)
        return chosen, np.where(self._usable[chosen], apart, np.nan)

    def band(self, coverage: float | None) -> _Band:
        band = self._worst_case() if self._network.k else self._alone(self._samples[None])
        band = _Band(*(part.ravel() for part in band))
        if coverage is None and not self._network.k:
            return band
        count = max(_REHEARSED, 2 * monitors_needed(coverage or 0.5))
        rehearsed = self._nearby[self._usable[self._nearby]][:count]
        # An interpolated sample would be less noisy than a real one.
        samples = self._network.on_dates(self._dates, nearest=True)[rehearsed]
        truth = np.where(
            np.isin(self._network.times, self._dates), np.nan, self._network.values[rehearsed]
        )
        if self._network.k:
            estimates, scatter = self._estimate(rehearsed, samples, truth)
            band = band._replace(fit=np.clip(estimates[0], band.lower, band.upper))
            # At a reading that no monitor matches, the band still knows the value.
            band.fit[band.lower == band.upper] = band.lower[band.lower == band.upper]
        else:
            estimates = np.vstack([band.fit, self._alone(samples).fit])
            scatter = np.zeros(estimates.shape)
        if coverage is None:
            return band
        half = calibrate(np.abs(estimates[1:] - truth), scatter, coverage)
        return _narrowed(band, half)

    def _fill(self, values: Floats, bd: Floats, **reference: Floats) -> _Band:
        lb = np.tile(self._network.lb, (len(values), 1))
        band = Filling(self._line, self._options, Block(values, lb, bd, **reference)).band()
        return _Band(*(band[name] for name in _Band._fields))

    def _alone(self, values: Floats) -> _Band:
        return self._fill(values, np.tile(self._network.greatest_curve, (len(values), 1)))

    def _worst_case(self) -> _Band:
        """Each monitor's band holds the truth, so their common part does."""
        network, monitors = self._network, self.monitors
        each = self._fill(
            np.tile(self._samples, (len(monitors), 1)),
            network.difference_curves(np.nan_to_num(self.distances)),
            reference=self._on_dates[monitors],
            offset=network.values[monitors],
        )
        lower, upper = np.fmax.reduce(each.lower), np.fmin.reduce(each.upper)
        status = np.bitwise_or.reduce(each.status * np.isfinite(each.fit))
        status[np.isnan(lower)] = FLAGS["empty"]
        if (clash := lower > upper).any():
            lower[clash], upper[clash] = (
                np.fmin.reduce(each.lower)[clash],
                np.fmax.reduce(each.upper)[clash],
            )
            status[clash] |= FLAGS["widened"]
        return _Band(0.5 * (lower + upper), lower, upper, status)

    def _estimate(self, rehearsed: Ints, samples: Floats, truth: Floats) -> tuple[Floats, Floats]:
        """The site's estimate and then the rehearsed monitors', with their monitors' scatter.

        Differences that drift are best joined by straight lines, and noisy ones best held at
        their mean. The rehearsal sets the blend, by least squares.
        """
        network = self._network
        theirs = self._choose(network.neighbours[rehearsed], network.apart[rehearsed])
        ours = self._carry(self._samples[None], self.monitors[None], self.distances[None])
        linear, level, scatter = np.hstack([ours, self._carry(samples, *theirs)])
        step, miss = (linear - level)[1:], truth - level[1:]
        scored = np.isfinite(miss)
        spread = np.sum(step * step, where=scored)
        blend = np.clip(np.sum(step * miss, where=scored) / spread, 0, 1) if spread > 0 else 1.0
        return level + blend * (linear - level), scatter

    def _carry(self, samples: Floats, monitors: Ints, apart: Floats) -> Floats:
        network, period = self._network, self._network.period or np.inf
        (dates, by_date), (times, by_time) = map(
            sort_positions, fold(self._dates, network.times, period)
        )
        # Inverse distance. A monitor at the site outweighs the rest, until it has a gap.
        weights = np.nan_to_num(1 / (apart + 1e-12 * (np.nansum(apart, 1, keepdims=True) + 1e-100)))
        used, rows = np.unique(monitors, return_inverse=True)
        found = from_monitors(
            dates, period, samples.take(by_date, 1), times, network.values[used].take(by_time, 1),
            self._on_dates[used].take(by_date, 1), rows.reshape(monitors.shape), weights,
        )  # fmt: skip
        return found.take(np.argsort(by_time), 2)


def _narrowed(band: _Band, half: Floats) -> _Band:
    """The calibrated band, which never exceeds the worst case and stays closed at readings."""
    observed = (band.status & FLAGS["observed"]) > 0
    half = np.where(observed, np.inf, half)
    withheld = np.isnan(half) & np.isfinite(band.fit)
    lower, upper = np.maximum(band.fit - half, band.lower), np.minimum(band.fit + half, band.upper)
    return _Band(band.fit, lower, upper, band.status | withheld * FLAGS["too_few"])
