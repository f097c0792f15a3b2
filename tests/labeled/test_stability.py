"""Changes that mean nothing, or nearly nothing, leave fills, bands and members as they were."""

import numpy as np
import pytest
import xarray as xr

from tests.helpers import NAN, close, network
from tests.soundness import blocks, grid_of, showers, smooth_noise, stations_in

GRID = {"across": ("y", "x")}
CALLS = {
    "fit": lambda da, **keywords: da.lipfit.fit(**keywords),
    "band": lambda da, **keywords: da.lipfit.band(coverage=0.9, **keywords).upper,
    "sample": lambda da, **keywords: da.lipfit.sample(n=4, **keywords),
}


def rain(rng, side=10, times=120):
    """In tenths, as a gauge gives it."""
    z = smooth_noise(rng, (side, side, times), (2, 2, 1))
    return grid_of(showers(z).round(1))


def gappy(rng, da):
    return da.where(~blocks(rng, da.shape, 3, 0.2))


def mapping(rng, **keywords):
    """Stations with heights, and the keywords that map them to eight other sites."""
    every = network(rng, 28, 40).drop_vars("station")
    every = every.assign_coords(height=("station", rng.uniform(0, 900, 28)))
    every = every - every.height / 100
    sites = every[20:].isel(time=0, drop=True).rename(station="site").coords.to_dataset()
    at = sites.assign_coords(site=np.arange(8))
    return every[:20], {"dim": "station", "coords": ("lat", "lon"), "at": at, **keywords}


def record(rng, form):
    """Gappy data, and the keywords that fill them."""
    if form == "grid":
        return gappy(rng, rain(rng, times=30)), GRID
    if form in ("map", "each time's map"):
        stations, keywords = mapping(rng, across="time" if form == "map" else None)
        return stations[:, : 40 if form == "map" else 3], keywords
    kept = gappy(rng, network(rng, 8, 300))
    if form == "unlabelled":
        return kept.drop_vars(["station", "lat", "lon"]), {}
    return (kept, {"across": "station"}) if form == "network" else (kept, {})


@pytest.mark.parametrize("form", ["series", "network", "grid"])
@pytest.mark.parametrize("flaw", ["noise above zero", "noise of both signs", "one negative"])
def test_nearly_zero_is_zero(rng, form, flaw):
    clean = rain(rng, times=30) if form == "grid" else stations_in(rain(rng, times=300), rng, 6)
    clean = gappy(rng, clean)
    keywords = {"series": {}, "network": {"across": "station"}, "grid": GRID}[form]
    noise = 1e-9 * rng.uniform(-1 * (flaw != "noise above zero"), 1, clean.shape)
    if flaw == "one negative":
        noise = -1e-9 * ((clean == 0).cumsum("time") == 1) * (clean == 0)
    flawed, gaps = clean + noise, clean.isnull()
    close(flawed.lipfit.fit(**keywords), clean.lipfit.fit(**keywords), atol=1e-4)
    ours, expected = (da.lipfit.sample(n=8, **keywords).where(gaps) for da in (flawed, clean))
    assert ours.min() == 0
    assert float(ours.mean()) == pytest.approx(float(expected.mean()), rel=0.1)
    assert int((ours > 0).sum()) == pytest.approx(int((expected > 0).sum()), rel=0.1)
    xr.testing.assert_equal(flawed.lipfit.fit(**keywords).where(~gaps), flawed)


def test_a_wild_value_does_not_make_the_other_readings_look_equal(rng):
    truth = network(rng, 1, 300)[0] - 50
    kept = gappy(rng, truth)
    spoiled = kept.where(kept.time != kept.dropna("time").time[0], 1e12)
    error, usual = (abs(da.lipfit.fit() - truth)[50:].mean() for da in (spoiled, kept))
    assert error < 1.5 * usual


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("form", ["network", "grid", "map"])
def test_the_order_of_the_times_does_not_matter(rng, form, call):
    kept, keywords = record(rng, form)
    shuffled = kept.isel(time=rng.permutation(kept.time.size))
    found = CALLS[call](shuffled, **keywords)
    assert (found.time == shuffled.time).all()
    close(found.sortby("time"), CALLS[call](kept, **keywords), atol=1e-6)


@pytest.mark.parametrize("call", CALLS)
def test_the_order_of_a_maps_places_does_not_matter(rng, call):
    stations, keywords = mapping(rng, across="time", predictors="height")
    turned = keywords | {"at": keywords["at"].isel(site=slice(None, None, -1))}
    found = CALLS[call](stations, **turned).sortby("site")
    close(found, CALLS[call](stations, **keywords), atol=1e-6)


@pytest.mark.parametrize("call", ["fit", "band"])
@pytest.mark.parametrize("across", [None, "time"])
@pytest.mark.parametrize("predictors", [None, "height"])
def test_a_station_that_is_listed_twice_counts_once(rng, call, across, predictors):
    stations, keywords = mapping(rng, across=across, predictors=predictors)
    stations = stations[:, : 40 if across else 3]
    twice = xr.concat([stations, stations], "station")
    close(CALLS[call](twice, **keywords), CALLS[call](stations, **keywords), atol=1e-6)


@pytest.mark.parametrize(
    "form", ["series", "unlabelled", "network", "grid", "map", "each time's map"]
)
def test_one_seed_gives_nearly_the_same_members_of_nearly_the_same_data(rng, form):
    kept, keywords = record(rng, form)
    members, nudged = kept.lipfit.sample(n=4, **keywords), kept.copy()
    nudged.values.flat[np.flatnonzero(kept.values > 0)[7]] += 1e-6
    converted = (1.96 * kept).lipfit.sample(n=4, **keywords) / 1.96
    for other in (converted, nudged.lipfit.sample(n=4, **keywords)):
        # Rounded readings give rounded members, and their rounding differs.
        assert abs(other - members).mean() < 0.1 * members.std("realization").mean()


def test_two_variables_at_one_station_draw_different_noise(rng):
    low = gappy(rng, network(rng, 1, 300)[0])
    high = low + 8 + 0.5 * rng.normal(size=300)
    noise = [da.lipfit.sample(n=30).where(low.isnull(), drop=True) for da in (low, high)]
    assert abs(xr.corr(*(each - each.mean("realization") for each in noise))) < 0.2


@pytest.mark.parametrize("cells", [64, 49])
def test_emptying_a_cell_of_a_small_grid_changes_little(rng, cells):
    """Between 48 and 64 cells, a network gives way to a field."""
    truth = grid_of(smooth_noise(rng, (8, 8, 120), (2, 2, 1)) + 0.3 * rng.normal(size=(8, 8, 120)))
    kept, fits = truth.where(rng.random(truth.shape) > 0.3), []
    for count in (cells, cells - 1):
        fewer = kept.copy()
        fewer.values.reshape(64, -1)[count:] = NAN
        fits.append(fewer.lipfit.fit(**GRID).where(kept.isnull()))
    assert abs(fits[1] - fits[0]).mean() < 0.15 * abs(fits[0] - truth).mean()


def test_the_scores_of_a_given_pair_in_a_network_are_those_of_the_last_release(rng):
    keywords = {"lb": 2, "bd": 1, "methods": ["lipfit", "learned"], "across": "station"}
    scores = network(rng, 6, 200).lipfit.validate(**keywords)
    close(scores.mae.sel({"method": "lipfit"}).mean(), 0.758739, atol=1e-6)
