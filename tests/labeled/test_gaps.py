"""`gaps`, `method="previous"`, and the warning about absent rows."""

from itertools import groupby

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import EMPTY, NAN, close, computes_at_most, flagged, series, stations

AXES = {
    "days": lambda n: pd.date_range("2001", periods=n),
    "five minutes": lambda n: pd.date_range("2001", periods=n, freq="5min", unit="s"),
    "month starts": lambda n: pd.date_range("1901", periods=n, freq="MS"),
    "month ends": lambda n: pd.date_range("1901", periods=n, freq="ME"),
    "quarters": lambda n: pd.date_range("1901", periods=n, freq="QS") + pd.Timedelta("14D"),
    "years": lambda n: pd.date_range("1801", periods=n, freq="YS"),
    "30 days": lambda n: pd.date_range("1901", periods=n, freq="30D"),
    "local days": lambda n: pd.date_range("2001-03", periods=n, tz="Europe/Paris"),
    "local hours": lambda n: pd.date_range("2001-03-22", periods=n, freq="h", tz="Europe/Paris"),
    "noleap days": lambda n: xr.date_range("2004-02", periods=n, calendar="noleap"),
    "noleap months": lambda n: xr.date_range("2004", periods=n, freq="MS", calendar="noleap"),
    "durations": lambda n: pd.timedelta_range(0, periods=n, freq="3h"),
    "whole numbers": lambda n: 1900 + 2 * np.arange(n),
    "falling": lambda n: 1000 - 2.5 * np.arange(n),
}


def by_a_loop(read):
    """Return the length of each label's gap, and the lengths of all the gaps."""
    runs = [(is_read, len(list(run))) for is_read, run in groupby(read)]
    lengths = [0 if is_read else size for is_read, size in runs for _ in range(size)]
    return lengths, [size for is_read, size in runs if not is_read]


def check_row(found, read, labels=slice(None)):
    lengths, gaps = by_a_loop(read)
    assert found.gap_length.values.tolist() == np.array(lengths)[labels].tolist()
    assert found.read.values.tolist() == read[labels].tolist()
    assert (found.gap_count, found.longest_gap) == (len(gaps), max(gaps, default=0))
    close(found.capture, read.mean())


@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize("absent", [0, 0.4])
def test_gaps_agree_with_a_loop(rng, axis, absent):
    values = np.where(rng.random((5, 240)) < [[0], [0.1], [0.5], [0.9], [1]], NAN, 1.0)
    values[1, 7] = np.inf
    whole = xr.DataArray(values, {"t": AXES[axis](240)}, ("station", "t"))
    kept = rng.random(240) >= absent
    kept[[0, -1]], kept[100:150] = True, not absent
    data = whole[:, kept]
    with computes_at_most(0):
        lazy = data.T.chunk(station=2, t=50).lipfit.gaps("t")
    found = data.lipfit.gaps("t")
    xr.testing.assert_identical(lazy.compute().transpose("station", ...), found)
    assert found.indexes["t"].equals(whole.indexes["t"])
    for k, row in enumerate(values):
        check_row(found.isel(station=k), np.isfinite(row) & kept)


def test_shuffled_and_repeated_labels_count_once(rng):
    data = stations(rng, 2)
    twice = xr.concat([data, data[:, :20] * NAN], "time")[:, rng.permutation(80)]
    found, expected = twice.lipfit.gaps(), data.lipfit.gaps()
    xr.testing.assert_equal(found, expected.sel(time=twice.time))


def test_stations_with_their_own_times(rng):
    read, kept = rng.random((2, 3, 100)) < 0.7
    kept[:, [0, -1]] = True
    times, values = np.full((3, 100), np.datetime64("NaT", "s")), np.full((3, 100), NAN)
    for k, step in enumerate(["h", "D", "10min"]):
        times[k, : kept[k].sum()] = pd.date_range("2001", periods=100, freq=step)[kept[k]]
        values[k, : kept[k].sum()] = np.where(read[k], 1, NAN)[kept[k]]
    data = xr.DataArray(values, {"time": (("station", "obs"), times)}, ("station", "obs"))
    found = data.lipfit.gaps("obs", coords="time")
    for k in range(3):
        check_row(found.isel(station=k, obs=slice(kept[k].sum())), read[k] & kept[k], kept[k])


def test_labels_that_keep_no_step_have_no_absent_rows(rng):
    times = pd.Timestamp("2001") + pd.to_timedelta(rng.exponential(size=200).cumsum(), "D")
    for labels in times, [0, 10, 20, 30, 50, 100, 150, 200, 250, 300, 400, 500, 600, 700, 800, 900]:
        found = series(np.ones(len(labels)), labels).lipfit.gaps()
        assert (found.capture, found.step, found.sizes["x"]) == (1, "irregular", len(labels))


def test_a_clock_that_jitters_still_has_absent_rows(rng):
    seconds = np.delete(600 * np.arange(300) + rng.integers(-20, 20, 300), [5, 6, 7, 100])
    found = series(np.ones(296), pd.Timestamp("2001") + pd.to_timedelta(seconds, "s")).lipfit.gaps()
    assert (found.gap_count, found.longest_gap, found.sizes["x"]) == (2, 3, 300)


def test_a_capture_rule_is_one_line(rng):
    data = stations(rng, 2, 730, missing=0.05).drop_sel(time=pd.date_range("2002-03", "2002-07"))
    found = data.to_dataset().lipfit.gaps()
    enough = found.o3_read.groupby("time.year").mean() >= 0.75
    assert enough.values.tolist() == [[True, False]] * 2
    assert (found.step, found.o3_capture.long_name) == ("1 day", "share of ozone that was read")


def test_empty_and_tiny_records():
    assert np.isnan(series(np.empty(0)).lipfit.gaps().capture)
    assert series([NAN]).lipfit.gaps().longest_gap == 1
    assert series([1]).lipfit.gaps().capture == 1


def test_gaps_refuse_space_and_a_stray_label():
    with pytest.raises(ValueError, match="one axis"):
        xr.DataArray(np.ones((3, 3)), dims=("y", "x")).lipfit.gaps(("y", "x"))
    times = pd.date_range("2001", periods=50, freq="s").insert(0, pd.Timestamp("1970"))
    with pytest.raises(ValueError, match="label is probably wrong"):
        series(np.ones(51), times).lipfit.gaps()


@pytest.mark.parametrize("call", ["fit", "band", "sample"])
def test_a_record_with_only_absent_rows_gets_one_warning(held, rng, call):
    data = stations(rng, missing=0).drop_isel(time=[10, 11, 30])
    with pytest.warns(UserWarning, match="lacks 3 of its rows.* in at") as caught:
        getattr(held(data).lipfit, call)().compute()
    assert len(caught) == 1
    filled = eval(str(caught[0].message).split("`")[1])
    assert (filled.sizes["time"], filled.count()) == (60, 240)
    data[3, 5] = NAN
    getattr(held(data).lipfit, call)().compute()  # A warning would fail the test.


def carried(data):
    return data.copy(data=pd.DataFrame(data.values).ffill(axis=1).values)


@pytest.mark.parametrize(
    "keywords", [{}, {"circular": 1000}, {"limits": (-1000, 1000)}, {"lb": 0.1, "bd": 0}], ids=str
)
def test_previous_is_a_forward_fill(held, rng, keywords):
    data = stations(rng)
    data[0, :3], data[1] = NAN, NAN
    band = held(data).lipfit.band(method="previous", **keywords).compute()
    close(band.fit, carried(data))
    assert flagged(band.status[0, :3], EMPTY).all()
    assert band.lower[0, :3].isnull().all()


def test_previous_never_looks_ahead(rng):
    data = abs(stations(rng)).cumsum("time").where(rng.random((4, 60)) < 0.6)
    data[0, 30:] -= data[0, :30].max()  # The counter is reset.
    for keywords in {}, {"monotone": "increasing"}, {"reference": data.fillna(0)[1] * 0 + 3}:
        close(data.lipfit.fit(method="previous", **keywords), carried(data))
    shuffled = data[:, rng.permutation(60)].lipfit.fit(method="previous")
    close(shuffled.sortby("time"), carried(data))


def test_previous_holds_codes_that_are_logged_when_they_change():
    state = series([2, 7, 1], [0, 4, 5], flag_values=[1, 2, 7], flag_meanings="a b c")
    close(state.lipfit.fit(method="previous", at=np.arange(-1, 7)), [NAN, 2, 2, 2, 2, 7, 1, 1])
    twice = series([2, 7, 1], [0, 0, 5], **state.attrs)
    assert twice.lipfit.fit(method="previous", at=[3]).item() == 7


def test_previous_takes_the_keywords_of_other_methods(rng):
    data = series([NAN, 1, NAN, 3, NAN, NAN, NAN, 7, NAN])
    close(data.lipfit.fit(method="previous", max_gap=2), [NAN, 1, 1, 3, NAN, NAN, NAN, 7, 7])
    close(data.lipfit.fit(method="previous", extrapolate=False)[-2:], [7, NAN])
    close(data.lipfit.fit(method="previous", period=9)[0], 7)
    logged = series([10.0, 20, 40], [0, 1, 4])
    close(logged.lipfit.mean(method="previous", span=(0, 5)).fit, (10 + 3 * 20 + 40) / 5)
    with pytest.raises(ValueError, match="1-D only"):
        xr.DataArray(np.eye(3), dims=("y", "x")).lipfit.fit(("y", "x"), method="previous")


def test_previous_has_calibrated_bands_members_and_scores(rng):
    truth = stations(rng, 6, 500, missing=0)
    data = truth.where((rng.random(truth.shape) < 0.7) | (np.arange(500) == 0))
    band = data.lipfit.band(method="previous", coverage=0.9)
    assert 0.86 < ((band.lower < truth) & (truth < band.upper)).where(data.isnull()).mean() < 0.95
    assert data.lipfit.sample(method="previous", n=2).notnull().all()
    errors = data.lipfit.validate(methods=["previous", "linear"]).mae.mean("station")
    assert 1.2 < errors[0] / errors[1] < 1.8
    assert "previous" not in data.lipfit.validate().method
