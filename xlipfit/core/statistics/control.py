"""Moving-average control charts, which say whether a series still behaves as it did.

Two things are charted: a series' level, and the size of its steps. The limits come from the record
that a model was learned from. Real series have heavy tails and long memories, so the limits are
multiples of that record's own extremes, and no normal quantiles.
"""

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.kernels.basics import row_mean

#: The numbers of successive readings that are averaged.
WINDOWS = np.array([8, 24, 72, 216])
#: A window has limits only if the record is this many times as long.
_REPEATS = 4
#: The limits are this many times the record's own extremes.
_ROOM = 2.0


def excursions(y: Floats) -> Floats:
    """Return ``[series, 2, window]``: the greatest moving means of the level and of the steps.

    ``y[series, reading]`` are departures from what is expected, and are padded with NaN. Each
    result is a size. It is NaN if the series is shorter than its window.
    """
    sums = np.zeros((len(y), 2, y.shape[1] + 1))
    np.cumsum(y, axis=1, out=sums[:, 0, 1:])
    np.cumsum(np.abs(np.diff(y)), axis=1, out=sums[:, 1, 2:])
    greatest = np.empty((len(y), 2, WINDOWS.size))
    for k, window in enumerate(WINDOWS):
        totals = np.abs(sums[:, :, window :: window // 4] - sums[:, :, : -window : window // 4])
        greatest[:, :, k] = np.fmax.reduce(totals, axis=2, initial=np.nan) / window
    return greatest


def control_limits(y: Floats, sizes: Ints) -> Floats:
    """Return the limits for later `excursions`, from series that have so many readings `y`.

    A level may always move by one standard deviation. Its long means are too tame in this record,
    as the seasons that they depart from were fitted to it.
    """
    limits, enough = _ROOM * excursions(y), sizes[:, None, None] >= _REPEATS * WINDOWS
    limits[:, 0] = np.fmax(limits[:, 0], np.sqrt(row_mean(y**2))[:, None])
    return np.where(enough, limits, np.inf)


def out_of_control(y: Floats, limits: Floats) -> Floats:
    """Return each series' greatest excursion, as a multiple of its limit."""
    return np.asarray(np.fmax.reduce(excursions(y) / limits, axis=(1, 2), initial=0.0))
