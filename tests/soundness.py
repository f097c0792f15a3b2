"""Awkward records, and the limits within which any default fill, band and ensemble must stay.

The limits are those of the survey of real jobs: see docs/contributing.md.
"""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter
from scipy.stats import skew


def smooth_noise(rng, shape, sigma):
    z = gaussian_filter(rng.normal(size=shape), sigma, mode="wrap")
    return (z - z.mean()) / z.std()


def showers(z):
    return 5 * np.maximum(z - 0.5, 0) ** 2


#: From unit noise to each kind of reading. The last is the second, with rounding noise.
KINDS = {
    "skewed": lambda z: 20 * np.exp(0.9 * z),
    "zero-inflated": showers,
    "near-tied": lambda z: showers(z) + 1e-9 * np.sin(1e4 * z),
}


def grid_of(values):
    """Hourly frames, with time last."""
    rows, columns, times = values.shape
    coords = {
        "y": np.arange(float(rows)),
        "x": np.arange(float(columns)),
        "time": pd.date_range("2020", periods=times, freq="h"),
    }
    return xr.DataArray(values, coords)


def stations_in(field, rng, count):
    """Some of a grid's cells, as scattered stations."""
    cells = field.stack(station=("y", "x"), create_index=False).transpose("station", "time")
    return cells[np.sort(rng.choice(len(cells), count, replace=False))]


def blocks(rng, shape, length, share):
    return np.repeat(rng.random((*shape[:-1], shape[-1] // length + 1)) < share, length, -1)[
        ..., : shape[-1]
    ]


def straight_lines(kept):
    """Linear interpolation in time, which holds its ends level."""

    def joined(row):
        x, read = np.arange(row.size), np.isfinite(row)
        return np.interp(x, x[read], row[read])

    return kept.copy(data=np.apply_along_axis(joined, -1, kept.values))


def inverse_distance(stations, places):
    weights = 1 / ((stations.x - places.x) ** 2 + (stations.y - places.y) ** 2)
    return xr.dot(stations, weights) / weights.sum("station")


def interval_score(lower, upper, truth):
    return np.mean(
        upper - lower + 20 * (np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0))
    )


def check_sound(record, hidden, simple, band, members):
    """`hidden` holds the values of the whole `record` that are to be judged, and else NaN."""
    parts = hidden, simple, band.fit, band.lower, band.upper, members.mean("realization")
    scored = hidden.notnull().values
    truth, simple, fit, lower, upper, drawn = (
        p.transpose(*hidden.dims).values[scored] for p in parts
    )
    unit, banded = np.abs(simple - truth).mean(), np.isfinite(lower)
    squares = np.mean((fit - truth) ** 2) / np.mean((simple - truth) ** 2)
    assert np.sqrt(np.abs(fit - truth).mean() / unit * np.sqrt(squares)) <= 1.03
    assert banded.mean() >= 0.7

    # Values that lie close in time err together, so chance is judged from twenty stretches.
    stretches = np.nonzero(scored)[-1] * 20 // scored.shape[-1]
    for errors in (fit - truth, np.nan_to_num(drawn - truth)):
        chance = 2 * np.linalg.norm(np.bincount(stretches, errors - errors.mean())) / errors.size
        assert abs(errors.mean()) <= 0.35 * unit + chance

    truth, simple, lower, upper = (each[banded] for each in (truth, simple, lower, upper))
    assert np.mean((lower - 1e-6 <= truth) & (truth <= upper + 1e-6)) >= 0.8
    fixed = (simple + end for end in np.quantile(truth - simple, [0.05, 0.95]))
    assert interval_score(lower, upper, truth) <= 1.3 * interval_score(*fixed, truth)

    low, high = float(record.min()), float(record.max())
    allowed = (high - low) * (2 if skew(record.values, None) > 1 else 0.6)
    for part in (band.fit, band.lower, band.upper, members):
        assert low - allowed <= part.min() <= part.max() <= high + allowed
