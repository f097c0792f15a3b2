"""Records on which a model's own account of itself is far from the truth."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import TOO_FEW, flagged, share_inside, stations
from tests.soundness import blocks, grid_of, showers, smooth_noise, stations_in

GRID = ("y", "x")


def test_a_missing_frame_of_rain_gets_about_its_total():
    ratios = []
    for rng in map(np.random.default_rng, range(6)):
        truth = grid_of(showers(smooth_noise(rng, (32, 32, 24), (3, 3, 2))))
        fit = truth.where(truth.time != truth.time[11]).lipfit.fit(across=GRID)
        ratios.append(float(fit[..., 11].sum() / truth[..., 11].sum()))
    assert 0.7 < min(ratios) <= max(ratios) < 1.4


def test_cells_that_were_read_once_get_a_band_like_the_others(rng):
    truth = grid_of(15 + smooth_noise(rng, (30, 30, 8), (4, 4, 2)))
    once = (truth.x < 12) & (truth.time != truth.time[2])
    kept = truth.where(~once).where(smooth_noise(rng, truth.shape, (2, 2, 0)) < 0.7)
    band = kept.lipfit.band(across=GRID, coverage=0.9)
    assert truth.min() - 3 < band.lower.min() < band.upper.max() < truth.max() + 3
    assert (band.upper - band.lower).where(kept.isnull() & ~once).mean() < 0.8


def test_mapped_rain_has_the_total_of_its_fit_in_coherent_areas(rng):
    z = smooth_noise(rng, (24, 24, 120), (5, 5, 0)) + 1.2 * rng.normal(size=120)
    field = grid_of(showers(z + 0.4 * rng.normal(size=z.shape)).round(1))
    gauges = stations_in(field, rng, 30).rename(x="east", y="north")
    at = xr.Dataset(coords={"north": field.y.values + 0.5, "east": field.x.values + 0.5})
    keywords = {"dim": "station", "coords": ("north", "east"), "at": at, "across": "time"}
    fit, members = gauges.lipfit.fit(**keywords), gauges.lipfit.sample(n=8, **keywords)
    assert float(members.mean()) == pytest.approx(float(fit.mean()), rel=0.1)
    wet, share = members > 0, (gauges > 0).mean("station")
    assert wet.sel(time=share == 1).mean() > 0.9
    mixed = wet.sel(time=abs(share - 0.5) < 0.2).astype(float)
    assert xr.corr(mixed, mixed.shift(east=1)) > 0.5


def half_a_century(rng):
    """Twelve stations, of which three open after 25 years and three close after 30."""
    time, number = pd.date_range("1950", periods=600, freq="MS"), np.arange(12)[:, None]
    regional = 10 * np.cos(np.arange(600) * np.pi / 6) + 2 * rng.normal(size=600)
    drift = 0.03 * rng.normal(size=(12, 600)).cumsum(axis=1)
    values = regional + 3 * rng.normal(size=(12, 1)) + drift + 0.5 * rng.normal(size=drift.shape)
    truth = xr.DataArray(values, {"station": np.arange(12), "time": time})
    return truth, (number < 3) & (np.arange(600) < 300) | (number > 8) & (np.arange(600) >= 360)


def test_stations_that_opened_late_or_closed_early_get_like_bands_that_hold():
    held = []
    for truth, hidden in map(half_a_century, map(np.random.default_rng, range(4))):
        band = truth.where(~hidden).lipfit.band(across="station", coverage=0.9)
        widths = (band.upper - band.lower).where(hidden).mean("time")
        assert band.lower.notnull().all()
        assert widths.max() < 2.2 * widths.min()
        held.append(share_inside(band, truth, hidden))
    assert np.mean(held) == pytest.approx(0.9, abs=0.05)


def test_validate_hides_the_ends_of_stations_where_real_ones_are_missing(rng):
    truth, hidden = half_a_century(rng)
    found = truth.where(~hidden).lipfit.validate(across="station", method="learned", pointwise=True)
    tried = found.fit.squeeze().notnull().transpose("station", "time").values[3:9]
    assert (tried[:, :240].all(axis=1) | tried[:, -240:].all(axis=1)).all()


def test_hours_that_go_unread_for_a_season_get_no_band(rng):
    time = pd.date_range("2001-07", periods=8760, freq="h")
    summer, day = np.cos(np.arange(8760) * 2 * np.pi / 8760), -np.cos(time.hour.values * np.pi / 12)
    values = 10 * summer + (4 + 2 * summer) * day + 2 * smooth_noise(rng, 8760, 20)
    truth = xr.DataArray(values, {"time": time})
    winter, hour = truth.time.dt.season == "DJF", truth.time.dt.hour
    usual = ~winter & blocks(rng, (8760,), 30, 0.1)
    kept = truth.where(~usual & ~(winter & (hour > 0)))
    band = kept.lipfit.band(coverage=0.9)
    assert flagged(band.status[winter & (hour > 1) & (hour < 23)], TOO_FEW).all()
    assert band.lower[usual].notnull().all()
    with pytest.warns(UserWarning, match="not for many cycles"):
        kept.lipfit.fit()


@pytest.mark.parametrize(("every", "offset"), [(2, 1), (5, 2)])
def test_channels_on_different_clocks_inform_each_other(rng, every, offset):
    minutes, time = np.arange(4000), pd.date_range("2020", periods=4000, freq="min")
    values = rng.normal(size=4000).cumsum() + 0.2 * rng.normal(size=(2, 4000))
    truth = xr.DataArray(values, {"channel": ["a", "b"], "time": time})
    outage = np.array([minutes // 240 % 5 == 2, minutes < 0])
    kept = truth.where((minutes % every == [[0], [offset]]) & ~outage)
    band = kept.lipfit.band(across="channel", coverage=0.9)
    other = kept[1].interpolate_na("time")
    assert abs(band.fit - truth).where(outage).mean() < 1.6 * abs(other - truth[0]).mean()
    assert share_inside(band, truth, outage) > 0.8
    assert kept.lipfit.sample(n=2, across="channel")[..., 10:-10].notnull().all()


@pytest.mark.parametrize("method", ["mean", "nearest"])
def test_an_empirical_band_holds_any_fit(rng, method):
    kept = stations(rng, 6, 200)
    bands = kept.lipfit.band(method=method), kept.lipfit.validate(method=method, pointwise=True)
    for band in bands:
        assert band.lower.notnull().any()
        assert not ((band.fit < band.lower) | (band.fit > band.upper)).any()


def test_members_of_a_missing_frame_are_not_all_wet_or_all_dry(rng):
    truth = grid_of(showers(smooth_noise(rng, (32, 32, 24), (3, 3, 2))))
    members = truth.where(truth.time != truth.time[11]).lipfit.sample(n=20, across=GRID)
    assert (members[..., 11].sum(GRID) / truth[..., 11].sum()).std() < 0.15


@pytest.mark.parametrize("count", [3, 6])
def test_a_map_may_have_fewer_stations_than_its_trial_has_folds(rng, count):
    gauges = stations_in(grid_of(showers(2 + rng.normal(size=(5, 5, 20)))), rng, count)
    at = xr.Dataset(coords={"y": ("site", [0.5, 2.5]), "x": ("site", [1.5, 3.5])})
    fit = gauges.lipfit.fit("station", coords=("y", "x"), at=at, across="time")
    assert ((fit >= 0) & (fit <= 1.25 * gauges.max())).all()
