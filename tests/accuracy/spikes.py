"""Planted spikes that `screen` finds, and real readings that it removes."""

import numpy as np

from tests.accuracy import data

RECORDS = {
    "California ozone": data.california,
    "Midwest ozone": data.midwest,
    "NO2": data.no2,
    "Marylebone": data.marylebone,
    "Tides": data.tides,
    "River flow": lambda: data.rivers().flow,
    "Rain": lambda: data.rivers().precip,
}


def removed(da):
    """The share of the real readings, and of their total."""
    gone = da.where(da.lipfit.screen(spikes=True, stuck=True).isnull())
    return float(gone.count() / da.count()), float(gone.sum() / da.sum())


def found(da):
    """The share of spikes of ten standard deviations, up or down, planted at one label in 200."""
    rng = np.random.default_rng(0)
    planted = da.notnull() & (
        (np.arange(da.shape[1]) + rng.integers(200, size=(len(da), 1))) % 200 == 0
    )
    spiked = da + 10 * da.std("time") * planted * rng.choice([-1, 1], da.shape)
    return float((planted & spiked.lipfit.screen(spikes=True).isnull()).sum() / planted.sum())


def found_stuck(da):
    """The share of runs of 48 labels, one in each series, at the reading that it starts with."""
    values, rng, runs = da.values.copy(), np.random.default_rng(0), []
    for row, y in enumerate(values):
        if (starts := np.flatnonzero(y[:-48] > np.nanmin(y))).size:
            start = rng.choice(starts)
            y[start : start + 48] = y[start]
            runs.append((row, start))
    screened = da.copy(data=values).lipfit.screen(stuck=True).values
    return np.mean([np.isnan(screened[run]) for run in runs])
