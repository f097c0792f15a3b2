"""Finds where one location's residuals are offset from zero, for a stretch or for one reading.

The residuals are those of the spatial regression test (Hubbard and others, 2005). Their offsets are
the states of a Markov switching autoregression (Hamilton, 1989).
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import stdtrit

from xlipfit._types import Bools, Floats
from xlipfit.core.screening.comparison import Comparison, Stretch, around
from xlipfit.core.screening.runs import Runs
from xlipfit.core.screening.spikes import FEWEST_RESIDUALS, quantiles, tail_room
from xlipfit.kernels.basics import TOLERANCE, row_mean
from xlipfit.kernels.line.offsets import likeliest_offsets

#: The offsets that a path may take, in residual deviations.
_SIZES = 2.0 * 1.4 ** np.arange(12)
_LEVELS = np.concatenate([-_SIZES[::-1], [0.0], _SIZES])
#: The least residual deviation, as a share of the readings' own. Copies would have none.
_LEAST = 0.001
#: The median of the square of a standard normal variable.
_MEDIAN_SQUARE = 0.455
#: This share of a residual's variance follows the size of the neighbours' residuals at that time.
_UNREST = 0.25
#: The degrees of freedom that the innovations may have, and the two quantiles that tell which.
_FREEDOMS, _QUANTILES = np.array([10.0, 6.0, 4.0, 3.0]), np.array([0.75, 0.97])
#: The roughness of a spell is the median of this many steps, which may be so many times the usual
#: one by chance.
_SPELL, _CHANCE = 15, 1.3
#: An outlier lies this many times beyond its `tail_room`, and at least so many deviations out.
_BEYOND, _FAR = 1.5, 8.0


class Residuals(NamedTuple):
    """A network's residuals, in units of each location's residual deviation."""

    ticks: Floats
    #: ``[location, step]``: the residuals, and the deviation that is to be expected of each.
    values: Floats
    scales: Floats
    #: The part of that deviation that is due to missing neighbours.
    lost: Floats
    #: Whether each residual shows what is usual.
    seen: Bools

    @classmethod
    def of(cls, comparison: Comparison, hidden: Bools, robust: bool) -> Self:
        """Return the residuals, centred and scaled as those that are not `hidden` call for.

        A `robust` deviation comes from their median size, so faults hardly inflate it.
        """
        seen = ~hidden & np.isfinite(comparison.residuals) & ~_at_rest(comparison)
        seen &= seen.sum(axis=1, keepdims=True) >= FEWEST_RESIDUALS
        (middle,) = quantiles(np.where(seen, comparison.residuals, np.nan), 0.5)
        centred = comparison.residuals - middle
        squares = np.where(seen, centred**2, np.nan)
        variance = row_mean(squares)[:, None]
        if robust:
            variance = np.minimum(variance, quantiles(squares, 0.5)[0] / _MEDIAN_SQUARE)
        sd = np.maximum(np.sqrt(variance), _LEAST)
        unrest = np.nan_to_num(around(comparison.weights, squares / sd**2), nan=1.0)
        lost = comparison.lost / sd
        scales = np.sqrt(1 - _UNREST + _UNREST * unrest + lost**2)
        return cls(comparison.ticks, centred / sd, scales, lost, seen)

    def offsets(self, penalty: float, least: float) -> Iterator[Stretch]:
        """Yield the stretches whose median residual is at `least` this large.

        Beginning or ending one costs this `penalty`, in log-likelihood.
        """
        for row in np.flatnonzero(self.seen.any(axis=1)).tolist():
            steps = np.flatnonzero(np.isfinite(self.values[row]))
            values, scales, seen = (a[row, steps] for a in (self.values, self.scales, self.seen))
            values = values.clip(_LEVELS[0], _LEVELS[-1])
            kept, scales, freedom = _autoregression(self.ticks[steps], values, scales, seen)
            path = likeliest_offsets(values, scales, kept, _LEVELS, freedom, penalty)
            values /= np.hypot(1, self.lost[row, steps])
            starts, lengths, signs = Runs.of(np.sign(path))
            for start, stop in zip(starts[signs != 0], (starts + lengths)[signs != 0], strict=True):
                size = float(np.median(values[start:stop]))
                if abs(size) >= least:
                    yield Stretch(row, slice(steps[start], steps[stop - 1] + 1), size)

    def outliers(self) -> Iterator[Stretch]:
        """Yield the single readings that lie far beyond the tail of their location's residuals."""
        sizes = np.abs(self.values) / np.maximum(self.scales, 1.0)
        room, _ = tail_room(np.where(self.seen, sizes, np.nan))
        for row, step in np.argwhere(sizes > np.maximum(_BEYOND * room, _FAR)).tolist():
            yield Stretch(row, slice(step, step + 1), self.values[row, step])


def _at_rest(comparison: Comparison) -> Bools:
    """Return where a location and most of its neighbours are at their least, as in dry weather.

    Those residuals are all but zero, and say nothing of how far a shower may differ.
    """
    values = comparison.values
    least = values == np.fmin.reduce(values, axis=1, keepdims=True)
    return np.asarray(least & (around(comparison.nearby, least + 0 * values) > 0.5))


def _autoregression(
    ticks: Floats, values: Floats, scales: Floats, seen: Bools
) -> tuple[Floats, Floats, float]:
    """Return an AR(1) with Student's t innovations, fitted to one location's `seen` residuals.

    It is the share of the last residual that each keeps, the scale of each innovation, and their
    degrees of freedom. The scale grows in a spell whose residuals are rough, as they are in a
    flood. An offset leaves them as smooth as they were.
    """
    lags = np.diff(ticks, prepend=-np.inf)
    lags = np.maximum(lags / np.median(lags[lags > 0]), 0.5)
    pairs, winsorized = (lags < 1.5)[1:] & seen[1:] & seen[:-1], (values / scales).clip(-3, 3)
    now, before = winsorized[1:][pairs], winsorized[:-1][pairs]
    rho = 2 * (now @ before) / (now @ now + before @ before + TOLERANCE)
    kept = np.clip(rho, 0.001, 0.995) ** lags
    scales = scales * np.sqrt(1 - kept**2)
    innovations = np.abs(values - kept * np.roll(values, 1)) / scales
    usual, rare = np.quantile(innovations[seen], _QUANTILES) + TOLERANCE
    usuals, rares = stdtrit(_FREEDOMS, (1 + _QUANTILES[:, None]) / 2)
    freedom, unit = (np.interp(rare / usual, rares / usuals, each) for each in (_FREEDOMS, usuals))
    scales *= max(usual / unit, 0.1)
    rough = np.abs(np.diff(values, prepend=values[0])) / scales
    rough = median_filter(rough, _SPELL, mode="mirror") / (np.median(rough[seen]) + TOLERANCE)
    return kept, scales * np.maximum(rough / _CHANCE, 1.0), float(freedom)
