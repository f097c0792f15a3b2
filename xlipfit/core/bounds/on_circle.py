"""Bounds that are the ends of an arc."""

import numpy as np

from xlipfit._types import Floats
from xlipfit.core.bounds.band import Bounds
from xlipfit.core.geometry.arcs import shorter, wrapped


def arc_beside(bounds: Bounds, fit: Floats, turn: float) -> Bounds:
    """Each arc on the turn that brings it nearest to the fit."""
    offset = np.nan_to_num(0.5 * (bounds.lower + bounds.upper) - fit)
    shift = turn * np.rint((shorter(offset, turn) - offset) / turn)
    return Bounds(bounds.lower + shift, bounds.upper + shift, bounds.status)


def at_most_a_turn(bounds: Bounds, fit: Floats, turn: float) -> Bounds:
    whole = bounds.upper - bounds.lower >= turn
    lower, upper = (
        np.where(whole, fit + side * turn / 2, end)
        for side, end in zip((-1, 1), bounds[:2], strict=True)
    )
    return Bounds(lower, upper, bounds.status)


def mean_on_circle(
    fit: Floats, bounds: Bounds, start: Floats, turn: float
) -> tuple[Floats, Bounds]:
    moved = wrapped(fit, start, turn)
    bounds = Bounds(bounds.lower + (moved - fit), bounds.upper + (moved - fit), bounds.status)
    return moved, at_most_a_turn(bounds, moved, turn)


def with_moving_cut(
    fit: Floats, weights: Floats, half: Floats, start: Floats, turn: float
) -> Floats:
    """A mean's half-width, given that the missing values also move the prevailing direction, by
    about ``half / resultant length``. What the turn's ends then pass changes by a whole turn."""
    fit, weights = np.nan_to_num(fit), np.nan_to_num(weights)
    length = np.abs(np.sum(weights * np.exp(2j * np.pi * fit / turn), axis=1))
    reach = np.fmin(half / length, turn / 2)[:, None]
    moved = [
        np.sum(weights * (wrapped(fit, start + way, turn) - fit), 1) for way in (-reach, reach)
    ]
    return np.asarray(half + np.abs(moved).max(axis=0))


def uncut(bounds: Bounds, start: Floats, turn: float) -> Bounds:
    """An arc across the ends of the turn from `start` may hold values at either end."""
    crosses = (bounds.lower < start) | (bounds.upper > start + turn)
    return Bounds(
        np.where(crosses, start, bounds.lower),
        np.where(crosses, start + turn, bounds.upper),
        bounds.status,
    )
