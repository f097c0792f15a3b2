"""Accuracy on real station files, which are skipped where absent."""

import numpy as np
import pytest
import xarray as xr

from tests.helpers import biweekly_2005, share_inside


@pytest.fixture(scope="module")
def year(california):
    dense, sparse = biweekly_2005(california)
    return dense, sparse, dense.lipfit.lbbd(lb=np.r_[0, np.geomspace(0.005, 8, 63)], periodic=True)


def test_whole_curve_band_on_california(year):
    dense, sparse, curve = year
    band = sparse.lipfit.band(curve=curve, periodic=True)
    assert share_inside(band, dense, sparse.isnull()) == 1
    assert band.error.where(sparse.isnull()).mean() == pytest.approx(23.0, abs=0.05)


@pytest.mark.parametrize(
    ("of", "inside", "half_width"), [("trend", 0.785, 14.0), ("signal", 1, 25.3)]
)
def test_single_pair_bands_on_california(year, of, inside, half_width):
    dense, sparse, curve = year
    pair = sparse.lipfit.tune(curve=curve, error="die", of=of, periodic=True)
    band = sparse.lipfit.band(lb=pair.lb, bd=pair.bd, of=of, periodic=True)
    assert share_inside(band, dense, sparse.isnull()) == pytest.approx(inside, abs=0.001)
    assert band.error.where(sparse.isnull()).mean() == pytest.approx(half_width, abs=0.05)


def against_linear(da, block):
    """The default fit's error over linear interpolation's, and its band's coverage."""
    scores = []
    for seed in range(5):
        chosen = np.random.default_rng(seed).random((len(da), da.shape[1] // block + 1)) < 0.2
        hidden = da.notnull() & np.repeat(chosen, block, axis=1)[:, : da.shape[1]]
        band, linear = (
            da.where(~hidden).lipfit.band(),
            da.where(~hidden).lipfit.fit(method="linear"),
        )
        ours, theirs = (abs(fit - da).where(hidden).mean() for fit in (band.fit, linear))
        scores.append([ours / theirs, share_inside(band, da, hidden)])
    return np.mean(scores, axis=0)


@pytest.mark.parametrize(("block", "most"), [(1, 1.05), (7, 1.00), (30, 1.02)])
def test_default_fit_on_california(california, block, most):
    ratio, inside = against_linear(california, block)
    assert ratio <= most
    assert inside >= 0.98


def test_default_band_with_one_day_in_six(california):
    kept = xr.DataArray(np.arange(730) % 6 == 0, dims="time")
    assert share_inside(california.where(kept).lipfit.band(), california, ~kept) >= 0.95


def test_default_fit_beside_long_absences(colorado):
    assert against_linear(colorado.tmax, 1)[0] <= 1.10
