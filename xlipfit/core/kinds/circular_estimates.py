"""The paper's estimators for values on a circle, from what it does with real ones."""

from dataclasses import replace
from typing import cast

import numpy as np

from xlipfit._types import Floats
from xlipfit.core.bounds.assumption import Kind
from xlipfit.core.bounds.constraints import Constraints
from xlipfit.core.estimators.baselines import Level, Linear
from xlipfit.core.estimators.estimator import Estimator
from xlipfit.core.estimators.lipfit import CrossValidated, Lipfit
from xlipfit.core.geometry.arcs import Arcs, centred, components, direction, prevailing, shorter
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.line import Line


def estimate_on_circle(constraints: Constraints, estimator: Estimator, turn: float) -> Floats:
    geometry, y = constraints.geometry, constraints.block.y
    if isinstance(estimator, Linear):
        return joined(cast(Line, geometry), y, turn)
    if isinstance(estimator, Level):
        return estimator.estimate(as_real(constraints, centred(y, turn)))
    if isinstance(estimator, CrossValidated):
        return estimator.estimate(as_real(constraints, Arcs(geometry, turn).unrolled(y)))
    if isinstance(estimator, Lipfit):  # The whole circle has no middle.
        value = estimator.estimate(constraints)
        return np.where(np.isnan(value), nearest(geometry, y, turn), value)
    return nearest(geometry, y, turn)


def as_real(constraints: Constraints, y: Floats) -> Constraints:
    block = replace(constraints.block, values=np.ascontiguousarray(y), reference=None, offset=None)
    assumption = replace(constraints.assumption, kind=Kind(), signed=True)
    return Constraints(constraints.geometry, block, assumption, constraints.of)


def nearest(geometry: Geometry, y: Floats, turn: float) -> Floats:
    centre = prevailing(y, turn)
    cosine, sine = (geometry.nearest(part)[1] for part in components(y - centre, turn))
    return centre + direction(cosine, sine, turn)


def joined(line: Line, y: Floats, turn: float) -> Floats:
    """Evenly along the shorter arc between the readings on each side."""
    back, ahead, before, after = line.flanks(Arcs(line, turn).unrolled(y))
    return np.asarray(before + shorter(after - before, turn) * np.fmax(back / (back + ahead), 0.0))
