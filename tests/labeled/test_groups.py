"""What must not change a fill that draws on other places, and what must improve it."""

import numpy as np
import pytest
import xarray as xr

from tests.core.test_across import GRID, error, weather
from tests.helpers import NAN, close, network

BOTH = (*GRID, "variable")


@pytest.mark.parametrize("useless", ["field", "noise", "clouded", "constant", "series", "empty"])
def test_a_useless_variable_does_a_grid_no_harm(rng, useless):
    (truth, kept), (other, clouded) = weather(rng), weather(rng)
    helpers = {
        "field": other,
        "noise": other.copy(data=rng.normal(size=other.shape)),
        "clouded": clouded,
        "constant": other * 0 + 1,
        "series": clouded.isel(lat=0, lon=0, drop=True),
        "empty": other * NAN,
    }
    fit = xr.Dataset({"v": kept, "w": helpers[useless]}).lipfit.fit(across=BOTH).v
    assert error(fit, truth, kept) < 1.02 * error(kept.lipfit.fit(across=GRID), truth, kept)


@pytest.mark.parametrize(("clouded", "most"), [(False, 0.5), (True, 0.8)])
def test_a_good_variable_improves_a_grid(rng, clouded, most):
    (truth, kept), (other, seen) = weather(rng), weather(rng)
    good = 280 - 30 * (truth + 0.3 * other)
    ds = xr.Dataset({"v": kept, "w": good.where(seen.notnull()) if clouded else good})
    band = ds.lipfit.band(across=BOTH, coverage=0.9)
    assert error(band.v_fit, truth, kept) < most * error(kept.lipfit.fit(across=GRID), truth, kept)
    assert (
        0.85
        < ((band.v_lower <= truth) & (truth <= band.v_upper)).where(kept.isnull()).mean()
        < 0.96
    )


@pytest.mark.parametrize("across", ["variable", ("station", "variable")])
def test_helping_variables_are_not_read_outside_the_mask(rng, across):
    truth = network(rng, 4, days=200)
    ds = xr.Dataset({"a": truth.where(np.arange(200) % 9 > 1), "b": 2 * truth + 1})
    mask = truth.copy(data=rng.random(truth.shape) > 0.2)
    spoiled = ds.assign(b=ds.b.where(mask, 500))
    expected, found = (d.lipfit.band(across=across, mask=mask, coverage=0.8) for d in (ds, spoiled))
    xr.testing.assert_identical(found, expected)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["band", "mean", "validate"])
@pytest.mark.parametrize("gappy", [True, False])
def test_an_empty_station_changes_nothing(rng, method, gappy):
    truth = network(rng, 10, days=120)
    kept = truth.where(rng.random(truth.shape) > 0.2 * gappy)
    more = xr.concat(
        [kept[:3], (kept[:1] * NAN).assign_coords(station=["new"]), kept[3:]], "station"
    )
    keywords = {"across": "station", "coverage": 0.9, "method": "learned"}
    keywords |= {"at": kept.time + np.timedelta64(12, "h")} if method == "band" else {}
    expected, found = (getattr(da.lipfit, method)(**keywords) for da in (kept, more))
    xr.testing.assert_allclose(found.drop_sel(station="new"), expected, rtol=1e-9)


@pytest.mark.parametrize("where", [{"across": GRID}, {"dim": GRID}])
@pytest.mark.parametrize("step", [9.0, np.float32(5 / 6)], ids=["globe", "region in float32"])
def test_where_longitudes_start_changes_no_fill(rng, where, step):
    kept = weather(rng, (8, 20, 40))[1].assign_coords(lon=np.arange(40, dtype=type(step)) * step)
    fit = kept.lipfit.fit(**where)
    for shifted in (kept.lon + 90, kept.lon - 17.3, (kept.lon + 345) % 360):
        close(kept.assign_coords(lon=shifted).lipfit.fit(**where), fit, atol=1e-6)


def test_where_longitudes_start_changes_no_band_across(rng):
    stations = network(rng, 10).where(rng.random((10, 120)) > 0.2)
    for kept, across in ((weather(rng, (12, 10, 20))[1], GRID), (stations, "station")):
        turned = kept.assign_coords(lon=kept.lon + 90)
        bands = (da.lipfit.band(across=across, coverage=0.9).upper for da in (kept, turned))
        close(*bands, atol=1e-6)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("wet", [0.1, 0.45])
def test_a_degenerate_grid_of_directions_has_a_result(seed, wet):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((3, 9, 8)) < wet, rng.uniform(0, 360, (3, 9, 8)), 0.0)
    values[rng.random(values.shape) < 0.03] = NAN
    da = xr.DataArray(values, {"t": [0, 1, 1], "y": np.arange(9), "x": np.arange(8)})
    band = da.lipfit.band("t", across=("y", "x"), circular=360, coverage=0.8)
    assert ((band.fit >= 0) & (band.fit <= 360)).all()


def test_a_complete_station_gets_a_band_in_its_own_units(rng):
    kept = network(rng, 6, days=100).where(
        (rng.random((6, 100)) > 0.2) | (np.arange(6) == 0)[:, None]
    )
    keywords = {"across": "station", "coverage": 0.8, "at": kept.time[:9] + np.timedelta64(6, "h")}
    close(
        1e6 * (1e-6 * kept).lipfit.band(**keywords).error, kept.lipfit.band(**keywords).error, 1e-4
    )


def test_a_station_with_few_readings_keeps_their_range(rng):
    kept = network(rng, 6, days=40).copy()
    kept[0] = NAN
    kept[0, [0, 13, 26, 39]] = [0, 5, 5.01, 10]
    fit = kept.lipfit.fit(across="station")[0]
    assert fit[1] < 2 < 8 < fit[38]


def test_a_repeated_label_does_not_narrow_a_band(rng):
    truth = network(rng, 8, days=90)
    kept = truth.where(rng.random(truth.shape) > 0.2)
    twice = kept.isel(time=np.repeat(np.arange(90), 2))
    band = twice.lipfit.band(across="station", coverage=0.9)[["lower", "upper"]].thin(time=2)
    assert ((band.lower <= truth) & (truth <= band.upper)).where(kept.isnull()).mean() > 0.8


def test_a_constant_field_that_repeats_a_point_stays_constant():
    grid = {"lat": np.linspace(30, 90, 4), "lon": np.arange(7) * 45.0}
    da = xr.DataArray(np.full((4, 7), 0.1), grid).where(np.arange(28).reshape(4, 7) != 8)
    close(da.lipfit.fit(GRID), 0.1)
