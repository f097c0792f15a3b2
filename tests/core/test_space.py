"""The searches in space, against brute force."""

import numpy as np
import pytest
import xarray as xr
from scipy.spatial import Delaunay
from scipy.stats import wasserstein_distance_nd

from tests import oracle
from tests.helpers import EXTRAPOLATED, NAN, close, flagged
from xlipfit import core

KINDS = ["plane", "cube", "globe", "region", "torus", "globe and time"]
cases = pytest.mark.parametrize(("kind", "seed"), [(k, s) for k in KINDS for s in range(3)])


class Case:
    """Smooth or noisy readings with gaps and shared positions, and queries among them."""

    def __init__(self, kind, seed, n=400, queries=700):
        rng = np.random.default_rng(seed)
        low, high = {
            "cube": ([0, 0, 0], [1, 2, 3]),
            "globe": ([-90, -180], [90, 360]),
            "region": ([85, 170], [90, 190]) if seed else ([40, -3], [43, 2]),
            "globe and time": ([-20, 0, 0], [20, 30, 4000]),
        }.get(kind, ([0, 0], [1, 3]))
        unit = rng.random((n + queries, len(low))) ** (1 + seed)
        unit[n // 2 : n // 2 + 3] = unit[:3]
        points = low + unit * np.subtract(high, low)
        self.x, self.at, self.kind = points[:n], points[n:], kind
        self.y = np.sin(5 * unit[:n]).sum(axis=1) + rng.normal(size=n) * [1, 0.01, 0.2][seed]
        self.y[1:][rng.random(n - 1) < 0.3] = NAN
        self.keywords = {"period": [0.75, None]} if kind == "torus" else {}
        if kind in ("globe", "region", "globe and time"):
            self.keywords = {"metric": "great_circle"}
        self.d, self.d_at = self.distance(self.x, self.x), self.distance(self.at, self.x)
        self.lbs = np.array([0, 0.1, 1, 3, 10, 30, 300, 1e5]) / self.d.max()

    def distance(self, a, b):
        if self.kind == "torus":
            around = oracle.line_distance(a[:, 0], b[:, 0], 0.75)
            return np.hypot(around, oracle.line_distance(a[:, 1], b[:, 1]))
        if "metric" not in self.keywords:
            return oracle.flat_distance(a, b)
        arcs = oracle.sphere_distance(a[:, :2], b[:, :2])
        return np.hypot(arcs * (arcs > 1e-9), oracle.flat_distance(a[:, 2:], b[:, 2:]))

    def run(self, name, **keywords):
        return getattr(core, name)(self.x, self.y, **self.keywords, **keywords)


@cases
def test_fit(kind, seed):
    case = Case(kind, seed)
    for m in case.lbs:
        close(
            case.run("fit", lb=m, at=case.at),
            np.mean(oracle.envelopes(case.d_at, case.y, m), 0),
            1e-8,
        )
        close(case.run("smooth", lb=m), np.mean(oracle.envelopes(case.d, case.y, m), 0), 1e-8)


@cases
def test_curve_and_inverse(kind, seed):
    case = Case(kind, seed)
    lbs = np.r_[case.lbs, case.lbs[::-1]]
    close(case.run("lbbd", lb=lbs), oracle.curve(case.d, case.y, lbs))
    bds = [0, 0.05, 0.5, 1.5, 20]
    close(case.run("lbbd", bd=bds), [oracle.inverse(case.d, case.y, bd) for bd in bds])


@cases
def test_whole_curve_band(kind, seed):
    case = Case(kind, seed)
    bds = oracle.curve(case.d, case.y, case.lbs) + 0.01
    band = case.run("band", curve=(case.lbs, bds), at=case.at)
    close([band["lower"], band["upper"]], oracle.band(case.d_at, case.y, case.lbs, bds), 1e-8)


@pytest.mark.parametrize("kind", ["plane", "globe", "region"])
def test_empirical_band(kind):
    case = Case(kind, 1)
    apart = np.where((case.d > 0) & np.isfinite(case.y), case.d, np.inf).min(axis=1)
    distance = case.d_at[:, np.isfinite(case.y)].min(axis=1)
    pad = np.maximum(np.median(apart[np.isfinite(case.y)]) - distance, 0)
    m = case.lbs[4]
    expected = oracle.band(case.d_at + pad[:, None], case.y, [m], oracle.curve(case.d, case.y, m))
    band = case.run("band", lb=m, at=case.at)
    close([band["lower"], band["upper"]], expected)
    default = case.run("band", at=case.at)
    assert ((default["lower"] <= default["fit"]) & (default["fit"] <= default["upper"])).all()


@cases
def test_nearest_and_max_gap(kind, seed):
    case = Case(kind, seed)
    d = np.where(np.isfinite(case.y), case.d_at, np.inf)
    tied = d == d.min(axis=1, keepdims=True)
    limit = np.quantile(d.min(axis=1), 0.7)
    expected = np.where(d.min(axis=1) > limit, NAN, tied @ np.nan_to_num(case.y) / tied.sum(axis=1))
    close(case.run("fit", method="nearest", at=case.at, max_gap=limit), expected)


@pytest.mark.parametrize("kind", KINDS)
def test_the_general_program_agrees(kind):
    case = Case(kind, 0, n=20)
    lbs = case.lbs[:6]
    close(case.run("lbbd", lb=lbs, solver="cvxpy"), oracle.curve(case.d, case.y, lbs), 1e-6)


@pytest.mark.parametrize("kind", ["plane", "globe"])
def test_cross_validation_hides_all_within_the_gap(kind):
    case = Case(kind, 2, n=150)
    gap = case.d.max() / 20
    tuned = case.run("tune", gap=gap)
    far = np.where(case.d >= gap, case.d, NAN)
    fit = np.mean(oracle.envelopes(far, case.y, tuned["lb"]), axis=0)
    close(tuned["error"], np.nanmean(np.abs(fit - case.y)))


@pytest.mark.parametrize("method", ["lipfit", "nearest", "mean"])
def test_errors_and_mean(method):
    case = Case("plane", 0, n=60)
    m, gaps = case.lbs[4], np.isnan(case.y)
    bd = oracle.curve(case.d, case.y, m)[0] + 0.1
    lower, upper = oracle.band(case.d[gaps], case.y, [m], [bd])
    fit = case.run("fit", lb=m, method=method)
    above, below, d = upper - fit[gaps], fit[gaps] - lower, case.d[np.ix_(gaps, ~gaps)]
    worst = m * (d.mean(axis=1) if method == "mean" else d.min(axis=1)) + 2 * bd
    moved = m * wasserstein_distance_nd(case.x[gaps], case.x[~gaps]) + 2 * bd
    expected = {
        "spwe": worst.max(),
        "dspwe": np.maximum(above, below).max(),
        "mpwe": worst.mean(),
        "dmpwe": np.maximum(above, below).mean(),
        "ie": moved if method == "mean" else worst.mean(),
        "die": max(above.mean(), below.mean()),
    }
    assert case.run("errors", lb=m, bd=bd, method=method) == pytest.approx(expected)
    mean = case.run("mean", lb=m, bd=bd, method=method)
    close([mean["fit"], mean["upper"]], [fit.mean(), (np.nansum(case.y) + upper.sum()) / 60])


@pytest.mark.parametrize("kind", ["plane", "cube", "region"])
def test_extrapolated_means_outside_the_hull(kind):
    case = Case(kind, 0, n=40)
    x, at = case.x[np.isfinite(case.y)], case.at
    if kind == "region":  # Seen from the centre of the Earth, great circles are straight.
        x, at = (
            np.c_[np.tan(p[:, 0]) / np.cos(p[:, 1]), np.tan(p[:, 1])]
            for p in map(np.radians, (x, at))
        )
    outside = Delaunay(x).find_simplex(at) < 0
    assert (flagged(case.run("band", lb=1, at=case.at)["status"], EXTRAPOLATED) == outside).all()
    assert (np.isnan(case.run("fit", lb=1, at=case.at, extrapolate=False)) == outside).all()


@pytest.mark.parametrize(
    ("x", "metric", "outside"),
    [
        ([[0, 0], [0, 20]], "great_circle", [0, 1, 1]),
        ([[0, 0], [0, 20]], "euclidean", [0, 1, 1]),
        ([[0, 10]], "great_circle", [0, 1, 1]),
        ([[80, 0], [-20, 0], [-20, 120], [-20, 240]], "great_circle", [0, 0, 0]),
    ],
)
def test_hulls_without_area_or_without_an_outside(x, metric, outside):
    at = [[0, 10], [0, 30], [5, 10]]
    fit = core.fit(x, np.ones(len(x)), lb=1, at=at, metric=metric, extrapolate=False)
    assert np.isnan(fit).tolist() == outside


@cases
def test_plan_is_greedy(kind, seed):
    case = Case(kind, seed, n=30, queries=100)
    plan = case.run("plan", n=4, at=case.at)
    left = case.d_at[:, np.isfinite(case.y)].min(axis=1)
    for pick in plan["picks"]:
        close(left[pick], left.max())
        left = np.minimum(left, case.distance(case.at, case.at[[pick]])[:, 0])
    close(plan["distance"], left.max())


def test_threads_and_deep_trees_change_nothing(rng):
    x = np.r_[rng.random((6000, 2)), np.outer(0.5 ** np.arange(900), [1, 1]), np.ones((99, 2))]
    y, at = rng.normal(size=len(x)), rng.random((6000, 2))
    for name, keywords in [("fit", {"lb": 5, "at": at}), ("lbbd", {"lb": [0, 9, 99]})]:
        close(getattr(core, name)(x, y, **keywords), getattr(core, name)(x, y[None], **keywords)[0])
    expected = np.mean(oracle.envelopes(oracle.flat_distance(at[:50], x), y, 5), axis=0)
    close(core.fit(x, y, lb=5, at=at[:50]), expected)


@pytest.mark.parametrize("seed", range(6))
def test_the_default_grid_ends_just_past_the_steepest_slope(seed):
    case = Case("plane", seed % 3, n=50 + seed)
    da = xr.DataArray(case.y, {"x": ("p", case.x[:, 0]), "y": ("p", case.x[:, 1])}, "p")
    rises = np.abs(np.subtract.outer(case.y, case.y))
    lbs = da.lipfit.lbbd(coords=("x", "y")).lb
    assert lbs[-2] <= np.nanmax(rises[case.d > 0] / case.d[case.d > 0]) < lbs[-1]
