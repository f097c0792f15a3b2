"""Scale a band until it holds a stated share of the misses in a rehearsal."""

import math

import numpy as np

from xlipfit._types import Bools, Floats

#: How much of a calibrated band's width follows the scatter among the site's monitors.
_SCATTER = 0.25


def monitors_needed(coverage: float) -> int:
    """A new site is the worst of M + 1 once in M + 1 times, which must fit the share left out."""
    return max(math.ceil(coverage / (1 - coverage) - 1e-9), 2)


def calibrate(misses: Floats, scatter: Floats, coverage: float) -> Floats:
    """The site's half-width at each time, scaled to hold this share of the monitors' misses.

    Its shape is the monitors' mean miss at that time, which grows away from the sampled dates
    and in unsettled seasons, plus some of the scatter among the site's own monitors.
    """
    scored: Bools = np.isfinite(misses)
    if scored.any(axis=1).sum() < monitors_needed(coverage):
        return np.full(misses.shape[1], np.nan)
    misses = np.where(scored, misses, 0.0)
    typical = misses.sum() / scored.sum()
    if typical == 0:
        return np.zeros(misses.shape[1])
    # No monitor's own miss shapes its band. One typical miss steadies times with few monitors.
    total, count = misses.sum(axis=0) + typical, scored.sum(axis=0) + 1
    shape = np.vstack([total / count, (total - misses) / (count - scored)])
    usual = np.mean(scatter[1:], where=scored)
    if usual > 1e-9 * typical:
        shape += _SCATTER * (scatter * typical / usual - shape)
    ratios = (misses / shape[1:])[scored]
    rank = min(math.ceil(coverage * (ratios.size + 1)), ratios.size) - 1
    return np.asarray(np.partition(ratios, rank)[rank] * shape[0])
