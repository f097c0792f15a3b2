"""Finds gauges that stay dry through their neighbours' rain, after de Vos and others (2019)."""

import numpy as np

from xlipfit._types import Bools, Floats
from xlipfit.core.screening.comparison import WITNESSES, Comparison, around
from xlipfit.core.screening.runs import MARGIN, Runs, longest_like
from xlipfit.kernels.basics import row_mean

#: The test is for amounts whose neighbours are zero for at least this share of the time.
_OFTEN = 0.25
#: A dry spell is expected to hold at least this many misses, even if the gauges always agree.
_FEWEST = 2.0
#: A gauge with more spells than this may be expected to have up to so many times the usual misses.
_SPELLS, _DRIER = 20, 2.0


def false_zeros(y: Floats, comparison: Comparison) -> Bools:
    """Return whether each reading of ``y[location, step]`` is a zero that its neighbours rule out.

    A zero is a *miss* if most of the neighbours are wet. Showers miss any gauge now and then, so a
    dry spell is false only if it holds far more misses than the network's spells usually do. Its
    zeros from the first miss to the last are then marked.
    """
    bad, dry = np.zeros(y.shape, bool), (y == 0) + 0 * y
    dry_share = around(comparison.nearby, dry)
    dry_share[comparison.nearby @ (1.0 * np.isfinite(y)) < WITNESSES] = np.nan
    rows = np.flatnonzero((row_mean(dry_share) >= _OFTEN) & ~(y < 0).any(axis=1))
    spells, expected = [], []
    for row in rows:
        steps = np.flatnonzero(np.isfinite(y[row]))
        missed = steps[(y[row, steps] == 0) & (dry_share[row, steps] < 0.5)]
        runs = Runs.of(np.cumsum(y[row] > 0)[missed])
        spells.append((missed[runs.starts], missed[runs.starts + runs.lengths - 1], runs.lengths))
        expected.append(longest_like(runs.lengths, missed.size))
    usual = max(np.median(expected), _FEWEST) if rows.size else 0.0
    for row, own, (first, last, misses) in zip(rows, expected, spells, strict=True):
        # A gauge in a drier climate misses more often, but a dead one must not excuse itself.
        false = misses > MARGIN * max(usual, min(own, _DRIER * usual) * (misses.size > _SPELLS))
        for start, stop in zip(first[false], last[false] + 1, strict=True):
            bad[row, start:stop] = True
    return bad
