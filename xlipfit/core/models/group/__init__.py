"""Locations that inform each other: a network by regression, and a grid as a Markov field."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from xlipfit.core.geometry.line import Line
from xlipfit.core.models import select
from xlipfit.core.models.composed import Blend, Partition, Residual
from xlipfit.core.models.contest import contest
from xlipfit.core.models.crossval import cross_validate
from xlipfit.core.models.group.covariates import Covariates
from xlipfit.core.models.group.jointly import Jointly
from xlipfit.core.models.group.markov_field import MarkovField
from xlipfit.core.models.group.neighbours import NeighbourRegression
from xlipfit.core.models.group.tabulated import Tabulated
from xlipfit.core.models.model import Learn, Model, Observations
from xlipfit.core.models.patterns import most_like_real
from xlipfit.core.models.series.packed import Packed
from xlipfit.core.models.series.stationarity import drifts
from xlipfit.core.models.series.straight_line import StraightLine
from xlipfit.core.models.transforms import Transformed
from xlipfit.core.models.trial import Trial

#: Work on single locations is shared out in parts of about this many values.
_PART = 2**17


def learn_group(observations: Observations[Any], learn: Learn[Any]) -> Model[Any]:
    """`learn` is the default estimator, for single locations and for other variables."""
    alone, read = partial(_alone, learn=learn), np.isfinite(observations.values).any(axis=1)

    def as_field() -> Model[Any]:
        field = partial(_grid, alone=alone, learn=learn)
        return Partition.learn(observations, (read, lambda s: _proved(s, field, alone, True)))

    def as_network() -> Model[Any]:
        varied, network = select.can_inform(observations.values), partial(_network, alone=alone)
        parts = (varied, lambda s: _proved(s, network, alone, False)), (read & ~varied, alone)
        return Partition.learn(observations, *parts)

    if 0 < (share := select.field_share(observations)) < 1:
        return Blend(as_network(), as_field(), 1 - share)
    return as_field() if share else as_network()


def _alone(seen: Observations[Any], learn: Learn[Any]) -> Model[Any]:
    """Each location by itself."""
    parts = min(max(seen.values.size // _PART, seen.threads), count := len(seen.values))
    owner = np.arange(count) * parts // count
    apart = replace(seen, group=None, others=None, predictors=None)
    return Partition.learn(apart, *((owner == k, learn) for k in range(parts)))


def _proved(
    seen: Observations[Any], learn: Learn[Any], alone: Learn[Any], pooled: bool
) -> Model[Any]:
    """The model that `learn` gives on each scale, stacked with each series alone and the straight
    line. If `pooled`, the locations share their scales."""
    scales, humble = select.scales_to_try(seen, pooled), [alone]
    if isinstance(line := seen.geometry, Line):
        drifting = drifts(Packed.of(*line.unfolded.pack(seen.pooled if pooled else seen.values)))
        scales = [scale.with_trends(drifting) for scale in scales]
        humble += [StraightLine.learn] * (line.period == np.inf)
    models = [Transformed.learn(seen, learn, scale) for scale in scales]
    return contest(seen, Trial.of(seen, [most_like_real(seen)], pooled), models, humble)


def _network(scaled: Observations[Any], alone: Learn[Any]) -> Model[Any]:
    table = NeighbourRegression.learn(scaled)
    model = Residual.learn(scaled, Tabulated(scaled, table, alone), alone)
    return Jointly(model, table, scaled, alone)


def _grid(scaled: Observations[Line], alone: Learn[Line], learn: Learn[Line]) -> Model[Line]:
    """Other variables count for as much as they prove worth."""
    places = select.field_places(scaled)
    assert places is not None

    def field(some: Observations[Line]) -> Model[Line]:
        table = MarkovField.learn(some, *places)
        return Jointly(Tabulated(some, table, alone), table, some, alone)

    plain = field(scaled)
    if scaled.others is None and scaled.predictors is None:
        return plain
    reference = Tabulated(scaled, Covariates.learn(scaled, learn), alone)
    model = Residual.learn(scaled, reference, field)
    fold = next(cross_validate(scaled, [most_like_real(scaled)]))
    return Blend(model, plain, Blend.weight_from(*map(fold.residuals, (model, plain))))
