"""`across` on a large network and a large grid, each in a process of its own."""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import dask.array
import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter

from tests.benchmarks.measure import relative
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


def _measure(kind, size, days):
    """Seconds, and the peak resident bytes."""
    make = {"stations": _stations, "grid": _grid}[kind]
    for da, across in (make(12, 30), make(size, days)):
        start = time.perf_counter()
        assert np.isfinite(da.lipfit.fit(across=across).sum(skipna=False))
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def _apart(*arguments):
    command = [sys.executable, "-m", __name__, json.dumps(arguments)]
    return json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[2]))


def scaling(toy):
    for kind, work, sizes, days in [
        ("stations", "`across`, 2,000 stations × 3,650 days", (2000, 200), 3650),
        ("grid", "`across`, 400 × 400 × 365 under 30% cloud", (400, 126), 365),
    ]:
        if toy:
            large, peak = small, _ = _measure(kind, 14, 40)
        else:
            (large, peak), (small, _) = (_apart(kind, size, days) for size in sizes)
        row = relative(work, large, "a tenth of the locations", small)
        yield row._replace(ours=f"{row.ours}, {peak / 1e9:.2f} GB")


if __name__ == "__main__":
    import xlipfit  # noqa: F401

    print(json.dumps(_measure(*json.loads(sys.argv[1]))))
