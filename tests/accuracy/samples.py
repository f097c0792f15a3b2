"""A year from a few samples, when the station's own full curve is known."""

import numpy as np

from tests.accuracy.scores import score

LBS = np.r_[0, np.geomspace(0.005, 8, 63)]
#: The sampled days of each year, counted from 0.
DAYS = {2005: [60, 182, 304], 2006: [20, 140, 230]}


def sampled_year(means, year):
    """One year of the means, and the same with only the sampled days left."""
    truth = means.sel(time=str(year))
    return truth, truth.where(truth.time.isin(truth.time[DAYS[year]]))


def own_curve_band(truth, sparse, of=None):
    """The whole curve's band or, given what to bound, that of the pair with the least DIE."""
    curve = truth.lipfit.lbbd(lb=LBS, periodic=True)
    if of is None:
        band = sparse.lipfit.band(curve=curve, periodic=True)
    else:
        pair = sparse.lipfit.tune(curve=curve, error="die", of=of, periodic=True)
        band = sparse.lipfit.band(lb=pair.lb, bd=pair.bd, of=of, periodic=True)
    return score(band, truth, sparse.isnull())
