"""Means and suprema of a band on a circle, for readings that lie within one turn from `start`."""

from typing import cast

import numpy as np

from xlipfit._types import Bools, Ends, Floats
from xlipfit.core._cached import cached
from xlipfit.core.geometry.circle import wrapped
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.line import Line
from xlipfit.core.kinds.circular import as_real, joined, nearest
from xlipfit.core.lipschitz.arcs import Arcs, arc_beside, uncut
from xlipfit.core.lipschitz.band import Bounds
from xlipfit.core.lipschitz.constraints import Constraints
from xlipfit.core.lipschitz.integrals import Averages, Integrals, Outline, Remoteness
from xlipfit.core.lipschitz.means import MeanBounds
from xlipfit.core.lipschitz.steps import PARTS, at_steps, by_place

#: On an axis with at least this many labels, steps are short enough to be cut only in two.
_LONG = 2000


class OverArcs(Integrals):
    """The integrals of circular values, whose readings lie within one `turn` from `start`.

    `start` is ``[series, 1]``. Where a pair's band cannot reach round the circle, they are the
    integrals of real values. Otherwise the domain is cut into cells, which are small steps on an
    axis or points in space. Each cell takes an arc that holds the band throughout it.
    """

    def __init__(self, constraints: Constraints, turn: float, start: Floats) -> None:
        self._constraints = constraints
        self._turn = turn
        self._start = start
        self._real = real = MeanBounds(as_real(constraints, constraints.block.y)).domain
        self.unknown = real.unknown
        self.known = real.known
        self.length = real.length

    def overhangs(self) -> Bools:
        """Return whether the domain reaches beyond each series' readings, as for real values."""
        return self._real.overhangs()

    def quadrature(self, stepwise: bool = False) -> tuple[Geometry, Floats]:
        """Return the same queries and weights as for real values."""
        return self._real.quadrature(stepwise)

    def from_neighbours(self, joined: bool = False, cap: Floats | None = None) -> Remoteness:
        """Return the remoteness from neighbouring readings, as for real values."""
        return self._real.from_neighbours(joined, cap)

    def from_all(self) -> Remoteness:
        """Return the remoteness from all the readings, as for real values."""
        return self._real.from_all()

    @cached
    def _cells(self) -> tuple[Constraints, Floats, Floats]:
        """The constraints with a query at each cell's middle, the cells' weights, and their reach.

        The weights and reach are ``[series, cell]``. The reach is the distance from a cell's middle
        to its further end. It is 0 for a point in space, and NaN for a cell of no weight.
        """
        if not isinstance(self._constraints.geometry, Line):
            weights = self.quadrature()[1]
            return self._constraints, weights, np.where(weights > 0, 0.0, np.nan)
        steps, shares = at_steps(
            self._constraints, PARTS if self._constraints.geometry.size < _LONG else 2
        )
        start, stop, middle = by_place(cast(Line, steps.reach).at, len(shares))
        line = cast(Line, steps.geometry)
        middles = steps.on(line.asking(np.split(line.at, 3, axis=-1)[2]), steps.block)
        reach = np.where(shares > 0, np.maximum(stop - middle, middle - start), np.nan)
        return middles, shares, reach

    def _round(self, lb: Floats, slack: Floats) -> Bools:
        """Return whether each pair's band may reach round the circle, as ``[series, pair]``.

        If it does, it may allow values that the band of real values rules out.
        """
        _, least, greatest = np.array(self._constraints.block.summary)[:, :, None]
        furthest = self.from_neighbours().peak[:, None]
        return np.asarray(greatest - least + lb * furthest + slack > self._turn / 2)

    def tightest(
        self, lb: Floats, slack: Floats, pad: Floats, limits: Ends
    ) -> tuple[Floats, Floats]:
        """Return the mean's bounds, from arcs for the pairs that may reach round the circle."""
        slack = slack + lb * pad[:, None]
        wraps = self._round(lb, slack)
        lower, upper = self._real.tightest(np.where(wraps, np.nan, lb), slack, 0 * pad, limits)
        if wraps.any():
            (cells, _, reach) = self._cells
            centre = self._start + self._turn / 2
            ends = cells.cones.bounds(cells.block.y, np.where(wraps, lb, np.nan), slack, reach)
            low, high, _ = uncut(
                arc_beside(Bounds(*ends, np.empty(0)), centre, self._turn), self._start, self._turn
            )
            lower, upper = np.fmax(self._mean(low), lower), np.fmin(self._mean(high), upper)
        return lower, upper

    def _mean(self, values: Floats) -> Floats:
        """Return the weighted mean of ``values[series, cell]`` over the cells, as ``[series]``."""
        weights = self._cells[1]
        return np.asarray(np.sum(weights * values, axis=1, where=weights > 0))

    def band(self, lb: Floats, slack: Floats, outline: Outline | None, limits: Ends) -> Averages:
        """Return each pair's averages, from arcs where its band may reach round the circle."""
        averages = np.array(self._real.band(lb, slack, outline, limits))
        wraps = self._round(lb, slack)
        for k in np.flatnonzero(wraps.any(axis=0)):
            arcs = self._one_pair(lb[:, [k]].copy(), slack[:, [k]].copy(), outline)
            averages[:, :, k] = np.where(wraps[:, k], arcs, averages[:, :, k])
        return Averages(*averages)

    def _one_pair(self, lb: Floats, slack: Floats, outline: Outline | None) -> Floats:
        """Return the fields of `Averages` for one pair, from the cells' arcs, as ``[5, series]``.

        `lb` and `slack` are ``[series, 1]``. The estimate is `outline`, or the band's middle if
        that is None.
        """
        (cells, weights, reach) = self._cells
        turn = self._turn
        y = self._constraints.block.y
        ends = Bounds(*cells.cones.bounds(y, lb, slack, reach), np.empty(0))
        if outline is None:
            # Where nearly the whole circle is allowed, the middle is slow to find and no error
            # depends on it, so it is skipped.
            idle = (ends.upper - ends.lower > 0.99 * turn) & (slack > 0) | np.isnan(reach)
            estimate = cast(Arcs, cells.cones).middle(y, lb[:, 0].copy(), idle)
            estimate = np.where(idle, self._start + turn / 2, estimate)
        elif outline.joined:
            estimate = joined(cast(Line, cells.geometry), outline.knots, turn)
        else:
            estimate = nearest(cells.geometry, outline.knots, turn)
        estimate = wrapped(estimate, self._start, turn)
        bounds = arc_beside(ends, estimate, turn)
        error = np.maximum(bounds.upper - estimate, estimate - bounds.lower).clip(0, turn / 2)
        lower, upper, _ = uncut(bounds, self._start, turn)
        peak = np.max(error, axis=1, where=weights > 0, initial=0.0)
        return np.array([*map(self._mean, (lower, estimate, upper)), peak, self._mean(error)])
