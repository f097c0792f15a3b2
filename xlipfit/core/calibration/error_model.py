"""A model of a fill's errors, from held-out readings whose estimates were like a gap's own.

It is a location-scale model with an empirical shape, ``value = centre + scale · score``:

- The scale is the model's deviation, and the centre is its estimate. `dispersion.py` corrects both.
- The scores are those of the held-out cases that are nearest in level: an analog ensemble (Delle
  Monache and others, 2013). Towards a floor that many readings rest on, a score is a log ratio, so
  that zeros stay zeros.
- The tails end a little beyond the range of the readings, as no evidence reaches further.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core._ties import find_atoms
from xlipfit.core.calibration.dispersion import Dispersion, Estimates, Pools, Spread
from xlipfit.core.calibration.distribution import Distribution
from xlipfit.core.calibration.tails import greatest_showers, near_the_readings, reach_of
from xlipfit.core.geometry.circle import prevailing
from xlipfit.core.lipschitz.assumption import Kind
from xlipfit.core.models.select import is_skewed
from xlipfit.core.statistics.quantiles import Quantiles
from xlipfit.kernels.basics import row_mean
from xlipfit.kernels.distribution import to_scores

#: An estimate further from the readings than this many times any hidden one has no distribution.
FURTHEST = 2.5
#: Classes of level narrow towards the extremes, where one holds about this many cases; and there
#: are at most this many. Each lends half of its cases to each neighbour.
_CASES, _CLASSES = 80, 32
#: Fewer cases cannot show a skew, so each stands for its mirror image too.
_MIRRORED = 40


def count_classes(cases: Floats | float) -> Ints:
    """Return the number of classes of level in pools that have so many `cases`."""
    return np.asarray(np.clip(np.pi / 2 * np.sqrt(cases / _CASES), 1, _CLASSES), int)


class Scores(NamedTuple):
    """The score of each case, and its class."""

    values: Floats
    classes: Ints

    def as_normal(self) -> Floats:
        """Return a standard normal score for each case, from its rank in its own class."""
        classes = pd.Series(self.values).groupby(self.classes)
        return np.asarray(ndtri(classes.rank() / (classes.transform("size") + 1)))


@dataclass(frozen=True)
class ErrorModel:
    """What was learned from the cases. It holds no case, and serves any gaps of the same rows."""

    dispersion: Dispersion
    #: ``[row, 2]``: the value that an estimate's level is measured from, and the unit of that.
    levels: Floats
    #: ``[row, 3]``, as `reach_of` gives it.
    reach: Floats
    #: For each pool: ``[pool, 2]``, its floor and ceiling; whether readings rest on that floor; its
    #: number of cases; the greatest depth among them; and its number of classes of level.
    limits: Floats
    dry: Bools
    cases: Ints
    deepest: Floats
    classes: Ints
    #: For each class, one pool after another: its scores, and its `greatest_showers`.
    scores: Quantiles
    showers: Floats

    @classmethod
    def learn(
        cls,
        cases: Estimates,
        truth: Floats,
        readings: Floats,
        rhythms: Floats,
        kind: Kind,
        pools: int | None = None,
        worth: Floats | float = 1.0,
        field: bool = False,
    ) -> tuple[Self, Scores]:
        """Return the model of the `cases`, whose real values are the `truth`, and their scores.

        Each row of ``readings[location, position]`` is a pool, unless the rows share so many
        `pools`. The rows of a `field` also share their range. `rhythms` is the table that each
        case's `phase` points into. Where a pool's cases err together, each is `worth` less than 1
        to the regressions.
        """
        errors, rows = kind.difference(truth, cases.fit), Pools(cases.row, len(readings))
        pooled = rows if pools is None else Pools(cases.pool, pools)
        worth, whole = np.broadcast_to(worth, pooled.count), readings.reshape(1, -1)
        ends, atoms = _ends(readings if pools is None else whole, kind)
        limits, alike = np.broadcast_to(ends.T, (pooled.count, 2)), whole if field else readings
        # A shower is compared with all showers, and a temperature with the rest of its own row.
        levels = _level_units(alike if np.isfinite(ends[0]).all() else readings, atoms[0], kind)
        levels, reach = (np.resize(v, (rows.count, v.shape[1])) for v in (levels, reach_of(alike)))
        heights = _levels(cases, levels, limits[pooled.index, 0], kind)
        dispersion, spread = Dispersion.learn(
            cases, errors, heights, rhythms, rows, pooled, worth, field
        )
        scores, places = np.empty(truth.size), _places(cases.fit, spread, limits[pooled.index])
        to_scores(truth if kind.turn is None else cases.fit + errors, places, scores)
        scores, free = np.nan_to_num(scores), np.isnan(atoms).all(axis=0)
        # In a wide class, a downpour would get a drizzle's chance of being dry.
        classes = count_classes(np.where(free, worth, 1.0) * pooled.cases.astype(float))
        mirrored = ((pooled.cases < _MIRRORED) & free)[pooled.index]
        which = _class_of(classes, pooled.index, spread.rank)
        dry, showers = np.resize(np.isfinite(atoms[0]), pooled.count), np.zeros(classes.sum())
        if dry.any():
            showers = greatest_showers(errors, reach[cases.row], which, showers.size)
        by_pool = limits, dry, pooled.cases, pooled.greatest(cases.depth), classes
        table = _by_level(scores, spread.rank, pooled.index, classes, mirrored)
        showers = showers * dry.repeat(classes)
        return cls(dispersion, levels, reach, *by_pool, table, showers), Scores(scores, which)

    def at(self, gaps: Estimates, rhythms: Floats, kind: Kind) -> Distribution:
        """Return the distributions of some `gaps`, whose phases point into the `rhythms`."""
        pool, reach = gaps.pool, self.reach[gaps.row]
        heights = _levels(gaps, self.levels, self.limits[pool, 0], kind)
        spread = self.dispersion.at(gaps, heights, rhythms)
        places, dry = _places(gaps.fit, spread, self.limits[pool]), self.dry[pool]
        places[self.is_too_deep(gaps), 1] = np.nan
        which = _class_of(self.classes, pool, spread.rank)
        support = np.tile([-np.inf, np.inf], (pool.size, 1))
        if kind.turn is None:
            support = near_the_readings(gaps.fit, reach)
        if dry.any():
            ranges = reach[:, 1] - reach[:, 0]
            most = gaps.fit + self.showers[which] * ranges
            np.fmin(support[:, 1], most, out=support[:, 1], where=dry & (ranges > 0))
        used = np.bincount(which, minlength=self.showers.size) > 0
        scores, which = self.scores.of_rows(np.flatnonzero(used)), (used.cumsum() - 1)[which]
        return Distribution(
            scores.table(), scores.sizes, which, places, support, pool, self.cases[pool]
        )

    def is_too_deep(self, gaps: Estimates) -> Bools:
        """Return whether each gap lies too far from a reading for the cases to speak for it."""
        return np.asarray(gaps.depth > FURTHEST * self.deepest[gaps.pool])


def _places(fit: Floats, spread: Spread, limits: Floats) -> Floats:
    """Return ``[estimate, 4]``: the centre, scale, floor and ceiling. Only a free value shifts."""
    return np.column_stack([fit + spread.bias * np.isinf(limits).all(axis=1), spread.scale, limits])


def _ends(readings: Floats, kind: Kind) -> tuple[Floats, Floats]:
    """Return ``[2, row]`` twice: the floor and the ceiling of each row of readings, and its atoms.

    An atom is an extreme on which many readings rest, or else NaN. The ends are the atoms, or else
    infinite, except that skewed amounts always have a floor at zero.
    """
    none = np.tile([[-np.inf], [np.inf]], len(readings))
    if kind.turn is not None:
        return none, none * np.nan
    none[0, is_skewed(readings)] = 0.0
    atoms = find_atoms(readings)
    return np.where(np.isnan(atoms), none, atoms), atoms


def _level_units(readings: Floats, floors: Floats, kind: Kind) -> Floats:
    """Return ``[row, 2]``: the floor or else the mean of the readings, and their distance from it.

    That distance is a root mean square. `floors` is NaN for a row that has none.
    """
    if kind.turn is None:
        centre = np.where(np.isfinite(floors), floors, row_mean(readings))
    else:
        centre = prevailing(readings, kind.turn)[:, 0]
    size = np.sqrt(row_mean(kind.difference(readings, centre[:, None]) ** 2))
    return np.column_stack([centre, size])


def _levels(estimates: Estimates, units: Floats, floors: Floats, kind: Kind) -> Floats:
    """Return how high each estimate is, in its row's `_level_units`.

    In a map of values that have no `floors`, each is compared with its own time instead.
    """
    centre, size = (column[estimates.row] for column in units.T)
    levels = np.nan_to_num(kind.difference(estimates.fit, centre) / size)
    return np.where(np.isinf(floors) & ~np.isnan(estimates.anomaly), estimates.anomaly, levels)


def _class_of(classes: Ints, pools: Ints, rank: Floats) -> Ints:
    """Return each estimate's class among all, from its pool and its `rank` by level within that."""
    return np.asarray((classes.cumsum() - classes)[pools] + (rank * classes[pools]).astype(int))


def _by_level(
    scores: Floats, rank: Floats, pools: Ints, classes: Ints, mirrored: Bools
) -> Quantiles:
    """Return the `scores` of the cases in each class of level. Each pool has so many `classes`.

    A case counts in its own class and in the nearest other one. One that is `mirrored` also counts
    with the opposite sign.
    """
    first, count = (classes.cumsum() - classes)[pools], classes[pools]
    nearest = (rank * count).astype(int)
    beside = (rank * count + 0.5).astype(int) * 2 - 1 - nearest
    lent = (beside >= 0) & (beside < count)
    rows = np.concatenate([first + nearest, (first + beside)[lent], first[mirrored]])
    values = np.concatenate([scores, scores[lent], -scores[mirrored]])
    return Quantiles.of(rows, values, classes.sum())
