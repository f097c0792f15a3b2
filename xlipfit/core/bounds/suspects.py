"""Readings that a file marks as bad, that stand for a missing value, or that cannot be."""

from typing import NamedTuple

import numpy as np

from xlipfit._types import NO_LIMITS, Array, Bools, Floats, Limits
from xlipfit.core._block import Block
from xlipfit.core.bounds.sentinels import looks_like_mark, sentinels
from xlipfit.kernels.basics import summarize

#: What netCDF leaves where nothing was written, in floats of either size.
UNWRITTEN = 9.969209968386869e36


class Declared(NamedTuple):
    """What a variable's attributes rule out: all beyond a range, and some marked values."""

    low: float = -np.inf
    high: float = np.inf
    marks: tuple[float, ...] = ()

    def outside(self, values: Array) -> Bools:
        return np.asarray(((values < self.low) | (values > self.high)) & np.isfinite(values))

    def marked(self, values: Array) -> Bools:
        return np.isin(values, (*self.marks, UNWRITTEN))


def suspects(
    y: Floats,
    declared: Declared,
    limits: Limits = NO_LIMITS,
    ends: Floats | None = None,
    turn: float | None = None,
) -> dict[str, str]:
    """Warnings about rows of readings, by their kind. `ends` are their least and greatest.

    A pass over all the values would double the time of the fastest fits. So sentinels are sought
    only in rows that end in a number like one.
    """
    notices: dict[str, str] = {}
    ends = summarize(y)[1:] if ends is None else ends
    marks = np.array([*declared.marks, UNWRITTEN])[:, None]
    marked = ((ends[0] <= marks) & (marks <= ends[1])).any(axis=0)
    # A range that rules out most readings is more likely to be stale than they are to be bad.
    if (
        declared.outside(ends).any() and declared.outside(y).sum() <= np.isfinite(y).sum() / 2
    ) or declared.marked(y[marked]).any():
        notices["declared"] = _DECLARED
    elif (found := sentinels(some := y[looks_like_mark(ends).any(axis=0)], turn)).any():
        notices["sentinel"] = (
            f"some readings are {some[found][0]:g}, far from all the others, and seem to stand "
            "for missing values; remove them first with .lipfit.screen(spikes=True)"
        )
    if Declared(*limits).outside(ends).any():
        notices["limits"] = _OUTSIDE.format(f"limits={limits}")
    return notices


def notice_suspects(block: Block, declared: Declared, limits: Limits, turn: float | None) -> None:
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
_DECLARED = (
    "some readings are marked as bad by the file's valid range, nodata value, default fill value "
    "or flags, and are being used; remove them first with .lipfit.screen()"
)
