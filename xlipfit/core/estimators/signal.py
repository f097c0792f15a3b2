"""The learned signal without its noise, and the weights that keep outliers out of it."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit, ndtri

from xlipfit._types import Floats, Side
from xlipfit.core._block import Block
from xlipfit.core.estimators.learned import posterior_of
from xlipfit.core.geometry.interface import row_median
from xlipfit.core.lipschitz.constraints import Constraints
from xlipfit.core.statistics.observations import Observations, Prediction, Targets, Use

#: The weights are found in this many rounds, each of which cross-validates in this many folds.
_ROUNDS, _FOLDS = 3, 4
#: The share of the readings that are expected to be outliers, and the factor on their deviation.
_OUTLIERS, _WIDER = 0.1, 5.0
#: Even a plain outlier keeps this share of its weight.
_LEAST_WEIGHT = 1e-3


def learned_signal(observations: Observations[Any], targets: Targets[Any], block: Block) -> Floats:
    """Return the mean of the signal at each ``[location, query]`` that the `targets` want."""
    targets = replace(targets, signal=True)
    return posterior_of(replace(observations, use=Use.only(targets)), block).predict(targets).mean


def without_outliers(
    observations: Observations[Any], sides: Collection[Side], block: Block
) -> Observations[Any]:
    """Return the observations, with variances that discount any outliers on these `sides`.

    This is iteratively reweighted least squares for contaminated normal errors (Tukey, 1960). A
    reading's weight is the chance that it is no outlier, given its held-out error. The errors' size
    comes from their median, on the side without outliers if there is one.
    """
    y, weighted = observations.values, observations
    stated = 0.0 if observations.variances is None else observations.variances
    for _ in range(_ROUNDS):
        mean, sd = _held_out(weighted, block)
        sd = np.sqrt(sd**2 + stated)
        scores = (y - mean) / sd
        suspect = ("low" in sides) & (scores < 0) | ("high" in sides) & (scores > 0)
        clean = np.where(suspect & (len(sides) == 1), np.nan, np.abs(scores))
        size = row_median(clean)[:, None] / ndtri(0.75)
        prior = suspect * 2 * _OUTLIERS / len(sides)
        odds = np.log(prior / _WIDER) + (scores / size) ** 2 / 2 * (1 - _WIDER**-2)
        weights = np.fmax(expit(-np.nan_to_num(odds, nan=-np.inf)), _LEAST_WEIGHT)
        weighted = observations.with_variances(
            stated + np.nan_to_num((size * sd) ** 2 * (1 / weights - 1))
        )
    return weighted


def _held_out(observations: Observations[Any], block: Block) -> Prediction:
    """Return what the signal predicts of each reading, while one in every few is hidden."""
    y = observations.values
    read, turns = np.isfinite(y), np.empty(y.shape, int)
    cells = observations.geometry.in_order(np.arange(y.size).reshape(y.shape))
    turns.put(cells, read.take(cells).cumsum(axis=1) % _FOLDS)
    targets = replace(observations.at_positions(read, sd=True), signal=True)
    model = posterior_of(replace(observations, use=Use.only(targets)), block).model
    held_out = np.full((2, *y.shape), np.nan)
    for turn in range(_FOLDS):
        hidden = read & (turns == turn)
        if hidden.any():
            posterior = model.condition(observations.holding(np.where(hidden, np.nan, y)))
            for out, part in zip(
                held_out, posterior.predict(replace(targets, wanted=hidden)), strict=True
            ):
                np.copyto(out, part, where=hidden)
    return Prediction(*held_out)


def discounted(constraints: Constraints) -> Constraints:
    """Return the constraints, with the mean of its true value in place of each doubtful reading."""
    seen, block = constraints.observations, constraints.block
    if seen.doubtful is None:
        return constraints
    targets = seen.at_positions(seen.doubtful & np.isfinite(seen.values))
    seen = replace(seen, geometry=targets.geometry, use=Use.only(targets))
    mean = posterior_of(seen, block).predict(targets).mean
    mean = mean if block.reference is None else mean + block.reference
    values = np.where(
        targets.wanted & np.isfinite(mean),
        constraints.assumption.plausible(mean, block),
        block.readings,
    )
    result = constraints.on(constraints.geometry, replace(block, values=values))
    result.as_read = constraints.as_read
    return result
