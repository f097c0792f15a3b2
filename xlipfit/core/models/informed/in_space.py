"""In space: regression kriging of each field or, for a group, one covariance for its new places."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xlipfit._types import Bools, Floats
from xlipfit.core.geometry.space import Space
from xlipfit.core.models.alone import Alone, learn_each
from xlipfit.core.models.contest import contest, for_contest
from xlipfit.core.models.field.inverse_distance import InverseDistance
from xlipfit.core.models.group import learn_group
from xlipfit.core.models.informed.drift import Drift, map_predictors
from xlipfit.core.models.informed.shared_kriging import SharedKriging
from xlipfit.core.models.model import Model, Posterior
from xlipfit.core.models.partition import Partition
from xlipfit.core.models.residual import Residual
from xlipfit.core.models.scale import Scale, scales_to_try
from xlipfit.core.models.select import can_learn, is_widely_known, shares_a_covariance
from xlipfit.core.models.smeared import Smeared
from xlipfit.core.models.transformed import Transformed
from xlipfit.core.statistics.crossval import Trial
from xlipfit.core.statistics.noise import Noise
from xlipfit.core.statistics.observations import Observations, Prediction, Predictors, Targets
from xlipfit.core.statistics.patterns import (
    most_like_real,
    new_places,
    patterns,
    staggered,
    whole_stations,
)

#: The trial of a map hides about this many readings in all, and takes about this many times at
#: least.
_CASES, _TIMES = 8000, 8
#: A kept model has at most this many submodels. Other patterns take the fullest that fits them.
MOST_KEPT = 6


def learn_in_space(observations: Observations[Space]) -> Posterior[Space]:
    """Learn the model of fields that have predictors, or that form a group."""
    if observations.group is not None:
        return Submodels.learn(observations)
    rows = np.arange(len(observations.values))
    return Partition.learn(observations, *((rows == row, Submodels.learn) for row in rows))


class Pattern(NamedTuple):
    """What sets some targets apart from the rest."""

    #: The numbers of the predictors that they lack.
    lacking: tuple[int, ...]
    #: Whether they are new places, at which no field has a reading.
    new: bool


class Submodel(NamedTuple):
    """The model for one pattern of targets, and a mask of the predictors that it takes."""

    pattern: Pattern
    columns: Bools
    model: Model[Space]


@dataclass(frozen=True)
class Submodels(Model[Space]):
    """Each target gets a model of the predictors that it has, which is known as a pattern submodel.

    A station's own gaps are filled from its other times. A new place has none, and is kriged. Any
    other variables count among the predictors.
    """

    #: Whether enough readings have each predictor. All targets are taken to lack the others.
    usable: Bools
    submodels: tuple[Submodel, ...]
    #: Whether every target counts as a new place. A model that is kept for other times has nothing
    #: but the covariance in space to go by.
    all_new: bool = False

    @classmethod
    def learn(cls, observations: Observations[Space]) -> Posterior[Space]:
        """Learn a submodel for each pattern that the use of the observations will meet."""
        whole, use, space = _with_others(observations), observations.use, observations.geometry
        usable = is_widely_known(map_predictors(whole, space.at_positions), whole.values)
        model = cls(usable, (), all_new=use.kept and whole.group is not None)
        needed, everything = model._needed(whole), tuple(range(model.usable.size))
        # Hidden readings stand in for each kind of target, with their own predictors.
        if use.other_gaps:
            at_readings = model.patterns(whole, whole.at_positions(np.isfinite(whole.values)))
            kinds = {pattern.new for pattern in needed} or {False}
            needed += [Pattern(pattern.lacking, new) for pattern in at_readings for new in kinds]
        if use.targets is None:  # Any pattern can fall back on one without predictors.
            kinds = {False, whole.group is not None and len(whole.values) > 1}
            needed += [Pattern(everything, new) for new in kinds if new or not model.all_new]
        needed = sorted(set(needed))
        if use.kept and len(needed) > MOST_KEPT:
            needed.sort(key=lambda pattern: len(pattern.lacking))
            del needed[MOST_KEPT - 1 : -1]
        return model._with(whole, {pattern: _learn_submodel(whole, pattern) for pattern in needed})

    def condition(self, observations: Observations[Space]) -> Posterior[Space]:
        """Return the posterior of each submodel for these readings."""
        whole = _with_others(observations)
        parts = [
            model.condition(taking(whole, columns, pattern))
            for pattern, columns, model in self.submodels
        ]
        return _SubmodelsPosterior(self, whole, tuple(parts))

    def refit(self, observations: Observations[Space]) -> Posterior[Space]:
        """Refit the submodels that the fold needs, and learn any that it lacks."""
        whole, parts = _with_others(observations), {}
        known = {pattern: (columns, model) for pattern, columns, model in self.submodels}
        for pattern in self._needed(whole):
            if pattern in known:
                columns, model = known[pattern]
                parts[pattern] = columns, model.refit(taking(whole, columns, pattern))
            else:
                parts[pattern] = _learn_submodel(whole, pattern)
        return self._with(whole, parts)

    def new(self, whole: Observations[Space], space: Space) -> Bools:
        """Return whether each query of `space` counts as a new place."""
        return np.ones(space.queries, bool) if self.all_new else new_places(whole, space)

    def patterns(self, whole: Observations[Space], targets: Targets[Space]) -> dict[Pattern, Bools]:
        """Return a mask of the wanted ``[field, query]`` for each pattern that they have."""
        wanted, count = targets.wanted, self.usable.size
        lacking = np.isnan(map_predictors(whole, targets.geometry)) | ~self.usable[:, None]
        new = np.broadcast_to(self.new(whole, targets.geometry), wanted.shape)
        marks = np.vstack([np.moveaxis(lacking, 1, 0), [new], [wanted]]).reshape(count + 2, -1)
        masks = {}
        for marked, cells in patterns(marks & wanted.ravel()) if wanted.any() else ():
            mask = np.zeros(wanted.shape, bool)
            mask.put(cells, True)
            masks[Pattern(tuple(marked[marked < count].tolist()), count in marked)] = mask
        return masks

    def drawn_by(self, whole: Observations[Space], masks: dict[Pattern, Bools]) -> list[Pattern]:
        """Return the pattern whose submodel draws the errors of old places, and that of new ones.

        It is the commonest among the `masks` of that kind. Other variables are drawn jointly only
        by the submodel that has no predictors.
        """
        commonest = {
            pattern.new: pattern for pattern in sorted(masks, key=lambda p: masks[p].sum())
        }
        if whole.others is not None and False in commonest:
            commonest[False] = Pattern(tuple(range(self.usable.size)), False)
        return list(commonest.values())

    def _needed(self, whole: Observations[Space]) -> list[Pattern]:
        """Return the patterns that will predict or draw. For any use, those at all the queries."""
        every = Targets(whole.geometry, np.ones((len(whole.values), whole.geometry.queries), bool))
        masks = self.patterns(whole, whole.use.targets or every)
        return list(
            dict.fromkeys([*masks, *(self.drawn_by(whole, masks) if whole.use.draws else ())])
        )

    def _with(
        self, whole: Observations[Space], parts: dict[Pattern, tuple[Bools, Posterior[Space]]]
    ) -> Posterior[Space]:
        """Return the posterior that has these columns and this posterior for each pattern."""
        submodels = tuple(
            Submodel(pattern, columns, part.model) for pattern, (columns, part) in parts.items()
        )
        posteriors = tuple(part for _, part in parts.values())
        return _SubmodelsPosterior(replace(self, submodels=submodels), whole, posteriors)


@dataclass(frozen=True)
class _SubmodelsPosterior(Posterior[Space]):
    """The posterior of each submodel. The `whole` observations have all the predictors."""

    model: Submodels
    whole: Observations[Space]
    parts: tuple[Posterior[Space], ...]

    def predict(self, targets: Targets[Space]) -> Prediction:
        """Return each target's prediction by the submodel for its pattern."""
        mean, sd = np.full((2, *targets.wanted.shape), np.nan)
        for pattern, wanted in self.model.patterns(self.whole, targets).items():
            prediction = self._part(pattern).predict(replace(targets, wanted=wanted))
            np.copyto(mean, prediction.mean, where=wanted)
            np.copyto(sd, prediction.sd, where=wanted)
        return Prediction(mean, sd)

    def draw(self, targets: Targets[Space], noise: Noise) -> Floats:
        """Return the scores of old places from one submodel, and those of new ones from another."""
        new, scores = (
            self.model.new(self.whole, targets.geometry),
            np.empty((targets.wanted.sum(), noise.members)),
        )
        for pattern in self.model.drawn_by(self.whole, self.model.patterns(self.whole, targets)):
            wanted = targets.wanted & (new == pattern.new)
            scores[wanted[targets.wanted]] = self._part(pattern).draw(
                replace(targets, wanted=wanted), noise
            )
        return scores

    def _part(self, pattern: Pattern) -> Posterior[Space]:
        """Return the posterior for a pattern.

        If it has none, take the fullest that its targets can use.
        """
        fitting = {
            len(submodel.pattern.lacking): part
            for submodel, part in zip(self.model.submodels, self.parts, strict=True)
            if submodel.pattern.new == pattern.new
            and set(submodel.pattern.lacking) >= set(pattern.lacking)
        }
        return fitting[min(fitting)]


def _with_others(observations: Observations[Space]) -> Observations[Space]:
    """Return the observations with any other variables among their predictors too."""
    others, space, rows = observations.others, observations.geometry, len(observations.values)
    if others is None:
        return observations
    asked = space.readings_at(others.reshape(-1, space.size))[0].reshape(rows, -1, space.queries)
    values = np.hstack([map_predictors(observations, space.at_positions), others])
    asked = np.hstack([map_predictors(observations, space), asked])
    return replace(
        observations, predictors=Predictors(values.reshape(rows, -1), asked.reshape(rows, -1))
    )


def taking(whole: Observations[Space], columns: Bools, pattern: Pattern) -> Observations[Space]:
    """Return the observations that a pattern's submodel sees, with the predictors in this mask.

    At new places, other variables count only as predictors.
    """
    if pattern.new:
        whole = replace(whole, others=None)
    if not columns.any():
        return replace(whole, predictors=None)
    parts = (
        map_predictors(whole, space)[:, columns]
        for space in (whole.geometry.at_positions, whole.geometry)
    )
    values, asked = (part.reshape(len(part), -1) for part in parts)
    return replace(whole, predictors=Predictors(values, asked))


def _learn_submodel(whole: Observations[Space], pattern: Pattern) -> tuple[Bools, Posterior[Space]]:
    """Return a mask of the predictors for one pattern of targets, and the posterior with them.

    A station's other times already show the effect of a predictor that never changes.
    """
    terms = map_predictors(whole, whole.geometry.at_positions)
    columns = ~np.isin(np.arange(terms.shape[1]), pattern.lacking)
    if len(terms) > 1 and not pattern.new:
        columns &= (np.fmax.reduce(terms) > np.fmin.reduce(terms)).any(axis=1)
    targets = whole.use.targets
    if targets is not None:
        alike = new_places(whole, targets.geometry) == pattern.new
        whole = whole.used_for(targets=replace(targets, wanted=targets.wanted & alike))
    return columns, (_at_new_places if pattern.new else _with_drift)(
        taking(whole, columns, pattern)
    )


def _without_drift(observations: Observations[Space]) -> Posterior[Space]:
    """Learn the model of a group, or of each field by itself, that takes no predictors."""
    if observations.group is None:
        return learn_each(observations)
    return learn_group(observations, _without_drift)


def _with_drift(observations: Observations[Space]) -> Posterior[Space]:
    """Learn each field's `Drift` on any predictors, plus a model of what that leaves."""
    y, single = observations.reliable().values.reshape(1, -1), len(observations.values) == 1
    if observations.predictors is None or not can_learn(y)[0]:
        return _without_drift(observations)
    scale = Scale.learn(y, logs=single).uncapped()
    smeared = bool(scale.skewed.any()) and not single
    scaled = scale.applied(observations)
    drift = Drift.learn(scaled.reliable())
    if not drift.slopes.any():
        return _without_drift(observations)
    scaled = scaled.used_for(other_gaps=smeared or scaled.use.other_gaps)
    residual = Residual.learn(
        scaled, drift.condition(scaled), Alone.learn if single else _without_drift
    )
    posterior = Transformed.of(residual, scale)
    if not smeared:
        return posterior
    trial = Trial.of(observations, [most_like_real(observations)], pooled=True)
    return Smeared.learn(observations, posterior, trial)[0]


def _at_new_places(observations: Observations[Space]) -> Posterior[Space]:
    """Learn kriging with one covariance on each scale, stacked with inverse distance weighting."""
    if not shares_a_covariance(observations):
        return learn_in_space(replace(observations, group=None))
    scales, y = scales_to_try(observations, pooled=True), observations.values
    if observations.predictors is not None:
        scales = [scale.uncapped() for scale in scales]
    rivals = zip(for_contest(observations, len(scales)), scales, strict=True)
    posteriors = [
        Transformed.learn(readings, SharedKriging.learn, scale) for readings, scale in rivals
    ]
    times_needed = max(_CASES // np.isfinite(y).any(axis=0).sum(), _TIMES)
    tried = observations.of_rows(
        np.flatnonzero(staggered(observations, len(y) // times_needed + 1) == 0)
    )
    trial = Trial.of(tried, whole_stations(tried), pooled=True)
    return contest(observations, trial, posteriors, [InverseDistance.learn], sampled=False)
