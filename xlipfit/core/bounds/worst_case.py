"""What the readings and the assumption say of each query, and of the mean.

The readings' own curve knows nothing of distances under their spacing, so an empirical band
treats every query as lying at least that far from a reading.
"""

import numpy as np

from xlipfit._types import NO_LIMITS, Bools, Floats, Limits
from xlipfit.core._block import Block
from xlipfit.core._cached import cached
from xlipfit.core.bounds.assumption import Assumption, Pairs
from xlipfit.core.bounds.band import FLAGS, Bounds, pack_status
from xlipfit.core.geometry.integrals import Integrals, integrals
from xlipfit.core.geometry.interface import Geometry
from xlipfit.kernels.basics import TOLERANCE, choose, summarize

#: With fewer readings, their own curve says too little about the signal to bound it.
_MIN_READINGS = 20


class Evidence:
    """All that an estimator may draw on. Each part is computed when first needed, and only then.

    `of` is what is wanted: the "signal" or the "trend". A spread is computed only if it is wanted.
    """

    def __init__(
        self,
        geometry: Geometry,
        block: Block,
        assumption: Assumption,
        of: str = "signal",
        wants_spread: bool = False,
    ) -> None:
        self.geometry, self.block, self.assumption, self.of = geometry, block, assumption, of
        self.wants_spread = wants_spread
        self.shape = (len(block.values), geometry.queries)

    @cached
    def pairs(self) -> Pairs:
        return self.assumption.resolve(self.geometry, self.block)

    @cached
    def slack(self) -> Floats:
        """How far each pair's band lies beyond its envelopes."""
        return (2 if self.of == "signal" else 1) * self.pairs.bd

    @cached
    def usable(self) -> Bools:
        """The locations that were given at least one pair without NaN, or nothing at all."""
        given = [np.isfinite(part) for part in (self.block.lb, self.block.bd) if part is not None]
        return np.asarray((given[0] & given[-1]).any(axis=1) if given else [True] * self.shape[0])

    @cached
    def spacing(self) -> tuple[Floats, Floats]:
        return self.geometry.spacing(self.block.y)

    @cached
    def outside(self) -> Bools:
        return self.geometry.outside(self.block.y)

    @cached
    def _readings(self) -> tuple[Floats, Floats]:
        return self.geometry.readings_at(self.block.readings)

    @cached
    def observed(self) -> Bools:
        return np.asarray(np.isfinite(self._readings[0]) & self.usable[:, None])

    @cached
    def closed(self) -> Bools:
        """The signal is known at a reading. The trend is not."""
        return self.observed if self.of == "signal" else np.zeros(self.shape, bool)

    @cached
    def masked(self) -> Bools | None:
        """The queries where no value can exist, by their own mask or the nearest label's."""
        mask, own = self.block.mask, self.block.query_mask
        if own is None and mask is not None:
            same = self.geometry.own or mask.shape[1] == 1
            own = mask if same else self.geometry.nearest((mask > 0).astype(float))[1] - 0.25
        return None if own is None else np.broadcast_to(~(own > 0), self.shape)

    def plausible(self, fit: Floats) -> Floats:
        """An automatic estimate, kept above `floor`, and in any declared range as far as the
        readings are."""
        low, high = self.assumption.declared[:2]
        if (low, high) != NO_LIMITS:
            _, least, greatest = summarize(self.block.readings)[:, :, None]
            fit = np.clip(fit, np.fmin(least, low), np.fmax(greatest, high))
        return np.maximum(fit, self.floor[:, None])

    @cached
    def floor(self) -> Floats:
        """What an automatic estimate stays above: zero, where no reading is negative."""
        summary = (
            self.block.summary if self.block.reference is None else summarize(self.block.readings)
        )
        possible = self.assumption.signed or self.assumption.limits[1] < 0
        return np.where((summary[1] < 0) | possible, -np.inf, 0.0)

    def on(self, geometry: Geometry, block: Block) -> "Evidence":
        """The same question of other readings, or at other queries."""
        return Evidence(geometry, block, self.assumption, self.of, self.wants_spread)

    def as_signal(self, y: Floats) -> Floats:
        """Add the reference back, apply the limits, and empty what has no assumption."""
        values = self.block.restore(y)
        if self.assumption.limits != NO_LIMITS:
            values = np.clip(values, *self.assumption.limits)
        return values if self.usable.all() else np.where(self.usable[:, None], values, np.nan)

    def _too_few(self, distance: Floats) -> Bools:
        """Where the readings' own curve cannot speak, at ``distance[location, ...]`` from them."""
        far = distance > 0.5 * (1 + TOLERANCE) * self.spacing[1][:, None]
        few = (self.block.summary[0] < _MIN_READINGS)[:, None]
        return np.asarray((few | far) & self.pairs.empirical[:, None])

    @cached
    def _guard(self) -> tuple[Floats, Bools]:
        """The distance to add at each query, and where to withhold the bounds."""
        if not self.pairs.empirical.any():
            return np.zeros(self.shape), np.zeros(self.shape, bool)
        distance = self.geometry.nearest(self.block.y)[0]
        pad = np.fmax(self.spacing[0][:, None] - distance, 0.0) * self.pairs.empirical[:, None]
        return pad, self._too_few(distance) & ~self.closed

    @cached
    def envelopes(self) -> tuple[Floats, Floats]:
        """The lower and upper bound of `y` between the readings, before any is withheld."""
        pad = choose(self.closed, np.full(self.shape, np.nan), self._guard[0])
        return self.geometry.bounds(self.block.y, self.pairs.lb, self.slack, pad)

    @cached
    def limits_only(self) -> Bounds:
        """What is known with no pair at all: the readings, and the limits."""
        lower, upper = (
            np.where(self.closed, reading, limit)
            for reading, limit in zip(self._readings, self.assumption.limits, strict=True)
        )
        beyond = self.outside & ~self.observed
        return Bounds(
            lower, upper, pack_status(self.shape, observed=self.observed, extrapolated=beyond)
        )

    @cached
    def certain(self) -> Bounds:
        """The bounds where they are given, and elsewhere only the limits."""
        if self.assumption.basis != "given":
            return self.limits_only
        if not (empirical := self.bounds.status & FLAGS["empirical"]).any():
            return self.bounds
        pairs = zip(self.limits_only, self.bounds, strict=True)
        return Bounds(*(np.where(empirical, loose, tight) for loose, tight in pairs))

    @cached
    def bounds(self) -> Bounds:
        lower, upper = (
            choose(self.closed, reading, self.as_signal(envelope))
            for reading, envelope in zip(self._readings, self.envelopes, strict=True)
        )
        if (withheld := self._guard[1]).any():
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

    @cached
    def integrals(self) -> Integrals:
        return integrals(self.geometry, self.block.y, self.block.mask)

    @property
    def mean_limits(self) -> Limits:
        """Limits apply to the signal, so on a difference they can only clip the final mean."""
        return self.assumption.limits if self.block.offset is None else NO_LIMITS

    @cached
    def mean_guard(self) -> tuple[Floats, Bools]:
        """As `_guard`, for the mean."""
        if not self.pairs.empirical.any():
            return np.zeros(self.shape[0]), self.pairs.empirical
        peak, capped, _ = self.integrals.from_neighbours(cap=self.spacing[0])
        pad = np.maximum(self.spacing[0] - capped, 0.0) * self.pairs.empirical
        return pad, self._too_few(peak[:, None])[:, 0]

    def tightest_mean(self, limits: Limits) -> tuple[Floats, Floats]:
        """The bounds of the mean of `y` between the readings, from the best pair for each."""
        band = self.integrals.band(self.pairs.lb, self.slack, None, limits)
        widening = self.pairs.lb * self.mean_guard[0][:, None]
        return np.fmax.reduce(band.lower - widening, 1), np.fmin.reduce(band.upper + widening, 1)

    @cached
    def mean_bounds(self) -> tuple[Floats, Floats]:
        return self.tightest_mean(self.mean_limits)
