"""xlipfit and its peers on the same hidden values. Each contest is run once, for every table.

A contest gives mean absolute errors by name, with ours first.
"""

from collections import Counter
from functools import cache, partial

import numpy as np

from tests.accuracy import across, data, gaps, kinds, network, samples, space
from tests.accuracy.scores import mae
from tests.benchmarks.series import walks

WINDS = {"First 17,520 hours": slice(17_520), "The rest": slice(17_520, None)}
CLOUD_SHARES = (0.2, 0.5)


@cache
def in_time(name, length):
    """Each over linear's."""
    ours, climatology, state_space = gaps.beside_peers(gaps.RECORDS[name], length)
    return {"xlipfit": ours, "Climatology": climatology, "State space": state_space, "Linear": 1.0}


@cache
def in_network(name, length):
    errors = across.network_errors(across.NETWORKS[name][0](), length)
    return dict(zip(["xlipfit", "Each alone", "DINEOF", "`IterativeImputer`"], errors, strict=True))


@cache
def under_clouds(share):
    sst, kept, hidden = across.clouded(share)
    ours, alone = (mae(kept.lipfit.fit(across=a), sst, hidden) for a in (across.GRID, None))
    dineof = across.peer_error(across.dineof, kept, sst, hidden)
    return {"xlipfit": ours, "Each alone": alone, "DINEOF": dineof}


@cache
def in_space(name):
    load, hide, where, seeds = space.FIELDS[name]
    trials = [(load(), hide(load(), seed=seed), where) for seed in seeds]
    peers = {peer: partial(space.peer_error, fill) for peer, fill in space.PEERS.items()}
    errors = {"xlipfit": space.our_error} | peers
    return {key: np.mean([error(*trial) for trial in trials]) for key, error in errors.items()}


@cache
def on_circle(name, length):
    errors = kinds.direction_errors(data.wind(WINDS[name]), length, seeds=[0])
    return dict(zip(["xlipfit", "Sines and cosines", "Ignoring the wrap"], errors, strict=True))


def from_samples(year):
    truth, sparse = samples.sampled_year(data.california_means(), year)
    methods = {"xlipfit": network.borrow, "Kriging": network.krige}
    return {name: network.each_in_turn(each, truth, sparse).mae for name, each in methods.items()}


def on_random_walks(length):
    """The straight line is the best possible fill of one."""
    ratio = gaps.against_linear(walks(100, 1461, missing=0), gaps.blocks(length), [0])[1]
    return {"xlipfit": ratio, "Linear": 1.0}


JOBS = {
    "Short gaps in one series": [(in_time, k, v.lengths[0]) for k, v in gaps.RECORDS.items()],
    "Long gaps in one series": [(in_time, k, v.lengths[-1]) for k, v in gaps.RECORDS.items()],
    "Gaps in a network": [(in_network, k, n) for k, v in across.NETWORKS.items() for n in v[2]],
    "Clouds over a grid": [(under_clouds, share) for share in CLOUD_SHARES],
    "A map, or holes in one": [(in_space, name) for name in space.FIELDS],
    "A year from three samples": [(from_samples, year) for year in samples.DAYS],
    "Wind direction": [(on_circle, name, length) for name in WINDS for length in (1, 6)],
    "Simulated random walks": [(on_random_walks, length) for length in (1, 7, 30)],
}


def against_the_best(contests):
    """The peer that was most often the best, and our error over the best one's in each contest."""
    peers = [
        {name: error for name, error in errors.items() if name not in ("xlipfit", "Each alone")}
        for errors in contests
    ]
    usual = Counter(min(theirs, key=theirs.get) for theirs in peers).most_common(1)[0][0]
    pairs = zip(contests, peers, strict=True)
    return usual, np.array([errors["xlipfit"] / min(theirs.values()) for errors, theirs in pairs])
