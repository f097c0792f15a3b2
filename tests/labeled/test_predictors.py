"""`predictors` along an axis."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

from tests.accuracy.scores import mae
from tests.core.test_across import GRID, error, weather
from tests.helpers import NAN, close, computes_at_most, network, share_inside
from tests.labeled.test_members import check_complete, daily, gappy


def red(rng, size=1000, kept=0.6):
    return daily(lfilter([1], [1, -kept], rng.normal(size=size)))


def noisy(rng, signal, sd=0.2):
    return (signal + sd * rng.normal(size=signal.shape)).rename("y").drop_attrs()


def ratio(truth, kept, predictors, **keywords):
    """The error with them, over that without."""
    fits = (kept.lipfit.fit(predictors=p, **keywords) for p in (predictors, None))
    return np.divide(*(mae(fit, truth, kept.isnull() & truth.notnull()) for fit in fits))


RESPONSES = {
    "present": lambda x: 2 * x,
    "reservoir": lambda x: x.copy(data=lfilter([0.3], [1, -0.95], x)),
    "delay": lambda x: 2 * x.roll(time=17),
    "square": lambda x: x**2,
    "threshold": lambda x: 3.0 * (x > 0.5),
}


@pytest.mark.parametrize("response", RESPONSES)
def test_it_finds_the_response(rng, response):
    x = red(rng)
    truth = noisy(rng, RESPONSES[response](x))
    assert ratio(truth, gappy(truth, rng, 20), x) < 0.35


def test_directions_and_categories(rng):
    angle = daily(rng.uniform(0, 360, 500), standard_name="wind_from_direction", units="degree")
    kind = daily(rng.choice([1, 2, 3], 500), flag_values=[1, 2, 3], flag_meanings="a b c")
    truth = noisy(rng, 2 * np.cos(np.radians(angle)) + 3 * (kind == 2))
    kept, words = gappy(truth, rng), daily(np.array(["", "a", "b", "c"])[kind])
    assert ratio(truth, kept, [angle, kind]) < 0.15
    close(kept.lipfit.fit(predictors=[angle, words]), kept.lipfit.fit(predictors=[angle, kind]))


def test_a_coarser_clock_and_another_grid(rng):
    coords = {
        "time": pd.date_range("2001", periods=200),
        "latitude": [0.0, 10],
        "longitude": [5.0, 15],
    }
    model = xr.DataArray(rng.normal(size=(200, 2, 2)), coords)
    places = {"lat": ("station", [1.0, 8]), "lon": ("station", [14.0, 7])}
    lat, lon = (xr.Variable(*place) for place in places.values())
    hours = pd.date_range("2001-01-05", "2001-07-01", freq="6h")
    truth = model.interp(time=hours, latitude=lat, longitude=lon).reset_coords(drop=True)
    truth = noisy(rng, truth.T, 0.05).assign_coords(places)
    assert ratio(truth, gappy(truth, rng, 20), model) < 0.15


def test_a_predictor_that_starts_earlier_informs_the_start(rng):
    x = red(rng, 1400)
    truth = noisy(rng, RESPONSES["reservoir"](x + 9.0 * (abs(np.arange(1400) - 390) < 9)))[400:]
    x = x + 9.0 * (abs(np.arange(1400) - 390) < 9)
    kept = truth.where(np.arange(1000) >= 15)
    whole, cut = (abs(kept.lipfit.fit(predictors=p) - truth)[:15].mean() for p in (x, x[400:]))
    assert whole < 0.4 * cut


@pytest.mark.filterwarnings("ignore:.*left out everywhere")
@pytest.mark.parametrize("useless", ["noise", "constant", "walk", "empty"])
def test_a_useless_predictor_costs_nothing(rng, useless):
    truth = network(rng, 12, 500)
    x = truth.copy(data=rng.normal(size=truth.shape))
    x = {"noise": x, "constant": 0 * x + 0.1, "walk": x.cumsum("time"), "empty": x * NAN}[useless]
    assert ratio(truth, gappy(truth, rng, 10), x) < 1.02


def test_a_duplicate_costs_nothing(rng):
    truth = noisy(rng, x := red(rng))
    kept = gappy(truth, rng)
    assert ratio(truth, kept, [x, 2 * x]) < 1.02 * ratio(truth, kept, x)


def test_a_missing_predictor_falls_back_to_the_estimate_without_it(rng):
    a, b = red(rng), red(rng)
    truth, hole = noisy(rng, a + b), daily(abs(np.arange(1000) - 500) < 40)
    kept, inner = gappy(truth, rng).where(~hole), slice(470, 530)
    close(kept.lipfit.fit(predictors=a.where(~hole))[inner], kept.lipfit.fit()[inner])
    both, one = (
        kept.lipfit.band(predictors=p, coverage=0.9)[{"time": inner}]
        for p in ([a, b.where(~hole)], a)
    )
    assert abs(both.fit - truth).mean() < 1.1 * abs(one.fit - truth).mean()
    assert both.error.mean() > 0.7 * one.error.mean()
    assert ratio(truth, kept, [a, b.where(rng.random(1000) > 0.1)]) < 0.45


def test_beyond_its_range_the_regression_carries_on_and_the_band_widens(rng):
    x = red(rng)
    x[500:505] = 20
    kept = gappy(noisy(rng, 2 * x), rng).where(x < 20)
    band = kept.lipfit.band(predictors=x, coverage=0.9)
    close(band.fit[500:505], 40, atol=2)
    assert (band.error[500:505] > 3 * band.error.where(kept.isnull()).median()).all()


@pytest.fixture
def stations(rng):
    own = network(rng, 20, 400)
    x = own.copy(data=lfilter([1], [1, -0.5], rng.normal(size=own.shape))).rename("x")
    truth = (own / 4 + 2 * x).rename("y")
    return truth, gappy(truth, rng, 8), x


@pytest.mark.parametrize("across", [None, "station"])
def test_bands_members_means_and_scores(stations, across):
    (truth, kept, x), keywords = stations, {"across": across}
    assert ratio(truth, kept, x, **keywords) < 0.3
    band = kept.lipfit.band(predictors=x, coverage=0.9, **keywords)
    assert 0.84 < share_inside(band, truth, kept.isnull()) < 0.96
    check_complete(members := kept.lipfit.sample(predictors=x, **keywords), kept)
    assert abs(members - truth).where(kept.isnull()).mean() < 0.8
    mean, plain = (kept.lipfit.mean(predictors=p, coverage=0.9, **keywords) for p in (x, None))
    assert (mean.error < plain.error).all()
    assert mean.error.mean() < 0.4 * plain.error.mean()
    scores = kept.lipfit.validate(predictors=x, methods=["learned", "linear"], **keywords)
    assert scores.mae[:, 0].mean() < 0.3 * scores.mae[:, 1].mean()
    assert (scores.mae[:, 0] < scores.mae[:, 1]).all()


def test_it_is_lazy_and_takes_no_notice_of_order(stations):
    _, kept, x = stations
    band = kept.lipfit.band(predictors=x, coverage=0.9)
    with computes_at_most(0):
        lazy = kept.chunk(station=2).lipfit.band(
            predictors=x[::-1, ::-1].T.chunk(time=90), coverage=0.9
        )
    xr.testing.assert_allclose(lazy.compute(), band, rtol=1e-7)


def test_on_a_dataset_predictors_are_never_filled(stations):
    _, kept, x = stations
    data = xr.Dataset({"y": kept, "x": x.where(x < 2)})
    for predictors in ("x", data.x, data[["x"]]):
        filled = data.lipfit.fit(predictors=predictors)
        xr.testing.assert_identical(filled.x, data.x)
        close(filled.y, kept.lipfit.fit(predictors=data.x))
    assert "x_fit" not in data.lipfit.band(predictors=["x"])


def test_other_variables_get_the_same_models(rng):
    x = red(rng, 600)
    data = xr.Dataset({"y": noisy(rng, RESPONSES["reservoir"](x)), "x": x})
    kept = gappy(data.y, rng, 30)
    joint = data.assign(y=kept).lipfit.fit(across="variable").y
    assert mae(joint, data.y, kept.isnull()) < 1.2 * mae(
        kept.lipfit.fit(predictors=x), data.y, kept.isnull()
    )


def test_at_reads_predictors_by_name_or_from_their_labels(rng):
    x = red(rng, 520).rename("x")
    truth = noisy(rng, 2 * x).assign_coords(x=x)
    later = truth.time[500:].reset_coords(drop=True)
    fit = truth[:500].lipfit.fit(predictors=x, at=later)
    close(fit, truth[500:], atol=0.7)
    close(truth[:500].lipfit.fit(predictors="x", at=x[500:].to_dataset()), fit)
    with pytest.raises(ValueError, match="'x' and at do not overlap"):
        truth[:500].lipfit.fit(predictors="x", at=later)


def test_a_grid_shares_its_slopes(rng):
    (truth, kept), (other, _) = weather(rng), weather(rng)
    plain = error(kept.lipfit.fit(across=GRID), truth, kept)
    assert (
        error(kept.lipfit.fit(across=GRID, predictors=truth + 0.3 * other), truth, kept)
        < 0.5 * plain
    )
    assert error(kept.lipfit.fit(across=GRID, predictors=other), truth, kept) < 1.02 * plain


def test_profiles_on_their_own_depths(rng):
    depth = np.sort(rng.uniform(0, 100, (3, 120)))
    depth[0, 100:] = NAN
    x = xr.DataArray(
        rng.normal(size=depth.shape), {"z": (("cast", "level"), depth)}, ("cast", "level")
    )
    truth = noisy(rng, 2 * x + 0.05 * x.z)
    assert ratio(truth, gappy(truth, rng), x, dim="level", coords="z") < 0.3


def test_a_direction_can_be_explained(rng):
    x = red(rng, 400)
    truth = noisy(rng, 20 * x, 3) % 360
    fit = (kept := gappy(truth, rng)).lipfit.fit(predictors=x, circular=360)
    assert abs((fit - truth + 180) % 360 - 180).where(kept.isnull()).mean() < 6


def test_nothing_is_ignored_in_silence(stations):
    _, kept, x = stations
    with pytest.warns(UserWarning, match="'lat' does not vary along 'time'"):
        kept.lipfit.fit(predictors="lat")
    for predictors, keywords, match in [
        ("height", {}, "which the data lack"),
        ([], {}, "empty"),
        (x.assign_coords(time=x.time + np.timedelta64(900, "D")), {}, "do not overlap"),
        (x.assign_coords(station=np.arange(20)), {}, "share no label"),
        (x.rename(time="date"), {}, "rename its time"),
        (x, {"method": "linear"}, "need the learned estimate"),
    ]:
        with pytest.raises(ValueError, match=match):
            kept.lipfit.fit(predictors=predictors, **keywords)
    with pytest.raises(TypeError, match="needs labels"):
        kept.lipfit.fit(predictors=x.values)


@pytest.mark.slow
def test_a_linear_response_needs_no_trees():
    code = """
import sys, numpy as np, xarray as xr, xlipfit
x, noise = xr.DataArray(np.random.default_rng(0).normal(size=(2, 2000)), dims=("k", "t"))
(x + noise).where(np.arange(2000) % 9 > 0).lipfit.fit(predictors=x)
sys.exit("sklearn" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
