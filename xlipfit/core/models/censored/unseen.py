"""The values of censored readings, with the doubt about the shape of the tail that they lie in."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtr, ndtri

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.geometry.interface import row_variance
from xlipfit.core.geometry.line import Line
from xlipfit.core.models.censored.tobit import Latent, Tobit
from xlipfit.core.statistics.noise import Noise
from xlipfit.core.statistics.observations import Observations, Targets
from xlipfit.core.statistics.rounding import Rounding
from xlipfit.kernels.basics import row_mean, summarize

#: The variance of the shift that a location's scores share: this much, and this much more over the
#: number of its plain readings.
_TAIL_DOUBT, _SAMPLING_DOUBT = 0.25, 5.0
#: That shift makes up for a variance that is at most this many times narrower than the tail's.
_NARROWEST = 9.0
#: An open interval ends this many ranges of the readings and limits beyond its limit.
_FURTHEST = 4.0
#: The points and weights of a Gauss-Hermite rule, for means.
_POINTS, _WEIGHTS = hermegauss(5)
#: These numbers tell the random numbers for scores, and for their shifts, from all others.
_SCORES, _SHIFTS = 21, 22


class PlainReadings(NamedTuple):
    """What the readings that are not censored were like. Each array has an entry for each row."""

    number: Floats
    least: Floats
    greatest: Floats
    mean: Floats
    sd: Floats
    rounding: Rounding


class Censoring(NamedTuple):
    """What is learned of the `locations` that have censored readings, or of their whole group."""

    locations: Ints
    tobit: Tobit
    plain: PlainReadings
    #: ``[2, those locations]``: a low limit over the first is a reading, and so is a high limit
    #: under the second. Only a kept model needs to remember this.
    thresholds: Floats | None = None

    @classmethod
    def learn(cls, observations: Observations[Line], low: Floats, high: Floats) -> Self:
        """Learn from the readings, and from intervals as `Unseen.of` takes them."""
        used = ~np.isnan(low).all(axis=1)
        if observations.group is not None:
            used = np.isfinite(observations.values).any(axis=1)
        subset = observations.of_rows(np.flatnonzero(used))
        y = subset.values
        count, least, greatest = summarize(y)
        moments = row_mean(y), np.sqrt(row_variance(y))
        plain = PlainReadings(count, least, greatest, *moments, Rounding.of(y))
        tobit = Tobit.learn(subset, *_before_rounding(low[used], high[used], plain))
        return cls(np.flatnonzero(used), tobit, plain)


@dataclass(frozen=True)
class Unseen:
    """The censored readings of a block. Unless it says otherwise, an array has an entry for each.

    A value is the quantile of its truncated distribution at a normal *score*. No reading shows the
    shape of the tail, so all the scores of a location share a random shift. Without that, the error
    of a long mean would seem to vanish.
    """

    latent: Latent
    #: The block's locations that the model has, and ``[those, position]``: which are censored.
    locations: Ints
    censored: Bools
    line: Line
    #: The value's row among those locations, and its flat index in the block.
    rows: Ints
    cells: Ints
    #: ``[2, value]``: the least and the greatest that it can be.
    ends: Floats
    #: The deviation of its shift.
    shift: Floats
    rounding: Rounding

    @classmethod
    def of(
        cls, model: Censoring, observations: Observations[Line], low: Floats, high: Floats
    ) -> Self:
        """Return what a model says of the intervals from ``low[location, position]`` to `high`.

        Those are NaN wherever there is no interval, and at any location that the model lacks.
        """
        locations, plain, cells = model.locations, model.plain, np.flatnonzero(~np.isnan(low))
        subset, low, high = observations.of_rows(locations), low[locations], high[locations]
        censored, line = ~np.isnan(low), subset.geometry.unfolded.at_positions
        rows, ends = np.nonzero(censored)[0], np.array([low[censored], high[censored]])
        latent = model.tobit.condition(subset, *_before_rounding(low, high, plain))
        count, least, greatest, mean, sd = (each[rows] for each in plain[:5])
        reach = _FURTHEST * (np.fmax(greatest, ends[0]) - np.fmin(least, ends[1]))
        ends = np.where(np.isinf(ends), ends[::-1] + reach * [[-1], [1]], ends)
        shift = np.sqrt(_TAIL_DOUBT + _SAMPLING_DOUBT / (count + _SAMPLING_DOUBT))
        # An interval that holds many of the plain readings is no unseen tail.
        shift *= 1 - np.nan_to_num(np.diff(ndtr((ends - mean) / sd), axis=0)[0])
        # Predictors narrow each value's own doubt, but not that about the tail as a whole.
        shift *= np.sqrt(latent.narrowing.clip(1.0, _NARROWEST))
        return cls(latent, locations, censored, line, rows, cells, ends, shift, plain.rounding)

    def values(self, scores: Floats) -> Floats:
        """Return the values at ``scores[..., value]``."""
        z = self.latent.marginals.quantiles(ndtr(scores))
        return np.clip(self.latent.power.back(z, self.rows), *self.ends)

    def mean(self, shift: float | None = None) -> Floats:
        """Return each value's mean: in all, or if the shift is so many of its deviations."""
        points = _POINTS[:, None]
        scores = points * np.hypot(1, self.shift) if shift is None else points + shift * self.shift
        return np.asarray((_WEIGHTS[:, None] * self.values(scores)).sum(axis=0) / _WEIGHTS.sum())

    def interval(self, coverage: float) -> Floats:
        """Return ``[2, value]``: the central interval that holds this share of the values."""
        score = ndtri((1 + coverage) / 2) * np.hypot(1, self.shift)
        return self._rounded(self.values(score * np.array([[-1], [1]])))

    def draw(self, noise: Noise, shifted: bool = True) -> Floats:
        """Return ``[member, value]``: values that are rounded as the readings are."""
        noise = noise.of_rows(self.locations)
        scores = self.latent.process.draw(Targets(self.line, self.censored), noise.apart(_SCORES)).T
        if shifted:
            shifts = [noise.apart(_SHIFTS).normal(row, 1) for row in range(self.locations.size)]
            scores = scores + np.vstack(shifts)[self.rows].T * self.shift
        return self._rounded(self.values(scores))

    def _rounded(self, values: Floats) -> Floats:
        """Round ``values[k, value]`` in place as the readings are, and return them."""
        no_atoms = np.tile([-np.inf, np.inf], (self.rows.size, 1))
        self.rounding.apply(values.T, self.rows, self.ends.T, no_atoms)
        return values


def _before_rounding(low: Floats, high: Floats, plain: PlainReadings) -> tuple[Floats, Floats]:
    """Return the intervals from `low` to `high`, as they were before the values were rounded.

    Among whole numbers, "under 11" means under 10.5. Only a limit that some of the `plain` readings
    lie beyond is strict in that way.
    """
    censored, (low, high) = ~np.isnan(low), (low.copy(), high.copy())
    rows, ends = np.nonzero(censored)[0], np.array([low[censored], high[censored]])
    origin, step, power = np.array(plain.rounding)[:, rows]
    steps = ((ends * power - origin) / step).round(6)
    edges = (np.array([np.floor(steps[0]) + 0.5, np.ceil(steps[1]) - 0.5]) * step + origin) / power
    strict = np.array([plain.least[rows] < ends[0], plain.greatest[rows] > ends[1]])
    inner = np.where(strict & (ends[0] < edges) & (edges < ends[1]), edges, ends)
    low[censored], high[censored] = np.where(inner[0] < inner[1], inner, ends)
    return low, high
