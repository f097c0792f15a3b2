"""The geometry of series that each lie on an open line of their own, such as ocean profiles."""

from typing import Self

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.geometry.interface import Geometry, row_median
from xlipfit.core.geometry.line import nearer
from xlipfit.kernels.line import each


class Lines(Geometry):
    """As `Line`, with ``x[series, position]`` and ``at[series, query]``."""

    def __init__(self, x: Floats, at: Floats | None = None) -> None:
        self.own, self.labels, self.at = at is None, x, x if at is None else at
        self.size, self.queries = x.shape[1], self.at.shape[1]
        self._axis = _in_order(x)
        self._queries = self._axis if at is None else _in_order(at)

    @property
    def extent(self) -> float:
        return float(self.extents.max(initial=0.0))

    @property
    def extents(self) -> Floats:
        return np.asarray(self.labels.max(axis=1, initial=0.0))

    @property
    def at_positions(self) -> Self:
        return self if self.own else type(self)(self.labels)

    def of_rows(self, rows: Ints) -> Self:
        return type(self)(self.labels[rows], None if self.own else self.at[rows])

    def _with(self, y: Floats) -> tuple[Floats, Ints, Floats]:
        assert y.shape == self.labels.shape, "some of the series need of_rows()"
        return *self._axis, y

    def curve(self, y: Floats, lb: Floats) -> Floats:
        return each.curve(*self._with(y), lb)

    def worst_pair(self, y: Floats, lb: Floats) -> Floats:
        return each.worst_pair(*self._with(y), lb)

    def steepest(self, y: Floats) -> Floats:
        return each.steepest(*self._with(y))

    def bounds(self, y: Floats, lb: Floats, slack: Floats, pad: Floats) -> tuple[Floats, Floats]:
        return each.bounds(*self._with(y), *self._queries, lb, slack, pad)

    def middle(self, y: Floats, lb: Floats, keep: bool) -> Floats:
        return self._middle(y, each.cap_lb(np.ascontiguousarray(y), lb, self.extents), keep)

    def flanks(self, y: Floats) -> Floats:
        return each.flanks(*self._with(y), *self._queries)

    def nearest(self, y: Floats) -> Floats:
        return nearer(self.flanks(y))

    def gaps(self, y: Floats) -> Floats:
        back, ahead = self.flanks(y)[:2]
        first = self.at.min(axis=1, initial=0.0, keepdims=True)
        last = np.maximum(self.at.max(axis=1, initial=0.0), self.extents)[:, None]
        return np.asarray(np.minimum(back, self.at - first) + np.minimum(ahead, last - self.at))

    def outside(self, y: Floats) -> Bools:
        return np.asarray(np.isinf(self.flanks(y)[:2]).any(axis=0))

    def spacing(self, y: Floats) -> tuple[Floats, Floats]:
        steps, extent = each.steps(*self._with(y))
        return np.nan_to_num(row_median(steps)), extent

    def readings_at(self, y: Floats) -> tuple[Floats, Floats]:
        least, greatest = (y, y) if self.own else each.readings_at(*self._with(y), *self._queries)
        return least, greatest

    @property
    def _meets_labels(self) -> bool:
        return True

    def _label_keys(self) -> tuple[Floats, Floats]:
        return self.labels, self.at


def _in_order(x: Floats) -> tuple[Floats, Ints]:
    order = np.argsort(x, axis=1, kind="stable")
    return np.take_along_axis(x, order, axis=1), order
