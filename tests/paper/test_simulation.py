"""The paper's simulation study, and its bounds against simulated truths."""

import numpy as np
import pytest

from tests.helpers import close
from xlipfit.losses import score
from xlipfit.simulate import deviate, sample, trends

LBS = [10, 100, 1]


def draw(counts, bd, runs=4000):
    truth = deviate(trends(runs), bd)
    return truth, sample(truth, counts)


def median_loss(estimate, truth):
    return score(estimate, truth, "x").mpwl.median().item()


@pytest.mark.parametrize(
    ("counts", "bd", "lipfit", "linear"),
    [
        ([2, 2, 2, 2], 0.5, [0.34, 0.39, 0.66], 0.34),
        ([2, 2, 2, 2], 1.5, [0.86, 0.98, 0.97], 0.91),
        ([10, 10, 10, 10], 0.5, [0.26, 0.30, 0.64], 0.27),
        ([50, 1, 1, 1], 0.5, [0.35, 0.38, 0.69], 0.31),
    ],
)
def test_median_losses(counts, bd, lipfit, linear):
    """The figures are for the envelopes' middle at the readings too, which is `smooth`.

    They are medians of 1000 runs, to two decimals. The loss at LB 1 varies most between runs.
    """
    truth, sparse = draw(counts, bd)
    for lb, expected in zip(LBS, lipfit, strict=True):
        found = median_loss(sparse.lipfit.smooth("x", lb=lb), truth)
        close(found, expected, atol=0.03 if lb == 1 else 0.012)
    close(median_loss(sparse.lipfit.fit("x", method="linear"), truth), linear, atol=0.012)


def test_fit_differs_from_smooth_only_by_keeping_the_readings():
    truth, sparse = draw([50, 1, 1, 1], 0.5, runs=200)
    fit, smooth = sparse.lipfit.fit("x", lb=10), sparse.lipfit.smooth("x", lb=10)
    close(fit, sparse.fillna(smooth))
    assert median_loss(fit, truth) < median_loss(smooth, truth) - 0.02


def test_a_small_lb_does_not_match_the_true_one_at_a_large_bd():
    truth, sparse = draw([2, 2, 2, 2], 1.5, runs=1000)
    true, small = (median_loss(sparse.lipfit.fit("x", lb=lb), truth) for lb in (10, 1))
    assert small > 1.08 * true


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("method", ["lipfit", "linear", "nearest", "mean"])
def test_the_errors_bound_the_losses(periodic, method):
    truth = deviate(trends(200, periodic=periodic), 0.5)
    sparse = sample(truth, [2, 2, 2, 2])
    options = {"lb": 10, "bd": 0.5, "method": method, "periodic": periodic}
    errors = sparse.lipfit.errors("x", standardize=True, **options)
    fit = sparse.lipfit.band("x", **options).fit
    losses = score(fit, truth, "x", standardize="family", lb=10, periodic=periodic)
    for loss, error in [("il", "ie"), ("spwl", "spwe"), ("mpwl", "mpwe")]:
        assert np.all(losses[loss] <= errors[f"d{error}"])
        assert np.all(errors[f"d{error}"] <= errors[error] + 1e-12)
    assert (losses.spwl / errors.dspwe).max() > 0.75
