"""The difference process."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import EMPTY, NAN, OBSERVED, close, computes_at_most, flagged, series, stations


@pytest.fixture
def pair(rng):
    return stations(rng, missing=0.7), stations(rng, missing=0).isel(station=0, drop=True)


@pytest.mark.parametrize("keywords", [{"lb": 0.3, "bd": 1}, {}, {"method": "linear", "bd": 2}])
def test_the_difference_is_fitted_and_added_back(pair, keywords):
    da, reference = pair
    band = da.lipfit.band(reference=reference[::-1], **keywords)
    plain = (da - reference).lipfit.band(**keywords)
    for name in ("fit", "lower", "upper"):
        close(band[name], plain[name] + reference)
    assert band.status.equals(plain.status)
    assert band.fit.where(da.notnull()).equals(da)


@pytest.mark.parametrize(
    ("name", "keywords"), [("lbbd", {}), ("errors", {"lb": 1, "bd": 1}), ("tune", {})]
)
def test_curves_and_errors_describe_the_difference(pair, name, keywords):
    da, reference = pair
    found = getattr(da.lipfit, name)(reference=reference, **keywords)
    xr.testing.assert_allclose(found, getattr((da - reference).lipfit, name)(**keywords))


def test_labels_between_reference_values_are_interpolated():
    reference = series([0, 10, 30, NAN, 0.0], [0, 1, 2, 3, 4])
    band = series([6.0], [0.5]).lipfit.band(lb=0, bd=0, reference=reference, at=[1.5, 2, 2.5, 4, 9])
    close(band.fit, [21, 31, NAN, 1, NAN])
    assert flagged(band.status, EMPTY).tolist() == [False, False, True, False, True]


def test_a_reading_survives_a_gap_in_the_reference():
    band = series([1, 7, NAN]).lipfit.band(lb=0, bd=0, reference=series([0, NAN, 5]))
    close([band.fit, band.upper], [[1, 7, 6]] * 2)
    assert band.status[1] == OBSERVED


def test_limits_apply_to_the_signal():
    fit = series([1, NAN]).lipfit.fit(lb=0, reference=series([5, 2.0]), limits=(0, None))
    close(fit, [1, 0])


def test_every_pair_of_stations_lazily(rng):
    da = stations(rng, missing=0.1)
    lazy = da.chunk(station=2, time=25)
    with computes_at_most(0):
        curves = lazy.lipfit.lbbd(lb=[0, 1], reference=lazy.rename(station="other"))
    assert curves.dims == ("station", "other", "lb")
    close(curves.sel(station="s1", other="s3"), (da[1] - da[3]).lipfit.lbbd(lb=[0, 1]))


def test_mean_with_a_reference(pair):
    da, reference = pair
    span = ("2001-01-03T06", "2001-02-10")
    found = da.lipfit.mean(lb=1, bd=1, span=span, reference=reference)
    base = reference.lipfit.mean(method="linear", lb=1, span=span).fit
    close(found.upper, (da - reference).lipfit.mean(lb=1, bd=1, span=span).upper + base)
    holed = reference.where(reference.time != reference.time[20])
    assert flagged(da.lipfit.mean(lb=1, bd=1, span=span, reference=holed).status, EMPTY).all()


def test_an_annual_mean_from_three_dates(rng):
    reference = series(rng.normal(size=365), pd.date_range("2005", periods=365), "time")
    mean = (reference[[50, 190, 300]] + 4).lipfit.mean(lb=0, bd=0, period="1Y", reference=reference)
    close([mean.lower, mean.fit, mean.upper], [reference.mean() + 4] * 3)


def test_references_that_do_not_apply(pair):
    da, reference = pair
    for bad, message in [
        (reference.assign_coords(time=reference.time + np.timedelta64(900, "D")), "do not overlap"),
        (reference.assign_attrs(units="ppm"), "units"),
        (reference.rename(time="day"), "series along 'time'"),
        (reference[[0, 0, 1, 59]], "repeats labels"),
    ]:
        with pytest.raises(ValueError, match=message):
            da.lipfit.fit(lb=1, reference=bad)
