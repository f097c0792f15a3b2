"""The learned estimate beside its peers: in time, across a network or a grid, and on a map."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import griddata
from scipy.ndimage import gaussian_filter

from tests.accuracy.across import dineof, iterative_imputer
from tests.accuracy.gaps import state_space
from tests.benchmarks.measure import faster, in_turn, once, relative, seconds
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
