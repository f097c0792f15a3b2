"""Private: values that are not plain real numbers, but circular, monotone or category codes.

Each kind is a subclass of `Constraints` that overrides the steps in which it differs. The functions
here read the kind from the keywords, and pick the classes and functions that suit it.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from xlipfit._keywords import refuse_conflicts
from xlipfit._types import NO_LIMITS, Floats
from xlipfit.core import _checks as checks
from xlipfit.core._block import Block
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.line import Line
from xlipfit.core.kinds.categories import Coded, nearest_code
from xlipfit.core.kinds.circular import Circular, estimate_on_circle, turn_starts
from xlipfit.core.kinds.circular_means import OverArcs
from xlipfit.core.kinds.monotone import Monotone
from xlipfit.core.lipschitz.assumption import Assumption, Kind
from xlipfit.core.lipschitz.constraints import Constraints
from xlipfit.core.lipschitz.estimator import Analysed, Estimator, Nearest
from xlipfit.core.lipschitz.local_lb import LocalLB
from xlipfit.core.lipschitz.means import MeanBounds

SIGNS = {"increasing": 1, "decreasing": -1}


def constraints_on(
    geometry: Geometry, block: Block, assumption: Assumption, of: str
) -> Constraints:
    """Return the block's constraints, of the class that suits the assumption's kind of values.

    `of` is "signal" or "trend". The block is first given its `LocalLB`, if it has a local LB, and
    the start of each location's turn, if its values lie on a circle.
    """
    kind = assumption.kind
    if block.local_lb is not None:
        local = LocalLB(cast(Line, geometry), block.knots, block.local_lb)
        block = replace(block, lb=local.lb, local=local)
    if kind.turn is not None:
        block = replace(block, start=turn_starts(block.ever[0], kind))
    chosen = Circular if kind.turn else Monotone if kind.sign else Coded if kind.coded else None
    return (chosen or Constraints)(geometry, block, assumption, of)


def for_kind(estimator: Estimator, kind: Kind) -> Callable[[Constraints], Floats]:
    """Return the function that computes this estimator's estimate for this kind of values.

    The function takes the constraints, and returns ``estimate[location, query]``.
    """
    if kind.coded and isinstance(estimator, Nearest):
        return nearest_code
    turn = kind.turn
    if turn is not None and isinstance(estimator, Analysed):
        return lambda constraints: estimate_on_circle(constraints, estimator, turn)
    return estimator.estimate


def mean_bounds(constraints: Constraints) -> MeanBounds:
    """Return the `MeanBounds` that suit the constraints' kind of values.

    On a circle, each value is put within half a turn of the prevailing direction, and the mean is
    the plain mean of those values.
    """
    if not isinstance(constraints, Circular):
        return MeanBounds(constraints)
    summable = constraints.summable()
    return MeanBounds(summable, OverArcs(summable, summable.turn, summable.start))


def of_kind(
    assumption: Assumption, geometry: Geometry, circular: object, monotone: object
) -> Assumption:
    """Return `assumption` with the kind that the user's `circular` and `monotone` keywords name.

    `circular` is the values' period, and `monotone` is "increasing" or "decreasing". Keywords that
    conflict with each other or with the geometry are errors. On a circle, limits must span a whole
    turn, and only say where the turn starts.
    """
    sign = 0 if monotone is None else SIGNS[checks.choice("monotone", monotone, list(SIGNS))]
    turn = None if circular is None or circular is False else checks.positive("circular", circular)
    low, high = assumption.limits
    refuse_conflicts(
        circular=turn,
        monotone=sign,
        space=not geometry.ordered,
        periodic=geometry.unfolded is not geometry,
        limits=turn and high - low < turn * (1 - 1e-6) and assumption.limits,
    )
    if turn is None:
        return replace(assumption, kind=Kind(sign=sign))
    # Without limits, a declared valid range of about one turn says where the turn starts.
    if (
        low == -np.inf
        and abs(assumption.declared.high - assumption.declared.low - turn) < 0.01 * turn
    ):
        low = round(2 * assumption.declared.low / turn) * turn / 2
    return replace(
        assumption,
        limits=NO_LIMITS,
        physical=NO_LIMITS,
        kind=Kind(turn, low if low > -np.inf else None),
    )
