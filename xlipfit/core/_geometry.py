"""What a geometry supplies. Nothing above this interface asks which geometry it has."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import pandas as pd

from xlipfit._types import Array, Bools, Floats, Ints
from xlipfit.core._cached import cached
from xlipfit.kernels._basics import choose, tame

Limits = tuple[float, float]
METHODS = ("lipfit", "linear", "nearest", "mean")
NO_LIMITS: Limits = (-np.inf, np.inf)

#: Positions carry rounding, so lengths that agree to this share are equal.
TOLERANCE = 1e-9


class Averages(NamedTuple):
    """A band over the whole domain, for each series and pair."""

    lower: Floats
    estimate: Floats
    upper: Floats
    peak_error: Floats
    mean_error: Floats


class Remoteness(NamedTuple):
    """Each series' worst errors from the positions alone, per unit of LB and without slack."""

    peak: Floats
    mean: Floats
    integral: Floats


class Geometry(ABC):
    """The positions of a block's columns (sites), and those to evaluate at (queries).

    Methods take ``y[series, site]``, where what is not finite is missing, and pairs as
    ``lb[series, pair]``, ascending, with NaN for a pair that a series lacks. A pair's slack is
    how far its band lies beyond the envelopes: twice the BD for the signal, once for the trend.
    """

    #: The number of sites, and of queries.
    sites: int
    queries: int
    #: Whether the queries are the sites themselves.
    own: bool
    #: The interpolation methods that exist here.
    methods: tuple[str, ...]

    @property
    @abstractmethod
    def length(self) -> float:
        """The length of the domain that errors cover."""

    @property
    @abstractmethod
    def reach(self) -> float:
        """The extent of the sites, which sets the gentlest slope worth trying."""

    @abstractmethod
    def curve(self, y: Floats, lb: Floats) -> Floats:
        """The least BD at each LB; NaN for a series without readings."""

    @abstractmethod
    def worst_pair(self, y: Floats, lb: Floats) -> Floats:
        """The difference and the distance of the two readings that set the BD at ``lb[series]``."""

    @abstractmethod
    def steepest(self, y: Floats) -> Floats:
        """The steepest slope between distinct positions, to within a step of the default LBs."""

    @abstractmethod
    def bounds(self, y: Floats, lb: Floats, slack: Floats, pad: Floats) -> tuple[Floats, Floats]:
        """The tightest lower and upper bound of any pair, with `pad` added to each distance.

        They are infinite where nothing is known. NaN in `pad` marks a query to skip.
        """

    def middle(self, y: Floats, lb: Floats, keep: bool) -> Floats:
        """(U + L)/2 at ``lb[series]``. With `keep`, a query that is a reading takes its value.

        Here alone, `y` may be in either C or Fortran order.
        """
        return self._middle(y, tame(y, lb, self.reach), keep)

    def _middle(self, y: Floats, lb: Floats, keep: bool) -> Floats:
        y = np.ascontiguousarray(y)
        pad = np.zeros((len(y), self.queries))
        lower, upper = self.bounds(y, lb[:, None], np.zeros((len(y), 1)), pad)
        estimate = 0.5 * (lower + upper)
        return self.keep_readings(y, estimate, np.isfinite(lb)) if keep else estimate

    def keep_readings(self, y: Floats, estimate: Floats, series: Bools) -> Floats:
        """Put the readings of the chosen series back into an estimate."""
        if not (self.own or self._matches[2].size):
            return estimate
        least, greatest = self.readings_at(y)
        readings = least if self.own else 0.5 * (least + greatest)
        return choose(np.isfinite(least) & series[:, None], readings, estimate)

    def readings_at(self, y: Floats) -> tuple[Floats, Floats]:
        """The least and greatest reading at each query's own label; not finite without one."""
        if self.own:
            return y, y
        least, greatest = np.full((2, len(y), self.queries), np.nan)
        order, starts, matched, groups = self._matches
        if matched.size:
            values = y[:, order]
            values[np.isinf(values)] = np.nan
            least[:, matched] = np.fmin.reduceat(values, starts, axis=1)[:, groups]
            greatest[:, matched] = np.fmax.reduceat(values, starts, axis=1)[:, groups]
        return least, greatest

    @cached
    def _matches(self) -> tuple[Ints, Ints, Ints, Ints]:
        """Sites in order of label, where each label starts, the queries with one, and which."""
        sites, queries = self._label_keys()
        order = np.argsort(sites)
        distinct, starts = np.unique(sites[order], return_index=True)
        groups = pd.Index(distinct).get_indexer(queries)
        matched = np.flatnonzero(groups >= 0)
        return order, starts, matched, groups[matched]

    @abstractmethod
    def _label_keys(self) -> tuple[Array, Array]:
        """For sites and queries, values that are equal where the unfolded labels are."""

    def baseline(self, y: Floats, method: str) -> Floats:
        """The estimate of a method that needs no LB."""
        if method != "mean":
            return self.interpolate(y, method)
        return np.repeat(row_mean(y)[:, None], self.queries, axis=1)

    @abstractmethod
    def interpolate(self, y: Floats, method: str) -> Floats:
        """The nearest-neighbour or linear estimate at each query."""

    @abstractmethod
    def distance(self, y: Floats) -> Floats:
        """From each query to its nearest reading."""

    @abstractmethod
    def gaps(self, y: Floats) -> Floats:
        """The size of the gap that each query lies in, as ``max_gap`` measures it."""

    @abstractmethod
    def median_gap(self, y: Floats) -> Floats:
        """The median size of each series' gaps; NaN without any."""

    @abstractmethod
    def outside(self, y: Floats) -> Bools:
        """Whether each query lies beyond the readings, so that a value there is extrapolated."""

    def overhangs(self, y: Floats) -> Bools:
        """Whether any of the domain that a mean covers lies beyond each series' readings."""
        return np.asarray(self.outside(y).any(axis=1))

    @abstractmethod
    def spacing(self, y: Floats) -> tuple[Floats, Floats]:
        """The median distance between neighbouring readings, and their extent, before folding."""

    @abstractmethod
    def holdout(self, y: Floats, lb: Floats, gap: Floats) -> tuple[Floats, Floats]:
        """The mean absolute error on readings hidden in gaps of ``gap[series]``.

        That of Lipfit at each LB, and that of linear interpolation, or NaN where there is none.
        """

    @abstractmethod
    def hide(self, gap: float | None, share: float, rng: np.random.Generator) -> Bools:
        """A random share of the sites, in blocks of size `gap`, or singly."""

    @abstractmethod
    def averages(
        self, y: Floats, lb: Floats, slack: Floats, method: str, limits: Limits
    ) -> Averages:
        """Each pair's band over the domain, leaving out the readings themselves."""

    @abstractmethod
    def known_part(self, y: Floats) -> tuple[Floats, Floats]:
        """The share of the domain that the readings occupy, and their part of its mean."""

    @abstractmethod
    def remoteness(self, y: Floats, method: str, cap: Floats | None = None) -> Remoteness:
        """For a method's weights. `cap` limits the nearest reading's distance in the means."""

    @abstractmethod
    def edges(self, observed: Bools, every_pair: bool) -> tuple[Ints, Ints, Floats]:
        """Pairs of observed sites, and their distances, whose slopes bound all others."""

    @abstractmethod
    def edge_count(self, readings: int, every_pair: bool) -> int:
        """How many pairs `edges` gives."""

    @abstractmethod
    def plan(self, y: Floats, n: int) -> tuple[Ints, Floats]:
        """The `n` queries to sample next, and the greatest distance to a reading after that."""


def row_mean(values: Floats) -> Floats:
    """The mean of each row's finite values."""
    known = np.isfinite(values)
    return np.asarray(np.sum(values, axis=1, where=known) / known.sum(axis=1))


def row_median(values: Floats) -> Floats:
    """The median of each row, ignoring NaN, without `nanmedian`'s loop and warnings."""
    if values.shape[1] == 0:
        return np.full(len(values), np.nan)
    ordered, rows = np.sort(values, axis=1), np.arange(len(values))
    count = values.shape[1] - np.isnan(ordered).sum(axis=1)
    return 0.5 * (ordered[rows, np.maximum(count - 1, 0) // 2] + ordered[rows, count // 2])
