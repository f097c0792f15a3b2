"""The geometry of one axis: a line or, given a period, a circle."""

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core._axis import fold, sort_positions, span_parts
from xlipfit.core._cached import cached
from xlipfit.core._geometry import (
    METHODS,
    TOLERANCE,
    Averages,
    Geometry,
    Limits,
    Remoteness,
    row_median,
)
from xlipfit.kernels import (
    _line_curves,
    _line_envelopes,
    _line_fit,
    _line_holdout,
    _line_integrals,
    _line_neighbours,
    _line_plan,
    _line_remoteness,
)


class Line(Geometry):
    """Sites at `x` and queries at `at`, in any order, measured from the least of `x`."""

    methods = METHODS

    def __init__(
        self,
        x: Floats,
        at: Floats | None = None,
        period: float | None = None,
        span: tuple[float, float] | None = None,
    ) -> None:
        self.own = at is None
        self._labels, self._at = x, x if at is None else at
        self.sites, self.queries = x.size, self._at.size
        self._period = np.inf if period is None else float(period)
        self._extent = float(x.max(initial=0.0))
        self.span = span or (0.0, self._extent if period is None else self._period)
        folded, folded_at = fold(x, at, self._period)
        self._x, self._order = sort_positions(folded)
        self._xq, self._columns = (self._x, self._order) if self.own else sort_positions(folded_at)

    @property
    def _axis(self) -> tuple[Floats, Ints, float]:
        return self._x, self._order, self._period

    @property
    def _parts(self) -> Floats:
        return span_parts(self.span, self._period)

    @property
    def _ends(self) -> tuple[float, float]:
        """The first and last of all labels, which is where open gaps end."""
        return float(self._at.min(initial=0.0)), float(self._at.max(initial=self._extent))

    @cached
    def _unfolded(self) -> tuple[Floats, Ints]:
        return sort_positions(self._labels)

    @property
    def length(self) -> float:
        return self.span[1] - self.span[0]

    @property
    def reach(self) -> float:
        return min(self._extent, self._period)

    def curve(self, y: Floats, lb: Floats) -> Floats:
        return _line_curves.curve(*self._axis, y, lb)

    def worst_pair(self, y: Floats, lb: Floats) -> Floats:
        return _line_curves.worst_pair(*self._axis, y, lb)

    def steepest(self, y: Floats) -> Floats:
        return _line_curves.steepest(*self._axis, y)

    def bounds(self, y: Floats, lb: Floats, slack: Floats, pad: Floats) -> tuple[Floats, Floats]:
        return _line_envelopes.bounds(*self._axis, y, self._xq, self._columns, lb, slack, pad)

    def _middle(self, y: Floats, lb: Floats, keep: bool) -> Floats:
        if not (self.own and self.sites):
            return super()._middle(y, lb, keep)
        if y.flags.c_contiguous and len(y) > 1:
            return _line_fit.by_series(*self._axis, y, lb, keep)
        return _line_fit.by_position(*self._axis, y.T, lb, keep).T

    def _label_keys(self) -> tuple[Floats, Floats]:
        return self._labels, self._at

    def _flanks(self, y: Floats) -> Floats:
        return _line_neighbours.flanks(*self._axis, y, self._xq, self._columns)

    def interpolate(self, y: Floats, method: str) -> Floats:
        back, ahead, before, after = self._flanks(y)
        if method == "nearest":
            return np.where(back <= ahead * (1 + TOLERANCE), before, after)
        # The share is NaN at a reading and before the first, where either value will do.
        return before + (after - before) * np.fmax(back / (back + ahead), 0.0)

    def distance(self, y: Floats) -> Floats:
        return self._flanks(y)[:2].min(axis=0)

    def gaps(self, y: Floats) -> Floats:
        back, ahead = self._flanks(y)[:2]
        if self._period == np.inf:
            first, last = self._ends
            back, ahead = np.minimum(back, self._at - first), np.minimum(ahead, last - self._at)
        return back + ahead

    def median_gap(self, y: Floats) -> Floats:
        missing = ~np.isfinite(y[:, self._order])
        opens = missing & ~np.roll(missing, 1, axis=1)
        return row_median(np.where(opens, self.gaps(y)[:, self._order], np.nan))

    def outside(self, y: Floats) -> Bools:
        return self._beyond(y, self._at)

    def overhangs(self, y: Floats) -> Bools:
        return np.asarray(self._beyond(y, np.array(self.span)).any(axis=1))

    def _beyond(self, y: Floats, at: Floats) -> Bools:
        if self._period < np.inf or not self.sites:
            return np.zeros((len(y), at.size), bool)
        observed = np.isfinite(y).take(self._order, axis=1)
        first, last = observed.argmax(axis=1), -1 - observed[:, ::-1].argmax(axis=1)
        return (at < self._x[first, None]) | (at > self._x[last, None])

    def spacing(self, y: Floats) -> tuple[Floats, Floats]:
        x, order = self._unfolded
        steps, extent = _line_neighbours.steps(x, order, y)
        return np.nan_to_num(row_median(steps)), extent

    def holdout(self, y: Floats, lb: Floats, gap: Floats) -> tuple[Floats, Floats]:
        # A circle is cut at its seam, or a hidden block would see itself the long way round.
        loss = _line_holdout.holdout(self._x, self._order, y, lb, gap)
        return loss[:, :-1], loss[:, -1]

    def hide(self, gap: float | None, share: float, rng: np.random.Generator) -> Bools:
        cells = self._labels if gap is None else np.floor(self._labels / gap + TOLERANCE)
        distinct, block = np.unique(cells, return_inverse=True)
        count = min(max(round(share * distinct.size), 1), distinct.size)
        # While there is room, blocks do not touch: two in a row would be a longer gap.
        apart = 2 * count <= distinct.size + 1
        chosen = np.sort(rng.choice(distinct.size - apart * (count - 1), count, replace=False))
        return np.isin(block, chosen + apart * np.arange(count))

    def averages(
        self, y: Floats, lb: Floats, slack: Floats, method: str, limits: Limits
    ) -> Averages:
        code = _line_integrals.CODES[method]
        return Averages(
            *_line_integrals.averages(*self._axis, y, self._parts, lb, slack, code, *limits)
        )

    def known_part(self, y: Floats) -> tuple[Floats, Floats]:
        return np.zeros(len(y)), np.zeros(len(y))

    def remoteness(self, y: Floats, method: str, cap: Floats | None = None) -> Remoteness:
        if method == "mean":
            return Remoteness(*_line_remoteness.from_all(*self._axis, y, self._parts))
        cap = np.full(len(y), np.inf) if cap is None else cap
        linear = method == "linear"
        return Remoteness(
            *_line_remoteness.from_neighbours(*self._axis, y, self._parts, linear, cap)
        )

    def edges(self, observed: Bools, every_pair: bool) -> tuple[Ints, Ints, Floats]:
        kept = observed[self._order]
        x, sites = self._x[kept], self._order[kept]
        if every_pair:
            i, j = np.triu_indices(x.size, 1)
        else:
            i = np.arange(x.size if self._period < np.inf and x.size > 2 else x.size - 1)
            j = (i + 1) % x.size
        apart = np.abs(x[j] - x[i])
        return sites[i], sites[j], np.minimum(apart, self._period - apart)

    def edge_count(self, readings: int, every_pair: bool) -> int:
        return readings * (readings - 1) // 2 if every_pair else readings

    def plan(self, y: Floats, n: int) -> tuple[Ints, Floats]:
        first, last = self._ends
        picks = self._columns[_line_plan.plan(*self._axis, y, self._xq, first, last, n)]
        sampled = np.full((len(y), self.queries), np.nan)
        np.put_along_axis(sampled, picks, 0.0, axis=1)
        wraps = self._period < np.inf
        positions = np.concatenate([self._labels, self._at]) - first
        after = Line(positions, period=self._period if wraps else None)
        in_order = np.take_along_axis(picks, np.argsort(self._at[picks], axis=1), axis=1)
        return in_order, after.remoteness(np.hstack([y, sampled]), "nearest").peak
