"""The Gaussian estimate of a series at every node, in one pass each way.

The covariance at lag t is a sum of terms ``weight·exp(-rate·t)·(cos(pace·t) + lean·sin(pace·t))``,
each a row of `terms`. A term is one state, or two if it has a pace. States are held in a frame
that turns with them, so a step only scales each: this is the Kalman filter of celerite
(Foreman-Mackey and others, 2017), with de Jong's smoother.
"""

import math

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.kernels.basics import TOLERANCE, greater, lesser
from xlipfit.kernels.jit import kernel
from xlipfit.kernels.lanes import (
    DECAY,
    LANES,
    LEFT,
    LEFT_2,
    PRODUCT,
    RIGHT,
    RIGHT_2,
    ROWS,
    WEIGHTS,
    update,
)

WEIGHT, RATE, PACE, LEAN = range(4)
#: Noise on every reading, as a share of the total weight. It keeps the pivots clear of rounding.
JITTER = 1e-11
#: The steps whose decays and turns are remembered.
_SLOTS = 16


@kernel
def _states(terms: Floats, frame: Floats, owner: Ints) -> tuple[int, int]:
    """Fill rows of rate, pace, how a state is read, and its covariance with the signal.

    Returns the number of states that come in pairs, which are first, and that of all.
    """
    d = paired = 0
    for size in range(2, 0, -1):
        paired = d
        for k in range(terms.shape[0]):
            weight, pace = terms[k, WEIGHT], terms[k, PACE]
            for half in range(size * (weight > 0 and (pace > 0) == (size == 2))):
                frame[0, d], frame[1, d], owner[d] = terms[k, RATE], pace, k
                frame[2, d], frame[3, d] = terms[k, LEAN] if half else 1.0, 0.0 if half else weight
                d += 1
    return paired, d


@kernel
def _remember(step: float, d: int, frame: Floats, memory: Floats, slot: int) -> None:
    memory[slot, 3, 0] = step
    for i in range(d):
        memory[slot, 0, i] = math.exp(-lesser(frame[0, i] * step, 100.0))
        memory[slot, 1, i] = math.cos(frame[1, i] * step)
        memory[slot, 2, i] = math.sin(frame[1, i] * step)


@kernel
def smooth_one(
    x: Floats,
    y: Floats,
    n: int,
    terms: Floats,
    unit: float,
    errors: bool,
    out: Floats,
    score: Floats,
) -> float:
    """Write the estimate at each of `n` nodes that has no reading to ``out[0]``.

    With `errors`, write its variance to ``out[1]``, and at a reading write the estimate and
    variance that the others give. Then also write each term's `score`: what it explains, and what
    it would be expected to. The likelihood is greatest where the two agree.

    Returns the log-likelihood, but for a constant.
    """
    frame, owner = np.empty((4, 2 * terms.shape[0])), np.empty(2 * terms.shape[0], np.int64)
    paired, d = _states(terms, frame, owner)
    width, noise = (d + LANES - 1) // LANES * LANES, 0.0
    squares, product, logs = 0.0, 1.0, 0.0
    memory, gains = np.zeros((_SLOTS, 4, d)), np.empty((n, d))
    for slot in range(_SLOTS):
        memory[slot, 3, 0] = np.nan
    for i in range(d):
        noise += JITTER * frame[3, i]
    for side in range(2):
        # Going forward, `matrix` is what the readings so far take off the prior covariance.
        # Coming back, it is the information in the later readings.
        matrix, work, sums = np.zeros((d, width)), np.zeros((ROWS, width)), np.zeros((3, d))
        for count in range(n):
            t = np.uint64(n - 1 - count if side else count)
            step = abs(x[t] - x[n - count if side else count - 1]) if count else 0.0
            slot = np.uint64(lesser(step / unit + 0.5, 1e9)) % np.uint64(_SLOTS)
            if not abs(memory[slot, 3, 0] - step) <= TOLERANCE * step:
                _remember(step, d, frame, memory, np.int64(slot))
            for pair in range(paired // 2):
                i, j = np.uint64(2 * pair), np.uint64(2 * pair + 1)
                cosine, sine = memory[slot, 1, i], (1 - 2 * side) * memory[slot, 2, i]
                a, b, p, q = frame[2, i], frame[2, j], frame[3, i], frame[3, j]
                frame[2, i], frame[2, j] = cosine * a + sine * b, cosine * b - sine * a
                frame[3, i], frame[3, j] = cosine * p + sine * q, cosine * q - sine * p
            total = 0.0
            for i in range(d):
                work[DECAY, i] = memory[slot, 0, i]
                work[WEIGHTS, i] = gains[t, i] if side else frame[2, i]
                sums[0, i] *= memory[slot, 0, i]
                total += work[WEIGHTS, i] * sums[0, i]
            if errors or not side:
                update(matrix, work)
            if not side:
                variance = noise
                for i in range(d):
                    gains[t, i] = frame[3, i] - work[PRODUCT, i]
                    variance += frame[2, i] * gains[t, i]
                out[0, t], out[1, t] = total, greater(variance, noise)
                inverse = 1 / out[1, t] if y[t] == y[t] else 0.0
                pull = (y[t] - total) * inverse if inverse else 0.0
                if inverse:
                    squares, product = squares + pull * pull * out[1, t], product * inverse
                    if not 1e-200 < product < 1e200:
                        logs, product = logs + math.log(product), 1.0
                for i in range(d):
                    work[LEFT, i], work[RIGHT, i] = gains[t, i] * inverse, gains[t, i]
                    sums[0, i] += gains[t, i] * pull
                continue
            known = 0.0
            for i in range(d * errors):
                known += gains[t, i] * work[PRODUCT, i]
            if y[t] != y[t]:
                out[0, t], out[1, t] = out[0, t] + total, greater(out[1, t] - known, noise)
                for i in range(d * errors):
                    work[LEFT, i] = work[LEFT_2, i] = 0.0
                continue
            inverse = 1 / out[1, t]
            pull, precision = (y[t] - out[0, t] - total) * inverse, inverse * (1 + known * inverse)
            out[0, t], out[1, t] = y[t] - pull / precision, 1 / precision
            for i in range(d * errors):
                read, half = frame[2, i], 0.5 * precision * frame[2, i] - work[PRODUCT, i] * inverse
                work[LEFT, i], work[RIGHT, i], work[LEFT_2, i], work[RIGHT_2, i] = (
                    read,
                    half,
                    half,
                    read,
                )
                sums[1, i] += frame[3, i] * pull * (read * pull + 2 * sums[0, i])
                sums[2, i] += frame[3, i] * 2 * half
            for i in range(d):
                sums[0, i] += frame[2, i] * pull
    for i in range(d):
        score[0, owner[i]] = score[1, owner[i]] = 0.0
    for i in range(d):
        score[0, owner[i]] += sums[1, i]
        score[1, owner[i]] += sums[2, i]
    return 0.5 * (logs + math.log(product) - squares)


@kernel
def smooth(
    x: Floats, y: Floats, wanted: Bools, terms: Floats, units: Floats, errors: Bools
) -> Floats:
    """`smooth_one` at each series' readings and wanted nodes: the estimates, then the variances."""
    out, found, score = (
        np.empty((2, *y.shape)),
        np.empty((2, x.size)),
        np.empty((2, terms.shape[1])),
    )
    xs, ys, columns = np.empty(x.size), np.empty(x.size), np.empty(x.size, np.int64)
    for r in range(y.shape[0]):
        n = 0
        for i in range(x.size):
            xs[n], ys[n], columns[n] = x[i], y[r, i], i
            out[0, r, i] = out[1, r, i] = np.nan
            n += (y[r, i] == y[r, i]) | wanted[r, i]
        smooth_one(xs, ys, n, terms[r], units[r], errors[r], found, score)
        for i in range(n):
            out[0, r, columns[i]], out[1, r, columns[i]] = found[0, i], found[1, i]
    return out


@kernel
def local_mean(x: Floats, values: Floats, scales: Floats, usual: Floats, prior: float) -> Floats:
    """Means of the values near each node, fading with distance, and of `prior` usual ones."""
    out, counts = np.empty(values.shape), np.empty(x.size)
    for r in range(values.shape[0]):
        for side in range(2):
            total = count = step = 0.0
            decay = 1.0
            for i in range(x.size):
                t = x.size - 1 - i if side else i
                apart = abs(x[t] - x[t + 2 * side - 1]) if i else 0.0
                if abs(apart - step) > TOLERANCE * step:
                    step, decay = apart, math.exp(-lesser(apart / scales[r], 100.0))
                total, count = total * decay + 1e-200, count * decay + 1e-200  # No denormals.
                if side:
                    out[r, t] = (out[r, t] + total) / (counts[t] + count)
                else:
                    out[r, t], counts[t] = total + prior * usual[r], count + prior
                if values[r, t] == values[r, t]:
                    total, count = total + values[r, t], count + 1
    return out
