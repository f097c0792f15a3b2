"""Conformal widths from dense monitors, for a site that has too few readings of its own."""

import math

import numpy as np

from xlipfit._types import Floats
from xlipfit.kernels.basics import TOLERANCE


def monitors_needed(coverage: float) -> int:
    """A new site is the worst of M + 1 once in M + 1 times, which must fit the share left out."""
    return max(math.ceil(coverage / (1 - coverage) - TOLERANCE), 2)


def _quantile(scores: Floats, coverage: float) -> float:
    rank = min(math.ceil(coverage * (scores.size + 1)), scores.size) - 1
    return float(np.partition(scores, rank)[rank])


def half_width(residuals: Floats, coverage: float) -> Floats:
    """At each time, from the residuals of the monitors that stand in for the site.

    Scores are normalized by the mean absolute residual at their time, which grows away from the
    sampled dates and in unsettled seasons.
    """
    scored = np.isfinite(residuals)
    if scored.any(axis=1).sum() < monitors_needed(coverage):
        return np.full(scored.shape[1], np.nan)
    sizes = np.where(scored, np.abs(residuals), 0.0)
    if (typical := sizes.sum() / scored.sum()) == 0:
        return np.zeros(sizes.shape[1])
    # No monitor's own residual scales it. One typical residual steadies times with few monitors.
    total, count = sizes.sum(axis=0) + typical, scored.sum(axis=0) + 1
    scores = sizes * (count - scored) / (total - sizes)
    return np.asarray(_quantile(scores[scored], coverage) * total / count)


def mean_half_width(residuals: Floats, weights: Floats, coverage: float) -> float:
    """The same for a mean, from the monitors that were scored on most of it."""
    seen = np.isfinite(residuals) @ weights
    sizes = np.abs(np.nan_to_num(residuals) @ weights / seen)[seen > 0.5]
    return _quantile(sizes, coverage) if sizes.size >= monitors_needed(coverage) else np.nan
