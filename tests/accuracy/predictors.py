"""Predictors along an axis, beside each field's usual method."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tests.accuracy import classes, data, gaps
from tests.accuracy.scores import mae


class Case(NamedTuple):
    """A Dataset along time, the variable to fill, its predictors, and the blocks to hide."""

    load: Callable
    name: str
    predictors: list
    length: int
    peers: tuple = ("Boosted trees",)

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
    "Well level, 180 days": Case(
        data.well, "level", ["rain", "evaporation"], 180, ("Boosted trees", "Response function")
    ),
    **{
        f"Tharandt {name}, {days} day{'s' * (days > 1)}": Case(
            data.tower, name, _WEATHER, 48 * days, ("Boosted trees", "MDS")
        )
        for name in ("NEE", "LE")
        for days in (1, 12)
    },
    "Marylebone NOx, 7 days": Case(partial(data.roadside, 17_520), "nox", ["ws", "wd"], 168),
    **{f"River {k}, 30 days": Case(partial(_river, k), "flow", ["precip"], 30) for k in (0, 6, 12)},
    "NO2, 7 days": Case(data.town, "no2", ["bg.no2", "ws", "wd", "air_temp"], 168),
}


def boosted_trees(kept, predictors):
    """scikit-learn's defaults, on the present values, the hour and the day of the year."""
    from sklearn.ensemble import HistGradientBoostingRegressor

    time, read = kept.time.dt, np.isfinite(kept.values)
    x = np.column_stack([*predictors.values(), time.hour + time.minute / 60, time.dayofyear])
    return HistGradientBoostingRegressor(random_state=0).fit(x[read], kept[read]).predict(x)


def marginal_distribution_sampling(kept, predictors):
    """The mean of half-hourly readings in like weather, or else at the same time of day, in ever
    wider windows (Reichstein et al., 2005). The tolerances are those of REddyProc."""
    y, weather = kept.values, np.array([predictors[name] for name in ("Rg", "Tair", "VPD")])
    windows = [(3, 7), (3, 14), (1, 7), (0, 0.5), (0, 1), (0, 2)]
    windows += [(count, days) for count in (3, 1) for days in range(14, 71, 7)] + [(0, 210)]
    filled, read = y.copy(), np.flatnonzero(np.isfinite(y))
    for i in np.flatnonzero(np.isnan(y)):
        tolerances = np.array([[np.clip(weather[0, i], 20, 50)], [2.5], [5.0]])
        for count, days in windows:
            near = read[slice(*read.searchsorted([i - 48 * days - 2, i + 48 * days + 3]))]
            like = (abs(weather[:, near] - weather[:, [i]]) < tolerances)[:count].all(axis=0)
            if (near := near[like if count else (near - i + 2) % 48 <= 4]).size > 1:
                filled[i] = y[near].mean()
                break
    return filled


def response_function(kept, predictors):
    """Pastas: a gamma response to rain less evaporation, with AR(1) noise that is kriged too."""
    import pastas

    pastas.set_log_level("ERROR")
    read, stresses = kept.to_series().dropna(), (v.to_series() for v in predictors.values())
    model = pastas.Model(read)
    model.add_stressmodel(pastas.RechargeModel(*stresses, pastas.Gamma(), "recharge"))
    model.add_noisemodel(pastas.ArNoiseModel())
    model.solve(report=False)
    days = kept.indexes["time"]
    usual = model.simulate(tmin=days[0], tmax=days[-1]).reindex(days).to_numpy()
    at = np.flatnonzero(kept.notnull())
    ties = np.exp(
        -abs(np.arange(days.size)[:, None] - at) / model.parameters.optimal["noise_alpha"]
    )
    return usual + ties @ np.linalg.solve(ties[at], (kept.values - usual)[at])


PEERS = {
    "Boosted trees": boosted_trees,
    "MDS": marginal_distribution_sampling,
    "Response function": response_function,
}


def along_axis(case, seeds=gaps.SEEDS):
    """Errors over the straight line's, by method; and our worst class over the line's."""
    found, trials = [], []
    for truth, kept, hidden, predictors in case.trials(seeds):
        fits = {"xlipfit": kept.lipfit.fit(predictors=predictors), "Alone": kept.lipfit.fit()}
        with warnings.catch_warnings(action="ignore"):
            fits |= {k: kept.copy(data=[PEERS[k](kept[0], predictors)]) for k in case.peers}
        line = kept.lipfit.fit(method="linear")
        found.append([mae(fit, truth, hidden) / mae(line, truth, hidden) for fit in fits.values()])
        errors = abs(fits["xlipfit"] - truth), abs(line - truth)
        trials.append((*errors, hidden, classes.in_time(truth, kept)))
    return dict(zip(fits, np.mean(found, axis=0), strict=True)), classes.worst(trials)
