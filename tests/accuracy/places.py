"""Places without a station, beside kriging with an elevation drift."""

from functools import partial

import numpy as np
import xarray as xr

from tests.accuracy import data
from tests.accuracy.scores import mae, score


def _colorado(name, years=slice("1990", "1997")):
    return data.colorado()[name].sel(time=years)


NETWORKS = {
    "California ozone, ppb": lambda: data.california().sel(time="2005"),
    "Colorado tmax, °C": partial(_colorado, "tmax"),
    "Colorado tmin, °C": partial(_colorado, "tmin"),
    "Colorado precip, cm": partial(_colorado, "precip"),
    "Midwest ozone, ppb": data.midwest,
    "Colorado tmax, 1950s": partial(_colorado, "tmax", slice("1950", "1957")),
}


def left_out(da, fill, folds=5):
    """What `fill(stations, places)` gives for each fifth of the stations that are often read."""
    da = da[da.notnull().mean("time") > 0.3].astype(float)
    fold = np.random.default_rng(0).permutation(len(da)) % folds
    parts = [
        fill(da[fold != k], da[fold == k].coords.to_dataset().drop_dims("time"))
        for k in range(folds)
    ]
    return da[np.argsort(fold, kind="stable")], xr.concat(
        parts, "station", coords="minimal", compat="override", data_vars="all"
    )


def mapped(stations, places, method="fit", **keywords):
    keywords = {
        "across": "time",
        "predictors": "elevation" if "elevation" in places else None,
    } | keywords
    return getattr(stations.lipfit, method)("station", coords=("lat", "lon"), at=places, **keywords)


def with_drift(stations, places):
    """PyKrige at each time, with an exponential variogram of what a lapse rate leaves."""
    from pykrige.ok import OrdinaryKriging
    from pykrige.uk import UniversalKriging

    shrink, found = np.cos(np.radians(float(stations.lat.mean()))), []
    (x, y, *z), (tx, ty, *tz) = (
        np.array(
            [p.lon * shrink, p.lat, *([p.elevation] if "elevation" in p.coords else [])], float
        )
        for p in (stations, places)
    )
    for values in stations.values.T:
        read = np.isfinite(values)
        drift, known = [each[read] for each in z], (x[read], y[read])
        terms = np.column_stack([np.ones(read.sum()), *drift])
        rest = values[read] - terms @ np.linalg.lstsq(terms, values[read])[0]
        fitted = OrdinaryKriging(*known, rest, "exponential", nlags=20, weight=True)
        sill, reach, nugget = fitted.variogram_model_parameters
        model = UniversalKriging(
            *known, values[read], "exponential", [sill + nugget * 1.001, reach, nugget],
            drift_terms=["specified"] * len(z), specified_drift=drift, exact_values=False,
        )  # fmt: skip
        found.append(model.execute("points", tx, ty, specified_drift_arrays=tz)[0])
    coords = {**places.coords, "time": stations.time}
    return xr.DataArray(np.transpose(found), coords, ("station", "time"))


def banded(da):
    """The score of the 90% band, and the share that it held at the highest tenth of the places."""
    truth, band = left_out(da, partial(mapped, method="band", coverage=0.9))
    whole = score(band, truth, truth.notnull())
    if "elevation" not in truth.coords:
        return whole, None
    highest = truth.elevation >= truth.elevation.quantile(0.9).item()
    return whole, score(band, truth, truth.notnull() & highest).inside


def peers(da):
    """The errors of each time mapped alone without elevation, and of `with_drift`."""
    pairs = (left_out(da, f) for f in (partial(mapped, across=None, predictors=None), with_drift))
    return [mae(fit, truth, truth.notnull()) for truth, fit in pairs]
