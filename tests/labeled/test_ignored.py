"""No argument or attribute is accepted and then ignored."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from tests.helpers import NAN, close, follow_remedy, network, series, stations


@pytest.mark.parametrize(
    ("method", "keywords"),
    [
        ("fit", {"across": "station", "lb": 1e-4}),
        ("fit", {"method": "learned", "bd": 1}),
        ("fit", {"method": "linear", "lb": 1, "bd": 1}),
        ("band", {"across": "station", "lb": 1, "coverage": 0.5}),
        ("mean", {"method": "learned", "lb": 1, "coverage": 0.5}),
        ("sample", {"across": "station", "lb": 1}),
        ("tune", {"error": "ie"}),
        ("tune", {"span": ("2001-01-05", "2001-01-09")}),
        ("validate", {"across": "station", "method": "linear"}),
        ("screen", {"circular": 360}),
    ],
)
def test_an_argument_with_no_effect(rng, method, keywords):
    with pytest.warns(UserWarning, match="no effect"):
        getattr(stations(rng, missing=0.1).lipfit, method)(**keywords)


def test_monitors_leave_nothing_to_hide(rng):
    data = network(rng, 6)
    with pytest.warns(UserWarning, match="share or seed has no effect"):
        data[0, ::30].lipfit.validate(monitors=data[1:], share=0.5, seed=4)


def test_a_mask_at_other_positions(rng):
    data = network(rng, 6, 3)
    basin = xr.DataArray([[1, 1], [0, 0]], {"latitude": [34.0, 38], "longitude": [-121.0, -117]})
    place = {"dim": "station", "coords": ("lat", "lon")}
    for mask in basin, basin.rename(latitude="lat", longitude="lon"):
        with pytest.raises(ValueError, match="neither the data's nor at's"):
            data.lipfit.mean(mask=mask, **place)
    south = basin.sel(latitude=data.lat, longitude=data.lon, method="nearest")
    both = data.lipfit.mean(mask=xr.concat([south, 1 - south], "region"), **place).fit
    close(both.sel(region=0), data[data.lat < 36].mean("station"))


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_a_step_is_no_label(calendar):
    data = series([0.0, 24], xr.date_range("2001", periods=2, calendar=calendar), "time")
    at = follow_remedy(lambda data: data.lipfit.fit(at="1h"), data)
    close(data.lipfit.fit(at=at), np.arange(25))


@pytest.mark.parametrize(
    "attrs",
    [
        {"units": "%", "flag_values": [251], "flag_meanings": "pole_hole"},
        {"standard_name": "air temperature", "units": "K"},
        {"standard_name": "wind_from_direction", "units": "degrees_north"},
    ],
)
def test_measurements_that_look_like_something_else(attrs):
    data = xr.Dataset({"a": series([10, NAN, 30], **attrs), "b": series([1.0, 2, 3], units="m")})
    close(data.lipfit.fit().a, [10, 20, 30])


@pytest.mark.parametrize(
    ("name", "units"),
    [
        ("wind_from_direction", "degrees (true)"),
        ("wind_from_direction", "Degrees Magnetic"),
        ("ground_slope_direction", "degree"),
        ("to_direction_of_air_velocity_relative_to_sea_water", "degreesT"),
    ],
)
def test_directions(name, units):
    fit = series([350, NAN, 10], standard_name=name, units=units).lipfit.fit()
    close(np.cos(np.radians(fit[1])), 1)


def test_a_direction_in_unknown_units_is_announced():
    with pytest.warns(UserWarning, match="circular=360"):
        series([35, NAN, 1], standard_name="wind_to_direction", units="points").lipfit.fit()


def test_one_profile_of_a_padded_array(held):
    dims = "profile", "level"
    pres = dims, [[0, 10, 40, NAN], [0, 5, 20, 50]], {"axis": "Z"}
    casts = held(xr.DataArray([[20, NAN, 10, NAN], [4, 3, 2, 1]], {"pres": pres}, dims))
    for keywords in {}, {"at": [5.0, 30]}:
        one, whole = (each.lipfit.fit("level", **keywords) for each in (casts[0], casts))
        xr.testing.assert_identical(one, whole[0])


def test_a_node_without_the_other_locations_is_filled_alone(rng):
    many = stations(rng, missing=0.1)
    tree = xr.DataTree.from_dict(
        {"many": many.to_dataset(), "one": many[0].drop_vars("station").to_dataset()}
    )
    filled = tree.lipfit.fit(across="station")
    close(filled["many/o3"], many.lipfit.fit(across="station"))
    close(filled["one/o3"], many[0].lipfit.fit())
    with pytest.raises(ValueError, match="across names"):
        tree.lipfit.fit(across="site")


@pytest.mark.slow
def test_the_progress_bar_leaves_the_process_as_it_was():
    code = """
import multiprocessing, sys, threading, time, xlipfit
from xlipfit.core import _progress
_progress._DELAY = 0
with xlipfit.set_options(progress=True), _progress.watched():
    time.sleep(0.5)
assert "tqdm" in sys.modules and threading.active_count() == 1
multiprocessing.set_start_method("spawn")
"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
