"""Where a mask is False, nothing is read, filled or counted."""

import numpy as np
import pytest
import xarray as xr

from tests.helpers import EMPTY, NAN, close, computes_at_most, flagged, series
from xlipfit import core

GRID = ("y", "x")


@pytest.fixture
def field(rng):
    da = xr.DataArray(rng.normal(size=(8, 9)), {"y": np.arange(8.0), "x": np.arange(9.0)})
    return da.where(rng.random(da.shape) > 0.3), (da.x + da.y < 11).T


@pytest.mark.parametrize("keywords", [{}, {"lb": 1, "bd": 3}, {"method": "nearest"}])
@pytest.mark.parametrize("dim", [GRID, "x"])
def test_masked_values_are_neither_read_nor_filled(field, dim, keywords):
    da, sea = field
    expected = da.where(sea).lipfit.band(dim, **keywords)
    with computes_at_most(0):
        lazy = da.where(sea, 1e9).chunk(y=3).lipfit.band(dim, mask=sea.chunk()[::-1], **keywords)
    xr.testing.assert_allclose(lazy.drop_vars("status"), expected.drop_vars("status").where(sea))
    assert (flagged(lazy.status, EMPTY) == lazy.fit.isnull()).all()
    xr.testing.assert_allclose(da.lipfit.fit(dim, mask=sea, **keywords), lazy.fit)


@pytest.mark.parametrize("keywords", [{}, {"lb": 1, "bd": 3}])
def test_a_mean_counts_only_what_can_exist(field, keywords):
    da, sea = field
    points = da.stack(point=GRID).reset_index("point")[sea.values.ravel()]
    expected = points.lipfit.mean(coords=GRID, **keywords)
    xr.testing.assert_allclose(
        da.lipfit.mean(GRID, mask=sea, **keywords).fit, expected.fit, atol=0.02
    )
    assert (da.lipfit.mean("x", mask=da.y < 3).fit.notnull() == (da.y < 3)).all()
    with pytest.raises(ValueError, match="pass span"):
        da.lipfit.mean("x", mask=sea)


def test_a_mask_may_lie_on_the_data_or_on_at():
    da, at = series([0, NAN, 2, 9.0], [0, 1, 2, 3]), [0.5, 1.5, 2.75]
    close(da.lipfit.fit(lb=1, at=at, mask=da.x < 3), [0.5, 1.5, NAN])
    close(da[:3].lipfit.fit(lb=1, at=at, mask=series([True, False, True], at)), [0.5, NAN, 2])
    close(core.fit(da.x, da.values, lb=1, mask=[True, True, True, False]), [0, 1, 2, NAN])


def test_a_mask_of_fractions_or_another_size_is_refused(field):
    da, sea = field
    with pytest.raises(ValueError, match="comparison"):
        da.lipfit.fit(GRID, mask=sea * 0.5)
    with pytest.raises(ValueError, match="give both labels"):
        da.lipfit.fit(GRID, mask=sea[:4].drop_vars("y"))
