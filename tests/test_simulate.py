"""Random curves obey their LB and BD, and samples follow their scheme."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import kstest

from tests.helpers import NAN, close, computes_at_most, series, stations
from xlipfit.simulate import deviate, sample, trends


def slopes(curves, periodic=False):
    values = np.c_[curves.values, curves.values[:, :1]] if periodic else curves.values
    return np.diff(values) / curves.x.values[1]


def corners(row, periodic):
    """Where the slope turns, to within a step. A turn between two labels shows at both."""
    turns = np.abs(row - np.roll(row, 1)) > 1e-7
    turns[0] &= periodic
    return np.flatnonzero(turns & ~np.roll(turns, 1)) / row.size


def test_layout():
    curves = trends(3, points=5)
    assert curves.dims == ("run", "x")
    close(curves.x, [0, 0.25, 0.5, 0.75, 1])
    close(trends(points=4, periodic=True).x, [0, 0.25, 0.5, 0.75])
    assert trends().dims == ("x",)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("window", [1, 31])
def test_the_lb_holds_everywhere_and_is_nearly_reached(periodic, window):
    curves = trends(500, lb=3, periodic=periodic, window=window)
    assert 2.97 < np.abs(slopes(curves, periodic)).max() <= 3 + 1e-9
    assert curves.lipfit.lbbd("x", lb=3, periodic=periodic).max() < 1e-12


def test_slopes_are_uniform():
    halfway = slopes(trends(2000, lb=4))[:, 200]
    assert kstest(halfway, "uniform", (-4, 8)).pvalue > 0.01


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(("breaks", "spacing", "least"), [(5, None, 1 / 7), (3, 0.3, 0.3)])
def test_breaks_are_spaced(periodic, breaks, spacing, least):
    curves = trends(40, breaks=breaks, spacing=spacing, points=20001, periodic=periodic)
    places = np.array([corners(row, periodic) for row in slopes(curves, periodic)])
    assert places.shape == (40, breaks)
    gaps = np.diff(np.c_[places, places[:, 0] + 1] if periodic else places)
    assert least - 2e-4 < gaps.min() < least + 0.005


def test_few_breaks_and_a_flat_family():
    close(np.ptp(slopes(trends(5, breaks=0)), axis=1), 0)
    assert corners(slopes(trends(1, breaks=1))[0], False).size == 1
    close(trends(5, lb=0, periodic=True), 0)


@pytest.mark.parametrize(("periodic", "mode"), [(False, "edge"), (True, "wrap")])
def test_smoothing_is_a_moving_average(periodic, mode):
    padded = np.pad(trends(periodic=periodic).values, 7, mode)
    close(trends(periodic=periodic, window=15), np.convolve(padded, np.ones(15) / 15, "valid"))


def test_a_finer_grid_shows_the_same_curves():
    close(trends(4, points=101), trends(4, points=401)[:, ::4])


@pytest.mark.parametrize(
    "draw",
    [
        lambda seed: trends(3, seed=seed),
        lambda seed: deviate(trends(3), 1, seed=seed),
        lambda seed: sample(trends(3), 8, seed=seed),
    ],
)
def test_seeds(draw, rng):
    assert draw(1).identical(draw(1))
    assert not draw(1).equals(draw(2))
    assert not draw(rng).equals(draw(rng))
    assert not draw(None).equals(draw(None))


def test_deviations_are_uniform_even_where_sampled_with_the_same_seed():
    deviations = deviate(trends(500, lb=0, seed=3), 1.5, seed=3)
    assert 1.499 < abs(deviations).max() <= 1.5
    kept = sample(deviations, 4, seed=3).values
    assert kstest(kept[np.isfinite(kept)], "uniform", (-1.5, 3)).pvalue > 0.01


@pytest.mark.parametrize("counts", [[2] * 4, [10] * 4, [50, 1, 1, 1], [101, 0, 100, 0]])
def test_each_stratum_gives_its_count(counts):
    signal = trends(30)
    sparse = sample(signal, counts)
    found = sparse.notnull().groupby_bins("x", [-1, 0.25, 0.5, 0.75, 1]).sum()
    close(found.transpose("run", ...), np.tile(counts, (30, 1)))
    xr.testing.assert_identical(sparse.fillna(signal), signal)


def test_every_label_is_equally_likely():
    shares = sample(trends(4000, points=10), 3).notnull().mean("run")
    close(shares, 0.3, atol=0.025)


def test_even_spacing():
    signal = trends(2, points=13)
    close(sample(signal, 3, even=True).dropna("x").x, [1 / 6, 1 / 2, 5 / 6])
    assert sample(signal, 13, even=True).identical(signal)


def test_strata_go_by_position():
    times = pd.Timestamp("2001") + pd.to_timedelta([100, 0, 2, 60, 1], "D")
    signal = series([1, 2, 3, 4, 5], times, "time")
    close(sample(signal, [3, 0]), [NAN, 2, 3, NAN, 5])


def test_other_data_keep_their_description_and_stay_lazy(rng):
    data = stations(rng, missing=0).T
    with computes_at_most(0):
        lazy = sample(deviate(data.chunk(time=7), 1), [3, 2])
    xr.testing.assert_identical(lazy.compute(), sample(deviate(data, 1), [3, 2]))
    assert (lazy.name, lazy.dims, lazy.attrs) == (data.name, data.dims, data.attrs)
    close(lazy.count("time"), 5)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: trends(0), ValueError, "runs must be a whole number"),
        (lambda: trends(lb=-1), ValueError, "lb must be finite and not negative"),
        (lambda: trends(lb=[1, 2]), TypeError, "single number"),
        (lambda: trends(points=1), ValueError, "at least 2"),
        (lambda: trends(breaks=1, periodic=True), ValueError, "at least 2"),
        (lambda: trends(spacing=0.3), ValueError, "at most 1/4"),
        (lambda: trends(spacing=0.21, periodic=True), ValueError, "at most 1/5"),
        (lambda: trends(window=4), ValueError, "odd number"),
        (lambda: trends(window=403), ValueError, "at most 401"),
        (lambda: trends(seed=0.5), ValueError, "seed must be"),
        (lambda: deviate(trends(), NAN), ValueError, "bd must be finite"),
        (lambda: deviate(np.zeros(3), 1), TypeError, "must be a DataArray"),
        (lambda: sample(trends(), [2, 101, 2, 2]), ValueError, "stratum 2 of 4, which has 100"),
        (lambda: sample(trends(), 0.1), ValueError, "whole number"),
        (lambda: sample(trends(), []), ValueError, "n is empty"),
        (lambda: sample(trends(), 2, "time"), ValueError, "not a dimension"),
        (lambda: sample(trends(2), 2, ("run", "x")), ValueError, "one dimension"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
