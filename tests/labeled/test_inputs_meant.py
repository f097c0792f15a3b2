"""Units, roles and attributes are read as a scientist means them, or else refused."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.calls import CALLS, run, sites_and_monitors
from tests.helpers import NAN, close, series, stations

YEAR = 365.2422


def daily(values, **attrs):
    return series(values, pd.date_range("2001", periods=len(values)), "time", **attrs)


@pytest.mark.parametrize(
    ("units", "of_lb", "per_day"),
    [
        ("K", "K/decade", 0.1 / YEAR),
        ("degC", "K decade-1", 0.1 / YEAR),
        ("degC", "°C per decade", 0.1 / YEAR),
        ("degC", "C/10yr", 0.1 / YEAR),
        ("K", "K/100 years", 0.01 / YEAR),
        ("K", "K/century", 0.01 / YEAR),
        ("m", "mm ka-1", 1e-6 / YEAR),
        ("m", "m a-1", 1 / YEAR),
        ("mm", "mm/mon", 12 / YEAR),
        ("", "K/decade", 0.1 / YEAR),
        ("hPa", "hPa/3h", 8),
        ("Pa", "mb / 3 hr", 800),
        ("mb", "hPa (3 h)-1", 8),
        ("mm", "mm/15min", 96),
        ("mm", "mm 15min-1", 96),
        ("mm", "mm per 10 mins", 144),
        ("mm", "1/10 mm/day", 0.1),
        ("mm/15min", "mm/h/day", 0.25),
        ("m s-1", "m s-1/6h", 4),
        ("km", "nmile/day", 1.852),
        ("m", "gpm/day", 1),
        ("(0 - 1)", "%/day", 0.01),
        ("(0 - 1)", "(0 - 1)/h", 24),
        ("0-100", "% day-1", 1),
    ],
)
def test_an_lb_is_converted_as_it_is_meant(units, of_lb, per_day):
    data, lb = daily([0.0, NAN], units=units), xr.DataArray(1.0, attrs={"units": of_lb})
    np.testing.assert_allclose(data.lipfit.band(lb=lb, bd=0).upper[1], per_day, rtol=1e-4)


@pytest.mark.parametrize("units", ["K/octave", "K/dB", "K/nmile", "K (2 - 1)", "K/mday", "mmile/h"])
def test_an_implausible_reading_of_a_unit_is_never_assumed(units):
    data = daily([0.0, NAN], units="K" if "K" in units else "m")
    with pytest.raises(ValueError, match="cannot be read"):
        data.lipfit.band(lb=xr.DataArray(1.0, attrs={"units": units}), bd=0)


@pytest.mark.parametrize(
    ("ours", "same", "other"),
    [
        ("m a-1", "m yr-1", "m d-1"),
        ("mb", "hPa", "Pa"),
        ("mm/15min", "mm (15 min)-1", "mm/min"),
        ("nmile", "nautical_mile", "mile"),
        ("(0 - 1)", "1", "%"),
    ],
)
def test_units_are_compared_as_they_are_meant(ours, same, other):
    data = daily([1.0, NAN, 3], units=ours)
    close(data.lipfit.fit(reference=daily([0, 5, 0], units=same))[1], 7)
    with pytest.raises(ValueError, match="units"):
        data.lipfit.fit(reference=daily([0, 5, 0], units=other))


@pytest.mark.parametrize(
    ("units", "whole"),
    [("(0 - 1)", 1), ("0..1", 1), ("fraction", 1), ("(0-100)", 100), ("okta", 8)],
)
def test_cloud_keeps_to_its_range(rng, units, whole):
    cloud = (0.7 + 0.6 * np.sin(np.arange(300) / 5) + 0.1 * rng.normal(size=300)).clip(0.05, 0.99)
    data = daily(whole * cloud, units=units, standard_name="cloud_area_fraction")
    band = data.where(np.arange(300) // 6 % 3 > 0).lipfit.band(coverage=0.99)
    assert 0.99 * whole < band.upper.max() <= whole
    assert band.lower.min() >= 0


@pytest.mark.parametrize(
    "attrs",
    [
        {"cell_methods": "time: standard_deviation"},
        {"cell_methods": "time: range (interval: 1 minute) area: mean"},
        {"standard_name": "wind_from_direction standard_error"},
    ],
)
def test_the_spread_of_a_direction_is_plain(rng, attrs):
    attrs = {"standard_name": "wind_from_direction", "units": "degree"} | attrs
    data = daily(rng.gamma(1.5, 6, 300), **attrs).where(rng.random(300) < 0.7)
    members = data.lipfit.sample(n=20)
    assert 0 <= members.min() < members.max() < 100


def test_a_total_of_fractions_may_pass_one():
    attrs = {"standard_name": "cloud_area_fraction", "cell_methods": "time: sum"}
    assert daily([0.2, 1, NAN, 0.9, 0.1] * 20, **attrs).lipfit.band().upper.max() > 1


@pytest.mark.parametrize(
    ("name", "attrs"),
    [
        ("ww", {"long_name": "present weather code"}),
        ("ww", {"units": "code table 4677"}),
        ("pt", {"long_name": "precipitation type", "units": "-"}),
        ("obs_flag", {"units": "binary"}),
        ("time_decimal", {"units": "year"}),
        ("decimal_date", {}),
        ("julian_day", {"units": "days"}),
    ],
)
def test_codes_and_times_among_the_variables_are_left_alone(name, attrs):
    data = xr.Dataset({"co2": daily([1, NAN, 3], units="ppm"), name: daily([61, NAN, 80], **attrs)})
    with pytest.warns(UserWarning, match=f"'{name}'.*left alone"):
        filled = data.lipfit.fit()
    assert (filled.co2.count(), filled[name].count()) == (3, 2)


@pytest.mark.parametrize(
    ("name", "attrs"),
    [("residence_time", {"units": "day"}), ("ndvi", {"units": "none"}), ("day_length", {})],
)
def test_measurements_with_such_words_are_still_filled(name, attrs):
    data = xr.Dataset({"co2": daily([1, NAN, 3], units="ppm"), name: daily([1, NAN, 3], **attrs)})
    assert data.lipfit.fit()[name].count() == 3


@pytest.mark.parametrize("call", CALLS)
def test_an_attribute_of_none_is_an_absent_one(call):
    sites, monitors = sites_and_monitors()
    blank = sites.assign_attrs(cell_methods=None, standard_name=None, ancillary_variables=None)
    xr.testing.assert_identical(run(call, blank, monitors), run(call, sites, monitors))
    assert blank.attrs["cell_methods"] is None


@pytest.mark.parametrize("text", [b"time: maximum", ["time:", "maximum"]])
def test_an_attribute_in_bytes_or_in_a_list_is_read_as_text(text):
    mean = daily([1, NAN, 3], cell_methods=text).lipfit.mean()
    assert mean.fit.cell_methods == "time: maximum time: mean"


def test_a_scalar_coordinate_gives_way_to_a_new_dimension():
    sites, monitors = (each.assign_coords(method="mine") for each in sites_and_monitors())
    assert "linear" in sites.lipfit.validate(pointwise=True).method
    assert sites.lipfit.validate(monitors=monitors).sizes["method"] == 1


@pytest.mark.parametrize(
    "limits", [(None, -np.inf), (np.inf, None), (None, daily([5, -np.inf, 5]))], ids=range(3)
)
def test_limits_that_leave_no_room_are_refused(limits):
    with pytest.raises(ValueError, match="room"):
        daily([1, NAN, 3]).lipfit.fit(limits=limits)


def test_too_many_members_are_refused_at_once(held, rng):
    with pytest.raises((ValueError, MemoryError), match=r"too many members|GB"):
        held(stations(rng)).lipfit.sample(n=10**9)


@pytest.mark.parametrize("call", ["fit", "screen"])
@pytest.mark.parametrize(
    ("name", "units", "usual", "wrong"),
    [
        ("air_temperature", "degC", 20, 200),
        ("air_temperature", "K", 290, 17),
        ("cloud_area_fraction", "1", 0.5, -0.375),
        ("relative_humidity", "%", 80, 255),
        ("air_pressure_at_mean_sea_level", "mb", 1010, 101),
    ],
)
def test_readings_that_their_quantity_cannot_have_get_a_warning(
    held, rng, call, name, units, usual, wrong
):
    data = daily(usual * rng.uniform(0.98, 1.02, 300), standard_name=name, units=units)
    data[100:130], data[5] = wrong * rng.uniform(0.98, 1.02, 30), NAN
    with pytest.warns(UserWarning, match="standard_name and units do not allow") as caught:
        assert getattr(held(data).lipfit, call)().count() >= 299
    assert len(caught) == 1
    mended = eval(str(caught[0].message).split("`")[1])
    assert mended.count() == 269
    mended.lipfit.fit()  # A warning would fail the test.


def test_a_little_supersaturation_and_stated_limits_get_no_warning():
    humidity = daily([90, 103, NAN, 95], standard_name="relative_humidity", units="%")
    assert humidity.lipfit.fit().notnull().all()
    assert humidity.copy(data=[90, 140, NAN, 95]).lipfit.fit(limits=(0, 200)).notnull().all()
