"""`across` on a large network and a large grid, each in a process of its own."""

import time

import dask.array
import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter

from tests.benchmarks.measure import apart, faster, release, with_memory
from tests.helpers import network


def _stations(count, days):
    rng = np.random.default_rng(0)
    return network(rng, count, days).where(rng.random((count, days)) > 0.2).chunk(
        time=365
    ), "station"


def _month(block, block_id=None):
    rng = np.random.default_rng(block_id)
    field, clouds = (gaussian_filter(rng.normal(size=block.shape), (1, 4, 4)) for _ in range(2))
    return np.where(clouds < np.quantile(clouds, 0.7), field, np.nan).astype("f4")


def _grid(side, days):
    values = dask.array.empty((days, side, side), chunks=(15, -1, -1)).map_blocks(
        _month, dtype="f4"
    )
    degrees = np.arange(side) / 10
    coords = {"time": pd.date_range("2001", periods=days), "lat": degrees, "lon": degrees}
    return xr.DataArray(values, coords), ("lat", "lon")


def timed(kind, size, days):
    make = {"stations": _stations, "grid": _grid}[kind]
    for da, across in (make(12, 30), make(size, days)):
        start = time.perf_counter()
        assert np.isfinite(da.lipfit.fit(across=across).sum(skipna=False))
    return time.perf_counter() - start


def scaling(toy):
    with release(toy) as folder:
        for kind, work, size, days in [
            ("stations", "`across`, 2,000 stations × 3,650 days", 2000, 3650),
            ("grid", "`across`, 400 × 400 × 365 under 30% cloud", 400, 365),
        ]:
            if toy:
                ours, peak = theirs, _ = timed(kind, 14, 40), 0
            else:
                ours, peak = apart(timed, kind, size, days)
                theirs, _ = apart(timed, kind, size, days, folder=folder)
            yield with_memory(faster(work, ours, "the release", theirs), peak)
