"""Readings that rest on a least or greatest value, such as dry days, whether exactly or not."""

import numpy as np

from xlipfit._types import Floats
from xlipfit.kernels.basics import summarize

#: An extreme is an atom of the distribution if this share of the readings rest on it, and at
#: least this many. The record must have twice as many readings.
_ATOM, _FEWEST = 0.03, 5
#: Readings that differ by less than this share of their range are taken to be equal.
_NEAR = 1e-6
#: That range leaves out this many distinct values at its far end, which may be wild.
_WILD = 3


def find_atoms(y: Floats) -> Floats:
    """Each row's least and greatest reading; NaN unless many others equal it."""
    count, *ends = summarize(y)
    resting = np.array([np.count_nonzero(y == end[:, None], axis=1) for end in ends])
    enough = resting >= np.maximum(_ATOM * count, _FEWEST)
    return np.where(enough & (count >= 2 * _FEWEST) & (resting < count), ends, np.nan)


def snapped(y: Floats) -> Floats:
    """The rows as models should see them, with what is nearly an atom or nearly zero made exact.

    Regridding and changes of unit leave rounding noise on dry days. The array itself is returned
    if there is none, and is never changed.
    """
    (count, least, greatest), found = summarize(y), y
    near = _NEAR * (greatest - least)
    for sign, end, beside in (
        (1, least, y <= (least + near)[:, None]),
        (-1, greatest, y >= (greatest - near)[:, None]),
    ):
        resting, enough = np.count_nonzero(beside, axis=1), np.maximum(_ATOM * count, _FEWEST)
        rows = np.flatnonzero((resting >= enough) | (np.abs(end) <= near))
        rounded = np.count_nonzero(y[rows] == end[rows, None], axis=1) < resting[rows]
        for row in rows[rounded | ((end != 0) & (np.abs(end) <= near))[rows]].tolist():
            found = y.copy() if found is y else found
            found[row] = sign * _with_floor(sign * found[row], enough[row]) + 0.0
    return found


def _with_floor(y: Floats, enough: float) -> Floats:
    """One row, whose lowest readings become one value if they are `enough`, or are nearly zero."""
    distinct = np.unique(y[np.isfinite(y)])
    near = _NEAR * (distinct[max(distinct.size - 1 - _WILD, 0)] - distinct[0])
    resting = np.isfinite(y) & (y <= distinct[0] + near)
    if abs(distinct[0]) <= near:
        return np.where(resting, 0.0, y)
    return np.where(resting, np.median(y[resting]), y) if resting.sum() >= enough else y
