"""Decides which readings of a network the other locations contradict.

A fault spoils the estimates of its neighbours, and the regression of its own location. So suspects
are hidden and the network is compared again, before any reading is judged.
"""

from collections.abc import Callable, Iterable

import numpy as np

from xlipfit._types import Bools, Floats
from xlipfit.core.screening.comparison import Comparison, Stretch
from xlipfit.core.screening.false_zeros import false_zeros
from xlipfit.core.screening.offsets import Residuals
from xlipfit.core.screening.runs import Runs
from xlipfit.core.screening.spikes import quantiles
from xlipfit.kernels.basics import row_mean

#: The penalty and the least size of an offset that is a fault. They find nine in ten of those that
#: are four deviations large and last for 20 steps.
_FAULT = 9.0, 2.8
#: The same for a first suspect, which may have hidden itself by spoiling its regression.
_SUSPECT = 2.5, 1.5
#: A gross fault is this many median absolute deviations large.
_GROSS = 8.0
#: The network is compared again at most this often, and so many times for first suspects.
_ROUNDS, _FIRST = 4, 2
#: An event is shared if two neighbours show it, or one that has this much of the weight.
_SHARED = 0.25
#: A neighbour shows an offset if it has this share of it, at that share of its steps.
_SOME, _MOST = 0.3, 0.8
#: A stretch may only echo the faults of neighbours that have this much of its weight.
_ECHO = 0.1
#: Neighbours may show a brief event this many steps sooner or later.
_DELAY = 1


def contradicted(
    compare: Callable[[Bools], Comparison], y: Floats, spikes: Bools
) -> tuple[Bools, Bools]:
    """Return which readings ``y[location, step]`` are bad, and which locations could be judged.

    `compare` takes the readings to hide. The `spikes` are bad unless neighbours share them.
    """
    hidden = spikes | _gross(y)
    comparison = compare(hidden)
    zeros = false_zeros(y, comparison)
    known = spikes | zeros
    for step in range(_ROUNDS + 1):
        first = step < _FIRST
        residuals = Residuals.of(comparison, hidden | known, robust=first)
        outliers = list(residuals.outliers())
        offsets = list(residuals.offsets(*(_SUSPECT if first else _FAULT)))
        blamed = _blamed(comparison, offsets + outliers, hidden)
        hidden, before = known | _marks(blamed, y.shape), hidden
        changed = (hidden != before).any()
        if step == _ROUNDS or not (changed or first):
            break
        comparison = compare(hidden) if changed else comparison
    lasting = (s for s in offsets if hidden[s.row, s.steps].all())
    bad = zeros | _marks((s for s in lasting if not _is_shared(comparison, residuals, s)), y.shape)
    brief = spikes | (_marks(outliers, y.shape) & hidden)
    for row in np.flatnonzero(brief.any(axis=1)).tolist():
        starts, lengths, marked = Runs.of(brief[row])
        for steps in map(slice, starts[marked], (starts + lengths)[marked]):
            bad[row, steps] |= not _peak_is_shared(comparison, row, steps)
    return bad, np.asarray(residuals.seen.any(axis=1))


def _gross(y: Floats) -> Bools:
    """Return the readings that lie very far from the network's median, in their own robust units.

    A gross fault leaves its location correlated with no other, so it is hidden from the start.
    """
    low, middle, high = quantiles(y, 0.25, 0.5, 0.75)
    scores = (y - middle) / np.where(high > low, high - low, np.nan)
    scores -= quantiles(scores.T, 0.5)[0].T
    sizes = np.abs(scores - quantiles(scores, 0.5)[0])
    return np.asarray(sizes > _GROSS * quantiles(sizes, 0.5)[0])


def _marks(stretches: Iterable[Stretch], shape: tuple[int, ...]) -> Bools:
    """Return a mask of this `shape` that is True in the stretches."""
    marks = np.zeros(shape, bool)
    for row, steps, _ in stretches:
        marks[row, steps] = True
    return marks


def _blamed(comparison: Comparison, suspects: list[Stretch], hidden: Bools) -> list[Stretch]:
    """Return the `suspects`, without those that may only echo a stronger one.

    A fault that is not yet `hidden` gives its neighbours smaller residuals of the opposite sign.
    """
    signs, blamed = np.zeros(hidden.shape, np.int8), []
    for suspect in sorted(suspects, key=lambda s: -(s.size**2) * (s.steps.stop - s.steps.start)):
        row, steps, size = suspect
        others, weights = comparison.neighbours(row)
        if weights @ (signs[others, steps] * size < 0).mean(axis=1) < _ECHO:
            signs[row, steps] = np.sign(size) * ~hidden[row, steps]
            blamed.append(suspect)
    return blamed


def _is_shared(comparison: Comparison, residuals: Residuals, stretch: Stretch) -> bool:
    """Return whether neighbours have some of the same offset, through most of the stretch."""
    others, weights = comparison.neighbours(stretch.row)
    (least,) = quantiles(residuals.values[others, stretch.steps] / stretch.size, 1 - _MOST)
    return _are_enough(weights[least[:, 0] > _SOME])


def _are_enough(weights: Floats) -> bool:
    """Return whether the neighbours with these `weights` are enough to vouch for an event."""
    return bool(weights.size > 1 or weights.sum() >= _SHARED)


def _peak_is_shared(comparison: Comparison, row: int, steps: slice) -> bool:
    """Return whether neighbours pass their own flanks by half as much, at about these steps."""
    (others, weights), values = comparison.neighbours(row), comparison.values
    start, stop = max(steps.start - _DELAY, 0), steps.stop + _DELAY
    near = values[[row, *others], max(start - 1, 0) : stop + 1]
    near = near * np.sign(row_mean(values[[row], steps]) - row_mean(near[:1, [0, -1]]))
    inner = near[:, int(start > 0) :][:, : stop - start]
    heights = np.fmax.reduce(inner, axis=1) - row_mean(near[:, [0, -1]])
    return _are_enough(weights[heights[1:] > heights[0] / 2])
