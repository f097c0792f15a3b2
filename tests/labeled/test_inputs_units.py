"""Units of every operand: converted, or refused."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import close, series

_ = np.nan

DAYS = pd.date_range("2001", periods=5)


def along(unit, values=(0, _, 4), labels=(0.0, 1000, 2000), **attrs):
    return series(values, ("x", list(labels), {"units": unit}), **attrs)


@pytest.mark.parametrize(
    ("mine", "theirs"),
    [
        ("Pa", "hPa"),
        ("m", "km"),
        ("radians", "degrees"),
        ("days since 2000-01-01", "days since 2001-01-01"),
    ],
)
def test_labels_in_other_units_are_refused(held, mine, theirs):
    other = along(theirs, (1, 1, 1))
    for keywords in ({"at": other.x}, {"reference": other}):
        with pytest.raises(ValueError, match=f"{theirs}.*{mine}"):
            held(along(mine)).lipfit.fit(**keywords)


def test_an_lb_is_converted_to_the_axis(held):
    lb = along("km", (0, 2, 4), (0, 1, 2), units="K").lipfit.tune().lb
    close(
        held(along("m", units="K")).lipfit.band(lb=lb, bd=0).upper,
        along("km", labels=(0, 1, 2)).lipfit.band(lb=lb.item(), bd=0).upper,
    )
    with pytest.raises(ValueError, match="km-1"):
        along("s", units="K").lipfit.fit(lb=lb)


@pytest.mark.parametrize(
    ("mine", "theirs"), [("degC", "degree_Celsius"), ("ug m-3", "µg/m3"), ("m s-1", "m/s")]
)
def test_other_spellings_are_accepted(held, mine, theirs):
    close(
        held(along("m", units=mine)).lipfit.fit(reference=along("meters", (0, 1, 0), units=theirs))[
            1
        ],
        3,
    )


def test_kelvin_serves_for_a_curve_but_not_for_a_reference():
    data, other = along("m", units="degC"), along("m", (0, 3, 4), units="K")
    assert data.lipfit.band(curve=other.lipfit.lbbd() + 1).upper[1] >= 3
    with pytest.raises(ValueError, match="units"):
        data.lipfit.fit(reference=other)


def test_an_iso_month_is_no_minute():
    with pytest.raises(ValueError, match="onth"):
        series([0, _, _, _, 4], DAYS, "time").lipfit.fit(max_gap="P1M")


def test_curves_with_different_per_never_narrow_a_band_in_silence(held):
    dense = held(series([0.0, 3, 1, 4, 2], DAYS, "time"))
    sparse, lbs = dense.where(dense != 1), [0, 0.1, 1]
    curves = {per: dense.lipfit.lbbd(lb=lbs, per=per) + 1 for per in ("1D", "2h", "1h")}

    def upper(*pers):
        joined = xr.concat([curves[p] for p in pers], "n", coords="different", compat="equals")
        return sparse.lipfit.band(curve=joined.max("n")).upper

    with pytest.raises(ValueError, match="per_seconds"):
        upper("1D", "1h")
    with pytest.warns(UserWarning, match="per_seconds"):
        upper("2h", "1h")
    right = sparse.lipfit.band(curve=curves["1h"]).upper
    assert (upper("1h", "1D") >= right).all()
    close(upper("1h", "1h"), right)
    close(sparse.lipfit.band(curve=curves["1h"].drop_attrs()).upper, right)


def test_a_curve_on_undecoded_days_reopens(tmp_path):
    along("days since 2000-01-01", (0, 3, 4), units="K").lipfit.lbbd().to_netcdf(tmp_path / "a.nc")
    assert xr.load_dataarray(tmp_path / "a.nc").lb.units == "K day-1"


def test_a_bd_in_other_units_is_refused():
    with pytest.raises(ValueError, match="degF"):
        along("m", units="degC").lipfit.band(lb=1, bd=xr.DataArray(1.0, attrs={"units": "degF"}))
