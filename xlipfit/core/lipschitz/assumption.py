"""An assumption: the (LB, BD) pairs that the signal is held to, and where they came from."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from xlipfit._keywords import refuse_conflicts
from xlipfit._types import NO_LIMITS, Bools, Ends, Floats, FloatType, Limits
from xlipfit.core import _checks as checks
from xlipfit.core._block import Block
from xlipfit.core.geometry.circle import shorter
from xlipfit.core.lipschitz.cones import Cones
from xlipfit.core.lipschitz.curves import inverse, own_grids
from xlipfit.core.screening.suspects import Declared
from xlipfit.kernels.basics import summarize

#: A curve that was stored in float32 may lie below the true curve by this share.
_STORED = 2e-7
#: The rounding error in a BD that we compute, as shares of the readings' size and of their range.
_OF_SIZE, _OF_RANGE = 16 * np.finfo(float).eps, 1e-12


class Origin(Enum):
    """What the caller gave: nothing, only an LB, only a BD, one pair, or a whole curve."""

    NOTHING = auto()
    LB = auto()
    BD = auto()
    PAIR = auto()
    #: A pair that cross-validation chose from readings, which may be the ones now being filled.
    TUNED = auto()
    CURVE = auto()


class Kind(NamedTuple):
    """What the values are, if they are not plain real numbers."""

    #: The values' period, if they lie on a circle, and the start of their range, if it is declared.
    turn: float | None = None
    start: float | None = None
    #: 1 if the values only rise, -1 if they only fall, and otherwise 0.
    sign: int = 0
    #: Whether the values are category codes, which have no order.
    coded: bool = False

    def difference(self, values: Floats, others: Floats) -> Floats:
        """Return ``values - others``, by the shorter way round if they lie on a circle."""
        return values - others if self.turn is None else shorter(values - others, self.turn)

    def capped(self, error: Floats) -> Floats:
        """Return `error`, held to at most half a turn if the values lie on a circle."""
        return error if self.turn is None else np.minimum(error, self.turn / 2)


class Pairs(NamedTuple):
    """The pairs that a block's readings obey.

    `lb` and `bd` are ``[location, pair]``, with NaN where a location lacks a pair.
    """

    lb: Floats
    bd: Floats
    #: Per location: whether the pairs come from the readings, and whether a BD had to rise.
    empirical: Bools
    widened: Bools


@dataclass(frozen=True)
class Assumption:
    """What the caller assumed of the signal: the origin of its pairs, its limits and its kind.

    `count` is the number of pairs given for each location. Their values are not held here, but in
    each block's `lb` and `bd`. `declared` is what the variable's attributes rule out.
    """

    #: The precision of the data, and of the results.
    dtype: FloatType
    origin: Origin = Origin.NOTHING
    count: int = 0
    limits: Limits = NO_LIMITS
    #: Whether the signal may be negative even if no reading is.
    signed: bool = False
    declared: Declared = field(default_factory=Declared)
    kind: Kind = field(default_factory=Kind)
    #: The physical range of the quantity. It is infinite at any end that the user's limits state.
    physical: Limits = NO_LIMITS
    #: Whether monitors lent the pairs, so that the caller gave none.
    lent: bool = False

    @property
    def basis(self) -> str:
        """The band's basis: "given" if the caller gave a pair or a curve, else "empirical"."""
        return "given" if self.origin in (Origin.PAIR, Origin.CURVE) else "empirical"

    def floor(self, block: Block) -> Floats:
        """Return the value that an automatic estimate stays above, as ``floor[location]``.

        It is zero, unless a reading or an upper limit is negative, or the values are signed or
        circular. It is then -inf.
        """
        may_be_negative = self.signed or self.limits[1] < 0 or self.kind.turn is not None
        negative = (block.readings_summary[1] < 0) | may_be_negative
        if not may_be_negative and negative.any():  # A negative reading may be only rounding noise.
            negative = summarize(block.snapped)[1] < 0
        negative = negative | (block.earlier[0] < 0)
        for high in (end for end in (block.high, block.query_high) if end is not None):
            negative = negative | (high < 0).any(axis=1)
        return np.where(negative, -np.inf, 0.0)

    def possible(self, block: Block) -> Ends:
        """Return the low and high ends of the physical range, each as ``[location or 1, 1]``.

        An end is infinite at a location whose readings go beyond it.
        """
        low, high = np.reshape(self.physical, (2, 1, 1))
        if self.physical == NO_LIMITS:
            return low, high
        least, greatest = block.ever
        return np.where(least < low, -np.inf, low), np.where(greatest > high, np.inf, high)

    def plausible(self, fit: Floats, block: Block) -> Floats:
        """Return the automatic estimate ``fit[location, query]``, clipped to plausible values.

        It is kept above `floor`, within the physical range, and within any declared range, which is
        first widened to hold the location's readings.
        """
        low, high = self.declared[:2]
        if (low, high) != NO_LIMITS and self.kind.turn is None:
            least, greatest = block.ever
            fit = np.clip(fit, np.fmin(least, low), np.fmax(greatest, high))
        if self.physical != NO_LIMITS:
            fit = np.clip(fit, *self.possible(block))
        return np.maximum(fit, self.floor(block)[:, None])

    def check(self, block: Block) -> None:
        """Raise an error if the block has a negative LB or BD, or a curve that rises.

        This is done for each block because lazy pairs could not be checked when they were passed.
        """
        for name, values in (("lb", block.lb), ("lb", block.local_lb), ("bd", block.bd)):
            if values is not None:
                checks.not_negative(name, values, allow_nan=True)
        if block.bd is not None and self.count > 1:
            checks.falling(block.bd)

    def resolve(self, cones: Cones, block: Block) -> Pairs:
        """Return the pairs to use for a block, whose curves `cones` computes.

        Whatever the caller did not give is inferred from the readings, and any BD that the readings
        contradict is raised until they obey it.
        """
        y, lb, bd = block.y, block.lb, block.bd
        everywhere, nowhere = np.ones(len(y), bool), np.zeros(len(y), bool)
        if bd is None:
            lb = own_grids(cones, y) if lb is None else lb
            return Pairs(lb, cones.curve(y, lb), everywhere, nowhere)
        if lb is None:
            least_lb, raised_bd = inverse(cones, y, bd[:, 0], widen=True)
            return Pairs(least_lb[:, None], raised_bd[:, None], everywhere, raised_bd > bd[:, 0])
        own_bd = cones.curve(y, lb)
        rounding = self._rounding(block)
        widened = self.contradicts(own_bd, block)
        allowance = rounding + checks.SOLVER_ROUNDING * np.fmax.reduce(
            own_bd, axis=1, keepdims=True
        )
        empirical = ~(bd > own_bd + allowance).any(axis=1) & (self.origin is not Origin.PAIR)
        if self.origin is Origin.CURVE:
            # A curve that is zero throughout, and that the readings obey, counts as a given LB.
            empirical &= widened | (bd > rounding).any(axis=1) | np.isnan(bd).all(axis=1)
        return Pairs(lb, np.maximum(bd, own_bd), np.asarray(empirical), np.asarray(widened))

    def contradicts(self, own_bd: Floats, block: Block) -> Bools:
        """Return whether each location's readings need a greater BD than one that was given.

        ``own_bd[location, pair]`` is the readings' own curve at the block's LBs. Differences that
        rounding can explain do not count.
        """
        assert block.bd is not None
        return np.asarray((own_bd > block.bd * (1 + _STORED) + self._rounding(block)).any(axis=1))

    def _rounding(self, block: Block) -> Floats:
        """Return how far rounding alone can move a BD, as ``[location, 1]``.

        It covers both our own arithmetic and the precision in which the data were stored.
        """
        ends = np.array(block.readings_summary[1:])
        ends = ends if self.kind.turn is None else np.full_like(ends, self.kind.turn)
        relative = max(np.finfo(self.dtype).eps, _OF_SIZE)
        rounding = relative * abs(ends).max(axis=0) + _OF_RANGE * np.ptp(ends, axis=0)
        return np.asarray(rounding[:, None])


def origin_of(lb: object, bd: object, curve: object, tuned: bool = False) -> Origin:
    """Return the `Origin` for the caller's `lb`, `bd` and `curve`, each of which may be None.

    `tuned` marks a pair that cross-validation chose. A curve with an LB or BD is an error.
    """
    refuse_conflicts(curve=curve is not None, pair=lb is not None or bd is not None)
    if curve is not None:
        return Origin.CURVE
    if bd is None:
        return Origin.NOTHING if lb is None else Origin.LB
    return Origin.BD if lb is None else Origin.TUNED if tuned else Origin.PAIR


def stated_ends(limits: object) -> tuple[bool, bool]:
    """Return whether the user's `limits` argument states the low end, and the high end.

    An end is stated if it has a value. ``(None, None)`` states both: it says that there are no
    limits.
    """
    if not isinstance(limits, tuple | list | np.ndarray):
        return False, False
    low, high = (end is not None for end in limits)
    return low or not high, high or not low
