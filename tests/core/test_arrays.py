"""`xlipfit.core` gives on NumPy arrays what the accessor gives."""

import inspect

import numpy as np
import pytest
import xarray as xr

from tests.helpers import as_curve, close
from xlipfit import LipfitDataArrayAccessor, core


@pytest.fixture
def data(rng):
    x, y = rng.permutation(40) + 1000, rng.normal(size=(2, 3, 40))
    y[rng.random(y.shape) < 0.3] = np.nan
    return x, y, xr.DataArray(y, {"x": x}, ("a", "b", "x"))


@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("fit", {}),
        ("fit", {"lb": 1, "at": [1003.5, 990], "period": 50}),
        ("band", {"bd": 1, "max_gap": 2, "limits": (0, None)}),
        ("lbbd", {"lb": [0, 1]}),
        ("lbbd", {"bd": 0.5}),
        ("smooth", {"lb": 0.2}),
        ("mean", {"lb": 1, "bd": 2, "span": (990, 1020)}),
        ("errors", {"lb": 1, "bd": 2, "method": "linear"}),
        ("tune", {"gap": 3}),
        ("validate", {"gap": 2}),
        ("validate", {"method": "linear", "limits": (0, 1), "max_gap": 3, "extrapolate": False}),
        ("validate", {"of": "trend", "lb": 1, "bd": 2}),
    ],
)
@pytest.mark.filterwarnings("ignore:some readings lie outside limits")
def test_same_as_the_accessor(data, name, keywords):
    x, y, da = data
    found = getattr(core, name)(x, y, **keywords)
    expected = getattr(da.lipfit, name)("x", **keywords)
    if isinstance(found, dict):
        assert list(found) == list(expected)
        found, expected = list(found.values()), expected.to_array()
    close(found, expected)


def test_curves_and_plans(data):
    x, y, da = data
    curve = [2, 0, 1], [0.5, 4, 2]
    close(core.fit(x, y, curve=curve), da.lipfit.fit("x", curve=as_curve(*curve)))
    close(x[core.plan(x, y, n=2)["picks"]], da.lipfit.plan("x", n=2).x)


def test_masked_values_are_missing():
    close(core.fit([0, 1, 2], np.ma.masked_equal([0, -999, 2], -999), lb=1), [0, 1, 2])


def test_bad_arrays():
    with pytest.raises(ValueError, match="last axis of y"):
        core.fit([0, 1], [1.0, 2, 3])
    with pytest.raises(ValueError, match="NaN or infinite positions"):
        core.fit([0, np.nan], [1.0, 2])


def test_the_default_grid(data):
    x, y, da = data
    (lbs, bds), curve = core.lbbd(x, y), da.lipfit.lbbd("x")
    close(lbs, curve.lb)
    close(bds, curve)
    close(core.fit(x, y, curve=(lbs, 2 * bds)), da.lipfit.fit("x", curve=2 * curve))


@pytest.mark.parametrize("coverage", [None, 0.8])
@pytest.mark.parametrize("lb", [0.5, [0, 1, 3]])
def test_like_records_share_a_curve(rng, coverage, lb):
    da = xr.DataArray(rng.normal(size=(3, 2, 4, 30)), dims=("year", "kind", "station", "x"))
    expected = da.lipfit.lbbd("x", lb=lb, across=("year", "station"), coverage=coverage)
    close(core.lbbd(da.x, da, lb=lb, across=(0, 2), coverage=coverage), expected)


@pytest.mark.parametrize("name", core.__all__)
def test_both_front_doors_take_the_same_keywords(name):
    ours, theirs = (
        {p.name: p.default for p in inspect.signature(getattr(door, name)).parameters.values()}
        for door in (core, LipfitDataArrayAccessor)
    )
    needing_labels = {"self", "dim", "reference", "per", "periodic", "coords", "scale"}
    needing_labels |= {"monitors", "k", "window", "predictors", "cells", "model"}
    assert {k: v for k, v in ours.items() if k not in ("x", "y")} == {
        k: v for k, v in theirs.items() if k not in needing_labels
    }
