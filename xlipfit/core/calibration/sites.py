"""Bands and distributions for a site with too few readings of its own, from monitors that stand in.

A monitor stands in for a site by keeping only the site's dates. Its errors at all the other times
take the place of errors on hidden readings. They are ``errors[site, stand-in, time]``, or without
the first axis for a single site, and NaN where there is none.
"""

import math

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.core.calibration.dispersion import Estimates
from xlipfit.core.calibration.distribution import Distribution
from xlipfit.core.calibration.error_model import ErrorModel
from xlipfit.core.calibration.gaps import Widths, narrowed
from xlipfit.core.lipschitz.assumption import Kind
from xlipfit.core.lipschitz.band import FLAGS, STATUS_DTYPE, Bounds
from xlipfit.core.statistics.conformal import conformal_quantile, student_ratio
from xlipfit.core.statistics.noise import Noise
from xlipfit.kernels.basics import TOLERANCE
from xlipfit.kernels.line.monitors import scales


def monitors_needed(coverage: float) -> int:
    """Return the fewest monitors that can calibrate this coverage.

    A new site is the worst of M + 1 once in M + 1 times, which must fit the share left out.
    """
    return max(math.ceil(coverage / (1 - coverage) - TOLERANCE), 2)


def narrowed_band(
    fit: Floats, bounds: Bounds, errors: Floats, coverage: float | None
) -> tuple[Floats, Bounds]:
    """Return the fit, and its certain bounds narrowed to hold a share `coverage` of the values."""
    if coverage is None:
        return fit, bounds
    half = np.where(np.isnan(fit), 0.0, _half_widths(errors, coverage))
    return fit, narrowed(bounds, fit, Widths(half, half))


def narrowed_mean(
    fit: Floats, bounds: Bounds, errors: Floats, weights: Floats, coverage: float | None
) -> tuple[Floats, Bounds]:
    """Return the mean of each site's fit with ``weights[time]``, and the bounds of that mean.

    With a `coverage`, they are narrowed by the errors of the stand-ins' whole means. Only the
    stand-ins that have errors over most of the weight count.
    """
    used = np.flatnonzero(weights > 0)
    fit, lower, upper = (
        (part.take(used, axis=1) * weights[used]).sum(axis=1) for part in (fit, *bounds[:2])
    )
    status = np.bitwise_or.reduce(bounds.status[:, used], axis=1) & ~STATUS_DTYPE.type(
        FLAGS["observed"]
    )
    if coverage is None:
        return fit, Bounds(lower, upper, status)
    scored = np.isfinite(errors) @ weights
    sizes = np.where(scored > 0.5, np.abs(np.nan_to_num(errors) @ weights / scored), np.nan)
    enough = np.count_nonzero(scored > 0.5, axis=1) >= monitors_needed(coverage)
    half = np.where(
        np.isnan(fit), 0.0, np.where(enough, conformal_quantile(sizes, coverage), np.nan)
    )
    return fit, narrowed(Bounds(lower, upper, status), fit, Widths(half, half))


def _scales(errors: Floats) -> tuple[Floats, Floats]:
    """Return the mean size of the errors at each time: without each stand-in, and with them all.

    The first result has the errors' shape, and the second is ``[site, time]``. The size grows away
    from the sampled dates and in unsettled seasons. One typical error steadies the times with few
    monitors.
    """
    left_out, overall = np.empty(errors.shape), np.empty(errors.shape[::2])
    work = np.empty((2, errors.shape[2]))
    for site, own_errors in enumerate(np.ascontiguousarray(errors)):
        scales(own_errors, work, left_out[site], overall[site])
    return left_out, overall


def _half_widths(errors: Floats, coverage: float) -> Floats:
    """Return ``[site, time]``: the half-width of the band, or NaN with too few stand-ins."""
    scores, overall = _scales(errors)
    enough = np.isfinite(scores).any(axis=2).sum(axis=1) >= monitors_needed(coverage)
    erring = overall.any(axis=1)
    exact = scores[~erring]
    np.abs(np.divide(errors, scores, out=scores), out=scores)
    scores[~erring] = exact
    quantiles = conformal_quantile(scores.reshape(len(scores), -1), coverage)
    return np.asarray(overall * np.where(enough, quantiles, np.nan)[:, None])


def lent_distribution(
    fit: Floats, cells: Ints, truth: Floats, errors: Floats, kind: Kind
) -> Distribution:
    """Return the distribution at the times `cells` of one site's ``fit[1, time]``.

    `truth` holds the stand-ins' own values. Few stand-ins widen it, as Student's t does a normal.
    """
    scored, ((left_out,), (overall,)) = np.isfinite(errors), _scales(errors[None])
    cases, no_rhythms = _estimates((truth - errors)[scored], left_out[scored]), np.empty((1, 0))
    readings = np.where(np.isfinite(truth), truth, np.nan).reshape(1, -1)
    model = ErrorModel.learn(cases, truth[scored], readings, no_rhythms, kind)[0]
    distribution = model.at(_estimates(fit[0, cells], overall[cells]), no_rhythms, kind)
    count = scored.any(axis=1).sum()
    distribution.places[:, 1] *= student_ratio(count) if count > 1 else np.nan
    return distribution


def _estimates(fit: Floats, sd: Floats) -> Estimates:
    """Return estimates of one site, of which nothing but their size and deviation is known."""
    zeros, ones = np.zeros(fit.size, int), np.ones(fit.size)
    return Estimates(zeros, zeros, fit, sd, ones, ones, zeros, 0 * ones, np.nan * ones)


def lent_scores(errors: Floats, noise: Noise) -> Floats:
    """Return ``[time, member]``: standard normal scores, from random sums of whole rows of errors.

    This is the multiplier bootstrap. Times at which no stand-in has an error get independent noise.
    """
    rows = np.nan_to_num(errors).T
    sizes, white = np.linalg.norm(rows, axis=1)[:, None], noise.normal(0, sum(rows.shape))
    # Member by member, so that the rounding does not depend on how many are asked for.
    sums = np.column_stack([rows @ member for member in white[len(rows) :].T])
    return np.where(sizes > 0, sums / sizes, white[: len(rows)])
