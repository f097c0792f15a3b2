"""`predictors` in space, and places that have no station."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import approx_fprime
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from tests.helpers import NAN, close, computes_at_most
from xlipfit import GuessWarning
from xlipfit.core.models.informed.covariance import Covariance, Sample
from xlipfit.labeled.domains import groups

WHERE = {"dim": "station", "coords": ("lat", "lon")}


def mountains(rng, count=90, days=60):
    """6.5 K/km, regional weather, and for each place an error that persists."""
    lat, lon, height = (
        rng.uniform(45, 47, count),
        rng.uniform(7, 10, count),
        rng.uniform(500, 1800, count),
    )
    root = np.linalg.cholesky(np.exp(-cdist(*[np.c_[lat, lon]] * 2) / 2))
    own = 0.3 * rng.normal(size=(count, 1)) + lfilter(
        [0.15], [1, -0.8], rng.normal(size=(count, days))
    )
    values = 20 - 0.0065 * height[:, None] + root @ rng.normal(size=(count, days)) + own
    coords = {k: ("station", v) for k, v in {"lat": lat, "lon": lon, "elevation": height}.items()}
    coords["time"] = pd.date_range("2001", periods=days)
    return xr.DataArray(values, coords, ("station", "time"), name="tas", attrs={"units": "degC"})


def places(da):
    return da.coords.to_dataset().drop_dims("time", errors="ignore")


@pytest.fixture
def split(rng):
    whole = mountains(rng)
    return whole[:60].where(rng.random((60, 60)) > 0.1), whole[60:]


def test_the_likelihood_has_its_gradient_and_its_value(rng):
    points, terms, y = rng.random((12, 2)), rng.normal(size=(12, 2)), rng.normal(size=12)
    sample, logs = Sample(points, terms, [(np.arange(12), y)]), rng.normal(-1, 0.5, 10)
    value, slopes = (covariance := Covariance.of(logs))._cost(sample)
    close(slopes, approx_fprime(logs, lambda at: Covariance.of(at)._cost(sample)[0], 1e-6), 1e-3)
    matrix = covariance.between(sample[:2], sample[:2]) + covariance.nugget * np.eye(12)
    close(
        2 * value,
        11 * np.log(y @ np.linalg.solve(matrix, y) / 11) + np.linalg.slogdet(matrix)[1],
        1e-6,
    )


@pytest.mark.parametrize("across", [None, "time"])
def test_elevation_informs_new_places(split, across):
    (known, truth), keywords = (da[:, :12] for da in split), WHERE | {"across": across}
    with_it, without = (
        known.lipfit.fit(at=places(truth), predictors=p, **keywords) for p in ("elevation", None)
    )
    assert abs(with_it - truth).mean() < 0.25 * abs(without - truth).mean()
    xr.testing.assert_identical(with_it.elevation, truth.elevation)
    unknown = places(truth).assign_coords(elevation=truth.elevation * NAN)
    with pytest.warns(UserWarning, match="left out everywhere"):
        close(known.lipfit.fit(at=unknown, predictors="elevation", **keywords), without)


@pytest.mark.parametrize("across", [None, "time"])
@pytest.mark.parametrize("useless", ["noise", "constant", "duplicate"])
@pytest.mark.filterwarnings("ignore:the predictor 'more' was left out")
def test_a_useless_predictor_costs_nothing(rng, across, useless):
    whole = mountains(rng, 120, 16)
    more = {
        "noise": rng.normal(size=120),
        "constant": np.full(120, 0.1),
        "duplicate": whole.elevation.values,
    }
    whole = whole.assign_coords(more=("station", more[useless]))
    fits = (
        whole[:80].lipfit.fit(at=places(whole[80:]), predictors=p, across=across, **WHERE)
        for p in (["elevation", "more"], "elevation")
    )
    assert np.divide(*(abs(fit - whole[80:]).mean() for fit in fits)) < 1.02


@pytest.mark.parametrize("way", ["at", "coordinate", "integers", "axis", "variable", "held by at"])
def test_the_lapse_rate_carries_on_to_a_summit(rng, way):
    known = mountains(rng, 40, 1)[:, 0]
    known = known.copy(data=20 - 0.0065 * known.elevation + 0.1 * rng.normal(size=40))
    summit = xr.Dataset(
        {"elevation": ("station", [3000.0])},
        {"lat": ("station", [46.0]), "lon": ("station", [8.5])},
    )
    data = known.reset_coords("elevation")
    both, named = (
        xr.concat(
            [data, summit.assign_coords(time=data.time)],
            "station",
            data_vars="all",
            coords="minimal",
        ),
        {"predictors": "elevation"},
    )
    data, keywords = {
        "at": (data, named | {"at": summit}),
        "coordinate": (both.set_coords("elevation"), named),
        "integers": (both.assign(elevation=both.elevation.astype(int)), named),
        "axis": (both.assign(elevation=both.elevation.assign_attrs(axis="Z")), named),
        "variable": (both, {"across": "variable"}),
        "held by at": (data, {"across": "variable", "at": summit}),
    }[way]
    assert data.lipfit.fit(**WHERE, **keywords).elevation[-1] == 3000
    band = data.lipfit.band(coverage=0.9, **WHERE, **keywords).isel(station=-1)
    close(band.tas_fit, 0.5, atol=0.4)
    assert band.tas_lower < 0 < 1 < band.tas_upper


def test_bands_and_members_at_new_places(split):
    (known, truth), keywords = split, WHERE | {"predictors": "elevation", "across": "time"}
    band = known.lipfit.band(at=places(truth), coverage=0.9, **keywords)
    assert 0.84 < ((band.lower <= truth) & (truth <= band.upper)).mean() < 0.96
    members = known.lipfit.sample(at=places(truth), n=60, **keywords)
    for dim in ("time", "station"):
        means = members.mean(dim)
        errors = (means.mean("realization") - truth.mean(dim)) / means.std("realization")
        assert 0.7 < np.sqrt((errors**2).mean()) < 1.4
    xr.testing.assert_allclose(
        known[::-1].lipfit.sample(at=places(truth), n=3, **keywords), members[:3], atol=1e-6
    )


def test_an_empty_station_is_a_new_place_and_the_others_keep_their_history(split):
    (known, truth), keywords = split, WHERE | {"predictors": "elevation", "across": "time"}
    band = xr.concat([known, truth * NAN], "station").lipfit.band(coverage=0.9, **keywords)
    close(band.fit[60:], known.lipfit.fit(at=places(truth), **keywords), atol=1e-6)
    assert 0.84 < ((band.lower[60:] <= truth) & (truth <= band.upper[60:])).mean() < 0.96
    assert band.error[:60].where(known.isnull()).mean() < band.error[60:].mean()


def terrain(rng, side=12):
    coords = {"lat": np.linspace(45, 47, side), "lon": np.linspace(7, 10, side)}
    return xr.DataArray(rng.uniform(500, 1800, (side, side)), coords, name="elevation")


def test_a_large_map_is_made_in_stretches_of_time(split, rng, monkeypatch):
    known, at = split[0][:, :20], terrain(rng)
    keywords = WHERE | {"predictors": "elevation", "across": "time"}
    whole = known.lipfit.fit(at=at, **keywords)
    assert whole.dims == ("lat", "lon", "time")
    assert xr.corr(whole.mean("time"), at) < -0.99
    close(
        known.lipfit.fit(at={"lat": at.lat, "lon": at.lon, "elevation": at.values}, **keywords),
        whole,
    )
    monkeypatch.setattr(groups, "_VALUES", 1500)
    with computes_at_most(0):
        lazy = known.chunk(time=3).lipfit.fit(at=at, **keywords)
    assert lazy.chunksizes["time"] == (10, 10)
    close(lazy, known.lipfit.fit(at=at, **keywords))
    assert abs(lazy - whole).mean() < 0.1


@pytest.mark.parametrize("across", [None, "time"])
def test_a_model_field_on_its_own_grid_is_read_at_stations_and_targets(rng, across):
    stations = mountains(rng, 70, 6)
    model = terrain(rng).expand_dims(time=stations.time).copy(data=rng.normal(size=(6, 12, 12)))
    truth = stations.copy(data=3 * model.interp(lat=stations.lat, lon=stations.lon).T.values)
    truth = truth + 0.1 * rng.normal(size=truth.shape)
    model = model.rename("model", lat="latitude", lon="longitude")
    fit = truth[:50].lipfit.fit(at=places(truth[50:]), predictors=model, across=across, **WHERE)
    assert abs(fit - truth[50:]).mean() < 0.2


def test_predictors_must_cover_the_targets(split, rng):
    known, at = split[0][:, 0], terrain(rng)
    with pytest.raises(ValueError, match="put its values in at"):
        known.lipfit.fit(at={"lat": [46.0], "lon": [8.0]}, predictors="elevation", **WHERE)
    with pytest.raises(ValueError, match="do not overlap"):
        known.lipfit.fit(at={"lat": [48.0], "lon": [8.0]}, predictors=at.rename("h"), **WHERE)
    metres = known.assign_coords(elevation=known.elevation.assign_attrs(units="m"))
    with pytest.raises(ValueError, match="convert one"):
        metres.lipfit.fit(at=at.assign_attrs(units="km"), predictors="elevation", **WHERE)


def test_monitors_are_adjusted_to_a_site(rng):
    whole = mountains(rng, 44, 90)
    lapse = 0.004 * np.sin(np.arange(90) / 20)  # It changes, so three samples cannot show it.
    whole = whole + whole.elevation * xr.Variable("time", lapse)
    sites, monitors, truth = whole[:4, [5, 45, 85]], whole[4:], whole[:4]
    with_it, without = (
        sites.lipfit.borrow(monitors, k=1, predictors=p, coverage=0.9) for p in ("elevation", None)
    )
    assert abs(with_it.fit - truth).mean() < 0.8 * abs(without.fit - truth).mean()
    assert ((with_it.lower <= truth) & (truth <= with_it.upper)).mean() > 0.8
    keywords = {"monitors": monitors, "predictors": "elevation", "k": 1}
    close(sites.chunk().lipfit.mean(**keywords).fit, with_it.fit.mean("time"), atol=0.1)
    assert abs(sites.lipfit.sample(**keywords).mean("realization") - with_it.fit).mean() < 0.2
    assert (
        sites[:1].lipfit.validate(**keywords).mae
        < sites[:1].lipfit.validate(monitors=monitors, k=1).mae
    )
    with pytest.raises(ValueError, match="the sites lack"):
        sites.drop_vars("elevation").lipfit.borrow(monitors, predictors="elevation")


def test_two_stations_with_two_variables_give_a_band_and_members_at_new_places(rng):
    # So few stations share no covariance, and each time then gets a model of its own.
    whole = mountains(rng, count=4).drop_vars("elevation")
    known = whole.where((np.arange(4) < 2)[:, None] & (rng.random(whole.shape) > 0.15))
    both = xr.Dataset({"tas": known, "dew": known - 3 + rng.normal(size=known.shape)})
    keywords = WHERE | {"across": ("time", "variable")}
    fit = both.lipfit.fit(**keywords)
    close(both.lipfit.band(coverage=0.9, **keywords).tas_fit, fit.tas)
    with pytest.warns(GuessWarning, match="the readings are too few"):
        members = both.lipfit.sample(n=2, **keywords).tas
    assert abs(members - known).max() == 0
