"""Small builders and guards that the tests share."""

import contextlib
import re

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xlipfit

NAN = np.nan
#: The attribute that every result gains.
VERSION = {"xlipfit_version": xlipfit.__version__}
OBSERVED, EXTRAPOLATED, WIDENED, TOO_FEW, EMPTY, EMPIRICAL = 1, 2, 4, 8, 16, 32


def series(values, labels=None, dim="x", **attrs):
    coords = {} if labels is None else {dim: labels}
    return xr.DataArray(np.asarray(values), coords, dim, name="v", attrs=attrs)


def as_curve(lbs, bds):
    return xr.DataArray(np.asarray(bds, float), {"lb": np.asarray(lbs, float)}, "lb")


def stations(rng, count=4, days=60, missing=0.4):
    """Daily random walks with gaps."""
    values = rng.normal(size=(count, days)).cumsum(axis=1) + 40
    values[rng.random(values.shape) < missing] = NAN
    coords = {
        "station": [f"s{i}" for i in range(count)],
        "time": pd.date_range("2001-01-01", periods=days),
    }
    attrs = {"units": "ppb", "long_name": "ozone"}
    return xr.DataArray(values, coords, ("station", "time"), name="o3", attrs=attrs)


def flagged(status, bit):
    return (np.asarray(status) & bit) > 0


def close(actual, desired, atol=1e-9):
    assert not np.isnan(np.asarray(desired, float)).all(), "there is no number to compare"
    np.testing.assert_allclose(actual, desired, rtol=1e-9, atol=atol)


def share_inside(band, truth, hidden):
    return float(((band.lower <= truth) & (truth <= band.upper)).where(hidden).mean())


@contextlib.contextmanager
def computes_at_most(limit):
    """Fail on any dask compute beyond the limit."""
    calls = []

    def scheduler(graph, keys, **options):
        calls.append(keys)
        assert len(calls) <= limit, "a lazy result was computed"
        return dask.get(graph, keys)

    with dask.config.set(scheduler=scheduler):
        yield


def biweekly_2005(ozone):
    """The paper's process, and the three samples of it that a site has."""
    dense = ozone.rolling(time=15, center=True, min_periods=1).mean().sel(time="2005")
    return dense, dense.where(dense.time.isin(dense.time[[60, 182, 304]]))


def network(rng, count, days=120):
    """Stations that share regional weather, each with its own level and drift."""
    lat, lon = rng.uniform(34, 38, count), rng.uniform(-121, -117, count)
    centres = rng.uniform([34, -121], [38, -117], (12, 2))
    nearness = np.exp(-((np.c_[lat, lon][:, None] - centres) ** 2).sum(axis=2) / 2)
    regional = nearness @ rng.normal(size=(12, days)).cumsum(axis=1)
    local = rng.normal(size=(count, 1)) * 5 + 0.3 * rng.normal(size=(count, days)).cumsum(axis=1)
    coords = {
        "station": [f"s{i}" for i in range(count)],
        "lat": ("station", lat),
        "lon": ("station", lon),
        "time": pd.date_range("2005-01-01", periods=days),
    }
    values = 50 + regional + local + 0.3 * rng.normal(size=local.shape)
    return xr.DataArray(values, coords, ("station", "time"), name="o3", attrs={"units": "ppb"})


def follow_remedy(call, data):
    """Run the code that an error gives between backticks, and return the data that it makes."""
    with pytest.raises((ValueError, TypeError)) as caught:
        call(data)
    (code,) = re.findall(r"`([^`]+)`", str(caught.value))
    return eval(code, {"data": data, "xr": xr, "pd": pd})
