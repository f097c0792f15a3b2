"""Where to sample next."""

from typing import Any

import numpy as np

from xlipfit._types import Array, Floats
from xlipfit.core import _checks as checks
from xlipfit.core._assumption import resolve
from xlipfit.core._block import read_block
from xlipfit.core._geometry import Geometry
from xlipfit.core._rounding import round_up


def check_plan(geometry: Geometry, n: Any) -> int:
    if checks.count("n", n, 1) > geometry.queries:
        raise ValueError(
            f"n={n} is more than the {geometry.queries} labels to choose from; offer more with at"
        )
    return int(n)


def plan_task(
    geometry: Geometry, dtype: np.dtype[Any], n: int, **operands: Floats
) -> dict[str, Array]:
    """The samples to take next, and the signal's `spwe` that the best pair then leaves."""
    block = read_block(operands)
    picks, distance = geometry.plan(block.y, n)
    results: dict[str, Array] = {"picks": picks, "distance": distance}
    if block.lb is not None or block.bd is not None:
        lb, bd, _, _ = resolve(geometry, block, dtype)
        if block.bd is not None:  # Without readings, there is nothing to contradict it.
            bd = np.where(block.count[:, None] > 0, bd, block.bd)
        results["spwe"] = round_up(np.fmin.reduce(lb * distance[:, None] + 2 * bd, axis=1), dtype)
    return results
