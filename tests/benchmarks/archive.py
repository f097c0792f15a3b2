"""A NetCDF archive larger than the memory allowed, taken to curves and filled files on disk.

Each job runs in a new process, whose own peak memory, or its workers', is the one reported.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

import xlipfit  # noqa: F401
from tests.benchmarks.measure import peak_resident, relative, with_memory

DAYS = pd.date_range("2001-01-01", "2004-12-31")
LB = 0.5


def _months(rows, columns):
    """Random walks in float32, with three values in ten missing."""
    rng = np.random.default_rng(0)
    level = np.zeros((rows, columns), "float32")
    for _, days in DAYS.to_series().groupby(DAYS.to_period("M")):
        values = level + rng.standard_normal((len(days), rows, columns), "float32").cumsum(axis=0)
        level = values[-1].copy()
        values[rng.random(values.shape, "float32") < 0.3] = np.nan
        yield xr.DataArray(values, {"time": days.to_numpy()}, ("time", "y", "x"), name="t")


def _write(folder, layout, rows, columns):
    if layout != "whole":
        for number, month in enumerate(_months(rows, columns)):
            month.to_netcdf(folder / f"month{number:02}.nc")
        return
    xr.Dataset(coords={"time": DAYS}).to_netcdf(folder / "whole.nc")
    with netCDF4.Dataset(folder / "whole.nc", "a") as file:
        file.createDimension("y", rows)
        file.createDimension("x", columns)
        variable, start = file.createVariable("t", "f4", ("time", "y", "x")), 0
        for month in _months(rows, columns):
            variable[start : start + len(month)] = month.values
            start += len(month)


def _process(archive, folder):
    start = time.perf_counter()
    archive.lipfit.lbbd().to_netcdf(folder / "curves.nc")
    archive.lipfit.fit(lb=LB).to_netcdf(folder / "filled.nc")
    elapsed, cell = time.perf_counter() - start, archive.isel(y=-1, x=1).compute()
    with (
        xr.open_dataset(folder / "curves.nc") as curves,
        xr.open_dataset(folder / "filled.nc") as filled,
    ):
        xr.testing.assert_equal(filled.isel(y=-1, x=1), cell.lipfit.fit(lb=LB))
        xr.testing.assert_equal(curves.isel(y=-1, x=1), cell.lipfit.lbbd(lb=curves.t_lb))
    return elapsed


def _job(folder, layout):
    if layout == "whole":
        archive = xr.open_dataset(folder / "whole.nc", chunks={"time": -1, "y": 12, "x": -1})
        return _process(archive, folder), peak_resident()
    if layout == "strips":
        archive = xr.open_mfdataset(sorted(folder.glob("month*.nc")), chunks={"y": 10})
        return _process(archive, folder), peak_resident()
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": folder}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="1.5GB", **options) as cluster,
        Client(cluster) as client,
    ):
        workers = set(client.nthreads())
        elapsed = _process(xr.open_mfdataset(sorted(folder.glob("month*.nc"))), folder)
        assert set(client.nthreads()) == workers, "a worker was restarted"
        return elapsed, max(client.run(peak_resident).values())


def _measure(layout, rows, columns):
    with tempfile.TemporaryDirectory() as folder:
        _write(Path(folder), layout, rows, columns)
        command = [sys.executable, "-m", __name__, folder, layout]
        return json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[2]))


def archives(toy):
    rows, columns = (20, 3) if toy else (700, 1000)
    size = f"{rows * columns * len(DAYS) * 4 / 1e9:.1f} GB"
    for layout, work in [
        ("whole", f"{size} in one file, chunked by location, on threads"),
        ("strips", f"{size} in monthly files, opened in strips, on threads"),
        ("monthly", f"{size} in monthly files, on two workers limited to 1.5 GB"),
    ]:
        large, peak = _measure(layout, rows, columns)
        small = large if toy else _measure(layout, rows // 10, columns)[0]
        row = relative(work, large, "a tenth of the size", small)
        yield with_memory(row, peak)


if __name__ == "__main__":
    print(json.dumps(_job(Path(sys.argv[1]), sys.argv[2])))
