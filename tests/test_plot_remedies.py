"""Each remedy that an error of `plot` gives as code leads to a drawing."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xlipfit  # noqa: F401
from tests.helpers import stations

PAIR = {"lb": 9, "bd": 0}
MANY = stations(np.random.default_rng(0), count=12, days=30)
GRID = xr.DataArray(np.arange(18.0).reshape(2, 3, 3), dims=("time", "y", "x"))


def maps(**keywords):
    return GRID.lipfit.band(("y", "x"), **PAIR).lipfit.plot(**keywords)


def series(**keywords):
    return MANY.lipfit.band(**PAIR).lipfit.plot(**keywords)


def both(**keywords):
    band = xr.Dataset({"a": MANY[:2], "b": MANY[:2]}).lipfit.band(**PAIR)
    return band.lipfit.plot(col="station", **keywords)


def curve(**keywords):
    return MANY[0].lipfit.lbbd().lipfit.plot(**keywords)


def one(**keywords):
    return MANY[0].lipfit.band(**PAIR).lipfit.plot(**keywords)


REMEDIES = {
    "pass col='time'": (lambda: maps(hue="time"), lambda: maps(col="time")),
    "row='time'": (maps, lambda: maps(row="time")),
    "isel(time=0)": (maps, lambda: GRID.lipfit.band(("y", "x"), **PAIR).isel(time=0).lipfit.plot()),
    "col='station', col_wrap=4": (series, lambda: series(col="station", col_wrap=4)),
    "variable='a'": (both, lambda: both(variable="a")),
    "tune()": (lambda: curve(pair=3), lambda: curve(pair=MANY[0].lipfit.tune())),
    "(lb, bd)": (lambda: curve(pair=xr.Dataset()), lambda: curve(pair=(1, 1))),
    "band(curve=...)": (
        lambda: one(within=MANY[0]),
        lambda: one(within=MANY[0].lipfit.band(curve=MANY[1].lipfit.lbbd())),
    ),
    "real numbers": (lambda: MANY[0].astype(str).lipfit.plot(), lambda: MANY[0].lipfit.plot()),
    "sel()": (
        lambda: MANY.lipfit.validate(**PAIR).lipfit.plot(hue="station"),
        lambda: MANY.lipfit.validate(**PAIR).sel(station="s0").lipfit.plot(),
    ),
}


@pytest.mark.parametrize("words", REMEDIES)
def test_a_remedy_draws(words):
    broken, mended = REMEDIES[words]
    with pytest.raises((ValueError, TypeError)) as caught:
        broken()
    assert words in str(caught.value)
    mended()
    assert any(ax.has_data() for ax in plt.gcf().axes)
    plt.close("all")
