"""The operation `screen`, which finds the readings that the rest of their series contradicts."""

from functools import partial

import numpy as np

from xlipfit._keywords import Options
from xlipfit._types import Floats, Ints
from xlipfit.core._block import Block
from xlipfit.core._tiles import Output, Results, Task
from xlipfit.core.geometry.circle import unrolled
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.line import Line, taken
from xlipfit.core.operations.operation import Operation, Setting
from xlipfit.core.screening.spikes import dropouts, spikes
from xlipfit.core.screening.stuck import straight, stuck
from xlipfit.core.screening.suspects import sentinels


class Screen(Operation[Geometry]):
    """The operation behind `screen`: it marks sentinels, spikes and stuck runs along an axis."""

    def __init__(self, setting: Setting, options: Options) -> None:
        super().__init__(setting, options)
        if not setting.geometry.ordered:
            raise ValueError(
                "spikes and stuck work along one axis; pass a single dim, such as time"
            )
        self._spikes, self._stuck = options.spikes, options.stuck
        self.outputs = {"bad": Output(bool, setting.queries)}

    def task(self, geometry: Geometry) -> Task:
        """Return a task without the usual checks, whose warnings would only advise screening."""
        return Task(partial(self.run, geometry), self.scratch, None)

    def run(self, line: Geometry, block: Block) -> Results:
        """Return ``bad[location, position]`` by its name: True at the readings to remove."""
        assert isinstance(line, Line)
        bad = np.zeros(block.y.shape, bool)
        turn = self.assumption.kind.turn
        if self._spikes and line.size:
            bad = sentinels(block.y, turn)
            y = np.where(bad, np.nan, block.y)
            x, y, columns = _packed(line, y if turn is None else unrolled(line, y, turn))
            found = spikes(x, y, amounts=turn is None)
            for row, count in enumerate(np.isfinite(y).sum(axis=1)):
                found[row, :count] |= dropouts(y[row, :count])
            bad |= taken(found, np.argsort(columns))
        if self._stuck:
            x, y, columns = _packed(line, np.where(bad, np.nan, block.y))
            for row, count in enumerate(np.isfinite(y).sum(axis=1)):
                own = x[row, :count], y[row, :count]
                bad[row, columns[row, :count]] = stuck(own[1]) | straight(*own)
        return {"bad": bad}


def _packed(line: Line, y: Floats) -> tuple[Floats, Floats, Ints]:
    """Return the positions, values and columns of each row's readings, in order and NaN last."""
    x, order = (np.broadcast_to(each, y.shape) for each in line.unfolded.axis[:2])
    missing = ~np.isfinite(taken(y, order))
    ranks = np.argsort(missing, axis=1, kind="stable")
    columns, padding = taken(order, ranks), taken(missing, ranks)
    return (
        np.where(padding, np.nan, taken(x, ranks)),
        np.where(padding, np.nan, taken(y, columns)),
        columns,
    )
