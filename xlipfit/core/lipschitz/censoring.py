"""Which limits at missing values are readings, and which are only what the quantity keeps to.

"Under the detection limit" tells a model much, because most readings are not under it. "Under the
clear-sky value" tells it nothing new, because every reading is. So a limit is a reading only if the
plain readings often lie beyond it, and do not mostly keep to limits as tight.
"""

import numpy as np

from xlipfit._types import Bools, Ends, Floats
from xlipfit.core._block import Block
from xlipfit.core.lipschitz.assumption import Assumption
from xlipfit.kernels.basics import summarize

#: A limit is a reading only if at least this share of its location's readings lie beyond it.
_TELLING = 0.05
#: A reading is close to a limit within this share of their range, or this number over their count.
_CLOSE, _FEW = 0.1, 5.0


def stated_limits(block: Block, assumption: Assumption) -> Ends:
    """Return the user's low and high limit at the positions. Each broadcasts, and may be NaN."""
    low, high = (
        np.full((1, 1), number) if array is None else array
        for array, number in zip((block.low, block.high), assumption.limits, strict=True)
    )
    return low, high


def censoring(block: Block, assumption: Assumption) -> tuple[Bools, Bools] | None:
    """Return masks ``[location, position]`` of where the low and the high limit are readings.

    Return None if neither ever is.
    """
    (low, high), (_, least, greatest) = stated_limits(block, assumption), block.readings_summary
    crossed = np.fmax.reduce(low, axis=1, initial=-np.inf) > least
    crossed |= np.fmin.reduce(high, axis=1, initial=np.inf) < greatest
    if not crossed.any():
        return None
    return beyond_thresholds(block, assumption, thresholds(block, assumption, of_any=False))


def thresholds(block: Block, assumption: Assumption, of_any: bool = True) -> Floats:
    """Return ``[2, location]``: over which a low limit is a reading, and under which a high one is.

    Unless they are to hold `of_any` limits, they are worked out only where the block needs them.
    """
    low, high = stated_limits(block, assumption)
    y = np.where(np.isfinite(block.readings), block.readings, np.nan)
    return np.array([-_threshold(-y, -low, of_any), _threshold(y, high, of_any)])


def beyond_thresholds(
    block: Block, assumption: Assumption, ends: Floats
) -> tuple[Bools, Bools] | None:
    """Do `censoring`, given the `thresholds`."""
    low, high = stated_limits(block, assumption)
    missing = ~np.isfinite(block.readings) & ~(low >= high)
    for part in block.mask, None if block.reference is None else np.isfinite(block.reference):
        missing = missing if part is None else missing & (part > 0)
    over, under = missing & (low > ends[0, :, None]), missing & (high < ends[1, :, None])
    return (over, under) if over.any() or under.any() else None


def _threshold(y: Floats, high: Floats, of_any: bool) -> Floats:
    """Return the value under which an upper limit says more than each row of readings `y` shows.

    It does if enough readings lie between it and the tightest limit that the readings keep to. One
    limit for a whole location says nothing of any one value, unless the record is cut off there: no
    reading is under it, and the least comes close to it.
    """
    if high.size == 1 and np.isinf(high).all() and not of_any:
        return np.full(len(y), -np.inf)
    whole, high = high.shape[1] == 1, np.broadcast_to(high, y.shape)
    having, within = (y + high < np.inf).sum(axis=1), (y <= high).sum(axis=1)
    # A limit that only repeats a reading's own value shows nothing either way.
    tightest = np.min(high, axis=1, where=y < high, initial=np.inf)
    tightest = np.where((2 * within >= having) | whole, tightest, np.inf)
    needed = ((high < tightest[:, None]) & np.isnan(y)).any(axis=1) | of_any
    if whole:
        count, least, greatest = summarize(y)
        needed &= ~(least - high[:, 0] > np.maximum(_CLOSE, _FEW / count) * (greatest - least))
    rows, threshold = np.flatnonzero(needed), np.full(len(y), -np.inf)
    y, tightest = y[rows], tightest[rows]
    enough = np.ceil(_TELLING * np.isfinite(y).sum(axis=1)).astype(int)
    ranks = (y <= tightest[:, None]).sum(axis=1) - enough
    bar = np.take_along_axis(np.sort(y, axis=1), np.maximum(ranks, 0)[:, None], axis=1)[:, 0]
    threshold[rows] = np.where((ranks >= 0) & (enough > 0), np.minimum(bar, tightest), -np.inf)
    return threshold
