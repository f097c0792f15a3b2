"""The default fit and band along time, beside linear interpolation."""

from functools import partial

import numpy as np

from tests.accuracy.scores import average, mae, score

SEEDS = range(5)


def _blocks(length, shape, seed):
    chosen = np.random.default_rng(seed).random((shape[0], shape[1] // length + 1)) < 0.2
    return np.repeat(chosen, length, axis=1)[:, : shape[1]]


def blocks(length):
    """Hides each block of this many labels, at each location, with a chance of a fifth."""
    return partial(_blocks, length)


def all_but_one_in_six(shape, seed):
    """The seed is the first label that is kept."""
    return np.broadcast_to(np.arange(shape[1]) % 6 != seed, shape)


def _trial(da, hide, seed):
    kept = da.where(~hide(da.shape, seed))
    hidden = da.notnull() & kept.isnull() & kept.notnull().any("time")
    linear = kept.lipfit.fit(method="linear")
    return score(kept.lipfit.band(), da, hidden), mae(linear, da, hidden)


def against_linear(da, hide):
    """The default's score on series over (location, time), and its error over linear's."""
    trials = [_trial(da, hide, seed) for seed in SEEDS]
    ratio = np.mean([ours.mae / linear for ours, linear in trials])
    return average([ours for ours, _ in trials]), ratio
