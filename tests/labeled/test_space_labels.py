"""From coordinates to distances, and back to labelled results."""

import numpy as np
import pytest
import xarray as xr

from tests import oracle
from tests.helpers import EMPTY, NAN, OBSERVED, close, computes_at_most, flagged, network

HERE = {"dim": "station", "coords": ("lat", "lon")}
GRID = {"lat": np.linspace(34, 38, 5), "lon": np.linspace(-121, -117, 4)}


@pytest.fixture
def o3(rng):
    da = network(rng, 30, days=6)
    return da.where(rng.random(da.shape) > 0.2)


@pytest.fixture
def field(rng):
    coords = {"lat": np.arange(-75.0, 90, 15), "lon": np.arange(0.0, 360, 30)}
    da = xr.DataArray(rng.normal(size=(11, 12)), coords, name="t")
    return da.where(rng.random(da.shape) > 0.3)


def places(data, *names):
    return np.column_stack([a.values.ravel() for a in xr.broadcast(*(data[n] for n in names))])


def lipfit(d, y, m):
    return np.mean(oracle.envelopes(d, np.ravel(y), m), axis=0)


def test_stations_to_a_map_for_each_day(o3):
    grid = xr.Dataset(coords=GRID)
    with computes_at_most(0):
        band = o3.chunk(time=2, station=11).lipfit.band(**HERE, at=grid, lb=0.05, bd=9)
    assert band.fit.dims == ("lat", "lon", "time")
    assert band.fit.chunksizes["time"] == (2, 2, 2)
    xr.testing.assert_identical(band.compute(), o3.lipfit.band(**HERE, at=GRID, lb=0.05, bd=9))
    d = oracle.sphere_distance(places(grid, "lat", "lon"), places(o3, "lat", "lon"))
    close(band.fit[..., 4].values.ravel(), lipfit(d, o3[:, 4], 0.05))


def test_stations_to_other_points(o3):
    points = xr.Dataset(
        {"latitude": ("home", [35, o3.lat[2]]), "longitude": ("home", [-120, o3.lon[2] + 360])},
        {"home": ["a", "b"]},
    )
    band = o3.fillna(1).lipfit.band(**HERE, at=points, lb=0.05, bd=9)
    assert band.fit.dims == ("home", "time")
    close(band.upper.sel(home="b"), o3.fillna(1)[2])
    assert flagged(band.status, OBSERVED).all(axis=1).tolist() == [False, True]
    single = o3.fillna(1).lipfit.fit(**HERE, at={"lat": 35, "lon": -120}, lb=0.05)
    close(single, band.fit.sel(home="a"))


def test_space_and_time_together(o3):
    found = o3.lipfit.fit(("station", "time"), coords=("lat", "lon"), scale={"time": 50}, lb=0.05)
    rows = places(o3.assign_coords(km=("time", 50.0 * np.arange(6))), "lat", "lon", "km")
    d = np.hypot(
        oracle.sphere_distance(rows[:, :2], rows[:, :2]),
        oracle.line_distance(rows[:, 2], rows[:, 2]),
    )
    close(found, o3.fillna(lipfit(d, o3, 0.05).reshape(o3.shape)))
    hourly = o3.T.lipfit.fit(("station", "time"), scale={"time": 50 / 24}, per="1h", lb=0.05)
    xr.testing.assert_allclose(hourly.T, found)
    mapped = o3.lipfit.fit(("station", "time"), scale={"time": 50}, at=GRID, lb=0.05)
    assert mapped.dims == ("lat", "lon", "time")
    assert mapped.time.equals(o3.time)


def test_an_axis_that_wraps_in_a_joint_fit(o3):
    keywords = {
        "dim": ("station", "time"),
        "scale": {"time": 50},
        "period": {"time": "6D"},
        "lb": 0.05,
    }
    rolled = o3.roll(time=2).lipfit.fit(**keywords).roll(time=-2)
    xr.testing.assert_allclose(rolled, o3.lipfit.fit(**keywords))


def test_a_curve_in_space_is_saved_and_used(o3, tmp_path):
    o3.lipfit.lbbd(**HERE).max("time").to_netcdf(tmp_path / "curve.nc")
    curve = xr.load_dataarray(tmp_path / "curve.nc")
    assert curve.lb.units == "ppb km-1"
    band = o3.where(o3.lat > 36).lipfit.band(**HERE, curve=curve)
    assert not ((o3 < band.lower - 1e-9) | (o3 > band.upper + 1e-9)).any()
    with pytest.raises(ValueError, match="metric"):
        o3.lipfit.band("time", curve=curve)


def test_means_and_errors_are_weighted_by_area(field):
    keywords = {"dim": ("lat", "lon"), "lb": 1e-3, "bd": 2}
    band, area = field.lipfit.band(**keywords), np.cos(np.radians(field.lat))
    mean, expected = field.lipfit.mean(**keywords), band.weighted(area).mean()
    close([mean.lower, mean.fit, mean.upper], [expected.lower, expected.fit, expected.upper])
    close(
        field.lipfit.errors(**keywords).dmpwe,
        band.error.where(field.isnull()).weighted(area).mean(),
    )
    assert (field.fillna(0).lipfit.errors(**keywords).to_array() == 0).all()
    assert field.where(False).lipfit.errors(**keywords).to_array().isnull().all()
    assert field.where(False).lipfit.mean(**keywords).status == EMPTY


def test_tune_validate_and_plan(field):
    dim = ("lat", "lon")
    curve = (2 * field).lipfit.lbbd(dim)
    tuned = field.lipfit.tune(dim, curve=curve)
    close(tuned.error, field.lipfit.errors(dim, lb=curve.lb, bd=curve).dspwe.min())
    scores = field.lipfit.validate(dim, gap=2000, curve=curve)
    assert scores.method.values.tolist() == ["lipfit", "nearest", "mean"]
    assert (scores.coverage == 1).all()
    plan = field.lipfit.plan(dim, n=3, lb=1e-3, bd=5)
    assert field.sel(lat=plan.lat, lon=plan.lon).isnull().all()
    close(plan.spwe, 1e-3 * plan.distance + 10)


def test_a_gridded_reference(o3):
    wide = xr.Dataset(coords={"lat": np.arange(30.0, 41), "lon": np.arange(235.0, 246)})
    background = 2 * wide.lat - (wide.lon - 360)
    homes = (2 * o3.lat - o3.lon + 3).where(o3.notnull())
    fit = homes.lipfit.fit(**HERE, at=GRID, lb=0, reference=background)
    close(fit, (2 * fit.lat - fit.lon + 3).broadcast_like(fit))
    with pytest.raises(ValueError, match="do not overlap"):
        homes.lipfit.fit(**HERE, lb=0, reference=background.assign_coords(lon=wide.lon - 100))


def test_a_reference_at_the_same_points(o3, field):
    for da, where in [(o3, HERE), (field, {"dim": ("lat", "lon")})]:
        reference = xr.ones_like(da).cumsum(da.dims[0]).where(da.lat != da.lat[1], NAN)
        found = da.lipfit.fit(**where, lb=0.01, reference=reference[::-1].chunk())
        close(found, da.fillna((da - reference).lipfit.fit(**where, lb=0.01) + reference))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({**HERE, "method": "linear"}, "1-D only"),
        ({"dim": ("station", "time")}, "unlike units.*scale"),
        ({"dim": ("station", "time"), "scale": {"tme": 1}}, "scale must be a mapping"),
        ({"dim": ("station", "time"), "scale": {"time": 1}, "period": "1Y"}, "must map"),
        ({**HERE, "at": {"lat": [35]}}, r"lacks \['lon'\]"),
        ({**HERE, "at": {"lat": [35], "long": [1]}}, "at names"),
        ({**HERE, "metric": "manhattan"}, "not known"),
        ({"dim": "station", "coords": ("lat", "height")}, "not a coordinate"),
    ],
)
def test_bad_geometry(o3, keywords, message):
    with pytest.raises(ValueError, match=message):
        o3.lipfit.fit(lb=1, **keywords)


@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("fit", {}),
        ("band", {"at": GRID}),
        ("lbbd", {"lb": [0, 0.1]}),
        ("smooth", {"lb": 0.1}),
        ("mean", {"lb": 0.1, "bd": 9}),
        ("errors", {"lb": 0.1, "bd": 9}),
        ("tune", {}),
        ("validate", {"gap": 60}),
        ("plan", {"n": 2}),
    ],
)
def test_lazy_coordinates_stay_lazy(o3, name, keywords):
    with computes_at_most(0):
        lazy = getattr(o3.chunk(station=7, time=4).lipfit, name)(**HERE, **keywords)
    xr.testing.assert_identical(lazy.compute(), getattr(o3.lipfit, name)(**HERE, **keywords))


def test_stations_whose_places_repeat_over_time_count_equally(o3):
    keywords = {
        "dim": o3.dims,
        "coords": ("lat", "lon"),
        "scale": {"time": 50},
        "lb": 0.05,
        "bd": 9,
    }
    repeated = o3.assign_coords(lat=o3.lat.broadcast_like(o3), lon=o3.lon.broadcast_like(o3))
    xr.testing.assert_allclose(repeated.lipfit.mean(**keywords), o3.lipfit.mean(**keywords))


def test_validate_ignores_the_order_of_stations_at_one_place(o3):
    doubled = xr.concat([o3, o3 + 1], "station").drop_vars("station")
    one, other = (da.lipfit.validate(**HERE, method="nearest") for da in (doubled, doubled[::-1]))
    xr.testing.assert_allclose(one, other)
