"""The LB-BD curves that the paper derives, and the properties that it proves."""

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.helpers import close, series
from xlipfit.losses import score
from xlipfit.simulate import deviate, sample, trends

GRID = np.linspace(0, 30, 61)
BDS = np.linspace(0, 6, 25)


def sine(points):
    x = np.linspace(0, 1, points)
    return series(np.sin(2 * np.pi * x), x)


def tangent_slope(bd):
    """The slope of the line from (1/2, 0) that touches the sine lowered by `bd`."""
    angle = brentq(lambda t: np.sin(t) - t * np.cos(t) - bd, 0, np.pi / 2)
    return 2 * np.pi * np.cos(angle)


def test_a_straight_line():
    x = np.linspace(2, 5, 31)
    close(series(3 * x, x).lipfit.lbbd(bd=BDS), np.maximum(0, 3 - 2 * BDS / 3))


def test_a_v():
    x = np.linspace(2, 5, 31)
    close(series(3 * abs(x - 3.5), x).lipfit.lbbd(bd=BDS), np.maximum(0, 3 - 4 * BDS / 3))


def test_the_sine():
    known = sine(20001).lipfit.lbbd(bd=[0.1, 0.25, 0.5, 0.9])
    close(known, [4.886036, 3.726899, 2.262167, 0.408455], atol=1e-6)
    bds = np.linspace(0.02, 0.98, 25)
    close(sine(20001).lipfit.lbbd(bd=bds), [tangent_slope(bd) for bd in bds], atol=1e-6)


@pytest.mark.parametrize("solver", ["cvxpy", "cvxpy-general"])
def test_the_programs_give_the_sine_its_exact_curve(solver):
    for given in ({"lb": [0, 1, 3, 7]}, {"bd": [0.1, 0.5]}):
        exact = sine(21).lipfit.lbbd(**given)
        close(sine(21).lipfit.lbbd(solver=solver, **given), exact, atol=1e-6)


@pytest.fixture(params=[False, True], ids=["line", "circle"])
def periodic(request):
    return request.param


@pytest.fixture
def signal(periodic):
    return deviate(trends(20, points=101, periodic=periodic), 0.5)


@pytest.fixture
def curve(periodic):
    def of(data, period=1, **given):
        return data.lipfit.lbbd("x", period=period if periodic else None, **given).values

    return of


def at_most(smaller, larger):
    """The inequality holds, and is no identity."""
    assert np.min(larger - smaller) > -1e-9
    assert np.max(larger - smaller) > 1e-3


@pytest.mark.parametrize("given", [{"lb": GRID}, {"bd": BDS}], ids=["curve", "inverse"])
def test_it_falls_and_is_convex(signal, curve, given):
    values = curve(signal, **given)
    at_most(np.diff(values), 0)
    at_most(0, np.diff(values, 2))


def test_its_ends(signal, curve, periodic):
    values = np.c_[signal, signal[:, :1]] if periodic else signal.values
    close(curve(signal, lb=0), np.ptp(values, axis=1) / 2)
    close(curve(signal, bd=0), abs(np.diff(values)).max(axis=1) / signal.x.values[1])
    close(curve(signal, lb=1e6), 0)
    close(curve(signal, bd=1e6), 0)


def test_scaling_the_axis(signal, curve):
    squeezed = signal.assign_coords(x=signal.x / 4)
    close(curve(squeezed, period=1 / 4, lb=GRID), curve(signal, lb=GRID / 4))


@pytest.mark.parametrize("factor", [3, -0.5])
def test_scaling_the_values(signal, curve, factor):
    close(curve(factor * signal + 7, lb=GRID), abs(factor) * curve(signal, lb=GRID / abs(factor)))


def test_restriction_lowers_it(signal, curve):
    for part in (signal.sel(x=slice(0.2, 0.6)), sample(signal, 30)):
        at_most(curve(part, lb=GRID), curve(signal, lb=GRID))


@pytest.mark.parametrize(("name", "values"), [("lb", GRID), ("bd", BDS)])
@pytest.mark.parametrize("share", [0, 0.3, 0.5])
def test_summation(signal, curve, name, values, share):
    other = signal.roll(run=1)
    parts = curve(signal, **{name: share * values}) + curve(other, **{name: (1 - share) * values})
    at_most(curve(signal + other, **{name: values}), parts)


def test_grid_approximation(curve, periodic):
    fine = trends(20, periodic=periodic, window=21)
    coarse = fine[:, ::40]
    joined = coarse.lipfit.fit("x", method="linear", at=fine.x, period=1 if periodic else None)
    shortfall = curve(fine, lb=GRID) - curve(coarse, lb=GRID)
    at_most(0, shortfall)
    at_most(shortfall, score(joined, fine, "x").spwl.values[:, None])
