"""Positions as archives hold them: seams, poles, conventions and odd layouts."""

import numpy as np
import pytest
import xarray as xr

from tests import oracle
from tests.calls import as_dataset, every_method, run, same_numbers, sites_and_monitors, standalone
from tests.helpers import NAN, close

SITES, MONITORS = sites_and_monitors()
PLACE = ("lat", "lon")


def points(values, lat, lon):
    return xr.DataArray(values, {"lat": ("station", lat), "lon": ("station", lon)}, "station")


@pytest.fixture
def field(rng):
    coords = {"lat": np.linspace(-62, 71, 7), "lon": np.sort(rng.uniform(0, 360, 9))}
    da = xr.DataArray(rng.normal(size=(7, 9)) * 900, coords, name="v")
    da[2:5, 3:6] = NAN
    return da


@pytest.mark.parametrize(
    ("lat", "lon", "query", "degrees"),
    [
        ([0, 0], [179, -170], (0, -179.5), 1.5),
        ([0, 0], [179, 190], (0, 180.5), 1.5),
        ([0, 0], [179, 190], (0, -179.5), 1.5),
        ([89, 80], [0, 180], (88, 180), 3),
        ([90, 0], [123, 0], (90, -20), 0),
    ],
)
def test_distances_cross_the_date_line_and_the_poles(lat, lon, query, degrees):
    at = dict(zip(PLACE, query, strict=True))
    band = points([0.0, 0], lat, lon).lipfit.band(coords=PLACE, at=at, lb=1, bd=0)
    close(band.upper, np.radians(degrees) * 6371.0088)


@standalone
def test_both_conventions_of_longitude_agree(call, field):
    signed = field.assign_coords(lon=(field.lon + 180) % 360 - 180)
    result, expected = (as_dataset(run(call, da, dim=PLACE)) for da in (signed, field))
    same_numbers(*(ds.drop_vars("lon", errors="ignore") for ds in (result, expected)))


def test_sites_and_monitors_may_differ_in_convention():
    eastward = MONITORS.assign_coords(lon=MONITORS.lon + 360)
    same_numbers(run("borrow", SITES, eastward), run("borrow", SITES, MONITORS))


@standalone
def test_a_transposed_field_gives_the_same(call, field):
    same_numbers(run(call, field.T, dim=PLACE), run(call, field, dim=PLACE))
    same_numbers(run(call, field, dim=PLACE[::-1]), run(call, field, dim=PLACE))


def test_a_curvilinear_grid(field):
    y, x = np.indices(field.shape)
    lat, lon = 60 + 3 * y + 0.4 * x, 170 + 4 * x - y
    coords = {"nav_a": (("y", "x"), lat, {"units": "degrees_north"})}
    coords["nav_b"] = (("x", "y"), lon.T, {"standard_name": "longitude"})
    grid = xr.DataArray(field.values, coords, ("y", "x"))
    rows, values = np.c_[lat.ravel(), lon.ravel()], field.values.ravel()
    middle = np.mean(oracle.envelopes(oracle.sphere_distance(rows, rows), values, 2), axis=0)
    expected = grid.fillna(middle.reshape(grid.shape))
    xr.testing.assert_allclose(grid.lipfit.fit(("y", "x"), lb=2), expected)


@pytest.mark.parametrize("lon", [[0, 1, 2, 3], [3, 3, 3, 3]])
@pytest.mark.parametrize("metric", ["great_circle", "euclidean"])
def test_stations_in_a_line_or_at_one_place(lon, metric):
    da, keywords = points([1.0, 2, 1, 3], [10] * 4, lon), {"coords": PLACE, "metric": metric}
    band = da.lipfit.band(at={"lat": [11, 13, 20], "lon": 3}, lb=1, bd=1, **keywords)
    assert np.isfinite(band.error).all()
    assert (band.error.diff("lat") > 0).all()
    assert np.isfinite(da.lipfit.mean(lb=1, bd=1, **keywords).error)
    assert np.isfinite(da.where(da != 2).lipfit.fit(**keywords)).all()


@every_method
def test_swapped_coordinates_are_suggested(call):
    sites, monitors = (da.rename(lat="lon", lon="lat") for da in (SITES, MONITORS))
    with pytest.raises(ValueError, match="swapped"):
        run(call, sites, monitors, coords=PLACE)


def test_swapped_queries_are_suggested():
    with pytest.raises(ValueError, match="swapped"):
        SITES.lipfit.fit(coords=PLACE, lb=1, at={"lat": -120, "lon": 35})


@standalone
def test_a_missing_position_is_refused(call):
    with pytest.raises(ValueError, match="'lat' has 1 NaN"):
        run(call, points([1.0, 2, 3], [0, NAN, 1], [0, 1, 2]), coords=PLACE)
