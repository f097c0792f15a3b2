"""Each gap's distribution: its band by class, and the statistics of members beside their peers."""

import warnings
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tests.accuracy import classes, data, gaps

MEMBERS = 30


class Case(NamedTuple):
    """Series over (location, time), the length of block to hide, and whether to join them."""

    load: Callable
    length: int
    across: bool = False

    def trials(self, seeds):
        """The truth, what is kept and hidden of it, and the keywords to fill it with."""
        da = self.load().astype(float)
        for seed in seeds:
            keywords = {"across": da.dims[0]} if self.across else {}
            yield da, *gaps.thinned(da, gaps.blocks(self.length), seed), keywords


def _rain():
    return data.rivers().precip[:, -3650:]


def _flow():
    return data.rivers().flow


CASES = {
    "California ozone": Case(data.california, 7),
    "California ozone, `across`": Case(data.california, 7, True),
    "Rain": Case(_rain, 7),
    "Rain, `across`": Case(_rain, 7, True),
    "River flow": Case(_flow, 7),
    "River flow, `across`": Case(_flow, 7, True),
    "Marylebone NOx": Case(partial(data.at_marylebone, "nox", 35_040), 24),
    "Marylebone NO2": Case(partial(data.at_marylebone, "no2"), 24),
    "Marylebone PM10": Case(partial(data.at_marylebone, "pm10"), 24),
    "Tharandt sunlight": Case(partial(data.at_tharandt, "Rg"), 48),
    "Tharandt NEE": Case(partial(data.at_tharandt, "NEE"), 48),
    "Dutch rain": Case(partial(data.at_well, "rain"), 7),
    "Dutch evaporation": Case(partial(data.at_well, "evaporation"), 7),
}


def _by_fill(fit):
    """Each location's quarters of the fills, and their top twentieth."""
    with warnings.catch_warnings(action="ignore"):
        edges = fit.quantile([0.25, 0.5, 0.75, 0.95], "time").drop_vars("quantile")
    quarter = (fit > edges[:3]).sum("quantile")
    found = {f"quarter {k + 1}": quarter == k for k in range(4)}
    return found | {"top twentieth": fit > edges[3]}


def band_by_class(case, seeds=gaps.SEEDS):
    """The share that the 90% band held by class, and its mean interval score."""
    trials, scores = [], []
    for truth, kept, hidden, keywords in case.trials(seeds):
        band = kept.lipfit.band(coverage=0.9, **keywords)
        beyond = np.maximum(band.lower - truth, truth - band.upper).clip(0)
        kinds = classes.in_time(truth, kept, levels=False) | _by_fill(band.fit.where(hidden))
        trials.append((beyond == 0, beyond.notnull(), hidden, kinds | {"all": hidden}))
        scores.append((band.upper - band.lower + 20 * beyond).where(hidden).mean())
    return classes.ratios(trials), np.mean(scores)


def crps(members, truth):
    """The fair estimate (Ferro, 2014), for members along the first axis."""
    count = len(members)
    weights = (2 * np.arange(count) - count + 1) / (count * (count - 1))
    return np.abs(members - truth).mean(axis=0) - weights @ np.sort(members, axis=0)


def ranks(members, truth):
    """The truth's place among the members, from 0 to 1, with ties broken at random."""
    below, ties = (members < truth).sum(axis=0), (members == truth).sum(axis=0)
    return (below + np.random.default_rng(0).random(truth.shape) * (ties + 1)) / (len(members) + 1)


def _counts(members, truth, hidden):
    """Pairs of the members' mean statistic among the hidden values, and the truth's."""
    ours, true = members[:, hidden], truth[hidden]
    limits = dict(zip(("p95", "p99"), np.nanquantile(truth, [0.95, 0.99]), strict=True))
    found = {name: ((ours > at).mean(), (true > at).mean()) for name, at in limits.items()}
    inner = hidden[:, 1:] & hidden[:, :-1]
    edge = (hidden[:, 1:] != hidden[:, :-1]) & np.isfinite(np.diff(truth))
    for name, steps in (("step", inner), ("edge", edge)):
        found[name] = [np.abs(np.diff(each)[..., steps]).mean() for each in (members, truth)]
    wet = (ours >= 1).mean(), (true >= 1).mean()
    return found | {"wet": wet, "mean": (ours.mean(), true.mean())}


def _intervals(members, truth, hidden, across):
    """By statistic, whether the members' 90% interval holds each one that is in doubt."""
    whole = np.where(truth.notnull(), np.concatenate([[truth], members]), 0.0)
    starts = np.unique(truth.time.dt.year, return_index=True)[1]
    doubted, limit = np.maximum.reduceat(hidden.values, starts, -1), np.nanquantile(truth, 0.95)
    found = {
        "sums": np.add.reduceat(whole, starts, -1)[:, doubted],
        "counts": np.add.reduceat(whole > limit, starts, -1)[:, doubted],
        "maxima": np.maximum.reduceat(whole, starts, -1)[:, doubted],
    }
    if across:
        found["regional means"] = whole.mean(axis=1)[:, hidden.values.any(axis=0)]
    for name, each in found.items():
        low, high = np.quantile(each[1:], [0.05, 0.95], axis=0, method="weibull")
        yield name, (low <= each[0]) & (each[0] <= high)


def sampled(kept, seed, **keywords):
    return kept.lipfit.sample(n=MEMBERS, seed=seed, **keywords)


def fitted(kept, seed, **keywords):
    return kept.lipfit.fit(**keywords).expand_dims(realization=2)


def resampled(kept, seed, **_):
    """Each gap takes one of its location's readings at random, which scales up their share."""
    rng, rows = np.random.default_rng(seed), []
    for y in kept.values:
        rows.append(np.where(np.isnan(y), rng.choice(y[np.isfinite(y)], (100, y.size)), y))
    return kept.expand_dims(realization=100).copy(data=np.stack(rows, axis=1))


def imputed(kept, seed, **_):
    """Ten runs of scikit-learn's multiple imputation, which is told that no value is negative."""
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    runs = (IterativeImputer(sample_posterior=True, min_value=0, random_state=k) for k in range(10))
    with warnings.catch_warnings(action="ignore"):
        filled = [run.fit_transform(kept.values.T).T for run in runs]
    return kept.expand_dims(realization=10).copy(data=filled)


def beside_peers(case):
    """For the members and each peer: the count of hidden values above the 99th percentile over the
    truth's, the MAE of each location's yearly count above the 95th, and the CRPS. One seed."""
    truth, kept, hidden, keywords = next(case.trials([0]))
    starts, found = np.unique(truth.time.dt.year, return_index=True)[1], []
    for draw in (sampled, fitted, resampled, *[imputed] * case.across):
        members, limit = draw(kept, 0, **keywords).values, np.nanquantile(truth, 0.95)
        excess = ((members > limit).mean(axis=0) - (truth.values > limit)) * hidden.values
        ours, true = _counts(members, truth.values, hidden.values)["p99"]
        score = crps(members[:, hidden], truth.values[hidden]).mean()
        found.append([ours / true, np.abs(np.add.reduceat(excess, starts, -1)).mean(), score])
    return np.array(found)


def statistics(case, seeds=gaps.SEEDS):
    """Each statistic over the truth's; the CRPS over the fit's error; the share that each interval
    held; and the tenths of the rank histogram, over their share if it were flat."""
    sums, tenths = defaultdict(lambda: np.zeros(2)), np.zeros(10)
    for seed, (truth, kept, hidden, keywords) in zip(seeds, case.trials(seeds), strict=True):
        members, error = sampled(kept, seed, **keywords), abs(kept.lipfit.fit(**keywords) - truth)
        hidden = hidden & members[0].notnull().variable
        pairs = _counts(members.values, truth.values, hidden.values)
        ours, true = members.values[:, hidden], truth.values[hidden]
        pairs["crps"] = crps(ours, true).sum(), error.values[hidden].sum()
        held = _intervals(members, truth, hidden, case.across)
        pairs |= {name: (each.sum(), each.size) for name, each in held}
        tenths += np.histogram(ranks(ours, true), 10, (0, 1))[0]
        for name, pair in pairs.items():
            sums[name] += pair
    found = {name: a / b if b else np.nan for name, (a, b) in sums.items()}
    return found | {"tenths": tenths / tenths.mean()}
