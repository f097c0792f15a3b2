"""Inputs on which a calibrated band could easily fall short, or change for no reason."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

from tests.helpers import NAN, close, network, share_inside
from tests.labeled.test_members import field, gappy


def records(values, step="D"):
    time = pd.date_range("2001", periods=values.shape[1], freq=step)
    return xr.DataArray(values, {"time": time}, ("station", "time"))


@pytest.mark.slow
def test_the_mean_of_a_wandering_direction(rng):
    truth = records(lfilter([22], [1, -0.97], rng.normal(size=(40, 300))) % 360, "h")
    mean = gappy(truth, rng, 1).lipfit.mean(circular=360, coverage=0.9)
    error = (truth.lipfit.mean(circular=360).fit - mean.fit + 180) % 360 - 180
    assert (abs(error) <= mean.error).mean() > 0.85
    assert mean.error.median() < 15


@pytest.mark.parametrize("wet", [0.08, 0.6])
def test_the_mean_of_rain_that_is_read_13_times_a_year(rng, wet):
    truth = records(rng.gamma(0.8, 8, (200, 365)) * (rng.random((200, 365)) < wet))
    mean = truth.where(np.arange(365) % 28 == 5).lipfit.mean(coverage=0.9)
    true = truth.mean("time")
    assert ((true < mean.lower) | (true > mean.upper)).mean() < 0.12
    assert not (mean.upper > 20 * true).any()
    assert wet < 0.5 or mean.upper.count() > 100


def test_totals_that_reset_weekly(rng):
    truth = records(rng.gamma(4, 2.5, (20, 52, 7)).cumsum(axis=2).reshape(20, -1))
    band = (kept := gappy(truth, rng)).lipfit.band(coverage=0.9, monotone="increasing")
    assert 0.86 < share_inside(band, truth, kept.isnull()) < 0.95


def test_at_only_selects_from_a_running_total(rng):
    kept = gappy(records(rng.gamma(0.5, 2.5, (4, 300)).cumsum(axis=1)), rng, 9)
    whole = kept.lipfit.band(coverage=0.9, monotone="increasing").isel(time=slice(0, None, 4))
    some = kept.lipfit.band(coverage=0.9, monotone="increasing", at=whole.time)
    xr.testing.assert_allclose(some, whole, rtol=1e-12)


def test_an_empty_station_changes_nothing(rng):
    kept = gappy(network(rng, 9), rng)
    kept[4] = NAN
    some, whole = (
        da.lipfit.band(across="station", coverage=0.9) for da in (kept.drop_isel(station=4), kept)
    )
    close(whole.upper.drop_isel(station=4), some.upper)


def test_a_grid_holds_its_share_wherever_its_longitudes_start(rng):
    truth, kept = (da.rename(y="lat", x="lon") for da in field(rng))
    band, moved = (
        da.lipfit.band("time", across=("lat", "lon"), coverage=0.9)
        for da in (kept, kept.assign_coords(lon=kept.lon + 90))
    )
    close(moved.upper, band.upper, atol=1e-6)
    assert 0.87 < share_inside(band, truth, kept.isnull()) < 0.95


@pytest.mark.parametrize("seed", range(6))
def test_a_small_grid_of_directions_that_are_mostly_zero(seed):
    rng = np.random.default_rng(seed)
    values = rng.uniform(0, 360, (3, 9, 8)) * (rng.random((3, 9, 8)) < 0.15)
    grid = xr.DataArray(values, {"time": [0.0, 1, 1], "y": np.arange(9), "x": np.arange(8)})
    kept = grid.where(rng.random(grid.shape) > 0.2)
    band = kept.lipfit.band("time", circular=360, across=("y", "x"), coverage=0.9)
    assert band.fit.notnull().where(kept.notnull().any("time"), True).all()
