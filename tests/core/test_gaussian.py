"""The smoother and the kriging against a dense Gaussian solve, and what they learn."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import nnls
from scipy.spatial.distance import cdist

from tests.helpers import NAN, close
from xlipfit.core.geometry.flat import Frame
from xlipfit.core.geometry.line import Line
from xlipfit.core.models.field.matern import learn_matern
from xlipfit.core.models.series.state_space import StateSpace
from xlipfit.core.statistics.packed import Packed
from xlipfit.core.statistics.vecchia import InverseCholesky, SparsePrecision, TemporalPrecision
from xlipfit.kernels.algebra import nonnegative
from xlipfit.kernels.line import smoother
from xlipfit.kernels.line.smoother import smooth
from xlipfit.kernels.tree.kriging import krige

pytestmark = pytest.mark.filterwarnings("ignore:(invalid value|divide by zero)")

#: Rough, absent, smooth, a level, and steady and fading cycles.
TERMS = np.array(
    [[0.3, 2, 0, 0], [0, 1, 0, 0], [1, 0.2, 0.05, 4], [2, 0, 0, 0], [0.5, 0, 1.3, 0],
     [0.2, 0.03, 0.7, 0], [0.1, 0.01, 2.1, 0]]
)  # fmt: skip


def covariances(terms, lag):
    weight, rate, omega, sine = terms.T.reshape(4, -1, *[1] * np.ndim(lag))
    return weight * np.exp(-rate * lag) * (np.cos(omega * lag) + sine * np.sin(omega * lag))


def conditioned(covariance, y, i):
    """The mean and variance of entry i, given the other finite entries."""
    known = np.isfinite(y) & (np.arange(y.size) != i)
    gain = np.linalg.solve(covariance[np.ix_(known, known)], covariance[known, i])
    return gain @ y[known], covariance[i, i] - gain @ covariance[known, i]


@pytest.mark.plain
@pytest.mark.parametrize("even", [True, False])
@pytest.mark.parametrize("long", [1, 100])
def test_the_smoother_is_the_gaussian_estimate(rng, monkeypatch, even, long):
    monkeypatch.setattr(smoother, "_LONG", long)
    x, y = np.arange(40.0) if even else np.sort(rng.uniform(0, 40, 40)), rng.normal(size=40)
    y[rng.random(40) < 0.4] = y[0] = y[-1] = NAN
    dense = covariances(TERMS, abs(x[:, None] - x)).sum(axis=0)
    expected = np.transpose([conditioned(dense, y, i) for i in range(40)])
    arguments = x[None], y[None], np.array([40]), TERMS[None]
    close(np.vstack(smooth(*arguments, errors=True)[:2]), expected, atol=1e-7)
    close(smooth(*arguments, errors=False).mean[0, y != y], expected[0, y != y], atol=1e-7)


def test_long_series_beside_short_ones_agree_with_the_lanes(rng, monkeypatch):
    x, y = rng.exponential(size=(2, 9000)).cumsum(axis=1), rng.normal(size=(2, 9000))
    x[:, 5000:] += 1e4
    y[rng.random(y.shape) < 0.3] = x[0, 70:75] = y[0, 70:75] = x[1, 50:] = y[1, 50:] = NAN
    stated = np.where(np.isnan(y), 0.0, rng.random(y.shape))
    arguments = x, y, np.array([9000, 50]), np.array([TERMS, TERMS]), True, stated
    found = smooth(*arguments)
    monkeypatch.setattr(smoother, "_LONG", 10**6)
    expected = smooth(*arguments)
    for ours, theirs in zip(found[:2], expected[:2], strict=True):
        close(ours[x == x], theirs[x == x], atol=1e-7)
    close(found[2:], expected[2:], atol=1e-4)


@pytest.mark.plain
def test_a_series_rounds_alike_whatever_shares_its_lanes(rng):
    x = np.sort(rng.uniform(0, 30, (11, 25)))
    y = rng.normal(size=(11, 25))
    counts = np.arange(14, 25)
    x[np.arange(25) >= counts[:, None]] = y[np.arange(25) >= counts[:, None]] = NAN
    terms = np.tile(TERMS, (11, 1, 1))
    terms[:, 2:, 0] *= rng.random((11, 5)) < 0.5
    together = smooth(x, y, counts, terms, errors=True)
    for r, n in enumerate(counts):
        alone = smooth(x[[r]], y[[r]], counts[[r]], terms[[r]], errors=True)
        for ours, theirs in zip(together, alone, strict=True):
            np.testing.assert_array_equal(ours[r, :n], theirs[0, :n])


@pytest.mark.plain
def test_the_scores_are_the_two_halves_of_the_likelihoods_slope(rng):
    x, y = np.sort(rng.uniform(0, 30, 25)), rng.normal(size=25)
    score = np.vstack(smooth(x[None], y[None], np.array([25]), TERMS[None], errors=True)[2:])
    parts = covariances(TERMS, abs(x[:, None] - x))
    inverse = np.linalg.inv(parts.sum(axis=0))
    pulls = inverse @ y
    np.testing.assert_allclose(score, [parts @ pulls @ pulls, (parts * inverse).sum((1, 2))], 1e-5)


@pytest.mark.plain
def test_kriging_is_the_gaussian_estimate(rng):
    points, y = rng.random((13, 3)), np.r_[rng.normal(size=12), NAN]
    r = cdist(points, points) / 0.4
    dense = 2 + (2 + 1.5 * r) * np.exp(-r) + 0.1 * np.eye(13)
    chosen = np.array([[*range(12), -1]])
    found = krige(points, y, points[12:], chosen, np.array([0.4, 0.1, 2, 1.5]))
    close(found[:2, 0], conditioned(dense, y, 12))
    close(found[2, 0], y[:12] @ np.linalg.solve(dense[:12, :12], y[:12]) / 12)


@pytest.mark.plain
@pytest.mark.parametrize("seed", range(10))
def test_nonnegative_least_squares(seed):
    rng = np.random.default_rng(seed)
    design = rng.random((15, 9))
    close(nonnegative(design[None])[0], nnls(design[:, :-1], design[:, -1])[0])


def test_a_damped_trend_is_an_integrated_ornstein_uhlenbeck_process(rng):
    """The oracle integrates the covariance of its slope twice."""
    fine = np.arange(0.025, 30, 0.05)
    sums = 0.05 * (fine < (x := np.arange(30.0))[:, None])
    dense = 1e4 + sums @ np.exp(-abs(fine[:, None] - fine) / 5) @ sums.T + 0.01 * np.eye(30)
    y = np.where((abs(x - 12) < 3) | (x > 24), NAN, rng.normal(size=30).cumsum())
    terms = np.array([[[0.01, 99, 0, 0], [-25, 1 / 5, 0, 0], [5e5, 1e-5, 0, 0]]])
    found = np.vstack(smooth(x[None], y[None], np.array([30]), terms, errors=True)[:2])
    expected = np.transpose([conditioned(dense, y, i) for i in range(30)])
    np.testing.assert_allclose(found[:, y != y], expected[:, y != y], rtol=0.01, atol=0.01)


def learned_terms(x, y):
    series = Packed.of(*Line(x).pack((y[None] - y.mean()) / y.std()))
    model = StateSpace.learn(series, series, np.inf, ()).model
    return model.terms[0] * [y.var(), 1, 1, 1]


@pytest.mark.parametrize("n", [pytest.param(300, marks=pytest.mark.plain), 3000])
def test_cycles_are_recovered(rng, n):
    x = np.sort(rng.choice(2 * n, n, replace=False)) * 1.0
    x -= x[0]
    y = 2 * np.sin(2 * np.pi * x / 12.42) + np.cos(2 * np.pi * x / 37.3) + 0.3 * rng.normal(size=n)
    terms = learned_terms(x, y)
    steady = terms[(terms[:, 1] == 0) & (terms[:, 2] > 0) & (terms[:, 0] > 0.02)]
    np.testing.assert_allclose(2 * np.pi / steady[:, 2], [12.42, 37.3], rtol=1 / n)
    np.testing.assert_allclose(np.sqrt(2 * steady[:, 0]), [2, 1], rtol=0.1)


@pytest.mark.parametrize("scale", [2, 20])
def test_the_autocovariance_is_recovered(rng, scale):
    y, kept = rng.normal(size=20_000), np.exp(-1 / scale)
    for i in range(1, y.size):
        y[i] = kept * y[i - 1] + np.sqrt(1 - kept**2) * y[i]
    lags = np.array([0, 1, scale, 3 * scale])
    found = covariances(learned_terms(np.arange(y.size * 1.0), y), lags).sum(axis=0)
    np.testing.assert_allclose(found[0] - found[1:], 1 - np.exp(-lags[1:] / scale), rtol=0.12)


@pytest.mark.parametrize("seed", range(3))
def test_the_range_and_anisotropy_of_a_field_are_recovered(seed):
    rng = np.random.default_rng(seed)
    x = rng.random((1200, 2))
    along, across = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    stretched = np.c_[x @ along / 0.09, x @ across / 0.03]
    r = cdist(stretched, stretched)
    y = np.linalg.cholesky((1 + r) * np.exp(-r) + 1e-4 * np.eye(1200)) @ rng.normal(size=1200)
    frame = Frame.of(x, y, False, np.full(2, np.inf))
    model, stretch, _ = learn_matern(frame(x), y, frame.stretches)

    def correlation(offset):
        r = np.linalg.norm(offset @ stretch) / model[0]
        return np.polyval(model[:1:-1], r) * np.exp(-r) / model[1:3].sum()

    assert 2.2 < np.linalg.norm(across @ stretch) / np.linalg.norm(along @ stretch) < 4
    for offset in (0.09 * along, 0.03 * across):
        assert correlation(offset) == pytest.approx(2 / np.e, abs=0.15)


@pytest.mark.plain
def test_the_sparse_precision_is_a_dense_gaussian(rng):
    earlier = (rng.random((4, 2)) * np.arange(4)[:, None]).astype(int)
    weights, deviation = rng.random((4, 2)) * (np.arange(4) > 0)[:, None], 1 + rng.random(4)
    factor, levels, rho = np.eye(4), np.array([0, 0, 1, 1]), np.array([0.3, 0.8])
    np.subtract.at(factor, (np.arange(4)[:, None], earlier), weights)
    factor, axis = np.kron(factor / deviation[:, None], np.eye(3)), np.full((3, 1), 3**-0.5)
    roots = [np.linalg.cholesky(r ** abs(np.arange(3)[:, None] - np.arange(3))) for r in rho]
    in_time = [root @ (np.eye(3) + 3 * axis @ axis.T) @ root.T for root in roots]
    dense = factor.T @ block_diag(*(np.linalg.inv(in_time[k]) for k in levels)) @ factor
    temporal = TemporalPrecision(levels, np.outer(rho, [0, 1, 1, 0]), [axis] * 2, [0.5] * 2)
    model = SparsePrecision(InverseCholesky(earlier, weights, deviation), temporal)
    y, gaps = rng.normal(size=12), np.arange(12) % 5 > 1
    covariance, ones = np.linalg.inv(dense[np.ix_(gaps, gaps)]), gaps.reshape(4, 3) * 1.0
    found = model.conditional_mean(y.reshape(4, 3), ones, 50).ravel()
    close(found[gaps], -covariance @ dense[np.ix_(gaps, ~gaps)] @ y[~gaps], atol=1e-7)
    close(found[~gaps], y[~gaps])
    # A draw is linear in its noise, so unit noises give a root of its covariance.
    units = [SimpleNamespace(normal=lambda size, e=e: e.reshape(size).copy()) for e in np.eye(12)]
    root = np.array([model.conditional_error(ones, 50, unit).ravel()[gaps] for unit in units])
    close(root.T @ root, covariance, atol=1e-7)
