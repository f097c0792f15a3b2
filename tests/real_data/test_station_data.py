"""Accuracy on real station files, which are skipped where absent."""

import numpy as np
import pytest

from tests.accuracy import across, coverage, curves, data, gaps, kinds, network, samples, spikes
from tests.accuracy.scores import mae, score
from tests.conftest import or_skip

# Some of Colorado's stations are absent for decades.
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:some values are guesses")]


@pytest.mark.parametrize(
    ("of", "inside", "half_width"), [("trend", 0.785, 14.0), ("signal", 1, 25.3), (None, 1, 23.0)]
)
def test_three_sample_bands_on_california(california_means, of, inside, half_width):
    found = samples.own_curve_band(*samples.sampled_year(california_means, 2005), of)
    assert found.inside == pytest.approx(inside, abs=0.001 if of == "trend" else 0)
    assert found.half_width == pytest.approx(half_width, abs=0.05)


@pytest.mark.parametrize("name", ["California ozone", "French rain"])
def test_nine_station_years_in_ten_obey_the_curve_of_the_others(name):
    obeyed, held, _ = curves.left_out(curves.station_years(or_skip(curves.NETWORKS[name])), 0.9)
    assert 0.86 <= obeyed <= held <= 0.96


def cross_validated(da, hide):
    """The share of hidden values inside the band, and the error over linear's."""
    trials = [gaps.thinned(da, hide, seed) for seed in gaps.SEEDS]
    inside = [
        score(kept.lipfit.band(method="lipfit"), da, hidden).inside for kept, hidden in trials
    ]
    return np.mean(inside), gaps.against_linear(da, hide, method="lipfit")[1]


@pytest.mark.parametrize(("block", "most"), [(1, 1.05), (7, 1.00), (30, 1.02)])
def test_cross_validated_lipfit_on_california(california, block, most):
    inside, ratio = cross_validated(california, gaps.blocks(block))
    assert ratio <= most
    assert inside >= 0.98


def test_cross_validated_lipfit_beside_long_absences(colorado):
    assert gaps.against_linear(colorado.tmax, gaps.blocks(1), method="lipfit")[1] <= 1.10


@pytest.mark.parametrize(
    ("name", "limits"),
    [
        ("California ozone, ppb", [0.985, 0.875, 0.84]),
        ("California 15-day means, ppb", [0.95, 0.915, 0.93]),
        ("Colorado tmax, °C", [0.665, 0.25]),
        ("Midwest ozone, ppb", [1.005, 0.915]),
        ("NO2, µg/m³", [0.96, 0.815, 0.815, 0.835]),
        ("OSTIA cells, K", [0.805, 0.59]),
        ("Tides, m", [0.042, 0.0725]),
        ("River flow, mm", [0.955, 0.965, 0.95]),
        ("Rain, mm", [1.0, 0.94]),
        ("Marylebone, deviations", [0.97, 0.805]),
    ],
)
def test_the_default_fit_beats_the_line_and_keeps_totals(name, limits):
    record = gaps.RECORDS[name]
    da = or_skip(record.load)
    for length, most in zip(record.lengths, limits, strict=True):
        seeds = gaps.SEEDS if da.size < 60_000 else [0]
        _, ratio, total = gaps.against_linear(da, gaps.blocks(length), seeds)
        assert ratio <= most
        assert total == pytest.approx(1, abs=0.05)


def test_the_empirical_band_with_one_day_in_six(california):
    assert cross_validated(california, gaps.all_but_one_in_six)[0] >= 0.95


def test_the_baselines_of_the_network_table(california_means):
    truth, sparse = samples.sampled_year(california_means, 2005)
    linear = sparse.lipfit.fit(method="linear", periodic=True)
    assert mae(linear, truth, sparse.isnull()) == pytest.approx(7.4, abs=0.05)
    kriged = network.each_in_turn(network.krige, truth, sparse)
    assert kriged.mae == pytest.approx(2.85, abs=0.02)
    student = network.each_in_turn(network.krige, truth, sparse, student=True)
    assert 0.92 < kriged.coverage < student.coverage == pytest.approx(0.95, abs=0.01)


@pytest.mark.parametrize(("year", "most"), [(2005, 2.37), (2006, 2.45)])
def test_borrowing_from_three_samples(california_means, year, most):
    truth, sparse = samples.sampled_year(california_means, year)
    found = network.each_in_turn(network.borrow, truth, sparse, coverage=0.95)
    assert 0.93 <= found.inside <= 0.97
    assert found.mae <= most
    assert found.half_width <= 6.7


@pytest.mark.parametrize(
    ("name", "limits"),
    [
        ("California ozone, ppb", [3.84, 3.98, 4.17]),
        ("Midwest ozone, ppb", [5.17, 5.58]),
        ("Colorado tmax, °C", [0.526, 0.617]),
        ("River flow, mm", [0.233, 0.35]),
        ("Rain, mm", [1.48]),
        ("Marylebone, deviations", [0.247, 0.298]),
    ],
)
def test_a_network_fills_itself(name, limits):
    load, _, lengths = across.NETWORKS[name]
    da = or_skip(load)
    for length, most in zip(lengths, limits, strict=True):
        kept, hidden = gaps.thinned(da, gaps.blocks(length), 0)
        assert mae(kept.lipfit.fit(across=da.dims[0]), da, hidden) <= most


@pytest.mark.parametrize(("share", "most"), [(0.2, 0.119), (0.5, 0.17)])
def test_a_grid_fills_its_own_clouds(share, most):
    sst, kept, hidden = across.clouded(share)
    fit = kept.lipfit.fit(across=across.GRID)
    assert mae(fit, sst, hidden) <= most
    assert (fit.notnull() == kept.notnull().any("time")).all()


@pytest.mark.parametrize(
    ("name", "length", "joined", "widest"),
    [
        ("California ozone, ppb", 1, None, 17.0),
        ("California ozone, ppb", 30, None, 22.2),
        ("California ozone, ppb", 1, "station", 10.5),
        ("Colorado tmax, °C", 6, None, 4.97),
    ],
)
def test_calibrated_bands_are_narrow_and_hold(name, length, joined, widest):
    da = or_skip(gaps.RECORDS[name].load)
    kept, hidden = gaps.thinned(da, gaps.blocks(length), 0)
    found = score(kept.lipfit.band(coverage=0.95, across=joined), da, hidden)
    assert 0.93 <= found.coverage <= 0.965
    assert found.bounded > 0.99
    assert found.half_width <= widest


def test_the_interval_of_the_annual_mean(california_means):
    inside, interval, pointwise = coverage.annual_means(california_means)
    assert 0.85 <= inside <= 0.96
    assert interval < pointwise


@pytest.mark.parametrize("name", spikes.RECORDS)
def test_screen_finds_spikes_and_keeps_real_readings(name):
    da = or_skip(spikes.RECORDS[name])
    count, total = spikes.removed(da)
    assert count < 0.001
    assert total < 0.01
    assert name in ("River flow", "Rain") or spikes.found(da) >= 0.95


@pytest.mark.parametrize(("length", "limit"), [(1, 15.0), (6, 21.2)])
def test_wind_directions(length, limit):
    ours, vectors, plain = kinds.direction_errors(or_skip(data.wind), length, seeds=[0])
    assert ours <= min(limit, vectors) < plain


def test_running_totals_of_rain():
    least, ours, plain = or_skip(lambda: kinds.running_totals(7))
    assert least == 0
    assert ours.inside == 1
    assert ours.half_width < plain.half_width / 3


@pytest.mark.parametrize("name", ["California ozone", "Rain"])
def test_screen_across_finds_offsets_and_keeps_real_readings(name):
    da = or_skip(spikes.NETWORKS[name])[:, :1500]
    assert spikes.removed(da, across="station")[0] < 0.002
    assert spikes.found_offsets(da, count=20) >= 0.9


def test_screen_across_finds_the_false_zeros_of_private_gauges():
    """A dry spell is surely false if most of the network was wet at 30 of its steps."""
    rain = or_skip(lambda: data.station_file("subhourly_rain.nc")).rain.T[:40, -9000:]
    gone, wet = rain.lipfit.screen(across="station").isnull(), rain.median("station") > 0
    missed = (rain == 0) & wet
    spells = (rain > 0).cumsum("time").values
    misses = [np.bincount(s, m)[s] for s, m in zip(spells, missed.values, strict=True)]
    false = missed & (np.array(misses) >= 30)
    assert false.sum() > 500
    assert gone.where(false).mean() > 0.8
    assert gone.where(rain > 0).mean() < 0.02
