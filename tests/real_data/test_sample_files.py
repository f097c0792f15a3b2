"""Every NetCDF file of iris-sample-data, with holes cut, against brute force."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from tests import oracle
from tests.calls import CALLS, as_dataset, run
from tests.helpers import VERSION

pytestmark = pytest.mark.slow

ROOT = Path(pytest.importorskip("iris_sample_data").path)
FILES = {path.stem: path for path in ROOT.rglob("*.nc")}
NEMO = sorted(name for name in FILES if name.startswith("nemo"))

#: Each file's measurements, the axis of its series, and the coordinates that place its cells.
CONTENTS = {
    "A1B_north_america": (["air_temperature"], "time", ("latitude", "longitude")),
    "E1_north_america": (["air_temperature"], "time", ("latitude", "longitude")),
    "SOI_Darwin": (["SOI_Darwin"], "time", None),
    "atlantic_profiles": (["salinity", "theta"], "depth", ("lat", "lon")),
    "hybrid_height": (
        ["air_potential_temperature"],
        "model_level_number",
        ("grid_latitude", "grid_longitude"),
    ),
    "mesh_C4_synthetic_float": (["synthetic"], None, ("example_C4_face_y", "example_C4_face_x")),
    "orca2_votemper": (["votemper"], None, ("nav_lat", "nav_lon")),
    "ostia_monthly": (["surface_temperature"], "time", ("latitude", "longitude")),
    "rotated_pole": (["air_pressure_at_sea_level"], None, ("grid_latitude", "grid_longitude")),
    "space_weather": (["Ne", "TEC"], "height", ("rLat", "rLon")),
    "toa_brightness_stereographic": (["data"], None, ("y", "x")),
    "vlstr_type": (["wind"], "time", ("lat", "lon")),
    **dict.fromkeys(NEMO, (["tos"], None, ("nav_lat", "nav_lon"))),
}


def with_holes(name, along):
    """A thinned file: at most 150 entries along one axis, 12 along two, and 2 elsewhere."""
    with xr.open_dataset(FILES[name]) as ds:
        dims = tuple(dict.fromkeys(dim for key in along for dim in ds[key].dims))
        most = dict.fromkeys(dims, 150 if len(dims) == 1 else 12)
        measured = [key for key in CONTENTS[name][0] if set(dims) <= set(ds[key].dims)]
        steps = {d: -(-n // most.get(d, 2)) for d, n in ds[measured].sizes.items()}
        ds = ds.thin(steps).load()
    rng = np.random.default_rng(0)
    for key in measured:
        ds[key] = ds[key].where(rng.random(ds[key].shape) < 0.7)
    return ds, dims, measured


def as_rows(array, dims):
    values = array.transpose(..., *dims).values.astype(float)
    return values.reshape(-1, np.prod([array.sizes[dim] for dim in dims]))


def check_series(distance, lb, bd, y, least, fit, upper):
    if np.isnan(y).all():
        assert np.isnan([*fit, *upper, least]).all()
        return
    low, high = oracle.envelopes(distance, y, lb)
    expected = np.where(np.isnan(y), [(low + high) / 2, high + 2 * bd], y)
    np.testing.assert_allclose([fit, upper], expected, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(least, oracle.curve(distance, y, lb)[0], rtol=1e-6, atol=1e-9)


def check_against_brute_force(ds, dims, measured, distance, **keywords):
    for key in measured:
        assert ds[key].count()
        lb = 3 * float(ds[key].max() - ds[key].min()) / max(distance.max(), 1)
        least = ds.lipfit.lbbd(lb=lb, **keywords)[f"{key}_bd"]
        bd = least.max().item()
        upper = ds.lipfit.band(lb=lb, bd=bd, **keywords)[f"{key}_upper"]
        filled = ds.lipfit.fit(lb=lb, **keywords)
        assert filled.history.startswith(ds.attrs.get("history", "").strip())
        expected = ds.drop_vars(measured).assign_attrs(VERSION, history=filled.history)
        xr.testing.assert_identical(filled.drop_vars(measured), expected)
        y, fit, upper = (as_rows(array, dims) for array in (ds[key], filled[key], upper))
        for series in zip(y, least.values.ravel(), fit, upper, strict=True):
            check_series(distance, lb, bd, *series)


def check_every_method(ds, key, **keywords):
    """As a Dataset and as a DataArray."""
    ds = ds.copy()
    for dim in ds.indexes:  # Only a Dataset can weight a mean by its cells.
        ds[dim].attrs.pop("bounds", None)
    da = ds.set_coords(keywords.get("coords", []))[key]
    for call in CALLS:
        more = keywords | ({"n": 1} if call == "plan" else {})
        whole = run(call, ds, **more)
        for part, alone in as_dataset(run(call, da, **more)).items():
            np.testing.assert_array_equal(whole[key if part == key else f"{key}_{part}"], alone)


def test_no_file_is_left_out():
    assert set(FILES) == set(CONTENTS)


@pytest.mark.parametrize("name", [name for name, (_, axis, _) in CONTENTS.items() if axis])
def test_along_an_axis(name):
    axis = CONTENTS[name][1]
    ds, dims, measured = with_holes(name, [axis])
    index = ds.indexes[axis]
    x = [(label - index[0]).total_seconds() / 86400 for label in index] if axis == "time" else index
    keywords = {} if axis == "time" else {"dim": axis}
    check_against_brute_force(ds, dims, measured, oracle.line_distance(x, x), **keywords)
    check_every_method(ds, measured[0], **keywords)


@pytest.mark.parametrize("name", [name for name, (_, _, place) in CONTENTS.items() if place])
def test_in_space(name):
    place = CONTENTS[name][2]
    ds, dims, measured = with_holes(name, place)
    if name == "vlstr_type":  # Its one cell has a reading or a hole.
        ds["wind"][0] = 3
    columns = xr.broadcast(*(ds[key].astype(float) for key in place))
    rows = np.column_stack([column.transpose(*dims).values.ravel() for column in columns])
    measure = oracle.flat_distance if place == ("y", "x") else oracle.sphere_distance
    keywords = {"dim": dims} if len(dims) > 1 else {"coords": list(place)}
    check_against_brute_force(ds, dims, measured, measure(rows, rows), **keywords)
    check_every_method(ds, measured[0], **keywords)


@pytest.mark.parametrize("name", FILES)
def test_without_arguments_a_file_is_filled_or_the_cause_is_named(name, tmp_path):
    measured, axis, _ = CONTENTS[name]
    with xr.open_dataset(FILES[name], chunks={}) as ds:
        if axis != "time" and name not in NEMO:
            with pytest.raises(ValueError, match=r"pass dim, one of|pass coords=\('example_C4_f"):
                ds.lipfit.fit()
            return
        ds = ds.thin(dict.fromkeys(ds[measured[0]].dims[1:], 20))
        ds.lipfit.fit().to_netcdf(tmp_path / "filled.nc")
        filled = xr.load_dataset(tmp_path / "filled.nc")
        xr.testing.assert_equal(filled.drop_vars(measured), ds.drop_vars(measured))
        xr.testing.assert_equal(filled[measured].where(ds[measured].notnull()), ds[measured])


def test_monthly_files_whose_counter_stands_still():
    paths = [FILES[name] for name in NEMO]
    joining = {"data_vars": "minimal", "coords": "minimal", "compat": "override"}
    with xr.open_mfdataset(paths, combine="nested", concat_dim="time_counter", **joining) as ds:
        ds = ds.thin(x=20, y=20).load()
    ds["tos"][1] = np.nan
    with pytest.raises(ValueError, match="pass coords='time_centered'"):
        ds.lipfit.fit()
    filled = ds.lipfit.fit(coords="time_centered", method="linear")
    np.testing.assert_allclose(filled.tos[1], ds.tos.mean("time_counter"), rtol=1e-6)
