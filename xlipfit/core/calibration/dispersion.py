"""How the size and the bias of an error depend on its circumstances.

The scale is the model's deviation, corrected by a gamma regression of the absolute errors on that
deviation, the distance from a reading, the gap's size, the estimate's level, the phases of the
cycles, and the share of a group that is missing. That is the dispersion part of a double
generalized linear model. The bias is a linear regression of the errors on the level.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from xlipfit._types import Array, Floats, Ints
from xlipfit.core.statistics.gamma import gamma_regression, log_sizes
from xlipfit.core.statistics.quantiles import Quantiles
from xlipfit.core.statistics.ridge import ridge
from xlipfit.kernels.distribution import shares_under

#: Each regression is shrunk towards no correction, which counts for this many errors.
PRIOR = 30.0
#: The number of terms in the `_design`.
TERMS = 8
#: The least scale, as a share of a location's usual one. A deviation can be zero.
_FLOOR = 0.1
#: This share of an estimate's relative deviation is added to its level, to break ties.
_UNTIED = 1e-6


class Estimates(NamedTuple):
    """What is known of some single estimates, which are either held-out *cases* or real gaps.

    Each array has an entry for each estimate. `row` is its location, and `sd` its deviation.
    """

    row: Ints
    #: Those of one pool share their regressions and scores. Pools may be rows, or cut across them.
    pool: Ints
    fit: Floats
    sd: Floats
    #: The distance from a reading, and the size of the gap, in spacings.
    depth: Floats
    gap: Floats
    #: Its row in the table of the cycles and slow waves.
    phase: Ints
    #: The share of its group's locations that are missing there.
    outage: Floats
    #: In a map, how high it is among the readings of its own time, in their deviations. Else NaN.
    anomaly: Floats


class Pools:
    """Cases sorted into `count` pools. Case k is in pool ``index[k]``."""

    def __init__(self, index: Ints, count: int) -> None:
        self.index, self.count = index, count
        self.cases = np.bincount(index, minlength=count)

    def total(self, values: Floats) -> Array:
        """Return the sum over each pool's cases."""
        return np.bincount(self.index, values, self.count)

    def mean(self, values: Floats) -> Floats:
        """Return the mean over each pool's cases, or 1 if there are none."""
        return np.asarray(np.nan_to_num(self.total(values) / self.cases, nan=1.0))

    def greatest(self, values: Floats) -> Floats:
        """Return the greatest among each pool's cases, or zero if that is greater."""
        greatest = np.zeros(self.count)
        np.maximum.at(greatest, self.index, values)
        return greatest

    def ends(self, values: Floats) -> Floats:
        """Return ``[pool, 2]``: the range of each pool's cases, widened to hold zero."""
        return np.column_stack([-self.greatest(-values), self.greatest(values)])


class Spread(NamedTuple):
    """Each estimate's scale, its bias, and its rank by level, spread out towards 0 and 1."""

    scale: Floats
    bias: Floats
    rank: Floats


@dataclass(frozen=True)
class Dispersion:
    """The two regressions. Unless it says otherwise, an array has a first axis over the pools."""

    #: For each row: its usual deviation, or NaN if nothing of it was hidden. Also the factor that
    #: brings it into line with the other rows of its pool.
    usual: Floats
    factors: Floats
    #: The levels of the cases.
    levels: Quantiles
    #: The mean size of an error, in corrected deviations.
    size: Floats
    #: ``[pool, 4]`` and ``[pool, 4, 2]``: the mean of each of the `_circumstances`, and the range
    #: that it has about that mean. No estimate is taken beyond that range.
    centres: Floats
    ranges: Floats
    #: The mean square of the centred logarithm of a gap's size.
    gap_square: Floats
    #: ``[pool, term]``: the coefficients on the `_design`, and then on the rhythms.
    slopes: Floats
    #: What a new estimate adds to the logarithm of its factor, and ``[pool, 2]``: the range that
    #: this logarithm keeps to.
    allowance: Floats
    ends: Floats
    #: The slope of the standardized error on the height.
    bias: Floats

    @classmethod
    def learn(
        cls,
        cases: Estimates,
        errors: Floats,
        levels: Floats,
        rhythms: Floats,
        rows: Pools,
        pools: Pools,
        worth: Floats,
        field: bool,
    ) -> tuple[Self, Spread]:
        """Return the regressions on the `errors` of some cases, and what they make of those cases.

        `levels` say how high each estimate is. `rows` sorts the cases by location, and `pools` by
        the regressions that they share. The other arguments are those of `ErrorModel.learn`.
        """
        pool, sizes, penalties = pools.index, np.abs(errors), PRIOR / worth
        usual = rows.mean(cases.sd)  # A row may have had only readings that are all alike.
        usual = np.where(rows.cases == 0, np.nan, np.where(usual > 0, usual, rows.mean(sizes)))
        scale, relative = _first_scale(cases, usual)
        factors = np.ones(rows.count)
        if pools is not rows:
            # The errors of one gap are alike, so a station's long gap says less than its length.
            counts = np.ones(levels.size) if field else np.fmax(cases.gap, 1.0) ** -0.5
            totals = rows.total(sizes / scale / pools.mean(sizes / scale)[pool] * counts)
            factors = np.nan_to_num((totals + PRIOR) / (rows.total(counts) + PRIOR), nan=1.0)
            scale *= factors[rows.index]
        untied, size = levels + _UNTIED * relative, pools.mean(sizes / scale)
        rank = _spread_out(shares_under(pool, untied, pools.count))
        scale *= size[pool]
        terms = _circumstances(cases, relative)
        centres = np.column_stack([np.zeros(pools.count), *map(pools.mean, terms[1:])])
        terms = [term - centre[pool] for term, centre in zip(terms, centres.T, strict=True)]
        ranges, gap_square = np.stack(list(map(pools.ends, terms)), 1), pools.mean(terms[2] ** 2)
        entries = pool, _design(terms, gap_square[pool], rank), rhythms, cases.phase
        standardized = np.nan_to_num(sizes / scale, nan=1.0)
        slopes, allowance = gamma_regression(*entries, standardized, penalties)
        logs, height = log_sizes(*entries, slopes), _height(rank)
        scale *= np.exp(logs)
        # The height has a mean of zero over the cases, so this regression needs no intercept.
        moments = pools.total(np.nan_to_num(errors / scale) * height)[:, None] * 1.0
        bias = ridge(pools.total(height**2)[:, None, None] * 1.0, moments, penalties[:, None])
        by_row, quantiles = (usual, factors), Quantiles.of(pool, untied, pools.count)
        design, correction = (centres, ranges, gap_square), (slopes, allowance, pools.ends(logs))
        model = cls(*by_row, quantiles, size, *design, *correction, bias.coefficients[:, 0, 0])
        return model, Spread(scale, model.bias[pool] * height * scale, rank)

    def at(self, gaps: Estimates, levels: Floats, rhythms: Floats) -> Spread:
        """Return what the regressions make of new estimates, which have these `levels`."""
        pool, (scale, relative) = gaps.pool, _first_scale(gaps, self.usual)
        rank = _spread_out(self.levels.shares_under(pool, levels + _UNTIED * relative))
        terms = [
            (term - self.centres[pool, k]).clip(*self.ranges[pool, k].T)
            for k, term in enumerate(_circumstances(gaps, relative))
        ]
        design = _design(terms, self.gap_square[pool], rank)
        logs = log_sizes(pool, design, rhythms, gaps.phase, self.slopes) + self.allowance[pool]
        scale *= self.factors[gaps.row] * self.size[pool] * np.exp(logs.clip(*self.ends[pool].T))
        return Spread(scale, self.bias[pool] * _height(rank) * scale, rank)


def _first_scale(estimates: Estimates, usual: Floats) -> tuple[Floats, Floats]:
    """Return each estimate's deviation with a floor, and its log over its row's `usual` one."""
    sd, tiny = estimates.sd, np.finfo(float).tiny
    usual = np.where(np.isnan(usual[estimates.row]), sd, usual[estimates.row])
    scale = np.sqrt(sd**2 + (_FLOOR * usual) ** 2) + tiny
    return scale, np.log(scale / (usual + tiny))


def _spread_out(shares: Floats) -> Floats:
    """Return shares from 0 to 1 on the arcsine scale, which gives more room to the extremes."""
    return np.asarray(np.arccos(1 - 2 * shares) / np.pi)


def _height(rank: Floats) -> Floats:
    """Return the ranks as a term of a regression, from -2 to 2."""
    return 4 * rank - 2


def _circumstances(estimates: Estimates, relative: Floats) -> list[Floats]:
    """Return the `relative` deviation, the depth, the gap's size and the outage, in like sizes."""
    depth, gap = np.log(np.fmax([estimates.depth, estimates.gap], 1.0))
    return [2 * relative, depth, gap, 4 * estimates.outage]


def _design(terms: list[Floats], gap_square: Floats, rank: Floats) -> Floats:
    """Return ``[estimate, term]``: the regression's terms, from the centred `_circumstances`.

    They have a mean near zero, with squares where their effect bends.
    """
    (relative, depth, gap, outage), height = terms, _height(rank)
    bends = (gap**2 - gap_square) / 2, height, (height**2 - 0.75) / 2
    return np.column_stack([np.ones(gap.size), relative, depth, gap, *bends, outage])
