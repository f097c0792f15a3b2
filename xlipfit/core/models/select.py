"""Every rule that says which model a record gets, or which models are tried on it.

Where several are tried, hidden readings weigh them against each other: see `contest`. The rules
here are about what can be learned at all, and about what would take too long. The statistical tests
by which one model finds its own cycles, trends or neighbours stay with that model.
"""

from typing import Any, NamedTuple

import numpy as np

from xlipfit._types import Bools, Floats
from xlipfit.core.geometry.circle import unrolled
from xlipfit.core.geometry.flat import Frame, distinct_rows
from xlipfit.core.geometry.line import Line
from xlipfit.core.geometry.points import usable_places
from xlipfit.core.geometry.space import Space
from xlipfit.core.statistics.observations import FEWEST, Observations
from xlipfit.core.statistics.patterns import long_ends
from xlipfit.kernels.basics import row_mean, summarize

# Any record
#: A series with fewer readings is filled alone, and informs no other.
_FEWEST_SHARED = 3
#: From this many readings, a model fits its own readings little better than it does new ones.
#: Folds that hide half of a station's record need so many times more.
_LONG, _LONGER = 200, 5

# The scale
#: Amounts that are more skewed than this are modelled as square roots or logarithms. They are not
#: taken as logarithms if those are still as skewed as the second number.
_SKEWNESS, _STILL_SKEWED = 1.0, 2.0
#: Trying logarithms doubles the time, so they must gain this much log likelihood for each step.
_LIKELIER = 0.05
#: A direction turns steadily if at most this share of its steps exceed this share of a turn.
_SELDOM, _SHARP = 0.02, 1 / 8

# Groups and maps
#: Between these numbers of cells, a grid passes from being a network to being a field.
_SMALL_GRID, _GRID = 48, 64
#: Scattered places are a field from this many, if they outnumber the labels. In any field, this
#: share of the places must be distinct.
_MESH, _DISTINCT = 500, 0.9
#: One covariance for all times needs this many stations. With more than the second number, one
#: solve for them all would take too long.
_FEWEST_STATIONS, _MOST_STATIONS = 3, 1500
#: The readings of a map are gridded if they are this many, and nine in ten lie at least this share
#: of the usual distance from the next.
_GRIDDED, _EVEN = 1000, 0.6

# Predictors
#: The fewest readings for a regression on predictors, and for boosted trees.
_FEWEST_REGRESSED, _FEWEST_FOR_TREES = 20, 600
#: A regression must explain this share of what is left out of fold.
_USEFUL = 0.02
#: In space, a predictor is used if at least this share of the readings have it.
_WIDELY_KNOWN = 0.5
#: An amount is intermittent if this share of it is zero. An intercept counts at this many standard
#: errors.
_OFTEN_ZERO, _CLEARLY = 0.1, 3.0


def can_learn(y: Floats) -> Bools:
    """Return whether each row has enough readings for a model, and they are not all alike.

    The other rows are joined by straight lines, or in space by inverse distance.
    """
    count, least, greatest = summarize(y)
    return np.asarray((count >= FEWEST) & (greatest > least))


def can_inform(y: Floats) -> Bools:
    """Return whether each row of `y` can inform the others in a network."""
    count, least, greatest = summarize(y)
    return np.asarray((count >= _FEWEST_SHARED) & (greatest > least))


def within_one_period(observations: Observations[Line]) -> Bools:
    """Return whether each series wraps round its axis' period. If not, the period names a cycle."""
    line, y = observations.geometry, observations.values
    return np.asarray((line.spacing(y)[1] <= line.period) | (summarize(y)[0] < FEWEST))


def is_short(observations: Observations[Any]) -> Bools:
    """Return whether each location must be learned afresh in each fold of a calibration.

    The held-out errors of a short series would otherwise flatter it. The many cells of a field
    share their parameters, so a field is never short.
    """
    count, geometry = summarize(observations.values)[0], observations.geometry
    if not geometry.ordered or field_layout(observations) is not None:
        return np.zeros(count.size, bool)
    if observations.group is not None:
        count[:] = count.sum() / max(np.count_nonzero(count), 1)
        known = geometry.unfolded.in_order(np.isfinite(observations.values))
        count /= _LONGER if long_ends(observations, known).any() else 1
    return np.asarray(count < _LONG)


def three_moments(y: Floats) -> Floats:
    """Return ``[3, row]``: the mean, the standard deviation and the skewness of each row."""
    mean = row_mean(y)
    offsets = y - mean[:, None]
    squares = offsets * offsets
    variance = row_mean(squares)
    return np.array([mean, np.sqrt(variance), row_mean(squares * offsets) / variance**1.5])


def needs_a_power(skewness: Floats) -> Bools:
    """Return whether amounts with each skewness are modelled as roots or logarithms."""
    return skewness > _SKEWNESS


def is_skewed(y: Floats) -> Bools:
    """Return whether each row holds amounts, none of which is negative, with a long upper tail."""
    _, least, greatest = summarize(y)
    skewed = np.asarray((least >= 0) & (greatest > least))
    skewed[skewed] = needs_a_power(three_moments(y[skewed] / greatest[skewed, None])[2])
    return skewed


def prefers_logarithms(on_roots: Floats, on_logs: Floats) -> Bools:
    """Return whether each row's logarithms are more likely Gaussian than its roots are.

    The arguments are the `three_moments` of each. This is the likelihood of Box and Cox (1964). A
    few wild values skew any record, but then its logarithms are skewed too, and no help.
    """
    likelier = on_logs[1] * np.exp(on_logs[0] / 2) < 2 * on_roots[1]
    return np.asarray(likelier & (on_logs[2] < _STILL_SKEWED))


def logarithms_might_win(amounts: Floats, count: int) -> bool:
    """Return whether a group of `count` locations is worth trying as logarithms too.

    It is if the steps along ``amounts[location, position]`` are clearly more likely as logarithms
    than as roots, for Laplace errors.
    """
    rooted, logged = np.sqrt(amounts), np.log(amounts)
    ratios = row_mean(np.abs(np.diff(rooted))) / row_mean(np.abs(np.diff(logged)))
    gains = np.log(2 * ratios) - row_mean(logged) / 2
    return bool(gains[np.isfinite(gains)].sum() > _LIKELIER * count)


def can_be_unwrapped(observations: Observations[Any], turn: float) -> Bools:
    """Return whether each series of directions is unwrapped, or else taken as vectors.

    It is unwrapped if it stands alone on an open axis, and turns steadily, as a track does, or has
    few readings.
    """
    line, y = observations.geometry, observations.values
    if observations.group is not None or not isinstance(line, Line) or line.period < np.inf:
        return np.zeros(len(y), bool)
    _, packed, count = line.pack(unrolled(line, y, turn))
    sharp = (np.abs(np.diff(packed)) > _SHARP * turn).sum(axis=1)
    return np.asarray((sharp <= _SELDOM * count) | (count < FEWEST))


class FieldLayout(NamedTuple):
    """How a group is filled as a Markov field."""

    #: The field's weight, above 0 and up to 1. The rest goes to a model of the group as a network.
    share: float
    #: ``[place, axis]``: the places as Euclidean points. Also the ways in which to stretch them.
    points: Floats
    stretches: Floats
    #: Whether each of those places has any reading.
    read: Bools


def may_be_a_field(cells: int) -> bool:
    """Return whether a grid of so many cells is too large to be only a network."""
    return cells > _SMALL_GRID


def field_layout(observations: Observations[Any]) -> FieldLayout | None:
    """Return how a group along an axis is filled as a field, or None if it is only a network.

    It is only a network if it is small, if the places that have readings are unusable, or if too
    many of them coincide.
    """
    group, geometry, places = observations.group, observations.geometry, observations.places
    if group is None or places is None or not geometry.ordered:
        return None
    count = np.count_nonzero(can_inform(observations.values))
    share = float(np.interp(count, (_SMALL_GRID, _GRID), (0, 1)))
    share = share if group.grid else float(count >= max(_MESH, geometry.size))
    level = row_mean(observations.values)
    read = np.isfinite(level)
    placed = read | np.isfinite(places).all(axis=1)
    points = usable_places(places[placed], group.sphere) if share else None
    if points is None:
        return None
    frame = Frame.of(
        points[read[placed]], level[read], group.sphere, np.full(points.shape[1], np.inf)
    )
    points, read = frame(points), read[placed]
    distinct = len(distinct_rows(points[read])[0]) > _DISTINCT * read.sum()
    return FieldLayout(share, points, frame.stretches, read) if distinct else None


def shares_a_covariance(observations: Observations[Any]) -> bool:
    """Return whether the times of a map are kriged with one covariance, or else each alone."""
    stations = np.isfinite(observations.values).any(axis=0).sum()
    enough = _FEWEST_STATIONS <= stations <= _MOST_STATIONS
    return bool(enough and can_learn(observations.values.reshape(1, -1))[0])


def is_surface(space: Space) -> bool:
    """Return whether a field can be kriged in patches. With three axes, no patch holds enough."""
    return bool(space.points.shape[1] - space.sphere <= 2)


def is_gridded(count: int, distances: Floats) -> bool:
    """Return whether `count` readings lie on a grid, from some of their distances to the next."""
    tenth, half = np.quantile(distances, [0.1, 0.5])
    return bool(count >= _GRIDDED and tenth > _EVEN * half)


def explains_enough(
    left: Floats, before: Floats, count: Floats, chance: Floats | float = 0.0
) -> Bools:
    """Return whether each regression on `count` readings is worth keeping.

    It leaves the sum of squares `left`, out of what there was `before`. If that sum is not out of
    fold, `chance` is the share that a useless regression would seem to explain.
    """
    return np.asarray((left < (1 - _USEFUL - chance) * before) & (count >= _FEWEST_REGRESSED))


def can_grow_trees(count: int) -> bool:
    """Return whether a series with so many readings gets boosted trees."""
    return count >= _FEWEST_FOR_TREES


def is_widely_known(terms: Floats, y: Floats) -> Bools:
    """Return whether each predictor of a map is known at enough readings to be worth its cost.

    ``terms[field, predictor, station]`` are the predictors of ``y[field, station]``.
    """
    read = np.isfinite(y)[:, None]
    return np.asarray((np.isfinite(terms) & read).sum(axis=(0, 2)) >= _WIDELY_KNOWN * read.sum())


def is_intermittent(values: Floats) -> Bools:
    """Return whether each row of ``values[series, step]`` is an amount that is often zero."""
    often = np.count_nonzero(values == 0, axis=1) >= _OFTEN_ZERO * values.shape[1]
    return np.asarray(often & (values >= 0).all(axis=1))


def needs_an_intercept(x: Floats, y: Floats) -> bool:
    """Return whether the least-squares line of `y` on `x` is clearly above zero where `x` is 0."""
    x, y = x[np.isfinite(x)], y[np.isfinite(x)]
    if x.size < 3 or not x.std() > 1e-9 * x.mean():
        return False
    slope = np.cov(x, y)[0, 1] / x.var(ddof=1)
    errors = y - y.mean() - slope * (x - x.mean())
    variance = errors @ errors / (x.size - 2) * (1 + x.mean() ** 2 / x.var()) / x.size
    return bool(y.mean() - slope * x.mean() > _CLEARLY * np.sqrt(variance))
