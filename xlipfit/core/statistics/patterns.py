"""Chooses the readings to hide in cross-validation: blocks of one size, or gaps like real ones."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import singledispatch
from typing import Any

import numpy as np

from xlipfit._types import Array, Bools, Floats, Ints
from xlipfit.core.geometry.interface import Geometry, fingerprints
from xlipfit.core.geometry.line import Line
from xlipfit.core.geometry.points import point_keys
from xlipfit.core.geometry.space import Space
from xlipfit.core.statistics.interleaved import pauses
from xlipfit.core.statistics.observations import FEWEST, Observations
from xlipfit.kernels.basics import TOLERANCE, row_mean
from xlipfit.kernels.line import blocks

FOLDS = 5
#: The folds for hiding whole stations. With only five, a fifth fewer stations would make a map seem
#: much worse than it is.
_STATION_FOLDS = 10
#: In the folds of `long_gaps`, a record is cut into this many blocks.
_LONG_BLOCKS = (5, 20, 80, 320)
Seed = int | Sequence[int] | None
#: Steps of this share of a turn never repeat, and spread evenly.
_GOLDEN = (5**0.5 - 1) / 2
#: The most shifted copies of a group's real gaps that make up one fold.
_COPIES = 40
#: The greatest share of a row's readings that those copies may hide.
_MOST = 0.4
#: In `most_like_real`, the share of a fold's hidden readings that lie beside real gaps may exceed
#: the best fold's share by this much.
_FEW = 0.25
#: A location opened late, or closed early, if it lacks this share of the record at one end.
_LONG_END = 0.1
#: Hidden gaps keep their phase in a cycle if the record repeats that cycle this often.
_LAPS = 20
#: In space, the folds' patches range between these quantiles of the gaps' distance from a reading.
_DEPTHS = (0.3, 0.95)
#: A patch that is d spacings deep is about ``_WIDTH · (d - _RIM)`` readings wide.
_WIDTH, _RIM = 3.5, 1.2


@singledispatch
def hide(geometry: Geometry, gap: float | None, share: float, seed: Seed) -> Bools:
    """Return a mask of the positions to hide, which covers a random `share` of them.

    They are hidden in blocks of size `gap`, or singly if `gap` is None. The mask is ``[position]``,
    or ``[series, position]`` if each series has its own positions.
    """
    raise NotImplementedError


@hide.register
def _stretches(line: Line, gap: float | None, share: float, seed: Seed) -> Bools:
    """Do `hide` on a line: cut it into stretches of length `gap`, and hide a share of those."""
    x, order, _ = line.unfolded.axis
    cells = x if gap is None else np.floor(x / gap + TOLERANCE)
    block = np.empty(x.shape, int)
    np.put_along_axis(block, order, (np.diff(cells, prepend=-np.inf) > 0).cumsum(axis=1) - 1, 1)
    sizes = block.max(axis=1, initial=-1) + 1
    hidden = np.zeros(x.shape, bool)
    for size in np.unique(sizes):
        count = min(max(round(share * size), 1), size)
        # While there is room, blocks do not touch: two in a row would be a longer gap.
        apart = 2 * count <= size + 1
        rng = np.random.default_rng(seed)
        chosen = np.sort(rng.choice(size - apart * (count - 1), count, replace=False))
        hidden[sizes == size] = np.isin(block[sizes == size], chosen + apart * np.arange(count))
    return hidden.reshape(line.labels.shape)


@hide.register
def _discs(space: Space, gap: float | None, share: float, seed: Seed) -> Bools:
    """Do `hide` in space: add discs of radius `gap` at random points until the share is hidden."""
    # Points at one position go together, so the order of their rows cannot matter.
    ranked = space.unfolded.ranked
    keys = point_keys(space.unfolded.points, space.sphere)
    distinct = np.sort(np.unique(keys[ranked], return_index=True)[1])
    centres = np.random.default_rng(seed).permutation(ranked[distinct])
    wanted = max(round(share * space.size), 1)

    def covered(count: int) -> Bools:
        """Return the mask of the positions that the first `count` discs cover."""
        if gap is None:
            return np.isin(keys, keys[centres[:count]], kind="sort")
        marks = np.full((1, space.size), np.nan)
        marks[0, centres[:count]] = 0.0
        return space.gaps(marks).ravel() < gap

    return covered(bisect_left(range(wanted), wanted, 1, key=lambda n: covered(n).sum()))


def like_real(
    observations: Observations[Any],
    mask: Floats | None = None,
    folds: int = FOLDS,
    phase: float = 0.0,
    even: bool = False,
) -> Iterator[Bools]:
    """Return an iterator over the folds' masks of what to hide, which imitate the real gaps.

    Each mask is ``[series, position]``. In a group, rows for any other variables may follow.

    Where `mask` is zero, a missing value is not a gap. `phase`, from 0 to 1, moves the cuts between
    the hidden blocks. If `even`, a series that stands alone hides enough blocks of its rare sizes
    of gap for those to be judged.
    """
    geometry, y = observations.geometry, observations.values
    missing = ~np.isfinite(y) if mask is None else ~np.isfinite(y) & (mask > 0)
    if not geometry.size:
        return (missing for _ in range(folds))
    if not geometry.ordered:
        return _patches(geometry, y, missing, folds, phase)
    line: Line = geometry.unfolded
    spacing = line.spacing(y)[0]
    periods = _shortest_cycle(geometry, spacing)
    if observations.group is not None:
        known = np.isfinite(observations.with_others())
        gaps = np.vstack([missing, ~known[len(y) :]]) & known.any(axis=1, keepdims=True)
        if mask is not None:
            gaps[len(y) :] &= np.repeat(
                np.broadcast_to(mask > 0, y.shape), len(gaps) // len(y) - 1, 0
            )
        if gaps[: len(y)].any():
            lap = round(np.nanmax(periods * (line.size - 1) / line.extent, initial=1))
            first = line.x.searchsorted(line.labels)  # Repeated labels are hidden together.
            return (hidden[:, first] for hidden in _in_group(observations, gaps, folds, phase, lap))
    dealt = blocks.deal(*line.axis[:2], y, spacing, periods, folds, phase, even)
    if observations.group is not None:  # Stagger the series, or all would be hidden at once.
        dealt = np.where(dealt < 0, -1, (dealt + staggered(observations, folds)) % folds)
    return (dealt == fold for fold in range(folds))


def most_like_real(seen: Observations[Any]) -> Bools:
    """Return one mask of `like_real`: the first in which few hidden readings lengthen a real gap.

    The choice matters where every sixth frame is missing, as a fold could hide just the frames next
    to those.
    """
    folds = list(like_real(seen))
    gaps = seen.geometry.in_order(~np.isfinite(seen.values))
    beside = np.roll(gaps, 1, axis=1) | np.roll(gaps, -1, axis=1)
    shares = []
    for fold in folds:
        hidden = seen.geometry.in_order(fold[: len(gaps)])
        shares.append((np.count_nonzero(hidden & beside) + 1) / (np.count_nonzero(hidden) + 1))
    return folds[int(np.argmax(np.array(shares) <= min(shares) + _FEW))]


def long_gaps(seen: Observations[Line]) -> Iterator[Bools]:
    """Yield masks ``[series, position]`` that each hide a fifth of a record in long blocks.

    They show the errors in gaps that other records may have. A group's series take turns.
    """
    line = seen.geometry.unfolded
    turns = 0 if seen.group is None else staggered(seen, FOLDS)
    places = line.labels / line.extent[:, None] * (1 - TOLERANCE)
    for fold, count in enumerate(_LONG_BLOCKS):
        hidden = (np.floor(places * count) + turns + fold + 2) % FOLDS == 0
        yield np.broadcast_to(hidden, seen.values.shape)


def new_places(seen: Observations[Any], geometry: Geometry) -> Bools:
    """Return whether each query of `geometry` is a place where no field of the group has a reading.

    The mask is all False unless the observations are a group of several fields in space.
    """
    if geometry.ordered or seen.group is None or len(seen.values) < 2:
        return np.zeros(geometry.queries, bool)
    return np.isnan(geometry.readings_at(np.fmax.reduce(seen.values, keepdims=True))[0]).ravel()


def whole_stations(seen: Observations[Space]) -> Iterator[Bools]:
    """Return the folds' masks ``[position]``, which hide each station once, in all the fields."""
    read = np.isfinite(np.fmax.reduce(seen.values))
    space = seen.geometry.unfolded
    folds = np.full(space.size, -1)
    ranked = space.ranked[read[space.ranked]]
    places = 1 + _place_numbers(space.points[ranked])
    folds[ranked] = np.random.default_rng(0).permutation(ranked.size + 1)[places] % _STATION_FOLDS
    return (folds == fold for fold in range(_STATION_FOLDS))


def _place_numbers(points: Floats) -> Ints:
    """Return a number from 0 for each row of ``points[point, coordinate]``, shared by equal points.

    The points must be in an order that puts equal ones side by side.
    """
    return np.asarray(np.diff(points, axis=0, prepend=np.inf).any(axis=1).cumsum() - 1)


def _shortest_cycle(line: Line, spacing: Floats) -> Floats:
    """Return, for each series, the shortest period that it resolves and repeats often; or zero.

    `spacing` is each series' usual distance between readings.
    """
    periods = np.array([[np.inf], *([cycle.period] for cycle in line.all_cycles)])
    shown = (periods > 3 * spacing) & (_LAPS * periods < line.unfolded.extent)
    return np.asarray(np.nan_to_num(np.where(shown, periods, np.inf).min(axis=0), posinf=0.0))


def staggered(seen: Observations[Any], count: int) -> Ints:
    """Return a whole number under `count` for each location, as ``[location, 1]``, spread evenly.

    The numbers let locations take turns. They depend neither on the order of the rows and columns,
    nor on the units, nor on which locations are empty.
    """
    y = seen.geometry.in_order(seen.values)
    return staggered_rows(y - row_mean(y)[:, None], count)


def staggered_rows(y: Floats, count: int) -> Ints:
    """Return numbers as `staggered` does, but from ``y[location, position]`` just as it stands.

    The scores that `validate` gives for an `lb` rest on these numbers, so they must never change.
    """
    ranks = np.argsort(np.lexsort([fingerprints(y), ~np.isfinite(y).any(axis=1)]))
    return (ranks * _GOLDEN % 1 * count).astype(int)[:, None]


def _in_group(
    seen: Observations[Line], gaps: Bools, folds: int, phase: float, lap: int
) -> Iterator[Bools]:
    """Yield a group's masks ``[row, position]`` of what to hide, with their columns in axis order.

    `gaps` marks the real gaps in the rows of `Observations.with_others`. `lap` is the length of a
    cycle in positions, or 1 if there is none. `folds` and `phase` are as in `like_real`.

    Each kind of real gap is imitated in its own way. Most are moved along the axis. Where stations
    opened late or closed early, each station in its turn loses an end. The pauses of interleaved
    series are imitated by hiding single readings.
    """
    line = seen.geometry.unfolded
    values = seen.with_others()
    count = len(seen.values)
    known, gaps, paused = map(line.in_order, (np.isfinite(values), gaps, pauses(line, values)))
    ends = long_ends(seen, known) & gaps
    turns = (staggered(seen, folds) + int(phase * folds)) % folds
    cut = ends[:count]
    cut = _cut_short(known[:count], cut, staggered(seen, count)) if cut.any() else cut
    singly = np.flatnonzero(paused[:count].any(axis=1))
    for fold, hidden in enumerate(_shifted(known, gaps & ~ends & ~paused, folds, phase, lap)):
        hidden[:count] |= cut & (turns == fold)
        ranks = known[singly].cumsum(axis=1) + 2 * turns[singly]
        hidden[singly] |= known[singly] & (ranks % (2 * folds) == 2 * fold)
        yield hidden


def _shifted(known: Bools, gaps: Bools, folds: int, phase: float, lap: int) -> Iterator[Bools]:
    """Yield each fold's mask of the readings that lie under shifted copies of the real `gaps`.

    `known` marks the readings. All are ``[row, position]``, with their columns in axis order. Every
    row shifts alike, so that what went missing together is hidden together. The shifts start from
    `phase`, and are whole cycles of `lap` positions, unless that mostly lays the gaps on each
    other.
    """
    size = known.shape[1]
    turn = phase
    readings = known[gaps.any(axis=1)].sum()
    for fold in range(folds):
        hidden = np.zeros(known.shape, bool)
        for _ in range(_COPIES * gaps.any()):
            turn = (turn + _GOLDEN) % 1
            shift = 1 + int(turn * (size - 1))
            anywhere, in_phase = (
                np.roll(gaps, k, axis=1) & known for k in (shift, shift // lap * lap)
            )
            hidden |= in_phase if 2 * in_phase.sum() > anywhere.sum() else anywhere
            if hidden.sum() >= 0.5 * readings / folds:
                break
        # Where that would leave little to learn from, only some stretches of the axis take part.
        parts = max(round(hidden.sum() * folds / max(readings, 1)), 1)
        hidden &= np.arange(size) * 3 * parts // size % parts == fold % parts
        yield hidden & (hidden.cumsum(axis=1) <= _MOST * known.sum(axis=1, keepdims=True))


def long_ends(seen: Observations[Line], known: Bools) -> Bools:
    """Return a mask of the long stretches before a station opened and after it closed.

    ``known[row, position]`` marks the readings, with its columns in axis order. Only a network has
    such ends. A grid has none, as its cells are only under clouds.
    """
    if seen.group is None or seen.group.grid:
        return np.zeros(known.shape, bool)
    before, after = (known[:, ::way].cumsum(axis=1)[:, ::way] == 0 for way in (1, -1))
    least = max(_LONG_END * known.shape[1], 2 * FEWEST)
    before, after = (end & (end.sum(axis=1, keepdims=True) > least) for end in (before, after))
    return np.asarray((before | after) & known.any(axis=1, keepdims=True))


def _cut_short(known: Bools, ends: Bools, picks: Ints) -> Bools:
    """Return a mask of each row's first or last readings, as many as one of the real `ends` lacks.

    `known` and `ends` are masks ``[row, position]`` in axis order. ``picks[row, 1]``, which are
    under the number of rows, choose the end that each row imitates. A row keeps at least half of
    its readings.

    This is needed because a gap that is moved along the axis has readings on both sides, and so
    conceals a station's drift.
    """
    lengths = np.append(ends.argmin(axis=1), -ends[:, ::-1].argmin(axis=1))
    lengths = np.sort(lengths[lengths != 0])
    length = lengths[picks * lengths.size // len(known)]
    count = known.sum(axis=1, keepdims=True)
    ranks = np.where(length > 0, known.cumsum(axis=1), count + 1 - known.cumsum(axis=1))
    return np.asarray(known & (ranks <= np.minimum(np.abs(length), count // 2)))


def _patches(space: Space, y: Floats, missing: Bools, folds: int, phase: float) -> Iterator[Bools]:
    """Yield masks ``[field, position]`` that hide patches in space like the `missing` holes.

    Each field of `y` is cut into cells around random readings, and a fold hides some of the cells.
    Each fold's cells match another of the real holes' sizes. `phase` seeds the choice.
    """
    at_positions = space.at_positions
    known = np.isfinite(y)
    spacing = space.spacing(y)[0][:, None]
    depths = np.sort(np.where(missing, at_positions.gaps(y), np.nan), axis=1)
    depths /= np.where(spacing > 0, spacing, np.inf)
    places = _place_numbers(at_positions.points[at_positions.ranked])
    turns = np.argsort(np.random.default_rng(int(phase * 2**32)).permutation(places[-1] + 1))
    shuffled = at_positions.ranked[np.argsort(turns[places], kind="stable")]
    ranks = np.empty(y.shape, int)
    ranks[:, shuffled] = known[:, shuffled].cumsum(axis=1) - 1
    count = known.sum(axis=1)
    for fold, share in enumerate(np.linspace(*_DEPTHS, folds)):
        depth = np.nan_to_num(depths[np.arange(len(y)), (share * missing.sum(axis=1)).astype(int)])
        cells = np.maximum(count / np.maximum(_WIDTH * (depth - _RIM), 1.0) ** 2, 4 * folds)
        marks = np.where(known & (ranks < cells[:, None]), ranks % folds == fold, np.nan)
        yield known & (at_positions.nearest(marks)[1] > 0.5)


def patterns(gaps: Bools) -> Iterator[tuple[Ints, Ints]]:
    """Group the columns of the mask ``gaps[row, column]`` by the rows in which they are True.

    For each group, yield the indices of those rows and of its columns. Columns without any gap are
    skipped.
    """
    bits = np.ascontiguousarray(np.packbits(gaps, axis=0).T)
    if bits.shape[1] == 1:  # Single bytes sort many times faster.
        pattern_ids: Array = (
            np.cumsum(np.bincount(bits[:, 0]) > 0)[bits[:, 0]].astype(np.uint16) - 1
        )
    else:
        pattern_ids = np.unique(bits.view(f"V{bits.shape[1]}").ravel(), return_inverse=True)[1]
    for columns in np.split(
        np.argsort(pattern_ids, kind="stable"), np.bincount(pattern_ids).cumsum()[:-1]
    ):
        missing = np.flatnonzero(gaps[:, columns[0]])
        if missing.size:
            yield missing, columns
