"""Bands beyond an open end, calibrated on open ends: rolling-origin evaluation (Tashman, 2000).

The record is cut short at several origins. Each time the model is learned afresh, and forecasts
what was cut off. So a trend that it finds, or misses, counts among its errors.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.calibration.gaps import Predictive
from xlipfit.core.geometry.line import Line
from xlipfit.core.lipschitz.assumption import Kind
from xlipfit.core.lipschitz.constraints import Constraints
from xlipfit.core.models import learn
from xlipfit.core.statistics.conformal import USUAL, pooled_quantile, student_ratio
from xlipfit.core.statistics.crossval import cross_validate
from xlipfit.core.statistics.observations import FEWEST, Observations
from xlipfit.core.statistics.packed import Packed
from xlipfit.core.statistics.stationarity import drifts, wanders

#: The origins, over the half of the record that is next to the end. A group pools its scores.
_ORIGINS, _GROUP_ORIGINS = 12, 3
#: Without a trend, a query is like any gap within this share of the record, or so many spacings.
_NEAR, _SPACINGS = 0.02, 2.5
#: Scores are compared within classes of distance, in powers of four.
DISTANCES = 12
#: A whole record's length beyond its end, a wandering series' tails reach so many times further.
_ROAMING = 6.0


def has_open_ends(constraints: Constraints) -> bool:
    """Return whether the readings lie on an axis that does not wrap."""
    line = constraints.geometry
    return isinstance(line, Line) and line.period == np.inf and line.size > 0


@dataclass(frozen=True)
class OpenEnds:
    """How forecasts erred. The first axis of each array runs over the series, or is a group."""

    #: Whether the record has a trend or wanders, its usual step, and its length.
    drifting: Bools
    spacing: Floats
    extent: Floats
    #: Up to this distance beyond an end, a query is like any gap.
    near: Floats
    #: ``[series, end, class of distance]``: the `USUAL` quantile of the forecasts' errors, in the
    #: model's deviations. It is NaN where no forecast was made.
    quantiles: Floats

    @classmethod
    def learn(cls, constraints: Constraints, gaps: Ints | None = None) -> Self:
        """Return the errors beyond the ends at which some flat `gaps` lie, by default at all."""
        observations, series = constraints.observations, _series(constraints)
        drifting, grouped = drifts(series) | wanders(series), observations.group is not None
        near = np.maximum(_NEAR * series.extent, _SPACINGS * series.spacing) * ~drifting
        near[series.size < 2 * FEWEST] = np.inf
        quantiles = np.full((near.size, 2, DISTANCES), np.nan)
        for side, (way, end) in enumerate(zip((-1, 1), series.ends, strict=True)):
            pools = np.flatnonzero(near < np.inf)
            if gaps is not None:
                pool, beyond = _beyond(constraints, gaps, way, end)
                pools = np.unique(pool[beyond > near[pool]])
            if not pools.size:
                continue
            subset = observations if grouped else observations.of_rows(pools)
            depth = way * (end[pools] - subset.geometry.labels) / series.extent[pools, None]
            forecasts = _forecasts(subset, depth, constraints.assumption.kind)
            row, horizon, scores = map(np.concatenate, zip(*forecasts, strict=True))
            row *= not grouped
            steps = horizon * (series.extent / series.spacing)[pools[row]]
            quantiles[pools, side] = pooled_quantile(
                scores, row * DISTANCES + _classes(steps), pools.size * DISTANCES, USUAL
            ).reshape(-1, DISTANCES)
        return cls(drifting, series.spacing, series.extent, near, quantiles)

    def widen(self, constraints: Constraints, sd: Floats, predictive: Predictive) -> None:
        """Raise the scales of the distributions beyond each open end, as far as forecasts needed.

        ``sd[location, query]`` are the model's own deviations. The `predictive` is changed in
        place.
        """
        gaps, distribution = predictive[1:3]
        places, interval = distribution.places, None
        for side, (way, end) in enumerate(zip((-1, 1), _series(constraints).ends, strict=True)):
            pool, beyond = _beyond(constraints, gaps, way, end)
            asked = np.flatnonzero(beyond > self.near[pool])
            if not asked.size:
                continue
            interval = distribution.interval(USUAL) if interval is None else interval
            asked = asked[interval[asked, 1] > interval[asked, 0]]
            pool, beyond, (low, high) = pool[asked], beyond[asked], interval[asked].T
            shown = self.quantiles[pool, side, _classes(beyond / self.spacing[pool])]
            # One origin's forecasts err together, so they may show too little. And a trend may
            # change beyond its end, so they narrow the model's own band only halfway.
            own_band, drifting = ndtri((1 + USUAL) / 2), self.drifting[pool]
            halfway = np.fmax(shown, np.sqrt(np.fmin(shown, own_band) * own_band))
            needed = np.where(drifting, halfway, student_ratio(_ORIGINS) * shown)
            factors = np.fmax(2 * needed * sd.take(gaps[asked]) / (high - low), 1.0)
            places[asked, 1] *= factors
            # With a trend, cases of a like level are only the last few. They cannot show a bias.
            fit, offset = predictive.fit.take(gaps[asked]), (low + high) / 2 - places[asked, 0]
            trend = drifting & np.isinf(places[asked, 2:]).all(axis=1)
            places[asked[trend], 0] = (fit - offset * factors)[trend]
            # A series that has not settled may go on beyond the range of its readings.
            growth = (1 + _ROAMING * beyond / self.extent[pool])[drifting, None]
            unsettled, fit = asked[drifting], fit[drifting, None]
            distribution.support[unsettled] = fit + (distribution.support[unsettled] - fit) * growth


def _series(constraints: Constraints) -> Packed:
    """Return each location's readings, or the mean anomaly of a whole group."""
    seen = constraints.observations
    return Packed.of(*seen.geometry.pack(seen.values if seen.group is None else seen.pooled))


def _beyond(constraints: Constraints, gaps: Ints, way: int, end: Floats) -> tuple[Ints, Floats]:
    """Return the series of each flat gap, and how far it lies past ``end[series, 1]``.

    `way` is -1 for the first end, and 1 for the last.
    """
    at = constraints.observations.geometry.at
    pool = gaps // max(constraints.shape[1], 1) * (constraints.block.group is None)
    return pool, way * (at.ravel()[gaps % max(at.size, 1)] - end[pool, 0])


def _forecasts(
    observations: Observations[Line], depth: Floats, kind: Kind
) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Yield the row, the horizon and the score of each forecast from some of the origins.

    A score is an absolute error over its deviation. ``depth[row, position]`` is the distance from
    the end. It and the horizons are shares of the record. Series that stand alone try all their
    origins at once.
    """
    count, origins = (
        len(observations.values),
        _ORIGINS if observations.group is None else _GROUP_ORIGINS,
    )
    cuts = (np.arange(origins) + 1 / np.e) / (2 * origins)  # No reading lies exactly there.
    horizons = [np.broadcast_to(cut - depth, observations.values.shape) for cut in cuts]
    if observations.group is None:
        observations, horizons = (
            observations.of_rows(np.tile(np.arange(count), origins)),
            [np.vstack(horizons)],
        )
    if observations.predictors is not None:
        observations = replace(
            observations, predictors=replace(observations.predictors, linear=True)
        )
    folds = cross_validate(observations, (horizon > 0 for horizon in horizons))
    for horizon, fold in zip(horizons, folds, strict=True):
        kept, targets = fold.kept, replace(fold.targets, sd=True)
        if kept.others is not None:
            kept = replace(kept, others=np.where(horizon[:, None] > 0, np.nan, kept.others))
        mean, sd = learn(kept.used_for(targets=targets), kind.turn).predict(targets)
        scores = np.abs(kind.difference(fold.truth, mean)) / sd
        scored = np.isfinite(scores)
        yield np.nonzero(scored)[0] % count, horizon[scored], scores[scored]


def _classes(spacings: Floats) -> Ints:
    """Return the class of each distance beyond an end, which is given in `spacings`."""
    return np.fmax(np.log2(spacings + 0.5) / 2, 0).clip(max=DISTANCES - 1).astype(int)
