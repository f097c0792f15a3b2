"""Losses against a known truth."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.integrate import trapezoid

from tests.helpers import NAN, close, computes_at_most, series, stations
from xlipfit.losses import score

NAMES = ["il", "spwl", "mpwl"]
TRUTH = series([0.0, 4.0, 0.0], [0, 1, 4])
ONES = xr.ones_like(TRUTH)


def three(losses):
    return np.array([losses[name] for name in NAMES])


def test_uneven_unsorted_labels_against_the_trapezoidal_rule(rng):
    x = np.sort(rng.uniform(3, 10, 30))
    estimate, truth = rng.normal(size=(2, 4, 30))
    error, order = estimate - truth, rng.permutation(30)
    means = [trapezoid(values, x) / np.ptp(x) for values in (error, abs(error))]
    expected = [abs(means[0]), abs(error).max(axis=1), means[1]]
    shuffled = estimate[:, order], truth[:, order]
    close(three(score(*shuffled, x=x[order])), expected)
    labeled = [xr.DataArray(values, {"x": x[order]}, ("run", "x")) for values in shuffled]
    close(three(score(labeled[0].T, labeled[1], "x")), expected)


def test_standardized_forms():
    close(three(score(ONES, TRUTH, standardize="diameter")), np.array([1, 3, 2]) / 4)
    close(three(score(ONES, TRUTH, standardize="family", lb=5)), np.array([1, 3, 2]) / 20)
    lb = xr.DataArray([5, 10], dims="run")
    close(score(ONES, TRUTH, standardize="family", lb=lb).mpwl, [0.1, 0.05])
    plain = score(1, TRUTH.values, x=[0, 1, 4], standardize="family", lb=[5, 10])
    close(plain["mpwl"], [0.1, 0.05])


def test_nothing_to_divide_by():
    assert np.isnan(three(score(TRUTH, ONES, standardize="diameter"))).all()
    assert np.isnan(three(score(ONES, TRUTH, standardize="family", lb=0))).all()
    assert np.isnan(three(score([1], [3], standardize="family", lb=1))).all()
    close(three(score([1], [3])), 2)


@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2001-02-27", periods=5),
        pd.date_range("2001-02-27", periods=5, tz="Asia/Tokyo"),
        pd.timedelta_range("1D", periods=5),
        xr.date_range("2001-02-27", periods=5, calendar="360_day", use_cftime=True),
    ],
)
def test_time_axes(labels):
    truth = series([0.0, 0.0, 4.0], labels[[4, 0, 1]], "time")
    estimate = xr.ones_like(truth)
    close(three(score(estimate, truth)), [1, 3, 2])
    close(score(estimate, truth, standardize="family", lb=1).mpwl, 2 / 4)
    close(score(estimate, truth, standardize="family", lb=1, per="1h").mpwl, 2 / 96)
    close(score(estimate.values, truth.values, x=truth.time)["mpwl"], 2)


def test_positions_from_another_coordinate():
    truth = xr.DataArray(TRUTH.values, {"km": ("point", [0, 1, 4])}, "point")
    close(three(score(xr.ones_like(truth), truth, coords="km")), [1, 3, 2])


def test_a_period_includes_the_seam(rng):
    error = rng.normal(size=12)
    close(score(error, 0 * error, periodic=True)["il"], abs(error.mean()))
    close(three(score(ONES, TRUTH, period=8)), [0, 3, 1.5])
    close(score(ONES, TRUTH, period=8, standardize="family", lb=1).spwl, 3 / 8)
    close(three(score(ONES, TRUTH, period=4)), [1, 3, 2])


def test_repeated_labels_share_their_weight():
    for error in ([0, 2, 6, 0], [0, 6, 2, 0]):
        close(three(score(error, np.zeros(4), x=[0, 1, 1, 4])), [2, 6, 2])


@pytest.mark.parametrize("missing", [NAN, np.inf])
@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("standardize", [None, "diameter"])
def test_a_missing_value_spoils_its_own_series_only(rng, missing, side, standardize):
    pair = rng.normal(size=(2, 3, 6))
    expected = three(score(*pair, standardize=standardize))
    pair[side, 1, 2], expected[:, 1] = missing, NAN
    close(three(score(*pair, standardize=standardize)), expected)


def test_masked_and_unsigned_values():
    assert np.isnan(three(score(np.ma.array([1, 2], mask=[0, 1]), [1, 2]))).all()
    close(three(score(ONES.astype("u1"), TRUTH.astype("u1"))), [1, 3, 2])


@pytest.mark.parametrize("standardize", [None, "diameter", "family"])
def test_lazy_input(rng, standardize):
    estimate, truth = stations(rng, missing=0), stations(rng, missing=0)
    estimate[1, 5] = NAN

    def losses(estimate, truth):
        lb = truth.max("time") if standardize == "family" else None
        return score(estimate, truth, standardize=standardize, lb=lb)

    with computes_at_most(0):
        lazy = losses(estimate.chunk(time=7), truth.chunk(station=3))
    assert lazy.mpwl.chunks
    xr.testing.assert_allclose(lazy.compute(), losses(estimate, truth))
    assert lazy.mpwl.units == ("1" if standardize else "ppb")


def test_a_constant_estimate_is_broadcast():
    close(three(score(xr.DataArray(1.0), TRUTH)), [1, 3, 2])


@pytest.mark.parametrize(
    ("estimate", "truth", "options", "error", "message"),
    [
        (ONES[:2], TRUTH, {}, ValueError, "different labels"),
        (ONES.assign_coords(x=[0, 1, 5]), TRUTH, {}, ValueError, "different labels"),
        (ONES.assign_attrs(units="K"), TRUTH.assign_attrs(units="C"), {}, ValueError, "convert"),
        (ONES.values, TRUTH, {}, TypeError, "two DataArrays"),
        (ONES.to_dataset(), TRUTH.to_dataset(), {}, TypeError, "select one variable"),
        (ONES.to_dataset(), TRUTH, {}, TypeError, "select one variable"),
        (ONES * 1j, TRUTH, {}, TypeError, "real numbers"),
        (ONES[:0], TRUTH[:0], {}, ValueError, "no labels"),
        (ONES.expand_dims("run"), TRUTH, {}, ValueError, "pass dim"),
        (ONES.expand_dims("run"), TRUTH, {"dim": ["run", "x"]}, ValueError, "one axis"),
        (ONES, TRUTH, {"x": [0, 1, 2]}, TypeError, "x does not apply"),
        (ONES, TRUTH, {"standardize": True}, ValueError, "diameter"),
        (ONES, TRUTH, {"standardize": "family"}, ValueError, "both or neither"),
        (ONES, TRUTH, {"lb": 1}, ValueError, "both or neither"),
        (ONES, TRUTH, {"standardize": "family", "lb": -1}, ValueError, "not negative"),
        (ONES, TRUTH, {"standardize": "family", "lb": ONES}, ValueError, "varies along"),
        (ONES, TRUTH, {"period": 3}, ValueError, "more than the period"),
        (ONES, TRUTH, {"periodic": True}, ValueError, "pass period"),
        ([1, 2], [1, 2, 3], {}, ValueError, "must broadcast"),
        ([1, 2], 1, {}, ValueError, "single number"),
        ([1, 2], [1, 2], {"x": [0]}, ValueError, "give 2 positions"),
        ([1, 2], [1, 2], {"x": [0, NAN]}, ValueError, "NaN or infinite"),
        ([1, 2], [1, 2], {"dim": "x"}, TypeError, "dim does not apply"),
    ],
)
def test_bad_input(estimate, truth, options, error, message):
    with pytest.raises(error, match=message):
        score(estimate, truth, **options)
