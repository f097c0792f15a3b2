"""Baselines, error measures, means and PEM on an axis, against fine quadrature."""

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import linprog

from tests import oracle
from tests.helpers import EMPIRICAL, NAN, TOO_FEW, as_curve, close, flagged, series

METHODS = ["lipfit", "linear", "nearest", "mean"]
MEASURES = ["spwe", "dspwe", "mpwe", "dmpwe", "ie", "die"]
cases = pytest.mark.parametrize(("seed", "periodic"), [(s, p) for s in range(10) for p in (0, 1)])


class Case:
    """A few readings, a pair that they obey, and everything about them on a fine grid."""

    def __init__(self, seed, periodic, points=40_000):
        rng = np.random.default_rng(seed)
        self.x, self.y = rng.uniform(0, 10, 1 + seed % 6), rng.normal(size=1 + seed % 6)
        self.period = rng.choice([7.0, 25.0]) if periodic else None
        self.span = tuple(np.sort(rng.uniform(-6, 18, 2)))
        self.d_sites = oracle.line_distance(self.x, self.x, self.period)
        self.m = rng.choice([0, 0.2, 1.5])
        self.bd = oracle.curve(self.d_sites, self.y, self.m)[0] + rng.choice([0, 0.3])
        self.at = self.span[0] + np.ptp(self.span) * (np.arange(points) + 0.5) / points
        self.d = oracle.line_distance(self.at, self.x, self.period)
        self.da = series(self.y, self.x)
        self.keywords = {"lb": self.m, "bd": self.bd, "period": self.period}

    def weights(self, method):
        return oracle.weights(self.at, self.x, method, self.period)

    def estimate(self, method):
        if method == "lipfit":
            return np.mean(oracle.envelopes(self.d, self.y, self.m), axis=0)
        return self.weights(method) @ self.y


@cases
@pytest.mark.parametrize("method", METHODS)
def test_each_method_and_its_pointwise_error(seed, periodic, method):
    case = Case(seed, periodic, points=50)
    band = case.da.lipfit.band(at=case.at, method=method, **case.keywords)
    lower, upper = oracle.band(case.d, case.y, [case.m], [case.bd])
    estimate = case.estimate(method)
    close([band.fit, band.lower, band.upper], [estimate, lower, upper])
    close(band.error, np.maximum(upper - estimate, estimate - lower))


def test_baselines_average_repeats_and_break_ties_by_label():
    da = series([2, 0, NAN, 5.0], [0, 0, 1, 2])
    close(da.lipfit.fit(method="linear")[2], 3)
    close(da.lipfit.fit(method="nearest")[2], 1)
    close(da[::-1].lipfit.fit(method="nearest")[1], 1)


@cases
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("of", "k"), [("signal", 2), ("trend", 1)])
def test_error_measures(seed, periodic, method, of, k):
    case = Case(seed, periodic)
    found = case.da.lipfit.errors(method=method, of=of, span=case.span, **case.keywords)
    lower, upper = oracle.band(case.d, case.y, [case.m], [case.bd], k)
    above, below = upper - case.estimate(method), case.estimate(method) - lower
    worst = case.m * (case.weights(method) * case.d).sum(axis=1) + k * case.bd
    expected = {
        "dspwe": np.maximum(above, below).max(),
        "dmpwe": np.maximum(above, below).mean(),
        "die": max(above.mean(), below.mean()),
        "spwe": worst.max(),
        "mpwe": worst.mean(),
    }
    for name, value in expected.items():
        close(found[name], value, atol=1e-3)
    assert found.die <= found.ie + 1e-9


@cases
@pytest.mark.parametrize("method", ["linear", "nearest", "mean"])
def test_integral_error_is_the_worst_over_all_trends(seed, periodic, method):
    case = Case(seed, periodic, points=3000)
    span = (0, case.period) if periodic else case.span
    case.at = span[0] + np.ptp(span) * (np.arange(3000) + 0.5) / 3000
    # Maximise the true mean less the estimated one, over trends of slope at most 1.
    nodes = np.concatenate([case.at, case.x % case.period if periodic else case.x])
    gain = np.concatenate([np.full(3000, 1 / 3000), -case.weights(method).mean(axis=0)])
    order = np.argsort(nodes)
    steps, beyond = np.diff(nodes[order]), np.cumsum(gain[order][::-1])[::-1][1:]
    seam = case.period - steps.sum() if periodic else 1e9
    best = linprog(-beyond, [steps * 0 + 1, steps * 0 - 1], [seam] * 2, bounds=np.c_[-steps, steps])
    found = (0 * case.da).lipfit.errors(lb=1, bd=0, method=method, span=span, period=case.period)
    close(found.ie, -best.fun, atol=5e-3)


def test_standardised_errors():
    da = series([0, 1, 0.5], [1, 2, 6])
    plain = da.lipfit.errors(lb=2, bd=0.1, span=(0, 8))
    scaled = da.lipfit.errors(lb=2, bd=0.1, span=(0, 8), standardize=True)
    xr.testing.assert_allclose(scaled, plain / 16)
    assert da.lipfit.errors(lb=0, bd=1, standardize=True).to_array().isnull().all()


@cases
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("limits", [(-np.inf, np.inf), (-0.5, 0.8)])
@pytest.mark.filterwarnings("ignore:some readings lie outside limits")
def test_mean_and_its_bounds(seed, periodic, method, limits):
    case = Case(seed, periodic)
    found = case.da.lipfit.mean(method=method, span=case.span, limits=limits, **case.keywords)
    expected = [*oracle.band(case.d, case.y, [case.m], [case.bd]), case.estimate(method)]
    close([found.lower, found.upper, found.fit], np.clip(expected, *limits).mean(axis=1), 2e-4)


@cases
def test_mean_takes_the_tightest_bounds_of_a_curve(seed, periodic):
    case = Case(seed, periodic)
    lbs = np.array([0, 0.1, 0.5, 2])
    bds = oracle.curve(case.d_sites, case.y, lbs) + 1 / (1 + 5 * lbs)
    found = case.da.lipfit.mean(curve=as_curve(lbs, bds), span=case.span, period=case.period)
    means = [
        np.mean(oracle.band(case.d, case.y, [m], [s]), 1) for m, s in zip(lbs, bds, strict=True)
    ]
    close([found.lower, found.upper], [np.max(means, axis=0)[0], np.min(means, axis=0)[1]], 1e-4)


def test_empirical_mean_is_guarded(rng):
    x = np.arange(0.0, 100, 2)
    da, at = series(rng.normal(size=50), x), (np.arange(19_600) + 0.5) / 200
    found, band = da.lipfit.mean(lb=0.4), da.lipfit.band(lb=0.4, at=at)
    close([found.lower, found.upper], [band.lower.mean(), band.upper.mean()], 1e-4)
    assert flagged(found.status, EMPIRICAL)
    default = da.lipfit.mean()
    assert default.lower < default.fit < default.upper
    few = da[:3].lipfit.mean()
    assert flagged(few.status, TOO_FEW)
    assert few.lower.isnull()
    assert few.fit.notnull()


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("method", ["lipfit", "linear"])
def test_pem_picks_the_pair_with_the_least_error(rng, measure, method):
    dense = xr.DataArray(rng.normal(size=(3, 200)).cumsum(axis=1), dims=("site", "x"))
    curve, sparse = dense.lipfit.lbbd("x")[:, ::4], dense.where(dense.x % 40 == 7)
    tuned = sparse.lipfit.tune("x", curve=curve, error=measure, method=method)
    table = sparse.lipfit.errors("x", lb=curve.lb, bd=curve, method=method)[measure]
    close(tuned.error, table.min("lb"))
    again = sparse.lipfit.errors("x", lb=tuned.lb, bd=tuned.bd, method=method)[measure]
    close(again, tuned.error)


def test_limits_do_not_bias_a_mean_from_a_wide_curve():
    da = series([10.0, 10, 10], [0, 5, 10])
    mean = da.lipfit.mean(curve=as_curve([0, 1], [40, 30]), limits=(0, None))
    close([mean.lower, mean.fit, mean.upper], [0, 10, 71.25])
