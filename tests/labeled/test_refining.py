"""`cells`: from means and sums over cells to the finer values that keep them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

from tests.helpers import (
    EMPTY,
    EXTRAPOLATED,
    NAN,
    OBSERVED,
    TOO_FEW,
    VERSION,
    WIDENED,
    close,
    computes_at_most,
    flagged,
    network,
    series,
    share_inside,
)
from xlipfit import GuessWarning, XlipfitWarning

DAYS = pd.date_range("2001", "2003-12-31")


def weather(rng, time=DAYS, count=3):
    """Daily values with a yearly cycle, over (station, time)."""
    noise = lfilter([1.0], [1, -0.7], rng.normal(size=(count, len(time))))
    values = 10 - 8 * np.cos(2 * np.pi * np.arange(len(time)) / 365.25) + noise
    return xr.DataArray(
        values, {"time": time}, ("station", "time"), name="t", attrs={"units": "degC"}
    )


def showers(rng, count=8):
    """Rain that all the gauges share in part."""
    wetness = rng.normal(size=DAYS.size) + 0.4 * rng.normal(size=(count, DAYS.size))
    attrs = {"units": "mm", "cell_methods": "time: sum"}
    return xr.DataArray(
        4 * np.maximum(wetness, 0) ** 1.5,
        {"time": DAYS},
        ("station", "time"),
        name="pr",
        attrs=attrs,
    )


def monthly(da, how="mean", rule="MS"):
    return getattr(da.resample(time=rule), how)(skipna=False, keep_attrs=True)


def keeps(result, coarse, how="mean", rule="MS"):
    again = monthly(result, how, rule).where(coarse.notnull().values)
    close(again, coarse.values * np.ones(again.shape), 1e-8)


def read_after_weekends(rain, gauges):
    """The totals of Saturday to Monday on the Mondays, at these gauges; and their cells."""
    day, chosen = (
        rain.time.dt.dayofweek,
        xr.DataArray(np.isin(np.arange(len(rain)), gauges), dims="station"),
    )
    totals = rain.rolling(time=3).sum().where(day == 0, rain.where(day < 5))
    start = rain.time.where(chosen & (day == 0)) - np.timedelta64(2, "D")
    return rain.where(~chosen, totals), (start, start + np.timedelta64(3, "D"))


@pytest.mark.parametrize(
    ("rule", "place", "shift"),
    [
        ("MS", "start", 0),
        ("ME", "end", 0),
        ("MS", "middle", 14),
        ("W", "end", 0),
        ("5D", "start", 0),
        ("QS", "start", 0),
        ("YE", "end", 0),
    ],
)
def test_each_cell_keeps_its_mean(rng, held, rule, place, shift):
    truth = weather(rng).sel(time=slice("2001", "2003-12-28" if rule == "W" else None))
    coarse = monthly(truth, rule=rule)
    days = truth.time if rule != "5D" else pd.date_range("2001", periods=5 * coarse.time.size)
    moved = coarse.assign_coords(time=coarse.time + np.timedelta64(shift, "D"))
    with computes_at_most(0):
        fit = held(moved).lipfit.fit(at=days, cells=place)
    keeps(fit, coarse, rule=rule)
    assert fit.attrs == {"units": "degC", "cell_methods": "time: mean"} | VERSION
    assert set(fit.coords) == {"time"}
    steps = coarse.reindex(time=truth.time, method="bfill" if place == "end" else "ffill")
    assert abs(fit - truth).mean() < abs(steps - truth).mean() * (1.01 if rule == "YE" else 1)


def test_a_month_that_is_labelled_by_the_instant_of_its_end(rng):
    coarse = monthly(weather(rng))
    later = coarse.assign_coords(time=coarse.indexes["time"].shift(1, "MS"))
    keeps(later.lipfit.fit(at=DAYS, cells="end"), coarse)


@pytest.mark.parametrize("place", ["start", "end"])
def test_local_days_keep_their_means_when_the_clocks_change(rng, place):
    hours = pd.date_range("2001-03-20", "2001-04-01", freq="h", tz="Europe/London")
    midnights = hours[hours.hour == 0]
    daily = series(rng.normal(size=12), midnights[1:] if place == "end" else midnights[:-1], "time")
    fit = daily.lipfit.fit(at=hours[:-1], cells=place)
    close(pd.Series(fit.values, hours[:-1]).resample("D").mean(), daily)


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_other_calendars(rng, calendar, tmp_path):
    days = xr.date_range("2001", "2004", calendar=calendar, use_cftime=True, inclusive="left")
    coarse = monthly(weather(rng, days))
    filled = coarse.to_dataset().lipfit.fit(at=days, cells="start")
    keeps(filled.t, coarse)
    filled.to_netcdf(tmp_path / "days.nc")
    again = xr.load_dataset(tmp_path / "days.nc")
    assert (again[again.time.bounds].values == np.column_stack([days, days.shift(1, "D")])).all()


def test_the_result_does_not_depend_on_what_else_is_asked_or_on_the_order(rng):
    coarse = monthly(weather(rng)).where(rng.random((3, 36)) > 0.15)
    whole = coarse.lipfit.fit(at=DAYS, cells="start")
    assert whole.notnull().all()
    keeps(whole, coarse)
    for days in (DAYS[400:410], DAYS[::-1], DAYS[[5, 6, 7, 7, 900]]):
        close(coarse.lipfit.fit(at=days, cells="start"), whole.sel(time=days))
    close(coarse[1, ::-1].lipfit.fit(at=DAYS, cells="start"), whole[1])


def test_a_missing_season_follows_the_cycle(rng):
    truth = weather(rng)
    coarse = monthly(truth)
    coarse[:, 16:22] = NAN
    errors = abs(coarse.lipfit.fit(at=DAYS, cells="start") - truth)
    assert errors.sel(time=slice("2002-05", "2002-10")).mean() < 1.4


def test_sums_are_kept_and_never_negative(rng):
    coarse = monthly(showers(rng) * (DAYS.month % 3 > 0), "sum").assign_attrs(
        cell_methods="time: sum (interval: 1 month)"
    )
    fit = coarse.lipfit.fit(at=DAYS, cells="start")
    with pytest.warns(GuessWarning, match="no finer readings"):
        members = coarse.lipfit.sample(at=DAYS, cells="start", n=4)
    for result in (fit, members):
        keeps(result, coarse, "sum")
        assert (result.min(), result.cell_methods) == (0, "time: sum")
    assert (members.std("realization").where(fit > 0.5) > 0).sum() > 0.8 * (fit > 0.5).sum()


@pytest.mark.parametrize("how", ["limits", "predictors"])
def test_daily_sunlight_leaves_the_nights_dark(rng, how):
    hours = pd.date_range("2001-03", periods=24 * 40, freq="h")
    clear = series(
        np.maximum(0, 900 * np.sin((hours.hour - 6) / 12 * np.pi)).round(), hours, "time"
    )
    truth = clear * np.repeat(rng.uniform(0.2, 1, 40), 24)
    daily = monthly(truth, rule="D").assign_attrs(cell_methods="time: mean")
    fit = daily.lipfit.fit(at=hours, **{how: (0, clear) if how == "limits" else clear})
    keeps(fit, daily, rule="D")
    assert (fit[clear == 0] == 0).all()
    assert abs(fit - truth).mean() < 1


def test_a_predictor_supplies_the_detail(rng, held):
    model = weather(rng)
    truth = 3 + 0.8 * model + 0.1 * rng.normal(size=model.shape)
    coarse = monthly(truth, rule="5D")[:, :-1]
    fit = held(coarse).lipfit.fit(at=DAYS[:-5], cells="start", predictors=held(model))
    assert abs(fit - truth).mean() < 0.12
    assert abs(coarse.lipfit.fit(at=DAYS[:-5], cells="start") - truth).mean() > 0.4


def test_weekend_totals_are_shared_as_the_other_gauges_say(rng, held):
    truth = showers(rng)
    mixed, cells = read_after_weekends(truth, [0, 3])
    mixed[0, 100], mixed[5, 200:210] = NAN, NAN
    keywords = {"cells": cells, "across": "station"}
    with computes_at_most(0):
        band = held(mixed).lipfit.band(coverage=0.9, **keywords)
    band, members = band.compute(), held(mixed).lipfit.sample(n=40, **keywords).compute()
    close(band.fit, mixed.lipfit.fit(**keywords))
    shared = (mixed.isnull() | cells[0].notnull()).transpose(*mixed.dims)
    for result in (band.fit, members):
        assert result.notnull().all()
        assert result.min() == 0
        assert abs(result - mixed).where(~shared).max() == 0
        assert abs(result.rolling(time=3).sum() - mixed).where(cells[0].notnull()).max() < 1e-9
    assert (flagged(band.status, OBSERVED) == ~shared).all()
    alone = mixed[0].lipfit.fit(cells=[end.isel(station=0) for end in cells])
    assert abs(band.fit - truth)[0].mean() < 0.5 * abs(alone - truth[0]).mean()
    assert 0.85 < share_inside(band, truth, shared) < 0.97
    assert (band.upper - mixed).where(cells[0].notnull()).max() < 1e-9
    wet = [(part > 1).where(shared).mean() for part in (members, truth)]
    assert 0.88 < wet[0] / wet[1] < 1.12


def test_a_record_of_ordinary_readings_is_filled_as_without_cells(rng):
    gappy = weather(rng).where(rng.random((3, DAYS.size)) > 0.2)
    none = gappy.time.where(False)
    for keywords in ({"coverage": 0.9}, {"lb": 1, "bd": 4}, {}):
        expected = gappy.lipfit.band(**keywords)
        for cells in ((none, none), "start", False):
            xr.testing.assert_allclose(gappy.lipfit.band(cells=cells, **keywords), expected)


def test_finer_stations_calibrate_a_coarse_one_and_its_members_are_as_rough(rng):
    truth = 40 + network(rng, 14, days=728)
    truth += lfilter([1.5], [1, -0.4], rng.normal(size=truth.shape))
    chosen = xr.DataArray(np.arange(14) < 3, dims="station")
    first = xr.DataArray(np.arange(728) % 14 == 0, dims="time")
    mixed = truth.where(~chosen, truth.rolling(time=14).mean().shift(time=-13).where(first))
    start = truth.time.where(chosen & first)
    keywords = {"cells": (start, start + np.timedelta64(14, "D")), "across": "station"}
    assert 0.85 < share_inside(mixed.lipfit.band(coverage=0.9, **keywords), truth, chosen) < 0.95
    members = mixed.lipfit.sample(n=35, **keywords)[:, :3]
    keeps(members, monthly(truth[:3], rule="14D"), rule="14D")
    close(members[:5], mixed.lipfit.sample(n=5, **keywords)[:, :3])
    assert 0.85 < members.diff("time").std() / truth[:3].diff("time").std() < 1.15


def test_months_alone_give_no_bounds(rng):
    coarse = monthly(weather(rng))
    for keywords in ({"coverage": 0.9}, {}, {"lb": 0.5}, {"bd": 0.5}):
        band = coarse.lipfit.band(at=DAYS, cells="start", **keywords)
        keeps(band.fit, coarse)
        assert band.lower.isnull().all()
        assert (band.status == TOO_FEW).all()


@pytest.mark.parametrize("method", [None, "learned"])
def test_the_certain_band_holds_every_day(rng, held, method):
    truth = weather(rng).astype("f4")
    coarse, curve = monthly(truth), truth.lipfit.lbbd()
    coarse[:, [0, 7]], coarse[2] = NAN, NAN
    keywords = {"at": DAYS, "cells": "start", "curve": curve, "limits": (-5, 25)}
    with computes_at_most(0):
        band = held(coarse).lipfit.band(method=method, **keywords)
    assert (band.basis, band.fit.dtype) == ("given", np.float32)
    assert ((band.lower <= truth) & (truth <= band.upper))[:2].all()
    assert ((band.lower <= band.fit) & (band.fit <= band.upper) & (band.upper <= 25))[:2].all()
    assert (band.status[:2] == EXTRAPOLATED * (DAYS < "2001-02")).all()
    assert (band.status[2] == EMPTY).all()
    np.testing.assert_allclose(monthly(band.fit).where(coarse.notnull()), coarse, rtol=1e-5)
    with pytest.warns(GuessWarning):
        members = coarse.lipfit.sample(n=3, **keywords)
    assert ((band.lower <= members) & (members <= band.upper))[:2].all()


def test_means_that_contradict_a_pair_widen_it(rng):
    coarse = monthly(weather(rng))
    band = coarse.lipfit.band(at=DAYS, cells="start", lb=0.01, bd=0.1)
    assert flagged(band.status, WIDENED).all()
    keeps(band.fit, coarse)
    assert ((band.lower <= band.fit) & (band.fit <= band.upper)).all()


def test_gaps_masks_and_ends(rng):
    coarse = monthly(weather(rng))
    coarse[:, [0, 5, 10, 11]] = NAN
    mask = xr.DataArray([True, True, False], dims="station")
    fit = coarse.lipfit.fit(at=DAYS, cells="start", max_gap="40D", extrapolate=False, mask=mask)
    assert (
        fit.isnull() == ~mask | ((fit.time.dt.year == 2001) & fit.time.dt.month.isin([1, 11, 12]))
    ).all()
    with pytest.warns(GuessWarning):
        coarse.lipfit.fit(at=pd.date_range("2001", "2010"), cells="start")


def test_cells_that_are_uneven_apart_and_differ_by_location(rng):
    start = np.sort(rng.choice(np.arange(0, 300, 12), (4, 9)), axis=1)
    end = start + 1 + start % 11
    values = xr.DataArray(np.sin(start / 40), {"x": np.arange(9.0)}, ("site", "x"))
    end = xr.DataArray(end, dims=values.dims)
    ds = xr.Dataset({"v": values, "a": (values.dims, start), "b": end})
    fit = ds.chunk(site=1).lipfit.fit("x", at=np.arange(312), cells=("a", "b"))
    assert list(fit.data_vars) == ["v"]
    inside = (fit.x.rename(x="step") >= ds.a) & (fit.x.rename(x="step") < ds.b)
    close(fit.v.rename(x="step").where(inside).mean("step"), values)


def declared(coarse, how):
    if how == "cell_methods":
        return coarse.assign_attrs(cell_methods="time: point time: mean")
    edges = pd.date_range("2001", periods=37, freq="MS")
    if how == "bounds":
        ds = coarse.to_dataset().assign_coords(time=("time", edges[1:], {"bounds": "edges"}))
        return ds.assign(edges=(("time", "side"), np.column_stack([edges[:-1], edges[1:]])))
    index = (
        pd.IntervalIndex.from_breaks(edges, "left")
        if how == "intervals"
        else edges[:-1].to_period()
    )
    return coarse.assign_coords(time=index)


@pytest.mark.parametrize("how", ["cell_methods", "bounds", "intervals", "periods"])
def test_the_learned_estimate_takes_the_cells_that_the_data_declare(rng, how):
    coarse = monthly(weather(rng))
    result = declared(coarse, how).lipfit.fit("time", at=DAYS)
    close(result.t if how == "bounds" else result, coarse.lipfit.fit(at=DAYS, cells="start"))


@pytest.mark.parametrize(
    ("rule", "keywords", "reason"),
    [
        ("MS", {"lb": 0.3}, "only the learned estimate"),
        ("MS", {"method": "linear"}, "only the learned estimate"),
        ("W", {}, "labels a week by its last day"),
        ("MS", {"at": DAYS[[0, 2, 5, 9]]}, "must be regular steps"),
    ],
)
def test_declared_cells_that_cannot_be_taken_are_points_with_a_warning(rng, rule, keywords, reason):
    coarse, keywords = monthly(weather(rng), rule=rule), {"at": DAYS} | keywords
    with pytest.warns(XlipfitWarning, match=f"taken as points.*{reason}.*cells="):
        warned = coarse.assign_attrs(cell_methods="time: mean").lipfit.fit(**keywords)
    close(warned, coarse.lipfit.fit(**keywords))
    close(
        warned, coarse.assign_attrs(cell_methods="time: mean").lipfit.fit(cells=False, **keywords)
    )


def test_a_band_of_a_dataset_has_bounds_and_cell_methods(rng):
    ds = monthly(weather(rng)).to_dataset()
    band = ds.lipfit.band(at=DAYS + pd.Timedelta("12h"), cells="start", lb=1, bd=5)
    assert band.t_fit.cell_methods == "time: mean"
    assert (band[band.time.bounds][:, 0].values == DAYS).all()
    assert band.time_bounds.dims == ("time", "bounds")


def test_a_mean_counts_read_cells_exactly_and_bounds_the_rest(rng):
    truth = weather(rng)
    coarse, pair = monthly(truth), {"curve": truth.lipfit.lbbd(), "cells": "start"}
    whole = coarse.lipfit.mean(span=("2002", "2003"), **pair)
    close([whole.lower, whole.fit, whole.upper], [truth.sel(time="2002").mean("time")] * 3)
    assert (whole.status == OBSERVED).all()
    coarse[:, 14] = NAN
    for span in (("2002", "2003"), ("2002-06-10", "2002-08-20")):
        mean, real = coarse.lipfit.mean(span=span, **pair), truth.sel(time=slice(*span))
        real = real.where(real.time < np.datetime64(span[1])).mean("time")
        assert ((mean.lower < real) & (real < mean.upper)).all()
    assert (coarse.lipfit.mean(span=("2002", "2003"), **pair).error < 1).all()


def test_the_mean_of_a_mixed_record(rng):
    truth = showers(rng, 2)
    mixed, cells = read_after_weekends(truth, [0, 1])
    span = {"span": ("2001-01-02", "2003-12-30"), "cells": cells, "coverage": 0.95}
    real = truth[:, 1:-2].mean("time")
    mean = mixed.lipfit.mean(**span)
    close([mean.lower, mean.fit, mean.upper], [real] * 3)
    mixed[:, (DAYS.day_of_week == 2) & (rng.random(DAYS.size) < 0.5)] = NAN
    mean = mixed.lipfit.mean(**span)
    assert ((mean.lower < real) & (real < mean.upper) & (mean.error < 0.15 * real)).all()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"cells": "begin"}, "cells must be 'start'"),
        ({"cells": True}, "cells must be 'start'"),
        ({"cells": ("time", "nowhere")}, "not 'nowhere'; choose among"),
        ({"cells": ("later", "time")}, "do not end after they start"),
        ({"cells": ("time", "later")}, "cells that overlap"),
        ({"cells": ("time", "seldom")}, "only a start or only an end"),
        ({"at": pd.date_range("2001", periods=3, freq="YS")}, "too coarse"),
        ({"at": "2001-05-05"}, "must be regular steps"),
        ({"limits": (None, 12)}, "limits allow only -inf to 12"),
        ({"method": "linear"}, "cells need method='learned'"),
        ({"circular": 360}, "only plain values"),
        ({"lb": 1, "bd": 1, "of": "trend"}, "leave of out"),
        ({"lb": 1, "bd": 1, "period": "1Y"}, "within one period"),
        ({"lb": 1, "bd": 1, "coverage": 0.9}, "pass method='learned'"),
        ({"reference": weather(np.random.default_rng(0))}, "as predictors instead"),
    ],
)
def test_refusals(rng, keywords, message):
    coarse = monthly(weather(rng))
    later = coarse.time + np.timedelta64(40, "D")
    coarse = coarse.assign_coords(later=later, seldom=later.where(later.dt.month == 3))
    with pytest.raises(ValueError, match=message):
        coarse.lipfit.band(**{"at": DAYS, "cells": "start"} | keywords)


def test_other_statistics_space_and_validation_are_refused(rng):
    coarse = monthly(weather(rng))
    with pytest.raises(ValueError, match="the maximum of its cell"):
        coarse.assign_attrs(cell_methods="time: maximum").lipfit.fit(at=DAYS, cells="start")
    with pytest.raises(ValueError, match="do not; pass each reading's own"):
        coarse.assign_coords(time=coarse.time + np.timedelta64(14, "D")).lipfit.fit(
            at=DAYS, cells="start"
        )
    with pytest.raises(ValueError, match="stretches of one axis"):
        network(rng, 5).lipfit.fit("station", coords=("lat", "lon"), cells="start")
    with pytest.raises(ValueError, match="pass monitors too"):
        coarse.lipfit.validate(cells="start")
