"""Numbers that stand for a missing value, which are known by how far they lie from all else.

A flood can lie as far out, but does not recur to the last digit. So a sentinel must be repeated,
or look like one.
"""

import numpy as np

from xlipfit._types import Bools, Floats, Ints

#: A sentinel lies this many ranges of the other readings away from them. One range is enough if
#: its sign is not theirs, or if they lie on a circle.
_FAR = 3.0
#: Up to this many distinct values at each end may be sentinels.
_OUTER = 3
#: With fewer distinct values, readings that rest on zero say little of how large they can be.
_VARIED = 10


def looks_like_mark(values: Floats) -> Bools:
    """All nines, such as -99.9; the end of an integer type, such as 65535; or enormous."""
    sizes = np.abs(values)
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        below_ten, below_two = 10 ** np.ceil(np.log10(sizes)), 2 ** np.rint(np.log2(sizes))
        digits = -np.log10(1 - sizes / below_ten)
        nines = (sizes >= 99) & (np.abs(digits - np.rint(digits)) < 0.01) & (digits > 1.5)
        full = np.isin(below_two, [2**15, 2**16, 2**31, 2**32]) & (np.abs(below_two - sizes) <= 2)
    return np.asarray(nines | full | ((sizes > 1e19) & (sizes < np.inf)))


def sentinels(y: Floats, turn: float | None = None) -> Bools:
    """In each row."""
    found = np.zeros(y.shape, bool)
    if not y.size:
        return found
    ordered = np.sort(np.where(np.isfinite(y), y, np.nan), axis=1)
    widest = np.fmax.reduce(np.diff(ordered, axis=1), axis=1, initial=0.0)
    for row in np.flatnonzero(widest > (np.fmax.reduce(ordered, 1) - ordered[:, 0]) / (2 * _OUTER)):
        values, counts = np.unique(ordered[row, np.isfinite(ordered[row])], return_counts=True)
        found[row] = np.isin(y[row], _isolated(values, counts, turn))
    return found


def _isolated(values: Floats, counts: Ints, turn: float | None) -> list[float]:
    """Grow the range of the real readings outwards, from the middle of the distinct `values`."""
    index, marks = np.arange(values.size), looks_like_mark(values)
    inner = (index >= _OUTER) & (index < values.size - _OUTER)
    if not inner.any():
        inner = index == np.lexsort([np.abs(index - index.mean()), marks])[0]
    low, high, found = values[inner][0], values[inner][-1], []
    apart = np.maximum(low - values, values - high)
    for i in sorted(index[~inner], key=apart.__getitem__):
        value, real = values[i], (low <= values) & (values <= high)
        room = max(high - low, 0.1 * max(abs(low), abs(high)))
        varied = real.sum() >= _VARIED
        repeated = counts[i] > 1 and (
            varied or (low * high > 0 and 2 * counts[i] < counts[real].sum())
        )
        foreign = varied and value < 0 <= low
        limit = turn or (1 if foreign else _FAR) * room
        if max(low - value, value - high) <= limit:
            low, high = min(low, value), max(high, value)
        elif marks[i] or repeated or turn:
            found.append(value)
    return found
