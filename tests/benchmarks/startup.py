"""The first moments of a new process."""

import os
import subprocess
import sys
import tempfile

from tests.benchmarks.measure import Row, duration

SCRIPT = """
import time
import numpy as np, xarray as xr
start = time.perf_counter()
import xlipfit
imported = time.perf_counter()
xr.DataArray([[0, np.nan, 2.0]] * 100, dims=("station", "time")).lipfit.fit(lb=1)
print(imported - start, time.perf_counter() - imported)
"""


def _run(cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    output = subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment, text=True)
    return [float(word) for word in output.split()]


def first_calls(toy):
    with tempfile.TemporaryDirectory() as cache:
        _, cold = _run(cache)
        imported, warm = map(min, zip(*(_run(cache) for _ in range(1 if toy else 3)), strict=True))
    yield Row("`import xlipfit`, after xarray", duration(imported))
    yield Row("first `fit` in a process, cold cache", duration(cold))
    yield Row("first `fit` in a process, warm cache", duration(warm))
