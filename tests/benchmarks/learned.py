"""The learned estimate beside its peers: in time, across a network or a grid, and on a map."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import griddata
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

from tests.accuracy.across import dineof, iterative_imputer
from tests.accuracy.gaps import state_space
from tests.benchmarks.measure import ROOT, apart, faster, in_turn, once, relative, release, seconds
from tests.benchmarks.series import seasonal, walks
from tests.helpers import network


def in_time(toy):
    for name, make in (("random walks", walks), ("seasonal", seasonal)):
        da = make(9, 100) if toy else make(10_000, 1461)
        ours, linear = in_turn([da.lipfit.fit, partial(da.interpolate_na, "time")], 3)
        yield relative(f"`fit()`, {name}", ours, "`interpolate_na`", linear)
    peer = seconds(partial(state_space, da.values[0], [365.25]), 2)
    yield faster("`fit()`, seasonal, per series", ours / len(da), "statsmodels", peer)
    da = da[:2000]
    calls = partial(da.lipfit.band, coverage=0.9), da.lipfit.sample, da.lipfit.fit
    band, members, fit = in_turn(calls, 3)
    yield relative("`band(coverage=)`, 2,000 seasonal series", band, "`fit()`", fit)
    yield relative("`sample(n=30)`, 2,000 seasonal series", members, "`fit()`", fit)


def default_fit(count):
    return seconds(seasonal(count, 1461).lipfit.fit, 3)


def since_release(toy):
    with release(toy) as folder:
        times = (
            [default_fit(9)] * 2
            if toy
            else [apart(default_fit, 10_000, folder=f)[0] for f in (ROOT, folder)]
        )
    yield faster("`fit()`, seasonal", times[0], "the release", times[1])


def _tower(size):
    """A half-hourly flux that saturates with light, and grows with warmth."""
    rng, hours = np.random.default_rng(0), np.arange(size) / 2
    cloud, warmth, soil, dryness = lfilter([0.2], [1, -0.98], rng.normal(size=(4, size)))
    season, day = -np.cos(2 * np.pi * hours / 8760), -np.cos(2 * np.pi * hours / 24)
    light = 600 * (day + 0.4 * season).clip(0) / (1 + np.exp(cloud))
    weather = (
        light,
        9 + 9 * season + 3 * day + 3 * warmth,
        8 + 6 * season + soil,
        np.exp(dryness + day),
    )
    flux = 2 * np.exp(weather[1] / 15) - 25 * light / (light + 300 + 40 * weather[3])
    flux = np.where(
        np.repeat(rng.random(size // 12) < 0.3, 12), np.nan, flux + rng.laplace(0, 1.5, size)
    )
    time = {"time": pd.date_range("2001", periods=size, freq="30min")}
    return xr.DataArray(flux, time), [xr.DataArray(each, time) for each in weather]


def informed(toy):
    from sklearn.ensemble import RandomForestRegressor

    da = seasonal(*((9, 100) if toy else (1000, 1461)), missing=0)
    rng = np.random.default_rng(2)
    model, da = 0.8 * da + rng.normal(size=da.shape), da.where(rng.random(da.shape) < 0.5)
    ours, plain = in_turn([partial(da.lipfit.fit, predictors=model), da.lipfit.fit], 3)
    yield relative(
        "`fit(predictors=)`, a model series for each of 1,000 stations", ours, "`fit()`", plain
    )
    flux, weather = _tower(240 if toy else 17_520)
    x, read = np.column_stack(weather), flux.notnull().values
    ours, peer = in_turn(
        [
            partial(flux.lipfit.fit, predictors=weather),
            lambda: RandomForestRegressor().fit(x[read], flux[read]).predict(x[~read]),
        ],
        1 if toy else 3,
    )
    yield relative(
        "`fit(predictors=)`, a flux tower's year, four predictors", ours, "random forest", peer
    )


def stations(toy):
    rng = np.random.default_rng(0)
    da = network(rng, *((8, 60) if toy else (50, 1800)))
    da = da.where(rng.random(da.shape) > 0.2)
    peer = seconds(partial(iterative_imputer, da.values), 2)
    ours = seconds(partial(da.lipfit.fit, across="station"))
    yield relative("`across`, 50 stations × 1,800 days", ours, "`IterativeImputer`", peer)


def clouds(toy):
    rng, shape = np.random.default_rng(0), (20, 9, 9) if toy else (365, 100, 100)
    weather, cloud = (gaussian_filter(rng.normal(size=shape), s) for s in ((5, 8, 8), (1, 4, 4)))
    season = np.sin(2 * np.pi * np.arange(shape[0]) / 365)[:, None, None] * np.linspace(
        1, 3, shape[1]
    )
    values = 15 + season + weather / weather.std() + 0.05 * rng.normal(size=shape)
    degrees, time = np.arange(shape[1]) / 10, pd.date_range("2001", periods=shape[0])
    da = xr.DataArray(values, {"time": time, "lat": degrees, "lon": degrees})
    da = da.where(cloud < np.quantile(cloud, 0.7))
    fit = partial(da.lipfit.fit, across=("lat", "lon"))
    ours = once(fit, partial(da[:20, :9, :9].lipfit.fit, across=("lat", "lon")))
    peer = once(partial(dineof, da.values.reshape(shape[0], -1).T))
    yield relative("`across`, 100 × 100 × 365 under 30% cloud", ours, "DINEOF", peer)


def holes(toy):
    rng, side = np.random.default_rng(0), 20 if toy else 381
    field, cloud = (gaussian_filter(rng.normal(size=(side, side)), s) for s in (6, 12))
    da = xr.DataArray(field / field.std() + 0.01 * rng.normal(size=field.shape), dims=("y", "x"))
    da = da.where(cloud < np.quantile(cloud, 0.69))
    known = da.notnull().values
    peer = partial(griddata, np.argwhere(known), da.values[known], np.argwhere(~known), "cubic")
    ours = seconds(partial(da.lipfit.fit, ("y", "x")), 3)
    yield relative(
        "`fit()`, 100,000 readings and 45,000 gaps in holes",
        ours,
        "cubic `griddata`",
        seconds(peer, 2),
    )
