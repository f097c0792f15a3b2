"""Positions along one axis: sorted, located among others, and folded onto a period."""

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.kernels.basics import TOLERANCE

#: Folding never moves a label by more than this share of the least step.
_SNAP = 1e-3


def sort_positions(x: Floats) -> tuple[Floats, Ints]:
    """The positions in order along the last axis, and where each came from."""
    if (x[..., 1:] >= x[..., :-1]).all():
        order = np.arange(x.shape[-1])
        return x, order if x.ndim == 1 else order + np.zeros((*x.shape[:-1], 1), int)
    order = np.argsort(x, kind="stable")
    return np.take_along_axis(x, order, -1), order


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
    both, size = x if at is None else np.concatenate([x, at], -1), x.shape[-1]
    beyond = ((both < 0) | (both >= period * (1 - TOLERANCE))).any(axis=-1, keepdims=True)
    if beyond.any():
        steps = np.diff(np.sort(x))
        step = steps.min(axis=-1, initial=period, where=steps > 0, keepdims=True)
        snapped = _snap(np.mod(both, period), period, np.minimum(TOLERANCE * period, _SNAP * step))
        both = np.where(beyond, snapped, both)
    folded = np.ascontiguousarray(both[..., :size])
    return folded, folded if at is None else np.ascontiguousarray(both[..., size:])


def _snap(folded: Floats, period: float, tolerance: Floats) -> Floats:
    folded[folded >= period - tolerance] = 0.0
    ordered, order = sort_positions(folded)
    starts = np.diff(ordered, prepend=-np.inf) > tolerance
    firsts = np.maximum.accumulate(np.where(starts, ordered, 0.0), axis=-1)
    np.put_along_axis(folded, order, firsts, -1)
    return folded


def span_parts(span: Floats, period: float) -> Floats:
    """For each span, rows of (start, stop, weight) within one period, whose weighted lengths sum
    to one. Some may have no length."""
    start, stop = np.atleast_2d(span).T
    # For a record of one label, take the limit of a short span.
    stop = np.where(stop == start, start + TOLERANCE * np.maximum(abs(start), TOLERANCE), stop)
    length, none = stop - start, 0 * start
    parts = [(start, stop, 1 / length)]
    if period < np.inf:
        (laps, rest), start = np.divmod(length, period), start % period
        parts = [
            (none, period * (laps > 0), laps / length),
            (start, np.minimum(start + rest, period), 1 / length),
            (none, np.maximum(start + rest - period, 0.0), 1 / length),
        ]
    return np.ascontiguousarray(np.transpose(parts, (2, 0, 1)))


def subdivided(ends: Floats, parts: Ints) -> Floats:
    """Sorted rows, with each step cut into so many parts. Short rows repeat their last end."""
    rows, steps = np.divmod(np.repeat(np.arange(parts.size), parts.ravel()), parts.shape[1])
    columns = np.arange(rows.size) - rows.searchsorted(rows)
    share = (columns - (parts.cumsum(axis=1) - parts)[rows, steps]) / parts[rows, steps]
    nodes = np.repeat(ends[:, -1:], parts.sum(axis=1).max(initial=0) + 1, axis=1)
    nodes[rows, columns] = ends[rows, steps] + share * np.diff(ends)[rows, steps]
    return nodes
