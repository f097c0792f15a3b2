"""Many sites, each with its own dates, borrowing from 55 monitors over a year."""

from functools import partial

import numpy as np

from tests.benchmarks.measure import apart, faster, once, release
from tests.helpers import network


def timed(count):
    rng = np.random.default_rng(0)
    everything = network(rng, 55 + count, days=365)
    monitors, truth = everything[:55], everything[55:].rename(station="site")
    homes = truth.where(rng.random(truth.shape).argsort(axis=1) < 3)
    keywords = {"window": "15D", "coverage": 0.95, "periodic": True}
    calls = (partial(some.lipfit.borrow, monitors, **keywords) for some in (homes, homes[:5]))
    return once(*calls)


def borrowing(toy):
    with release(toy) as folder:
        ours = timed(6 if toy else 10_000)
        theirs, _ = apart(timed, 6 if toy else 10_000, folder=folder)
    yield faster("`borrow`, calibrated, 10,000 sites", ours, "the release", theirs)
