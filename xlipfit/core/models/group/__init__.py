"""Locations that inform each other: a network by regression, and a grid as a Markov field."""

from dataclasses import replace
from typing import Any

import numpy as np

from xlipfit._types import Bools, Floats
from xlipfit.core.geometry.flat import Frame, distinct_rows
from xlipfit.core.geometry.line import Line
from xlipfit.core.geometry.points import usable_places
from xlipfit.core.models.composed import Blend, Partition, Residual
from xlipfit.core.models.crossval import cross_validate
from xlipfit.core.models.group.covariates import Covariates
from xlipfit.core.models.group.dry_days import AllDry, VarianceFunction
from xlipfit.core.models.group.jointly import Jointly
from xlipfit.core.models.group.markov_field import MarkovField
from xlipfit.core.models.group.neighbours import FEWEST_SHARED, NeighbourRegression
from xlipfit.core.models.group.tabulated import Tabulated
from xlipfit.core.models.group.time_steps import Steps
from xlipfit.core.models.model import Learn, Model, Observations
from xlipfit.core.models.patterns import like_real
from xlipfit.core.models.series.inflated import find_atoms
from xlipfit.core.models.series.packed import Packed
from xlipfit.core.models.series.stationarity import drifts
from xlipfit.core.models.transforms import Transformed
from xlipfit.kernels.basics import row_mean, summarize

#: With at least this many places, a grid is filled as a field. So are scattered places, from this
#: many, if they outnumber the labels. This share of the places must be distinct.
_GRID, _MESH, _DISTINCT = 64, 500, 0.9
#: Work on single locations is shared out in parts of about this many values.
_PART = 2**17


def learn_group(observations: Observations[Any], learn: Learn[Any]) -> Model[Any]:
    """`learn` is the default estimator, for single locations and for other variables."""

    def alone(some: Observations[Any]) -> Model[Any]:
        parts = min(max(some.values.size // _PART, some.threads), count := len(some.values))
        owner = np.arange(count) * parts // count
        apart = replace(some, group=None, others=None, predictors=None)
        return Partition.learn(apart, *((owner == k, learn) for k in range(parts)))

    varied, read = _usable(observations)
    if (places := as_field(observations)) is not None:
        return Partition.learn(observations, (read, lambda some: _grid(some, places, alone, learn)))
    parts = (varied, lambda some: _network(some, alone)), (read & ~varied, alone)
    return Partition.learn(observations, *parts)


def _network(observations: Observations[Any], alone: Learn[Any]) -> Model[Any]:
    floored = np.isfinite(floor := find_atoms(observations.values)[0])

    def regressed(scaled: Observations[Any]) -> Model[Any]:
        table = NeighbourRegression.learn(scaled)
        model = Residual.learn(scaled, Tabulated(scaled, table, alone), alone)
        model = Jointly(model, table, scaled, alone)
        if not floored.any():
            return model
        steps = Steps.of(scaled.geometry)
        z, fitted = scaled.values[:, steps.order], table.mean[:, steps.order]
        fitted += steps.seasonal_mean(z - fitted)
        return VarianceFunction.of(model, fitted, z - fitted, floored)

    model = _trending(Transformed.learn(observations, regressed), observations, observations.values)
    return AllDry(model, floor, observations) if floored.any() else model


def _grid(
    observations: Observations[Line],
    places: tuple[Floats, Floats],
    alone: Learn[Line],
    learn: Learn[Line],
) -> Model[Line]:
    """The whole field is scaled as one. Other variables count for as much as they prove worth."""

    def field(scaled: Observations[Line]) -> Model[Line]:
        table = MarkovField.learn(scaled, *places)
        return Jointly(Tabulated(scaled, table, alone), table, scaled, alone)

    def informed(scaled: Observations[Line]) -> Model[Line]:
        plain = field(scaled)
        if scaled.others is None and scaled.predictors is None:
            return plain
        reference = Tabulated(scaled, Covariates.learn(scaled, learn), alone)
        model = Residual.learn(scaled, reference, field)
        fold = next(cross_validate(scaled, like_real(scaled)))
        return Blend(model, plain, Blend.weight_from(*map(fold.residuals, (model, plain))))

    model = Transformed.learn(observations, informed, pooled=True)
    return _trending(model, observations, observations.pooled)


def _trending(model: Transformed[Any], seen: Observations[Any], y: Floats) -> Model[Any]:
    """With room for the trends of `y`, which has a row for each scale."""
    if not isinstance(seen.geometry, Line):
        return model
    drifting = drifts(Packed.of(*seen.geometry.unfolded.pack(y)))
    return replace(model, scale=model.scale.with_trends(drifting))


def _usable(observations: Observations[Any]) -> tuple[Bools, Bools]:
    """The locations that can inform others, and those that have any reading."""
    count, least, greatest = summarize(observations.values)
    return (count >= FEWEST_SHARED) & (greatest > least), count > 0


def as_field(observations: Observations[Any]) -> tuple[Floats, Floats] | None:
    """Those that are read as points, and the ways to stretch them, if they suffice for a field."""
    varied, read = _usable(observations)
    observations = observations.of_rows(np.flatnonzero(read))
    group, geometry, places = observations.group, observations.geometry, observations.places
    if group is None or places is None or not geometry.ordered:
        return None
    enough = varied.sum() >= (_GRID if group.grid else max(_MESH, geometry.size))
    if not enough or (points := usable_places(places, group.sphere)) is None:
        return None
    frame = Frame(
        points, row_mean(observations.values), group.sphere, np.full(points.shape[1], np.inf)
    )
    points = frame(points)
    distinct = len(distinct_rows(points)[0]) > _DISTINCT * len(points)
    return (points, frame.stretches) if distinct else None
