"""The mean over the whole domain, with its bounds."""

import numpy as np

from xlipfit._types import Array, Bools, Floats
from xlipfit.core._assumption import Assumption, resolve, too_few
from xlipfit.core._block import Block, read_block
from xlipfit.core._crossval import choose_lb
from xlipfit.core._geometry import NO_LIMITS, Averages, Geometry
from xlipfit.core._options import Options
from xlipfit.core._status import band_results, pack_status
from xlipfit.kernels._basics import tame


def _guard(geometry: Geometry, block: Block, pairs: Assumption) -> tuple[Floats, Bools]:
    """The mean of the widening that an empirical band gets, and where it is withheld."""
    if not pairs.empirical.any():
        return np.zeros_like(pairs.lb), pairs.empirical
    spacing, extent = geometry.spacing(block.y)
    peak, capped, _ = geometry.remoteness(block.y, "nearest", spacing)
    pad = np.maximum(spacing - capped, 0.0) * pairs.empirical
    return pairs.lb * pad[:, None], too_few(block, peak[:, None], extent)[:, 0] & pairs.empirical


def _tightest(band: Averages, widening: Floats) -> tuple[Floats, Floats]:
    lower, upper = band.lower - widening, band.upper + widening
    return np.fmax.reduce(lower, axis=1), np.fmin.reduce(upper, axis=1)


def mean_task(geometry: Geometry, options: Options, **operands: Floats) -> dict[str, Array]:
    block = read_block(operands)
    pairs = resolve(geometry, block, options.dtype, options.from_curve)
    # Limits apply to the signal, so on a difference they can only clip the final mean.
    limits = options.limits if block.offset is None else NO_LIMITS
    band = geometry.averages(block.y, pairs.lb, 2 * pairs.bd, options.method, limits)
    widening, withheld = _guard(geometry, block, pairs)
    lower, upper = _tightest(band, widening)
    if options.method != "lipfit":
        fit = np.fmin.reduce(band.estimate, axis=1)
    elif block.lb is not None and pairs.lb.shape[1] > 1:
        # The middle of clipped bounds would drift away from a limit as the band widens.
        if limits != NO_LIMITS:
            band = geometry.averages(block.y, pairs.lb, 2 * pairs.bd, "lipfit", NO_LIMITS)
        fit = np.clip(np.mean(_tightest(band, widening), axis=0), lower, upper)
    else:
        single = pairs.lb.shape[1] == 1
        lb = pairs.lb[:, 0].copy() if single else choose_lb(geometry, block.y)[0]
        lb = tame(block.y, lb, geometry.reach)[:, None]
        fit = geometry.averages(block.y, lb, np.zeros_like(lb), "lipfit", limits).estimate[:, 0]
        fit = np.clip(fit, lower, upper)
    share, known = geometry.known_part(block.y)
    lower, fit, upper = (
        block.restore((known + (1 - share) * unknown)[:, None])[:, 0].clip(*options.limits)
        for unknown in (np.minimum(lower, upper), fit, np.maximum(lower, upper))
    )
    empty = np.isnan(fit)
    withheld = withheld & ~empty & (share < 1)
    lower[withheld] = upper[withheld] = np.nan
    status = pack_status(
        fit.shape,
        observed=(share == 1) & ~empty,
        extrapolated=geometry.overhangs(block.y) & ~empty,
        widened=pairs.widened & ~empty,
        too_few=withheld,
        empty=empty,
        empirical=pairs.empirical & ~empty,
    )
    return band_results(fit, lower, upper, status, options.dtype)
