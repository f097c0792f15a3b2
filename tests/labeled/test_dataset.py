"""The Dataset accessor: what is filled, what passes through, and what results are called."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.calls import as_dataset, every_method, run, same_numbers, sites_and_monitors, standalone
from tests.helpers import NAN, VERSION, close, computes_at_most

MEASURED = ["o3", "temp"]
PLACE = ("lat", "lon")
pytestmark = pytest.mark.filterwarnings("ignore:.*[Zz]arr")


def two_variables(o3):
    temp = (280 + 0.3 * o3.roll(time=5)).astype("f4")
    temp.attrs = {"units": "K"}
    return xr.Dataset({"o3": o3, "temp": temp})


@pytest.fixture
def monitors():
    return two_variables(sites_and_monitors()[1])


@pytest.fixture
def ds():
    """As a station file has it, with positions among the variables."""
    ds = two_variables(sites_and_monitors()[0]).reset_coords()
    time, gappy = ds.indexes["time"], (ds.o3.dims, (0 * ds.o3.values + 1))
    ds["time_bnds"] = (("time", "nv"), np.c_[time, time + pd.Timedelta("1D")])
    ds["note"] = ("time", time.strftime("%a").to_numpy(str))
    ds["crs"] = ((), 0, {"grid_mapping_name": "latitude_longitude"})
    ds["check"] = (*gappy, {"flag_values": [1, 2], "flag_meanings": "good bad"})
    ds["TEMP_QC"] = ds["qflag"] = ds["o3_spread"] = gappy
    ds["day"] = ("time", time.day.to_numpy())
    ds["elevation"] = ("station", [10, NAN, 30])
    ds.o3.attrs |= {"grid_mapping": "crs", "ancillary_variables": "o3_spread"}
    ds.time.attrs["bounds"] = "time_bnds"
    ds.time.encoding["units"] = "hours since 2000-01-01"
    return ds.assign_attrs(title="three stations")


def check_each(call, result, expected):
    """`expected` has each variable's result as a DataArray."""
    if call.split()[0] in ("fit", "smooth"):
        for name, alone in expected.items():
            xr.testing.assert_identical(result[name].variable, alone.variable)
        return
    wanted = {f"{k}_{part}": v for k, r in expected.items() for part, v in as_dataset(r).items()}
    assert list(result) == list(wanted)
    for name, alone in wanted.items():
        np.testing.assert_array_equal(result[name], alone, strict=True)
        links = {"ancillary_variables": None, "grid_mapping": None}  # They name other variables.
        np.testing.assert_equal(result[name].attrs | links, alone.attrs | links)


@every_method
@pytest.mark.parametrize("lazy", [False, True])
def test_each_measurement_gets_what_it_would_alone(ds, monitors, call, lazy):
    ds = ds.drop_vars("time_bnds") if call.startswith("mean") else ds  # Alone, it has no cells.
    before, placed = ds.copy(deep=True), ds.set_coords(PLACE)
    data = ds.chunk(time=10).assign(lat=ds.lat, lon=ds.lon) if lazy else ds
    with computes_at_most(0):
        result = run(call, data, monitors)
    check_each(call, result.compute(), {k: run(call, placed[k], monitors[k]) for k in MEASURED})
    xr.testing.assert_identical(ds, before)


@standalone
def test_in_space(ds, call):
    ds = ds[[*MEASURED, *PLACE]].chunk(time=30)
    with computes_at_most(0):
        result = run(call, ds, coords=PLACE)
    alone = {k: run(call, ds.set_coords(PLACE)[k].compute(), coords=PLACE) for k in MEASURED}
    check_each(call, result.compute(), alone)


@pytest.mark.parametrize("name", ["fit", "smooth"])
def test_all_else_passes_through(ds, name):
    result = getattr(ds.lipfit, name)(lb=0.01)
    assert list(result) == list(ds)
    assert result[MEASURED].to_dataarray().notnull().all()
    xr.testing.assert_identical(
        result.drop_vars(MEASURED),
        ds.drop_vars(MEASURED).assign_attrs(VERSION, history=result.history),
    )
    assert result.time.encoding == ds.time.encoding | {"_FillValue": None}  # As CF asks.


def test_counts_are_measurements_and_packed_codes_are_not():
    ds = xr.Dataset({k: ("x", [0, NAN, 2]) for k in ("count", "station_pressure", "quality")})
    for variable in ds.variables.values():
        variable.encoding["dtype"] = np.dtype("i2")
    close(ds.lipfit.fit(lb=1).isel(x=1).to_dataarray(), [1, 1, NAN])


def test_the_dimension_of_bounds_is_no_rival():
    ds = xr.Dataset({"v": ("z", [0, NAN, 2]), "z_bnds": (("z", "nv"), np.ones((3, 2)))})
    close(ds.lipfit.fit(lb=1).v, [0, 1, 2])


def test_a_band_keeps_the_projection_that_it_names(ds):
    band = ds.lipfit.band(lb=1, bd=1)
    assert band[band.o3_fit.grid_mapping].attrs == ds.crs.attrs


@pytest.mark.parametrize("at", [["2005-01-03T12", "2005-01-09"], "2005-01-03T12"])
def test_at_drops_only_what_lay_on_the_old_labels(ds, at, tmp_path):
    ds.encoding["unlimited_dims"] = {"time"}
    result = ds.lipfit.fit(lb=1, at=at)
    assert list(result) == [*PLACE, *MEASURED, "crs", "elevation"]
    assert (result.attrs, result.time.attrs) == (
        ds.attrs | VERSION | {"history": result.history},
        {},
    )
    assert "ancillary_variables" not in result.o3.attrs  # What it names lay on the old labels.
    alone = ds.o3.lipfit.fit(lb=1, at=at)  # It has no projection to name.
    xr.testing.assert_identical(result.o3, alone.assign_attrs(grid_mapping="crs"))
    result.to_netcdf(tmp_path / "at.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "at.nc"), result)


@pytest.mark.parametrize(
    "at",
    [
        {"lat": [35, 36], "lon": [-120, -119, -118]},
        xr.Dataset({"lat": ("home", [35, 36]), "lon": ("home", [-120, -119])}),
        xr.Dataset({"lat": ("station", [35, 36]), "lon": ("station", [-120, -119])}),
    ],
)
def test_stations_to_other_places(ds, at):
    keywords = {"coords": PLACE, "at": at, "lb": 0.1, "bd": 1}
    expected = ds.set_coords(PLACE).temp.lipfit.band(**keywords)
    result = ds.lipfit.fit(**keywords)
    assert list(result) == [*MEASURED, "time_bnds", "note", "crs", "day", "elevation"]
    xr.testing.assert_equal(result.temp, expected.fit)
    close(ds.lipfit.band(**keywords).temp_upper, expected.upper)


@pytest.mark.filterwarnings("ignore:some readings lie outside limits")
def test_mappings_by_variable(ds):
    own = {"o3": {"lb": 0.5, "bd": 2, "limits": (40, None)}, "temp": {"lb": ds.lat / 99}}
    keys = ("lb", "bd", "limits")
    band = ds.lipfit.band(**{k: {n: v[k] for n, v in own.items() if k in v} for k in keys})
    check_each("band", band, {name: ds[name].lipfit.band(**own[name]) for name in own})
    assert (band.o3_upper.basis, band.temp_upper.basis) == ("given", "empirical")
    assert band.per == "day"
    assert not {"basis", "lb", "bd", "lower_limit"} & set(band.attrs)


def test_one_variable_may_have_a_curve_and_another_a_pair(ds):
    curve = ds.o3.lipfit.lbbd()
    result = ds.lipfit.fit(curve={"o3": curve}, lb={"temp": 1})
    alone = {"o3": ds.o3.lipfit.fit(curve=curve), "temp": ds.temp.lipfit.fit(lb=1)}
    check_each("fit", result, alone)


def test_tuned_pairs_are_taken_as_they_come(ds):
    tuned = ds.lipfit.tune()
    alone = {k: ds[k].lipfit.band(lb=tuned[f"{k}_lb"], bd=tuned[f"{k}_bd"]) for k in MEASURED}
    check_each("band", ds.lipfit.band(lb=tuned, bd=tuned), alone)


def test_each_curve_has_its_own_dimension(ds):
    curves = ds.lipfit.lbbd()
    assert [v.dims for v in curves.values()] == [("station", "o3_lb"), ("station", "temp_lb")]
    assert (curves.o3_lb.units, curves.temp_lb.units) == ("ppb day-1", "K day-1")
    assert ds.lipfit.lbbd(bd={"o3": [1, 2], "temp": 1}).o3_lb.dims == ("station", "o3_bd")
    same_numbers(ds.lipfit.lbbd(lb=curves), curves)


@pytest.mark.parametrize("store", ["memory", "netcdf4", "zarr"])
@pytest.mark.parametrize("lb", [None, 0.5])
def test_curves_are_used_whole_or_by_variable(ds, monitors, store, lb, tmp_path):
    curves = monitors.lipfit.lbbd(lb=lb, per="1h").max("station")
    alone = {k: monitors[k].lipfit.lbbd(lb=lb, per="1h").max("station") for k in MEASURED}
    if store != "memory":
        pytest.importorskip(store.replace("cdf", "CDF"))
        (curves.to_zarr if store == "zarr" else curves.to_netcdf)(tmp_path / "curves")
        curves = xr.load_dataset(tmp_path / "curves", engine=store)
    expected = {k: ds[k].lipfit.band(curve=alone[k]) for k in MEASURED}
    for curve in (curves, {k: curves[f"{k}_bd"] for k in MEASURED}):
        check_each("band", ds.lipfit.band(curve=curve), expected)
    for curve in (curves, curves.temp_bd):
        xr.testing.assert_identical(ds.temp.lipfit.band(curve=curve), expected["temp"])
        check_each("band", ds[["temp"]].lipfit.band(curve=curve), {"temp": expected["temp"]})
    close(ds.lipfit.tune(curve=curves).o3_lb, ds.o3.lipfit.tune(curve=alone["o3"]).lb)
    with pytest.raises(ValueError, match=r"(?s)units of 'ppb'.*variable 'temp'"):
        ds.lipfit.band(curve=curves.o3_bd)


def test_borrow_reads_positions_and_dates_from_variables(ds, monitors):
    days = np.array([[2, 20, 40], [5, 25, 45], [9, 10, 30]])
    samples = ds[[*MEASURED, *PLACE]].fillna(50).isel(time=xr.Variable(("station", "visit"), days))
    alone = {k: samples.set_coords(PLACE)[k].lipfit.borrow(monitors[k]) for k in MEASURED}
    for network in (monitors.reset_coords(), dict(monitors)):
        for keywords in ({}, {"coords": PLACE, "dim": "time"}):
            check_each("borrow", samples.reset_coords().lipfit.borrow(network, **keywords), alone)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"lb": {"o3": 1}}, "no entry for 'temp' in lb"),
        ({"lb": {"o3": 1, "temp": 1, "tmp": 1}}, "'tmp', which is not among the measured"),
        ({"limits": {"TEMP_QC": (0, 1)}}, "'TEMP_QC', which is not among the measured"),
        ({"lb": xr.Dataset({"o3_lb": 1})}, "nothing for 'temp'"),
        ({"curve": xr.Dataset({"no2_bd": ("no2_lb", [1])})}, "no curve for 'o3'"),
        ({"reference": xr.Dataset({"no2": 1})}, "nothing for 'o3'"),
        ({"reference": {}}, "no entry for 'o3' in reference"),
        ({"dim": "nv"}, r"no measured variable lies along \['nv'\]"),
    ],
)
def test_errors_name_the_variable(ds, keywords, message):
    with pytest.raises(ValueError, match=message):
        ds.lipfit.fit(**keywords)


def open_archive(ds, folder, joined):
    ds.temp.encoding = {"dtype": "i2", "scale_factor": 2.0**-8, "add_offset": 290.0}
    ds.temp.encoding["_FillValue"] = -9999
    paths = [folder / f"{part}.nc" for part in range(2)]
    for path, days in zip(paths, (slice(31), slice(31, None)), strict=True):
        ds.isel(time=days).to_netcdf(path, unlimited_dims="time")
    return xr.open_mfdataset(paths, data_vars=joined, compat="no_conflicts")


@pytest.mark.parametrize(
    ("call", "joined"),
    [("fit", "all"), ("band", "all")]
    + [(call, "minimal") for call in ("fit chosen", "lbbd", "plan", "mean reference", "borrow")],
)
def test_an_archive_from_files_to_a_file(ds, monitors, call, joined, tmp_path):
    with open_archive(ds, tmp_path, joined) as archive:
        with computes_at_most(0):
            result = run(call, archive, monitors)
        result.to_netcdf(tmp_path / "result.nc")
        expected = run(call, archive.compute(), monitors)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "result.nc"), expected)


def test_positions_that_joining_repeated_never_pool_the_times(ds, monitors, tmp_path):
    ds = ds[[*MEASURED, *PLACE]]
    with open_archive(ds, tmp_path, "all") as archive:
        for where in ({"coords": PLACE}, {"coords": PLACE, "dim": "station"}):
            close(archive.lipfit.fit(lb=0.01, **where).o3, ds.lipfit.fit(lb=0.01, **where).o3)
        for call, keywords in [
            ("fit", {"dim": ("station", "time")}),
            ("borrow", {}),
        ]:
            with pytest.raises(ValueError, match="data_vars='minimal'"):
                run(call, archive, monitors, **keywords)
        joint = {"dim": ("station", "time"), "scale": {"time": 50}, "lb": 0.01}
        close(archive.lipfit.fit(**joint).o3, ds.lipfit.fit(**joint).o3)
