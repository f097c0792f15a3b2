"""The default fit and band in space, beside the usual interpolators."""

from functools import partial

import numpy as np
from scipy.interpolate import griddata
from scipy.ndimage import gaussian_filter
from scipy.spatial import cKDTree

from tests.accuracy.scores import mae, score

GRID = {"dim": ("latitude", "longitude")}
STATIONS = {"dim": "station", "coords": ("lat", "lon")}


def clouds(field, size, seed):
    """The highest fifth of white noise smoothed over `size` cells, anew at each time."""
    noise = np.random.default_rng(seed).normal(size=field.shape)
    smooth = gaussian_filter(noise, size, mode=("reflect", "wrap"), axes=(1, 2))
    return field.notnull() & (smooth > np.quantile(smooth, 0.8, axis=(1, 2), keepdims=True))


def outages(field, seed):
    """Each value is hidden with a chance of a fifth."""
    return field.notnull() & (np.random.default_rng(seed).random(field.shape) < 0.2)


def _on_sphere(places):
    lat, lon = np.radians(places).T
    return np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]


def inverse_distance(places, values, wanted, count=8):
    """Weights of 1 / distance² on the nearest readings."""
    apart, index = cKDTree(_on_sphere(places)).query(_on_sphere(wanted), range(1, count + 1))
    return np.average(values[index], axis=1, weights=np.maximum(apart, 1e-12) ** -2.0)


def nearest(places, values, wanted):
    return inverse_distance(places, values, wanted, count=1)


def triangulated(places, values, wanted, method):
    """`griddata` on a flat map. Beyond the readings' hull it has no value, so take the nearest."""
    scale = [1, np.cos(np.radians(places[:, 0].mean()))]
    found = griddata(places * scale, values, wanted * scale, method)
    return np.where(np.isnan(found), nearest(places, values, wanted), found)


PEERS = {
    "Nearest neighbour": nearest,
    "Inverse distance": inverse_distance,
    "`griddata`, linear": partial(triangulated, method="linear"),
    "`griddata`, cubic": partial(triangulated, method="cubic"),
}


def _refill(peer, kept, hidden, names):
    kept, hidden = kept.transpose("time", ...), hidden.transpose("time", ...)
    places = np.stack([kept[name].broadcast_like(kept[0]) for name in names], -1).astype(float)
    filled = kept.astype(float)
    for step, wanted in zip(filled.values, hidden.values, strict=True):
        known = np.isfinite(step)
        step[wanted] = peer(places[known], step[known], places[wanted])
    return filled


def lipfit_score(field, hidden, where):
    return score(field.where(~hidden).lipfit.band(**where), field, hidden)


def peer_error(peer, field, hidden, where):
    names = where.get("coords", where["dim"])
    return mae(_refill(peer, field.where(~hidden), hidden, names), field, hidden)
