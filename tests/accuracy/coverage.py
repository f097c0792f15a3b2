"""The share of hidden values that calibrated bands hold, and their widths."""

import numpy as np

from tests.accuracy import classes, gaps, samples
from tests.accuracy.scores import average, score

SHARES = (0.8, 0.9, 0.95)


def calibrated(truth, kept, hidden, **keywords):
    """A score for each share."""
    return [score(kept.lipfit.band(coverage=c, **keywords), truth, hidden) for c in SHARES]


def in_blocks(da, length, seeds=(0,), **keywords):
    trials = [
        calibrated(da, *gaps.thinned(da, gaps.blocks(length), seed), **keywords) for seed in seeds
    ]
    return [average(scores) for scores in zip(*trials, strict=True)]


def worst_class(da, length, **keywords):
    """Of the share that the 90% band held. Its peaks are the highest fills, not the highest truths,
    which no band could be expected to hold."""
    kept, hidden = gaps.thinned(da, gaps.blocks(length), 0)
    band = kept.lipfit.band(coverage=0.9, **keywords)
    held, bounded = (band.lower <= da) & (da <= band.upper), band.lower.notnull()
    trial = held, bounded, hidden, classes.in_time(band.fit.where(hidden), kept)
    return classes.worst([trial], min, "{:.1%}".format)


def annual_means(means, coverage=0.9):
    """Each station and year in turn from three samples: the interval's share and half-width, and
    the mean half-width of the point-wise band."""
    found = []
    for year in samples.DAYS:
        truth, sparse = samples.sampled_year(means, year)
        for i in range(len(truth)):
            keywords = {
                "monitors": truth.drop_isel(station=i),
                "periodic": True,
                "coverage": coverage,
            }
            mean, band = sparse[i].lipfit.mean(**keywords), sparse[i].lipfit.borrow(**keywords)
            inside = mean.lower <= truth[i].mean() <= mean.upper
            found.append([inside, mean.error, (band.upper - band.lower).mean() / 2])
    return np.mean(found, axis=0)
