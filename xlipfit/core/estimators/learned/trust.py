"""How far to trust a model over the simple choice, by their misses on hidden readings."""

import numpy as np

from xlipfit._types import Floats
from xlipfit.kernels.basics import blend_errors

#: With fewer readings there is nothing to learn from, and the simple choice is the estimate.
FEWEST = 10
_SHARES = np.linspace(0, 1, 9)


def trusted_share(model: Floats, simple: Floats, count: Floats) -> Floats:
    """The model's share of each location's blend, from misses worth `count` separate ones.

    Each share is weighted by how likely it makes the misses. So clear evidence decides, and weak
    evidence leaves something of both, and a little more of the model.
    """
    errors = blend_errors(model, simple, _SHARES)
    ratios = np.nan_to_num(errors.min(axis=1, keepdims=True) / errors, nan=1.0)
    weights = ratios ** count[:, None] * np.exp(_SHARES)
    return np.asarray((weights * _SHARES).sum(axis=1) / weights.sum(axis=1))
