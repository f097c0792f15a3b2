"""Bad values: `screen` removes them, and the other methods warn of them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import close, computes_at_most, network, series

_ = np.nan

FLAGS = {"flag_values": [0, 1, 2], "flag_meanings": "good not_bad failed"}


def packed():
    stored = series(
        np.int16([10, 255, -1, 13]), scale_factor=0.1, valid_range=np.int16([0, 100]), _FillValue=-1
    )
    return xr.decode_cf(stored.to_dataset()).v


def rain():
    gauge = series([1, 7999, _, 4], ancillary_variables="qc")
    return gauge.assign_coords(qc=("x", [0, 2, 0, 1], FLAGS))


BAD = {
    "range": lambda: series([10, 255, _, 13], valid_range=[0, 100]),
    "greatest": lambda: series([10, 255, _, 13], valid_max=100),
    "nodata": lambda: series([3000, 0, _, 3200], nodata=0),
    "unwritten": lambda: series([1, 9.969209968386869e36, _, 4]),
    "unwritten float32": lambda: series(np.float32([1, 9.969209968386869e36, _, 4])),
    "packed": packed,
    "flag": rain,
    "flag in a Dataset": lambda: rain().to_dataset().reset_coords(),
}


@pytest.mark.parametrize("case", BAD)
def test_declared_values_are_removed(held, case):
    data = BAD[case]()
    with computes_at_most(0):
        screened = held(data).lipfit.screen()
    given, kept = (getattr(each, "v", each) for each in (data, screened))
    xr.testing.assert_identical(
        kept, given.where(xr.DataArray([True, False, True, True], dims="x"))
    )
    screened.lipfit.fit().compute()  # Without a warning, which would fail the test.


@pytest.mark.parametrize("method", ["fit", "band", "mean", "smooth", "tune", "validate"])
@pytest.mark.parametrize("case", ["range", "flag in a Dataset"])
def test_other_methods_warn_once(held, case, method):
    data = held(BAD[case]().expand_dims(station=6))
    with pytest.warns(UserWarning, match="screen") as caught:
        getattr(data.lipfit, method)("x").compute()
    assert len(caught) == 1


def test_a_stale_range_is_skipped(held):
    data = held(series([10.0, 11, 12], valid_range=[200, 350]))
    with pytest.warns(UserWarning, match="most readings"):
        close(data.lipfit.screen().values, [10, 11, 12])


@pytest.mark.parametrize("sentinel", [-9999, -999, 1e20])
def test_an_undeclared_sentinel(held, sentinel):
    data = held(series([3, sentinel, _, 6]))
    with pytest.warns(UserWarning, match="spikes=True"):
        data.lipfit.fit().compute()
    close(data.lipfit.screen(spikes=True).lipfit.fit(), [3, 4, 5, 6])


def test_a_pressure_of_999_is_a_reading():
    close(series([1003, 999, _, 1001]).lipfit.screen(spikes=True).lipfit.fit()[2], 1000)


def test_readings_outside_the_limits(held):
    with pytest.warns(UserWarning, match="outside limits"):
        held(series([-1, _, 3])).lipfit.fit(limits=(0, None)).compute()


def test_steps_stay(rng):
    data = series(rng.normal(size=400) + 50 * (np.arange(400) > 200))
    xr.testing.assert_identical(data.lipfit.screen(spikes=True), data)


def test_a_fit_keeps_a_range_that_it_cannot_break():
    data = series([10, _, 13], valid_range=[0, 100])
    assert data.lipfit.fit().valid_range == [0, 100]
    assert "valid_range" not in data.lipfit.fit(reference=series([0, 500, 0])).attrs


def test_totals_at_finer_labels(held):
    daily = held(
        series([1, _, 3], pd.date_range("2001", periods=3), "time", cell_methods="time: sum")
    )
    close(daily.lipfit.fit(at=daily.time), [1, 2, 3])
    with pytest.warns(UserWarning, match="totals"):
        daily.lipfit.fit(at=pd.date_range("2001", periods=30, freq="h"))


@pytest.mark.parametrize("bad", ["sites", "monitors", "reference"])
def test_bad_values_in_any_operand(held, rng, bad):
    everything = network(rng, 5).assign_attrs(valid_max=500)
    spoilt = everything.where(everything.time != everything.time[3], 600)
    site, monitors = (
        held(spoilt if bad in names else everything)
        for names in (["sites"], ["monitors", "reference"])
    )
    call = site[0].lipfit.borrow if bad != "reference" else site[0].lipfit.fit
    keywords = {"reference": monitors[1]} if bad == "reference" else {"monitors": monitors[1:]}
    with pytest.warns(UserWarning, match="screen") as caught:
        call(**keywords).compute()
    assert len(caught) == 1
