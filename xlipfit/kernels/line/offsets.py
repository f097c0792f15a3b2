"""The Viterbi algorithm for a series whose level may be offset for a while."""

import math

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.kernels.jit import helper, in_place


def likeliest_offsets(
    values: Floats, scales: Floats, kept: Floats, levels: Floats, freedom: float, penalty: float
) -> Floats:
    """Return the offset of each of the `values`, on the likeliest path through the `levels`.

    The values less their offsets follow an autoregression, which keeps the share ``kept[step]`` of
    the step before. Its innovations are Student's t, with these degrees of `freedom` and `scales`.
    `levels` ascend, with zero in the middle. A path may jump between zero and any level, at a
    `penalty` in log-likelihood, and may move to the next level for a quarter of that, or to any
    other of the same sign for half.
    """
    sources = np.zeros((values.size, levels.size), np.int8)
    costs, path = np.empty((2, levels.size)), np.empty(values.size, np.int64)
    _viterbi(values, scales, kept, levels, freedom, penalty, costs, sources, path)
    return np.asarray(levels[path])


@helper
def _surprise(innovation: float, freedom: float) -> float:
    """Return the negative log-density of Student's t, apart from a constant."""
    return (freedom + 1) / 2 * math.log1p(innovation * innovation / freedom)


@in_place
def _viterbi(
    values: Floats,
    scales: Floats,
    kept: Floats,
    levels: Floats,
    freedom: float,
    penalty: float,
    costs: Floats,
    sources: Ints,
    path: Ints,
) -> None:
    """Write the number of each step's level into `path`. The last two others are scratch space."""
    count, zero = levels.size, levels.size // 2
    for k in range(count):
        costs[1, k] = 0.0 if k == zero else np.inf
    for t in range(values.size):
        new, old = costs[t % 2], costs[1 - t % 2]
        innovation = values[t] - kept[t] * values[max(t - 1, 0)]
        for k in range(count):
            new[k] = np.inf
        # Two kinds of path are not worth following: one that lags by more than two jumps, and one
        # that moves to a level far beyond the value.
        for j in range(count):
            if old[j] > old[zero] + 2 * penalty:
                continue
            for k in range(zero if j > zero else 0, zero + 1 if j < zero else count):
                if k != zero and k != j and 2 * values[t] / levels[k] < 1:
                    continue
                jump = (j == zero) != (k == zero)
                cost = old[j] + (penalty if jump else min(abs(j - k), 2) * penalty / 4)
                error = innovation - levels[k] + kept[t] * levels[j]
                cost += _surprise(error / scales[t], freedom)
                if cost < new[k]:
                    new[k], sources[t, k] = cost, j
    last, state = costs[(values.size - 1) % 2], zero
    for k in range(count):
        if last[k] < last[state]:
            state = k
    for t in range(values.size - 1, -1, -1):
        path[t], state = state, sources[t, state]
