"""A series' covariance in the field's own terms: its noise, its correlation time and its cycles."""

from dataclasses import replace

import numpy as np

from xlipfit._types import Bools, Floats
from xlipfit.core.models.series.state_space import StateSpace
from xlipfit.core.models.series.steady import is_steady
from xlipfit.kernels.line.terms import FREQUENCY, SINE, WEIGHT

#: A smooth signal is continued too far, so at least this share of the noise term counts.
_LEAST = 0.5
#: The lags, in steps, among which the correlation time is sought.
_LAGS = np.append(0, 2.0 ** np.arange(-2, 22, 0.25))


def noise_variance(process: StateSpace) -> Floats:
    """Return the variance of what each series' readings do not share with the next: the nugget.

    The covariances c₁ and c₂ at one and two steps are continued to no lag at all, as ``c₁² / c₂``,
    and the noise is the rest of the variance. That is exact for an AR(1) plus white noise.
    """
    white = process.noise[:, WEIGHT]
    variance, first, second = _covariances(
        replace(process, noise=0 * process.noise), np.arange(3.0)
    ).T
    shared = np.fmax(first, np.where(second > 0, first**2 / second, 0.0))
    return np.asarray(np.maximum(white + variance - shared, _LEAST * white))


def correlation_time(process: StateSpace) -> Floats:
    """Return the lag at which each series, less its noise and cycles, keeps 1/e of its variance."""
    kept = _covariances(process, _LAGS)
    level = (kept[:, :1] - noise_variance(process)[:, None]) / np.e
    after = np.argmax(kept < level, axis=1)[:, None].clip(1)
    start, stop = (np.take_along_axis(kept, k, axis=1) for k in (after - 1, after))
    steps = _LAGS[after - 1] + (_LAGS[after] - _LAGS[after - 1]) * (start - level) / (start - stop)
    return np.asarray(np.nan_to_num(steps[:, 0]).clip(0, _LAGS[-1]) * process.spacing)


def cycles_of(process: StateSpace) -> tuple[Floats, Floats]:
    """Return ``[series, cycle]`` twice: each period, and the amplitude, which is zero if unused.

    A cycle's amplitude includes that of any twin whose phase wanders.
    """
    terms = process.signal[:, _is_cyclic(process.signal).any(axis=0)]
    cyclic, steady = _is_cyclic(terms), is_steady(terms) & _is_cyclic(terms)
    squares = 2 * terms[:, :, WEIGHT] * cyclic
    if process.steady is not None:
        known = process.steady.cycles
        squares[steady] = (known[:, :, 1:] ** 2).sum(axis=2)[known[:, :, 0] > 0]
    frequencies = terms[:, :, FREQUENCY] * cyclic
    same = frequencies[:, :, None] == frequencies[:, None]
    first = ~np.tril(same, -1).any(axis=2)
    return 2 * np.pi / frequencies, np.sqrt((same @ squares[:, :, None])[:, :, 0] * first)


def _is_cyclic(terms: Floats) -> Bools:
    """Return whether each term is a cycle. A Matérn 3/2 oscillates too, but has a sine."""
    return np.asarray(
        (terms[..., WEIGHT] != 0) & (terms[..., FREQUENCY] > 0) & (terms[..., SINE] == 0)
    )


def _covariances(process: StateSpace, steps: Floats) -> Floats:
    """Return ``[series, lag]``: the covariance so many `steps` apart, without level or cycles."""
    terms = process.terms
    terms = terms * ~(_is_cyclic(terms) | is_steady(terms))[:, :, None]
    weight, rate, frequency, sine = terms[:, terms[:, :, WEIGHT].any(axis=0)].T[..., None]
    lags = process.spacing[:, None] * steps
    waves = np.cos(frequency * lags) + sine * np.sin(frequency * lags)
    return np.asarray((weight * np.exp(-rate * lags) * waves).sum(axis=0))
