"""A kept model, beside learning it."""

from functools import partial

import numpy as np

from tests.benchmarks.measure import in_turn, once, relative, seconds
from tests.benchmarks.series import seasonal
from tests.helpers import network


def _network(count, days):
    rng = np.random.default_rng(0)
    da = network(rng, count, days).drop_vars(["lat", "lon"])
    return da.where(rng.random(da.shape) > 0.2)


def bands(toy):
    jobs = {
        "2,000 seasonal series": (seasonal(*((3, 60) if toy else (2000, 1461)), 0.2), None),
        "`across`, 50 stations × 1,800 days": (
            _network(*((3, 60) if toy else (50, 1800))),
            "station",
        ),
    }
    for name, (da, across) in jobs.items():
        band = partial(da.lipfit.band, coverage=0.9, across=across)
        calls = [partial(band, model=da.lipfit.learn(across=across)), band]
        ours, theirs = in_turn(calls, 1 if toy else 4)
        yield relative(f"`band(model=)`, {name}", ours, "`band` without it", theirs)


def new_day(toy):
    da = _network(*((3, 60) if toy else (1000, 3653)))
    for name, across in ("each alone", None), ("`across`", "station"):
        models, learn = [], partial(da[:, :-1].lipfit.learn, across=across)
        warm_up = partial(da[:3, :60].lipfit.learn, across=across)
        learning = once(lambda: models.append(learn()), warm_up)  # noqa: B023
        ours = seconds(partial(da[:, -30:].lipfit.band, model=models[0], coverage=0.9), 3)
        work = f"`band(model=)` of a new day and the 29 before it, 1,000 stations, {name}"
        yield relative(work, ours, "`learn` from ten years", learning)
