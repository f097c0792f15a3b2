"""The passes of `smoother` for one series at a time, with its states in the lanes.

That suits a series that has many states, or is so long that it has few others to share lanes with.

The matrix of either pass decays by ``decay[i] · decay[j]`` at each step. To save those products, it
is held divided by ``scale[i] · scale[j]``, where each scale is its state's decay since the matrix
was last brought up to date.
"""

import math

import numpy as np

from xlipfit._types import Floats
from xlipfit.kernels.jit import in_place, inlined
from xlipfit.kernels.lanes import (
    LANES,
    aligned,
    broadcast,
    cosine,
    fused,
    greater,
    halved,
    least,
    lesser,
    load,
    sine,
    store,
    total,
)
from xlipfit.kernels.line.terms import FREQUENCY, JITTER, RATE, SINE, WEIGHT

#: The rows of the table of states. A state is read off by `READ`, and `TIE` is its covariance with
#: the signal. Both turn with the frame, so the row after each holds it a quarter of a turn later.
_RATE, _FREQUENCY, READ, _, TIE, _, DECAY, _COS, _SIN = range(9)
#: The matrix takes the product of `LEFT` and `RIGHT`, and then turns `VECTOR` into `PRODUCT`.
SCALE, LEFT, RIGHT, VECTOR, PRODUCT, _MEAN, _EXPLAINED, _EXPECTED, ROWS = range(9, 18)
#: The matrix is brought up to date when a scale falls under this, well before it could overflow.
_SMALL = 2.0**-200


def table_of_states(terms: Floats) -> tuple[Floats, Floats, float]:
    """Return the table of one series' states, a matrix of zeros for them, and the `JITTER`.

    A term is one state, or two in a row if it oscillates. No term may have the weight zero.
    """
    weight, rate, frequency, ratio = (terms[:, k] for k in (WEIGHT, RATE, FREQUENCY, SINE))
    zero, one, turns = np.zeros(len(terms)), np.ones(len(terms)), frequency / (2 * math.pi)
    first = [rate / math.log(2), turns, one, ratio, weight, zero]
    second = [rate / math.log(2), turns, ratio, -one, zero, -weight]
    states = np.stack([first, second], axis=2)[:, np.column_stack([one, frequency]) > 0]
    size = states.shape[1]
    work = aligned(ROWS, -(-size // LANES) * LANES)
    work[: len(states), :size], work[SCALE] = states, 1.0
    matrix = aligned(-(-size // 4) * 4, work.shape[1]).reshape(-1, LANES)
    return work, matrix, JITTER * float(weight.sum())


def smooth_one(
    x: Floats, y: Floats, stated: Floats, terms: Floats, errors: bool
) -> tuple[Floats, Floats]:
    """Return one series' mean and variance as ``[2, node]``, and its scores as ``[2, term]``.

    The arguments and results are those of `smooth`. `stated` is empty if the readings are exact.
    """
    work, matrix, noise = table_of_states(terms)
    gains, out = np.empty((x.size, work.shape[1])), np.empty((2, x.size))
    x, y, stated = map(np.ascontiguousarray, (x, y, stated))
    with np.errstate(all="ignore"):
        _smooth(x, y, stated, noise, bool(errors), work, matrix, gains, out[0], out[1])
    counts = 1 + (terms[:, FREQUENCY] > 0)
    return out, np.add.reduceat(work[_EXPLAINED:], counts.cumsum() - counts, axis=1)


@inlined
def advance(work: Floats, step: float, last: float, sign: float) -> None:
    """Turn the frame by a `step`, forwards or back by its `sign`. `last` was the step before."""
    for b in range(0, work.shape[1], LANES):
        if step != last:
            turns = load(work, _FREQUENCY, b) * step
            store(work, DECAY, b, halved(lesser(load(work, _RATE, b) * step, 150.0)))
            store(work, _COS, b, cosine(turns))
            store(work, _SIN, b, sine(turns) * sign)
        c, s = load(work, _COS, b), load(work, _SIN, b)
        for row in range(READ, DECAY, 2):
            now, later = load(work, row, b), load(work, row + 1, b)
            store(work, row, b, fused(c, now, s * later))
            store(work, row + 1, b, c * later - s * now)


@inlined
def update(work: Floats, matrix: Floats, both: bool) -> None:
    """Add to the matrix, let it decay, and write its product with the vector.

    What is added is ``left · right'``, and also its transpose if `both`. All three vectors are
    overwritten. The matrix is held as strips of `LANES` columns, one under another.
    """
    width, smallest = work.shape[1], broadcast(1.0)
    size = len(matrix) * LANES // width
    for b in range(0, width, LANES):
        inverse = 1.0 / load(work, SCALE, b)
        scale = load(work, SCALE, b) * load(work, DECAY, b)
        store(work, LEFT, b, load(work, LEFT, b) * inverse)
        store(work, RIGHT, b, load(work, RIGHT, b) * inverse)
        store(work, VECTOR, b, load(work, VECTOR, b) * scale)
        store(work, SCALE, b, scale)
        smallest = lesser(scale, smallest)
    for b in range(0, width, LANES):
        left, right, top = load(work, LEFT, b), load(work, RIGHT, b), b // LANES * size
        # Four sums take turns, so that none has to wait for its own last addition.
        first = second = third = fourth = broadcast(0.0)
        for j in range(0, size, 4):
            for k in range(4):
                column = np.uint64(j + k)
                value = fused(left, work[RIGHT, column], load(matrix, top + j + k, 0))
                if both:
                    value = fused(right, work[LEFT, column], value)
                store(matrix, top + j + k, 0, value)
                summed = fused(value, work[VECTOR, column], first)
                first, second, third, fourth = second, third, fourth, summed
        store(work, PRODUCT, b, (first + second + (third + fourth)) * load(work, SCALE, b))
    if least(smallest) < _SMALL:
        for entry in range(len(matrix)):
            scale = load(work, SCALE, entry // size * LANES) * work[SCALE, entry % size]
            store(matrix, entry, 0, load(matrix, entry, 0) * scale)
        for b in range(0, width, LANES):
            store(work, SCALE, b, broadcast(1.0))


@in_place
def _smooth(
    x: Floats,
    y: Floats,
    stated: Floats,
    noise: float,
    errors: bool,
    work: Floats,
    matrix: Floats,
    gains: Floats,
    means: Floats,
    variances: Floats,
) -> None:
    """Run the filter forwards and the smoother back. ``gains[node, state]`` is scratch space.

    Going forward, `matrix` is what the readings so far take off the prior covariance. Coming back,
    it is the information in the later readings.
    """
    zero, width, last = broadcast(0.0), work.shape[1], -1.0
    for t in range(x.size):
        step = x[t] - x[max(t - 1, 0)]
        advance(work, step, last, 1.0)
        last, sums, known = step, zero, zero
        for b in range(0, width, LANES):
            store(work, VECTOR, b, load(work, READ, b))
            store(work, _MEAN, b, load(work, _MEAN, b) * load(work, DECAY, b))
            sums = fused(load(work, READ, b), load(work, _MEAN, b), sums)
        update(work, matrix, False)
        for b in range(0, width, LANES):
            store(gains, t, b, load(work, TIE, b) - load(work, PRODUCT, b))
            known = fused(load(work, READ, b), load(gains, t, b), known)
        means[t] = total(sums)
        variances[t] = greater(total(known) + noise, noise) + (stated[t] if len(stated) else 0.0)
        inverse = 1.0 / variances[t] if y[t] == y[t] else 0.0
        pull = (y[t] - means[t]) * inverse if y[t] == y[t] else 0.0
        for b in range(0, width, LANES):
            gain = load(gains, t, b)
            store(work, LEFT, b, gain)
            store(work, RIGHT, b, gain * inverse)
            store(work, _MEAN, b, fused(gain, pull, load(work, _MEAN, b)))
    for entry in range(len(matrix)):
        store(matrix, entry, 0, zero)
    for b in range(0, width, LANES):
        for row in range(LEFT, ROWS):
            store(work, row, b, zero)
    last = -1.0
    for t in range(x.size - 1, -1, -1):
        step = x[min(t + 1, x.size - 1)] - x[t]
        advance(work, step, last, -1.0)
        last, sums, known = step, zero, zero
        for b in range(0, width, LANES):
            store(work, VECTOR, b, load(gains, t, b))
            store(work, _MEAN, b, load(work, _MEAN, b) * load(work, DECAY, b))
            sums = fused(load(gains, t, b), load(work, _MEAN, b), sums)
        if errors:
            update(work, matrix, True)
            for b in range(0, width, LANES):
                known = fused(load(gains, t, b), load(work, PRODUCT, b), known)
        mean, explained = means[t] + total(sums), total(known)
        inverse = pull = precision = 0.0
        if y[t] == y[t]:
            inverse = 1.0 / variances[t]
            pull, precision = (y[t] - mean) * inverse, inverse * fused(explained, inverse, 1.0)
            means[t], variances[t] = y[t] - pull / precision, 1.0 / precision
        else:
            means[t], variances[t] = mean, greater(variances[t] - explained, noise)
        for b in range(0, width, LANES):
            read, state, tie = load(work, READ, b), load(work, _MEAN, b), load(work, TIE, b)
            after = fused(read, pull, state)
            half = 0.5 * precision * read - load(work, PRODUCT, b) * inverse
            store(work, LEFT, b, read)
            store(work, RIGHT, b, half)
            store(work, _MEAN, b, after)
            store(work, _EXPLAINED, b, fused(tie * pull, state + after, load(work, _EXPLAINED, b)))
            store(work, _EXPECTED, b, fused(tie, half + half, load(work, _EXPECTED, b)))
