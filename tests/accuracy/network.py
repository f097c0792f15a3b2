"""Each station in turn as a sparsely sampled site, with the others as its monitors."""

import numpy as np
import xarray as xr
from scipy.stats import norm, t

from tests.accuracy.scores import score


def borrow(site, monitors, **keywords):
    return site.lipfit.borrow(monitors, periodic=True, **keywords)


def _student(theirs, ours):
    """The half-width of a regression's 95% prediction interval, in kriging's deviations."""
    count, offset = len(theirs), ours - theirs.mean(axis=0)
    freedom = count - ours.size - 1
    leverage = 1 / count + offset @ np.linalg.solve(np.cov(theirs.T), offset) / (count - 1)
    return t.ppf(0.975, freedom) * np.sqrt((1 + leverage) * (count - 1) / freedom)


def krige(site, monitors, student=False):
    """Condition on the samples a Gaussian year that has the monitors' mean and covariance.

    The 95% interval takes these as known, unless `student` allows for their being estimates.
    """
    years, taken = monitors.values.astype(float), site.notnull().values
    mean, covariance = years.mean(axis=0), np.cov(years, rowvar=False)
    gain = np.linalg.solve(covariance[np.ix_(taken, taken)], covariance[taken])
    fit = site.copy(data=mean + (site.values - mean)[taken] @ gain)
    variance = np.diag(covariance) - (gain * covariance[taken]).sum(axis=0)
    factor = _student(years[:, taken], site.values[taken]) if student else norm.ppf(0.975)
    half = factor * np.sqrt(variance.clip(0))
    return xr.Dataset({"fit": fit, "lower": fit - half, "upper": fit + half})


def each_in_turn(method, truth, sparse, **keywords):
    bands = [
        method(sparse.isel(station=i), truth.drop_isel(station=i), **keywords)
        for i in range(truth.sizes["station"])
    ]
    parts = [band[["fit", "lower", "upper"]] for band in bands]
    together = xr.concat(parts, "station", coords="minimal", compat="override")
    return score(together.reset_coords(drop=True), truth, sparse.isnull())
