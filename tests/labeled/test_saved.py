"""Packed files in, and valid CF out."""

import warnings

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import NAN, close, network, series


def write(path, stored, times=None, **attrs):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", len(stored))
        file.createVariable("time", "f8", "time")[:] = np.arange(len(stored)) + (times or 0)
        variable = file.createVariable(
            "v", stored.dtype, "time", fill_value=attrs.pop("fill", None)
        )
        variable.set_auto_maskandscale(False)
        variable.setncatts(attrs)
        variable[:] = stored
    return path


def masked(path):
    with netCDF4.Dataset(path) as file:
        return file["v"][:]


def check_reads_back(result, path):
    result.to_netcdf(path)
    assert not np.ma.is_masked(masked(path))
    np.testing.assert_array_equal(masked(path), result)
    np.testing.assert_array_equal(xr.load_dataset(path).v, result)


def random_packing(rng):
    """Stored values, a fifth of them beyond their range, and attributes."""
    stored = np.dtype(rng.choice(["i1", "u1", "i2", "u2", "i4", "f4", "f8"]))
    unsigned, attrs = stored.kind == "i" and rng.random() < 0.4, {}
    meant = np.dtype(f"u{stored.itemsize}") if unsigned else stored
    span = np.iinfo("i2" if meant.kind == "f" else meant)
    first, last = (0.99 * end + 2 * (end <= 0) for end in (span.min, span.max))
    low, high = first + (last - first) * rng.uniform([0.05, 0.85], [0.15, 0.95])
    values = np.append(rng.uniform(first, last, 58), [low, high]).astype(meant).view(stored)
    ends, width = values[-2:].copy(), rng.choice([np.float32, np.float64])
    attrs |= {"_Unsigned": "true"} if unsigned else {}
    attrs |= [{}, {"valid_range": ends}, {"valid_min": ends[0]}, {"valid_max": ends[1]}][
        rng.integers(4)
    ]
    if rng.random() < 0.6:
        attrs["scale_factor"] = width(rng.choice([0.01, 0.37, 10, -0.5]))
    if rng.random() < 0.4:
        attrs["add_offset"] = width(273.15)
    if (key := rng.choice(["fill", "missing_value", "none"])) != "none":
        attrs[key] = values[5] = values[0]
    elif stored.itemsize > 1 and not unsigned:
        values[5] = netCDF4.default_fillvals[stored.str[1:]]
    return values, attrs


@pytest.mark.parametrize("seed", range(4))
def test_screen_removes_what_netcdf4_masks_and_a_fit_reads_back_whole(seed, tmp_path):
    rng = np.random.default_rng(seed)
    for trial in range(30):
        values, attrs = random_packing(rng)
        path = write(tmp_path / f"{trial}.nc", values, **attrs)
        with xr.open_dataset(path, chunks=20 if trial % 5 == 0 else None) as data:
            screened = data.lipfit.screen().v.compute()
        expected = np.ma.getmaskarray(masked(path))
        np.testing.assert_array_equal(screened.isnull(), expected, err_msg=str(attrs))
        check_reads_back(screened.lipfit.fit(), tmp_path / "fit.nc")


def test_a_range_of_unsigned_shorts(tmp_path):
    stored = np.array([100, 40_000, 65_535, 65_533, 50_000], "u2").view("i2")
    attrs = {"_Unsigned": "true", "valid_range": np.int16([0, -6]), "fill": np.int16(-1)}
    data = xr.load_dataset(write(tmp_path / "in.nc", stored, scale_factor=0.5, **attrs)).v
    close(data.lipfit.screen(), [50, 20_000, NAN, NAN, 25_000])
    check_reads_back(data.lipfit.screen().lipfit.fit(), tmp_path / "out.nc")
    with pytest.raises(ValueError, match="decode_cf"):
        series(stored, _Unsigned="true").lipfit.fit()


@pytest.mark.parametrize("case", ["lazy", "loaded", "second file", "where"])
def test_a_packed_range_needs_its_packing(case, tmp_path):
    stored, ends = np.int16([301, 403, -1, 505, 997]), np.int16([0, 1000])
    paths = [
        write(tmp_path / f"{k}.nc", stored, 5 * k, scale_factor=scale, valid_range=ends, fill=-1)
        for k, scale in enumerate([1.0001, 2.0])
    ]
    with xr.open_mfdataset(paths) as joined:
        data = {
            "lazy": joined.v,
            "loaded": joined.v.compute(),
            "second file": joined.v.compute()[5:],
            "where": xr.load_dataset(paths[1]).v.where(True),
        }[case]
        with pytest.warns(UserWarning, match="preprocess"):
            close(data.lipfit.screen().values, data)
        check_reads_back(data.lipfit.fit(), tmp_path / "fit.nc")
    with xr.open_mfdataset(paths, preprocess=lambda ds: ds.lipfit.screen()) as joined:
        assert joined.v.count() == 8


def test_zstd_is_kept(tmp_path):
    encoding = {"v": {"compression": "zstd", "complevel": 3}}
    series(np.r_[1, NAN, np.ones(999)]).to_netcdf(tmp_path / "in.nc", encoding=encoding)
    data = xr.load_dataset(tmp_path / "in.nc")
    for name, result in ("v", data.lipfit.fit()), ("v_upper", data.lipfit.band()):
        result.to_netcdf(tmp_path / "out.nc")
        assert xr.load_dataset(tmp_path / "out.nc")[name].encoding["zstd"]


@pytest.fixture
def archive(rng):
    """A CF file with a projection, hybrid levels, cell methods and a field of bits."""
    stations = network(rng, 12, 60)
    values = stations.where(rng.random(stations.shape) > 0.2).values.reshape(3, 2, 2, 60)
    dims, terms = ("time", "lev", "y", "x"), "ap: ap b: b ps: ps"
    own = {"standard_name": "air_temperature", "units": "K", "grid_mapping": "crs: x y"}
    own |= {"cell_methods": "lev: mean time: mean", "units_metadata": "temperature: on_scale"}
    bits = {"long_name": "state", "flag_masks": np.int8([1, 2]), "flag_meanings": "ice snow"}
    name = "atmosphere_hybrid_sigma_pressure_coordinate"
    data = xr.Dataset(
        {
            "tas": (dims, np.moveaxis(values, -1, 0) + 230, own),
            "state": ("time", rng.integers(4, size=60, dtype="i1"), bits),
            "ap": ("lev", [0.0, 50, 90], {"long_name": "ap", "units": "Pa"}),
            "b": ("lev", [0.9, 0.5, 0.1], {"long_name": "b", "units": "1"}),
            "ps": (
                ("y", "x"),
                np.full((2, 2), 1e5),
                {"standard_name": "surface_air_pressure", "units": "Pa"},
            ),
            "crs": (
                (),
                np.int32(0),
                {
                    "grid_mapping_name": "lambert_azimuthal_equal_area",
                    "longitude_of_projection_origin": 0.0,
                    "latitude_of_projection_origin": 50.0,
                    "false_easting": 0.0,
                    "false_northing": 0.0,
                },
            ),
        },
        {
            "time": ("time", stations.time.values, {"standard_name": "time", "axis": "T"}),
            "lev": (
                "lev",
                [0.9, 0.5, 0.1],
                {
                    "standard_name": name,
                    "formula_terms": terms,
                    "computed_standard_name": "air_pressure",
                    "positive": "down",
                    "axis": "Z",
                    "units": "1",
                },
            ),
            **{
                k: (
                    k,
                    [0.0, 1e3],
                    {
                        "standard_name": f"projection_{k}_coordinate",
                        "units": "m",
                        "axis": k.upper(),
                    },
                )
                for k in "xy"
            },
        },
        {"Conventions": "CF-1.11", "title": "A test", "history": "made"},
    )
    for dim in dims:
        data[dim].encoding["_FillValue"] = None
    return data


def cf_errors(data, path):
    from compliance_checker.base import BaseCheck
    from compliance_checker.suite import CheckSuite

    data.to_netcdf(path)
    with warnings.catch_warnings(action="ignore"), netCDF4.Dataset(path) as file:
        (suite := CheckSuite()).load_all_available_checkers()
        results, crashes = suite.run_all(file, ["cf:1.11"])["cf:1.11"]
    assert not crashes
    failed = [each for each in results if each.weight == BaseCheck.HIGH and len({*each.value}) > 1]
    return {text for each in failed for text in each.msgs}


def test_the_checker_finds_errors(archive, tmp_path):
    broken = cf_errors(archive.drop_vars("ap"), tmp_path / "a.nc")
    assert broken - cf_errors(archive, tmp_path / "b.nc")


SAVED = {
    "fit": lambda data: data.lipfit.fit(),
    "fit at levels": lambda data: data.lipfit.fit("lev", at=[0.7, 0.3], method="linear"),
    "band": lambda data: data.lipfit.band(coverage=0.8),
    "mean": lambda data: data.lipfit.mean(),
    "mean of levels": lambda data: data.lipfit.mean("lev", lb=50, bd=1),
    "curve": lambda data: data.lipfit.lbbd(),
    "ensemble": lambda data: data.lipfit.sample(n=2),
    "bits": lambda data: (
        data.state.lipfit.fit(at=data.time[::2]).to_dataset().assign_attrs(data.attrs)
    ),
}


@pytest.mark.parametrize("result", SAVED)
def test_a_cf_checker_finds_no_new_error(archive, result, tmp_path):
    archive.tas.attrs["grid_mapping"] = "crs"  # The checker cannot read the longer form.
    before = cf_errors(archive, tmp_path / "in.nc")
    saved = SAVED[result](xr.load_dataset(tmp_path / "in.nc"))
    assert cf_errors(saved, tmp_path / "out.nc") <= before


def test_links_are_kept_or_dropped_whole(archive):
    assert archive.lipfit.band().tas_upper.grid_mapping == "crs: x y"
    assert "crs" in archive.lipfit.band().coords
    assert "formula_terms" in archive.lipfit.fit(at=archive.time[:3]).lev.attrs
    assert "formula_terms" not in SAVED["fit at levels"](archive).lev.attrs
    timed = series([1, NAN, 3], pd.date_range("2001", periods=3), "t", cell_methods="t: maximum")
    assert timed.lipfit.mean().fit.cell_methods == "time: maximum time: mean"
