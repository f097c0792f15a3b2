"""Finds readings that no sensor measured: one value held too long, or a line drawn across a gap.

Each function takes one series, in order and without its gaps.
"""

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.screening.runs import MARGIN, Runs, longest_like, longest_run

#: A run is compared with this many runs on each side of it, in order of value. A calm one is also
#: compared with this many on each side in time.
_NEAR, _BESIDE = 50, 10
#: A series with fewer runs than this says too little of their lengths to be judged.
FEWEST_RUNS = 20
#: A series rests at a value that it comes back to this often, for this share of its readings.
_RETURNS, _SHARE = 5, 0.02
#: A step is gentle if it is at most this many times the usual one at its level.
_GENTLE = 3.0
#: Fractions and percentages saturate at these values.
_CEILINGS = (1, 100)
#: Single precision moves a second difference by up to this share of the readings.
_SINGLE = 4e-7


def stuck(y: Floats) -> Bools:
    """Return whether each reading is in a run of one value that is too long to be real.

    Rounding makes runs longer where a series is calm, so each is compared with the runs at the
    nearest values. Nothing is stuck in a series that only rises or only falls, since a running
    total may pause at any level.
    """
    runs = Runs.of(y)
    _, lengths, values = runs
    changes = np.diff(values)
    if values.size < FEWEST_RUNS or abs(np.sign(changes).sum()) == changes.size:
        return np.zeros(y.size, bool)
    # The step into each run, and the step out of it.
    edges = np.abs([np.append(changes[0], changes), np.append(changes, changes[-1])])
    bounds = (values == 0) | (values == values.min()) | (values == values.max())
    order = np.argsort(values, kind="stable")
    ranked, free = values[order], order[~bounds[order]]
    free_values, allowed = values[free], np.full(values.size, np.inf)
    for value in np.unique(values[lengths > MARGIN * longest_run(0, 2 * _NEAR, y.size)]):
        same = order[ranked.searchsorted(value) : ranked.searchsorted(value, "right")]
        first, last = (free_values.searchsorted(value, side) for side in ("left", "right"))
        near = free[max(first - _NEAR, 0) : last + _NEAR]
        if not near.size:
            continue
        fewest = _RETURNS
        if bounds[same[0]]:
            gentle = edges[:, same].min(axis=0) <= _GENTLE * np.median(edges[:, near])
            saturated = value == ranked[-1] and value in _CEILINGS
            if saturated or (gentle.any() and _rests(lengths[same], y.size)):
                continue
            allowed[same[gentle]], fewest = np.nan, FEWEST_RUNS
        peers = [near, same] if same.size > fewest else [near]
        allowed[same] = np.minimum(
            allowed[same], max(longest_like(lengths[each], y.size) for each in peers)
        )
    # A signal that came to rest gently, and leaves as gently, may really have been calm.
    calm = edges.max(axis=0) <= 1.01 * np.median(edges)
    # If it moves by its last digit alone, its runs are long in some seasons and short in others.
    coarse = edges.max(axis=0) <= 1.01 * edges.min()
    total, count = _beside(lengths), _beside(np.ones(values.size, np.int64))
    allowed = np.maximum(allowed, coarse * longest_run(total - count, total, y.size))
    too_long = lengths > MARGIN * allowed * np.where(calm, MARGIN, 1)
    return runs.spread(too_long & (~bounds | (lengths >= FEWEST_RUNS)))


def _rests(lengths: Ints, count: int) -> bool:
    """Return whether runs of these `lengths` are a habit of a series, as dry spells are."""
    longest = lengths.max()
    return bool(lengths.size > _RETURNS and lengths.sum() - longest >= _SHARE * (count - longest))


def _beside(values: Ints) -> Floats:
    """Return the sum of the `values` that lie near each one, without itself."""
    window = np.ones(2 * _BESIDE + 1)
    return np.asarray(np.convolve(values, window)[_BESIDE:-_BESIDE] - values)


def straight(x: Floats, y: Floats) -> Bools:
    """Return whether each reading lies inside a sloping straight line that is too long to be real.

    The line may have been rounded as the readings are. It is judged by how often the readings on
    its smoother side are as straight. Its two ends stay, since they are what it was drawn between.
    """
    bad = np.zeros(y.size, bool)
    if y.size < FEWEST_RUNS or not (np.diff(y) < 0).any() or not (np.diff(y) > 0).any():
        return bad
    share = np.where(x[2:] > x[:-2], (x[1:-1] - x[:-2]) / (x[2:] - x[:-2]), 0.5)
    bends = np.abs(y[1:-1] - y[:-2] - share * (y[2:] - y[:-2]))
    exact = _SINGLE * np.abs(y).max()
    steps = np.diff(np.unique(y))
    for tolerance in exact, exact + np.quantile(steps, 0.25, method="lower"):
        flat = bends <= tolerance
        starts, lengths, is_flat = Runs.of(flat)
        long = is_flat & (lengths > MARGIN * longest_run(0, 2 * _NEAR, y.size))
        starts, stops = starts[long], (starts + lengths)[long]
        counts = np.append(0, flat.cumsum())
        first, last = np.maximum(starts - _NEAR, 0), np.minimum(stops + _NEAR, flat.size)
        before = longest_run(counts[starts] - counts[first], starts - first, y.size)
        after = longest_run(counts[last] - counts[stops], last - stops, y.size)
        long = stops - starts > MARGIN * np.maximum(before, after)
        for start, stop in zip(starts[long], stops[long] + 2, strict=True):
            bad[start + 1 : stop - 1] |= _is_sloping_line(x[start:stop], y[start:stop], tolerance)
    return bad


def _is_sloping_line(x: Floats, y: Floats, tolerance: float) -> bool:
    """Return whether some readings follow one line, and change by more than the `tolerance`.

    A reading or two at each end may have joined them by chance, so those are not checked.
    """
    x, y = x[2:-2], y[2:-2]
    line = np.interp(x, x[[0, -1]], y[[0, -1]])
    return bool(np.abs(y - line).max() <= tolerance < abs(y[-1] - y[0]))
