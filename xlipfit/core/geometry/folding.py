"""Positions along one axis: sorted, located among others, and folded onto a period."""

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.kernels.basics import TOLERANCE

#: Folding never moves a label by more than this share of the least step.
_SNAP = 1e-3


def sort_positions(x: Floats) -> tuple[Floats, Ints]:
    """The positions in order, and where each came from."""
    if (x[1:] >= x[:-1]).all():
        return x, np.arange(x.size)
    order = np.argsort(x, kind="stable")
    return x[order], order


def distinct_positions(x: Floats) -> tuple[Floats, Ints]:
    """As `sort_positions`, for a dense series that others lean on."""
    ordered, order = sort_positions(x)
    if (np.diff(ordered) == 0).any():
        raise ValueError(
            "a reference or monitor repeats labels, so its value is ambiguous; average the repeats "
            "with groupby().mean(), or use drop_duplicates()"
        )
    return ordered, order


def neighbours(x: Floats, at: Floats) -> tuple[Ints, Ints, Floats]:
    """The entries on each side of `at`, and the later one's weight: NaN beyond the ends."""
    x, order = distinct_positions(x)
    after = np.minimum(np.searchsorted(x, at), x.size - 1)
    before = np.where(x[after] == at, after, np.maximum(after - 1, 0))
    weight = (at - x[before]) / np.where(after > before, x[after] - x[before], 1.0)
    return order[before], order[after], np.where((at < x[0]) | (at > x[-1]), np.nan, weight)


def fold(x: Floats, at: Floats | None, period: float) -> tuple[Floats, Floats]:
    """Positions and queries within [0, period).

    Labels a whole number of periods apart must land on the very same position. Left a rounding
    error apart, their readings would imply an enormous slope.
    """
    if period == np.inf:
        return x, x if at is None else at
    both = x if at is None else np.concatenate([x, at])
    if both.min(initial=0.0) < 0 or both.max(initial=0.0) >= period * (1 - TOLERANCE):
        step = np.diff(np.unique(x)).min(initial=period)
        both = _snap(np.mod(both, period), period, min(TOLERANCE * period, _SNAP * step))
    return both[: x.size], both if at is None else both[x.size :]


def _snap(folded: Floats, period: float, tolerance: float) -> Floats:
    folded[folded >= period - tolerance] = 0.0
    ordered, order = sort_positions(folded)
    starts = np.diff(ordered, prepend=-np.inf) > tolerance
    folded[order] = ordered[starts][np.cumsum(starts) - 1]
    return folded


def span_parts(span: tuple[float, float], period: float) -> Floats:
    """Rows of (start, stop, weight) within one period, whose weighted lengths sum to one."""
    start, stop = span
    if stop == start:  # A record of one label: take the limit of a short span.
        stop = start + TOLERANCE * max(abs(start), TOLERANCE)
    length = stop - start
    if period == np.inf:
        return np.array([[start, stop, 1 / length]])
    laps, rest = divmod(length, period)
    start %= period
    parts = [
        (0.0, period, laps / length),
        (start, min(start + rest, period), 1 / length),
        (0.0, start + rest - period, 1 / length),
    ]
    return np.array([part for part in parts if part[1] > part[0] and part[2] > 0])
