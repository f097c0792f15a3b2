"""Each reading of a network beside its estimate from the other locations, for `screen`."""

from typing import cast

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.geometry.circle import unrolled
from xlipfit.core.geometry.line import Line
from xlipfit.core.geometry.points import usable_places
from xlipfit.core.models.group.neighbours import NeighbourRegression
from xlipfit.core.models.group.tabulated import Table
from xlipfit.core.models.group.time_steps import Steps
from xlipfit.core.models.scale import Scale
from xlipfit.core.models.select import can_inform
from xlipfit.core.screening.comparison import WITNESSES, Comparison
from xlipfit.core.statistics.observations import Observations
from xlipfit.kernels.basics import row_mean

#: This many locations count as near one.
_NEAREST = 9
#: Huber's usual bound on a residual, in deviations.
_HUBER = 1.345


def compared(observations: Observations[Line], turn: float | None, hidden: Bools) -> Comparison:
    """Compare all the readings with a `NeighbourRegression` that never sees the `hidden` ones.

    The positions must be in order. Skewed amounts are compared as square roots. Values on a circle
    with this `turn` are estimated as vectors.
    """
    y = observations.values
    if turn is None:
        scale = Scale.learn(np.where(hidden, np.nan, y), logs=False)
        powers = np.where(scale.rooted, np.sign(y) * np.sqrt(np.abs(y)), y)
        return _regressed(observations, (powers - scale.centre) / scale.size, hidden)
    angles = y * (2 * np.pi / turn)
    east, north = (_regressed(observations, part(angles), hidden) for part in (np.cos, np.sin))
    vectors = east.values - east.residuals + 1j * (north.values - north.residuals)
    return Comparison(
        east.ticks,
        unrolled(observations.geometry, y, turn),
        np.angle(np.exp(1j * angles) / vectors),
        np.hypot(east.lost, north.lost),
        (east.weights + north.weights) / 2,
        east.nearby,
    )


def _regressed(observations: Observations[Line], z: Floats, hidden: Bools) -> Comparison:
    """Return the comparison of ``z[location, step]``."""
    seen = np.where(hidden, np.nan, z)
    rows = np.flatnonzero(can_inform(seen))
    estimates, lost = np.full((2, *z.shape), np.nan)
    weights = nearby = csr_array((len(z), len(z)))
    ticks = np.zeros(z.shape[1])
    if rows.size > WITNESSES:
        network = observations.exact(seen).of_rows(rows).used_for(draws=False)
        table = cast(Table[Line], NeighbourRegression.learn(network, for_gaps=False))
        model = cast(NeighbourRegression, table.model)
        steps = model.neighbours.calendar.steps(observations.geometry)
        estimates[rows] = table.mean + _own_seasons(steps, z[rows] - table.mean, hidden[rows])
        ticks, lost[rows] = steps.ticks, table.sd
        others = rows[model.neighbours.order[model.neighbours.chosen]]
        chosen = _by_rows(len(z), rows, others, np.sign(model.neighbours.worth))
        estimates[chosen @ (1.0 * np.isfinite(seen)) < WITNESSES] = np.nan
        weights = _by_rows(len(z), rows, others, np.maximum(model.effects()[0], 0.0))
        weights.data /= np.repeat(weights.sum(axis=1), np.diff(weights.indptr))
        nearby = _nearest(
            observations, rows, np.where(model.neighbours.worth > 0, others, rows[:, None])
        )
    return Comparison(ticks, z, z - estimates, lost, weights, nearby)


def _own_seasons(steps: Steps, rest: Floats, hidden: Bools) -> Floats:
    """Return the seasonal mean of the `rest` that the neighbours leave at each location.

    The `hidden` readings count as in Huber's regression. Without them, a hidden season would be
    judged by one other year alone, and seem further off than it is.
    """
    seasons = steps.seasons(np.where(hidden, np.nan, rest)).at(steps)
    residuals = rest - seasons
    most = _HUBER * np.sqrt(row_mean(np.where(hidden, np.nan, residuals**2)))[:, None]
    return steps.seasons(np.where(hidden, seasons + residuals.clip(-most, most), rest)).at(steps)


def _by_rows(count: int, rows: Ints, columns: Ints, values: Floats) -> csr_array:
    """Return a square matrix that holds ``values[row, rank]`` in the ``columns[row, rank]``."""
    which, ranks = np.nonzero(values)
    return csr_array((values[which, ranks], (rows[which], columns[which, ranks])), (count, count))


def _nearest(observations: Observations[Line], rows: Ints, alike: Ints) -> csr_array:
    """Return a matrix with ones for the few among the `rows` that are nearest to each location.

    Without places, ``alike[row, rank]`` stand in for the nearest. A location that is not one of the
    `rows` then takes those that were read most often.
    """
    places, group, count = observations.places, observations.group, min(_NEAREST, rows.size)
    points = None if places is None or group is None else usable_places(places, group.sphere)
    everyone = np.arange(len(observations.values))
    if points is None:
        gaps = np.isnan(observations.values[rows]).sum(axis=1)
        nearest = np.tile(rows[np.argsort(gaps, kind="stable")[:count]], (everyone.size, 1))
        followed = (alike[:, :count] != rows[:, None]).sum(axis=1) >= WITNESSES
        nearest[rows[followed]] = alike[followed, :count]
    else:
        nearest = rows[cKDTree(points[rows]).query(points, count)[1]]
    return _by_rows(everyone.size, everyone, nearest, 1.0 * (nearest != everyone[:, None]))
