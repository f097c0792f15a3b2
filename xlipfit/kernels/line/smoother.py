"""The Gaussian estimate of a series at every node, in one pass each way.

Each of the covariance's `terms` is one state, or two if it oscillates. States are held in a frame
that turns with them, so a step only scales each: this is the Kalman filter of celerite
(Foreman-Mackey and others, 2017), with de Jong's (1989) smoother.

Each lane is a series. The states and nodes that it lacks are zeros, so it rounds as it would alone.
Long series go to `wide_smoother` instead.
"""

import math
from typing import NamedTuple

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.kernels.jit import in_place
from xlipfit.kernels.lanes import (
    LANES,
    aligned,
    broadcast,
    cosine,
    fused,
    greater,
    halved,
    in_lanes,
    lesser,
    load,
    pick,
    put,
    reading,
    sine,
    some,
    store,
    where,
)
from xlipfit.kernels.line.terms import FREQUENCY, JITTER, RATE, SINE, WEIGHT
from xlipfit.kernels.line.wide_smoother import smooth_one

#: A tile holds too few series of this many nodes to fill the lanes.
_LONG = 8192
#: The columns of a state's row. It is read off by `_READ`, and `_TIE` is its covariance with the
#: signal. The matrix takes two products of `_LEFT` and `_RIGHT`, and `_VECTOR` gives `_PRODUCT`.
_RATE, _FREQUENCY, _READ, _TIE, _DECAY, _COS, _SIN = range(0, 7 * LANES, LANES)
_MEAN, _LEFT, _RIGHT, _VECTOR, _PRODUCT, _EXPLAINED, _EXPECTED, _WIDTH = range(56, 120, LANES)
_PER_HALVING, _PER_TURN = 1 / math.log(2), 1 / (2 * math.pi)


class Smoothed(NamedTuple):
    """The results of the smoother. The `mean` and the `variance` are ``[series, node]``.

    At a node without a reading, the mean is the estimate. If `errors` were wanted, there is also
    its variance, and a node with a reading has the mean and variance that the other readings give.
    That variance includes the reading's own. With or without `errors`, ``(y - mean) / variance`` at
    a reading is its entry of ``K⁻¹y``.
    """

    mean: Floats
    variance: Floats
    #: ``[series, term]``, if `errors` were wanted: what each term explains, and what it would be
    #: expected to. The likelihood is greatest where the two agree.
    explained: Floats
    expected: Floats


def smooth(
    x: Floats,
    y: Floats,
    counts: Ints,
    terms: Floats,
    errors: bool | Bools,
    stated: Floats | None = None,
) -> Smoothed:
    """Return the Gaussian estimate at the first ``counts[series]`` nodes of each series.

    ``x[series, node]`` are sorted positions, and a node at NaN is passed over. `y` holds the
    readings, with NaN at the other nodes. ``terms[series, term, 4]`` is each series' covariance.
    `errors` says, for all the series or for each, whether variances and scores are wanted.
    ``stated[series, node]`` are the variances of the readings' own errors, and zero at other nodes.
    """
    errors, long = np.broadcast_to(errors, counts.shape), counts >= _LONG
    if not long.any():
        return _side_by_side(x, y, counts, terms, errors, stated)
    if long.all():
        found = Smoothed(*np.full((2, *y.shape), np.nan), *np.zeros((2, *terms.shape[:2])))
    else:
        found = _side_by_side(x, y, counts * ~long, terms * ~long[:, None, None], errors, stated)
    for row in np.flatnonzero(long):
        placed, used = np.isfinite(x[row, : counts[row]]), terms[row, :, WEIGHT] != 0
        nodes = slice(counts[row]) if placed.all() else np.flatnonzero(placed)
        own = np.empty(0) if stated is None else stated[row, nodes]
        out, scores = smooth_one(x[row, nodes], y[row, nodes], own, terms[row, used], errors[row])
        found.mean[row, nodes], found.variance[row, nodes] = out
        found.explained[row, used], found.expected[row, used] = scores
    return found


def _side_by_side(
    x: Floats, y: Floats, counts: Ints, terms: Floats, errors: Bools, stated: Floats | None
) -> Smoothed:
    """Do `smooth` with a series in each lane."""
    stated = np.empty((0, 0)) if stated is None else stated
    used: Bools = terms[:, :, WEIGHT] != 0
    paired = used & (terms[:, :, FREQUENCY] > 0)
    sizes = np.stack([counts, paired.sum(axis=1), used.sum(axis=1), errors], axis=1)
    # The terms that oscillate come first, and those of no weight last.
    ranked = np.argsort(-1 * used - paired, axis=1, kind="stable")[:, : sizes[:, 2].max()]
    index = np.arange(len(y))[:, None], ranked
    packed = (terms[index] * used[index][:, :, None]).reshape(len(y), -1)
    # Series of one size go together, since each group does the work of its largest.
    order = np.lexsort([counts, sizes[:, 1] + sizes[:, 2], errors])
    groups = order[in_lanes(len(y))]
    sizes = sizes[groups].max(axis=1)
    states, stride = int((sizes[:, 1] + sizes[:, 2]).max()), min(len(y), LANES)
    out, scores = np.full((2, *y.shape), np.nan), np.zeros((2, len(y), 2 * states))
    work, matrix = aligned(states, _WIDTH), aligned(states * (states + 1) // 2, LANES)
    saved = aligned(counts.max() + 1, (states + 4) * stride + LANES - stride)
    with np.errstate(all="ignore"):  # Lanes beyond the stride hold nonsense, which is not kept.
        _smooth(x, y, stated, packed, groups, sizes, stride, work, matrix, saved, *out, *scores)
    by_term = np.zeros((2, *used.shape))
    by_term[:, *index] = (scores[:, :, ::2] + scores[:, :, 1::2])[:, :, : ranked.shape[1]]
    return Smoothed(*out, *by_term)


@in_place
def _smooth(
    x: Floats,
    y: Floats,
    stated: Floats,
    terms: Floats,
    groups: Ints,
    sizes: Ints,
    stride: int,
    work: Floats,
    matrix: Floats,
    saved: Floats,
    means: Floats,
    variances: Floats,
    explained: Floats,
    expected: Floats,
) -> None:
    """Run the filter forwards and the smoother back, and write the four parts of `Smoothed`.

    ``groups[group, lane]`` are the series that run together. Each group's row of `sizes` has its
    numbers of nodes, of oscillating terms and of all terms, and whether errors are wanted. `work`
    has a row for each state, `matrix` a row for each pair of states, and `saved` a row for each
    node. All three are scratch space. `saved` has only `stride` lanes, so that one long series does
    not take the memory of eight. `stated` is empty if the readings are exact.
    """
    zero = broadcast(0.0)
    for group in range(len(groups)):
        rows, n, pairs, errors = groups[group], sizes[group, 0], sizes[group, 1], sizes[group, 3]
        d, noise, here = pairs + sizes[group, 2], zero, broadcast(-np.inf)
        for i in range(d):
            k, second = 4 * (i // 2 if i < 2 * pairs else i - pairs), i < 2 * pairs and i & 1 == 1
            tie = zero if second else pick(terms, rows, k + WEIGHT)
            store(work, i, _RATE, pick(terms, rows, k + RATE) * _PER_HALVING)
            store(work, i, _FREQUENCY, pick(terms, rows, k + FREQUENCY) * _PER_TURN)
            store(work, i, _READ, pick(terms, rows, k + SINE) if second else broadcast(1.0))
            store(work, i, _TIE, tie)
            noise = noise + JITTER * tie
        for side in range(2):
            # Going forward, `matrix` is what the readings so far take off the prior covariance.
            # Coming back, it is the information in the later readings.
            for entry in range(len(matrix)):
                store(matrix, entry, 0, zero)
            for i in range(d):
                for column in range(_MEAN, _WIDTH, LANES):
                    store(work, i, column, zero)
            step, last, sign = zero, broadcast(-1.0), 1.0 - 2.0 * side
            for count in range(n):
                t = n - 1 - count if side else count
                if not side:
                    position = greater(pick(x, rows, t), here)
                    step, here = greater(reading(position - here), zero), position
                if some(step < last) or some(last < step):
                    last = step
                    decay = zero
                    for i in range(d):
                        if i >= 2 * pairs or i & 1 == 0:
                            decay = halved(lesser(load(work, i, _RATE) * step, 150.0))
                        store(work, i, _DECAY, decay)
                    for i in range(0, 2 * pairs, 2):
                        turns = load(work, i, _FREQUENCY) * step
                        store(work, i, _COS, cosine(turns))
                        store(work, i, _SIN, sine(turns) * sign)
                for i in range(0, 2 * pairs, 2):
                    c, s = load(work, i, _COS), load(work, i, _SIN)
                    for column in range(_READ, _DECAY, LANES):
                        a, b = load(work, i, column), load(work, i + 1, column)
                        store(work, i, column, fused(c, a, s * b))
                        store(work, i + 1, column, c * b - s * a)
                mean, entry = zero, 0
                for i in range(d):
                    vector = load(saved, t, (i + 4) * stride) if side else load(work, i, _READ)
                    decay = load(work, i, _DECAY)
                    left = load(work, i, _LEFT)
                    right = load(work, i, _RIGHT)
                    state, product = load(work, i, _MEAN) * decay, zero
                    mean = fused(vector, state, mean)
                    store(work, i, _MEAN, state)
                    store(work, i, _VECTOR, vector)
                    for j in range(0 if side and not errors else i + 1):
                        value = fused(left, load(work, j, _RIGHT), load(matrix, entry, 0))
                        value = fused(right, load(work, j, _LEFT), value)
                        value = value * (decay * load(work, j, _DECAY))
                        store(matrix, entry, 0, value)
                        store(work, j, _PRODUCT, fused(value, vector, load(work, j, _PRODUCT)))
                        product, entry = fused(value, load(work, j, _VECTOR), product), entry + 1
                    store(work, i, _PRODUCT, product)
                known = zero
                if side:
                    for i in range(d):
                        known = fused(load(work, i, _VECTOR), load(work, i, _PRODUCT), known)
                    step, value = load(saved, t, 0), load(saved, t, stride)
                    mean, variance = mean + load(saved, t, 2 * stride), load(saved, t, 3 * stride)
                else:
                    for i in range(d):
                        gain = load(work, i, _TIE) - load(work, i, _PRODUCT)
                        known = fused(load(work, i, _READ), gain, known)
                        store(work, i, _LEFT, gain)
                    value, variance = pick(y, rows, t), greater(known + noise, noise)
                    if len(stated):
                        variance = variance + pick(stated, rows, t)
                    store(saved, t, 0, step)
                    store(saved, t, stride, value)
                    store(saved, t, 2 * stride, mean)
                    store(saved, t, 3 * stride, variance)
                seen = value == value
                inverse = where(seen, 1.0 / variance, 0.0)
                pull = where(seen, (value - mean) * inverse, 0.0)
                if side:
                    precision = inverse * fused(known, inverse, 1.0)
                    variance = where(seen, 1.0 / precision, greater(variance - known, noise))
                    mean = where(seen, value - pull * variance, mean)
                    put(means, rows, t, mean)
                    put(variances, rows, t, variance)
                    for i in range(d):
                        read = load(work, i, _READ)
                        state = load(work, i, _MEAN)
                        tie = load(work, i, _TIE)
                        after = fused(read, pull, state)
                        half = 0.5 * precision * read - load(work, i, _PRODUCT) * inverse
                        store(work, i, _LEFT, read)
                        store(work, i, _RIGHT, half)
                        store(work, i, _MEAN, after)
                        so_far = load(work, i, _EXPLAINED)
                        store(work, i, _EXPLAINED, fused(tie * pull, state + after, so_far))
                        store(work, i, _EXPECTED, fused(tie, half + half, load(work, i, _EXPECTED)))
                else:
                    for i in range(d):
                        gain = load(work, i, _LEFT)
                        store(saved, t, (i + 4) * stride, gain)
                        store(work, i, _RIGHT, gain * (0.5 * inverse))
                        store(work, i, _MEAN, fused(gain, pull, load(work, i, _MEAN)))
        for i in range(d):
            column = i if i < 2 * pairs else 2 * (i - pairs)
            put(explained, rows, column, load(work, i, _EXPLAINED))
            put(expected, rows, column, load(work, i, _EXPECTED))
