"""Finds readings that are probably not real measurements, and words the warnings about them.

Some are ruled out by their file, through a valid range, a nodata value or flags: see `Declared`.
Some lie outside the user's `limits`, or beyond what their quantity can be. The rest are
*sentinels*: numbers such as -999 that stand for a missing value without being declared, which
`sentinels` finds by their distance from the other readings. Operations warn of them all through
`notice_suspects`, and `screen` removes sentinels.
"""

from typing import NamedTuple

import numpy as np

from xlipfit._types import NO_LIMITS, Array, Bools, Floats, Ints, Limits
from xlipfit.core._block import Block
from xlipfit.kernels.basics import summarize

#: The value that netCDF leaves where nothing was written, in single or double precision.
UNWRITTEN = 9.969209968386869e36
#: A sentinel lies this many ranges of the other readings away from them. One range is enough if it
#: is negative and they are not. On a circle, the distance is one turn instead.
_FAR = 3.0
#: Up to this many distinct values at each end may be sentinels.
_OUTER = 3
#: Readings that rest on zero say little of how large they can be, unless they have this many
#: distinct values.
_VARIED = 10


class Declared(NamedTuple):
    """What a variable's attributes rule out: values beyond `low` or `high`, and nodata `marks`."""

    low: float = -np.inf
    high: float = np.inf
    marks: tuple[float, ...] = ()
    #: The range beyond which no reading of this quantity can be right, by its standard name.
    credible: Limits = NO_LIMITS

    def outside(self, values: Array) -> Bools:
        """Return whether each value is finite and lies outside the valid range."""
        return np.asarray(((values < self.low) | (values > self.high)) & np.isfinite(values))

    def excludes_a_few(self, y: Floats, ends: Floats) -> bool:
        """Return whether the range rules out some readings `y`, with these `ends`, but not most."""
        return bool(self.outside(ends).any() and self.outside(y).sum() <= np.isfinite(y).sum() / 2)

    def marked(self, values: Array) -> Bools:
        """Return whether each value is one of the `marks`, or netCDF's default fill value."""
        return np.isin(values, (*self.marks, UNWRITTEN))


def suspects(
    y: Floats,
    declared: Declared,
    limits: Limits = NO_LIMITS,
    ends: Floats | None = None,
    turn: float | None = None,
) -> dict[str, str]:
    """Return warnings about the readings ``y[row, position]``, by their kind.

    The kinds are "declared", "sentinel", "incredible" and "limits". ``ends[2, row]`` are each row's
    least and greatest reading, if known already. `turn` is the period of values on a circle.

    A pass over all the values would double the time of the fastest fits. So sentinels are sought
    only in rows whose least or greatest reading looks like one.
    """
    notices: dict[str, str] = {}
    ends = summarize(y)[1:] if ends is None else ends
    marks = np.array([*declared.marks, UNWRITTEN])[:, None]
    marked = ((ends[0] <= marks) & (marks <= ends[1])).any(axis=0)
    # A range that rules out most readings is more likely to be stale than they are to be bad.
    if declared.excludes_a_few(y, ends) or declared.marked(y[marked]).any():
        notices["declared"] = _DECLARED
    else:
        candidates = y[looks_like_mark(ends).any(axis=0)]
        is_sentinel = sentinels(candidates, turn)
        if is_sentinel.any():
            notices["sentinel"] = (
                f"some readings are {candidates[is_sentinel][0]:g}, far from all the others, and "
                "seem to stand for missing values; remove them first with "
                ".lipfit.screen(spikes=True)"
            )
    # If most readings are incredible, only their units are wrongly named, which harms no fill.
    if not notices and Declared(*declared.credible).excludes_a_few(y, ends):
        notices |= incredible(y, declared)
    if Declared(*limits).outside(ends).any():
        notices["limits"] = _OUTSIDE.format(f"limits={limits}")
    return notices


def incredible(y: Floats, declared: Declared) -> dict[str, str]:
    """Return any warning about readings that their quantity cannot have, as `suspects` does."""
    beyond = y[Declared(*declared.credible).outside(y)]
    return {"incredible": _INCREDIBLE.format(beyond[0], *declared.credible)} if beyond.size else {}


def notice_suspects(block: Block, declared: Declared, limits: Limits, turn: float | None) -> None:
    """Add warnings about the block's suspect readings to ``block.notices``.

    Besides what `suspects` finds, they cover the block's varying limits and the file's flags.
    """
    ends = np.array(block.readings_summary[1:])
    block.notices.update(suspects(block.values, declared, limits, ends, turn))
    for end, beyond in (block.low, np.less), (block.high, np.greater):
        if end is not None and (beyond(block.values, end) & np.isfinite(block.values)).any():
            block.notices["limits"] = _OUTSIDE.format("limits")
    if block.flagged is not None and ((block.flagged > 0) & np.isfinite(block.values)).any():
        block.notices["declared"] = _DECLARED


_OUTSIDE = (
    "some readings lie outside {}. They are kept and inform the fill; if they are wrong, remove "
    "them first with .where() or .clip()"
)
_INCREDIBLE = (
    "some readings, such as {0:g}, lie outside {1:g} to {2:g}, which their standard_name and units "
    "do not allow, so they may be codes or be in other units. They are kept; correct them, or "
    "remove them with `data.where((data >= {1:g}) & (data <= {2:g}))`"
)
_DECLARED = (
    "some readings are marked as bad by the file's valid range, nodata value, default fill value "
    "or flags, and are being used; remove them first with .lipfit.screen()"
)


def looks_like_mark(values: Floats) -> Bools:
    """Return whether each value looks like a number that marks missing data.

    Such a number is all nines, as -99.9 is; or the end of an integer type, as 65535 is; or
    enormous.
    """
    sizes = np.abs(values)
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        below_ten, below_two = 10 ** np.ceil(np.log10(sizes)), 2 ** np.rint(np.log2(sizes))
        digits = -np.log10(1 - sizes / below_ten)
        nines = (sizes >= 99) & (np.abs(digits - np.rint(digits)) < 0.01) & (digits > 1.5)
        full = np.isin(below_two, [2**15, 2**16, 2**31, 2**32]) & (np.abs(below_two - sizes) <= 2)
    return np.asarray(nines | full | ((sizes > 1e19) & (sizes < np.inf)))


def sentinels(y: Floats, turn: float | None = None) -> Bools:
    """Return whether each reading of ``y[row, position]`` is a sentinel, judged within its row.

    `turn` is the period of values that lie on a circle.
    """
    is_sentinel = np.zeros(y.shape, bool)
    if not y.size:
        return is_sentinel
    ordered = np.sort(np.where(np.isfinite(y), y, np.nan), axis=1)
    widest = np.fmax.reduce(np.diff(ordered, axis=1), axis=1, initial=0.0)
    for row in np.flatnonzero(widest > (np.fmax.reduce(ordered, 1) - ordered[:, 0]) / (2 * _OUTER)):
        values, counts = np.unique(ordered[row, np.isfinite(ordered[row])], return_counts=True)
        is_sentinel[row] = np.isin(y[row], _isolated(values, counts, turn))
    return is_sentinel


def _isolated(values: Floats, counts: Ints, turn: float | None) -> list[float]:
    """Return those of one row's distinct `values` that are sentinels.

    `values` ascend, and `counts` says how often each was read. The range of the real readings is
    grown outwards from the middle values. A value that is too far off to join it is a sentinel if
    it looks like a mark, if it is repeated, or if the values lie on a circle with this `turn`.
    """
    index = np.arange(values.size)
    marks = looks_like_mark(values)
    inner = (index >= _OUTER) & (index < values.size - _OUTER)
    if not inner.any():
        inner = index == np.lexsort([np.abs(index - index.mean()), marks])[0]
    low = values[inner][0]
    high = values[inner][-1]
    isolated = []
    apart = np.maximum(low - values, values - high)
    for i in sorted(index[~inner], key=apart.__getitem__):
        value = values[i]
        real = (low <= values) & (values <= high)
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
            isolated.append(value)
    return isolated
