"""Score the methods and the band on readings that are hidden from them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from xlipfit._types import Array, Bools, Floats
from xlipfit.core._band import Filling
from xlipfit.core._block import read_block
from xlipfit.core._geometry import Geometry, row_mean
from xlipfit.core._options import Options, check_method

SCORES = ("mae", "rmse", "coverage", "half_width")


def choose_methods(geometry: Geometry, methods: Any) -> tuple[str, ...]:
    if methods is None:
        return geometry.methods
    names = [methods] if isinstance(methods, str) else list(methods)
    if not names:
        raise ValueError(f"methods is empty; choose among {list(geometry.methods)}")
    return tuple(check_method(geometry, name) for name in names)


def choose_hidden(geometry: Geometry, gap: float | None, share: float, seed: Any) -> Bools:
    """The sites to hide. They are the same at every location, so chunks cannot matter."""
    hidden = geometry.hide(gap, share, np.random.default_rng(seed))
    if gap is not None and geometry.reach > 0 and hidden.all():
        raise ValueError("gap and share would hide the whole record; use a shorter gap")
    return hidden


def validate_task(
    geometry: Geometry, options: Options, hidden: Bools, methods: Sequence[str], **operands: Floats
) -> dict[str, Array]:
    block = read_block(operands)
    truth = np.where(hidden & np.isfinite(block.values), block.values, np.nan)
    thinned = replace(block, values=np.where(hidden, np.nan, block.values))
    filling = Filling(geometry, options, thinned)
    band = filling.band()
    half_width = (band["upper"] - band["lower"]) / 2 + 0 * truth
    inside = (band["lower"] <= truth) & (truth <= band["upper"])
    misses = [
        np.abs((band["fit"] if method == options.method else filling.fit(method)) - truth)
        for method in methods
    ]
    scores = {
        "mae": [row_mean(miss) for miss in misses],
        "rmse": [np.sqrt(row_mean(miss**2)) for miss in misses],
        "coverage": [row_mean(inside + 0 * half_width)] * len(methods),
        "half_width": [row_mean(half_width)] * len(methods),
    }
    return {name: np.stack(score, axis=1) for name, score in scores.items()}
