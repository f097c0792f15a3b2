"""Units of every operand: converted, or refused."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import close, series
from xlipfit.labeled.inputs.units import conversion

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


def number(value, units):
    return xr.DataArray(value, attrs={"units": units})


@pytest.mark.parametrize(
    ("data", "lb", "per_day"),
    [
        *(("K", u, 24) for u in ["kelvin / hour", "K h**-1", "K.h-1", "K per hour", "K h^-1"]),
        *(("degC", u, 24) for u in ["degreesC/hr", "delta_degree_Celsius / hour", "°C h⁻¹"]),
        ("degC", "degF/day", 5 / 9),
        ("m s-1", "m s-2", 86_400),
        ("mm/day", "mm day-1 hour-1", 24),
        ("ppb", "1E-6 (6 hour)-1", 4000),
        ("NTU", "NTU / Hours", 24),
        ("kg [of ice]", "kg [of ice] hour-1", 24),
        ("", "kelvin / hour", 24),
    ],
)
def test_an_lb_is_read_as_a_whole_unit(data, lb, per_day):
    da, lb = series([0, _, _, _, 0], DAYS, "time", units=data), number(1.0, lb)
    close(da.lipfit.band(lb=lb, bd=0).upper[2], 2 * per_day)
    close(da.lipfit.lbbd(lb=lb).lb, per_day)
    curve = xr.DataArray([0.0], {"lb": ("lb", [1.0], lb.attrs)})
    close(da.lipfit.band(curve=curve).upper[2], 2 * per_day)


@pytest.mark.parametrize("units", ["K per blink", "m/h", "K/km", "K h-2", "K / / h", "kg"])
def test_an_lb_that_cannot_be_read_is_refused(units):
    da, lb = series([0, _, 0], DAYS[:3], "time", units="K"), number(1.0, units)
    with pytest.raises(ValueError, match="drop_attrs"):
        da.lipfit.fit(lb=lb)
    close(da.lipfit.band(lb=lb.drop_attrs(), bd=0).upper[1], 1)


def test_an_lb_in_the_units_of_the_data_is_per_day():
    daily = series([0, _, 0], DAYS[:3], "time", units="K")
    close(daily.lipfit.band(lb=number(1.0, "K"), bd=0).upper[1], 1)
    with pytest.warns(UserWarning, match="not per step"):
        daily.assign_coords(time=pd.date_range("2001", periods=3, freq="h")).lipfit.fit(
            lb=number(1.0, "K")
        )
    with pytest.warns(UserWarning, match="positions have no units"):
        series([0, _, 0], units="K").lipfit.fit(lb=number(1.0, "K/km"))


@pytest.mark.parametrize("units", ["1E-6", "ppt", "ug m-3", "blinks"])
def test_a_bd_is_never_assumed(units):
    with pytest.raises(ValueError, match="convert"):
        along("m", units="ppb").lipfit.band(lb=1, bd=number(1.0, units))


def test_units_convert_as_udunits_does():
    from cf_units import Unit

    spellings = [
        *("1E-9", "ppb", "ppt", "ppmv", "%", "percent", "1", "10^-6", "0.001", "g/kg"),
        *("degreesC", "degC", "degrees_Celsius", "degF", "K", "degreesK", "Kelvin", "℃"),
        *("Meters", "m", "km", "Feet", "mm/day", "m s-1", "km.h-1", "knots", "cm per year"),
        *("kg m-2 s-1", "kg/m2/s", "g m^-2 d^-1", "W m-2", "J/(m2 s)", "hPa", "Millibars", "Pa"),
        *("ug m-3", "µg/m3", "mg/L", "DU", "mol m-2"),
    ]
    for first, second in product(spellings, repeat=2):
        theirs, mine, found = Unit(first), Unit(second), conversion(first, second)
        if theirs.is_convertible(mine) and not (theirs * mine).is_dimensionless():
            zero, one = theirs.convert(np.array([0.0, 1]), mine)
            np.testing.assert_allclose(found, [one - zero, zero], 1e-6, err_msg=f"{first} {second}")
        elif theirs.is_dimensionless() and mine.is_dimensionless():
            np.testing.assert_allclose(found[0], theirs.convert(1.0, mine))
        else:
            assert found is None, (first, second)
    assert conversion("degree_true", "degree") == (1, 0)
