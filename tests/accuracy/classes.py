"""Kinds of hidden value, so that an average cannot hide a bad one."""

import warnings
from collections import defaultdict

import numpy as np
import xarray as xr
from scipy.ndimage import distance_transform_edt

#: A class is scored if it holds this many hidden values.
_FEWEST = 100
_SEASONS = "DJF", "MAM", "JJA", "SON"


def _by_level(truth, dims):
    with warnings.catch_warnings(action="ignore"):  # A location may have no value.
        low, high = truth.quantile([0.05, 0.95], dims).drop_vars("quantile")
    return {"peaks": truth > high, "troughs": truth < low}


def _deepest(depth, hidden):
    return depth > depth.where(hidden).quantile(0.9).item()


def in_time(truth, kept, levels=True):
    """Seasons, days and nights, open ends, the tenth that is furthest from a reading and, by
    `levels`, each location's highest and lowest twentieth."""
    read, time = kept.notnull(), truth.time
    passed = read.cumsum("time")
    steps = [1 if dim == "time" else 1e9 for dim in kept.dims]
    depth = kept.copy(data=distance_transform_edt(~read, steps))
    found = {"ends": (passed == 0) | (passed == read.sum("time"))}
    found["long gaps"] = _deepest(depth, truth.notnull() & ~read & (depth < 1e9))
    if time.dtype.kind in "MO":
        found |= {season: time.dt.season == season for season in _SEASONS}
        if np.unique(time.dt.hour).size > 4:
            found |= {"days": (day := abs(time.dt.hour - 11.5) < 6), "nights": ~day}
    return found | (_by_level(truth, "time") if levels else {})


def in_space(truth, kept):
    """Each field's highest and lowest twentieth and, on a grid, the tenth that lies deepest."""
    found = _by_level(truth, [dim for dim in truth.dims if dim != "time"])
    if truth.ndim == 3:
        depth = kept.copy(data=distance_transform_edt(kept.isnull(), [1e9, 1, 1]))
        found["deep"] = _deepest(depth, truth.notnull() & kept.isnull())
    return found


def ratios(trials):
    """By class, the sum of one array over that of another. A trial holds both, what is hidden,
    and the classes."""
    sums = defaultdict(lambda: np.zeros(3))
    for above, below, hidden, classes in trials:
        for name, members in classes.items():
            chosen = (hidden & members).transpose(*hidden.dims).values
            parts = (xr.broadcast(hidden, each)[1].values[chosen] for each in (above, below))
            sums[name] += [*(part.sum(dtype=float) for part in parts), chosen.sum()]
    return {name: a / b for name, (a, b, count) in sums.items() if count >= _FEWEST and b > 0}


def worst(trials, choose=max, show="{:.2f}".format):
    found = ratios(trials)
    return (
        f"{show(found[name])}, {name}" if (name := choose(found, key=found.get, default="")) else ""
    )
