"""Threads, processes and a distributed cluster all give the in-memory result."""

import os
import signal
import time

import dask
import numpy as np
import pytest
import xarray as xr

from tests.helpers import network

pytestmark = pytest.mark.slow

distributed = pytest.importorskip("distributed")


def workload(da):
    thinned, lbs = da.where(da.time.dt.day % 3 == 0), [0, 0.3, 1, 4]
    curve = da.lipfit.lbbd(lb=lbs)
    return [
        thinned.lipfit.fit(lb=0.5),
        thinned.lipfit.band(curve=curve.max("station")),
        curve,
        da.lipfit.lbbd(lb=lbs, reference=da.rename(station="other")),
        thinned.lipfit.band(lb=0.5, bd=2, reference=da.mean("station").round()),
    ]


@pytest.fixture(scope="module")
def da():
    return network(np.random.default_rng(0), 12, days=90)


@pytest.fixture(scope="module")
def numba_cache(tmp_path_factory):
    return tmp_path_factory.mktemp("numba")


@pytest.fixture(scope="module")
def client(numba_cache):
    """Two worker processes on loopback, which both start by compiling into an empty cache."""
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    environment = {"NUMBA_CACHE_DIR": str(numba_cache)}
    with (
        distributed.LocalCluster(n_workers=2, env=environment, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def check(results, da):
    for found, expected in zip(results, workload(da), strict=True):
        xr.testing.assert_identical(found, expected)


@pytest.mark.parametrize("scheduler", ["threads", "processes"])
def test_local_schedulers(da, scheduler):
    lazy = workload(da.chunk(station=5, time=40))
    check(dask.compute(*lazy, scheduler=scheduler, num_workers=2), da)


def test_a_cluster_with_a_cold_cache(da, client, numba_cache):
    check(dask.compute(*workload(da.chunk(station=2, time=40)), scheduler=client), da)
    assert list(numba_cache.rglob("*.nbi"))


def _held(block, release):
    """Keep a task running until the file appears, for a minute at most."""
    release.with_name(f"{os.getpid()}.started").touch()
    for _ in range(1200):
        if release.exists():
            break
        time.sleep(0.05)
    return block


def test_losing_a_worker_changes_nothing(da, client, tmp_path):
    release = tmp_path / "release"
    fit = da.where(da.time.dt.day % 3 == 0).chunk(station=1).lipfit.fit(lb=0.5)
    held = fit.copy(data=fit.data.map_blocks(_held, release, meta=np.empty((0, 0))))
    pids = set(client.run(os.getpid).values())
    future = client.compute(held.lipfit.lbbd(lb=[0, 1]))
    for _ in range(1200):
        if busy := [pid for pid in pids if (tmp_path / f"{pid}.started").exists()]:
            break
        time.sleep(0.05)
    os.kill(busy[0], signal.SIGTERM if os.name == "nt" else signal.SIGKILL)
    release.touch()
    xr.testing.assert_identical(future.result(120), fit.compute().lipfit.lbbd(lb=[0, 1]))
    assert busy[0] not in client.run(os.getpid).values()
