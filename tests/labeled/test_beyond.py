"""Gaps that are unlike anything that was read: trends, profiles, unread phases and zeros."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

from tests.accuracy import shapes
from tests.helpers import NAN, close, flagged, network, share_inside
from xlipfit import core

TOO_FEW = 8
DAYS = pd.date_range("2001", periods=1826)
HOURS = pd.date_range("2001", periods=24 * 90, freq="h")


def timed(values, time):
    return xr.DataArray(values, {"time": time}, ("site", "time")[-np.ndim(values) :])


def guessed(kept, match, *arguments, **keywords):
    """The fit, which must warn just once."""
    with pytest.warns(UserWarning, match=f"guesses.*{match}") as caught:
        fit = kept.lipfit.fit(*arguments, **keywords).compute()
    assert len(caught) == 1
    return fit


def against_line(fit, kept, truth):
    return float(abs(fit - truth).mean() / abs(kept.lipfit.fit(method="linear") - truth).mean())


def withheld(band):
    return band.lower.isnull() & band.upper.isnull() & flagged(band.status, TOO_FEW)


@pytest.mark.parametrize("gaps", shapes.GAPS)
@pytest.mark.parametrize("kind", shapes.SIGNALS)
def test_no_class_is_much_worse_than_the_sober_choice(kind, gaps):
    for form in shapes.SIGNALS[kind].values():
        assert shapes.against_sober(form, shapes.GAPS[gaps]) <= 1.15


def test_heights_do_not_rise_towards_the_ground():
    pressure, below = np.linspace(740, 250, 60), np.arange(775, 1001, 25)
    heights = xr.DataArray(44330 * (1 - (pressure / 1013.25) ** 0.1903), {"pressure": pressure})
    fit = guessed(heights, "far from", "pressure", at=below)
    assert (np.diff(fit, prepend=heights[0]) < 0).all()


def test_a_profile_has_no_cycles_and_does_not_return_to_its_mean(rng):
    depth = np.geomspace(5, 2000, 56)
    truth = 3 + 16 * np.exp(-depth / rng.uniform(60, 400, (30, 1))) + rng.normal(0, 0.01, (30, 56))
    truth = xr.DataArray(truth, {"depth": depth}, ("profile", "depth"))
    kept = truth.where((truth.depth < 1000) & (abs(truth.depth - 550) > 250))
    fit = guessed(kept, "far from", "depth")
    assert fit.sel(depth=slice(300, None)).diff("depth").max() < 0.1
    assert withheld(kept.lipfit.band("depth", coverage=0.9))[:, -1].all()


@pytest.mark.parametrize("chunks", [None, {"site": 3}])
def test_a_winter_that_was_never_read_is_sober_and_withheld(rng, chunks):
    time = DAYS[::5]
    green = 0.2 + 0.65 * np.exp(-(((time.day_of_year.values - 200) / 50) ** 2))
    truth = timed(green + 0.02 * rng.normal(size=(12, time.size)), time)
    winter = timed((time.day_of_year > 319) | (time.day_of_year < 75), time)
    kept = truth.where(rng.random(truth.shape) > 0.45).where(~winter)
    kept = kept.chunk(chunks) if chunks else kept
    fit, band = guessed(kept, "never read"), kept.lipfit.band(coverage=0.9).compute()
    assert against_line(fit.where(winter), kept, truth.where(winter)) < 1
    assert withheld(band).where(winter).mean() > 0.98
    assert not withheld(band).sel(time=time.month.isin([5, 6, 7, 8, 9])).any()
    with warnings.catch_warnings(action="error"):  # The warning's remedy.
        kept.lipfit.fit(max_gap="30D").compute()


@pytest.mark.parametrize("axis", [DAYS, np.arange(1826)], ids=["dates", "numbers"])
def test_a_winter_whose_flanks_still_fall_is_bridged(rng, axis):
    weather = lfilter([2], [1, -0.7], rng.normal(size=(10, 1826)))
    truth = timed(
        10 - 10 * np.cos(2 * np.pi * (DAYS.day_of_year.values - 15) / 365) + weather, axis
    )
    kept = truth.where(np.broadcast_to(~DAYS.month.isin([11, 12, 1, 2]), truth.shape))
    assert against_line(guessed(kept, "never read"), kept, truth) < 0.72


@pytest.mark.parametrize("years", [1, 5])
def test_no_snow_lies_in_a_blank_summer(rng, years):
    day = DAYS.day_of_year.values
    depth = 60 * (np.cos(2 * np.pi * (day - 30) / 365) - 0.1).clip(0)
    depth = depth * np.exp(lfilter([0.05], [1, -0.97], rng.normal(size=(4, 1826))))
    kept = timed(np.where((day > 126) & (day < 299), NAN, depth), DAYS)[:, : 365 * years]
    assert (guessed(kept, "never read").sel(time=kept.time.dt.month.isin([6, 7, 8])) == 0).all()


@pytest.mark.filterwarnings("ignore:some values are guesses")
def test_a_cycle_that_explains_everything_is_filled():
    x = np.arange(500)
    assert np.isfinite(core.fit(x, np.where(x % 4 < 2, x % 4, NAN))).all()


def test_a_stream_stays_dry_between_floods_that_keep_no_season(rng):
    floods = np.zeros(1826)
    floods[np.cumsum(rng.integers(60, 140, 13))] = rng.lognormal(2, 0.5, 13)
    truth = timed(np.convolve(floods, 0.85 ** np.arange(30))[:1826], DAYS)
    hidden = timed(np.arange(1826) % 20 > 16, DAYS)
    dry = hidden & (truth.rolling(time=7, center=True).max() == 0)
    assert dry.sum() > 100
    assert (truth.where(~hidden).lipfit.fit()[dry] == 0).all()


@pytest.fixture
def sunlight(rng):
    clear = 800 * np.sin((HOURS.hour.values - 6) / 12 * np.pi).round(9).clip(0)
    return timed(clear * np.repeat(rng.uniform(0.2, 1, (20, 90)), 24, axis=1), HOURS)


def test_a_mean_without_its_nights_is_withheld(sunlight):
    mean = sunlight.sel(time=sunlight[0] > 0).lipfit.mean(coverage=0.9)
    assert withheld(mean).all()
    np.testing.assert_allclose(mean.fit, sunlight.mean("time"), rtol=0.1)


@pytest.mark.parametrize("form", ["dates", "numbers", "across", "ceiling"])
def test_nights_are_dark_and_their_band_closes(rng, sunlight, form):
    truth = sunlight.drop_vars("time") if form == "numbers" else sunlight
    rest = 100 * (form == "ceiling")
    truth = rest - truth / 10 if rest else truth
    hidden = truth.copy(data=np.repeat(rng.random((20, 30)) < 0.2, 72, axis=1))
    hidden[:, :72] = hidden[:, -72:] = False
    band = truth.where(~hidden).lipfit.band(
        coverage=0.9, across="site" if form == "across" else None
    )
    night = hidden & (truth == rest)
    close(band[["fit", "lower", "upper"]].to_dataarray().values[:, night], rest)
    assert share_inside(band, truth, hidden & ~night) == pytest.approx(0.9, abs=0.06)


@pytest.mark.parametrize("days", [3, 7, 30])
def test_a_meter_keeps_rising_and_its_band_holds(rng, days):
    truth = timed(rng.gamma(4, 2.5, (150, 365)).cumsum(axis=1), DAYS[:365])
    hidden = truth.time > truth.time[-days - 1]
    kept = truth.where(~hidden)
    rise = kept.lipfit.fit()[:, -1] - truth[:, -days - 1]
    assert rise.mean() == pytest.approx(10 * days, rel=0.1)
    assert 0.87 < share_inside(kept.lipfit.band(coverage=0.9), truth, hidden) < 0.96


@pytest.mark.filterwarnings("ignore:some values are guesses")
@pytest.mark.parametrize("across", [None, "site"])
def test_a_trend_is_carried_back_over_missing_years(rng, across):
    years = np.arange(240) / 12
    values = 50 - years + 3 * np.cos(2 * np.pi * years) + 0.3 * rng.normal(size=(5, 240))
    kept = timed(np.where(years < 5, NAN, values), pd.date_range("2001", periods=240, freq="MS"))
    close(np.polyfit(years, kept.lipfit.fit(across=across).T, 1)[0], -1, atol=0.04)


def test_a_recession_falls_and_floods_keep_their_total(rng):
    storms = rng.lognormal(1.5, 1.2, (12, 1826)) * (rng.random((12, 1826)) < 0.05)
    flow = timed(0.2 + lfilter([1], [1, -0.9], storms), DAYS)
    hidden = np.arange(1826) % 25 >= 20
    fit = flow.where(timed(~hidden, DAYS)).lipfit.fit()
    true, filled = (v.values[:, 19:1819].reshape(-1, 25)[:, :7] for v in (flow, fit))
    dry = (np.diff(true) < 0).all(axis=1) & (true[:, -1] < 0.65 * true[:, 0])
    assert dry.sum() > 100
    assert (np.diff(filled[dry]) < 0).all(axis=1).mean() > 0.97
    assert fit[:, hidden].mean() == pytest.approx(flow[:, hidden].mean().item(), rel=0.06)


@pytest.mark.parametrize("length", [1, 7, 30])
@pytest.mark.parametrize("across", [None, "station"])
def test_ordinary_gaps_raise_no_warning_and_keep_their_bands(rng, length, across):
    truth = network(rng, 40, days=730)
    kept = truth.where(np.repeat(rng.random((40, 730)) > 0.2, length, axis=1)[:, :730])
    with warnings.catch_warnings(action="error"):
        kept.lipfit.fit(across=across)
    assert withheld(kept.lipfit.band(coverage=0.9, across=across)).mean() < 0.005


def test_a_missing_weekday_is_ordinary_unless_the_week_shows(rng):
    plain, weekday = timed(rng.normal(size=1826), DAYS), timed(DAYS.day_of_week, DAYS)
    plain.where(weekday != 2).lipfit.fit()
    guessed((plain + weekday).where(weekday != 2), "never read")
    guessed(plain.where(weekday < 5), "never read")


def test_a_neighbour_speaks_for_a_station_that_has_stopped(rng):
    truth = network(rng, 12, days=400)
    early = truth.time < truth.time[200]
    truth.where(early | (truth.station != "s0")).lipfit.fit(across="station")
    guessed(truth.where(early), "far from", across="station")
    truth.where(early).lipfit.fit(across="station", extrapolate=False)


@pytest.mark.filterwarnings("ignore:some values are guesses")
@pytest.mark.parametrize("form", ["unread winters", "open end"])
def test_a_grid_is_sober_where_no_cell_was_read(rng, form):
    time, noise = DAYS[::5], gaussian_filter(rng.normal(size=(366, 9, 9)), (1, 2, 2))
    winter = (time.day_of_year > 319) | (time.day_of_year < 75)
    signal, hidden = {
        "unread winters": (0.2 + 0.6 * np.exp(-(((time.day_of_year - 200) / 50) ** 2)), winter),
        "open end": (np.arange(366) / 100, time.year == 2005),
    }[form]
    truth = xr.DataArray(0.1 * noise, {"time": time}, ("time", "y", "x")) + timed(signal, time)
    kept = truth.where(timed(~hidden, time))
    assert against_line(kept.lipfit.fit(across=("y", "x")), kept, truth) < 1


def test_the_days_go_on_through_unread_weekends(rng):
    weather = lfilter([0.3], [1, -0.95], rng.normal(size=(4, HOURS.size)))
    truth = timed(15 - 6 * np.cos(2 * np.pi * (HOURS.hour.values - 3) / 24) + weather, HOURS)
    kept = truth.where(timed(HOURS.day_of_week < 5, HOURS))
    assert against_line(guessed(kept, "never read"), kept, truth) < 0.3


def test_a_map_warns_far_from_its_stations(rng):
    x, y = rng.random((60, 2)), rng.normal(size=60)
    core.fit(x, y, at=[[0, 0], [1.1, 1.1]])
    with pytest.warns(UserWarning, match="far from every reading"):
        core.fit(x, y, at=[[3, 3]])
