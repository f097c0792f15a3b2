"""Held-out error decides: a model must prove itself against other scales and humble fills."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from xlipfit.core.models.composed import Partition
from xlipfit.core.models.model import Learn, Model, Observations
from xlipfit.core.models.patterns import staggered
from xlipfit.core.models.smearing import Smeared
from xlipfit.core.models.stacking import Stack, stacking_weights
from xlipfit.core.models.transforms import Transformed
from xlipfit.core.models.trial import Trial

#: The humble fills are tried on about this many locations at most.
_TRIED = 200


def contest(
    seen: Observations[Any],
    trial: Trial,
    models: Sequence[Transformed[Any]],
    humble: Sequence[Learn[Any]],
    everywhere: bool = False,
) -> Model[Any]:
    """The stack of `models`, which differ in their scale, and of the `humble` estimators.

    The first model is the default. Any other is kept only if it earns some weight in the `trial`.
    To save time, the humble ones are tried on a sample of the locations, unless `everywhere`.
    """
    tried = staggered(seen, 1 if everywhere else len(seen.values) // _TRIED + 1)[:, 0] == 0
    found = [Smeared.learn(model, seen, trial) for model in models]
    for learn in humble:
        found.append((model := Partition.learn(seen, (tried, learn)), trial.predictions(model)))
    weights = stacking_weights(trial, np.array([predictions for _, predictions in found]))
    kept = [0, *(1 + np.flatnonzero(weights[:, 1:].any(axis=0))).tolist()]
    members = [
        found[k][0] if k < len(models) or tried.all() else humble[k - len(models)](seen)
        for k in kept
    ]
    return Stack(members, weights[:, kept], seen) if len(kept) > 1 else members[0]
