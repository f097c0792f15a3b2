"""Directions and longitudes, which differ by the shorter arc."""

from dataclasses import replace
from typing import cast

import numpy as np

from xlipfit._types import Floats
from xlipfit.core._cached import cached
from xlipfit.core.bounds.assumption import Kind
from xlipfit.core.bounds.band import Bounds
from xlipfit.core.bounds.constraints import Constraints
from xlipfit.core.bounds.on_circle import arc_beside, at_most_a_turn, uncut
from xlipfit.core.geometry.arcs import Arcs, prevailing, wrapped
from xlipfit.core.geometry.cones import Cones
from xlipfit.kernels.basics import summarize


def turn_starts(readings: Floats, kind: Kind) -> Floats:
    """As declared, or else at 0 unless a location has a negative reading."""
    assert kind.turn is not None
    found = np.where(summarize(readings)[1] < 0, -kind.turn / 2, 0.0)[:, None]
    return found if kind.start is None else np.full_like(found, kind.start)


class Circular(Constraints):
    """Fits lie within the turn that the block's `start` begins. Bounds may leave it."""

    @property
    def turn(self) -> float:
        return cast(float, self.assumption.kind.turn)

    @property
    def start(self) -> Floats:
        return cast(Floats, self.block.start)

    @cached
    def cones(self) -> Cones:
        return Arcs(self.reach, self.turn)

    @cached
    def _readings(self) -> tuple[Floats, Floats]:
        """Readings at one label that straddle the seam span the short way."""
        y = self.block.readings
        least, greatest = self.geometry.readings_at(y)
        if not (greatest - least > self.turn / 2).any():
            return least, greatest
        low, high = self.geometry.readings_at(wrapped(y, self.start + self.turn / 2, self.turn))
        turned = high - low < greatest - least
        return np.where(turned, low, least), np.where(turned, high, greatest)

    def kept(self, fit: Floats) -> Floats:
        return np.where(self.observed, 0.5 * np.add(*self._readings), fit)

    def within(self, fit: Floats, bounds: Bounds) -> Floats:
        return super().within(fit, self.beside(bounds, fit))

    def held(self, fit: Floats) -> Floats:
        exact = self.closed & np.equal(*self._readings)
        return np.where(exact, fit, wrapped(fit, self.start, self.turn))

    def beside(self, bounds: Bounds, fit: Floats) -> Bounds:
        return arc_beside(bounds, fit, self.turn)

    def settled(self, bounds: Bounds, fit: Floats) -> Bounds:
        return at_most_a_turn(bounds, fit, self.turn)

    def summable(self) -> "Circular":
        """The same, with values that can be averaged."""
        y, turn = self.block.y, self.turn
        start = prevailing(y, turn) - turn / 2
        block = replace(self.block, values=wrapped(y, start, turn), reference=None, start=start)
        return _Summable(self.geometry, block, self.assumption, self.of)


class _Summable(Circular):
    def settled(self, bounds: Bounds, fit: Floats) -> Bounds:
        return uncut(bounds, self.start, self.turn)
