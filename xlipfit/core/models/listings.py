"""Stations that a table lists twice, as happens when two sources are joined."""

import numpy as np

from xlipfit._types import Floats
from xlipfit.core.geometry.points import point_keys
from xlipfit.core.geometry.space import Space
from xlipfit.core.models.model import Predictors


def listed_once(space: Space, y: Floats, predictors: Predictors | None) -> Floats:
    """The readings, with NaN for each that repeats an earlier one's place, value and predictors.

    A model would take two equal readings at one place as proof that readings have no noise.
    """
    keys = point_keys(space.points, space.sphere)
    order, found = np.argsort(keys, kind="stable"), y
    for lag in range(1, keys.size):
        if not (same := keys[order[lag:]] == keys[order[:-lag]]).any():
            break
        first, copy = order[:-lag][same], order[lag:][same]
        repeated = y[:, first] == y[:, copy]
        if predictors is not None:
            terms = np.nan_to_num(predictors.values).reshape(len(y), -1, space.size)
            repeated &= (terms[:, :, first] == terms[:, :, copy]).all(axis=1)
        found = y.copy() if found is y else found
        found[:, copy] = np.where(repeated, np.nan, found[:, copy])
    return found
