"""Any operation along an axis, for locations that each have their own positions."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from xlipfit._types import Array, Attrs, Bools, Floats, Ints
from xlipfit.core._block import Block
from xlipfit.core._tiles import Results, Task
from xlipfit.core.bounds.band import FLAGS
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.line import Cycle, Line
from xlipfit.core.geometry.lines import Lines
from xlipfit.core.operations.operation import Operation

#: The operands that lie along the positions, and at the queries if those are the same.
_ALONG = ("values", "reference", "mask", "flagged", "weights")
_UNPLACED = (
    "some readings have no position, so they are left out and come back empty; fill in their "
    "positions first if they should count"
)


@dataclass(frozen=True)
class Apart:
    """Positions, `at` and `span` are from any one origin, and `unit` of them make a distance.

    A generic operation takes a whole tile at once. Any other takes each distinct set of positions
    in turn, as a `Line`.
    """

    operation: Operation[Geometry]
    at: Floats | None
    span: tuple[float, float] | None
    unit: float
    period: float | None
    cycles: Sequence[Cycle]
    #: The outputs that lie at the queries.
    at_queries: Collection[str]

    def task(self) -> Task:
        return Task(self._run, 2 * self.operation.scratch, None)

    def _run(self, block: Block) -> Results:
        assert block.positions is not None
        placed = np.isfinite(block.positions)
        if (~placed & np.isfinite(block.values)).any():
            block.notices["unplaced"] = _UNPLACED
        # Padding is put at the first position, where a missing value changes nothing.
        origin = np.min(block.positions, axis=1, where=placed, initial=np.inf, keepdims=True)
        origin[np.isinf(origin)] = 0.0
        x = np.where(placed, block.positions - origin, 0.0) / self.unit
        block = replace(block, values=np.where(placed, block.values, np.nan), positions=None)
        if self.at is None and self.at_queries:
            block = replace(block, mask=placed * (1.0 if block.mask is None else block.mask))
        elif block.mask is not None:
            block = replace(
                block, mask=np.where(placed, block.mask, _at_first(block.mask, x, placed))
            )
        if self.operation.generic and self.period is None:
            at = None if self.at is None else (self.at - origin) / self.unit
            found = dict(self.operation.task(Lines(x, at)).run(block))
        else:
            found = self._in_turn(block, np.where(placed, x, -1.0), origin[:, 0])
        for name in self.at_queries if self.at is None else ():
            found[name] = np.where(placed, found[name], _nothing(name))
        return found

    def _in_turn(self, block: Block, x: Floats, origin: Floats) -> dict[str, Array]:
        """Padding is negative in `x`."""
        outputs = self.operation.outputs.items()
        found = {name: np.zeros((len(x), math.prod(o.shape)), o.dtype) for name, o in outputs}
        layouts: dict[bytes, list[int]] = {}
        for row, key in enumerate(np.column_stack([x, origin])):
            layouts.setdefault(key.tobytes(), []).append(row)
        for rows in map(np.array, layouts.values()):
            own = x[rows[0]]
            columns = np.flatnonzero(own >= 0) if (own >= 0).any() else np.arange(min(own.size, 1))
            line = self._line(np.maximum(own[columns], 0.0), origin[rows[0]])
            for name, values in (
                self.operation.task(line).run(self._part(block, rows, columns)).items()
            ):
                some = self.at is None and name in self.at_queries
                found[name][np.ix_(rows, columns) if some else rows] = values.reshape(len(rows), -1)
        return found

    def _line(self, x: Floats, origin: float) -> Line:
        at = None if self.at is None else (self.at - origin) / self.unit
        span = self.span and (
            (self.span[0] - origin) / self.unit,
            (self.span[1] - origin) / self.unit,
        )
        return Line(x, at, self.period, span, self.cycles)

    def _part(self, block: Block, rows: Ints, columns: Ints) -> Block:
        along = (*_ALONG, "offset") if self.at is None else _ALONG
        parts = {
            name: values[np.ix_(rows, columns)] if name in along else values[rows]
            for name, values in block.items()
        }
        return replace(block, **cast(Attrs, parts))


def _at_first(mask: Floats, x: Floats, placed: Bools) -> Floats:
    first = np.argmax(placed & (x == 0), axis=1)[:, None]
    return np.take_along_axis(np.broadcast_to(mask, x.shape), first, axis=1)


def _nothing(name: str) -> float:
    return {"status": FLAGS["empty"], "bad": False}.get(name, np.nan)
