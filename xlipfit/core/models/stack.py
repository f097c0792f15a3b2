"""A weighted mean of models (Breiman, 1996). `stacking_weights` finds the weights."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.core.models.model import Composite, Model, Posterior, Update
from xlipfit.core.statistics.crossval import gap_classes
from xlipfit.core.statistics.noise import Noise
from xlipfit.core.statistics.observations import G, Observations, Prediction, Targets


@dataclass(frozen=True)
class Stack(Composite[G]):
    """The first model stands in wherever another is silent."""

    models: tuple[Model[G], ...]
    #: ``[location, class, model]``, which sum to 1 over the models. The classes are the two
    #: `gap_classes`. If either of the first two axes has one entry, that entry serves for all.
    weights: Floats
    #: For each location, or for all, the number of the model that draws its errors.
    drawn_by: Ints

    @classmethod
    def of(
        cls,
        observations: Observations[G],
        parts: Sequence[Posterior[G]],
        weights: Floats,
        drawn_by: Ints | None = None,
    ) -> Posterior[G]:
        """Return the stack of posteriors of these readings.

        By default the first draws the errors.
        """
        drawn_by = np.zeros(1, int) if drawn_by is None else drawn_by
        model = cls(tuple(part.model for part in parts), weights, drawn_by)
        return _StackPosterior(model, tuple(parts), observations)

    def assemble(self, observations: Observations[G], update: Update[G]) -> Posterior[G]:
        """Return the posterior in which every model has these readings."""
        parts = [update(model, observations) for model in self.models]
        return self.of(observations, parts, self.weights, self.drawn_by)


@dataclass(frozen=True)
class _StackPosterior(Posterior[G]):
    """The posterior of each model. The `observations` show where the group has an outage."""

    model: Stack[G]
    parts: tuple[Posterior[G], ...]
    observations: Observations[G]

    def predict(self, targets: Targets[G]) -> Prediction:
        """Return the weighted mean of the models' means, and that of their deviations."""
        weights = np.moveaxis(self.model.weights, 2, 0)
        if weights.shape[2] > 1:
            weights = weights @ gap_classes(self.observations, targets.geometry)
        first = self.parts[0].predict(targets)
        mean, sd = first
        for part, weight in zip(self.parts[1:], weights[1:], strict=True):
            wanted = targets.wanted & (weight > 0)
            if not wanted.any():
                continue
            other = part.predict(replace(targets, wanted=wanted))
            known = wanted & np.isfinite(other.mean)
            mean = mean + np.where(known, weight * (other.mean - first.mean), 0.0)
            if np.any(targets.sd):
                known = wanted & np.isfinite(other.sd)
                sd = sd + np.where(known, weight * (other.sd - first.sd), 0.0)
        return Prediction(mean, sd)

    def misfit(self) -> Floats:
        """Return the models' misfits, weighted as the models are in ordinary gaps."""
        pairs = zip(self.model.weights[:, 0].T, self.parts, strict=True)
        return np.asarray(sum(weight * part.misfit() for weight, part in pairs if weight.any()))

    def draw(self, targets: Targets[G], noise: Noise) -> Floats:
        """Return each location's scores, from the model that it is drawn by."""
        drawn_by = np.broadcast_to(self.model.drawn_by, len(targets.wanted))
        if (drawn_by == drawn_by[0]).all():
            return self.parts[int(drawn_by[0])].draw(targets, noise)
        owners = drawn_by[np.nonzero(targets.wanted)[0]]
        scores = np.empty((owners.size, noise.members))
        for k in np.unique(owners).tolist():
            wanted = targets.wanted & (drawn_by == k)[:, None]
            scores[owners == k] = self.parts[k].draw(replace(targets, wanted=wanted), noise)
        return scores
