"""The fit and its band at each query."""

import numpy as np

from xlipfit._types import Array, Bools, Floats
from xlipfit.core._assumption import Assumption, resolve, too_few, usable
from xlipfit.core._block import Block, read_block
from xlipfit.core._cached import cached
from xlipfit.core._crossval import cross_validated_fit
from xlipfit.core._geometry import NO_LIMITS, Geometry
from xlipfit.core._options import Options
from xlipfit.core._status import band_results, pack_status
from xlipfit.kernels._basics import choose

#: A gap within this share of `max_gap` is not longer: labels may be rounded to float32.
_GAP_TOLERANCE = 1e-6


def fit_task(geometry: Geometry, options: Options, **operands: Floats) -> dict[str, Array]:
    return {"fit": Filling(geometry, options, read_block(operands)).fit()}


def band_task(geometry: Geometry, options: Options, **operands: Floats) -> dict[str, Array]:
    return Filling(geometry, options, read_block(operands)).band()


class Filling:
    """One block's fit and band. Each part is computed when first needed, and only then."""

    def __init__(self, geometry: Geometry, options: Options, block: Block) -> None:
        self._geometry, self._options, self._block = geometry, options, block
        self._shape = (len(block.values), geometry.queries)

    def fit(self, method: str | None = None) -> Floats:
        geometry, options, block = self._geometry, self._options, self._block
        method = method or options.method
        keep = options.of == "signal"
        untouched = block.offset is None and options.limits == NO_LIMITS
        if untouched and method == "lipfit" and self._single_lb is not None:
            fit = geometry.middle(block.values, self._single_lb, keep)
        else:
            fit = self._finish(self._estimate(method))
            if keep:
                fit = geometry.keep_readings(block.readings, fit, self._usable)
        if self._left_empty is not None:
            fit[self._left_empty] = np.nan
        return fit

    def band(self) -> dict[str, Array]:
        fit = self.fit()
        lower, upper = (self._finish(bound) for bound in self._bounds)
        if self._options.method == "lipfit":  # It lies between them, but for rounding.
            lower, upper = np.minimum(lower, fit), np.maximum(upper, fit)
        else:
            lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)
        empty = np.isnan(fit)
        withheld = self._guard[1] & ~empty & ~self._closed
        if (unknown := empty | withheld).any():
            lower[unknown] = upper[unknown] = np.nan
        least, greatest = self._readings
        lower, upper = choose(self._closed, least, lower), choose(self._closed, greatest, upper)
        informed = ((self._block.count > 0) & self._usable)[:, None]
        status = pack_status(
            self._shape,
            observed=self._observed,
            extrapolated=self._outside & ~empty & ~self._observed,
            widened=self._assumption.widened[:, None] & informed,
            too_few=withheld,
            empty=empty,
            empirical=self._assumption.empirical[:, None] & informed,
        )
        return band_results(fit, lower, upper, status, self._options.dtype)

    def _estimate(self, method: str) -> Floats:
        geometry, block = self._geometry, self._block
        if method != "lipfit":
            return geometry.baseline(block.y, method)
        if self._single_lb is not None:
            return geometry.middle(block.y, self._single_lb, False)
        lower, upper = self._bounds
        if block.lb is not None:
            return 0.5 * (lower + upper)
        fit = cross_validated_fit(
            geometry, block.y, self._assumption.lb, ~self._closed, *self._spacing
        )
        return np.minimum(np.maximum(fit, lower), upper)

    def _finish(self, difference: Floats) -> Floats:
        """Add the reference back, apply the limits, and empty what has no assumption."""
        values = self._block.restore(difference)
        if self._options.limits != NO_LIMITS:
            values = np.clip(values, *self._options.limits)
        return values if self._usable.all() else np.where(self._usable[:, None], values, np.nan)

    @cached
    def _single_lb(self) -> Floats | None:
        """Each location's LB if it has only one. The fit then needs no BD."""
        lb, bd = self._block.lb, self._block.bd
        if lb is None:
            return None if bd is None else self._assumption.lb[:, 0].copy()
        return np.where(self._usable, lb[:, 0], np.nan) if lb.shape[1] == 1 else None

    @cached
    def _assumption(self) -> Assumption:
        return resolve(self._geometry, self._block, self._options.dtype, self._options.from_curve)

    @cached
    def _usable(self) -> Bools:
        return usable(self._block)

    @cached
    def _readings(self) -> tuple[Floats, Floats]:
        return self._geometry.readings_at(self._block.readings)

    @cached
    def _spacing(self) -> tuple[Floats, Floats]:
        return self._geometry.spacing(self._block.y)

    @cached
    def _observed(self) -> Bools:
        return np.isfinite(self._readings[0]) & self._usable[:, None]

    @cached
    def _closed(self) -> Bools:
        """The signal is known at a reading. The trend is not."""
        return self._observed if self._options.of == "signal" else np.zeros(self._shape, bool)

    @cached
    def _outside(self) -> Bools:
        return self._geometry.outside(self._block.y)

    @cached
    def _left_empty(self) -> Bools | None:
        """The queries that `max_gap` and `extrapolate` keep from being filled."""
        max_gap, extrapolate = self._options.max_gap, self._options.extrapolate
        if max_gap is None and extrapolate:
            return None
        empty = np.zeros(self._shape, bool) if extrapolate else self._outside.copy()
        if max_gap is not None:
            empty |= self._geometry.gaps(self._block.y) > max_gap * (1 + _GAP_TOLERANCE)
        return empty & ~self._observed

    @cached
    def _guard(self) -> tuple[Floats, Bools]:
        """The distance to add at each query, and where to withhold the bounds.

        The readings' own curve knows nothing of distances under their spacing, so an empirical
        band treats every query as lying at least that far from a reading.
        """
        empirical = self._assumption.empirical[:, None]
        if not empirical.any():
            return np.zeros(self._shape), np.zeros(self._shape, bool)
        spacing, extent = self._spacing
        distance = self._geometry.distance(self._block.y)
        pad = np.fmax(spacing[:, None] - distance, 0.0) * empirical
        return pad, too_few(self._block, distance, extent) & empirical

    @cached
    def _bounds(self) -> tuple[Floats, Floats]:
        lb, bd, _, _ = self._assumption
        pad = choose(self._closed, np.full(self._shape, np.nan), self._guard[0])
        return self._geometry.bounds(self._block.y, lb, self._options.margin * bd, pad)
