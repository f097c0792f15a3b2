"""Where each estimate lies: how deep in how long a gap, at which phase, and in what outage."""

from dataclasses import dataclass
from typing import NamedTuple, Self, cast

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.core.calibration.dispersion import Estimates
from xlipfit.core.geometry.flat import distinct_rows
from xlipfit.core.geometry.interface import Geometry, row_median, row_variance
from xlipfit.core.geometry.line import Line
from xlipfit.core.geometry.space import Space
from xlipfit.core.lipschitz.constraints import Constraints
from xlipfit.core.statistics.crossval import missing_share
from xlipfit.core.statistics.harmonics import Harmonics, harmonic_basis
from xlipfit.core.statistics.observations import Prediction
from xlipfit.core.statistics.patterns import new_places
from xlipfit.kernels.basics import row_mean

#: The harmonics of each cycle that a distribution's scale may follow.
_HARMONICS = 2
#: It may also drift, as this many half waves over the record do.
SLOW = 6


class Clusters(NamedTuple):
    """Where each estimate lies, which decides the others that it may err together with."""

    #: The estimate's location.
    row: Ints
    #: The fold that hid its reading, or zero in a real gap.
    fold: Ints
    #: A number for its position or query, which a group's locations share.
    column: Ints
    #: Where its gap starts, how far `back` from the estimate that is, and the gap's `size`, all in
    #: spacings. In space a gap has no start, and `start` is NaN.
    start: Floats
    back: Floats
    size: Floats


@dataclass(frozen=True)
class Rhythms:
    """The waves that the size of an error may follow: harmonics, and then `SLOW` half waves.

    The half waves cover the record that was learned from, and fade beyond it. Space has no waves.
    """

    frequencies: Floats
    #: Columns of where that record starts and how long it is, for each location or for all.
    origin: Floats
    span: Floats

    @classmethod
    def of(cls, geometry: Geometry) -> tuple[Self, Floats]:
        """Return the rhythms of a record, and ``[location or 1, wave]``: each one's prior size.

        That size is zero for a harmonic that the record cannot show.
        """
        if not isinstance(geometry, Line):
            return cls(np.empty(0), np.zeros((1, 1)), np.ones((1, 1))), np.empty((1, 0))
        step, span = row_median(geometry.steps)[:, None], geometry.unfolded.extent[:, None]
        harmonics = Harmonics.of(
            (cycle for cycle in geometry.all_cycles if cycle.harmonics > 3), _HARMONICS
        )
        resolved = harmonics.periods > (2 * harmonics.orders + 1) * step
        sizes = (resolved & (span > 0.9 * harmonics.periods)) / harmonics.orders
        rhythms = cls(harmonics.frequencies, 0 * span, np.where(span > 0, span, 1.0))
        return rhythms, np.hstack([sizes, sizes, np.full((len(sizes), SLOW), 0.5)])

    def at(self, geometry: Geometry) -> Floats:
        """Return ``[location or 1, query, wave]``."""
        if not isinstance(geometry, Line):
            return np.empty((1, geometry.queries, 0))
        x = geometry.at - self.origin
        within = (x / self.span).clip(0, 1)
        fading = np.exp(-SLOW * np.abs(x / self.span - within))[..., None]
        slow = fading * np.cos(np.multiply.outer(within, np.pi * np.arange(1, SLOW + 1)))
        return np.concatenate([harmonic_basis(x, self.frequencies), slow], axis=2)


def described(
    constraints: Constraints, prediction: Prediction, cells: Ints, spacings: Floats, tables: int
) -> tuple[Estimates, Clusters]:
    """Return what is known of the estimates at some flat `cells` of a prediction, and their places.

    `spacings` has the unit of distance of each location, or of them all. `tables` is the length of
    the first axis of the `Rhythms` at the queries. All the times of a map count as one location.
    """
    geometry, observations = constraints.geometry, constraints.observations
    rows, columns = np.divmod(cells, max(geometry.queries, 1))
    fit, sd = (part.take(cells) for part in prediction)
    anomaly = np.full(cells.size, np.nan)
    if constraints.is_map and constraints.assumption.kind.turn is None:
        y = np.where(np.isfinite(constraints.block.readings), constraints.block.readings, np.nan)
        anomaly = np.nan_to_num((fit - row_mean(y)[rows]) / np.sqrt(row_variance(y))[rows])
    rows *= not constraints.is_map
    depth, size, back, start = _in_gaps(geometry, constraints.block.y, cells) / spacings[rows]
    pools, turns, outage = rows, columns, np.zeros(cells.size)
    if observations.group is not None:
        pools = new_places(observations, geometry)[columns] * int(not constraints.is_map)
        turns, outage = _turns(geometry)[columns], missing_share(observations, geometry)[columns]
    phases = rows * geometry.queries * (tables > 1) + columns
    estimates = Estimates(rows, pools, fit, sd, depth, size, phases, outage, anomaly)
    return estimates, Clusters(rows, np.zeros(rows.size, int), turns, start.round(3), back, size)


def spacings_of(constraints: Constraints, readings: Floats) -> Floats:
    """Return each location's unit of distance, which is the usual step between its readings.

    The cells of a grid share theirs, as a cell that was read once has none. So do a map's times.
    """
    geometry, group = constraints.geometry, constraints.block.group
    if not geometry.ordered:
        spacings = geometry.spacing(readings)[0]
        return row_median(spacings[None]) if constraints.is_map else spacings
    if group is not None and group.grid:
        return np.repeat(geometry.spacing(constraints.observations.pooled)[0], len(readings))
    return constraints.spacing[0]


def _turns(geometry: Geometry) -> Ints:
    """Return each query's rank among them all, which does not depend on the order they came in."""
    if isinstance(geometry, Line):
        return np.argsort(geometry.columns)
    return distinct_rows(cast(Space, geometry).at)[1]


def _in_gaps(geometry: Geometry, y: Floats, cells: Ints) -> Floats:
    """Return ``[4, cell]``, for some flat `cells` of the queries, given the readings `y`.

    The rows are the distance from the nearest reading, the size of the gap, the distance from the
    gap's start, and the position of that start. In space, a gap has no start.
    """
    if not isinstance(geometry, Line):
        return np.outer([1, 1, np.nan, np.nan], geometry.nearest(y)[0].take(cells))
    back, ahead = (side.take(cells) for side in geometry.flanks(y)[:2])
    rows, columns = np.divmod(cells, max(geometry.queries, 1))
    at = geometry.at.take(columns if geometry.shared else cells)
    first, last = (end.take(rows, mode="clip") for end in geometry.ends)
    size, depth = back + ahead, np.fmin(back, ahead)
    if geometry.period == np.inf:
        size = np.maximum(np.minimum(back, at - first) + np.minimum(ahead, last - at), depth)
    return np.array([depth, size, np.where(back < np.inf, back, -ahead), at - back])
