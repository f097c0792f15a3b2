"""The limits at each query: numbers or arrays that the user gave, and a quantity's own range."""

from dataclasses import replace

import numpy as np

from xlipfit._types import NO_LIMITS, Ends, Floats
from xlipfit.core._block import Block
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.line import Line
from xlipfit.core.lipschitz.assumption import Assumption, Origin

UNLIMITED: Ends = np.full((1, 1), -np.inf), np.full((1, 1), np.inf)


def limits_at(geometry: Geometry, block: Block, assumption: Assumption) -> Ends:
    """Return the low and high limit at each query, broadcastable to ``[location, query]``.

    They combine the user's constant limits, the block's varying limits and the quantity's physical
    range. That range counts only if no LB, BD or curve is given, since it would otherwise change a
    given band. Limits that cross are an error.
    """
    nothing_given = assumption.origin is Origin.NOTHING or assumption.lent
    physical = assumption.possible(block) if nothing_given else UNLIMITED
    low = np.maximum(physical[0], assumption.limits[0])
    high = np.minimum(physical[1], assumption.limits[1])
    varying_low = _at_queries(geometry, block.low, block.query_low)
    if varying_low is not None:
        low = np.fmax(low, varying_low)
    varying_high = _at_queries(geometry, block.high, block.query_high)
    if varying_high is not None:
        high = np.fmin(high, varying_high)
    crossed = (low > high) | (low == np.inf) | (high == -np.inf)
    if crossed.any():
        ends = (np.broadcast_to(end, crossed.shape)[crossed][0] for end in (low, high))
        raise ValueError(
            "limits must have low <= high, but in places they are {:g} and {:g}, which leaves no "
            "room for a value; mend them there, or set one to NaN for no limit".format(*ends)
        )
    return low, high


def is_limited(limits: Ends) -> bool:
    """Return whether either of the two `limits` sets a limit anywhere."""
    return any(bool((end != none).any()) for end, none in zip(limits, NO_LIMITS, strict=True))


def loosest(limits: Ends) -> Ends:
    """Return each location's lowest low limit and highest high limit, as ``[location or 1, 1]``.

    These hold at all of the location's queries.
    """
    low, high = limits
    if not (low.size and high.size):
        return UNLIMITED
    return low.min(axis=1, keepdims=True), high.max(axis=1, keepdims=True)


def without_limits(block: Block) -> Block:
    """Return a copy of the block without its varying limits."""
    return replace(block, low=None, high=None, query_low=None, query_high=None)


def _at_queries(geometry: Geometry, end: Floats | None, asked: Floats | None) -> Floats | None:
    """Return one varying limit at the queries: NaN where it has no value, or None if it is absent.

    `end` is the limit at the positions or for whole locations, and `asked` is the limit at the
    queries, if the caller gave that. Along an axis with other queries, a limit at the positions is
    interpolated. It runs straight between two neighbouring labels that both have a limit, and there
    is none beyond them.
    """
    if asked is not None:
        return asked
    if end is None or geometry.own or end.shape[1] != geometry.size or not geometry.ordered:
        return end
    assert isinstance(geometry, Line)
    line = geometry.unfolded
    end = np.where(np.isfinite(end), end, np.nan)
    back, ahead, before, after = line.flanks(np.where(line.placed, end, np.nan))
    to_labels = line.flanks(np.where(line.placed, np.zeros(end.shape), np.nan))[:2]
    share = np.where(back > 0, back / (back + ahead), 0.0)
    joined = (back == 0) | ((back + ahead == to_labels[0] + to_labels[1]) & (back + ahead < np.inf))
    return np.where(joined, before + share * (after - before), np.nan)
