"""A model is a value: what was learned, apart from the readings that it is conditioned on.

    learner(observations)          -> Posterior    learns; the parameters are its `model`
    model.condition(observations)  -> Posterior    never learns
    model.refit(observations)      -> Posterior    for cross-validation
    posterior.predict, .draw                       never change anything

A *learner* is usually a model's own `learn`. It returns the posterior for the readings that it
learned from, because learning has done most of that work already.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeAlias

import numpy as np

from xlipfit._types import Floats
from xlipfit.core.statistics.crossval import Fold, Trial
from xlipfit.core.statistics.noise import Noise
from xlipfit.core.statistics.observations import G, Observations, Prediction, Targets


class Model(ABC, Generic[G]):
    """Learned parameters: a frozen dataclass of named arrays, numbers and other models.

    It holds no readings, function, lock or cache, and knows nothing of limits, masks or certain
    bands. Its arrays are never written to. They are not flagged read-only, because numba would
    compile every kernel a second time for such arrays.
    """

    @abstractmethod
    def condition(self, observations: Observations[G]) -> "Posterior[G]":
        """Return what these parameters make of any readings of the same locations."""

    def refit(self, observations: Observations[G]) -> "Posterior[G]":
        """Return the posterior for a fold of cross-validation, which hides some readings.

        Some parameters, such as the coefficients of a regression, would remember the hidden
        readings and so flatter the model. A model that has those estimates them again here. Its
        structure, such as which neighbours it uses, stays as it was learned.
        """
        return self.condition(observations)

    def errors_in(self, fold: Fold[G]) -> Floats:
        """Return ``[location, position]``: each hidden reading less its prediction, or else NaN."""
        return fold.truth - self.refit(fold.kept).predict(fold.targets).mean

    def predictions_in(self, trial: Trial) -> Floats:
        """Return the prediction of each case of a trial, from the readings that its fold keeps."""
        parts = [
            self.refit(fold.kept).predict(fold.targets).mean[fold.targets.wanted]
            for fold in trial.folds
            if fold.targets.wanted.any()
        ]
        return np.concatenate([np.empty(0), *parts])


@dataclass(frozen=True)
class Posterior(ABC, Generic[G]):
    """A model together with the readings that it is conditioned on."""

    model: Model[G]

    @abstractmethod
    def predict(self, targets: Targets[G]) -> Prediction:
        """Return the mean and standard deviation of what would be read at each target."""

    def draw(self, targets: Targets[G], noise: Noise) -> Floats:
        """Return ``[wanted target, member]``: standard normal scores, correlated as the errors are.

        The wanted targets are taken row by row. This default is for independent errors.
        """
        counts = enumerate(np.count_nonzero(targets.wanted, axis=1))
        return np.vstack([noise.normal(row, count) for row, count in counts])

    def misfit(self) -> Floats | float:
        """Return how unlike each location's readings are to those that a kept model learned from.

        Over 1 is too unlike. This default is for a model that cannot tell.
        """
        return 0.0


Learner: TypeAlias = Callable[[Observations[G]], Posterior[G]]
#: What gives one part of a composite model its readings: `condition` or `refit`.
Update: TypeAlias = Callable[[Model[G], Observations[G]], Posterior[G]]


class Composite(Model[G]):
    """A model that is made of others.

    It is conditioned, or refitted, by doing that to its parts.
    """

    @abstractmethod
    def assemble(self, observations: Observations[G], update: Update[G]) -> Posterior[G]:
        """Return the posterior, after giving each part its readings through `update`."""

    def condition(self, observations: Observations[G]) -> Posterior[G]:
        """Return the posterior in which every part is conditioned."""
        return self.assemble(observations, lambda part, readings: part.condition(readings))

    def refit(self, observations: Observations[G]) -> Posterior[G]:
        """Return the posterior in which every part is refitted."""
        return self.assemble(observations, lambda part, readings: part.refit(readings))


@dataclass(frozen=True)
class Wrapper(Posterior[G]):
    """A posterior that answers as an `inner` one does, except where a subclass says otherwise."""

    inner: Posterior[G]

    def predict(self, targets: Targets[G]) -> Prediction:
        """Return the inner posterior's prediction."""
        return self.inner.predict(targets)

    def draw(self, targets: Targets[G], noise: Noise) -> Floats:
        """Return the inner posterior's scores."""
        return self.inner.draw(targets, noise)

    def misfit(self) -> Floats | float:
        """Return the inner posterior's misfit."""
        return self.inner.misfit()
