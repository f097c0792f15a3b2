"""The scale on which readings are modelled. The readings themselves are never changed."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.models.model import Posterior
from xlipfit.core.models.select import (
    logarithms_might_win,
    needs_a_power,
    prefers_logarithms,
    three_moments,
)
from xlipfit.core.statistics.observations import FEWEST, G, Observations, Prediction, Targets
from xlipfit.core.statistics.packed import Packed, Readings
from xlipfit.core.statistics.uncertainty import at_level
from xlipfit.kernels.basics import summarize

#: The bulk of the readings leaves out this share at each end.
_TAIL = 0.01
#: In ranges of the bulk: how far beyond it a reading counts, so that one wild value does not
#: spread; and how far a prediction may pass the readings, or with a trend twice as far.
_FENCE, _OVERSHOOT = 4.0, 0.25
#: A reading with this many times the record's variance says nothing. More would cause rounding.
_VAGUEST = 1e6
#: The delta method holds for a logarithm whose variance is under this.
_SMALL = 0.25

Series = TypeVar("Series", Readings, Packed)


class Ranges(NamedTuple):
    """Columns, with a row for each series, of the ranges that its readings call for."""

    #: The fences, to which wild readings are winsorized.
    low: Floats
    high: Floats
    #: The range that predictions keep to.
    least: Floats
    greatest: Floats
    #: The least and the greatest reading.
    lowest: Floats
    highest: Floats

    @classmethod
    def of(cls, ordered: Floats) -> "Ranges":
        """Return the ranges for ``ordered[series, rank]``, whose rows are sorted, with NaN last."""
        count = np.isfinite(ordered).sum(axis=1, keepdims=True)
        tail = np.maximum(_TAIL * count, count >= FEWEST).astype(int)
        ranks = np.hstack([0 * count, tail, count // 3, count - 1 - tail, count - 1])
        lowest, start, third, stop, highest = np.take_along_axis(ordered, ranks, 1).T[:, :, None]
        # Where a third of the readings are dry, or the bulk is alike, the rare ones are the signal.
        margin = np.where((third > lowest) & (stop > start), _FENCE * (stop - start), np.inf)
        low, high, overshoot = start - margin, stop + margin, _OVERSHOOT * (stop - start)
        least, greatest = np.maximum(low, lowest) - overshoot, np.minimum(high, highest) + overshoot
        return cls(low, high, least, greatest, lowest, highest)


@dataclass(frozen=True)
class Scale:
    """Winsorizing, then a Box-Cox power for skewed amounts, then standardizing.

    Every array is a column, with a row for each location or one row for them all.
    """

    ranges: Ranges
    #: Whether square roots are taken, and whether logarithms are.
    rooted: Bools
    logged: Bools
    #: The mean and the standard deviation after any power.
    centre: Floats
    size: Floats

    @classmethod
    def learn(cls, y: Floats, logs: bool = True) -> "Scale":
        """Return the scale of each row of `y`, whose readings must vary.

        Without `logs`, all skewed amounts take square roots.
        """
        ordered = np.sort(y, axis=1)[:, : np.isfinite(y).sum(axis=1).max(initial=0)]
        ranges = Ranges.of(ordered)
        low, high = np.maximum(ranges.low, ranges.lowest), np.minimum(ranges.high, ranges.highest)
        ordered = np.minimum(np.maximum(ordered, low), high)
        level, deviation, skewness = three_moments((ordered - low) / (high - low))[:, :, None]
        centre, size = low + level * (high - low), deviation * (high - low)
        skewed = needs_a_power(skewness) & (low >= 0) & (np.sqrt(high) > np.sqrt(low))
        logged, rows = np.zeros(skewed.shape, bool), np.flatnonzero(skewed)
        if rows.size:
            on_roots, on_logs = (three_moments(power(ordered[rows])) for power in (np.sqrt, np.log))
            logged[rows, 0] = prefers_logarithms(on_roots, on_logs) & (low[rows, 0] > 0) & logs
            centre[rows, 0], size[rows, 0], _ = np.where(logged[rows, 0], on_logs, on_roots)
        floor = np.where(logged, low, np.where(skewed, np.maximum(ranges.low, 0), ranges.low))
        return cls(ranges._replace(low=floor), skewed & ~logged, logged, centre, size)

    @property
    def skewed(self) -> Bools:
        """Whether each row takes either power."""
        return self.rooted | self.logged

    @property
    def power(self) -> Floats:
        """Each row's Box-Cox power, which is 0 for the logarithm."""
        return np.where(self.logged, 0.0, np.where(self.rooted, 0.5, 1.0))[:, 0]

    @property
    def unit(self) -> Floats:
        """What a change of 1 on this scale is in the readings' units, at each row's centre."""
        on_logs, on_roots = np.exp(self.centre * self.logged), 2 * self.centre
        return np.asarray(self.size * np.where(self.rooted, on_roots, on_logs))

    def of_rows(self, rows: Ints) -> "Scale":
        """Return the scale of only these rows."""
        ranges = Ranges(*(end[rows] for end in self.ranges))
        return Scale(
            ranges, self.rooted[rows], self.logged[rows], self.centre[rows], self.size[rows]
        )

    def following(self, y: Floats) -> "Scale":
        """Return this scale, with its ranges widened wherever ``y[location, ...]`` has left them.

        A record may move, or set new extremes, after its model was learned. The power, the centre
        and the size stay, so the model's parameters keep their meaning.
        """
        y = y.reshape(1, -1) if len(self.size) == 1 else y
        _, lowest, highest = summarize(y)[:, :, None]
        rows = np.flatnonzero((lowest < self.ranges.lowest) | (highest > self.ranges.highest))
        if not rows.size:
            return self
        ordered = np.sort(y[rows], axis=1)
        new = Ranges.of(ordered)
        positive = np.min(ordered, axis=1, where=ordered > 0, initial=np.inf, keepdims=True)
        floor = np.where(self.logged[rows], positive, np.where(self.rooted[rows], 0.0, -np.inf))
        ends, new_ends = (
            np.array(self.ranges),
            np.array(new._replace(low=np.maximum(new.low, floor))),
        )
        ends[::2, rows] = np.minimum(ends[::2, rows], new_ends[::2])
        ends[1::2, rows] = np.maximum(ends[1::2, rows], new_ends[1::2])
        return replace(self, ranges=Ranges(*ends))

    def capped(self, least: Floats, greatest: Floats) -> "Scale":
        """Return this scale with another range for predictions to keep to."""
        return replace(self, ranges=self.ranges._replace(least=least, greatest=greatest))

    def with_trends(self, drifting: Bools) -> "Scale":
        """Return this scale, with twice the room beyond the readings in the `drifting` rows."""
        least, greatest = self.ranges.least, self.ranges.greatest
        more = (greatest - least) * _OVERSHOOT / (1 + 2 * _OVERSHOOT) * drifting[:, None]
        return self.capped(least - more, greatest + more)

    def uncapped(self) -> "Scale":
        """Return this scale for a regression, which may go far beyond the readings.

        Logarithms still have some upper end, or they could overflow.
        """
        greatest = np.where(self.logged, _FENCE * self.ranges.greatest, np.inf)
        return self.capped(self.ranges.least - np.inf, greatest)

    def fenced(self, y: Floats) -> Floats:
        """Return ``y[location, ...]`` with wild readings winsorized."""
        return np.asarray(np.minimum(np.maximum(y, self.ranges.low), self.ranges.high))

    def forward(self, y: Floats) -> Floats:
        """Return ``y[location, ...]`` on this scale."""
        z = self.fenced(y)
        if self.rooted.any():
            np.sqrt(z, out=z, where=self.rooted)
        if self.logged.any():
            np.log(z, out=z, where=self.logged)
        z -= self.centre
        return np.multiply(z, 1 / self.size, out=z)

    def variances(self, y: Floats, stated: Floats | None) -> Floats | None:
        """Return the `stated` variances of ``y[location, ...]`` on this scale, by the delta method.

        The slope of a power is taken at the likely value. That is the reading, shrunk towards the
        centre as far as its variance says, but hardly at all if its relative error is small.
        """
        if stated is None:
            return None
        if self.skewed.any():
            centre = np.where(self.logged, np.exp(self.centre * self.logged), self.centre**2)
            spread, y = self.unit, self.fenced(y)
            shift, most = (centre - y) * stated / (spread**2 + stated), 2 * stated / y
            likely = y + np.fmax(np.fmin(shift, most), -most)
            likely = np.maximum(likely, np.minimum(np.sqrt(stated), spread) / 2)
            slopes = np.where(self.logged, likely**2, np.where(self.rooted, 4 * likely, 1.0))
            stated = np.where(stated > 0, stated / slopes, stated)
        return at_level(np.minimum(stated / self.size**2, _VAGUEST), y)

    def applied(self, observations: Observations[G]) -> Observations[G]:
        """Return the observations on this scale."""
        z, variances = self._with_errors(observations.values, observations.variances)
        return replace(observations, values=z, variances=variances)

    def of_series(self, series: Series) -> Series:
        """Return packed readings on this scale."""
        z, variances = self._with_errors(series.y, series.variances)
        return series._replace(y=z, variances=variances)

    def _with_errors(self, y: Floats, stated: Floats | None) -> tuple[Floats, Floats | None]:
        """Return the readings `y` and their `stated` variances on this scale.

        An error that averages zero lowers a logarithm by half its variance, which is put back.
        """
        z, variances = self.forward(y), self.variances(y, stated)
        if variances is not None and self.logged.any():
            z += self.logged * np.minimum(variances * self.size**2, _SMALL) / (2 * self.size)
        return z, variances

    def predict(self, inner: Posterior[G], targets: Targets[G], median: bool = False) -> Prediction:
        """Return what a posterior on this scale predicts, in the readings' own units.

        If a root is N(m, s²), the amount has mean ``m² + s²`` and variance ``4m²s² + 2s⁴``. If a
        logarithm is, it has mean ``exp(m + s²/2)``. Taking the mean keeps totals, but the `median`
        may be asked for instead.
        """
        count, size, greatest = len(targets.wanted), self.size, self.ranges.greatest
        rooted, logged = (
            np.broadcast_to(power[:, 0], count) for power in (self.rooted, self.logged)
        )
        mean, sd = inner.predict(
            replace(targets, sd=targets.sd if median else rooted | logged | targets.sd)
        )
        mean, sd = mean * size + self.centre, sd * size
        if sd.shape != mean.shape and self.skewed.any():
            sd = np.broadcast_to(sd, mean.shape).copy()
        if rooted.any():
            root, variance = np.maximum(mean[rooted], 0.0), sd[rooted] ** 2
            mean[rooted] = root**2 if median else root**2 + variance
            sd[rooted] = np.sqrt(variance * (4 * root**2 + 2 * variance))
        if logged.any():
            # More than the readings' own variance would make the mean run away.
            variance = np.minimum(sd, size)[logged] ** 2
            middle = np.minimum(mean, np.log(greatest))[logged]
            mean[logged] = np.exp(middle if median else middle + variance / 2)
            sd[logged] = mean[logged] * np.sqrt(np.expm1(variance))
        return Prediction(np.minimum(np.maximum(mean, self.ranges.least), greatest), sd)


def scales_to_try(observations: Observations[Any], pooled: bool) -> list[Scale]:
    """Return the scale with square roots, and before it one with logarithms if those might win.

    If `pooled`, the locations share one scale.
    """
    observations = observations.reliable()
    y = observations.values.reshape(1, -1) if pooled else observations.values
    logs = Scale.learn(y)
    if not logs.logged.any():
        return [logs]
    roots = Scale.learn(y, logs=False)
    # Such amounts level off as they fall. Roots do not know that, and would dip under any reading.
    least = np.where(logs.logged, logs.ranges.low, roots.ranges.least)
    roots = roots.capped(least, roots.ranges.greatest)
    rows = np.resize(logs.logged[:, 0], len(observations.values))
    amounts = observations.geometry.in_order(observations.values[rows])
    return [logs, roots] if logarithms_might_win(amounts, rows.size) else [roots]
