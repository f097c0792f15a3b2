"""Statements of the paper that do not hold, each beside the version that does."""

import numpy as np
import pytest
from scipy.optimize import linprog

from tests import oracle
from tests.helpers import NAN, WIDENED, close, flagged, series, share_inside
from xlipfit.losses import score
from xlipfit.simulate import deviate, sample, trends


def test_the_signal_needs_twice_the_bd():
    truth, sparse = series([1.0, -1.0, 1.0]), series([1.0, NAN, 1.0])
    close(truth.lipfit.lbbd(lb=0), 1)
    loss = score(sparse.lipfit.fit(lb=0), truth).spwl
    assert loss > sparse.lipfit.errors(lb=0, bd=1, of="trend").dspwe
    close(sparse.lipfit.errors(lb=0, bd=1).dspwe, loss)


def test_minimising_the_trends_error_flattens_the_fit():
    x = np.arange(120) / 120
    truth = series(np.sin(2 * np.pi * x), x)
    sparse = truth.where(np.arange(120) % 10 == 0)
    curve = truth.lipfit.lbbd(lb=np.linspace(0, 7, 29), periodic=True)

    def chosen_band(of):
        pair = sparse.lipfit.tune(curve=curve, error="die", of=of, periodic=True)
        return sparse.lipfit.band(lb=pair.lb, bd=pair.bd, of=of, periodic=True)

    paper, ours = chosen_band("trend"), chosen_band("signal")
    close(paper.fit, 0)
    close(paper.upper - paper.lower, 0)
    assert score(paper.fit, truth).mpwl > 0.6
    assert score(ours.fit, truth).mpwl < 0.05
    assert share_inside(ours, truth, sparse.isnull()) == 1


def test_the_signs_of_the_general_bounds():
    trend = trends(lb=1)
    sparse = sample(deviate(trend, 0.5), 8)
    low, up = oracle.envelopes(oracle.line_distance(trend.x, trend.x), sparse.values, 1)
    assert not ((low + 0.5 <= trend) & (trend <= up - 0.5)).any()
    band = sparse.lipfit.band(lb=1, bd=0.5, of="trend")
    close([band.lower, band.upper], [low - 0.5, up + 0.5])
    assert ((band.lower <= trend) & (trend <= band.upper)).all()
    # The paper's pef, half of its lower less its upper bound, on a tent that rises 5 above the fit.
    tent, ends = series([0.0, 5, 0], [0, 5, 10]), np.array([0, NAN, 0])
    floor, roof = oracle.envelopes(oracle.line_distance(tent.x, tent.x), ends, 1)
    ours = tent.copy(data=ends).lipfit.band(lb=1, bd=0.5, of="trend")
    assert ((floor + 0.5 - (roof - 0.5)) / 2)[1] < abs(ours.fit - tent)[1] <= ours.error[1]
    close(band.error, (band.upper - band.lower) / 2)


def test_two_neighbours_suffice_only_if_the_readings_obey_the_lb():
    data = series([10.0, 0.0, 0.0], [0, 1, 2])
    close(data[1:].lipfit.fit(lb=1, at=[1.5]), 0)
    close(data.lipfit.fit(lb=1, at=[1.5]), 4.5)
    close(data.lipfit.fit(lb=10, at=[1.5]), data[1:].lipfit.fit(lb=10, at=[1.5]))


@pytest.mark.parametrize("solver", ["exact", "cvxpy", "cvxpy-general"])
def test_the_program_must_bound_slopes_and_not_their_changes(solver):
    x = np.linspace(0, 1, 21)
    hinges = np.c_[np.ones(21), np.maximum(x[:, None] - x[:-1], 0)]
    paper = linprog(
        np.r_[np.zeros(21), 1],
        np.c_[np.r_[hinges, -hinges], -np.ones(42)],
        np.r_[5 * x, -5 * x],
        bounds=[(None, None), *[(-1, 1)] * 20, (0, None)],
    )
    close(paper.fun, 0.25, atol=1e-6)
    assert np.max(np.diff(hinges @ paper.x[:-1]) / np.diff(x)) > 4
    close(series(5 * x, x).lipfit.lbbd(lb=1, solver=solver), 2, atol=1e-6)


def test_the_fitted_difference_is_added_to_the_reference():
    reference = deviate(trends(), 1)
    target = reference + 3
    sparse = sample(target, 3, even=True)
    close(reference - (sparse - reference).lipfit.fit(lb=1), target - 6)
    close(sparse.lipfit.fit(lb=1, reference=reference), target)


def test_nearby_functions_have_curves_within_the_whole_distance():
    flat, zigzag = series(np.zeros(4)), series([1.0, -1.0, 1.0, -1.0])
    distance = score(zigzag, flat).spwl
    apart = zigzag.lipfit.lbbd(lb=0) - flat.lipfit.lbbd(lb=0)
    assert apart > distance / 2
    close(apart, distance)
    trend, lbs = trends(50), np.linspace(0, 12, 13)
    moved = deviate(trend, 1).lipfit.lbbd("x", lb=lbs) - trend.lipfit.lbbd("x", lb=lbs)
    assert 0.9 < abs(moved).max() <= 1


@pytest.mark.parametrize(("step", "allowed"), [(1.5, True), (2.0, True), (2.1, False)])
def test_the_ends_of_a_period_may_differ_by_twice_the_bd(step, allowed):
    data = series([0, step / 2, NAN, step], [0, 0.5, 0.75, 1])
    close(data.lipfit.lbbd(lb=100, period=1), step / 2)
    status = data.lipfit.band(lb=100, bd=1, period=1).status
    assert flagged(status, WIDENED).any() != allowed


def test_the_corner_of_the_v_is_at_the_middle():
    a, b, x = 2, 5, np.linspace(2, 5, 31)
    claimed = 3 - 4 * 0.6 / (b - a)
    assert series(3 * abs(x - (b - a) / 2), x).lipfit.lbbd(bd=0.6) > claimed + 0.3
    close(series(3 * abs(x - (a + b) / 2), x).lipfit.lbbd(bd=0.6), claimed)
