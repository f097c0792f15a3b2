"""The convex programs: the paper's, and those of the other norms."""

import warnings

import numpy as np
import pytest
import xarray as xr
from cvxpy.reductions.solvers.solving_chain import SolvingChain
from scipy.optimize import linprog

from tests import oracle
from tests.helpers import NAN, close, computes_at_most, series


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("solver", ["cvxpy", "cvxpy-general"])
def test_programs_agree_with_the_closed_form(seed, periodic, solver):
    x, y, period = oracle.random_line(np.random.default_rng(seed), periodic)
    for given in ({"lb": [0, 0.4, 3, 1e9]}, {"bd": [0, 0.6, 2, 100]}):
        found = series(y, x).lipfit.lbbd(period=period, solver=solver, **given)
        close(found, series(y, x).lipfit.lbbd(period=period, **given), atol=1e-6)


def test_units_of_any_size(rng):
    da = series(rng.normal(size=30) * 1e-9 + 1e-6, np.arange(30) * 1e7)
    lbs = [0, 1e-17, 1e-16]
    close(da.lipfit.lbbd(lb=lbs, solver="cvxpy"), da.lipfit.lbbd(lb=lbs), atol=1e-15)


def test_l1_curve_against_a_linear_program(rng):
    y, m = rng.normal(size=12), 0.3
    eye, steps = np.eye(12), np.diff(np.eye(12), axis=0)
    matrix = np.block([[eye, -eye], [-eye, -eye], [steps, 0 * steps], [-steps, 0 * steps]])
    best = linprog([0] * 12 + [1 / 12] * 12, matrix, np.r_[y, -y, [m] * 22], bounds=(None, None))
    close(series(y).lipfit.lbbd(lb=m, norm="l1"), best.fun, atol=1e-7)
    close(series(y).lipfit.lbbd(bd=best.fun, norm="l1"), m, atol=1e-5)


def test_a_flat_trend_is_the_midrange_median_or_mean():
    da = series([0, 1, NAN, 2, 3, 24.0])
    for norm, level in [("max", 12), ("l1", 2), ("l2", 6)]:
        close(da.lipfit.smooth(lb=0, norm=norm), np.full(6, level), atol=1e-3)
    close(da.lipfit.lbbd(lb=0, norm="l2"), da.std(), atol=1e-6)


def test_an_l1_trend_ignores_an_outlier():
    y = 0.5 * np.arange(21.0)
    trend = series(np.where(np.arange(21) == 10, 90, y)).lipfit.smooth(lb=0.5, norm="l1")
    close(trend, y, atol=1e-5)


def test_empty_constant_and_single_readings():
    da = xr.DataArray([[NAN] * 3, [2, 2, 2], [NAN, 5, NAN]], dims=("site", "time"))
    close(da.lipfit.lbbd(lb=1, norm="l2"), [NAN, 0, 0], atol=1e-7)
    close(da.lipfit.lbbd(bd=0.5, solver="cvxpy"), [NAN, 0, 0], atol=1e-7)
    close(da.chunk(site=1).lipfit.smooth(lb=1, norm="l1")[:, 0], [NAN, 2, 5], atol=1e-6)


def test_one_program_serves_all_of_a_series(monkeypatch):
    built = []
    solve = SolvingChain.solve_via_data
    monkeypatch.setattr(
        SolvingChain,
        "solve_via_data",
        lambda c, p, *a, **k: built.append(p) or solve(c, p, *a, **k),
    )
    series([0, 3, 1.0]).lipfit.lbbd(lb=[0, 1, 2], solver="cvxpy")
    assert len(built) >= 3
    assert len(set(map(id, built))) == 1


def test_a_failed_solve_is_an_error(monkeypatch):
    solve = SolvingChain.solve_via_data
    monkeypatch.setattr(
        SolvingChain, "solve_via_data", lambda *a, **k: solve(*a, solver_opts={"max_iter": 1})
    )
    with pytest.raises(RuntimeError, match="status 'user_limit'"):
        series([0, 3, 1.0, 7]).lipfit.lbbd(lb=1, solver="cvxpy")


@pytest.mark.parametrize(
    ("shape", "solver"),
    [((1, 10**6), "cvxpy"), ((1, 2000), "cvxpy-general"), ((20_000, 1461), "cvxpy")],
)
def test_hopeless_sizes_are_refused_at_once(shape, solver):
    da = xr.DataArray(np.broadcast_to(1.0, shape), dims=("site", "time"))
    for data in (da, da.chunk()):
        with computes_at_most(0), pytest.raises(ValueError, match="closed form"):
            data.lipfit.lbbd(lb=np.arange(50), solver=solver)


def test_norms_without_a_closed_form():
    with pytest.raises(ValueError, match="no closed form"):
        series([1.0, 2]).lipfit.lbbd(norm="l1", solver="exact")


def test_solving_leaves_the_warning_filters_alone(rng, monkeypatch):
    """A filter that is in place during a solve can be made lasting by another thread."""
    solve, seen = SolvingChain.solve_via_data, []

    def watched(*arguments, **keywords):
        seen.append(list(warnings.filters))
        return solve(*arguments, **keywords)

    data = series(rng.normal(size=30))
    data.lipfit.lbbd(lb=0.1, norm="l2")
    monkeypatch.setattr(SolvingChain, "solve_via_data", watched)
    data.lipfit.lbbd(lb=0.1, norm="l2")
    assert seen[0] == warnings.filters
