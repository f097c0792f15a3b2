"""A long series takes its quick cycles as known, and learns from parts of itself."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import xlipfit
from tests.helpers import close, share_inside
from xlipfit.core.models.series import known
from xlipfit.core.statistics.ridge import ridge
from xlipfit.kernels.regression import MANY_TERMS, fold_grams

pytestmark = pytest.mark.slow


def gauge(rng, size=12_000, jitter=0):
    """Tides on slow weather that is far stronger, and the same with a fifth missing in blocks."""
    hours = np.arange(size) + jitter * rng.uniform(-1, 1, size)
    tides = sum(
        a * np.cos(2 * np.pi * hours / p + p) for a, p in [(1, 12.42), (0.3, 12), (0.1, 6.2)]
    )
    values = (
        tides + lfilter([0.1], [1, -0.999], rng.normal(size=size)) + 0.02 * rng.normal(size=size)
    )
    time = pd.Timestamp("2001") + pd.to_timedelta(hours, "h").round("s")
    truth = xr.DataArray(values, {"time": time}, name="level")
    return truth, truth.where(np.repeat(rng.random(size // 12) > 0.2, 12))


@pytest.mark.parametrize("jitter", [0, 0.02, 0.4])
def test_known_cycles_fill_as_well_as_those_in_the_smoother(rng, monkeypatch, jitter):
    truth, data = gauge(rng, jitter=jitter)
    band = data.lipfit.band(coverage=0.9)
    monkeypatch.setattr(known, "_LONG", 10**9)
    exact = data.lipfit.fit()
    assert not exact.equals(band.fit)
    assert abs(band.fit - truth).mean() < 1.02 * abs(exact - truth).mean()
    assert 0.86 < share_inside(band, truth, data.isnull()) < 0.94


def test_a_reopened_model_of_a_long_series_changes_nothing(rng, tmp_path):
    _, data = gauge(rng)
    data.lipfit.learn().to_netcdf(tmp_path / "model.nc")
    model = xr.load_dataset(tmp_path / "model.nc")
    for call in (
        lambda **k: data.lipfit.band(coverage=0.9, **k).upper,
        lambda **k: data.lipfit.sample(n=2, **k),
        data.lipfit.smooth,
    ):
        close(call(model=model), call(), atol=1e-6)


def test_a_model_of_a_long_censored_series_changes_nothing(rng):
    _, data = gauge(rng)
    under = data < data.quantile(0.1)
    data, limits = data.where(~under), (None, data.where(under).max().where(under))
    model = data.lipfit.learn(limits=limits)
    close(data.lipfit.fit(limits=limits, model=model), data.lipfit.fit(limits=limits), atol=1e-6)


def test_neither_threads_nor_other_series_change_a_long_one(rng):
    _, data = gauge(rng, 18_000)
    both = xr.concat([data, data.where(np.arange(data.size) < 3000)], "station")
    with xlipfit.set_options(threads=1):
        together = both.lipfit.band(coverage=0.9).isel(station=0)
    with xlipfit.set_options(threads=2):
        close(data.lipfit.band(coverage=0.9).to_dataarray(), together.to_dataarray())


@pytest.mark.parametrize("terms", [MANY_TERMS - 2, MANY_TERMS + 2])
def test_a_ridge_of_many_terms(rng, terms):
    x, y, folds = (
        rng.normal(size=(1, terms, 300)),
        rng.normal(size=(1, 300)),
        np.arange(300) % 3 - 1,
    )
    x[0, 0], x[0, -1] = 0.0, 1.0
    grams = fold_grams(x, y, folds[None], 2)[0]
    found = ridge(grams[:, :-1, :-1], grams[:, -1, :-1], np.array([2.0, 5.0]), intercept=-1)
    design = np.vstack([x[0][:, folds == 1].T, np.sqrt(5) * np.eye(terms)[:-1]])
    expected = np.linalg.lstsq(design, np.append(y[0, folds == 1], np.zeros(terms - 1)))[0]
    close(found.coefficients[1, :, 1], expected, atol=1e-7)
