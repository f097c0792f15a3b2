"""Directions, running totals and categories, as files declare them."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

from tests.helpers import NAN, close, computes_at_most, network, series

WIND = {"standard_name": "wind_from_direction", "units": "degree"}
CODES = {"flag_values": [1, 2, 5], "flag_meanings": "liquid ice mixed"}


@pytest.mark.parametrize("keywords", [{}, {"lb": 9}, {"method": "linear"}, {"method": "lipfit"}])
@pytest.mark.parametrize(
    ("values", "attrs", "expected"),
    [
        ([358, NAN, 2], WIND, 0),
        ([350, NAN, 4], WIND | {"units": "degrees_true"}, 357),
        ([-10, NAN, 4], WIND, -3),
        ([179, NAN, -179], {"units": "degrees_east"}, -180),
        ([6.2, NAN, 0.1], WIND | {"units": "rad"}, 3.15 - np.pi),
        ([358, NAN, 2], {"units": "degree", "standard_name": "solar_zenith_angle"}, 180),
    ],
)
def test_directions_are_found(held, keywords, values, attrs, expected):
    with computes_at_most(0):
        fit = held(series(values, **attrs)).lipfit.fit(**keywords)
    close(fit, [values[0], expected, values[2]])


def test_the_keyword_overrules_and_a_guess_is_announced():
    wind = series([358, NAN, 2], **WIND)
    assert wind.lipfit.fit(circular=False)[1] == wind.lipfit.fit(limits=(1, 359))[1] == 180
    close(wind.lipfit.fit(limits=(0, 360))[1], 0)
    close(series([23, NAN, 3]).lipfit.fit(circular=24)[1], 1)
    named = series([358, NAN, 2], units="deg").rename("wind_dir")
    with pytest.warns(UserWarning, match="circular=360 to confirm"):
        close(named.lipfit.fit()[1], 0)
    close([named.lipfit.fit(circular=value)[1] for value in (360, True)], [0, 0])
    with pytest.warns(UserWarning, match="plain numbers"):
        wind.lipfit.smooth(lb=1)


def test_each_variable_has_its_own_kind(held):
    file = held(xr.Dataset({"wd": series([358, NAN, 2], **WIND), "total": series([0, NAN, 4.0])}))
    band = file.lipfit.band(lb=9, bd=0, monotone={"total": "increasing"})
    close([band.wd_upper[1], band.total_upper[1]], [7, 4])
    close(file.lipfit.fit(across="variable").to_dataarray()[:, 1], [0, 2])


def test_a_running_total_does_not_fall(held):
    total = held(series([0, NAN, 0, 10, NAN, 10]))
    close(total.lipfit.fit(lb=1, monotone="increasing"), [0, 0, 0, 10, 10, 10])


def test_a_reference_is_followed_across_north():
    reference = series([350.0, 10, 30], [0, 2, 4], **WIND)
    fit = series([345, NAN, NAN, NAN, 25], **WIND).lipfit.fit(reference=reference, lb=0)
    close(fit, [345, 355, 5, 15, 25], atol=0.1)


def test_a_stored_curve_knows_its_kind(tmp_path):
    wind, total = series([350.0, 10, 40], **WIND), series([0.0, 1, 5])
    wind.lipfit.lbbd().to_netcdf(tmp_path / "curve.nc")
    curve = xr.load_dataarray(tmp_path / "curve.nc")
    assert (curve[0], curve.lb.format_version) == (pytest.approx(25), 2)
    assert wind.lipfit.band(curve=curve).circular == 360
    with pytest.raises(ValueError, match="pass circular=360"):
        wind.lipfit.band(curve=curve, circular=False)
    with pytest.raises(ValueError, match="for increasing values"):
        total.lipfit.band(curve=total.lipfit.lbbd(monotone="increasing"), monotone="decreasing")


@pytest.mark.parametrize("coverage", [None, 0.9])
def test_directions_are_borrowed(held, rng, coverage):
    field = (4 * (network(rng, 36) - 50) % 360).assign_attrs(WIND)
    truth, monitors = field[:6], field[6:]
    sites, keywords = held(truth.where(truth.time.dt.day == 9)), {"coverage": coverage}
    band = sites.lipfit.borrow(monitors, **keywords).compute()
    inside = (truth - band.lower) % 360 <= band.upper - band.lower
    assert inside.mean() == pytest.approx(coverage or 1, abs=0.1 if coverage else 0.005)
    assert band.error.mean() < 30 or not coverage
    mean = sites.lipfit.mean(monitors=monitors, **keywords)
    expected = ((truth + 180) % 360 - 180).mean("time")
    assert abs((mean.fit - expected + 180) % 360 - 180).max() < 10
    assert sites[0].lipfit.validate(monitors=monitors).mae < 15


def test_a_spike_is_found_beside_north(rng):
    wind = series(rng.normal(0, 5, 300) % 360, **WIND)
    wind[100] = 150
    assert wind.lipfit.screen(spikes=True).isnull().values.nonzero()[0].tolist() == [100]


def test_plots_do_not_cross_the_circle():
    wind = series([340, NAN, 20, NAN, 350], **WIND)
    for line in wind.lipfit.band(lb=30, bd=0).lipfit.plot(truth=wind.fillna(1)):
        if line.get_label() in ("fit", "truth"):
            assert np.nanmax(abs(np.diff(line.get_ydata()))) < 30
    grid = wind.expand_dims(y=2).lipfit.band(("y", "x"), lb=30, bd=0)
    assert grid.lipfit.plot()[0].get_clim() == (0, 360)
    plt.close("all")


def test_categories_take_the_nearest_reading(held):
    phase = held(series([1, 1, NAN, 2, NAN, NAN, 5], **CODES))
    close(phase.lipfit.fit(), [1, 1, 1, 2, 2, 5, 5])
    with pytest.warns(UserWarning, match="no effect"):
        close(phase.lipfit.fit(lb=1), [1, 1, 1, 2, 2, 5, 5])
    assert phase.lipfit.fit(method="linear")[2] == 1.5
    for method in (phase.lipfit.band, phase.lipfit.mean, phase.lipfit.smooth):
        with pytest.raises(ValueError, match="categories"):
            method()


def test_codes_that_tie_are_never_averaged():
    grid = xr.DataArray([[2, 5, 2], [1, NAN, 5], [2, 5, 2]], dims=("y", "x"), attrs=CODES)
    assert grid.lipfit.fit(("y", "x"))[1, 1] == 5
    close(series([1, 5, 2], [0, 0, 3], **CODES).lipfit.fit(at=[0, 1, 3]), [1, 1, 2])


def test_flags_for_special_values_leave_a_measurement_one():
    for attrs in ({"units": "%"}, {"valid_range": [0, 100]}):
        assert series([0, NAN, 10], flag_values=[251, 254], **attrs).lipfit.fit()[1] == 5


@pytest.mark.parametrize(
    ("attrs", "name", "keywords", "message"),
    [
        (WIND, "fit", {"monotone": "increasing"}, "circular=False"),
        (WIND, "fit", {"circular": 360, "limits": (0, 90)}, "cut the circle"),
        (WIND, "lbbd", {"norm": "l1"}, "not convex"),
        (WIND, "mean", {"reference": series([0.0, 1, 2])}, "do not add up"),
        ({}, "fit", {"circular": True}, "circular=360"),
        ({}, "fit", {"monotone": "increasing", "reference": series([0.0, 1, 2])}, "reference"),
        (CODES, "fit", {"reference": series([0.0, 1, 2])}, "categories"),
    ],
)
def test_what_has_no_meaning_says_why(attrs, name, keywords, message):
    with pytest.raises(ValueError, match=message):
        getattr(series([1, NAN, 2], **attrs).lipfit, name)(**keywords)
