"""Real records that are averaged over cells, and put back on their own steps."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from tests.accuracy import data


class Case(NamedTuple):
    """`groups` numbers each step's cell. With `every`, each so many stations is coarse in turn."""

    load: object
    groups: object
    every: int | None = None


def _months(time):
    return (12 * time.dt.year + time.dt.month).values


def _runs(length):
    return lambda time: np.arange(time.size) // length


def _weekends(time):
    return np.cumsum(~time.dt.dayofweek.isin([6, 0]).values)


def _midwest():
    ozone = data.midwest().resample(time="D").asfreq().transpose(..., "time")
    return ozone[ozone.notnull().mean("time") > 0.9]


def _recent(name):
    return lambda: data.rivers()[name].isel(time=slice(-1826, None))


CASES = {
    "Tharandt air temperature, 3 hours to half hours": Case(
        lambda: data.at_tharandt("Tair"), _runs(6)
    ),
    "Dutch evaporation, months to days": Case(
        lambda: data.at_well("evaporation").sel(time=slice("2000", "2009")), _months
    ),
    "California ozone, weeks to days": Case(data.california, _runs(7), 6),
    "French rain, months to days": Case(_recent("precip"), _months, 2),
    "French rain, Saturday to Monday": Case(_recent("precip"), _weekends, 4),
    "French river flow, months to days": Case(_recent("flow"), _months, 2),
    "Midwest ozone, weeks to days": Case(_midwest, _runs(7), 12),
}


def coarsened(truth, groups, row):
    """The records over (station, time), with one of them as means on its cells' last labels.

    Returns those, and the start and end of each reading's cell.
    """
    first = np.flatnonzero(np.diff(groups, prepend=groups[0] - 1))
    stop, time = np.append(first[1:], groups.size), truth.time.values
    values = truth.values.astype(float)
    means = np.add.reduceat(values[row], first) / (stop - first)
    values[row] = np.nan
    values[row, stop - 1] = means
    start, end = np.full((2, *values.shape), np.datetime64("NaT"), time.dtype)
    start[row, stop - 1], end[row, stop - 1] = time[first], time[stop - 1] + (time[1] - time[0])
    return truth.copy(data=values), tuple(
        xr.DataArray(part, dims=truth.dims) for part in (start, end)
    )


def _usual(truth, means, groups, row):
    """Steps, or in a network the best neighbour: scaled to each cell for rain, and else shifted."""
    if len(truth) == 1:
        return means
    others = np.delete(truth.interpolate_na("time").values, row, axis=0)
    theirs = pd.DataFrame(others.T).groupby(groups).transform("mean")
    best = theirs.corrwith(pd.Series(means)).idxmax()
    series, level = others[best], theirs[best].to_numpy()
    if (series == 0).mean() < 0.1:
        return series + means - level
    return np.where(level > 0, series * means / np.where(level > 0, level, 1), means)


def scores(case, coverage=0.9):
    """Within the cells: our MAE, the usual method's, and the share that the band held, or NaN."""
    truth = case.load().transpose(..., "time")
    groups, found = case.groups(truth.time), []
    across = truth.dims[0] if case.every else None
    for row in range(0, len(truth), case.every or 1):
        coarse, cells = coarsened(truth, groups, row)
        band = coarse.lipfit.band(cells=cells, across=across, coverage=coverage).isel(
            {truth.dims[0]: row}
        )
        own = truth.values[row]
        by_cell = pd.Series(own).groupby(groups)
        means = by_cell.transform(lambda part: part.mean(skipna=False)).to_numpy()
        inside = np.where(band.lower.notnull(), (band.lower <= own) & (own <= band.upper), np.nan)
        parts = abs(band.fit.values - own), abs(_usual(truth, means, groups, row) - own), inside
        found.append(np.array(parts)[:, np.isfinite(means) & (by_cell.transform("size") > 1)])
    ours, usual, inside = np.hstack(found)
    return ours.mean(), np.nanmean(usual), inside.mean()


def samplers(year, rng):
    """Each station's three samples of 7 to 21 days, one in each third of the year."""
    shape, time = (len(year), 3), year.time.values
    lengths = rng.integers(7, 22, shape)
    first = 121 * np.arange(3) + rng.integers(0, 121 - lengths)
    values = [
        [
            np.nanmean(row[a : a + n]) if np.isfinite(row[a : a + n]).any() else np.nan
            for a, n in zip(*cells, strict=True)
        ]
        for row, *cells in zip(year.values, first, lengths, strict=True)
    ]
    dims = year.dims[0], "sample"
    coords = dict(year.isel(time=0, drop=True).coords)
    coords |= {"out": (dims, time[first]), "back": (dims, time[first + lengths])}
    return xr.DataArray(values, coords, dims, attrs=year.attrs)


def annual_means(seeds=10, coverage=0.9):
    """Each California station in turn is a home, and the others are its monitors.

    Returns the annual mean's MAE, that of the ratio to the network, the share of annual means that
    their interval held, and the share of days that the band held.
    """
    year, found = data.california().sel(time="2005").transpose(..., "time"), []
    for seed in range(seeds):
        homes = samplers(year, np.random.default_rng(seed))
        for k, (home, truth) in enumerate(zip(homes, year, strict=True)):
            monitors = year.drop_isel(station=k)
            keywords = {"monitors": monitors, "cells": ("out", "back"), "coverage": coverage}
            mean, band = home.lipfit.mean(**keywords), home.lipfit.borrow(**keywords)
            network, level = monitors.mean("station"), truth.mean()
            during = network.where((network.time >= home.out) & (network.time < home.back)).mean(
                "time"
            )
            ratio = home.mean() / during.mean() * network.mean()
            days = ((band.lower <= truth) & (truth <= band.upper))[truth.notnull()].mean()
            held = mean.lower <= level <= mean.upper
            found.append([abs(mean.fit - level), abs(ratio - level), held, days])
    return np.mean(np.array(found, float), axis=0)
