"""An assumption: the (LB, BD) pairs that each location is held to. One pair is a short curve."""

from typing import Any, NamedTuple

import numpy as np

from xlipfit._types import Bools, Floats
from xlipfit.core._block import Block
from xlipfit.core._curves import inverse, own_grids
from xlipfit.core._geometry import Geometry

#: With fewer readings, their own curve says too little about the signal to bound it.
MIN_READINGS = 20


class Assumption(NamedTuple):
    """Pairs as ``[location, pair]`` that the readings obey; NaN where a location has none."""

    lb: Floats
    bd: Floats
    #: Per location: whether the pairs come from the readings, and whether a BD had to rise.
    empirical: Bools
    widened: Bools


def resolve(
    geometry: Geometry, block: Block, dtype: np.dtype[Any], from_curve: bool = False
) -> Assumption:
    """Complete what was given from the readings, and raise any BD that they contradict."""
    y, lb, bd = block.y, block.lb, block.bd
    everywhere, nowhere = np.ones(len(y), bool), np.zeros(len(y), bool)
    if bd is None:
        lb = own_grids(geometry, y) if lb is None else lb
        return Assumption(lb, geometry.curve(y, lb), everywhere, nowhere)
    if lb is None:
        least, raised = inverse(geometry, y, bd[:, 0], widen=True)
        return Assumption(least[:, None], raised[:, None], everywhere, raised > bd[:, 0])
    own = geometry.curve(y, lb)
    # A curve may also have been stored in float32, or have come from a solver.
    rounding = block.rounding(dtype)
    widened = (own > bd * (1 + 2e-7) + rounding).any(axis=1)
    allowance = rounding + 1e-6 * np.fmax.reduce(own, axis=1, keepdims=True)
    empirical = ~(bd > own + allowance).any(axis=1) if from_curve else nowhere
    return Assumption(lb, np.maximum(bd, own), np.asarray(empirical), np.asarray(widened))


def usable(block: Block) -> Bools:
    """The locations that were given at least one pair without NaN, or nothing at all."""
    given = [np.isfinite(values) for values in (block.lb, block.bd) if values is not None]
    if not given:
        return np.ones(len(block.values), bool)
    return np.asarray((given[0] & given[-1]).any(axis=1))


def too_few(block: Block, distance: Floats, extent: Floats) -> Bools:
    """Where the readings' own curve cannot speak, at ``distance[location, ...]`` from them."""
    return (block.count < MIN_READINGS)[:, None] | (distance > 0.5 * (1 + 1e-9) * extent[:, None])
