"""Private: values that are not plain real numbers. Each kind wraps the steps that differ."""

from dataclasses import replace
from typing import cast

import numpy as np

from xlipfit._keywords import refuse_conflicts
from xlipfit._types import NO_LIMITS
from xlipfit.core import _checks as checks
from xlipfit.core._block import Block
from xlipfit.core.bounds.assumption import Assumption, Kind
from xlipfit.core.bounds.evidence import Evidence
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.line import Line
from xlipfit.core.geometry.local_lb import LocalLB
from xlipfit.core.kinds.categories import Coded
from xlipfit.core.kinds.circular import Circular, turn_starts
from xlipfit.core.kinds.monotone import Monotone

SIGNS = {"increasing": 1, "decreasing": -1}


def gathered(
    geometry: Geometry, block: Block, assumption: Assumption, of: str, spread: bool
) -> Evidence:
    """The evidence for a block's kind of values."""
    kind = assumption.kind
    if block.local_lb is not None:
        local = LocalLB(cast(Line, geometry), block.knots, block.local_lb)
        block = replace(block, lb=local.lb, local=local)
    if kind.turn is not None:
        block = replace(block, start=turn_starts(block.readings, kind))
    chosen = Circular if kind.turn else Monotone if kind.sign else Coded if kind.coded else Evidence
    return chosen(geometry, block, assumption, of, spread)


def of_kind(
    assumption: Assumption, geometry: Geometry, circular: object, monotone: object
) -> Assumption:
    """With the kind that the keywords name. Limits that span a whole turn say where it starts."""
    sign = 0 if monotone is None else SIGNS[checks.choice("monotone", monotone, list(SIGNS))]
    turn = None if circular is None or circular is False else checks.positive("circular", circular)
    low, high = assumption.limits
    refuse_conflicts(
        circular=turn,
        monotone=sign,
        space=not isinstance(geometry, Line),
        periodic=geometry.unfolded is not geometry,
        limits=turn and high - low < turn * (1 - 1e-6) and assumption.limits,
    )
    if turn is None:
        return replace(assumption, kind=Kind(sign=sign))
    if (
        low == -np.inf
        and abs(assumption.declared.high - assumption.declared.low - turn) < 0.01 * turn
    ):
        low = round(2 * assumption.declared.low / turn) * turn / 2
    return replace(assumption, limits=NO_LIMITS, kind=Kind(turn, low if low > -np.inf else None))
