"""Values as archives hold them, and requests too large to hold."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.calls import as_dataset, every_method, run, same_numbers, sites_and_monitors, standalone
from tests.helpers import (
    EMPTY,
    NAN,
    TOO_FEW,
    WIDENED,
    as_curve,
    close,
    computes_at_most,
    flagged,
    series,
)

SITES, MONITORS = sites_and_monitors()
pytestmark = pytest.mark.filterwarnings("error", "ignore:numpy.ndarray size changed")


def odd_stations():
    """Empty, with one reading, constant and ordinary."""
    da = SITES[[0, 0, 1, 2]].assign_coords(station=list("abcd")).copy()
    da[:2] = NAN
    da[1, 9] = 50
    da[2] = 0 * da[2] + 50
    return da


@every_method
def test_odd_stations_finish_and_disturb_no_other(call):
    da = odd_stations()
    together = run(call, da, MONITORS)
    xr.testing.assert_allclose(together.isel(station=[3]), run(call, da[3:], MONITORS))
    xr.testing.assert_identical(run(call, da.chunk(station=1), MONITORS).compute(), together)


@pytest.mark.parametrize("name", ["band", "mean"])
def test_status_marks_the_empty_and_the_sparse(name):
    band = getattr(odd_stations().lipfit, name)()
    empty, few = (flagged(band.status, bit).reshape(4, -1).any(axis=1) for bit in (EMPTY, TOO_FEW))
    assert (empty.tolist(), few.tolist()) == ([1, 0, 0, 0], [0, 1, 0, 0])
    assert band.fit[0].isnull().all()
    close(band.fit[1:3], 50)
    close(band.error[2], 0)


@every_method
@pytest.mark.parametrize("dim", ["time", "station"])
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_a_dimension_of_length_zero(call, dim, lazy, calendar):
    sites, monitors = (da.convert_calendar(calendar) for da in (SITES, MONITORS))
    keywords = {"at": sites.time} if call == "plan" else {}
    da = sites.isel({dim: slice(0)})
    result = as_dataset(run(call, da.chunk() if lazy else da, monitors, **keywords)).compute()
    assert result.sizes["station"] == da.sizes["station"]
    first = next(iter(result.values()))
    assert first.isnull().all() or call == "plan"


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_no_labels_in_the_data_or_in_at(calendar):
    time = xr.date_range("2000", periods=3, calendar=calendar)
    da = series([1.0, 2, 3], time, "time")
    band = da[:0].lipfit.band(lb=1, bd=0, per="1h", at=time)
    assert band.indexes["time"].equals(time)
    assert flagged(band.status, EMPTY).all()
    assert da.lipfit.fit(lb=1, at=[]).shape == da[:0].lipfit.fit(max_gap="1D").shape == (0,)


def test_a_dense_series_without_labels():
    nothing = SITES[:, :0], MONITORS[:, :0]
    assert run("band reference", *nothing, at=SITES.time).fit.isnull().all()
    assert run("mean reference", *nothing, period="1Y").fit.isnull().all()
    with pytest.raises(ValueError, match="monitors have no labels"):
        run("borrow", *nothing)
    with pytest.raises(ValueError, match="do not overlap"):
        run("band reference", SITES, nothing[1])


@pytest.mark.parametrize("gap", ["2h", "120min", np.timedelta64(2, "h"), pd.Timedelta(hours=2)])
def test_max_gap_leaves_all_of_a_long_gap(gap):
    da = series([0, NAN, 2, NAN, NAN, NAN, 6], pd.date_range("2020", periods=7, freq="h"), "time")
    band = da.lipfit.band(lb=24, bd=0, max_gap=gap)
    for result in (band.fit, band.lower, band.upper, da.lipfit.fit(max_gap=gap)):
        close(result, [0, 1, 2, NAN, NAN, NAN, 6])


def test_the_error_grows_with_distance():
    close(series([0, NAN, NAN, NAN, 0]).lipfit.band(lb=1, bd=0).error, [0, 1, 2, 1, 0])


@pytest.mark.parametrize("assumption", [{"lb": 1, "bd": 0}, {"curve": as_curve([1], [0])}])
def test_readings_that_contradict_the_pair_widen_it(assumption):
    da = series([0, NAN, 10])
    assert flagged(da.lipfit.band(**assumption).status, WIDENED).all()
    assert flagged(da.lipfit.mean(**assumption).status, WIDENED)


def test_the_widened_band_is_that_of_the_least_bd():
    da = series([0, NAN, 10])
    band = da.lipfit.band(lb=1, bd=0)
    close([band.lower[1], band.upper[1]], [1, 9])
    same_numbers(da.lipfit.errors(lb=1, bd=0), da.lipfit.errors(lb=1, bd=4))


def test_limits_clip_the_bounds():
    band = series([9, 0, NAN, 0, 9]).lipfit.band(lb=9, bd=0, limits=(0, None)).isel(x=2)
    close([band.fit, band.lower, band.upper], [0, 0, 9])


@every_method
@pytest.mark.parametrize(
    ("stored", "out"),
    [("f4", "f4"), ("f2", "f4"), (">f4", "f4"), (">f8", "f8"), ("i2", "f8"), ("u1", "f8")],
)
def test_dtypes_are_declared_as_they_come_out(call, stored, out):
    whole = SITES.round() if "f" in stored else SITES.fillna(45).round()
    da = whole.astype(stored)
    lazy, eager = (as_dataset(run(call, data, MONITORS)) for data in (da.chunk(time=9), da))
    assert dict(lazy.dtypes) == dict(lazy.compute().dtypes) == dict(eager.dtypes)
    for name in {"o3", "fit", "lower", "upper", "error", "bd", "spwe", "mae"} & set(eager):
        assert eager[name].dtype == out
    same_numbers(eager, run(call, whole, MONITORS), rtol=1e-4)


@standalone
def test_pandas_nullable_numbers(call):
    frame = SITES[0].round().to_dataframe()[["o3"]]
    same_numbers(run(call, frame.astype("Int64").to_xarray().o3), run(call, frame.to_xarray().o3))


@every_method
def test_infinite_values_are_missing(call):
    signs = xr.where(SITES.time.dt.day % 2, np.inf, -np.inf)
    dense = MONITORS.where(MONITORS.time.dt.day != 20)
    same_numbers(run(call, SITES.fillna(signs), dense.fillna(signs)), run(call, SITES, dense))


@pytest.mark.parametrize("name", ["fit", "band", "mean", "errors", "validate", "plan", "lbbd"])
@pytest.mark.parametrize("keyword", ["lb", "bd"])
@pytest.mark.parametrize("value", [-1, NAN, np.inf, -SITES.lat])
def test_a_bad_bound_is_refused_before_any_work(name, keyword, value):
    with computes_at_most(0), pytest.raises(ValueError, match=f"{keyword} must be finite and not"):
        getattr(SITES.chunk().lipfit, name)(**{keyword: value})


@pytest.mark.parametrize("name", ["fit", "band", "mean", "validate", "plan"])
def test_lb_with_a_curve_is_refused(name):
    with pytest.raises(ValueError, match="either curve, or lb and bd"):
        getattr(SITES.lipfit, name)(lb=1, curve=as_curve([0], [1]))


@every_method
@pytest.mark.parametrize("dtype", [complex, str, "m8[s]"])
def test_only_real_numbers_are_taken(call, dtype):
    da = SITES.fillna(0).astype(int).astype(dtype)
    with pytest.raises(TypeError, match="must hold real numbers"):
        run(call, da, MONITORS)


@pytest.mark.parametrize("call", ["fit", "band", "smooth", "mean", "errors", "validate", "lbbd"])
def test_nan_in_a_per_location_lb_empties_only_that_location(call):
    lb = xr.DataArray([0.5, NAN, 0.5], {"station": SITES.station.values})
    result = as_dataset(run(call, SITES, lb=lb))
    assert next(iter(result.values()))[1].isnull().all()
    same_numbers(result.isel(station=[0, 2]), run(call, SITES[[0, 2]], lb=0.5))


def test_labels_match_between_single_and_double_precision():
    levels = np.array([0.1, 0.5, 0.7])
    da = SITES.assign_coords(station=levels.astype("f4"))
    close(da.lipfit.fit(lb=xr.DataArray([1, 1, 1], {"station": levels})), da.lipfit.fit(lb=1))


@every_method
def test_a_pint_quantity_is_refused(call):
    pint = pytest.importorskip("pint")
    da = SITES.copy(data=pint.Quantity(SITES.values, "m"))
    for data in (da, da.to_dataset()):
        with pytest.raises(TypeError, match="pint quantity"):
            run(call, data, MONITORS)


def test_pint_quantities_in_other_arguments_are_refused():
    pint = pytest.importorskip("pint")
    da, metres = series([0, NAN, 2], [0.0, 1, 2]), pint.Quantity(np.arange(3.0), "m")
    for keywords in ({"lb": metres[1]}, {"at": metres}, {"reference": da.copy(data=metres)}):
        with pytest.raises(TypeError, match="pint quantity"):
            da.lipfit.fit(**keywords)
    with pytest.raises(TypeError, match="'depth' is a pint quantity"):
        da.assign_coords(depth=("x", metres)).lipfit.fit(coords="depth")


def test_a_pint_index_is_refused():
    pytest.importorskip("pint_xarray")
    da = series([0, NAN, 2], ("x", [0.0, 1, 2], {"units": "m"})).pint.quantify()
    with pytest.raises(TypeError, match="'x' is a pint quantity"):
        da.lipfit.fit(lb=1)


def copies(count, *more):
    """Takes no memory, whatever its size."""
    return np.broadcast_to(1.0, (count, *more))


LINE = series([0, NAN, 2])
WIDE = xr.DataArray(copies(10**7, 3), dims=("cell", "time"))
PLACED = {"coords": ("lat", "lon"), "lb": 1}


@pytest.mark.parametrize(
    "request_",
    [
        lambda: LINE.lipfit.fit(at=range(10**13)),
        lambda: LINE.lipfit.band(at=copies(10**13)),
        lambda: LINE.lipfit.plan(at={"x": xr.DataArray(copies(10**7, 10**6))}),
        lambda: LINE.lipfit.lbbd(lb=range(10**13)),
        lambda: LINE.lipfit.lbbd(bd=copies(10**13)),
        lambda: WIDE.lipfit.fit(lb=1, at=range(10**6)),
        lambda: WIDE.lipfit.fit(lb=1, at=range(10**6), reference=WIDE),
        lambda: WIDE.lipfit.lbbd(lb=np.arange(10**6)),
        lambda: SITES.lipfit.fit(at={"lat": copies(10**6), "lon": copies(10**6)}, **PLACED),
        lambda: SITES.lipfit.fit(at={"lat": range(10**13), "lon": 0}, **PLACED),
    ],
)
def test_a_request_beyond_memory_is_refused_with_its_size(request_):
    with pytest.raises(MemoryError, match=r"would take [\d,.]+ GB.*chunk"):
        request_()


def test_chunks_make_a_large_request_possible():
    with computes_at_most(0):
        fit = WIDE[: 10**5].chunk().lipfit.fit(lb=1, at=range(10**5))
    assert fit.nbytes == 8 * 10**10
