"""The geometry of one axis: a line or, given a period, a circle."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core._cached import cached
from xlipfit.core.geometry.folding import fold, sort_positions
from xlipfit.core.geometry.interface import Geometry, row_median
from xlipfit.kernels.basics import TOLERANCE, choose
from xlipfit.kernels.line import flanks, middle, slopes, sweeps


class Cycle(NamedTuple):
    """A period that the signal may repeat with, and how many of its harmonics to try."""

    period: float
    harmonics: int


class Line(Geometry):
    """Positions `x` and queries at `at`, in any order, measured from the least of `x`."""

    def __init__(
        self,
        x: Floats,
        at: Floats | None = None,
        period: float | None = None,
        span: tuple[float, float] | None = None,
        cycles: Sequence[Cycle] = (),
    ) -> None:
        self.own, self.cycles = at is None, cycles
        self.labels, self.at = x, x if at is None else at
        self.size, self.queries = x.size, self.at.size
        self.period = np.inf if period is None else float(period)
        self._last = float(x.max(initial=0.0))
        #: What means and errors cover.
        self.span = span or (0.0, self._last if period is None else self.period)
        folded, folded_at = fold(x, at, self.period)
        #: Folded and sorted, with the column that each came from.
        self.x, self.order = sort_positions(folded)
        self.xq, self.columns = (self.x, self.order) if self.own else sort_positions(folded_at)

    @property
    def axis(self) -> tuple[Floats, Ints, float]:
        return self.x, self.order, self.period

    @property
    def ends(self) -> tuple[float, float]:
        """The first and last of all labels, which is where open gaps end."""
        return float(self.at.min(initial=0.0)), float(self.at.max(initial=self._last))

    @cached
    def _unfolded(self) -> tuple[Floats, Ints]:
        return sort_positions(self.labels)

    @property
    def extent(self) -> float:
        return min(self._last, self.period)

    @property
    def at_positions(self) -> Self:
        period = self.period if self.period < np.inf else None
        return self if self.own else type(self)(self.labels, None, period, self.span, self.cycles)

    def curve(self, y: Floats, lb: Floats) -> Floats:
        return slopes.curve(*self.axis, y, lb)

    def worst_pair(self, y: Floats, lb: Floats) -> Floats:
        return slopes.worst_pair(*self.axis, y, lb)

    def steepest(self, y: Floats) -> Floats:
        return slopes.steepest(*self.axis, y)

    def bounds(self, y: Floats, lb: Floats, slack: Floats, pad: Floats) -> tuple[Floats, Floats]:
        return sweeps.bounds(*self.axis, y, self.xq, self.columns, lb, slack, pad)

    def _middle(self, y: Floats, lb: Floats, keep: bool) -> Floats:
        if not (self.own and self.size):
            return super()._middle(y, lb, keep)
        if y.flags.c_contiguous and len(y) > 1:
            return middle.by_series(*self.axis, y, lb, keep)
        return middle.by_position(*self.axis, y.T, lb, keep).T

    def _label_keys(self) -> tuple[Floats, Floats]:
        return self.labels, self.at

    def flanks(self, y: Floats) -> Floats:
        """The distances to the readings before and after each query, and then those readings."""
        return flanks.flanks(*self.axis, y, self.xq, self.columns)

    def nearest(self, y: Floats) -> Floats:
        return nearer(self.flanks(y))

    def gaps(self, y: Floats) -> Floats:
        back, ahead = self.flanks(y)[:2]
        if self.period == np.inf:
            first, last = self.ends
            back, ahead = np.minimum(back, self.at - first), np.minimum(ahead, last - self.at)
        return np.asarray(back + ahead)

    def outside(self, y: Floats) -> Bools:
        return self.beyond(y, self.at)

    def beyond(self, y: Floats, at: Floats) -> Bools:
        if self.period < np.inf or not self.size:
            return np.zeros((len(y), at.size), bool)
        observed = np.isfinite(y).take(self.order, axis=1)
        first, last = observed.argmax(axis=1), -1 - observed[:, ::-1].argmax(axis=1)
        return (at < self.x[first, None]) | (at > self.x[last, None])

    def spacing(self, y: Floats) -> tuple[Floats, Floats]:
        x, order = self._unfolded
        steps, extent = flanks.steps(x, order, y)
        return np.nan_to_num(row_median(steps)), extent

    def merged(self, y: Floats, folded: bool) -> tuple["Line", Floats, Ints | slice]:
        """Positions and queries as one sorted line, each node's mean reading, and the queries."""
        x, at = fold(self.labels, self.at, self.period) if folded else (self.labels, self.at)
        period, y = self.period if folded else None, np.where(np.isfinite(y), y, np.nan)
        if self.own and (np.diff(x) > 0).all():
            return Line(x, period=period), y, slice(None)
        nodes, index = np.unique(np.concatenate([x, at]), return_inverse=True)
        order, values = np.argsort(x, kind="stable"), np.full((len(y), nodes.size), np.nan)
        taken, starts = np.unique(index[order], return_index=True)
        y = y[:, order]
        sums, counts = (np.add.reduceat(part, starts, 1) for part in (np.nan_to_num(y), y == y))
        values[:, taken] = sums / counts
        return Line(nodes - min(nodes[0], 0.0), period=period), values, index[x.size :]


def nearer(found: Floats) -> Floats:
    """From flanks, the distance to the nearer reading, and its value. The earlier wins a tie."""
    back, ahead, before, after = found
    found[2] = choose(back <= ahead * (1 + TOLERANCE), before, after)
    np.minimum(back, ahead, out=found[1])
    return found[1:3]
