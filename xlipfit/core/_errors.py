"""The paper's six error measures."""

from dataclasses import replace

import numpy as np

from xlipfit._types import Array, Floats
from xlipfit.core._assumption import Assumption, resolve
from xlipfit.core._block import read_block
from xlipfit.core._crossval import choose_lb
from xlipfit.core._geometry import NO_LIMITS, Geometry
from xlipfit.core._options import Options
from xlipfit.core._rounding import round_up

MEASURES = ("spwe", "dspwe", "mpwe", "dmpwe", "ie", "die")


def from_positions(
    geometry: Geometry, options: Options, y: Floats, pairs: Assumption
) -> dict[str, Floats]:
    remoteness = geometry.remoteness(y, options.method)
    # A domain that is all readings leaves nothing to be wrong about.
    unknown = geometry.known_part(y)[0][:, None] < 1
    return {
        name: (pairs.lb * distance[:, None] + options.margin * pairs.bd) * unknown
        for name, distance in zip(("spwe", "mpwe", "ie"), remoteness, strict=True)
    }


def from_values(
    geometry: Geometry, options: Options, y: Floats, pairs: Assumption
) -> dict[str, Floats]:
    band = geometry.averages(y, pairs.lb, options.margin * pairs.bd, options.method, NO_LIMITS)
    die = np.maximum(band.upper - band.estimate, band.estimate - band.lower)
    return {"dspwe": band.peak_error, "dmpwe": band.mean_error, "die": np.maximum(die, 0.0)}


def errors_task(
    geometry: Geometry, options: Options, standardize: bool, **operands: Floats
) -> dict[str, Array]:
    block = read_block(operands)
    if block.lb is None and block.bd is None:
        block = replace(block, lb=choose_lb(geometry, block.y)[0][:, None])
    pairs = resolve(geometry, block, options.dtype)
    found = from_positions(geometry, options, block.y, pairs)
    found |= from_values(geometry, options, block.y, pairs)
    scale = pairs.lb * geometry.length if standardize else np.ones(1)
    scale = np.where(scale > 0, scale, np.nan)
    return {name: round_up(found[name] / scale, options.dtype) for name in MEASURES}
