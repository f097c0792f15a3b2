"""Predictors along an axis and at places without a station, beside each field's usual method."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from tests.accuracy import data, gaps


class Case(NamedTuple):
    """A Dataset along time, the variable to fill, its predictors, and the blocks to hide."""

    load: Callable
    name: str
    predictors: list
    length: int

    def trials(self, seeds=gaps.SEEDS):
        """The truth, what is kept and hidden of it, and the predictors."""
        table = self.load()
        truth = table[self.name].astype(float).expand_dims("site")
        for seed in seeds:
            yield (
                truth,
                *gaps.thinned(truth, gaps.blocks(self.length), seed),
                table[self.predictors],
            )


def _river(station):
    return data.rivers().isel(station=station, time=slice(-3650, None), drop=True)


_WEATHER = ["Rg", "Tair", "Tsoil", "VPD"]
CASES = {
    "Well level, 180 days": Case(data.well, "level", ["rain", "evaporation"], 180),
    **{
        f"Tharandt {name}, {days} day{'s' * (days > 1)}": Case(
            data.tower, name, _WEATHER, 48 * days
        )
        for name in ("NEE", "LE")
        for days in (1, 12)
    },
    "Marylebone NOx, 7 days": Case(partial(data.roadside, 17_520), "nox", ["ws", "wd"], 168),
    **{f"River {k}, 30 days": Case(partial(_river, k), "flow", ["precip"], 30) for k in (0, 6, 12)},
}


def _colorado(name, years=slice("1990", "1997")):
    return data.colorado()[name].sel(time=years)


NETWORKS = {
    "California ozone, ppb": lambda: data.california().sel(time="2005"),
    "Colorado tmax, °C": partial(_colorado, "tmax"),
    "Colorado tmin, °C": partial(_colorado, "tmin"),
    "Colorado precip, cm": partial(_colorado, "precip"),
    "Midwest ozone, ppb": data.midwest,
}


def left_out(da, fill, folds=5):
    """What `fill(stations, places)` gives for each fifth of the stations that are often read."""
    da = da[da.notnull().mean("time") > 0.3].astype(float)
    fold = np.random.default_rng(0).permutation(len(da)) % folds
    parts = [
        fill(da[fold != k], da[fold == k].coords.to_dataset().drop_dims("time"))
        for k in range(folds)
    ]
    return da[np.argsort(fold, kind="stable")], xr.concat(
        parts, "station", coords="minimal", compat="override", data_vars="all"
    )


def mapped(stations, places, method="fit", **keywords):
    keywords = {
        "across": "time",
        "predictors": "elevation" if "elevation" in places else None,
    } | keywords
    return getattr(stations.lipfit, method)("station", coords=("lat", "lon"), at=places, **keywords)
