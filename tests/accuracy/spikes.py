"""Planted faults that `screen` finds, and real readings that it removes."""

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
NETWORKS = {
    "California ozone": data.california,
    "Midwest ozone": data.midwest,
    "Colorado's monthly maxima": data.colorado_tmax,
    "Colorado's monthly rain": lambda: data.colorado().precip,
    "River flow": lambda: data.rivers().flow,
    "Rain": lambda: data.rivers().precip,
}


def removed(da, across=None):
    """The share of the real readings, and of their total."""
    gone = da.where(da.lipfit.screen(spikes=True, stuck=True, across=across).isnull())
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


def residual_deviations(da):
    """Each station's RMS error, where `across` fills stretches of 20 labels, each in its turn."""
    folds = (np.arange(da.time.size) // 20 + np.arange(len(da))[:, None]) % 8
    fills = [da.where(folds != fold).lipfit.fit(across="station").values for fold in range(8)]
    errors = np.choose(folds, fills) - da
    return np.sqrt((errors**2).mean("time")).values


def found_offsets(da, count=60):
    """The share of offsets of four residual deviations, 20 labels long, that are mostly removed.

    There is at most one in each station and in 800 values. It never makes an amount negative.
    """
    rng, sizes, found = np.random.default_rng(0), 4 * residual_deviations(da), []
    whole = np.lib.stride_tricks.sliding_window_view(da.notnull().values, 20, axis=1).all(axis=2)
    rows = np.flatnonzero(whole.any(axis=1) & np.isfinite(sizes))
    at_once = int(np.clip(len(da) * da.time.size // 800, 1, min(rows.size, count)))
    while len(found) < count:
        values, planted = da.values.copy(), []
        for row in rng.choice(rows, at_once, replace=False):
            start = rng.choice(np.flatnonzero(whole[row]))
            planted.append((row, slice(start, start + 20)))
            only_up = da.min() >= 0 and values[planted[-1]].min() < sizes[row]
            values[planted[-1]] += sizes[row] * (1 if only_up else rng.choice([-1, 1]))
        screened = da.copy(data=values).lipfit.screen(across="station").values
        found += [np.isnan(screened[each]).mean() > 0.75 for each in planted]
    return np.mean(found)
