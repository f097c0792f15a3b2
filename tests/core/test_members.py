"""Members against a dense Gaussian solve, and the distributions that they are drawn from."""

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from tests.accuracy.members import ranks
from tests.core.test_gaussian import TERMS, covariances
from tests.helpers import NAN, close
from xlipfit import core
from xlipfit.core.geometry.line import Cycle, Line
from xlipfit.core.statistics.gamma import gamma_regression, log_sizes
from xlipfit.core.statistics.observations import Observations
from xlipfit.core.statistics.patterns import like_real
from xlipfit.kernels.line.simulation import simulate


def conditional(covariance, y):
    gaps = np.isnan(y)
    gain = np.linalg.solve(covariance[~gaps][:, ~gaps], covariance[~gaps][:, gaps]).T
    return gain @ y[~gaps], covariance[gaps][:, gaps] - gain @ covariance[~gaps][:, gaps]


def correlation(covariance):
    return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))


def check_against_the_solve(members, covariance, y):
    mean, expected = conditional(covariance, y.ravel())
    members = members.reshape(len(members), -1)[:, np.isnan(y.ravel())]
    found, sd = np.cov(members.T), np.sqrt(expected.diagonal())
    assert np.sqrt(np.mean(((members.mean(axis=0) - mean) / sd) ** 2)) < 0.35  # It had to learn.
    assert 0.88 < np.median(np.sqrt(found.diagonal()) / sd) < 1.14
    ours, theirs = correlation(found), correlation(expected)
    for low, high in ((-0.02, 0.02), (0.2, 0.5), (0.5, 0.99)):
        pairs = (theirs > low) & (theirs < high)
        close(ours[pairs].mean(), theirs[pairs].mean(), atol=0.1)


def in_blocks(rng, shape, length, share=0.2):
    return np.repeat(rng.random((*shape[:-1], shape[-1] // length)) < share, length, axis=-1)


@pytest.mark.plain
@pytest.mark.parametrize("even", [True, False])
def test_the_simulation_smoother_has_the_conditional_covariance(rng, even):
    x, y = np.arange(24.0) if even else np.sort(rng.uniform(0, 24, 24)), np.zeros(24)
    y[rng.random(24) < 0.5] = y[0] = y[-1] = NAN
    root = simulate(x, y, TERMS, np.eye(24))[np.isnan(y)]
    close(root @ root.T, conditional(covariances(TERMS, abs(x[:, None] - x)).sum(0), y)[1], 1e-6)


@pytest.mark.plain
def test_the_gamma_regression_finds_a_known_scale(rng):
    own, shared = np.c_[np.ones(1500), rng.normal(size=1500)], np.array([[-1.0], [1.0]])
    scale = np.exp(0.3 * own[:, 1] + 0.2 * shared[index := np.arange(1500) % 2, 0])
    sizes, pools = scale * rng.gamma(8, 1 / 8, 1500), np.zeros(1500, int)
    slopes, _ = gamma_regression(pools, own, shared, index, sizes, np.zeros(1))
    found = np.exp(log_sizes(pools, own, shared, index, slopes))
    np.testing.assert_allclose(found, scale, rtol=0.08)


def test_members_of_a_series_match_the_gaussian_conditional(rng):
    x = np.arange(2400.0)
    covariance = np.exp(-abs(x[:, None] - x) / 12) + 0.05 * np.eye(x.size)
    y = np.linalg.cholesky(covariance) @ rng.normal(size=x.size)
    y[in_blocks(rng, y.shape, 8)] = NAN
    check_against_the_solve(core.sample(x, y, n=256), covariance, y)


def test_members_of_a_field_match_the_gaussian_conditional(rng):
    points = rng.uniform(0, 30, (1200, 2))
    covariance = np.exp(-cdist(points, points) / 5) + 0.01 * np.eye(1200)
    y = np.linalg.cholesky(covariance) @ rng.normal(size=1200)
    y[(points // 3 % 3 == 1).all(axis=1)] = NAN
    check_against_the_solve(core.sample(points, y, n=256), covariance, y)


def test_members_of_a_network_match_the_gaussian_conditional(rng):
    x, places = np.arange(600.0), np.arange(5.0)
    covariance = np.kron(np.exp(-abs(places[:, None] - places) / 4), 0.6 ** abs(x[:, None] - x))
    y = (np.linalg.cholesky(covariance) @ rng.normal(size=3000)).reshape(5, 600)
    y[1:3, in_blocks(rng, x.shape, 5)] = NAN  # Two neighbours fail together.
    check_against_the_solve(core.sample(x, y, n=256, across=0), covariance, y)


@pytest.mark.parametrize("kind", ["Gaussian", "lognormal", "rain"])
def test_rank_histograms_are_flat_and_counts_are_right(rng, kind):
    z = lfilter([0.8], [1, -0.6], rng.normal(size=(48, 1400)))
    truth = {"Gaussian": z, "lognormal": np.exp(0.7 * z), "rain": np.maximum(z - 0.3, 0) ** 2}[kind]
    hidden = in_blocks(rng, truth.shape, 7)
    members = core.sample(np.arange(1400), np.where(hidden, NAN, truth))[:, hidden]
    tenths = np.histogram(ranks(members, truth[hidden]), 10, (0, 1))[0]
    close(tenths / tenths.mean(), 1, atol=0.22)
    limit = np.quantile(truth, 0.9)
    close((members > limit).mean() / (truth[hidden] > limit).mean(), 1, atol=0.15)
    close((members == 0).mean(), (truth[hidden] == 0).mean(), atol=0.03)


def test_the_band_holds_in_the_season_that_is_roughest(rng):
    x = np.arange(1460)
    swing = 1 + 0.8 * np.cos(2 * np.pi * x / 365)
    truth, hidden = swing * rng.normal(size=(10, 1460)), in_blocks(rng, (10, 1460), 20)
    band = core.band(x, np.where(hidden, NAN, truth), coverage=0.9, period=365)
    held = (band["lower"] <= truth) & (truth <= band["upper"])
    for season in (swing > 1.6, swing < 0.4):
        assert 0.85 < held[hidden & season].mean() < 0.96


def test_the_band_is_two_quantiles_of_the_members(rng):
    y = np.exp(lfilter([0.4], [1, -0.7], rng.normal(size=1500)))
    y[hidden := in_blocks(rng, y.shape, 5)] = NAN
    band, members = (
        core.band(np.arange(1500), y, coverage=0.8),
        core.sample(np.arange(1500), y, n=96),
    )
    close((members < band["lower"])[:, hidden].mean(), 0.1, atol=0.015)
    close((members > band["upper"])[:, hidden].mean(), 0.1, atol=0.015)


def test_a_limit_truncates_the_distribution(rng):
    x, y = np.arange(3000), rng.normal(size=3000)
    y[hidden := x % 10 == 3] = NAN
    limits = np.where(hidden, -0.5, NAN), np.where(hidden, 1.0, NAN)
    members = core.sample(x, y, limits=limits)[:, hidden].ravel()
    assert np.isin(members, [-0.5, 1.0]).mean() < 0.002
    assert stats.kstest(members, stats.truncnorm(-0.5, 1.0).cdf).statistic < 0.05


def test_sums_over_long_gaps_of_a_network_hold_a_slow_drift(rng):
    shared, slow = rng.normal(size=900), lfilter([0.1], [1, -0.98], rng.normal(size=(16, 900)))
    truth, hidden = 3 * shared + slow + rng.normal(size=slow.shape), in_blocks(rng, slow.shape, 30)
    members = core.sample(np.arange(900), np.where(hidden, NAN, truth), n=64, across=0)
    sums = (members - truth).reshape(64, 16, 30, 30).sum(axis=3)[:, hidden[:, ::30]]
    assert 0.75 < np.sqrt(np.mean(sums.mean(axis=0) ** 2) / sums.var(axis=0).mean()) < 1.25


@pytest.mark.plain
@pytest.mark.parametrize("even", [True, False])
def test_folds_start_at_the_time_of_day_of_the_real_gaps(even):
    hours = np.arange(24 * 40.0)
    y = np.where(((hours - 6) // 24 % 5 == 2) | (hours % 97 == 0), NAN, 1.0)[None]
    hidden = np.array(
        list(like_real(Observations(Line(hours, cycles=[Cycle(24, 6)]), y), even=even))
    )
    edges = np.nonzero(np.diff(hidden[:, 0], prepend=False, append=False))[1].reshape(-1, 2)
    starts = edges[np.diff(edges)[:, 0] > 20, 0]
    assert starts.size > 8
    assert np.isin(starts % 24, [5, 6, 7, 8]).mean() > 0.8
