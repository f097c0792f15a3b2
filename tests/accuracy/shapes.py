"""Simulated records of several kinds, with gaps of several kinds, beside the sober choice.

That is the straight line, which at an open end is the last reading.
"""

import warnings

import numpy as np
import xarray as xr
from scipy.signal import lfilter

import xlipfit  # noqa: F401

#: Five years of readings, this many days apart.
STEP, SIZE = 3, 609
TIME = np.datetime64("2001-01-01") + np.timedelta64(STEP, "D") * np.arange(SIZE)
_SHARE, _YEARS = np.arange(SIZE) / SIZE, STEP * np.arange(SIZE) / 365.2425


def _noise(rng, least=0.003, most=0.3):
    """Of any size in that range, and any persistence."""
    kept, size = rng.uniform(0, 0.9), np.exp(rng.uniform(np.log(least), np.log(most)))
    return size * lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=SIZE))


def _wave(rng):
    return np.cos(2 * np.pi * (_YEARS - rng.random()))


def _steps(rng):
    return rng.normal(size=8)[np.searchsorted(np.sort(rng.random(7)), _SHARE)] + _noise(rng)


def _seasons(rng):
    turns = 2 * np.pi * (np.arange(1, 4)[:, None] * _YEARS + rng.random((3, 1)))
    return ([1, 0.4, 0.2] * rng.random(3) ** [0, 1, 1]) @ np.cos(turns) + _noise(rng, 0.05, 0.5)


def _thermocline(rng):
    middle, width = rng.uniform(0.1, 0.6), rng.uniform(0.03, 0.2)
    return 2 - np.tanh((_SHARE - middle) / width) - 0.3 * _SHARE + _noise(rng, most=0.03)


#: Each kind, with its forms. A form draws one record.
SIGNALS = {
    "trends": {
        "line": lambda rng: rng.choice([-1, 1]) * _SHARE + _noise(rng),
        "growth": lambda rng: np.exp(rng.uniform(-4, 4) * _SHARE + _noise(rng, most=0.1)),
        "meter": lambda rng: rng.gamma(rng.uniform(0.5, 5), size=SIZE).cumsum(),
        "walk": lambda rng: rng.normal(size=SIZE).cumsum(),
        "rising seasons": lambda rng: _SHARE * rng.uniform(1, 8) + _seasons(rng),
    },
    "steps": {
        "several": _steps,
        "one": lambda rng: (rng.uniform(0.2, 0.8) < _SHARE) + _noise(rng),
    },
    "profiles": {
        "decay": lambda rng: 1 + 5 * np.exp(-_SHARE * rng.uniform(3, 15)) + _noise(rng, most=0.03),
        "thermocline": _thermocline,
        "layer": lambda rng: (
            np.exp(-(((_SHARE - rng.uniform(0.2, 0.6)) * rng.uniform(4, 12)) ** 2))
            + _noise(rng, most=0.03)
        ),
    },
    "seasons": {
        "smooth": _seasons,
        "green": lambda rng: 0.2 + 0.6 * _wave(rng).clip(0) ** 2 + _noise(rng, 0.01, 0.05),
    },
    "zeros": {
        "rain": lambda rng: 10 * (_noise(rng, 1, 1) - rng.uniform(-0.3, 1)).clip(0) ** 1.5,
        "snow": lambda rng: (_wave(rng) - rng.uniform(0, 0.5)).clip(0) * np.exp(_noise(rng, 0.1)),
    },
    "bounded": {
        "humidity": lambda rng: (85 + 10 * _wave(rng) + 30 * _noise(rng, 0.1)).clip(max=100),
        "ice": lambda rng: (0.5 + rng.uniform(0.6, 2) * _wave(rng) + _noise(rng, 0.03)).clip(0, 1),
    },
}


def _blocks(rng):
    length = rng.choice([5, 15, 40])
    hidden = np.repeat(rng.random(SIZE // length + 1) < 0.2, length)[:SIZE]
    return hidden & (abs(_SHARE - 0.5) < 0.48)


def _end(rng):
    return (rng.choice([0.02, 0.05, 0.1, 0.25, 0.5]) > _SHARE)[:: rng.choice([-1, 1])]


#: Each draws what to hide.
GAPS = {
    "scattered": lambda rng: rng.random(SIZE) < rng.uniform(0.1, 0.5),
    "blocks": _blocks,
    "one long gap": lambda rng: abs(_SHARE - rng.uniform(0.3, 0.7)) < rng.uniform(0.05, 0.2),
    "open ends": _end,
    "unread phases": lambda rng: (_YEARS - rng.random()) % 1 < rng.uniform(0.2, 0.45),
}


def errors(form, hide, count, seed=0):
    """The default's mean absolute error and the sober choice's, for each of `count` records."""
    rng = np.random.default_rng(seed)
    truth, hidden = (np.array([draw(rng) for _ in range(count)]) for draw in (form, hide))
    truth /= truth.std(axis=1, keepdims=True)
    kept = xr.DataArray(np.where(hidden, np.nan, truth), {"time": TIME}, ("record", "time"))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*guess")
        fits = np.array([kept.lipfit.fit(), kept.lipfit.fit(method="linear")])
    return np.sum(abs(fits - truth) * hidden, axis=2) / np.maximum(hidden.sum(axis=1), 1)


def against_sober(form, hide, count=40, seed=0):
    ours, sober = errors(form, hide, count, seed).mean(axis=1)
    return ours / sober
