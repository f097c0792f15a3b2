"""Finds spikes: up to three readings in a row that lie too far beyond both flanks to be real.

A *flank* is the reading just before or just after such a run. A run's *residual* is the distance of
its middle from the straight line between its flanks. A series' own residuals set the *room* by
which a run may lie beyond both flanks. Every array is ``[series, reading]``, holds the readings in
order without their gaps, and is padded with NaN.
"""

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.screening.runs import Runs
from xlipfit.kernels.basics import TOLERANCE, row_mean, summarize

#: The most readings in one spike.
_WIDEST = 3
#: A series with fewer residuals than this has no spikes, because its usual residuals are unknown.
FEWEST_RESIDUALS = 30
#: The tail of the residuals is extrapolated from these two quantiles of them.
_USUAL, _RARE = 0.7, 0.93
#: A reading may stick out by the rare quantile, times this power of the two quantiles' ratio. So
#: heavy-tailed series, with their showers and floods, get much more room.
_POWER = 1.8
#: That ratio for Gaussian residuals, towards which a series' own ratio is shrunk.
_GAUSSIAN = 1.75
#: The number of residuals that the Gaussian ratio counts for, beside the series' own.
_PRIOR = 120
#: The least room, as a multiple of the rare quantile.
_LEAST = 3.0
#: A stormy spell gets more room, as judged from this many residuals on each side. So few
#: residuals may be this many times the usual size by chance.
_SPELL, _CHANCE = 12, 1.5
#: Amounts vary in proportion to their level, so room grows where they pass this quantile. A series
#: holds amounts if all but this share of its readings are at least zero.
_HIGH, _NEGATIVE = 0.9, 0.05
#: Logarithms are taken after adding this share of that quantile, since amounts may be zero.
_OFFSET = 0.05
#: A spike sticks out at least this many times as far as a flank has risen towards it.
_SHOULDER = 2.0
#: The first and last readings depart from their neighbours about this many times as far as others.
_AT_END = 1.4
#: A dropout falls from this many times the usual flank of a run of zeros, of which there must be
#: so many.
_SUDDEN, _NIGHTS = 8.0, 5


def spikes(x: Floats, y: Floats, amounts: bool = True) -> Bools:
    """Return whether each reading `y`, at the position `x`, is part of a spike.

    `amounts` is False if the size of the values means nothing, as on a circle.
    """
    bad = np.zeros(y.shape, bool)
    if y.shape[1] < FEWEST_RESIDUALS:
        return bad
    least, high = quantiles(y, _NEGATIVE, _HIGH)
    high = np.where((least >= 0) & (high > 0) & amounts, high, np.inf)
    for width in range(1, _WIDEST + 1):
        rows, starts, above = _sticking_out(x, y, width, high)
        if width > 1:
            # Plumes and floods come and go within a few steps, but not by any factor.
            doubtful = above & np.isfinite(high[rows, 0])
            own, ranks = np.unique(rows[doubtful], return_inverse=True)
            logs = np.log(np.maximum(y[own], 0) + _OFFSET * high[own])
            residuals, beyond = _departures(x[own], logs, width)
            far = beyond > _room(logs, residuals, beyond)[0]
            doubtful[doubtful] = ~far[ranks, starts[doubtful]]
            rows, starts = rows[~doubtful], starts[~doubtful]
        bad[rows[:, None], starts[:, None] + np.arange(width)] = True
    return bad


def _sticking_out(x: Floats, y: Floats, width: int, high: Floats) -> tuple[Ints, Ints, Bools]:
    """Return the row and start of each run that lies beyond its room, and whether it lies above.

    The room is widened in a stormy spell, between gaps, and where the flanks pass ``high[row]``.
    """
    residuals, beyond = _departures(x, y, width)
    room, usual = _room(y, residuals, beyond)
    rows, starts = np.nonzero(beyond > room)
    outer, before, first, after, further = _at(y, rows, starts, [-2, -1, 0, width, width + 1]).T
    level = np.fmax(before, after) / high[rows, 0]
    offsets = np.arange(_SPELL) + width + 1
    (nearby,) = quantiles(_at(residuals, rows, starts, [*-offsets, *offsets]), _USUAL)
    stormy = (nearby / (_CHANCE * usual[rows]))[:, 0]
    # Readings drift apart across a gap, at about the rate of a random walk.
    steps = np.diff(x)
    (step,) = quantiles(np.where(steps > 0, steps, np.nan), 0.5)
    apart = np.fmin(*_at(steps, rows, starts, [-1, width - 1]).T) / step[rows, 0]
    room = room[rows, 0] * np.fmax(np.fmax(level, stormy), 1.0) * np.sqrt(np.fmax(apart, 1.0))
    # A real peak has shoulders: its flanks already rise towards it.
    above = first > np.fmax(before, after)
    shoulder = np.fmax(*np.where(above, 1, -1) * [before - outer, after - further])
    far = beyond[rows, starts] > np.fmax(room, _SHOULDER * shoulder)
    return rows[far], starts[far], above[far]


def _at(values: Floats, rows: Ints, starts: Ints, offsets: list[int]) -> Floats:
    """Return ``[run, offset]``: the `values` at these offsets from each start, or NaN if none."""
    columns = starts[:, None] + np.array(offsets)
    inside = (columns >= 0) & (columns < values.shape[1])
    return np.where(inside, values[rows[:, None], columns * inside], np.nan)


def quantiles(values: Floats, *shares: float) -> list[Floats]:
    """Return a column for each of the `shares`: that quantile of each row's finite values."""
    count, ordered = np.isfinite(values).sum(axis=1, keepdims=True), np.sort(values, axis=1)
    return [np.take_along_axis(ordered, (share * count).astype(int), 1) for share in shares]


def _departures(x: Floats, y: Floats, width: int) -> tuple[Floats, Floats]:
    """Return two measures of the run of `width` readings that starts at each reading.

    The first is its residual, which is NaN where it only echoes a spike at a flank. The second is
    how far the whole run lies above or below both flanks, and is negative between them.
    """
    size = y.shape[1] - width - 1
    before, *run, after = (y[:, k : k + size] for k in range(width + 2))
    start, middle, stop = (x[:, k : k + size] for k in (0, 1 + width // 2, width + 1))
    share = np.where(stop > start, (middle - start) / (stop - start), 0.5)
    residuals, beyond = np.full((2, *y.shape), np.nan)
    residuals[:, 1:-width] = np.abs(run[width // 2] - before - share * (after - before))
    beyond[:, 1:-width] = np.maximum(
        np.minimum.reduce(run) - np.maximum(before, after),
        np.minimum(before, after) - np.maximum.reduce(run),
    )
    if width == 1:
        rows, last = np.arange(len(y)), np.maximum(np.isfinite(y).sum(axis=1) - 1, 2)
        for end, way in (0, 1), (last, -1):
            # An end must be far from its neighbour, and from the line through the next two.
            first, second, third = (y[rows, end + k * way] for k in range(3))
            bend = first - 2 * second + third
            beyond[rows, end] = np.minimum(np.abs(first - second), np.abs(bend)) / _AT_END
        residuals[:, 1:-1][residuals[:, 1:-1] < np.fmax(beyond[:, :-2], beyond[:, 2:])] = np.nan
    return residuals, beyond


def tail_room(sizes: Floats) -> tuple[Floats, Floats]:
    """Return two columns: a size far beyond the tail of each row's `sizes`, and their usual one."""
    count = np.isfinite(sizes).sum(axis=1, keepdims=True)
    usual, rare = quantiles(sizes, _USUAL, _RARE)
    trust = count / (count + _PRIOR)
    ratio = (rare / usual) ** trust * _GAUSSIAN ** (1 - trust)
    return rare * np.maximum(ratio**_POWER, _LEAST), usual


def _room(y: Floats, residuals: Floats, beyond: Floats) -> tuple[Floats, Floats]:
    """Return two columns: each series' room, and its usual residual, or NaN if that is zero."""
    count = np.isfinite(residuals).sum(axis=1, keepdims=True)
    room, usual = tail_room(residuals)
    rounded = (usual <= TOLERANCE * row_mean(np.abs(y))[:, None])[:, 0]
    room[rounded, 0], usual[rounded] = _room_if_rounded(y[rounded], beyond[rounded]), np.nan
    return np.where(count >= FEWEST_RESIDUALS, room, np.inf), usual


def _room_if_rounded(y: Floats, beyond: Floats) -> Floats:
    """Return the room of each series in `y`, for series so rounded that most residuals are zero.

    The range of the readings that do not stick out, by being near a run that lies `beyond` its
    flanks, takes the place of the residuals. A series that is mostly zero, as rain is, gets
    infinite room.
    """
    out = np.logical_or.reduce([np.roll(beyond > 0, k, axis=1) for k in range(_WIDEST)])
    _, least, greatest = summarize(np.where(out, np.nan, y))
    room = np.where(greatest > least, greatest - least, 0.1 * np.abs(least))
    return np.where((y == 0).sum(axis=1) > np.isfinite(y).sum(axis=1) / 2, np.inf, _LEAST * room)


def dropouts(y: Floats) -> Bools:
    """Return whether each reading of one series, without padding, is a brief fall to zero.

    This is for amounts that reach zero gently, as sunlight does at dusk, and that vary too much by
    day for `spikes` to see such a fall. Rain stops at any level, so it has no dropouts.
    """
    runs = Runs.of(y)
    low, high = np.sort([np.roll(runs.values, 1), np.roll(runs.values, -1)], axis=0)
    zeros = (runs.values == 0) & (low > 0)
    zeros[:1] = zeros[-1:] = False
    if zeros.sum() < _NIGHTS:
        return np.zeros(y.size, bool)
    dusk, day = np.median(high[zeros]), np.median(y[y > 0])
    sudden = (low > max(day, _SUDDEN * dusk)) & (dusk < day / 3)
    return runs.spread(zeros & sudden & (runs.lengths <= _WIDEST))
