"""The estimate of a statistical model."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from xlipfit._types import Bools, Floats
from xlipfit.core._block import Block
from xlipfit.core.lipschitz.constraints import Constraints
from xlipfit.core.lipschitz.estimator import Estimator
from xlipfit.core.models import learn
from xlipfit.core.models.model import Learner, Model, Posterior
from xlipfit.core.models.partition import Partition
from xlipfit.core.models.relearned import Relearned
from xlipfit.core.models.select import is_short
from xlipfit.core.statistics.noise import Noise
from xlipfit.core.statistics.observations import Observations, Prediction, Targets, Use


class Learned(Estimator):
    """It learns from whatever it is asked about, unless it holds a `posterior` already.

    That posterior is for the `observations` given with it. For any others, its model is refitted.
    """

    automatic = True

    def __init__(
        self, posterior: Posterior[Any] | None = None, observations: Observations[Any] | None = None
    ) -> None:
        self._posterior, self._observations = posterior, observations

    @classmethod
    def of(cls, constraints: Constraints, draws: bool = False, keeping: bool = False) -> "Learned":
        """Return an estimator whose model is ready to be cross-validated and, if asked, to draw.

        If it is for `keeping`, it is ready for any use.
        """
        use = Use(kept=True) if keeping else Use(_targets(constraints, sd=True), draws=draws)
        observations = replace(constraints.observations, use=use)
        learner = partial(_for_folds, turn=constraints.assumption.kind.turn)
        return cls(posterior_of(observations, constraints.block, learner), constraints.observations)

    @property
    def model(self) -> Model[Any]:
        """The model of the posterior that it holds."""
        assert self._posterior is not None
        return self._posterior.model

    def estimate(self, constraints: Constraints) -> Floats:
        """Return the model's mean at every query."""
        return self.predict(constraints).mean

    def predict(self, constraints: Constraints, sd: bool = False) -> Prediction:
        """Return the mean at the queries that need a fill and, if `sd` is true, the deviation."""
        targets, posterior = _targets(constraints, sd), self._posterior
        observations = replace(constraints.observations, use=Use.only(targets))
        if posterior is None:
            idle = ~targets.wanted.any(axis=1, keepdims=True) & (observations.group is None)
            if idle.any() and constraints.block.kept is None:  # Those need no model.
                observations = observations.holding(np.where(idle, np.nan, observations.values))
            learner = partial(learn, turn=constraints.assumption.kind.turn)
            posterior = posterior_of(observations, constraints.block, learner)
        elif constraints.observations is not self._observations:
            posterior = posterior.model.refit(observations)
        return posterior.predict(targets)

    def draw(self, wanted: Bools, noise: Noise) -> Floats:
        """Return the scores of the posterior that it holds, at ``wanted[location, query]``."""
        assert self._posterior is not None
        assert self._observations is not None
        return self._posterior.draw(Targets(self._observations.geometry, wanted), noise)


def posterior_of(
    observations: Observations[Any], block: Block, learner: Learner[Any] = learn
) -> Posterior[Any]:
    """Return the posterior of the block's kept model, or else of one that is learned now."""
    if block.kept is not None:
        return block.kept.posterior(observations, block)
    posterior, targets = learner(observations), observations.use.targets
    if observations.predictors is not None and (targets is None or targets.wanted.any()):
        from xlipfit.core.models.parts import used_predictors

        count = observations.predictors.count(observations.geometry)
        block.findings.used.append(used_predictors(posterior.model, len(block.values), count))
    return posterior


def _for_folds(observations: Observations[Any], turn: float | None) -> Posterior[Any]:
    """Learn the default model, which each fold will learn afresh if the record is short."""
    short = is_short(observations)
    return Partition.learn(
        observations,
        (short, partial(Relearned.learn, turn=turn)),
        (~short, partial(learn, turn=turn)),
    )


def _targets(constraints: Constraints, sd: bool) -> Targets[Any]:
    """Return the queries that a model must predict: those that are neither masked nor read."""
    wanted = np.ones(constraints.shape, bool)
    if constraints.masked is not None:
        wanted &= ~constraints.masked
    # On an axis, a mean may need to know how well each reading stands for its stretch.
    if not (sd and constraints.geometry.ordered):
        wanted &= ~constraints.closed
    return Targets(constraints.geometry, wanted, sd)
