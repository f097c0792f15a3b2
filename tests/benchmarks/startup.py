"""The first moments of a new process."""

import os
import subprocess
import sys
import tempfile

from tests.benchmarks.measure import Row, duration

SCRIPT = """
import sys, time
import numpy as np, xarray as xr
start = time.perf_counter()
import xlipfit
times = [start, time.perf_counter()]
values = np.random.default_rng(0).normal(size=(30, 100)).cumsum(axis=1)
da = xr.DataArray(np.where(values % 1 < 0.3, np.nan, values), dims=("y", "x"))
for call in sys.argv[1:]:
    eval("da.lipfit." + call)
    times.append(time.perf_counter())
print(*np.diff(times))
"""


ONE_SERIES = "da = xr.DataArray(da.values[:10].ravel())\nfor call in"


def _run(cache, *calls, script=SCRIPT):
    environment, command = os.environ | {"NUMBA_CACHE_DIR": cache}, [sys.executable, "-c", script]
    output = subprocess.check_output([*command, *calls], env=environment, text=True)
    return [float(word) for word in output.split()]


def first_calls(toy):
    with tempfile.TemporaryDirectory() as cache:
        (_, cold), (imported, warm) = (_run(cache, "fit('x', lb=1)") for _ in range(2))
    yield Row("`import xlipfit`, after xarray", duration(imported))
    yield Row("first `fit(lb=)` in a process, warm cache", duration(warm))
    yield Row("first `fit(lb=)` in a process, cold cache", duration(cold))
    if not toy:
        with tempfile.TemporaryDirectory() as cache:
            _, learned, spatial = _run(cache, "fit('x')", "band(('y', 'x'))")
        with tempfile.TemporaryDirectory() as cache:
            calls = "fit()", "band(coverage=0.9)", "sample()"
            _, *times = _run(cache, *calls, script=SCRIPT.replace("for call in", ONE_SERIES))
        yield Row(
            "first `fit`, `band` and `sample` of a series of 1,000, cold cache",
            duration(sum(times)),
        )
        yield Row("first `fit()`, cold cache", duration(learned))
        yield Row("then the first `band()` in space, cold cache", duration(spatial))
