"""The covariance of a series: its variogram gives a first guess, which the likelihood refines.

Its terms are rows for the smoother. The first is the noise. Then come those of the signal: a Matérn
1/2 and a Matérn 3/2 at each of several scales, a random walk, the level, steady cycles, and damped
cycles, whose phase wanders.

The noise is the nugget effect: measurement error, and all variation that is faster than the
readings. It is white from one reading to the next. Within a quarter of a step it has some memory,
so a fill on a finer axis meets the readings without a jump. It takes the place of the Matérn 1/2 at
the shortest scale, which no readings could tell from it.

Where a series does not return to its mean, a scale holds a damped trend instead. That is an
integrated Ornstein-Uhlenbeck process (Taylor, Cumberland and Sy, 1994), whose variogram is
``w·(cτ - 1 + exp(-cτ))``: a random walk, less a Matérn 1/2. Those are the scale's two rows.
"""

from collections.abc import Sequence

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.geometry.line import Cycle
from xlipfit.core.models.series.cycles import MOST_FOUND
from xlipfit.core.models.series.known import Known, whitened_amplitudes
from xlipfit.core.statistics.packed import Packed, each_at
from xlipfit.kernels.algebra import nonnegative
from xlipfit.kernels.basics import row_mean
from xlipfit.kernels.line.smoother import Smoothed, smooth
from xlipfit.kernels.line.terms import FREQUENCY, RATE, SINE, WEIGHT
from xlipfit.kernels.line.variogram import variogram

#: The most scales, and the most damped cycles.
_SCALES, _MOST_DAMPED = 20, 8
#: The rows of the terms.
_NOISE, _WALK, _LEVEL = 0, 2 * _SCALES, 2 * _SCALES + 1
_MATERN, _STEADY = slice(_LEVEL), slice(_LEVEL + 1, -_MOST_DAMPED)
#: Beside a trend, a scale must fit this many times into the record to be told from it.
_SLOW = 8.0
#: In lengths of the record: how far a trend lasts, how far any other slope does, and the scale of
#: the Matérn 1/2 that stands for a random walk.
_TREND, _SLOPE, _ENDLESS = 9.0, 1 / 3, 100.0
#: The shortest scale is the shortest lag over this number, and each next is this many times longer.
_SHORTEST, _GROWTH = 4.0, 3.0
#: A Matérn 3/2 decays this much faster than the 1/2 of its scale. It is approximated by a cycle of
#: this frequency, as a share of its rate (Foreman-Mackey and others, 2017, section 4).
_SMOOTH_RATE, _SMOOTH_FREQUENCY = 1.5, 0.25
#: A lag needs this many pairs of readings, or the variogram of a short series is wild.
_PAIRS = 3
#: The least noise, as a share of the variogram at the shortest lag. Smooth profiles overshoot
#: without it.
_NUGGET = 0.02
#: The prior variance of the level, in that of the readings.
_LEVEL_WEIGHT = 4.0
#: A damped cycle loses its phase over this many periods.
_COHERENCE = 8.0
#: Terms cost time, so a steady cycle needs this many times the power that noise would show, and
#: this many to get a damped twin or, in a series that wanders, to count at all.
_POWER, _CLEAR = 4.0, 8.0
#: Under this many readings time is no matter, and the thresholds for terms fall in proportion.
_LONG = 500
#: The likelihood takes at most this many readings from each piece of a long series.
_PIECE = 3000


def learn_terms(
    series: Packed,
    every: Packed,
    rest: Floats,
    cycles: Floats,
    wandering: Bools,
    drifting: Bools,
    slowest: Floats,
) -> tuple[Floats, Floats, Known | None]:
    """Return each series' noise ``[series, 4]``, its signal ``[series, term, 4]``, and any cycles
    that are known. Those are the ones that are no slower than `slowest`.

    The series have unit variance. `rest` and `cycles` are the two results of `find_cycles`. The
    masks say which series do not return to their mean, and which have a trend.

    `series` are the reliable readings, which give the first guess. The likelihood is that of
    `every` reading, with any stated variances.
    """
    terms = np.zeros((len(rest), _LEVEL + 1 + cycles.shape[1] + _MOST_DAMPED, 4))
    threshold = np.minimum(series.size / _LONG, 1.0)[:, None]
    _fit_variogram(series.holding(rest), terms, threshold, wandering[:, None], drifting[:, None])
    step, frequencies = series.extent / (series.size - 1), cycles[:, :, 0]
    quick = frequencies >= slowest[:, None]
    if quick.any():
        whitened = whitened_amplitudes(series, rest, cycles * quick[:, :, None])
        cycles = np.where(quick[:, :, None], whitened, cycles)
    power = 0.5 * (cycles[:, :, 1] ** 2 + cycles[:, :, 2] ** 2)
    density = _spectral_density(terms, frequencies, step) + _mean_stated(series)
    chance = 2 * density / series.size[:, None]
    kept = power > np.where(wandering[:, None], _CLEAR, threshold * _POWER) * chance
    terms[:, _STEADY, WEIGHT], terms[:, _STEADY, FREQUENCY] = power * kept, frequencies * kept
    terms[:, _LEVEL, WEIGHT] = _LEVEL_WEIGHT
    known = None
    if (quick & kept).any():
        # The posterior mean of each amplitude, if its prior variance is what exceeds chance.
        shrunk = np.where(quick & kept, 1 - chance / power, 0.0)
        known = Known(slowest, np.dstack([frequencies, cycles[:, :, 1:] * shrunk[:, :, None]]))
    _update_weights(every, terms, threshold, known)
    # Damping doubles the work, and shows only in a record that is twice as long as it takes.
    periods = frequencies * series.extent[:, None] / (2 * np.pi)
    damped = (terms[:, _STEADY, WEIGHT] > _CLEAR * chance) & (periods > 2 * _COHERENCE)
    rows = np.flatnonzero(damped.any(axis=1))
    if rows.size:
        with_twins = terms[rows]
        _add_damped(with_twins, damped[rows], step[rows])
        _update_weights(
            every.rows(rows), with_twins, threshold[rows], known and known.of_rows(rows)
        )
        terms[rows] = with_twins
    return terms[:, _NOISE], terms[:, _NOISE + 1 :], known


def most_terms(suggested: Sequence[Cycle]) -> tuple[int, int]:
    """Return the most terms that decay, and the most steady cycles, if these are `suggested`."""
    return _LEVEL + _MOST_DAMPED, sum(cycle.harmonics for cycle in suggested) + MOST_FOUND


def random_walk(extent: Floats) -> Floats:
    """Return the terms of a random walk alone, for series whose readings have these extents."""
    terms = np.zeros((len(extent), 1, 4))
    terms[:, 0, WEIGHT] = 1.0
    terms[:, 0, RATE] = 1 / (_ENDLESS * np.where(extent > 0, extent, 1.0))
    return terms


def has_cycles(terms: Floats) -> Bools:
    """Return whether each series has any steady cycle among all its ``terms[series, term, 4]``."""
    weights, rates, frequencies = (terms[:, :, k] for k in (WEIGHT, RATE, FREQUENCY))
    return np.asarray(((weights != 0) & (rates == 0) & (frequencies > 0)).any(axis=1))


def _mean_stated(series: Packed) -> Floats:
    """Return ``[series, 1]``: the mean variance of the readings' stated errors, or zero."""
    if series.variances is None:
        return np.zeros((len(series.y), 1))
    return row_mean(series.variances)[:, None]


def _fit_variogram(
    series: Packed, terms: Floats, threshold: Floats, wandering: Bools, drifting: Bools
) -> None:
    """Write the noise, the Matérn terms and any trends into `terms`, by a fit to the variogram.

    The fit is non-negative least squares on relative errors, with weights as in Cressie (1985). A
    term is taken up only if it lowers the weighted squares by `threshold`. The last three arguments
    are columns. The readings' stated errors are no part of the terms.
    """
    table, extent = variogram(*series[:4]), series.extent[:, None]
    used = table[0] >= _PAIRS
    columns = np.flatnonzero(used.any(axis=0))
    pairs, lags, values = np.where(used, table, 0.0)[:, :, columns]
    used = used[:, columns]
    nearest = np.arange(len(terms)), used.argmax(axis=1)
    rates = _SHORTEST / lags[nearest][:, None] / _GROWTH ** np.arange(_SCALES)
    rates *= rates * extent * np.where(drifting, _TREND, np.where(wandering, _SLOPE, 1.0)) > 1
    trends = (drifting & (rates * extent < _SLOW)) | (wandering & (np.arange(_SCALES) > 0))
    scales = np.count_nonzero(rates.any(axis=0))
    design = np.empty((*lags.shape, 2 * scales + 2))
    design[:, :, 0] = lags / extent * (wandering | drifting)
    spans = lags[:, :, None] * rates[:, None, :scales]
    design[:, :, 1:-1:2], design[:, :, 2:-1:2] = _variograms(spans, trends[:, None, :scales])
    floored, stated = values + 1e-9 * values.max(axis=1, keepdims=True), _mean_stated(series)
    design[:, :, -1] = floored - stated
    independent = np.minimum(pairs, extent / lags)
    design *= np.where(floored > 0, np.sqrt(independent / threshold) / floored, 0.0)[:, :, None]
    weights, endless = nonnegative(design, 1.0), 1 / (_ENDLESS * extent)
    terms[:, _WALK, WEIGHT], terms[:, _WALK, RATE] = _ENDLESS * weights[:, 0], endless[:, 0]
    terms[:, : 2 * scales, WEIGHT] = weights[:, 1:]
    shortest = np.maximum(values[nearest] - stated[:, 0], _NUGGET * values[nearest])
    terms[:, _NOISE, WEIGHT] = np.maximum(terms[:, _NOISE, WEIGHT], _NUGGET * shortest + 1e-12)
    rough, smooth = terms[:, 0:_WALK:2], terms[:, 1:_WALK:2]
    rough[:, :, RATE], smooth[:, :, RATE] = rates, np.where(trends, endless, _SMOOTH_RATE * rates)
    smooth[:, :, FREQUENCY] = _SMOOTH_FREQUENCY * smooth[:, :, RATE] * ~trends
    smooth[:, :, SINE] = 1 / _SMOOTH_FREQUENCY
    rough[:, :, WEIGHT] -= smooth[:, :, WEIGHT] * trends
    smooth[:, :, WEIGHT] *= np.where(trends, rates / endless, 1.0)


def _variograms(spans: Floats, trends: Bools) -> tuple[Floats, Floats]:
    """Return the variograms of each scale's two terms, at lags of so many scales (`spans`).

    Where `trends` is true, the second is that of a damped trend, and the first is zero.
    """
    capped = np.minimum(spans, 45.0)  # No denormals.
    rough = -np.expm1(-capped)
    second, smooth = spans - rough, ~np.broadcast_to(trends, spans.shape)
    decays = _SMOOTH_RATE * capped[smooth]
    angles = _SMOOTH_FREQUENCY * decays
    second[smooth] = 1 - np.exp(-decays) * (np.cos(angles) + np.sin(angles) / _SMOOTH_FREQUENCY)
    return rough * smooth, second


def _spectral_density(terms: Floats, frequencies: Floats, step: Floats) -> Floats:
    """Return the spectral density of the noise and the Matérn terms, at ``frequencies[series,
    cycle]``.

    It is that of readings a `step` apart, and is NaN at a frequency of 0.
    """
    rows, index = np.nonzero(terms[:, _MATERN, WEIGHT])
    columns = np.flatnonzero(frequencies.any(axis=0))
    weight, rate, bend, _ = terms[rows, index].T[:, :, None]
    omega, apart = frequencies[:, columns], step[rows, None]
    waves, omega = np.cos(omega * step[:, None])[rows], omega[rows]
    square, left = rate**2 + bend**2, np.exp(-rate * apart)
    smooth = 4 * rate * square / ((square - omega**2) ** 2 + (2 * rate * omega) ** 2) / apart
    parts = weight * np.where(bend > 0, smooth, (1 - left**2) / (1 - 2 * left * waves + left**2))
    cells = rows[:, None] * frequencies.shape[1] + columns
    sums = np.bincount(cells.ravel(), parts.ravel(), frequencies.size).reshape(frequencies.shape)
    return np.where(frequencies > 0, sums, np.nan)


def _update_weights(series: Packed, terms: Floats, least: Floats, known: Known | None) -> None:
    """Move the weights in `terms` one fixed-point step towards the greatest likelihood (MacKay,
    1992).

    A term with covariance C is multiplied by ``y'K⁻¹CK⁻¹y / tr(K⁻¹C)``. It is dropped if that
    shrinks it to under `least` degrees of freedom. The noise is never dropped, and the `known`
    cycles stay as they are.
    """
    (parts, owner), unknown = series.in_pieces(_PIECE), terms
    if known is not None:
        parts, unknown = (
            parts.holding(parts.y - known.of_rows(owner).at(parts.x)),
            known.without(terms),
        )
    stated = None if parts.variances is None else np.fmax(parts.variances, 0.0)
    smoothed = smooth(parts.x, parts.y, parts.size, unknown[owner], True, stated)
    reweigh(terms, smoothed, owner, least)


def reweigh(terms: Floats, smoothed: Smoothed, owner: Ints, least: Floats) -> None:
    """Do the step of `_update_weights`, from the smoother's results on the pieces of each series.

    ``owner[piece]`` is the series that each piece is of.
    """
    scores, firsts = smoothed[2:], owner.searchsorted(np.arange(len(terms)))
    explained, freedom = (np.add.reduceat(score, firsts) for score in scores)
    rows, first = np.nonzero(terms[:, :, WEIGHT] < 0)
    for score in explained, freedom:  # A trend's two rows are one term.
        score[rows, first] = score[rows, first + 1] = score[rows, first] + score[rows, first + 1]
    live = (terms[:, :, WEIGHT] != 0) & (freedom > 0)
    idle = explained < np.minimum(freedom, least)
    live[:, _LEVEL] = idle[:, _NOISE] = False
    terms[:, :, WEIGHT] *= np.where(live, np.maximum(explained / freedom, 0.0) * ~idle, 1.0)


def _add_damped(terms: Floats, chosen: Bools, step: Floats) -> None:
    """Add a damped twin to `terms` for each of the first few steady cycles that are `chosen`.

    Each twin is as strong as the rest of the spectrum within its band.
    """
    first = np.argsort(~chosen, axis=1, kind="stable")[:, :_MOST_DAMPED]
    frequencies = each_at(terms[:, _STEADY, FREQUENCY] * chosen, first)
    rates = frequencies / (2 * np.pi * _COHERENCE)
    weights = np.nan_to_num(_spectral_density(terms, frequencies, step)) * rates * step[:, None]
    terms[:, -_MOST_DAMPED:, :SINE] = np.stack([weights, rates, frequencies], axis=2)
