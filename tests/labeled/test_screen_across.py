"""`screen(across=)` removes what the other locations contradict, and keeps what they share."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import NAN, computes_at_most
from tests.labeled.test_screen import wandering


def warmth(rng, count=8, hours=1000):
    """Hourly temperatures that share their weather, and differ from it by 1 K."""
    shared = 10 + 4 * wandering(rng, hours, 0.97) + 4 * np.sin(np.arange(hours) * np.pi / 12)
    own = [wandering(rng, hours, 0.5) + rng.normal() for _ in range(count)]
    time = pd.date_range("2020", periods=hours, freq="h")
    return xr.DataArray(shared + own, {"time": time}, ("station", "time"), "air")


def showers(rng, count=8, days=1000):
    shared = wandering(rng, days, 0.5)
    return warmth(rng, count, days).copy(
        data=(8 * (shared + 0.3 * rng.normal(size=(count, days)) - 0.3).clip(0) ** 2).round(1)
    )


def gone(data, **keywords):
    screened = data.lipfit.screen("time", **{"across": "station"} | keywords)
    return (screened.isnull() & data.notnull()).values


def only(found, row, start, stop):
    """Whether just that stretch was removed, give or take a reading at each end."""
    return found[row, start + 1 : stop - 1].all() and found.sum() <= stop - start + 2


@pytest.mark.parametrize("count", [3, 8])
@pytest.mark.parametrize("start", [0, 400, 952])
def test_one_station_too_warm_for_two_days(held, rng, count, start):
    data = warmth(rng, count)
    assert not gone(data).any()
    data[1, start : start + 48] += 8
    assert only(gone(held(data)), 1, start, start + 48)


@pytest.mark.parametrize(
    "fault", [lambda y: y - 8, lambda y: y * 10 + 50, lambda y: y * 0 - 20, lambda y: y + 273.15]
)
def test_other_faults_in_a_network_with_gaps(rng, fault):
    data = warmth(rng).where(rng.random((8, 1000)) > 0.15)
    data[5, 300:500] = fault(data[5, 300:500])
    found = gone(data)
    assert (found | data.isnull().values)[5, 301:499].all()
    assert found.sum() <= data[5, 299:501].count()


def test_nine_in_ten_offsets_of_four_deviations(rng):
    found, mistaken = [], 0
    for _ in range(5):
        data, starts = warmth(rng), 120 * np.arange(8) + rng.integers(90, size=8)
        for row, start in enumerate(starts):
            data[row, start : start + 20] += rng.choice([-4, 4]) * np.sqrt(8 / 7)
        bad = gone(data)
        found += [bad[row, start : start + 20].mean() > 0.75 for row, start in enumerate(starts)]
        mistaken += bad.sum() - sum(bad[r, s : s + 20].sum() for r, s in enumerate(starts))
    assert np.mean(found) >= 0.9
    assert mistaken < 0.002 * 5 * data.size


def test_a_single_reading_within_the_range(rng):
    data = warmth(rng)
    hour = int(data[2].argmin("time"))
    data[2, hour] += 15
    assert np.argwhere(gone(data)).tolist() == [[2, hour]]


@pytest.mark.parametrize("sharing", [3, 4, 8])
def test_an_event_that_neighbours_share_stays(rng, sharing):
    data = warmth(rng)
    data[:sharing, 400:448] += 8
    assert gone(data).sum() <= 2


@pytest.mark.parametrize("sharing", [3, 8])
def test_fireworks_stay_though_they_are_spikes(rng, sharing):
    dust = np.exp(warmth(rng) / 10) * 10
    dust[:sharing, 500] += rng.uniform(600, 1200, sharing)
    dust[7, 200] += 900
    assert gone(dust, spikes=True, across=None)[:sharing, 500].all()
    assert np.argwhere(gone(dust, spikes=True)).tolist() == [[7, 200]]


@pytest.mark.parametrize("placed", [False, True])
@pytest.mark.parametrize("days", [slice(300, 420), slice(None)])
def test_a_gauge_that_stays_dry_in_the_rain(rng, placed, days):
    rain = showers(rng)
    if placed:
        rain = rain.assign_coords(x=("station", rng.random(8)), y=("station", rng.random(8)))
    assert not gone(rain).any()
    truth, rain[4, days] = rain.values.copy(), 0
    found = gone(rain)
    assert truth[found].sum() > 0.95 * truth[4, days].sum()
    assert found.sum() == found[4, days].sum()


def test_a_drought_that_all_share_stays(rng):
    rain = showers(rng)
    rain[:, 300:500] = 0
    assert not gone(rain, spikes=True, stuck=True).any()


def test_a_vane_that_was_turned(rng):
    wind = (warmth(rng, hours=1000) * 0 + rng.normal(0, 10, (8, 1000))) + np.cumsum(
        rng.normal(0, 25, 1000)
    )
    assert not gone(wind % 360, circular=360).any()
    wind[3, 600:660] += 90
    assert only(gone(wind % 360, circular=360), 3, 600, 660)


def test_order_layout_units_and_chunks_change_nothing(rng):
    data = warmth(rng).assign_coords(station=range(8))
    data[1, 400:448] += 8
    expected = data.lipfit.screen(across="station").isnull()
    shuffled = data[rng.permutation(8), rng.permutation(1000)].T
    with computes_at_most(0):
        lazy = data.chunk(station=3, time=300).lipfit.screen(across="station")
    for other in lazy, *(each.lipfit.screen(across="station") for each in (shuffled, data * 1.8)):
        assert (other.isnull() == expected).all()


def test_a_grid_in_a_dataset(rng):
    cells = warmth(rng, 12, 300)
    cells[5, 100:140] += 8
    coords = {"lat": [1.0, 2, 3], "lon": [1.0, 2, 3, 4], "time": cells.time}
    grid = xr.DataArray(cells.values.reshape(3, 4, -1), coords).to_dataset(name="air")
    grid.air[0, 0] = NAN
    found = grid.lipfit.screen("time", across=["lat", "lon"]).air.isnull() & grid.air.notnull()
    assert only(found.values.reshape(12, -1), 5, 100, 140)


@pytest.mark.parametrize(
    "little",
    [lambda d: d[:1], lambda d: d[:2], lambda d: d[:, :20], lambda d: d * 0, lambda d: d[:, :1]],
)
def test_too_little_to_judge_by_is_announced(held, rng, little):
    with pytest.warns(UserWarning, match="could not check"):
        assert not gone(held(little(warmth(rng)))).any()


def test_refusals(rng):
    data = warmth(rng, hours=50)
    codes = (data > 10).astype(int).assign_attrs(flag_values=[0, 1], flag_meanings="cold warm")
    for refused, across, message in [
        (data, "time", "is being fitted"),
        (data.to_dataset(), "variable", "one quantity"),
        (codes, "station", "codes"),
    ]:
        with pytest.raises(ValueError, match=message):
            refused.lipfit.screen("time", across=across)
