"""Each fast way of computing something gives what the plain way does."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from tests.helpers import NAN, close, network
from xlipfit import core
from xlipfit.core._blas import _libraries, one_blas_thread
from xlipfit.core.models.informed.covariance import _likelihood
from xlipfit.core.statistics.quantiles import Quantiles
from xlipfit.core.statistics.ridge import ridge
from xlipfit.kernels.distribution import shares_under
from xlipfit.kernels.line.variogram import local_mean
from xlipfit.kernels.regression import fold_grams, moments_at
from xlipfit.kernels.tree.kriging import covariances


@pytest.mark.plain
def test_covariances_match_their_formulas(rng):
    first, second = (
        rng.normal(size=(9, 3)) * np.geomspace(1e-3, 1e5, 9)[:, None],
        rng.random((11, 3)),
    )
    r, model = cdist(first, second) / 0.7, np.array([0.7, 0.1, 2.0, 0.5])
    close(covariances(first, second, model, False), 2 + (2 + 0.5 * r) * np.exp(-r))
    close(covariances(first, second, model, True), 2 - np.log1p(r))


def test_one_inverse_gives_each_time_its_own_likelihood(rng):
    points = rng.random((12, 2))
    matrix = np.exp(-cdist(points, points)) + 0.1 * np.eye(12)
    times = [(np.sort(rng.permutation(12)[:count]), rng.normal(size=count)) for count in (12, 9, 4)]

    def direct(matrix):
        parts = [(matrix[np.ix_(read, read)], y) for read, y in times]
        return (
            sum(
                (y.size - 1) * np.log(y @ np.linalg.solve(k, y) / (y.size - 1))
                + np.linalg.slogdet(k)[1]
                for k, y in parts
            )
            / 2
        )

    (value, gradient), step = _likelihood(matrix, times), 1e-6 * np.cov(rng.normal(size=(12, 20)))
    close(value, direct(matrix))
    assert np.vdot(gradient, 2 * step) == pytest.approx(
        direct(matrix + step) - direct(matrix - step), rel=1e-5
    )


@pytest.mark.plain
def test_ridge_paths_from_fold_sums_match_a_direct_solve(rng):
    x, y = np.append(rng.normal(size=(2, 4, 37)), np.ones((2, 1, 37)), 1), rng.normal(size=(2, 37))
    folds, penalties = rng.integers(-1, 2, y.shape), np.geomspace(1e-3, 10, 8)
    grams = fold_grams(x, y, folds, 2)
    paths = ridge(
        grams[..., :-1, :-1], grams[..., -1, :-1], grams[..., -2, -2, None] * penalties, -1
    )
    for row, fold, k in np.ndindex(2, 2, 8):
        own = x[row][:, some := folds[row] == fold]
        added = np.diag([1, 1, 1, 1, 0]) * penalties[k] * some.sum()
        close(
            paths.coefficients[row, fold, :, k],
            np.linalg.solve(own @ own.T + added, own @ y[row, some]),
            atol=1e-7,
        )
    seen = np.where(folds[:, None] < 0, NAN, x)
    expected = [f(seen, axis=2) for f in (np.nanmean, np.nanstd, np.nanmin, np.nanmax)]
    close(moments_at(x, np.where(folds < 0, NAN, y))[1:], expected)


@pytest.mark.plain
def test_local_means_match_their_weighted_sums(rng):
    x, values = rng.exponential(size=(3, 20)).cumsum(axis=1), rng.random((3, 20))
    values[rng.random(x.shape) < 0.3], scales = NAN, np.array([0.5, 2.0, 9.0])
    weights = np.exp(-abs(x[:, :, None] - x[:, None]) / scales[:, None, None]) * (1 - np.eye(20))
    weights *= np.isfinite(values)[:, None]
    expected = (np.nansum(weights * values[:, None], axis=2) + 0.4) / (weights.sum(axis=2) + 1)
    close(local_mean(x, values, scales, np.full(3, 0.4)), expected)


@pytest.mark.plain
def test_ranks_among_the_cases(rng):
    rows, values = rng.integers(3, size=600), rng.normal(size=600)
    own = rows[:, None] == rows
    unders = (own & (values < values[:, None])).sum(axis=1)
    close(shares_under(rows, values, 3), (unders + 0.5) / own.sum(axis=1))


@pytest.mark.parametrize("size", [1, 40, 3000])
def test_a_few_order_statistics_stand_for_a_sample(rng, size):
    samples, values = rng.integers(2, size=size), rng.gamma(2, size=size)
    kept, new = Quantiles.of(samples, values, 3), rng.gamma(2, size=50)
    assert kept.sizes.tolist() == np.bincount(samples, minlength=3).tolist()
    for k in np.unique(samples):
        whole, exact = np.sort(values[samples == k]), size < 60
        assert np.abs(kept.table()[k, : whole.size] - whole).mean() <= 0.01 * (not exact)
        shares = (whole.searchsorted(new) + 0.5) / (whole.size + 1)
        found = kept.shares_under(np.full(50, k), new)
        np.testing.assert_allclose(found, shares, atol=1e-12 if exact else 0.015)


@pytest.mark.plain
def test_one_series_alone_is_fitted_as_it_is_among_others(rng):
    x, y = (
        rng.permutation(50) * 0.3,
        np.where(rng.random((2, 50)) < 0.5, NAN, rng.normal(size=(2, 50))),
    )
    np.testing.assert_array_equal(core.fit(x, y[0], lb=0.8), core.fit(x, y, lb=0.8)[0])


@pytest.mark.parametrize("k", [0, 3])
def test_a_site_borrows_alone_what_it_does_among_others(rng, k):
    everything = network(rng, 18, 60)
    monitors, sites = everything[:12].where(rng.random((12, 60)) > 0.2), everything[12:]
    sites = sites.where(rng.random(sites.shape).argsort(axis=1) < [[2], [3]] * 3).rename(
        station="site"
    )
    together = sites.lipfit.borrow(monitors, k=k, coverage=0.8)
    for row in range(6):
        alone = sites[row].lipfit.borrow(monitors, k=k, coverage=0.8)
        np.testing.assert_array_equal(together.upper[row], alone.upper)


def test_linear_algebra_gets_its_threads_back_when_the_last_task_ends():
    def threads():
        return {each["num_threads"] for each in _libraries().info()}

    with threadpool_limits(2, "blas"):
        before, (first, second) = threads(), (one_blas_thread(), one_blas_thread())
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert threads() <= {1}
        assert threads() == before
