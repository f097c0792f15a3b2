"""The default fit along time, beside the straight line and the usual seasonal models."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tests.accuracy import classes, data
from tests.accuracy.scores import mae

SEEDS = range(5)
#: The peers are slow, so they get this many series and labels of each record, and one seed.
_SAMPLE = {"series": 4, "labels": 4400}


class Record(NamedTuple):
    """Series over (location, time), the lengths of block to hide, and their cycles in steps."""

    load: Callable
    unit: str
    lengths: tuple
    periods: tuple


_YEAR, _DAY_AND_WEEK = (365.25,), (24, 168)
RECORDS = {
    "California ozone, ppb": Record(data.california, "day", (1, 7, 30), _YEAR),
    "California 15-day means, ppb": Record(data.california_means, "day", (1, 7, 30), _YEAR),
    "Colorado tmax, °C": Record(lambda: data.colorado_tmax()[::6], "month", (1, 6), (12,)),
    "Midwest ozone, ppb": Record(lambda: data.midwest()[::2], "day", (1, 7), (7,)),
    "NO2, µg/m³": Record(data.no2, "hour", (1, 6, 24, 168), _DAY_AND_WEEK),
    "OSTIA cells, K": Record(lambda: data.ostia_cells()[::40], "month", (1, 6), (12,)),
    "Tides, m": Record(data.tides, "hour", (6, 168), (24.8412, 23.9345, 25.8193)),
    "River flow, mm": Record(lambda: data.rivers().flow, "day", (1, 7, 30), _YEAR),
    "Rain, mm": Record(lambda: data.rivers().precip, "day", (1, 7), _YEAR),
    "Marylebone, deviations": Record(data.marylebone, "hour", (1, 24), _DAY_AND_WEEK),
    "Tharandt, deviations": Record(data.tharandt, "half hour", (1, 48), (48,)),
}


def _blocks(length, shape, seed):
    chosen = np.random.default_rng(seed).random((shape[0], shape[1] // length + 1)) < 0.2
    return np.repeat(chosen, length, axis=1)[:, : shape[1]]


def blocks(length):
    """Hides each block of this many labels, at each location, with a chance of a fifth."""
    return partial(_blocks, length)


def all_but_one_in_six(shape, seed):
    """The seed is the first label that is kept."""
    return np.broadcast_to(np.arange(shape[1]) % 6 != seed, shape)


def thinned(da, hide, seed):
    """What is kept, and what is hidden at locations that keep anything."""
    kept = da.where(~hide(da.shape, seed))
    return kept, da.notnull() & kept.isnull() & kept.notnull().any("time")


def against_linear(da, hide, seeds=SEEDS, **keywords):
    """The fit's error, that over linear's, and the fills' mean over the hidden values'."""
    found = []
    for seed in seeds:
        kept, hidden = thinned(da, hide, seed)
        fit = kept.lipfit.fit(**keywords)
        ours, linear = (mae(f, da, hidden) for f in (fit, kept.lipfit.fit(method="linear")))
        found.append([ours, ours / linear, fit.where(hidden).mean() / da.where(hidden).mean()])
    return np.mean(found, axis=0)


def worst_class(da, trials, **keywords):
    """Of the fit's error over linear's, for pairs of what is kept and what is hidden."""
    return classes.worst(
        (
            *(abs(kept.lipfit.fit(**k) - da) for k in (keywords, {"method": "linear"})),
            hidden,
            classes.in_time(da, kept),
        )
        for kept, hidden in trials
    )


def climatology(y, periods):
    """Two harmonics of each period by least squares, plus the anomalies joined by lines."""
    t, known = np.arange(y.size), np.isfinite(y)
    angles = [2 * np.pi * k * t / period for period in periods for k in (1, 2)]
    design = np.column_stack([np.ones(t.size), *np.cos(angles), *np.sin(angles)])
    usual = design @ np.linalg.lstsq(design[known], y[known])[0]
    return usual + np.interp(t, t[known], (y - usual)[known])


def state_space(y, periods):
    """statsmodels: a wandering level, an AR(1) term, noise, and the same harmonics."""
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    seasons = [{"period": period, "harmonics": 2} for period in periods]
    centre, size = np.nanmean(y), np.nanstd(y)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = UnobservedComponents(
            (y - centre) / size, "local level", freq_seasonal=seasons, autoregressive=1,
            stochastic_freq_seasonal=[False] * len(periods),
        )  # fmt: skip
        smoothed = model.fit(disp=False, maxiter=25).smoother_results.smoothed_forecasts[0]
    return centre + size * smoothed


def beside_peers(record, length):
    """The errors of the default, climatology and the state-space model, each over linear's."""
    da = record.load()[:, : _SAMPLE["labels"]]
    da = da[da.count("time") >= da.count("time").median()]
    da = da[:: max(len(da) // _SAMPLE["series"], 1)][: _SAMPLE["series"]].astype(float)
    kept, hidden = thinned(da, blocks(length), 0)
    fits = [kept.lipfit.fit()] + [
        kept.copy(data=[peer(y, record.periods) for y in kept.values])
        for peer in (climatology, state_space)
    ]
    linear = mae(kept.lipfit.fit(method="linear"), da, hidden)
    return [mae(fit, da, hidden) / linear for fit in fits]
