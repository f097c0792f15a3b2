"""Finds the queries that the readings cannot speak for, where any estimate is a guess."""

from functools import reduce

import numpy as np
from scipy.ndimage import binary_opening

from xlipfit._types import Bools, Floats
from xlipfit.core.geometry.line import Line
from xlipfit.core.geometry.space import Space
from xlipfit.core.lipschitz.constraints import Constraints
from xlipfit.core.models.series.phases import BINS, Phases, unread_cycles
from xlipfit.core.models.series.seasonal_mean import SeasonalMean
from xlipfit.core.statistics.observations import FEWEST, Observations
from xlipfit.core.statistics.packed import Packed, each_at
from xlipfit.core.statistics.stationarity import drifts, wanders
from xlipfit.kernels.basics import row_mean, row_range

#: The readings speak this far beyond their ends, as a share of the length that they cover.
_BEYOND = 1 / 3
#: The share is this instead, if the readings keep returning to their mean.
_SETTLED = 0.9
#: The readings speak for at least this many spacings beyond their ends.
_SPACINGS = 10.5
#: Off a time axis, a smooth shape such as a profile speaks this many times less far, or for
#: `_LEVELS` of the steps at its end if that is further.
_SHAPE = 10
_LEVELS = 4.5
#: A series is such a shape if its steps add up to less than this many times its range, and if any
#: trend has a Student's t under `_STEADY`.
_SMOOTH = 2.5
_STEADY = 12.0
#: A phase is unread if the record lacks it for this many periods in all, and if gaps like the
#: record's others would cover it in every cycle with a chance under `_CHANCE`.
_LACKED = 0.3
_CHANCE = 1e-5
#: A cycle is cut into `_PHASES` phases. A part of the record lacks some of them if a share
#: `_UNREAD_SHARE` goes unread for `_RUN` cycles in a row.
_PHASES = 12
_UNREAD_SHARE = 0.5
_RUN = 14
#: That lack matters only if the cycle explains this share of the steps between readings.
_FOLLOWS = 0.02

_GUESSING = (
    "some values are guesses, as they lie {}. There, band(coverage=...) withholds its bounds and "
    "sets too_few; to leave them out, {}"
)
_FAR = _GUESSING.format(
    "far from every reading", "call fit with max_gap, or for open ends with extrapolate=False"
)
_UNREAD = _GUESSING.format(
    "in a part of a cycle that was never read, or not for many cycles", "call fit with max_gap"
)


def guesses(constraints: Constraints) -> dict[str, Bools]:
    """Return masks ``[location, query]`` of the guesses, keyed by the warning that says why.

    A query that has a reading is never a guess.
    """
    kept = constraints.block.kept
    earlier = None if kept is None or kept.record is None else kept.record.covered
    warnings = _by_warning(constraints.support, earlier).items()
    return {message: where & ~constraints.observed for message, where in warnings if where.any()}


def unsupported(constraints: Constraints) -> Bools:
    """Return whether each entry of ``[location, query]`` is a guess, for any reason."""
    return reduce(np.logical_or, guesses(constraints).values(), np.zeros(constraints.shape, bool))


def covered_by(seen: Observations[Line]) -> Floats:
    """Return the length that each location's readings cover, or those of a whole group.

    It is zero if they are too few to learn from.
    """
    y = seen.values if seen.group is None else seen.pooled
    series = Packed.of(*seen.geometry.unfolded.pack(y))
    return np.where(series.size >= FEWEST, _stretches(series)[0][:, 0], 0.0)


def _stretches(series: Packed) -> tuple[Floats, Floats, Floats]:
    """Return columns of the length that each series covers, and of its widest gap's two ends."""
    widest = np.fmax(np.diff(series.x), 0.0).argmax(axis=1)[:, None]
    start, stop = each_at(series.x, widest), each_at(series.x, widest + 1)
    width = np.where(stop - start > _SPACINGS * series.spacing[:, None], stop - start, 0.0)
    return series.extent[:, None] - width, start, stop


def _by_warning(
    seen: Observations[Line] | Observations[Space], earlier: Floats | None
) -> dict[str, Bools]:
    """Return masks of the unsupported queries, keyed by the warning that they call for.

    Each mask broadcasts to ``[location, query]``. Readings that are too few to learn from are
    simply interpolated, which needs no warning. `earlier` is the length that the readings of a kept
    model covered.
    """
    geometry = seen.geometry
    y = seen.values
    group = seen.group
    if not geometry.size:
        return {}
    if group is not None:  # In a group, a reading at any location informs all the others.
        y = seen.pooled
    if isinstance(geometry, Space):
        return {_FAR: np.array([_beyond_ball(geometry, row) for row in np.isfinite(y)])}
    series = Packed.of(*geometry.unfolded.pack(y))
    known = np.zeros((1, 1)) if earlier is None else earlier[: len(y), None]
    far = _far(geometry, series, known) if geometry.period == np.inf else np.zeros((1, 1), bool)
    if earlier is not None:
        far = far | (series.size == 0)[:, None]
    long_unread = _long_unread(geometry, series)
    if group is not None and not group.grid:
        # In a network, the other stations do not show a station's own seasons.
        series = Packed.of(*geometry.unfolded.pack(seen.values))
    return {_FAR: far, _UNREAD: _unread(geometry, series) | long_unread}


def _beyond_ball(space: Space, read: Bools) -> Bools:
    """Return whether each query lies far outside the ball that holds one field's readings.

    `read` marks the positions that have a reading. The ball is centred on their mean, and periodic
    coordinates are left out.
    """
    if read.sum() < FEWEST:
        return np.zeros(space.queries, bool)
    open_axes = space.periods == np.inf
    points = space.points[read][:, open_axes]
    centre = np.mean(points, axis=0)
    read_squares, query_squares = (
        ((part - centre) ** 2).sum(axis=1) for part in (points, space.at[:, open_axes])
    )
    return np.asarray(query_squares > (1 + 2 * _BEYOND) ** 2 * read_squares.max())


def _far(line: Line, series: Packed, known: Floats) -> Bools:
    """Return a mask, which broadcasts to ``[series, query]``, of the queries far from the readings.

    Such a query lies far beyond an open end, or deep in a gap that is longer than the rest of the
    record. That record is taken to cover at least the length ``known[series, 1]``.
    """
    x = series.x
    at = line.at
    covered, start, stop = _stretches(series)
    covered, least = np.fmax(covered, known), _SPACINGS * series.spacing[:, None]
    learned = (series.size[:, None] >= FEWEST) | (known > 0)
    reach = np.where(learned, np.maximum(_BEYOND * covered, least), np.nan)
    (first, last) = series.ends
    near = reach / _SHAPE
    low, high = line.ends
    if not ((stop - start > 3 * reach) | (low < first - near) | (high > last + near)).any():
        return np.zeros((1, 1), bool)
    inner = (at > start + 1.5 * reach) & (at < stop - 1.5 * reach)
    if ((at < first - reach) | (at > last + reach)).any():
        settled = ~(wanders(series) | drifts(series))[:, None]
        reach = np.maximum(reach, _SETTLED * covered * settled)
    before = after = reach
    if not line.cycles and ((at < first - near) | (at > last + near)).any():
        shape = _is_shape(series)[:, None]
        size = series.size[:, None]
        # Levels may lie far apart at one end, and close at the other.
        end_steps = x[:, 2:3] - first, last - each_at(x, np.maximum(size - 3, 0))
        before, after = (
            np.where(shape, np.maximum(near, _LEVELS * two_steps / 2), reach)
            for two_steps in end_steps
        )
    return np.asarray((at < first - before) | (at > last + after) | inner)


def _is_shape(series: Packed) -> Bools:
    """Return whether each series is a smooth curve with no steady trend, such as a profile.

    No part of such a curve is like another, so it says little of what lies beyond its ends.
    """
    travelled = row_mean(np.abs(np.diff(series.y))) * (series.size - 1)
    smooth = (travelled < _SMOOTH * row_range(series.y)) & (series.size >= FEWEST)
    return smooth & ~drifts(series, _STEADY)


def _unread(line: Line, series: Packed) -> Bools:
    """Return whether each entry of ``[series, query]`` lies in a phase that the series never read.

    An example is a winter's day at a station that runs only in summer.
    """
    unread = np.zeros((len(series.x), line.queries), bool)
    cycles = line.all_cycles
    for rows, phases in unread_cycles(series, cycles):
        subset = series.rows(rows)
        holes = phases.holes(subset.spacing)
        holes *= _systematic(subset, phases, holes) & (subset.size >= FEWEST)[:, None]
        # Such gaps may recur where nothing else does, so the readings must show the cycle.
        doubtful = (holes * phases.period < 1.5 * subset.spacing[:, None]) | (not cycles)
        if holes[doubtful].any():
            shown = SeasonalMean.of(subset, phases, cycles).table.any(axis=1, keepdims=True)
            holes *= shown | ~doubtful
        # A reading speaks for the half spacing on each side of it.
        apart = np.minimum(phases.back, phases.ahead) * phases.period / BINS
        near = apart <= subset.spacing[:, None] / 2
        unread[rows] |= phases.look_up(holes * ~near, line.of_rows(rows).at) > 0
    return unread


def _long_unread(line: Line, series: Packed) -> Bools:
    """Return whether each entry of ``[series, query]`` lies in a phase that was long unread.

    Such a phase goes unread through many cycles in a row, while other phases are read. A logger may
    wake only at midnight in winter, and summer does not show how warm the winter's days are.
    """
    unread = np.zeros((len(series.x), line.queries), bool)
    steps = np.diff(series.x)
    for period in (cycle.period for cycle in line.all_cycles if cycle.harmonics > 3):
        fine = (series.spacing < period / _PHASES * 1.5) & (series.extent > 2 * _RUN * period)
        pauses = np.count_nonzero(steps > period / 4, axis=1) if fine.any() else 0
        for row in np.flatnonzero(fine & (pauses >= _RUN)).tolist():
            x, y = (part[row, : series.size[row]] for part in series[:2])
            at = line.at if line.shared else line.at[row]
            unread[row] |= _in_unread_run((x - x[0]) / period, y, (at - x[0]) / period)
    return unread


def _in_unread_run(x: Floats, y: Floats, at: Floats) -> Bools:
    """Return whether each query of one series lies in a phase that is unread for `_RUN` cycles.

    The readings `y` lie at `x`, and the queries at `at`. Both are counted in cycles from the first
    reading.
    """
    cells, query_cells = (np.floor(part * _PHASES + 0.5 + 1e-3).astype(int) for part in (x, at))
    # The steps between close readings must follow the cycle, or its phases do not matter.
    close = np.diff(cells) <= 1
    phases = cells[1:][close] % _PHASES
    rises = np.diff(y)[close]
    explained = np.nansum(np.bincount(phases, rises) ** 2 / np.bincount(phases))
    if not explained > _FOLLOWS * rises @ rises + 3 * _PHASES * np.mean(rises**2):
        return np.zeros(at.size, bool)
    laps, rows = np.unique(cells // _PHASES, return_inverse=True)  # The cycles that were read.
    read = np.zeros((laps.size, _PHASES), bool)
    read[rows, cells % _PHASES] = True
    unread = binary_opening(~read, np.ones((_RUN, 1)))
    unread &= unread.mean(axis=1, keepdims=True) >= _UNREAD_SHARE
    lap = laps.searchsorted(query_cells // _PHASES).clip(max=laps.size - 1)
    return np.asarray(unread[lap, query_cells % _PHASES] & (laps[lap] == query_cells // _PHASES))


def _systematic(series: Packed, phases: Phases, holes: Floats) -> Bools:
    """Return whether each hole in the phases is too regular to be chance, as ``[series, bin]``.

    `holes` is what `Phases.holes` gives. If other gaps take up a share q of the record and last g
    on average, then one of width w covers the same phase in n cycles with a chance of about
    ``(q·exp(-w/g))^n · period/w``.
    """
    passes = np.maximum(np.floor(series.extent[:, None] / phases.period + 0.1), 1)
    step = series.spacing[:, None] / phases.period
    elsewhere = phases.look_up(holes, (series.x[:, 1:] + series.x[:, :-1]) / 2) == 0
    gaps = np.fmax(np.diff(series.x) / phases.period - step, 0.0) * elsewhere
    total = gaps.sum(axis=1, keepdims=True) + step  # One more, as a short record may have none.
    length = ((gaps**2).sum(axis=1, keepdims=True) + step**2) / total
    chance = total / (total + step * series.size[:, None]) * np.exp((step - holes) / length)
    return np.asarray((passes * holes >= _LACKED) & (chance**passes < _CHANCE * holes))
