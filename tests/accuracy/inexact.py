"""Real records that are censored at a limit or dimmed by cloud, and simulated uncertain ones."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtri

from tests.accuracy import data

SHARES = 0.2, 0.4, 0.6


def _years(name):
    """Marylebone's daily means from 1998 to 2003, with each year as a location."""
    daily = data.at_marylebone(name)[0].resample(time="D").mean().astype(float)
    years = [daily.sel(time=str(year)).values[:365] for year in range(1998, 2004)]
    return xr.DataArray(years, {"time": daily.time[:365]}, ("station", "time"))


def _ozone():
    return data.california().sel(time="2005").transpose(..., "time").astype(float)


def _with_neighbours():
    """Every fifth station, and as its predictor the mean of the three that follow it best."""
    ozone = _ozone()
    best = np.argsort(-np.corrcoef(ozone))[::5, 1:4]
    return ozone[::5], {"predictors": ozone[::5].copy(data=ozone.values[best].mean(axis=1))}


def _beijing(name):
    hourly = data.station_file("hourly_air.nc")[name].transpose(..., "time")
    return hourly.resample(time="D").mean().astype(float), {}


#: By name: what gives the true records over (station, time), and the keywords to fill them with.
CENSORED = {
    "Marylebone SO2": lambda: (_years("so2"), {}),
    "… with NOx as a predictor": lambda: (_years("so2"), {"predictors": _years("nox")}),
    "California ozone": lambda: (_ozone()[::5], {}),
    "… with its neighbours as a predictor": _with_neighbours,
    "… all censored, `across` the stations": lambda: (_ozone(), {"across": "station"}),
    "French river flow": lambda: (data.rivers().flow[::2, :730].astype(float), {}),
    "Beijing NO2": lambda: _beijing("no2"),
    "Beijing PM2.5": lambda: _beijing("pm25"),
}


class Censored(NamedTuple):
    """The errors of the mean are in percent. The last two are shares that 90% intervals held."""

    ours: float
    half_limit: float
    ros: float
    #: The MAE at the censored values, over that of half the limit.
    at_values: float
    values_held: float
    means_held: float


def ros_mean(detected, unseen):
    """The mean by robust regression on order statistics, for one limit and lognormal values."""
    detected = np.sort(detected[np.isfinite(detected)])
    share = unseen / (unseen + detected.size)
    above = share + (1 - share) * np.arange(1, detected.size + 1) / (detected.size + 1)
    line = np.polyfit(ndtri(above), np.log(detected), 1)
    below = np.exp(np.polyval(line, ndtri(share * np.arange(1, unseen + 1) / (unseen + 1))))
    return np.append(detected, below).mean()


def censored(name, share):
    """The scores when each record is censored at its own quantile."""
    truth, keywords = CENSORED[name]()
    limit, mean = truth.quantile(share, "time").drop_vars("quantile"), truth.mean("time")
    under, read = truth < limit, truth.notnull()
    seen, keywords = truth.where(~under), keywords | {"limits": (0, limit.where(under))}
    band = seen.lipfit.band(coverage=0.9, **keywords)
    members = seen.lipfit.sample(n=100, **keywords).where(read).mean("time")
    low, high = members.quantile([0.05, 0.95], "realization")
    fills = band.fit.where(read), truth.where(~under, limit / 2)
    ros = mean.copy(data=[*map(ros_mean, seen.values, under.sum("time").values)])
    of_means = [
        100 * abs(each / mean - 1).mean() for each in (*(f.mean("time") for f in fills), ros)
    ]
    ours, half = ((abs(fill - truth) / mean).where(under).mean() for fill in fills)
    held = ((band.lower <= truth) & (truth <= band.upper)).where(under).mean()
    return Censored(
        *map(float, [*of_means, ours / half, held, ((low <= mean) & (mean <= high)).mean()])
    )


COVARIANCES = {
    "Exponential": lambda d: np.exp(-d / 15),
    "Matérn 3/2": lambda d: (1 + d / 9) * np.exp(-d / 9),
    "Exponential with a cycle": lambda d: np.exp(-d / 8) / 2 + np.cos(d / 8) * np.exp(-d / 2000),
    "Gaussian": lambda d: np.exp(-((d / 10) ** 2) / 2),
}


def against_dense(name, in_space=False, seeds=8):
    """The RMSE in the gaps with and without `uncertainty`, over that of the true model's solve."""
    squares = np.zeros(3)
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        points = rng.uniform(0, 100, (600, 2)) if in_space else np.arange(600.0)[:, None]
        covariance = COVARIANCES[name](np.linalg.norm(points[:, None] - points, axis=2))
        truth = np.linalg.cholesky(covariance + 1e-8 * np.eye(600)) @ rng.normal(size=600)
        sd, read = 0.3 * np.exp(rng.normal(size=600)), rng.random(600) < 0.7
        y = np.where(read, truth + sd * rng.normal(size=600), np.nan)
        noisy = covariance[read][:, read] + np.diag(sd[read] ** 2)
        best = covariance[:, read] @ np.linalg.solve(noisy, y[read])
        coords = {name: ("point", axis) for name, axis in zip("xy", points.T, strict=False)}
        da, errors = xr.DataArray(y, coords, "point"), xr.DataArray(sd, dims="point")
        fits = (da.lipfit.fit(coords=list(coords), uncertainty=u).values for u in (errors, None))
        squares += [((fit - truth)[~read] ** 2).sum() for fit in (*fits, best)]
    return np.sqrt(squares[:2] / squares[2])


#: The weight of NDVI of each quality: good, marginal, snow and cloud.
WEIGHTS = {"Good and marginal": (1, 0.5, 0, 0), "All four qualities": (1, 0.5, 0.2, 0.2)}


def _whittaker(y, weights, penalty=None):
    """The smoothed series, and the penalty, which by default is cross-validated."""
    from whittaker_eilers import WhittakerSmoother

    weights, y = list(weights * np.isfinite(y)), list(np.nan_to_num(y))
    smoother = WhittakerSmoother(penalty or 1.0, 2, len(y), weights=weights)
    if penalty is not None:
        return np.array(smoother.smooth(y)), penalty
    best = smoother.smooth_optimal(y, break_serial_correlation=False).get_optimal()
    return np.array(best.get_smoothed()), best.get_lambda()


def _upper_envelope(y, weights, penalty):
    """Readings under the last curve keep a tenth of their weight, for ten rounds."""
    smoothed, penalty = _whittaker(y, weights, penalty)
    for _ in range(10):
        smoothed = _whittaker(y, weights * np.where(y < smoothed, 0.1, 1), penalty)[0]
    return smoothed


def on_ndvi(name, lowered):
    """The MAE of `smooth` and of the Whittaker smoother, at a tenth of the good readings.

    Those are hidden, or else `lowered`, which calls for the upper envelope. The Whittaker smoother
    gets its cross-validated penalty, and then the penalty that turns out best.
    """
    table = data.station_file("modis_ndvi_2000_2018.nc").transpose(..., "time")
    truth, quality, rng = (
        table.ndvi.astype(float),
        table.quality.fillna(3),
        np.random.default_rng(0),
    )
    weights = quality.copy(data=np.take(WEIGHTS[name], quality.astype(int))).astype(float)
    chosen = (quality == 0) & truth.notnull() & (rng.random(truth.shape) < 0.1)
    seen = truth.where(~chosen, truth - rng.uniform(0.1, 0.5, truth.shape) if lowered else np.nan)
    errors = 0.02 / np.sqrt(weights.where(weights > 0))
    ours = seen.lipfit.smooth(uncertainty=errors.fillna(np.inf), robust=lowered and "low")
    rows = list(zip(seen.values, weights.values, strict=True))
    peer = _upper_envelope if lowered else lambda *row: _whittaker(*row)[0]
    theirs = [[peer(*row, penalty) for row in rows] for penalty in (None, 0.3, 1, 3, 10, 30, 100)]
    maes = [float(abs(truth - np.array(each)).where(chosen).mean()) for each in (ours, *theirs)]
    return maes[0], maes[1], min(maes[1:])
