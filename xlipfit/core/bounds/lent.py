"""Calibration at dense monitors, for a site that has too few readings of its own."""

import math

import numpy as np

from xlipfit._types import Floats
from xlipfit.core.bounds.band import Estimate
from xlipfit.kernels.basics import TOLERANCE

#: How much of a calibrated band's width follows the scatter among the site's monitors.
_SCATTER = 0.25


def monitors_needed(coverage: float) -> int:
    """A new site is the worst of M + 1 once in M + 1 times, which must fit the share left out."""
    return max(math.ceil(coverage / (1 - coverage) - TOLERANCE), 2)


def half_width(trial: Estimate, site: Estimate, coverage: float) -> Floats:
    """The site's half-width at each time, scaled to hold this share of the monitors' misses.

    Its shape is the monitors' mean miss at that time, which grows away from the sampled dates
    and in unsettled seasons, plus some of the estimate's own spread.
    """
    scored = np.isfinite(trial.value)
    if scored.any(axis=1).sum() < monitors_needed(coverage):
        return np.full(scored.shape[1], np.nan)
    misses = np.where(scored, np.abs(trial.value), 0.0)
    typical = misses.sum() / scored.sum()
    if typical == 0:
        return np.zeros(misses.shape[1])
    # No monitor's own miss shapes its band. One typical miss steadies times with few monitors.
    total, count = misses.sum(axis=0) + typical, scored.sum(axis=0) + 1
    shape = np.vstack([total / count, (total - misses) / (count - scored)])
    if trial.spread is not None and site.spread is not None:
        usual = np.mean(trial.spread, where=scored)
        if usual > TOLERANCE * typical:
            shape += _SCATTER * (np.vstack([site.spread, trial.spread]) * typical / usual - shape)
    ratios = (misses / shape[1:])[scored]
    rank = min(math.ceil(coverage * (ratios.size + 1)), ratios.size) - 1
    return np.asarray(np.partition(ratios, rank)[rank] * shape[0])


def mean_half_width(trial: Estimate, weights: Floats, coverage: float) -> float:
    """The half-width that holds this share of the monitors' misses of their whole mean."""
    scored = np.isfinite(trial.value)
    seen = scored @ weights
    misses = np.abs(np.where(scored, trial.value, 0.0) @ weights / seen)[seen > 0.5]
    if misses.size < monitors_needed(coverage):
        return np.nan
    return float(np.sort(misses)[min(math.ceil(coverage * (misses.size + 1)), misses.size) - 1])
