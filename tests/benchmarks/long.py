"""One long series; and how maps and predictors scale."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

from tests.benchmarks.maps import PLACE, grid, mountains
from tests.benchmarks.measure import in_turn, relative


def sunlight(size, freq):
    """A clear sky's light under changing cloud, with many short gaps and a few long ones."""
    rng, time = np.random.default_rng(0), pd.date_range("2001", periods=size, freq=freq)
    days = (time - time[0]) / pd.Timedelta("1D")
    height = -0.7 * np.cos(2 * np.pi * days.values) - 0.3 * np.cos(2 * np.pi * days.values / 365.25)
    kept = np.exp(-4 * days[1])
    cloud = lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=size))
    values = 1000 * (height + 0.1).clip(0) / (1 + np.exp(cloud - 1))
    starts = rng.integers(size, size=size // 400)
    for start, length in zip(starts, 1 + rng.pareto(0.7, starts.size), strict=True):
        values[start : start + int(min(length, size / 200))] = np.nan
    return xr.DataArray(values, {"time": time})


def one_series(toy):
    hours, minutes = (
        sunlight(500 if toy else 43_824, "h"),
        sunlight(3000 if toy else 600_000, "min"),
    )
    for work, da, call in [
        ("`fit()`, five years of hourly sunlight", hours, hours.lipfit.fit),
        ("`band(coverage=)`, the same", hours, partial(hours.lipfit.band, coverage=0.9)),
        ("`sample(n=30)`, the same", hours, hours.lipfit.sample),
        ("`fit()`, 600,000 minutes of sunlight", minutes, minutes.lipfit.fit),
    ]:
        ours, linear = in_turn([call, partial(da.interpolate_na, "time")], 1 if toy else 3)
        yield relative(work, ours, "`interpolate_na`", linear)


def with_predictors(count, size):
    """A call that fills a sum of so many predictors, of which a fifth is missing."""
    rng, time = np.random.default_rng(0), {"time": pd.date_range("2001", periods=size, freq="h")}
    x = lfilter([0.3], [1, -0.95], rng.normal(size=(count, size)))
    y = rng.normal(size=count) @ x / np.sqrt(count) + 0.3 * rng.normal(size=size)
    y[np.repeat(rng.random(size // 10) < 0.2, 10)] = np.nan
    return partial(xr.DataArray(y, time).lipfit.fit, predictors=[xr.DataArray(v, time) for v in x])


def onto_maps(count, times):
    """A call that maps so many stations."""
    return partial(mountains(count, times).lipfit.fit, at=grid(50), across="time", **PLACE)


def ten_times(toy):
    rounds, size, times, count = (1, 100, 3, 6) if toy else (4, 5000, 96, 60)
    large, small = in_turn([with_predictors(k, size) for k in (40, 4)], rounds)
    yield relative("`fit(predictors=)`, 40 predictors of 5,000 hours", large, "4 predictors", small)
    large, small = in_turn([onto_maps(k, times) for k in (10 * count, count)], rounds)
    yield relative(
        '96 maps of 50 × 50 from 600 stations, `across="time"`', large, "60 stations", small
    )
