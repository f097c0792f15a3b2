"""Locations that inform each other: networks, variables and grids."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter

from tests.helpers import EMPTY, NAN, close, computes_at_most, flagged, network
from xlipfit import core
from xlipfit.labeled.domains import groups

GRID = ("lat", "lon")


def error(fit, truth, kept):
    assert not (fit.isnull() & truth.notnull()).any()
    return float(abs(fit - truth).where(kept.isnull()).mean())


def errors(truth, kept, across="station", **keywords):
    """With the others, and alone."""
    return [error(kept.lipfit.fit(across=a, **keywords), truth, kept) for a in (across, None)]


@pytest.fixture
def stations(rng):
    truth = network(rng, 24, days=300)
    return truth, truth.where(np.repeat(rng.random((24, 30)) > 0.2, 10, axis=1))


def weather(rng, shape=(24, 20, 40), hidden=0.3):
    """A field round the globe, and what clouds leave of it."""
    field, clouds = (
        gaussian_filter(rng.normal(size=shape), (s, 2.5, 2.5), mode="wrap") for s in (0.7, 0.3)
    )
    coords = {
        "time": pd.date_range("2001", periods=shape[0]),
        "lat": np.linspace(-50, 50, shape[1]),
        "lon": np.linspace(-180, 180, shape[2], endpoint=False),
    }
    truth = xr.DataArray(field / field.std(), coords, name="v")
    return truth, truth.where(clouds < np.quantile(clouds, 1 - hidden))


def test_stations_help_each_other_with_or_without_positions(stations):
    truth, kept = stations
    together, alone = errors(truth, kept)
    assert together < 0.5 * alone
    assert errors(truth, kept.drop_vars(["lat", "lon"]))[0] < 0.5 * alone
    assert errors(truth, kept.assign_coords(lat=kept.lat * NAN))[0] < 0.5 * alone


def test_neither_order_nor_chunks_nor_the_door_matter(rng, stations):
    kept, order = stations[1], rng.permutation(24)
    band = kept.lipfit.band(across="station")
    close(kept[order].lipfit.fit(across="station"), band.fit[order])
    with computes_at_most(0):
        lazy = kept.T.chunk(time=70, station=5).lipfit.band(across="station")
    xr.testing.assert_allclose(lazy.compute().transpose("station", ...), band, rtol=1e-9)
    close(
        core.fit(np.arange(300), kept.values, across=0),
        kept.drop_vars(["time", "lat"]).lipfit.fit(across="station"),
    )
    xr.testing.assert_equal(band.fit.where(kept.notnull()), kept.drop_attrs())
    assert band.attrs["across"] == "station"


def test_other_dimensions_hold_separate_networks(stations):
    kept = stations[1][:8]
    both = xr.concat([kept, kept[:, ::-1].assign_coords(time=kept.time)], "member").transpose(
        "station", ...
    )
    fit = both.lipfit.fit(across="station")
    assert fit.dims == both.dims
    close(fit.isel(member=0), kept.lipfit.fit(across="station"))
    close(
        core.fit(np.arange(300), both.values, across=0)[:, 0],
        core.fit(np.arange(300), kept.values, across=0),
    )
    assert both.lipfit.mean(across="station").fit.dims == ("station", "member")


def test_an_outage_of_the_whole_network_is_no_worse_than_alone(stations):
    truth, _ = stations
    together, alone = errors(truth, truth.where(np.arange(300) // 8 % 5 != 2))
    assert together < 1.05 * alone


def test_useless_neighbours_do_no_harm(rng, stations):
    truth, kept = stations
    for noise in (rng.normal(size=truth.shape), rng.normal(size=truth.shape).cumsum(axis=1)):
        unrelated = truth.copy(data=noise)
        together, alone = errors(unrelated, unrelated.where(kept.notnull()))
        assert together < 1.05 * alone


def test_duplicates_and_unlike_units(stations):
    truth, kept = stations
    units = xr.DataArray(10.0 ** np.linspace(-20, 20, 24), dims="station")
    close(
        (kept * units).lipfit.fit(across="station") / units,
        kept.lipfit.fit(across="station"),
        atol=1e-4,
    )
    twins = xr.concat([kept, kept, truth[:1]], "station").lipfit.fit(across="station")
    assert error(twins[0], truth[0], kept[0]) < 0.05
    assert error(twins[:24], truth, kept) < 0.5 * errors(truth, kept)[1]


@pytest.mark.filterwarnings("ignore:some readings are 9999")
def test_a_faulty_neighbour_is_not_followed(stations):
    truth = stations[0]
    kept = xr.concat([truth, truth[:1] + 1], "station")
    kept[0, 100:110], kept[24, 102:108] = NAN, 9999
    assert abs(kept.lipfit.fit(across="station")[0] - truth[0]).max() < truth[0].std()


@pytest.mark.filterwarnings("ignore:some values are guesses")
def test_stations_that_barely_overlap_or_hardly_read(stations):
    truth = stations[0]
    starts = np.linspace(-60, 260, 24)[:, None]
    kept = truth.where((np.arange(300) >= starts) & (np.arange(300) < starts + 100)).copy()
    together, alone = errors(truth, kept)
    assert together < 1.02 * alone
    kept[0], kept[1, 1:], kept[2] = NAN, NAN, kept[2] * 0 + 7
    band = kept.lipfit.band(across="station")
    assert flagged(band.status[0], EMPTY).all()
    close(band.fit[1:3], np.repeat([[kept[1, 0]], [7]], 300, axis=1))


@pytest.mark.filterwarnings("ignore:some readings lie outside limits")
def test_it_takes_the_other_keywords(stations):
    truth, kept = stations
    fit = kept.lipfit.fit(across="station")
    close(kept.lipfit.fit(across="station", at=kept.time[::-3]), fit[:, ::-3], atol=1e-6)
    close(kept.lipfit.mean(across="station").fit, np.trapezoid(fit) / 299, atol=1e-6)
    close(
        kept.lipfit.fit(across="station", limits=(45, 55)),
        fit.where(kept.notnull(), fit.clip(45, 55)),
    )
    band = kept.lipfit.band(across="station", curve=truth.lipfit.lbbd())
    assert band.attrs["method"] == "learned"
    close(band.fit, fit.clip(band.lower, band.upper))
    together, alone = errors(truth, kept, period="1Y", reference=truth[0].reset_coords(drop=True))
    assert together < alone


def test_variables_inform_each_other(rng):
    driver = xr.DataArray(rng.normal(size=(3, 400)).cumsum(axis=1), dims=("station", "time"))
    truth = xr.Dataset(
        {"a": driver, "b": (500 - 30 * driver).astype("f4"), "model": driver[0] ** 2}
    )
    kept = truth.assign(
        a=driver.where(np.arange(400) // 20 % 4 != 1), height=("station", [1.0, 2, 3])
    )
    for data in (kept, kept.chunk(station=2)):
        fit = data.lipfit.fit(across="variable")
        assert error(fit.a, truth.a, kept.a) < 0.1 * error(kept.a.lipfit.fit(), truth.a, kept.a)
        xr.testing.assert_identical(fit.drop_vars("a").drop_attrs().compute(), kept.drop_vars("a"))
    assert error(kept.lipfit.fit(across=("variable", "station")).a, truth.a, kept.a) < 0.2
    assert kept.lipfit.band(across="variable").attrs["across"] == "variable"


def test_elevation_informs_a_map(rng):
    x, y, height = rng.random((3, 200))
    places = {"x": ("station", x), "y": ("station", y)}
    truth = xr.DataArray(np.sin(3 * x) + y - 6 * height, places, "station")
    ds = xr.Dataset(
        {"t": truth.where(np.arange(200) % 3 > 0), "elevation": truth.copy(data=height)}
    )
    together, alone = (
        error(ds.lipfit.fit(coords=("x", "y"), across=a).t, truth, ds.t) for a in ("variable", None)
    )
    assert together < 0.2 * alone


def test_a_grid_beats_time_alone_and_space_alone(rng):
    truth, kept = weather(rng)
    truth = truth + 0.05 * rng.normal(size=truth.shape) + 0.3 * rng.normal(size=truth.shape[1:])
    kept = truth.where(kept.notnull())
    together, in_time = errors(truth, kept, GRID)
    assert together < min(0.5 * in_time, error(kept.lipfit.fit(GRID), truth, kept))


def test_curvilinear_grids_meshes_and_plain_arrays(rng):
    truth, kept = weather(rng)
    fit = kept.lipfit.fit(across=GRID)
    lat, lon = (part.variable for part in xr.broadcast(kept.lat, kept.lon))
    curved = (
        kept.drop_vars(GRID).assign_coords(latitude=lat, longitude=lon).rename(lat="j", lon="i")
    )
    close(curved.lipfit.fit(across=("j", "i")), fit)
    mesh = curved.stack(cell=["j", "i"], create_index=False)
    close(mesh.lipfit.fit(across="cell").values.reshape(fit.shape), fit, atol=1e-6)
    close(kept.roll(lon=7, roll_coords=True).lipfit.fit(across=GRID).sortby("lon"), fit)
    plain = core.fit(np.arange(24), kept.transpose(..., "time").values, across=(0, 1))
    assert error(fit.copy(data=plain.transpose(2, 0, 1)), truth, kept) < 1.5 * error(
        fit, truth, kept
    )


def test_a_mask_and_cells_without_readings_stay_empty(rng):
    truth, kept = weather(rng)
    sea = (truth.lon < 100) | (truth.lat > 0)
    kept[:, 3, 3] = NAN
    band = kept.where(sea, 1e6).lipfit.band(across=GRID, mask=sea)
    xr.testing.assert_allclose(band.fit, kept.where(sea).lipfit.fit(across=GRID))
    assert (flagged(band.status, EMPTY) == band.fit.isnull()).all()
    assert (band.fit.notnull() == (sea & kept.notnull().any("time"))).all()


@pytest.mark.parametrize("mesh", [False, True])
def test_tiles_leave_no_seams_and_ignore_chunks(rng, monkeypatch, mesh):
    truth, kept = weather(rng, (12, 30, 60))
    across, chunks = GRID, {"time": 5, "lon": 17}
    if mesh:
        truth, kept = (da.stack(cell=GRID).reset_index("cell") for da in (truth, kept))
        across, chunks = "cell", {"time": 5, "cell": 700}
    whole = kept.lipfit.fit(across=across)
    for name in ("_MOST", "_SCATTERED"):
        monkeypatch.setattr(groups, name, 1200 if mesh else 700)
    band = kept.lipfit.band(across=across)
    assert 0 < abs(band.fit - whole).max() < 1.2
    assert error(band.fit, truth, kept) < 1.15 * error(whole, truth, kept)
    close(band.error, np.maximum(band.upper - band.fit, band.fit - band.lower))
    xr.testing.assert_equal(band.fit.where(kept.notnull()), kept)
    with computes_at_most(int(mesh)):
        lazy = kept.chunk(chunks).lipfit.band(across=across)
    with dask.config.set(scheduler="synchronous"):
        xr.testing.assert_allclose(lazy.compute(), band)
    if mesh:
        order = rng.permutation(1800)
        close(kept[:, order].lipfit.fit(across=across), band.fit[:, order], atol=1e-6)
    else:
        steps = abs((band.fit - truth).roll(lon=1) - (band.fit - truth)).mean(["time", "lat"])
        usual = abs((whole - truth).roll(lon=1) - (whole - truth)).mean(["time", "lat"])
        assert (steps < 1.6 * usual + 0.002).all()


def test_what_across_cannot_mean(stations):
    kept = stations[1]
    for keywords, message in [
        ({"across": "time"}, "is being fitted"),
        ({"across": "site"}, r"choose among \['station'\]"),
        ({"across": "variable"}, "On a Dataset"),
        ({"across": "station", "method": "linear"}, "leave one of them out"),
    ]:
        with pytest.raises(ValueError, match=message):
            kept.lipfit.fit(**keywords)
