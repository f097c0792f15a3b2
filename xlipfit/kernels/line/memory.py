"""The covariance of a series: its variogram gives a first guess, which the likelihood refines."""

import math

import numpy as np

from xlipfit._types import Floats
from xlipfit.kernels.algebra import nonnegative
from xlipfit.kernels.basics import TOLERANCE, clip, gather, greater, lesser
from xlipfit.kernels.jit import kernel
from xlipfit.kernels.line.smoother import LEAN, PACE, RATE, WEIGHT, smooth_one

#: The most scales of memory. A model's rows are two for each, the level, and then the cycles.
_SCALES = 20
FIRST_CYCLE = 2 * _SCALES + 1
#: A smooth term is a Matérn 3/2 but for this slow turn, which lets it share the cycles' form.
_TURN = 0.25
#: A fading cycle loses its phase over this many periods. The most of them, and how many times its
#: noise a steady cycle must be to get one.
_FADING, FADING_CYCLES, _CLEAR = 8.0, 8, 3.0
#: The steps of refinement, and the degrees of freedom under which a shrinking term is dropped.
_STEPS, _IDLE = 3, 0.2
#: Lags are classed in steps of this ratio.
_CLASS = math.log(1.4)
_CLASSES = 64
#: The most pairs taken at each offset.
_PAIRS = 4096
#: The most readings that a model's merit is judged on.
_JUDGED = 100
#: The variance of the level, in that of the readings.
_LEVEL = 4.0


@kernel
def _variogram(xs: Floats, ys: Floats, n: int, unit: float, table: Floats) -> int:
    """Rows of the pairs, mean lag and half their mean squared difference, in each class of lag."""
    for k in range(_CLASSES):
        table[k, 0] = table[k, 1] = table[k, 2] = 0.0
    offset = 1
    while offset <= max(n // 2, 1):
        low = high = 0.0
        k = 0
        for i in range(0, n - offset, n // (_PAIRS if offset < 8 else _PAIRS // 16) + 1):
            lag = xs[i + offset] - xs[i]
            if not low <= lag < high:
                k = min(max(int(math.log(lag / unit) / _CLASS + 6.5), 0), _CLASSES - 1)
                low = high = lag
                high *= 1 + TOLERANCE
            table[k, 0], table[k, 1] = table[k, 0] + 1, table[k, 1] + lag
            table[k, 2] += 0.5 * (ys[i + offset] - ys[i]) ** 2
        offset = max(offset + 1, int(offset * 1.4))
    count = 0
    for k in range(_CLASSES):
        pairs = table[k, 0]
        if pairs >= 3:
            table[count, 1], table[count, 2] = table[k, 1] / pairs, table[k, 2] / pairs
            table[count, 0], count = pairs, count + 1
    return count


@kernel
def _fit_memory(table: Floats, classes: int, extent: float, terms: Floats) -> None:
    """A rough and a smooth term at scales growing threefold, fitted on relative errors."""
    rate, count = 4 / table[0, 1], 0
    while count < 2 * _SCALES and rate * extent > 0.3:
        terms[count, RATE], terms[count + 1, RATE] = rate, 1.5 * rate
        terms[count + 1, PACE], terms[count + 1, LEAN] = 1.5 * _TURN * rate, 1 / _TURN
        rate, count = rate / 3, count + 2
    gram, target, row = np.zeros((count, count)), np.zeros(count), np.zeros(count)
    floor = 0.0
    for c in range(classes):
        floor = greater(1e-9 * table[c, 2], floor)
    for c in range(classes):
        lag, value = table[c, 1], table[c, 2] + floor
        weight = lesser(table[c, 0], extent / lag) / value**2
        for i in range(count):
            angle = terms[i, PACE] * lag
            wave = math.cos(angle) + terms[i, LEAN] * math.sin(angle) if i % 2 else 1.0
            row[i] = (1 - math.exp(-terms[i, RATE] * lag) * wave) * (i != 1)
            target[i] += weight * row[i] * value
            for j in range(i + 1):
                gram[j, i] = gram[i, j] = gram[i, j] + weight * row[i] * row[j]
    nonnegative(gram, target, count, row)
    for i in range(count):
        terms[i, WEIGHT] = row[i] if floor > 0 else 0.0
    terms[0, WEIGHT] = greater(terms[0, WEIGHT], 0.02 * table[0, 2] + 1e-12)


@kernel
def _density(terms: Floats, pace: float, step: float) -> float:
    """The memory's spectrum, for readings a step apart."""
    total = 0.0
    for k in range(2 * _SCALES):
        weight, rate = terms[k, WEIGHT], terms[k, RATE]
        if weight > 0 and terms[k, PACE] > 0:
            square = rate**2 + terms[k, PACE] ** 2
            total += (
                weight
                * 4
                * rate
                * square
                / ((square - pace**2) ** 2 + (2 * rate * pace) ** 2)
                / step
            )
        elif weight > 0:
            left = math.exp(-rate * step)
            total += weight * (1 - left**2) / (1 - 2 * left * math.cos(pace * step) + left**2)
    return total


@kernel
def _add_cycles(cycles: Floats, n: int, step: float, terms: Floats) -> None:
    """Each cycle with twice the power that the memory alone would show at its pace."""
    for k in range(cycles.shape[0]):
        pace, power = cycles[k, 0], 0.5 * (cycles[k, 1] ** 2 + cycles[k, 2] ** 2)
        if pace > 0 and power > 4 * _density(terms, pace, step) / n:
            terms[FIRST_CYCLE + k, WEIGHT], terms[FIRST_CYCLE + k, PACE] = power, pace


@kernel
def _refine(terms: Floats, score: Floats, step: float, add_fading: bool) -> None:
    """One step of MacKay's, which drops the terms that are idle.

    The first few cycles that prove clear can be given a fading twin.
    """
    fading = len(terms) - FADING_CYCLES * add_fading
    for k in range(fading):
        weight, pace, freedom = terms[k, WEIGHT], terms[k, PACE], score[1, k]
        if weight > 0 and k != FIRST_CYCLE - 1 and freedom > 0:
            ratio = score[0, k] / freedom
            if k >= FIRST_CYCLE and terms[k, RATE] == 0:  # Of rank two, so it can be solved for.
                ratio = 1 + (ratio - 1) / (0.5 * freedom)
                if fading < len(terms) and ratio * freedom > _CLEAR * (2 - freedom):
                    rate = terms[fading, RATE] = pace / (2 * math.pi * _FADING)
                    terms[fading, WEIGHT] = lesser(
                        _density(terms, pace, step) * rate * step, weight
                    )
                    terms[fading, PACE], fading = pace, fading + 1
            idle = k > 0 and ratio < 1 and ratio * freedom < _IDLE
            terms[k, WEIGHT] *= 0.0 if idle else clip(ratio, 0.01, 100.0)


@kernel
def learn(
    x: Floats, y: Floats, rest: Floats, units: Floats, cycles: Floats
) -> tuple[Floats, Floats]:
    """The terms of each series, which has unit variance, and is `rest` without its cycles.

    Then their merit at long lags: the log-likelihood of an even sample, less one for each cycle.
    """
    merit = np.empty(y.shape[0])
    out = np.zeros((y.shape[0], FIRST_CYCLE + cycles.shape[1] + FADING_CYCLES, 4))
    xs, ys, order = np.empty(x.size), np.empty(x.size), np.arange(x.size)
    table, score, scratch = (
        np.empty((_CLASSES, 3)),
        np.empty((2, out.shape[1])),
        np.empty((2, x.size)),
    )
    for r in range(y.shape[0]):
        terms, n = out[r], gather(x, order, rest[r], xs, ys)
        extent = xs[n - 1] - xs[0]
        classes = _variogram(xs, ys, n, units[r], table)
        if classes == 0:
            table[0, 0], table[0, 1], table[0, 2], classes = 1.0, units[r], 1.0, 1
        _fit_memory(table, classes, extent, terms)
        _add_cycles(cycles[r], n, extent / (n - 1), terms)
        terms[FIRST_CYCLE - 1, WEIGHT] = _LEVEL
        gather(x, order, y[r], xs, ys)
        for step in range(_STEPS):
            smooth_one(xs, ys, n, terms, units[r], n > 0, scratch, score)
            _refine(terms, score, extent / (n - 1), step == 0)
        stride = (n - 1) // _JUDGED + 1
        for i in range(n // stride):
            xs[i], ys[i] = xs[i * stride], ys[i * stride]
        merit[r] = smooth_one(xs, ys, n // stride, terms, units[r], n < 0, scratch, score)
        for k in range(FIRST_CYCLE, FIRST_CYCLE + cycles.shape[1]):
            merit[r] -= terms[k, WEIGHT] > 0
    return out, merit
