"""Sparse sites filled from a network of monitors."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests import oracle
from tests.helpers import (
    EMPTY,
    NAN,
    OBSERVED,
    biweekly_2005,
    close,
    computes_at_most,
    flagged,
    network,
    share_inside,
)


@pytest.fixture
def field(rng):
    """Monitors, and the truth and samples of other sites, each with its own dates."""
    everything = network(rng, 70)
    truth = everything[40:].rename(station="site")
    sampled = rng.random(truth.shape).argsort(axis=1) < 4
    return everything[:40], truth, truth.where(sampled)


def test_k0_borrows_only_the_curves(field):
    monitors, _, homes = field
    curve = monitors.lipfit.lbbd(period="120D").max("station")
    found = homes.lipfit.borrow(monitors, k=0, period="120D")
    xr.testing.assert_allclose(found, homes.lipfit.band(curve=curve, period="120D"))


def test_k1_follows_the_nearest_monitor(field):
    monitors, _, homes = field
    apart = oracle.sphere_distance(np.c_[homes.lat, homes.lon], np.c_[monitors.lat, monitors.lon])
    truth = homes.copy(data=monitors.values[apart.argmin(axis=1)] + 5)
    band = truth.where(homes.notnull()).lipfit.borrow(monitors, k=1)
    close(band.fit, truth)
    three = homes.lipfit.borrow(monitors)
    close(three.distance, np.sort(apart)[:, :3], atol=1e-6)
    assert (three.monitor.values == monitors.station.values[apart.argsort()[:, :3]]).all()
    assert three.distance.units == "km"


@pytest.mark.parametrize("k", [0, 1, 3])
def test_bands_hold_what_they_say(field, k):
    monitors, truth, homes = field
    worst = homes.lipfit.borrow(monitors, k=k)
    band = homes.lipfit.borrow(monitors, k=k, coverage=0.9)
    assert share_inside(worst, truth, homes.isnull()) > 0.99
    assert share_inside(band, truth, homes.isnull()) == pytest.approx(0.9, abs=0.04)
    assert (worst.basis, band.basis, band.attrs["coverage"]) == ("given", "calibrated", 0.9)
    assert band.fit.equals(worst.fit)
    assert ((band.lower <= band.fit) & (band.fit <= band.upper)).all()
    assert band.upper.where(homes.notnull()).equals(homes)
    assert (flagged(band.status, OBSERVED) == homes.notnull()).all()


@pytest.mark.parametrize("offset", [0, 1e-4])
def test_second_instruments_do_not_narrow_the_band(field, offset):
    monitors, truth, homes = field
    doubled = xr.concat([monitors, monitors.assign_coords(lat=monitors.lat + offset)], "station")
    band = homes.lipfit.borrow(doubled, coverage=0.9)
    assert share_inside(band, truth, homes.isnull()) == pytest.approx(0.9, abs=0.04)
    assert share_inside(homes.lipfit.borrow(doubled, k=1), truth, homes.isnull()) > 0.99
    idle = xr.concat([monitors, monitors.where(False)], "station")
    close(homes.lipfit.borrow(idle, k=1).upper, homes.lipfit.borrow(monitors, k=1).upper)


def test_a_site_depends_on_nothing_but_its_own_samples(field):
    monitors, _, homes = field
    together = homes.lipfit.borrow(monitors, coverage=0.9).isel(site=3)
    alone = homes[3].dropna("time").lipfit.borrow(monitors, coverage=0.9)
    xr.testing.assert_allclose(together, alone)
    others_changed = homes + 100 * (homes.site != homes.site[3])
    changed = others_changed.lipfit.borrow(monitors, coverage=0.9)
    xr.testing.assert_equal(changed.isel(site=3), together)
    assert (changed.fit[2] - homes[2].lipfit.borrow(monitors).fit).min() > 50


def test_a_site_at_a_monitor_falls_back_in_its_gap(field):
    monitors, _, _ = field
    home = monitors[7, [10, 60, 100]].drop_vars("station")
    holed = monitors.copy()
    holed[7, 30:40] = NAN
    band, gap = home.lipfit.borrow(holed), holed[7].isnull().values
    assert band.distance[0] == 0
    close(band.fit[~gap], monitors[7, ~gap], atol=1e-6)
    assert band.upper.notnull().all()
    assert (flagged(home.lipfit.borrow(holed, k=1).status, EMPTY) == gap).all()
    holed[7, [10, 60, 100]] = NAN
    assert "s7" not in home.lipfit.borrow(holed).monitor


@pytest.mark.parametrize(("window", "weights"), [("5D", [1] * 5), ("4D", [0.5, 1, 1, 1, 0.5])])
def test_monitors_are_averaged_over_the_window(field, window, weights):
    monitors, _, homes = field
    means = [
        np.convolve(row, weights, "same") / np.convolve(0 * row + 1, weights, "same")
        for row in monitors
    ]
    expected = homes.lipfit.borrow(monitors.copy(data=means))
    xr.testing.assert_allclose(homes.lipfit.borrow(monitors, window=window), expected)


def test_dates_may_be_a_table_by_site(field):
    monitors, _, homes = field
    columns = np.sort(np.argsort(homes.isnull().values, axis=1)[:, :5])
    table = homes.isel(time=xr.DataArray(columns, dims=("site", "visit")))
    table["time"] = table.time.where(table.notnull())
    xr.testing.assert_allclose(table.lipfit.borrow(monitors), homes.lipfit.borrow(monitors))


def test_dates_between_the_monitors_labels(field):
    monitors, _, _ = field
    dates = pd.to_datetime(["2005-01-10T12", "2005-03-01T06"])
    close((monitors[2].interp(time=dates) + 1).lipfit.borrow(monitors, k=1).fit, monitors[2] + 1)


def test_lazy_sites_and_monitors(field, tmp_path):
    monitors, _, homes = field
    homes = homes.where(homes.site != homes.site[0]).T.astype("float32")
    eager = homes.lipfit.borrow(monitors, coverage=0.9, limits=(0, None))
    for sites, dense in [(homes.chunk(site=7), monitors), (homes, monitors.chunk(time=50))]:
        with computes_at_most(0):
            lazy = sites.lipfit.borrow(dense, coverage=0.9, limits=(0, None))
        xr.testing.assert_identical(lazy.compute(), eager)
    assert (eager.fit.dims, eager.fit.dtype) == (("time", "site"), "float32")
    assert (eager.status[:, 0] == EMPTY).all()
    eager.to_netcdf(tmp_path / "band.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "band.nc"), eager)


def test_further_dimensions_are_independent_networks(field):
    monitors, _, homes = field
    both = xr.DataArray([1, 2], {"member": ["a", "b"]})
    found = (homes[:3] * both).lipfit.borrow((monitors * both)[..., ::-1])
    close(found.upper.sel(member="b"), (2 * homes[:3]).lipfit.borrow(2 * monitors).upper)


def test_bad_networks(field):
    monitors, _, homes = field
    later = monitors.assign_coords(time=monitors.time + np.timedelta64(999, "D"))
    for dense, keywords, message in [
        (monitors[:18], {"coverage": 0.95}, "too few monitors: coverage=0.95 needs at least 19"),
        (monitors, {"coverage": 95}, "between 0 and 1"),
        (monitors[:2], {}, "lower k"),
        (monitors, {"k": -1}, "whole number"),
        (monitors.drop_vars("lat"), {}, "latitude and longitude"),
        (later, {}, "do not overlap"),
        (monitors.assign_attrs(units="ppm"), {}, "units"),
    ]:
        with pytest.raises(ValueError, match=message):
            homes.lipfit.borrow(dense, **keywords)


@pytest.mark.slow
@pytest.mark.parametrize(("k", "most"), [(1, 3.3), (3, 2.8)])
def test_california(california, k, most):
    truth, homes = biweekly_2005(california)
    daily, hidden = california.sel(time="2005"), homes.isnull()

    def each_in_turn(coverage):
        keywords = {"k": k, "window": "15D", "periodic": True, "coverage": coverage}
        bands = [
            homes[[i]].lipfit.borrow(daily.drop_isel(station=i), **keywords) for i in range(55)
        ]
        return xr.concat(bands, "station")

    worst, band = each_in_turn(None), each_in_turn(0.95)
    assert abs(band.fit - truth).where(hidden).mean() <= most
    assert share_inside(worst, truth, hidden) >= 0.995
    assert 0.93 <= share_inside(band, truth, hidden) <= 0.97
    assert ((band.upper - band.lower) / 2).where(hidden).mean() <= 9.5


@pytest.mark.parametrize("k", [0, 3])
def test_no_monitor_helps_to_fill_itself_in_the_trial(field, rng, k):
    """Monitors of pure noise tell nothing of each other, so only a leak could narrow the band."""
    monitors, truth, homes = field
    monitors, truth = (da.copy(data=rng.normal(size=da.shape)) for da in (monitors, truth))
    band = truth.where(homes.notnull()).lipfit.borrow(monitors, k=k, coverage=0.9)
    assert share_inside(band, truth, homes.isnull()) == pytest.approx(0.9, abs=0.04)


@pytest.mark.plain
@pytest.mark.parametrize("wrap", [{}, {"period": "12D"}])
def test_a_constant_difference_is_recovered(rng, wrap):
    monitors = network(rng, 4, days=12)
    home = monitors[0, [2, 2, 9]] + 3
    close(home.lipfit.borrow(monitors, k=2, **wrap).fit, monitors[0] + 3, atol=1e-6)
