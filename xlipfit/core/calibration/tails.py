"""Where the tails of a gap's distribution end, because no evidence reaches further."""

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.kernels.basics import summarize

#: The tails reach this share of the readings' range beyond it. Few readings show too little of the
#: range, so the share rises by this number over their count.
_MARGIN, _UNSEEN = 0.5, 10.0
#: Where readings are often zero, an error is at most this many times the greatest in its class.
_SURPRISE = 1.5


def reach_of(readings: Floats) -> Floats:
    """Return ``[row, 3]``: the least and greatest reading, and how far the tails pass those."""
    count, least, greatest = summarize(readings)
    return np.column_stack([least, greatest, (_MARGIN + _UNSEEN / count) * (greatest - least)])


def near_the_readings(fit: Floats, reach: Floats) -> Floats:
    """Return ``[estimate, 2]``: the least and the greatest value of each estimate's distribution.

    `reach` has each estimate's row of `reach_of`. An estimate that lies beyond its readings takes
    the tails along with it.
    """
    least, greatest, margin = reach.T
    passed = least - fit, fit - greatest
    below, above = (np.maximum(2 * excess + margin / 2, margin) for excess in passed)
    return np.column_stack([np.fmax(least - below, -np.inf), np.fmin(greatest + above, np.inf)])


def greatest_showers(errors: Floats, reach: Floats, classes: Ints, count: int) -> Floats:
    """Return how far a shower may pass its estimate in each of `count` classes of level.

    A shower's score is huge beside a dry day's scale, and would be absurd at a greater scale. Each
    case has its error, its row of `reach_of` and its class. The result is in ranges of the
    readings, as the locations of a class may have different units.
    """
    greatest = np.zeros(count)
    np.maximum.at(greatest, classes, np.nan_to_num(errors / (reach[:, 1] - reach[:, 0]), posinf=0))
    return _SURPRISE * greatest
