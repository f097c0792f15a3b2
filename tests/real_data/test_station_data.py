"""Accuracy on real station files, which are skipped where absent."""

import pytest

from tests.accuracy import gaps, network, samples
from tests.accuracy.scores import mae


@pytest.mark.parametrize(
    ("of", "inside", "half_width"), [("trend", 0.785, 14.0), ("signal", 1, 25.3), (None, 1, 23.0)]
)
def test_three_sample_bands_on_california(california_means, of, inside, half_width):
    found = samples.own_curve_band(*samples.sampled_year(california_means, 2005), of)
    assert found.inside == pytest.approx(inside, abs=0.001 if of == "trend" else 0)
    assert found.half_width == pytest.approx(half_width, abs=0.05)


@pytest.mark.parametrize(("block", "most"), [(1, 1.05), (7, 1.00), (30, 1.02)])
def test_default_fit_on_california(california, block, most):
    found, ratio = gaps.against_linear(california, gaps.blocks(block))
    assert ratio <= most
    assert found.inside >= 0.98


def test_default_band_with_one_day_in_six(california):
    assert gaps.against_linear(california, gaps.all_but_one_in_six)[0].inside >= 0.95


def test_default_fit_beside_long_absences(colorado):
    assert gaps.against_linear(colorado.tmax, gaps.blocks(1))[1] <= 1.10


def test_the_baselines_of_the_network_table(california_means):
    truth, sparse = samples.sampled_year(california_means, 2005)
    linear = sparse.lipfit.fit(method="linear", periodic=True)
    assert mae(linear, truth, sparse.isnull()) == pytest.approx(7.4, abs=0.05)
    kriged = network.each_in_turn(network.krige, truth, sparse)
    assert kriged.mae == pytest.approx(2.85, abs=0.02)
    student = network.each_in_turn(network.krige, truth, sparse, student=True)
    assert 0.92 < kriged.coverage < student.coverage == pytest.approx(0.95, abs=0.01)


def test_borrowing_holds_in_another_year_with_other_dates(california_means):
    truth, sparse = samples.sampled_year(california_means, 2006)
    found = network.each_in_turn(network.borrow, truth, sparse, coverage=0.95)
    assert 0.93 <= found.inside <= 0.97
    assert found.mae < 1.05 * network.each_in_turn(network.krige, truth, sparse).mae
