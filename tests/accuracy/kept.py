"""A network's last quarters, each filled from a model that was learned before it."""

import warnings
from typing import NamedTuple

import numpy as np
import xarray as xr

from tests.accuracy import data
from tests.accuracy.scores import mae, score

#: By name: what gives the network, the steps in its "quarter", and the steps in a unit of gap.
NETWORKS = {
    "California ozone": (data.california, 91, 1),
    "French river flow": (lambda: data.rivers().flow[:, -2200:], 91, 1),
    "French rain": (lambda: data.rivers().precip[:, -2200:], 91, 1),
    "Beijing NO2, hourly": (lambda: data.station_file("hourly_air.nc").no2, 2184, 4),
    "Australian tides, hourly": (lambda: data.tides()[:, -12_000:], 2184, 4),
    "Colorado tmax, three years of months": (
        lambda: data.colorado_tmax().isel(time=slice(-480, None)).dropna("station", thresh=400),
        36,
        1,
    ),
}


class Quarter(NamedTuple):
    """The two errors are MAEs over that of learning again from the history and the quarter."""

    from_model: float
    by_itself: float
    coverage: float
    #: The most that any fill moves, in its station's deviations, as a third of a quarter is added
    #: at least 60 steps after it. A gap that was still open then does not count.
    moved: float


def _hidden(rng, shape, unit):
    """Return a mask of a fifth of each row, in gaps of 1 to 20 units."""
    mask = np.zeros(shape, bool)
    for row in mask:
        while row.mean() < 0.2:
            start = rng.integers(row.size)
            row[start : start + unit * rng.choice([1, 1, 2, 3, 7, 20])] = True
    return mask


def quarter(name, back):
    """Return the scores of the quarter that ends so many quarters `back` from the record's end."""
    load, size, unit = NETWORKS[name]
    whole = load().transpose(..., "time").astype(float)
    end, together = whole.sizes["time"] - back * size, {"across": "station"}
    history, truth = whole[:, : end - size], whole[:, end - size : end]
    new = truth.where(~_hidden(np.random.default_rng(back), truth.shape, unit))
    both = xr.concat([history, new], "time")
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        model = history.lipfit.learn(**together)
        band = new.lipfit.band(model=model, coverage=0.9)
        again, alone = (each.lipfit.fit(**together)[:, -size:] for each in (both, new))
        before, after = (each.lipfit.fit(model=model) for each in (both[:, : -size // 3], both))
    hidden = truth.notnull() & new.isnull() & alone.notnull() & (history.count("time") > 100)
    ours, best = score(band, truth, hidden), mae(again, truth, hidden)
    readings = both[:, : before.sizes["time"]].notnull().cumsum("time")
    closed = readings < readings.max("time")
    moved = (abs(after - before).where(closed) / whole.std("time"))[:, :-60].max()
    return Quarter(ours.mae / best, mae(alone, truth, hidden) / best, ours.inside, float(moved))


def quarters(name, count=3):
    """Return the mean scores of the last quarters that have a history, and the greatest move."""
    load, size, _ = NETWORKS[name]
    found = [quarter(name, k) for k in range(min(count, load().sizes["time"] // size - 1))]
    return Quarter(*np.mean(found, axis=0)[:-1], max(each.moved for each in found))
