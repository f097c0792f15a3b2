"""Choose LBs by hiding readings in gaps like those that are to be filled.

Leaving out single readings picks too steep an LB for long gaps, and no one LB suits both a
missing day and a missing year. So gaps are classed by length, in powers of two of the
readings' spacing, and each class of each series gets its own LB.

On an axis there is one more candidate: each gap's own slope as its LB, with which Lipfit between
two readings is the straight line. It wins on smooth signals, whose slope no one LB follows.
"""

import numpy as np

from xlipfit._types import Bools, Floats
from xlipfit.core._curves import own_grids
from xlipfit.core._geometry import Geometry

#: A hidden block takes at most this share of the readings' extent, so that enough are left.
_LONGEST = 0.25
#: Straight lines win a near tie. Halfway between two readings, a steep LB scores the same as
#: they do, but elsewhere in the gap it is only the nearest neighbour.
_MARGIN = 1.01


def _best(geometry: Geometry, y: Floats, lbs: Floats, gap: Floats) -> tuple[Floats, Floats, Bools]:
    """The LB with the least held-out error, that error, and whether straight lines do as well.

    With too few readings to hide any, it is the steepest slope, which joins the readings.
    """
    loss, straight = geometry.holdout(y, lbs, gap)
    loss[~np.isfinite(loss + lbs)] = np.inf
    # Steep LBs tie but for rounding, which must not decide between them.
    best = (loss <= loss.min(axis=1, keepdims=True) * (1 + 1e-9)).argmax(axis=1)
    rows = np.arange(len(y))
    lb, error = lbs[rows, best], loss[rows, best]
    unknown = np.isinf(error)
    lb[unknown], error[unknown] = geometry.steepest(y[unknown]), np.nan
    return lb, error, straight <= _MARGIN * error


def choose_lb(geometry: Geometry, y: Floats, gap: float | None = None) -> tuple[Floats, Floats]:
    """One LB a series for gaps of this length (default: its median gap), and its error."""
    spacing, extent = geometry.spacing(y)
    if gap is None:
        median = geometry.median_gap(y)
        gaps = np.minimum(np.where(median > 0, median, spacing), _LONGEST * extent)
    else:
        gaps = np.minimum(gap, extent)
    lb, error, _ = _best(geometry, y, own_grids(geometry, y), gaps)
    return np.where(np.isfinite(y).any(axis=1), lb, np.nan), error


def cross_validated_fit(
    geometry: Geometry, y: Floats, lbs: Floats, wanted: Bools, spacing: Floats, extent: Floats
) -> Floats:
    """Lipfit at the wanted queries, each with the best of `lbs` for its gap."""
    spacing = np.where(spacing > 0, spacing, 1.0)
    gaps = np.minimum(geometry.gaps(y), _LONGEST * extent[:, None])
    classes = np.rint(np.log2(np.maximum(gaps / spacing[:, None], 0.5)))
    classes[~wanted] = np.nan
    estimate = np.full(classes.shape, np.nan)
    for power in range(-1, int(np.fmax.reduce(classes, axis=None, initial=-1)) + 1):
        members = classes == power
        rows = np.flatnonzero(members.any(axis=1))
        if rows.size:
            series = y[rows]
            lb, _, straight = _best(geometry, series, lbs[rows], spacing[rows] * 2.0**power)
            fit = geometry.middle(series, lb, False)
            if straight.any():
                fit[straight] = geometry.interpolate(series[straight], "linear")
            estimate[members] = fit[members[rows]]
    return estimate
