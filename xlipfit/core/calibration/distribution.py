"""A whole distribution for each gap, as an `ErrorModel` gives it: its quantiles and its mean."""

from dataclasses import dataclass, fields

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.calibration.dispersion import PRIOR
from xlipfit.core.statistics.conformal import conformal_rank
from xlipfit.kernels.distribution import means, quantiles

#: Totals within this share of each other agree. Others are brought together in this many rounds,
#: each of which stretches amounts by at most this factor.
_AGREED, _ROUNDS, _MOST_STRETCH = 0.04, 2, 2.0


@dataclass(frozen=True)
class Distribution:
    """The distributions of some gaps. Each array after the first two has an entry for each gap."""

    #: Rows of sorted scores, how many each holds, and the gap's row.
    table: Floats
    sizes: Ints
    which: Ints
    #: Columns of the centre, scale, floor and ceiling. A scale of NaN stands for no distribution.
    places: Floats
    #: Columns of the least and greatest value, at which the distribution is truncated.
    support: Floats
    #: Its pool, and the number of cases in that.
    pools: Ints
    cases: Ints

    def with_others(self, gaps: Ints, others: "Distribution") -> "Distribution":
        """Return these distributions, with the `others` in place of those of some `gaps`."""
        tables = self.table, others.table
        table = np.full((sum(map(len, tables)), max(part.shape[1] for part in tables)), np.inf)
        table[: len(self.table), : self.table.shape[1]] = self.table
        table[len(self.table) :, : others.table.shape[1]] = others.table
        by_gap = {item.name: getattr(self, item.name).copy() for item in fields(self)[2:]}
        for name, values in by_gap.items():
            values[gaps] = getattr(others, name)
        by_gap["which"][gaps] += len(self.table)
        by_gap["pools"][gaps] += self.pools.max() + 1
        return Distribution(table, np.append(self.sizes, others.sizes), **by_gap)

    def keep_totals(self, fit: Floats) -> None:
        """Stretch each pool's amounts from their floor, until their means have the total of
        ``fit[gap]``.

        Single gaps keep the means that their held-out cases gave them. Moving each onto its own
        estimate would make the bands of rain a tenth worse.
        """
        amounts = np.flatnonzero(np.isfinite(self.places[:, 1:3]).all(axis=1))
        if not amounts.size:
            return
        places, support, pools = self.places[amounts], self.support[amounts], self.pools[amounts]
        centre, scale, floor, ceiling = places.T
        counts, total = np.bincount(pools), np.bincount(pools, fit[amounts] - floor)
        for _ in range(_ROUNDS):
            mean = fit[amounts]
            means(self.table, self.sizes, self.which[amounts], places, support, mean)
            ratios = np.nan_to_num(total / np.bincount(pools, mean - floor), nan=1.0)
            logs = np.log(ratios.clip(1 / _MOST_STRETCH, _MOST_STRETCH))
            logs = (logs - logs.clip(-_AGREED, _AGREED)) * counts / (counts + PRIOR)
            if not logs.any():
                break
            stretch = np.exp(logs)[pools]
            np.minimum(floor + stretch * (centre - floor), ceiling, out=centre, where=scale > 0)
            scale *= stretch
        self.places[amounts] = places

    def known(self, coverage: float) -> Bools:
        """Return whether each gap has a distribution, from enough cases to hold this share."""
        enough = conformal_rank(self.cases, coverage) <= self.cases
        return np.asarray(enough & np.isfinite(self.places[:, 1]))

    def values(self, shares: Floats, ends: Floats | None = None) -> Floats:
        """Return the quantiles at ``shares[gap, member]``, after truncating to any ``ends[gap,
        2]``.
        """
        ends = self.support if ends is None else self.support.clip(ends[:, :1], ends[:, 1:])
        out = np.array(shares)
        quantiles(self.table, self.sizes, self.which, self.places, ends, out)
        return out

    def interval(self, coverage: float) -> Floats:
        """Return ``[gap, 2]``: the central interval at the conformal ranks, or NaN."""
        count = self.sizes[self.which]
        tail = ((1 - coverage) / 2 * (count + 1) - 0.5) / count
        ends = self.values(np.column_stack([tail, 1 - tail]))
        return np.where(self.known(coverage)[:, None], ends, np.nan)
