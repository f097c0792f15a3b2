"""What a fill must keep to: the readings, the limits, the mask and the certain band.

The readings' own curve knows nothing of distances under their spacing, so an empirical band
treats every query as lying at least that far from a reading.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, Self, cast

import numpy as np

from xlipfit._types import Bools, Ends, Floats
from xlipfit.core._block import Block
from xlipfit.core._cached import cached
from xlipfit.core._ties import snapped
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.line import Line
from xlipfit.core.geometry.space import Space
from xlipfit.core.lipschitz.assumption import Assumption, Pairs
from xlipfit.core.lipschitz.band import FLAGS, Bounds, pack_status
from xlipfit.core.lipschitz.cones import Cones, cones_of
from xlipfit.core.lipschitz.limits import is_limited, limits_at
from xlipfit.core.statistics.crossval import cross_validate
from xlipfit.core.statistics.observations import Observations, Predictors, listed_once
from xlipfit.core.statistics.patterns import new_places
from xlipfit.core.statistics.uncertainty import as_variances
from xlipfit.kernels.basics import TOLERANCE, choose

#: With fewer readings, their own curve says too little about the signal to bound it.
_MIN_READINGS = 20


class Constraints:
    """All that is known for certain of one block. Each part is computed when first needed.

    `of` is what is wanted: the "signal" or the "trend". Arrays are ``[location, query]``, unless
    they are said to be otherwise. This class is for plain real values. Each other kind overrides
    the steps in which it differs.
    """

    def __init__(
        self, geometry: Geometry, block: Block, assumption: Assumption, of: str = "signal"
    ) -> None:
        self.geometry, self.block, self.assumption, self.of = geometry, block, assumption, of
        self.shape = (len(block.values), geometry.queries)

    def on(self, geometry: Geometry, block: Block) -> Self:
        """Return the same question, asked of other readings or at other queries."""
        return type(self)(geometry, block, self.assumption, self.of)

    @cached
    def observations(self) -> Observations[Any]:
        """What a model may learn from. This is the only place where observations are built."""
        block, geometry = self.block, self.geometry
        others, predictors = block.others, None
        if others is not None:
            others = snapped(_finite(others).reshape(-1, geometry.size))
            others = others.reshape(self.shape[0], -1, geometry.size)
        if block.predictors is not None:
            rest = block.query_predictors, block.clocks, block.columns
            predictors = Predictors(_finite(block.predictors), *rest)
        y = _finite(block.snapped if block.reference is None else block.y)
        if isinstance(geometry, Space) and not geometry.own:
            y = listed_once(geometry, y, predictors)
        seen = Observations(
            geometry, y, block.place, others, block.group, block.threads, predictors
        )
        if block.uncertainty is None:
            return seen
        return seen.with_variances(as_variances(y, block.uncertainty))

    @cached
    def support(self) -> Observations[Any]:
        """The observations that decide where a fill is a guess.

        They are the `observations`, unless whoever made these constraints knows of more.
        """
        return self.observations

    @cached
    def as_read(self) -> Floats:
        """``[location, position]``: the values that bands and members are to be like.

        They are the readings that are not doubtful, unless whoever made these constraints has put
        estimates among the readings, and so knows better.
        """
        readings = self.block.snapped
        doubtful = None if self.block.uncertainty is None else self.observations.doubtful
        return readings if doubtful is None else np.where(doubtful, np.nan, readings)

    def once(self, readings: Floats) -> Floats:
        """Return ``readings[location, position]`` without a station's second listing in a map.

        Models do not see that either.
        """
        if self.geometry.ordered or self.geometry.own:
            return readings
        return np.where(np.isnan(self.observations.values), np.nan, readings)

    def folds(self, patterns: Iterable[Bools], only_hidden: bool) -> Iterator[tuple[Self, Floats]]:
        """Yield, for each pattern of readings to hide, the constraints without them, and those
        readings.

        The queries are the positions. If `only_hidden` is true, all but the hidden ones are masked.
        """
        readings = self.observations.holding(self.once(self.block.readings))
        for fold in cross_validate(readings, patterns):
            block = replace(
                self.block,
                values=fold.kept.values,
                others=fold.kept.others,
                offset=self.block.reference,
                query_mask=fold.targets.wanted.astype(float) if only_hidden else None,
                query_low=None,
                query_high=None,
            )
            given = self.on(fold.kept.geometry, block)
            given.is_map = self.is_map
            yield given, fold.truth

    @cached
    def reach(self) -> Geometry:
        """The geometry in which the LB is the same everywhere. A local LB stretches the axis."""
        local = self.block.local
        return self.geometry if local is None else local.applied(cast(Line, self.geometry))

    @cached
    def cones(self) -> Cones:
        """The cones that give curves and envelopes for this kind of values."""
        return cones_of(self.reach)

    @cached
    def pairs(self) -> Pairs:
        """The pairs of an LB and a BD that each location is held to."""
        return self.assumption.resolve(self.cones, self.block)

    def contradicted(self) -> Bools:
        """Return whether each location's readings break the assumption anywhere."""
        return self.pairs.widened

    @cached
    def clamps(self) -> tuple[Floats, Floats]:
        """The least and the greatest that the signal can be at each query, whatever the pairs."""
        return np.broadcast_to(-np.inf, self.shape), np.broadcast_to(np.inf, self.shape)

    def kept(self, fit: Floats) -> Floats:
        """Return the fit, with the readings put back at their own labels."""
        return self.geometry.keep_readings(self.block.readings, fit, self.usable)

    def within(self, fit: Floats, bounds: Bounds) -> Floats:
        """Return the fit, clipped to the bounds."""
        return np.clip(fit, bounds.lower, bounds.upper)

    def held(self, fit: Floats) -> Floats:
        """Return a clipped fit, wrapped onto the circle or put in order if its kind needs that."""
        return fit

    def beside(self, bounds: Bounds, fit: Floats) -> Bounds:
        """Return bounds that can be compared with the fit.

        On a circle, they are on the fit's turn.
        """
        return bounds

    def settled(self, bounds: Bounds, fit: Floats) -> Bounds:
        """Return finished bounds, cut to one turn or put in order if their kind needs that."""
        return bounds

    @cached
    def slack(self) -> Floats:
        """``[location, pair]``: how far each pair's band lies beyond its envelopes."""
        return (2 if self.of == "signal" else 1) * self.pairs.bd

    @cached
    def usable(self) -> Bools:
        """Whether each location was given at least one pair without NaN, or was given nothing at
        all.
        """
        given = [np.isfinite(part) for part in (self.block.lb, self.block.bd) if part is not None]
        return np.asarray((given[0] & given[-1]).any(axis=1) if given else [True] * self.shape[0])

    @cached
    def spacing(self) -> tuple[Floats, Floats]:
        """Each location's median distance between readings, and the extent of its readings."""
        return self.geometry.spacing(self.block.y)

    @cached
    def outside(self) -> Bools:
        """Whether each query lies beyond the readings, so that a value there is extrapolated."""
        return self.geometry.outside(self.block.y)

    @cached
    def _readings(self) -> tuple[Floats, Floats]:
        """The least and the greatest reading at each query's own label, or NaN if there is none."""
        return self.geometry.readings_at(self.block.readings)

    @cached
    def observed(self) -> Bools:
        """Whether each query has a reading."""
        return np.asarray(np.isfinite(self._readings[0]) & self.usable[:, None])

    @cached
    def closed(self) -> Bools:
        """Whether the answer is known exactly. The signal is known at a reading, but the trend is
        not.
        """
        return self.observed if self.of == "signal" else np.zeros(self.shape, bool)

    @cached
    def masked(self) -> Bools | None:
        """Whether no value can exist at each query, or None if there is no mask.

        A query without a mask of its own takes that of the nearest label.
        """
        mask, at_queries = self.block.mask, self.block.query_mask
        if at_queries is None and mask is not None:
            same = self.geometry.own or mask.shape[1] == 1
            at_queries = mask if same else self.geometry.nearest((mask > 0).astype(float))[1] - 0.25
        return None if at_queries is None else np.broadcast_to(~(at_queries > 0), self.shape)

    @cached
    def hidden(self) -> Bools:
        """Whether each query is `masked`, which none is without a mask."""
        return np.broadcast_to(False, self.shape) if self.masked is None else self.masked

    @cached
    def is_map(self) -> bool:
        """Whether the locations are fields of one group, whose only gaps are new places."""
        if self.geometry.ordered or self.block.group is None:
            return False
        if self.block.kept is not None:
            return True
        gaps = ~(self.closed | self.hidden).all(axis=0)
        return bool(gaps.any() and new_places(self.observations, self.geometry)[gaps].all())

    @cached
    def limits(self) -> Ends:
        """The low and the high limit at each query. Either may broadcast."""
        return limits_at(self.geometry, self.block, self.assumption)

    def as_signal(self, y: Floats) -> Floats:
        """Return an estimate of `y` as the signal: plus any reference, and within the limits.

        A location that is not `usable` becomes NaN.
        """
        values = self.block.restore(y)
        if is_limited(self.limits):
            values = np.clip(values, *self.limits)
        return values if self.usable.all() else np.where(self.usable[:, None], values, np.nan)

    @cached
    def resolution(self) -> tuple[Floats, Floats]:
        """The `spacing` and extent, measured in the geometry in which the pairs hold."""
        return self.spacing if self.reach is self.geometry else self.reach.spacing(self.block.y)

    def too_few(self, distance: Floats) -> Bools:
        """Return where the readings' own curve cannot speak, at ``distance[location, ...]`` from
        them.
        """
        far = distance > 0.5 * (1 + TOLERANCE) * self.resolution[1][:, None]
        few = (self.block.summary[0] < _MIN_READINGS)[:, None]
        return np.asarray((few | far) & self.pairs.empirical[:, None])

    @cached
    def _guard(self) -> tuple[Floats, Bools]:
        """For an empirical band: the distance to add at each query, and where to withhold the
        bounds.
        """
        if not self.pairs.empirical.any():
            return np.zeros(self.shape), np.zeros(self.shape, bool)
        distance = self.reach.nearest(self.block.y)[0]
        pad = np.fmax(self.resolution[0][:, None] - distance, 0.0) * self.pairs.empirical[:, None]
        return pad, self.too_few(distance) & ~self.closed

    @cached
    def envelopes(self) -> tuple[Floats, Floats]:
        """The lower and the upper bound of `y` between the readings, before any is withheld."""
        pad = choose(self.closed, np.full(self.shape, np.nan), self._guard[0])
        return self.cones.bounds(self.block.y, self.pairs.lb, self.slack, pad)

    @cached
    def certain(self) -> Bounds:
        """The `bounds` where they rest on a given pair or curve. Elsewhere, only the readings and
        limits.
        """
        given = self.assumption.basis == "given"
        empirical = self.bounds.status & FLAGS["empirical"] if given else np.ones(1)
        if not empirical.any():
            return self.bounds
        ends = zip(self._readings, self.limits, strict=True)
        lower, upper = (np.where(self.closed, reading, limit) for reading, limit in ends)
        beyond = self.outside & ~self.observed
        loose = lower, upper, pack_status(self.shape, observed=self.observed, extrapolated=beyond)
        if not given:
            return Bounds(*loose)
        return Bounds(
            *(np.where(empirical, *pair) for pair in zip(loose, self.bounds, strict=True))
        )

    @cached
    def bounds(self) -> Bounds:
        """The worst-case bounds of the signal or the trend, with their status."""
        lower, upper = (
            choose(self.closed, reading, self.as_signal(envelope))
            for reading, envelope in zip(self._readings, self.envelopes, strict=True)
        )
        withheld = self._guard[1]
        if withheld.any():
            lower[withheld] = upper[withheld] = np.nan
        informed = (self.block.summary[0] > 0) & self.usable
        status = pack_status(
            self.shape,
            observed=self.observed,
            extrapolated=self.outside & ~self.observed,
            widened=(self.pairs.widened & informed)[:, None],
            too_few=withheld,
            empirical=(self.pairs.empirical & informed)[:, None],
        )
        return Bounds(lower, upper, status)


def _finite(values: Floats) -> Floats:
    """Return the values, with any infinity turned into NaN."""
    infinite = np.isinf(values)
    return np.where(infinite, np.nan, values) if infinite.any() else values
