"""Readings that a file marks as bad, that stand for a missing value, or that cannot be."""

from typing import NamedTuple

import numpy as np

from xlipfit._types import Array, Bools, Floats, Limits
from xlipfit.core._block import Block
from xlipfit.kernels.basics import flat, summarize
from xlipfit.kernels.suspects import any_suspect

#: What netCDF leaves where nothing was written, in floats of either size.
UNWRITTEN = 9.969209968386869e36
#: Numbers that often stand for a missing value, of either sign.
_SENTINELS = np.array([999.0, 9999.0, 99999.0, 32767.0, 1e20, 1e30, 1e36, UNWRITTEN])
#: A sentinel lies this many ranges of the other readings away from them.
_FAR = 3.0
_SMALL = _SENTINELS[0] - 1


class Declared(NamedTuple):
    """What a variable's attributes rule out: all beyond a range, and one marked value."""

    low: float = -np.inf
    high: float = np.inf
    mark: float = np.nan

    def outside(self, values: Array) -> Bools:
        return np.asarray(((values < self.low) | (values > self.high)) & np.isfinite(values))

    def marked(self, values: Array) -> Bools:
        return np.asarray((values == self.mark) | (values == UNWRITTEN))


def sentinels(y: Floats) -> Bools:
    """Such as -9999, where it lies far from all else in its row."""
    sizes = np.abs(y)
    midway = np.sqrt(_SENTINELS[1:] * _SENTINELS[:-1])
    nearest = _SENTINELS[np.searchsorted(midway, np.nan_to_num(sizes))]
    like = (sizes == nearest) | (sizes == nearest.astype(np.float32))
    _, least, greatest = summarize(np.ascontiguousarray(np.where(like, np.nan, y)))[:, :, None]
    room = _FAR * np.maximum(greatest - least, 0.1 * np.maximum(np.abs(least), np.abs(greatest)))
    return np.asarray(like & ((y < least - room) | (y > greatest + room)))


def suspects(y: Floats, declared: Declared, limits: Limits = (-np.inf, np.inf)) -> dict[str, str]:
    """Warnings about rows of readings, by their kind."""
    notices: dict[str, str] = {}
    low, high = max(declared.low, limits[0]), min(declared.high, limits[1])
    if not any_suspect(flat(y.ravel("K")), float(low), float(high), float(declared.mark)):
        return notices
    # A range that rules out most readings is more likely to be stale than they are to be bad.
    if 0 < declared.outside(y).sum() <= np.isfinite(y).sum() / 2 or declared.marked(y).any():
        notices["declared"] = _DECLARED
    elif sentinels(y).any():
        notices["sentinel"] = (
            f"some readings are {y[sentinels(y)][0]:g}, far from all the others, and seem to stand "
            "for missing values; remove them first with .lipfit.screen(spikes=True)"
        )
    if Declared(*limits).outside(y).any():
        notices["limits"] = _OUTSIDE.format(f"limits={limits}")
    return notices


def notice_suspects(block: Block, declared: Declared, limits: Limits) -> None:
    _, least, greatest = block.readings_summary
    low, high = max(declared.low, limits[0], -_SMALL), min(declared.high, limits[1], _SMALL)
    marked = (least <= declared.mark) & (declared.mark <= greatest)
    if ((least < low) | (greatest > high) | marked).any():
        block.notices.update(suspects(block.values, declared, limits))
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
