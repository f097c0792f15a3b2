"""The default fit in space, beside the usual interpolators."""

from functools import partial

import numpy as np
from scipy.interpolate import griddata
from scipy.ndimage import correlate1d, distance_transform_edt, gaussian_filter
from scipy.spatial import cKDTree

from tests.accuracy import classes, data
from tests.accuracy.scores import mae

GRID = {"dim": ("latitude", "longitude")}
STATIONS = {"dim": "station", "coords": ("lat", "lon")}


def clouds(field, size, seed, share=0.2):
    """The highest share of white noise smoothed over `size` cells, anew at each time."""
    noise = np.random.default_rng(seed).normal(size=field.shape)
    smooth = gaussian_filter(noise, size, mode=("reflect", "wrap"), axes=(1, 2))
    return field.notnull() & (smooth > np.quantile(smooth, 1 - share, axis=(1, 2), keepdims=True))


def outages(field, seed):
    """Each value is hidden with a chance of a fifth."""
    return field.notnull() & (np.random.default_rng(seed).random(field.shape) < 0.2)


def roughness(fit, kept):
    """Over 8 cells from any reading, the 99.9th percentile of the fill's Laplacian, in standard
    deviations of the readings."""
    apart = distance_transform_edt(kept.isnull(), [1e9, 1, 1][-kept.ndim :])
    bends = sum(correlate1d(fit.values.astype(float), [1, -2, 1], axis) for axis in (-1, -2))
    inner = ..., slice(1, -1), slice(1, -1)
    return np.quantile(abs(bends[inner][apart[inner] > 8]), 0.999) / float(kept.std())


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


def pykrige(places, values, wanted):
    """Ordinary kriging from 32 readings, with an exponential variogram fitted to a sample."""
    from pykrige.ok import OrdinaryKriging

    scale, step = [1, np.cos(np.radians(places[:, 0].mean()))], len(values) // 1500 + 1
    fitted = OrdinaryKriging(
        *(places * scale)[::step].T, values[::step], "exponential", nlags=20, weight=True
    )
    sill, reach, nugget = fitted.variogram_model_parameters
    model = OrdinaryKriging(
        *(places * scale).T, values, "exponential", [sill + nugget, reach, nugget]
    )
    return model.execute("points", *(wanted * scale).T, backend="loop", n_closest_points=32)[0]


PEERS = {
    "Inverse distance": inverse_distance,
    "`griddata`, linear": partial(triangulated, method="linear"),
    "`griddata`, cubic": partial(triangulated, method="cubic"),
    "PyKrige": pykrige,
}


def _refill(peer, kept, hidden, names):
    kept, hidden = kept.transpose("time", ...), hidden.transpose("time", ...)
    places = np.stack([kept[name].broadcast_like(kept[0]) for name in names], -1).astype(float)
    filled = kept.astype(float)
    for step, wanted in zip(filled.values, hidden.values, strict=True):
        known = np.isfinite(step)
        step[wanted] = peer(places[known], step[known], places[wanted])
    return filled


def our_error(field, hidden, where, **keywords):
    return mae(field.where(~hidden).lipfit.fit(**where, **keywords), field, hidden)


def swiss():
    """The contest's split, with its metres as small angles so that the peers can take them."""
    table = data.swiss_rain()
    field = table.rain_true.assign_coords(lat=table.y / 111_195, lon=table.x / 111_195)
    return field.expand_dims(time=1)


def contest(field, seed):
    return field.notnull() & data.swiss_rain().rain.isnull()


#: The data, what hides some of it, where it lies, and the seeds.
FIELDS = {
    "OSTIA, small holes, K": (lambda: data.ostia()[::9], partial(clouds, size=1), GRID, range(5)),
    "OSTIA, large holes, K": (lambda: data.ostia()[::9], partial(clouds, size=4), GRID, range(5)),
    "Air temperature, K": (
        lambda: data.air_temperature()[::40],
        partial(clouds, size=4, share=1 / 3),
        GRID,
        range(2),
    ),
    "Terrain, m": (
        partial(data.relief, "jacksboro_fault_dem.npz", "elevation"),
        partial(clouds, size=8, share=1 / 3),
        GRID,
        range(5),
    ),
    "Coastal relief, m": (
        partial(data.relief, "topobathy.npz", "topo"),
        partial(clouds, size=8, share=1 / 3),
        GRID,
        range(5),
    ),
    "Midwest ozone, ppb": (data.midwest, outages, STATIONS, range(5)),
    "Swiss rain, 0.1 mm": (swiss, contest, STATIONS, [0]),
}


def by_class(name):
    """Our worst class beside linear `griddata`; and on a grid, the roughness of our worst fill."""
    load, hide, where, seeds = FIELDS[name]
    field, trials, rough = load(), [], []
    for hidden in (hide(field, seed=seed) for seed in seeds):
        kept, names = field.where(~hidden), where.get("coords", where["dim"])
        fits = kept.lipfit.fit(**where), _refill(PEERS["`griddata`, linear"], kept, hidden, names)
        trials.append((*(abs(fit - field) for fit in fits), hidden, classes.in_space(field, kept)))
        if field.ndim == 3 and field.notnull().all():
            rough.append(roughness(fits[0], kept))
    return classes.worst(trials), max(rough, default=None)


def peer_error(peer, field, hidden, where):
    names = where.get("coords", where["dim"])
    return mae(_refill(peer, field.where(~hidden), hidden, names), field, hidden)
