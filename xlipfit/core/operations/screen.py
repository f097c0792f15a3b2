"""The operation `screen`, which finds the readings that their series or neighbours contradict."""

from dataclasses import replace
from functools import partial

import numpy as np

from xlipfit._keywords import Options
from xlipfit._types import Bools, Floats, Ints
from xlipfit.core._block import Block
from xlipfit.core._tiles import Output, Results, Task
from xlipfit.core.geometry.circle import unrolled
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.line import Line, taken
from xlipfit.core.lipschitz.constraints import Constraints
from xlipfit.core.models.group.held_out import compared
from xlipfit.core.operations.operation import Operation, Setting
from xlipfit.core.screening.comparison import WITNESSES
from xlipfit.core.screening.contradicted import contradicted
from xlipfit.core.screening.spikes import FEWEST_RESIDUALS, dropouts, spikes
from xlipfit.core.screening.stuck import FEWEST_RUNS, straight, stuck
from xlipfit.core.screening.suspects import sentinels

_UNJUDGED = (
    f"across could not check most locations, since each needs {FEWEST_RESIDUALS} readings that "
    f"{WITNESSES} neighbours follow at the same times; pass a longer record or more locations, or "
    "rely on spikes and stuck there"
)


class Screen(Operation[Geometry]):
    """The operation behind `screen`: it marks the bad readings along an axis."""

    def __init__(self, setting: Setting, options: Options) -> None:
        super().__init__(setting, options)
        if not setting.geometry.ordered:
            raise ValueError(
                "spikes, stuck and across work along one axis; pass a single dim, such as time"
            )
        self._spikes, self._stuck = options.spikes, options.stuck
        self.outputs = {"bad": Output(bool, setting.queries)}

    def task(self, geometry: Geometry) -> Task:
        """Return a task without the usual checks, whose warnings would only advise screening."""
        return Task(partial(self.run, geometry), self.scratch, self.group)

    def run(self, line: Geometry, block: Block) -> Results:
        """Return ``bad[location, position]`` by its name: True at the readings to remove."""
        assert isinstance(line, Line)
        bad, peaks = np.zeros((2, *block.y.shape), bool)
        turn = self.assumption.kind.turn
        if not bad.size:
            return {"bad": bad}
        if self._spikes:
            bad = sentinels(block.y, turn)
            peaks = _spikes(line, np.where(bad, np.nan, block.y), turn)
        if self._stuck:
            bad |= _stuck(line, np.where(bad | peaks, np.nan, block.y))
        if self.group is not None:
            peaks = self._across(line, replace(block, values=np.where(bad, np.nan, block.y)), peaks)
        return {"bad": bad | peaks}

    def _across(self, line: Line, block: Block, peaks: Bools) -> Bools:
        """Return the readings that neighbours contradict, with the `peaks` that they lack."""
        if line.size < FEWEST_RESIDUALS:
            block.notices["unjudged"] = _UNJUDGED
            return peaks
        order = line.unfolded.order
        observations = Constraints(line, block, self.assumption).observations.of_columns(
            order, Line(line.labels[order], cycles=line.cycles)
        )
        compare = partial(compared, observations, self.assumption.kind.turn)
        bad, judged = contradicted(compare, observations.values, peaks[:, order])
        # Any large network has a few locations that are new, or that follow no other.
        if 2 * judged.sum() < np.isfinite(block.y).any(axis=1).sum():
            block.notices["unjudged"] = _UNJUDGED
        return bad[:, np.argsort(order)]


def _spikes(line: Line, y: Floats, turn: float | None) -> Bools:
    """Return whether each reading of ``y[location, position]`` is a spike or a dropout."""
    x, y, columns = _packed(line, y if turn is None else unrolled(line, y, turn))
    found = spikes(x, y, amounts=turn is None)
    for row in np.flatnonzero((y == 0).any(axis=1)):
        read = np.isfinite(y[row])
        found[row, read] |= dropouts(y[row, read])
    return taken(found, np.argsort(columns))


def _stuck(line: Line, y: Floats) -> Bools:
    """Return whether each reading of ``y[location, position]`` is stuck, or on a drawn line."""
    bad, (x, y, columns) = np.zeros(y.shape, bool), _packed(line, y)
    counts = np.isfinite(y).sum(axis=1)
    for row in np.flatnonzero(counts >= FEWEST_RUNS):
        found = stuck(y[row, : counts[row]])
        rest = np.flatnonzero(~found)  # A stuck run would make lines seem usual around it.
        found[rest] = straight(x[row, rest], y[row, rest])
        bad[row, columns[row, : counts[row]]] = found
    return bad


def _packed(line: Line, y: Floats) -> tuple[Floats, Floats, Ints]:
    """Return the positions, values and columns of each row's readings, in order and NaN last."""
    axis = line.unfolded.axis
    x, order = np.broadcast_to(axis[0], y.shape), np.broadcast_to(axis[1], y.shape)
    missing = ~np.isfinite(taken(y, order))
    ranks = np.argsort(missing, axis=1, kind="stable")
    columns, padding = taken(order, ranks), taken(missing, ranks)
    x, y = taken(x, ranks), taken(y, columns)
    return np.where(padding, np.nan, x), np.where(padding, np.nan, y), columns
