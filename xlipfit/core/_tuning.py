"""Choose one pair for each location."""

from typing import Any

import numpy as np

from xlipfit._types import Array, Floats
from xlipfit.core import _checks as checks
from xlipfit.core._assumption import resolve
from xlipfit.core._block import read_block
from xlipfit.core._crossval import choose_lb
from xlipfit.core._errors import MEASURES, from_positions, from_values
from xlipfit.core._geometry import Geometry
from xlipfit.core._options import Options
from xlipfit.core._rounding import round_up


def check_tuning(options: Options, measure: Any, gap: Any) -> None:
    checks.choice("error", measure, MEASURES)
    if options.from_curve and gap is not None:
        raise ValueError("gap steers cross-validation, which a curve replaces; pass only one")
    if not options.from_curve and options.method != "lipfit":
        raise ValueError(
            f"method={options.method!r} has no LB to cross-validate; pass a curve, to choose the "
            "pair that bounds its error best"
        )


def tune_task(
    geometry: Geometry, options: Options, measure: str, gap: float | None, **operands: Floats
) -> dict[str, Array]:
    """Prediction error minimisation (PEM) given a curve, and otherwise cross-validation."""
    block = read_block(operands)
    if block.lb is None:
        lb, error = choose_lb(geometry, block.y, gap)
        bd = geometry.curve(block.y, lb[:, None])
    else:
        pairs = resolve(geometry, block, options.dtype)
        source = from_values if measure.startswith("d") else from_positions
        errors = source(geometry, options, block.y, pairs)[measure]
        best = np.arange(len(errors)), np.where(np.isnan(errors), np.inf, errors).argmin(axis=1)
        error, bd = errors[best], pairs.bd[best]
        lb = np.where(np.isnan(error), np.nan, pairs.lb[best])
    return {"lb": lb, "bd": round_up(bd, options.dtype), "error": round_up(error, options.dtype)}
