"""Runs any operation along an axis for locations that each have their own positions."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core._block import Block
from xlipfit.core._tiles import Results, Task
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.line import Cycle, Line
from xlipfit.core.lipschitz.band import FLAGS
from xlipfit.core.operations.operation import Operation

_UNPLACED = (
    "some readings have no position, so they are left out and come back empty; fill in their "
    "positions first if they should count"
)


@dataclass(frozen=True)
class OwnPositions:
    """Wraps an operation, and builds a `Line` for each tile from the tile's own positions.

    The positions, `at` and `span` are measured from any one origin. Dividing them by `unit` gives
    distances, in which `period` and `cycles` are measured already.
    """

    operation: Operation[Geometry]
    at: Floats | None
    span: tuple[float, float] | None
    unit: float
    period: float | None
    cycles: Sequence[Cycle]
    #: The names of the outputs that have a value at each query.
    at_queries: Collection[str]

    def task(self) -> Task:
        """Return the task that runs the operation on each tile's own positions."""
        return Task(self._run, self.operation.scratch, None)

    def _run(self, block: Block) -> Results:
        """Return the operation's results for one tile, on the line of ``block.positions``.

        Each location is measured from its own first position. A column whose position is NaN is
        padding: its reading is left out, and any result at that column is empty.
        """
        assert block.positions is not None
        placed = np.isfinite(block.positions)
        if (~placed & np.isfinite(block.values)).any():
            block.notices["unplaced"] = _UNPLACED
        # Padding is put at the first position, where a missing value changes nothing.
        origin = np.min(block.positions, axis=1, where=placed, initial=np.inf, keepdims=True)
        origin[np.isinf(origin)] = 0.0
        x = np.where(placed, block.positions - origin, 0.0) / self.unit
        block = replace(
            block, values=np.where(placed, block.values, np.nan), positions=None, into={}
        )
        if self.at is None and self.at_queries:
            block = replace(block, mask=placed * (1.0 if block.mask is None else block.mask))
        elif block.mask is not None:
            first = np.take_along_axis(np.broadcast_to(block.mask, x.shape), _first(x, placed), 1)
            block = replace(block, mask=np.where(placed, block.mask, first))
        block = replace(block, origin=origin / self.unit)
        if block.knots is not None:
            block = replace(block, knots=(block.knots - origin) / self.unit)
        if block.clocks is not None:
            block = replace(block, clocks=(block.clocks - origin) / self.unit)
        at, span = (
            None if v is None else (np.array(v) - origin) / self.unit for v in (self.at, self.span)
        )
        results = dict(
            self.operation.task(Line(x, at, self.period, span, self.cycles, placed)).run(block)
        )
        if "picks" in results and self.at is None:  # Padding stands for the first position.
            picks = results["picks"]
            results["picks"] = np.where(
                np.take_along_axis(placed, picks, 1), picks, _first(x, placed)
            )
        for name in self.at_queries if self.at is None else ():
            results[name] = np.where(placed, results[name], _nothing(name))
        return results


def _first(x: Floats, placed: Bools) -> Ints:
    """Return the column of each location's earliest position, as ``[location, 1]``.

    That is where ``x[location, column]`` is zero, among the columns that are `placed`.
    """
    return np.asarray(np.argmax(placed & (x == 0), axis=1, keepdims=True))


def _nothing(name: str) -> float:
    """Return the value that the output called `name` takes at a column without a position."""
    return {"status": FLAGS["empty"], "bad": False, "read": False, "gap_length": 0}.get(
        name, np.nan
    )
