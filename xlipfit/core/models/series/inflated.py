"""Readings that rest at their least or greatest value: nights, summers without snow, solid ice."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core._ties import find_atoms
from xlipfit.core.geometry.line import Line
from xlipfit.core.models.model import Composite, Model, Posterior, Update, Wrapper
from xlipfit.core.models.scale import Scale
from xlipfit.core.models.series.cycles import find_cycles
from xlipfit.core.models.series.phases import BINS, Phases, shows
from xlipfit.core.statistics.observations import Observations, Prediction, Targets
from xlipfit.core.statistics.packed import Packed
from xlipfit.core.statistics.stationarity import wanders
from xlipfit.kernels.basics import TOLERANCE

#: Like readings are so many that without a cycle they would all be at the atom this seldom, and at
#: least this many on each side.
_CHANCE, _FEWEST_LIKE = 1e-5, 3


class Atoms(NamedTuple):
    """Some series, the atom that each rests on, and for each a length along the axis."""

    rows: Ints
    values: Floats
    lengths: Floats


@dataclass(frozen=True)
class Inflated(Composite[Line]):
    """A two-part model. Where every like reading equals an atom, such as zero, so does the
    prediction, with no variance. Elsewhere it is the `inner` model's.

    Like readings are those at the target's phase of a cycle, in the cycles nearest to it. They
    are also the two beside a gap that is shorter than any spell away from the atom has been.
    """

    inner: Model[Line]
    #: The atoms that may follow a cycle, whose `lengths` are its period.
    cycles: tuple[Atoms, ...]
    #: The atoms that are left only for lasting spells, whose `lengths` are the shortest spell.
    spells: tuple[Atoms, ...]
    #: For a kept model, the last position that each series was learned at. Later readings are no
    #: like readings of earlier targets, or a wet week could change the fills of past years.
    ends: Floats | None = None

    @classmethod
    def around(cls, inner: Posterior[Line], observations: Observations[Line]) -> Posterior[Line]:
        """Return the `inner` posterior, inflated if some atom has a cycle or lasting spells."""
        cycles, spells, observations = [], [], observations.reliable()
        for atoms in find_atoms(observations.values):
            rows = np.flatnonzero(np.isfinite(atoms))
            if not rows.size:
                continue
            series = _packed(observations, rows)
            shortest = _shortest_spell(series, atoms[rows])
            lasting = shortest > 0
            if lasting.any():
                spells.append(Atoms(rows[lasting], atoms[rows[lasting]], shortest[lasting]))
            for periods in _periods(observations.geometry, series):
                shown = shows(series, periods)
                if shown.any():
                    cycles.append(Atoms(rows[shown], atoms[rows[shown]], periods[shown]))
        if not (cycles or spells):
            return inner
        last = observations.geometry.unfolded.extent if observations.use.kept else None
        model = cls(inner.model, tuple(cycles), tuple(spells), last)
        return _InflatedPosterior(model, inner, observations)

    def assemble(self, observations: Observations[Line], update: Update[Line]) -> Posterior[Line]:
        """Return the posterior that looks for like readings among these."""
        inner = update(self.inner, observations)
        return _InflatedPosterior(replace(self, inner=inner.model), inner, observations.reliable())


@dataclass(frozen=True)
class _InflatedPosterior(Wrapper[Line]):
    """The `observations` hold the like readings."""

    model: Inflated
    observations: Observations[Line]

    def predict(self, targets: Targets[Line]) -> Prediction:
        """Return the inner prediction, or the atom wherever the series is at rest."""
        mean, sd = map(np.array, np.broadcast_arrays(*self.inner.predict(targets)))
        for rows, atoms, at_rest in self._at_rest(targets):
            mean[rows] = np.where(at_rest, atoms[:, None], mean[rows])
            sd[rows] = np.where(at_rest, 0.0, sd[rows])
        return Prediction(mean, sd)

    def _at_rest(self, targets: Targets[Line]) -> Iterator[tuple[Ints, Floats, Bools]]:
        """Yield some series, their atoms, and a mask of the ``[series, query]`` at rest."""
        for seen, asked in self._eras(targets):
            for rows, atoms, periods in self.model.cycles:
                series = _packed(seen, rows)
                phases = Phases.of(series, periods)
                yield rows, atoms, _all_alike(series, phases, atoms, asked.of_rows(rows))
        for rows, atoms, shortest in self.model.spells:
            above = self.observations.values[rows] - atoms[:, None]
            back, ahead, before, after = targets.geometry.of_rows(rows).unfolded.flanks(above)
            brief = back + ahead < shortest[:, None] * (1 - TOLERANCE)
            yield rows, atoms, brief & (before == 0) & (after == 0)

    def _eras(self, targets: Targets[Line]) -> list[tuple[Observations[Line], Targets[Line]]]:
        """Return readings and the targets that go by them: once, or for each side of `ends`."""
        seen, ends = self.observations, self.model.ends
        later = False if ends is None else seen.geometry.labels > ends[:, None] * (1 + TOLERANCE)
        if ends is None or not np.any(later):
            return [(seen, targets)]
        after = targets.geometry.at > ends[:, None] * (1 + TOLERANCE)
        eras = (seen.holding(np.where(later, np.nan, seen.values)), ~after), (seen, after)
        return [
            (readings, replace(targets, wanted=targets.wanted & era))
            for readings, era in eras
            if era.any()
        ]


def _packed(observations: Observations[Line], rows: Ints) -> Packed:
    """Return the readings of these series, in order along the axis without any period."""
    subset = observations.of_rows(rows)
    return Packed.of(*subset.geometry.unfolded.pack(subset.values))


def _shortest_spell(series: Packed, atoms: Floats) -> Floats:
    """Return the length of each series' shortest run of readings that differ from its atom.

    A run lasts from its first reading to its last, so a single shower makes the result zero.
    """
    away = np.isfinite(series.y) & (series.y != atoms[:, None])
    changes, shortest = np.diff(away.view(np.int8), prepend=0), np.full(len(away), np.inf)
    (rows, first), stop = np.nonzero(changes > 0), np.nonzero(changes < 0)[1]
    np.minimum.at(shortest, rows, series.x[rows, stop - 1] - series.x[rows, first])
    return np.where(shortest < np.inf, shortest, 0.0)


def _periods(line: Line, series: Packed) -> list[Floats]:
    """Return the periods to try, each as an array over the series.

    They are those that the axis or the user suggests, or else each series' strongest.
    """
    if line.all_cycles:
        return [np.full(len(series.x), cycle.period) for cycle in line.all_cycles]
    series = series.holding(Scale.learn(series.y).forward(series.y))
    cycles = find_cycles(series, (), wanders(series))[1]
    strongest = np.hypot(cycles[:, :, 1], cycles[:, :, 2]).argmax(axis=1)
    return [2 * np.pi / cycles[np.arange(len(cycles)), strongest, 0]]


def _all_alike(series: Packed, phases: Phases, atoms: Floats, targets: Targets[Line]) -> Bools:
    """Return ``[series, query]``: whether all the readings at a wanted target's phase equal the
    atom.

    Only the cycles nearest to the target count. More of them must agree, the further in time they
    lie from it. A cell is one bin of one cycle. The cells are put in order of bin and then of
    cycle, so that like cells are neighbours.
    """
    known, laps = np.isfinite(series.x), int((series.extent / phases.period[:, 0]).max()) + 2
    cycles, bins = np.divmod(phases.cells(series.x)[known], BINS)
    keys = (np.nonzero(known)[0] * BINS + bins) * laps + cycles
    keys, cells = np.unique(keys, return_inverse=True)
    away = np.bincount(cells, (series.y != atoms[:, None])[known]) > 0
    passed = np.append(0, away.cumsum())
    edges = keys.searchsorted(np.arange(len(atoms) + 1) * BINS * laps)
    sizes, totals = np.diff(edges), np.diff(passed[edges])
    needed = np.maximum(np.ceil(np.log(_CHANCE) / np.log1p(-totals / sizes) / 2), _FEWEST_LIKE)
    alike: Bools = targets.wanted & ((totals > 0) & (2 * needed < sizes))[:, None]
    places = phases.cells(targets.geometry.at)
    for way, steps in (-1, phases.back), (1, phases.ahead):  # The nearest bins that were read.
        rows, cells_of_targets = np.nonzero(alike)[0], places[alike]
        cycles, bins = np.divmod(
            cells_of_targets + way * steps[rows, cells_of_targets % BINS], BINS
        )
        base, first, size = (rows * BINS + bins) * laps, edges[rows], sizes[rows]
        rank = keys.searchsorted(base + cycles.clip(0, laps))
        beside = keys.take([rank - 1, rank], mode="clip") - base
        apart = np.where((beside >= 0) & (beside < laps), abs(beside - cycles), np.inf).min(axis=0)
        reach = (needed[rows] + 2 * np.maximum(apart - needed[rows], 0)).astype(int)
        window, (start, stop) = rank + reach * [[-1], [1]], keys.searchsorted([base, base + laps])
        # A bin that holds enough keeps to itself: beside the last dark hour lies a light one.
        within = window.clip([start, start + 2 * needed[rows]], [stop - 2 * needed[rows], stop])
        window = np.where(stop - start >= 2 * needed[rows], within, window).astype(int)
        turns, ends = np.divmod(window - first, size)
        counts = turns * totals[rows] + passed[first + ends]
        alike[alike.copy()] = counts[0] == counts[1]
    return alike
