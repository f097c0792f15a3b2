"""Errors of the Gaussian estimate, by the simulation smoother (Durbin and Koopman, 2002).

A path is drawn at every node, and its estimate from the nodes with readings is taken off. The terms
and states are those of `smoother`. The gains serve all the members, which are the innermost loop.
"""

import math

import numpy as np

from xlipfit._types import Floats
from xlipfit.kernels.jit import in_place
from xlipfit.kernels.lanes import LANES, broadcast, fused, greater, load, store, total
from xlipfit.kernels.line.terms import FREQUENCY, WEIGHT
from xlipfit.kernels.line.wide_smoother import (
    DECAY,
    LEFT,
    PRODUCT,
    READ,
    RIGHT,
    TIE,
    VECTOR,
    advance,
    table_of_states,
    update,
)

#: A node's rows: each state's decay since the last node, what reads it off, and its gains if every
#: node were read and if only the readings are.
_DECAY, _READ, _DRAWN, _GAIN = range(4)


def simulate(
    x: Floats,
    y: Floats,
    terms: Floats,
    noise: Floats,
    stated: tuple[Floats, Floats] | None = None,
) -> Floats:
    """Return ``[node, member]``: errors of one series' estimate, from standard normal `noise` of
    that shape.

    `x` holds the sorted nodes, and `y` is NaN at those without a reading. If the readings have
    errors of their own, `stated` holds their ``variance[node]`` and a draw of those errors, in the
    shape of the `noise`. At a reading, the result is then the error in its true value.
    """
    own_variances, own_errors = stated or (np.zeros(x.size), np.empty((0, 0)))
    terms = terms[terms[:, WEIGHT] != 0]
    table, matrix, jitter = table_of_states(terms)
    states, width = len(terms) + np.count_nonzero(terms[:, FREQUENCY]), table.shape[1]
    nodes, variances = np.empty((x.size, 4, width)), np.empty((x.size, 2))
    for which, read in enumerate([np.zeros(x.size), np.ascontiguousarray(y)]):
        parts = table.copy(), matrix.copy(), nodes.reshape(x.size, -1), variances
        with np.errstate(all="ignore"):
            _filter(np.ascontiguousarray(x), read, which * own_variances, jitter, which, *parts)
    out = np.array(noise, order="C")
    work = np.zeros((2, states + 1, out.shape[1]))
    _simulate(y, own_variances, np.ascontiguousarray(own_errors), nodes, variances, work, out)
    return out


@in_place
def _filter(
    x: Floats,
    y: Floats,
    stated: Floats,
    jitter: float,
    which: int,
    work: Floats,
    matrix: Floats,
    nodes: Floats,
    variances: Floats,
) -> None:
    """Write one Kalman filter's rows of `nodes`, side by side, and ``variances[node, which]``.

    The first filter takes every node as read, and the second only the readings, whose errors have
    the variances ``stated[node]``. `work` and `matrix` are those of `table_of_states`.
    """
    width, last = work.shape[1], -1.0
    for t in range(x.size):
        step = x[t] - x[max(t - 1, 0)]
        advance(work, step, last, 1.0)
        last, known = step, broadcast(0.0)
        for b in range(0, width, LANES):
            store(work, VECTOR, b, load(work, READ, b))
            store(nodes, t, _READ * width + b, load(work, READ, b))
            store(nodes, t, _DECAY * width + b, load(work, DECAY, b))
        update(work, matrix, False)
        for b in range(0, width, LANES):
            store(work, LEFT, b, load(work, TIE, b) - load(work, PRODUCT, b))
            store(nodes, t, (_DRAWN + which) * width + b, load(work, LEFT, b))
            known = fused(load(work, READ, b), load(work, LEFT, b), known)
        variances[t, which] = greater(total(known) + jitter, jitter) + stated[t]
        inverse = 1.0 / variances[t, which] if y[t] == y[t] else 0.0
        for b in range(0, width, LANES):
            store(work, RIGHT, b, load(work, LEFT, b) * inverse)


@in_place
def _simulate(
    y: Floats,
    stated: Floats,
    errors: Floats,
    nodes: Floats,
    variances: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """Turn the noise in ``out[node, member]`` into errors, in place.

    On the way, it holds the innovations of the drawn path given the readings. ``work[2, state + 1,
    member]`` is scratch space that starts as zeros. `errors` are the readings' own, with the
    variances `stated`. That array is empty if the readings are exact.
    """
    states, members = work.shape[1] - 1, out.shape[1]
    drawn, estimated, white = work[0], work[1], work[0, states]
    for t in range(y.size):
        value, size = out[t], math.sqrt(variances[t, 0])
        for m in range(members):
            white[m], value[m] = value[m] / size, value[m] * size
        for i in range(states):
            decay, read, gain = nodes[t, _DECAY, i], nodes[t, _READ, i], nodes[t, _DRAWN, i]
            path, estimate = drawn[i], estimated[i]
            for m in range(members):
                a, b = path[m] * decay, estimate[m] * decay
                value[m] += read * (a - b)
                path[m], estimate[m] = a + gain * white[m], b
        for m in range(members if len(errors) else 0):
            value[m] += errors[t, m]
        for i in range(states if y[t] == y[t] else 0):
            gain, estimate = nodes[t, _GAIN, i] / variances[t, 1], estimated[i]
            for m in range(members):
                estimate[m] += gain * value[m]
    for i in range(states):
        for m in range(members):
            drawn[i, m] = 0.0
    for t in range(y.size - 1, -1, -1):
        value, inverse = out[t], (y[t] == y[t]) / variances[t, 1]
        for i in range(states):
            gain, later = nodes[t, _GAIN, i], drawn[i]
            for m in range(members):
                value[m] -= gain * later[m]
        for i in range(states):
            decay, read, later = nodes[t, _DECAY, i], nodes[t, _READ, i] * inverse, drawn[i]
            for m in range(members):
                later[m] = (later[m] + read * value[m]) * decay
        for m in range(members if len(errors) and y[t] == y[t] else 0):
            value[m] = stated[t] * inverse * value[m] - errors[t, m]
