"""Stations onto maps, and ensembles at scale."""

import tempfile
import time
from functools import partial

import dask.array
import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import griddata
from scipy.signal import lfilter

from tests.benchmarks.measure import apart, in_turn, peak_resident, relative, with_memory

PLACE = {"dim": "station", "coords": ("lat", "lon")}


def mountains(count, times):
    """Like Colorado's monthly temperatures: a season, weather, each station's own level, and a
    quarter missing."""
    rng = np.random.default_rng(0)
    places, centres = (rng.uniform([37, -109], [41, -102], (k, 2)) for k in (count, 30))
    nearness = np.exp(-((places[:, None] - centres) ** 2).sum(axis=2))
    values = nearness @ rng.normal(size=(30, times)) + 0.7 * rng.normal(size=(count, times))
    values += 16 + 12 * np.sin(np.arange(times) * np.pi / 6) + 2 * rng.normal(size=(count, 1))
    values[rng.random(values.shape) < 0.25] = np.nan
    coords = {"time": pd.date_range("1990", periods=times)}
    coords |= {
        name: ("station", column) for name, column in zip(("lat", "lon"), places.T, strict=True)
    }
    return xr.DataArray(values.astype("f4"), coords, ("station", "time"), "tmax", {"units": "degC"})


def grid(side):
    return {"lat": np.linspace(37, 41, side), "lon": np.linspace(-109, -102, side)}


def beside_griddata(da, side=100):
    places, at = np.c_[da.lat, da.lon], grid(side)
    mesh = tuple(np.meshgrid(*at.values(), indexing="ij"))

    def peer():
        return [griddata(places[y == y], y[y == y], mesh, "cubic") for y in da.values.T]

    fit = partial(da.lipfit.fit, at=at, **PLACE)
    shared, alone, cubic = in_turn([partial(fit, across="time"), fit, peer], 3)
    work = "96 maps of 100 × 100 from 280 stations"
    yield relative(f'{work}, `across="time"`', shared, "cubic `griddata`", cubic)
    yield relative(f"{work}, each by itself", alone, "cubic `griddata`", cubic)


def monthly(toy):
    yield from beside_griddata(mountains(*((30, 3) if toy else (280, 96))), 5 if toy else 100)


def daily_maps(days, side):
    for da in (mountains(30, 9), mountains(300, days)):
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            maps = da.chunk(time=365).lipfit.fit(at=grid(side), across="time", **PLACE)
            maps.to_zarr(folder, consolidated=False)
            elapsed = time.perf_counter() - start
    return elapsed, 0


def _ozone(block, block_id=None):
    rng = np.random.default_rng(block_id)
    season = 12 * np.sin(2 * np.pi * np.arange(block.shape[1]) / 365.25)
    values = 45 + season + lfilter([8], [1, -0.6], rng.normal(size=block.shape))
    hidden = np.repeat(rng.random((len(block), block.shape[1] // 5)) < 0.2, 5, axis=1)
    return np.where(hidden, np.nan, values).astype("f4")


def _counted(count, days):
    for size in (2, count):
        values = dask.array.empty((size, days), chunks=(500, -1)).map_blocks(_ozone, dtype="f4")
        da = xr.DataArray(values, {"time": pd.date_range("2001", periods=days)}, ("site", "time"))
        start = time.perf_counter()
        (da.lipfit.sample(n=100) > 70).resample(time="YS").sum().compute()
    return time.perf_counter() - start


def yearly_counts(count, days, workers):
    """Seconds, and the peak of any worker."""
    if not workers:
        return _counted(count, days), 0
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=workers, **options) as cluster, Client(cluster) as client:
        return _counted(count, days), max(client.run(peak_resident).values())


def at_scale(toy):
    counts = "Yearly counts from 100 members of 10,000 × 3,650"
    for work, job, size, *rest in [
        ("30 years of daily maps, 300 stations onto 200 × 200, to Zarr", daily_maps, 10_950, 200),
        (f"{counts}, on threads", yearly_counts, 10_000, 3650, 0),
        (f"{counts}, on two workers", yearly_counts, 10_000, 3650, 2),
    ]:
        if toy:
            large, peak = small, _ = job(9, 10) if job is daily_maps else job(3, 100, 0)
        else:
            (large, theirs), peak = apart(job, size, *rest)
            small, peak = apart(job, size // 10, *rest)[0][0], max(peak, theirs)
        yield with_memory(relative(work, large, "a tenth of the size", small), peak)
