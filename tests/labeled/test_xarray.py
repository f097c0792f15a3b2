"""Results behave like any other xarray object, in memory and through dask."""

import numpy as np
import pytest
import xarray as xr

from tests.helpers import EMPTY, NAN, VERSION, close, computes_at_most, flagged, stations

CALLS = {
    "fit": {"lb": 0.5},
    "band": {"lb": 0.5, "bd": 1, "limits": (30, None), "max_gap": "5D", "extrapolate": False},
    "lbbd": {"lb": [0, 0.5, 2]},
    "smooth": {"lb": 0.5},
    "mean": {"lb": 0.5, "bd": 1},
    "errors": {"lb": 0.5, "bd": 1},
    "tune": {},
    "validate": {"gap": "3D"},
    "plan": {"n": 2, "lb": 1, "bd": 1},
}
every_call = pytest.mark.parametrize(
    ("name", "keywords"),
    [*CALLS.items(), ("fit", {}), ("band", {}), ("mean", {}), ("lbbd", {"bd": 1})],
)


@pytest.fixture
def da(rng):
    return stations(rng)


@every_call
@pytest.mark.parametrize("chunks", [{"time": 7}, {"station": (1, 3), "time": (59, 1)}])
@pytest.mark.filterwarnings("ignore:some readings lie outside limits")
def test_lazy_equals_in_memory(da, name, keywords, chunks):
    da = da.astype("float32")
    with computes_at_most(0):
        lazy = getattr(da.chunk(chunks).lipfit, name)(**keywords)
    eager = getattr(da.lipfit, name)(**keywords)
    xr.testing.assert_identical(lazy.compute(), eager)
    assert getattr(lazy, "dtypes", None) == getattr(eager, "dtypes", None)
    assert getattr(lazy, "dtype", None) == getattr(eager, "dtype", None)


@every_call
@pytest.mark.filterwarnings("ignore:some readings lie outside limits")
def test_input_is_unchanged_and_results_survive_a_file(da, name, keywords, tmp_path):
    before = da.copy(deep=True)
    result = getattr(da.lipfit, name)(**keywords)
    xr.testing.assert_identical(da, before)
    result.to_netcdf(tmp_path / "result.nc")
    load = xr.load_dataset if isinstance(result, xr.Dataset) else xr.load_dataarray
    xr.testing.assert_identical(load(tmp_path / "result.nc"), result)


@every_call
@pytest.mark.filterwarnings("ignore:some readings lie outside limits")
def test_no_location_affects_another(da, name, keywords):
    together = getattr(da.lipfit, name)(**keywords).isel(station=2)
    xr.testing.assert_identical(together, getattr(da.isel(station=2).lipfit, name)(**keywords))


def test_the_default_grid_costs_one_compute(da):
    with computes_at_most(1):
        lazy = da.chunk(station=1, time=9).lipfit.lbbd()
    assert lazy.chunks is not None
    xr.testing.assert_identical(lazy.compute(), da.lipfit.lbbd())


def test_lazy_curves_and_parameters_keep_a_result_lazy(da):
    curve = (2 * da).lipfit.lbbd(lb=[0, 1, 3])
    with computes_at_most(0):
        band = da.lipfit.band(curve=curve.chunk(lb=1))
        fit = da.lipfit.fit(lb=curve.isel(lb=1).chunk(station=3))
    xr.testing.assert_identical(band.compute(), da.lipfit.band(curve=curve))
    xr.testing.assert_identical(fit.compute(), da.lipfit.fit(lb=curve.isel(lb=1)))


def test_many_tiles_in_any_layout_give_the_same(rng):
    values = rng.normal(size=(30, 300, 40))
    values[rng.random(values.shape) < 0.5] = NAN
    cube = xr.DataArray(values, dims=("y", "time", "x"))
    expected = xr.concat([row.lipfit.fit(lb=0.3) for row in cube], "y")
    for order in [("y", "time", "x"), ("time", "y", "x"), ("x", "y", "time")]:
        stored = cube.transpose(*order)
        fit = stored.copy(data=np.ascontiguousarray(stored)).lipfit.fit(lb=0.3)
        assert fit.dims == order
        assert fit.values.flags.c_contiguous
        xr.testing.assert_equal(fit.transpose(*cube.dims), expected)


def test_results_carry_names_units_and_flags(da):
    fit, band, curve = da.lipfit.fit(lb=1), da.lipfit.band(lb=1, bd=1), da.lipfit.lbbd()
    assert (fit.name, fit.attrs, band.fit.attrs) == (
        da.name,
        da.attrs | VERSION,
        da.attrs | {"ancillary_variables": "lower upper error status"},
    )
    assert [band[name].units for name in ("lower", "upper", "error")] == ["ppb"] * 3
    assert band.status.flag_masks.tolist() == [1, 2, 4, 8, 16, 32]
    assert band.status.flag_meanings == "observed extrapolated widened too_few empty empirical"
    assert (curve.name, curve.dims) == ("bd", ("station", "lb"))
    assert (curve.units, curve.lb.units) == ("ppb", "ppb day-1")
    assert da.lipfit.lbbd(bd=[1, 2]).dims == ("station", "bd")
    assert da.lipfit.lbbd(lb=1).dims == ("station",)


def test_results_chain(da):
    band = da.lipfit.band(lb=1, bd=1)
    monthly = band.resample(time="MS").mean()
    close(monthly.fit.isel(time=0), band.fit[:, :31].mean("time"))
    close(band.groupby("time.month").mean().upper.sel(month=2), monthly.upper.isel(time=1))


def test_parameters_align_by_label_and_nan_empties_one_location(da):
    lb = xr.DataArray([2, NAN, 0.5, 1, 9], {"station": ["s3", "s2", "s1", "s0", "other"]})
    band = da.lipfit.band(lb=lb, bd=3)
    assert flagged(band.status.sel(station="s2"), EMPTY).all()
    assert band.fit.sel(station="s2").isnull().all()
    for name in ("s0", "s1", "s3"):
        close(band.fit.sel(station=name), da.sel(station=name).lipfit.fit(lb=lb.loc[name].item()))


def test_a_parameter_with_its_own_dimension_is_broadcast(da):
    fit = da.lipfit.fit(lb=xr.DataArray([0.1, 2], {"guess": ["low", "high"]}))
    assert fit.dims == ("station", "time", "guess")
    close(fit.sel(guess="high"), da.lipfit.fit(lb=2))


def test_at_is_read_as_interp_reads_it(da):
    whole = da.lipfit.fit(lb=1)
    xr.testing.assert_identical(da.lipfit.fit(lb=1, at="2001-01-05"), whole.sel(time="2001-01-05"))
    visits = xr.DataArray(da.time.values[[9, 3]], {"visit": ["a", "b"]})
    xr.testing.assert_allclose(da.lipfit.fit(lb=1, at=visits), whole.sel(time=visits))
    xr.testing.assert_allclose(da.T.lipfit.fit(lb=1, at={"time": da.time[::7]}), whole.T[::7])


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"lb": -1}, ValueError, "lb must be finite and not negative"),
        ({"bd": NAN}, ValueError, "bd must be finite"),
        ({"lb": [1, 2]}, TypeError, "pass curve"),
        ({"lb": "steep"}, TypeError, "must be a number"),
        ({"lb": 1, "curve": xr.DataArray([1.0], {"lb": [0]})}, ValueError, "either curve"),
        ({"bd": xr.DataArray(np.ones(60), dims="time")}, ValueError, "varies along 'time'"),
        ({"lb": xr.DataArray([1], {"station": ["far"]})}, ValueError, "do not overlap"),
        ({"dim": "tme"}, ValueError, r"choose among \['station', 'time'\]"),
        ({"method": "cubic"}, ValueError, "use one of"),
        ({"of": "trend"}, ValueError, "single pair"),
        ({"limits": (2, 1)}, ValueError, "low <= high"),
        ({"max_gap": 3}, TypeError, "not a duration"),
        ({"max_gap": "-2D"}, ValueError, "positive duration"),
        ({"per": "1 fortnight"}, ValueError, "not understood"),
        ({"periodic": "yes"}, TypeError, "True or False"),
        ({"at": [1, 2]}, TypeError, "number labels"),
        ({"at": ["soon"]}, ValueError, "cannot be read"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(da, keywords, error, message):
    with computes_at_most(0), pytest.raises(error, match=message):
        da.chunk().lipfit.band(**keywords)
