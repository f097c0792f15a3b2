"""Slow and obvious versions of the formulas, on full distance matrices.

`d` is queries by sites, or sites by sites for a curve. NaN in `y` is a missing reading.
"""

import numpy as np
from scipy.optimize import linprog


def line_distance(a, b, period=None):
    d = np.abs(np.subtract.outer(np.asarray(a, float), np.asarray(b, float)))
    return d if period is None else np.minimum(d % period, period - d % period)


def flat_distance(a, b):
    return np.linalg.norm(np.asarray(a)[:, None] - np.asarray(b), axis=2)


def sphere_distance(a, b):
    """In km, between rows of latitude and longitude, by Vincenty's formula."""
    (lat_a, lon_a), (lat_b, lon_b) = np.radians(a).T[:, :, None], np.radians(b).T
    east = np.cos(lat_b) * np.sin(lon_b - lon_a)
    north = np.cos(lat_a) * np.sin(lat_b) - np.sin(lat_a) * np.cos(lat_b) * np.cos(lon_b - lon_a)
    along = np.sin(lat_a) * np.sin(lat_b) + np.cos(lat_a) * np.cos(lat_b) * np.cos(lon_b - lon_a)
    return 6371.0088 * np.arctan2(np.hypot(east, north), along)


def envelopes(d, y, m):
    return np.nanmax(y - m * d, axis=1), np.nanmin(y + m * d, axis=1)


def curve(d, y, lbs):
    return np.array([np.nanmax(np.subtract.outer(y, y) - m * d) / 2 for m in np.atleast_1d(lbs)])


def inverse(d, y, bd):
    excess = np.nan_to_num(np.abs(np.subtract.outer(y, y)) - 2 * bd)
    if (excess[d == 0] > 0).any():
        return np.inf
    return (excess[d > 0] / d[d > 0]).max(initial=0.0)


def band(d, y, lbs, bds, k=2):
    pairs = [(*envelopes(d, y, m), k * s) for m, s in zip(lbs, bds, strict=True)]
    return (
        np.max([low - slack for low, _, slack in pairs], axis=0),
        np.min([up + slack for _, up, slack in pairs], axis=0),
    )


def extreme_trend(d_sites, d_query, y, m, bd, sign):
    """The highest (sign 1) or lowest value of any admissible trend at one query, by LP."""
    keep = np.isfinite(y)
    d = np.pad(d_sites[np.ix_(keep, keep)], (0, 1))
    d[-1, :-1] = d[:-1, -1] = d_query[keep]
    i, j = np.nonzero(~np.eye(len(d), dtype=bool))
    slopes = np.eye(len(d))[i] - np.eye(len(d))[j]
    box = [(value - bd, value + bd) for value in y[keep]] + [(None, None)]
    result = linprog(-sign * np.eye(len(d))[-1], slopes, m * d[i, j], bounds=box)
    assert result.success
    return result.x[-1]


def weights(at, x, method, period=None):
    """Queries by readings: how each baseline weights readings at distinct positions `x`."""
    if method == "mean":
        return np.full((len(at), len(x)), 1 / len(x))
    if method == "linear":
        order = np.argsort(x)
        columns = [np.interp(at, x[order], unit[order], period=period) for unit in np.eye(len(x))]
        return np.transpose(columns)
    return np.eye(len(x))[line_distance(at, x, period).argmin(axis=1)]


def random_line(rng, periodic, repeats=True):
    """Shuffled labels, readings with gaps, and a period that the record may exceed."""
    n = rng.integers(2, 25)
    x = rng.integers(0, 40, n) / 4 if repeats else rng.uniform(0, 10, n)
    y = rng.normal(size=n) * 3
    y[1:][rng.random(n - 1) < 0.4] = np.nan
    return x, y, float(rng.choice([3.0, 7.25, 12.0])) if periodic else None
