"""Find the readings that their neighbours contradict."""

from functools import partial

import numpy as np

from xlipfit._keywords import Options
from xlipfit.core._block import Block
from xlipfit.core._tiles import Output, Results, Task
from xlipfit.core.bounds.suspects import sentinels
from xlipfit.core.geometry.arcs import Arcs
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.line import Line
from xlipfit.core.operations.operation import Operation, Setting
from xlipfit.kernels.suspects import departures

#: With fewer readings, a series' usual residuals are unknown.
_FEWEST = 30
#: The tail of the residuals is extrapolated from these two quantiles, by this power of their ratio.
#: So heavy-tailed series, with their showers and floods, get much more room.
_USUAL, _RARE, _POWER = 0.7, 0.93, 1.8
#: That ratio for Gaussian residuals, and how many residuals it counts for beside a series' own.
_GAUSSIAN, _PRIOR = 1.75, 120
#: The least room, in rare residuals.
_LEAST = 3.0


class Spikes(Operation[Geometry]):
    def __init__(self, setting: Setting, options: Options) -> None:
        super().__init__(setting, options)
        if not setting.geometry.ordered:
            raise ValueError("spikes=True works along one axis; pass a single dim, such as time")
        self.outputs = {"bad": Output(bool, setting.queries)}

    def task(self, geometry: Geometry) -> Task:
        """Without the warnings that would only point here."""
        return Task(partial(self.run, geometry), self.scratch, None)

    def run(self, line: Geometry, block: Block) -> Results:
        assert isinstance(line, Line)
        bad = sentinels(block.y)
        y, turn = np.where(bad, np.nan, block.y), self.assumption.kind.turn
        y = y if turn is None else Arcs(line, turn).unrolled(y)
        residuals, beyond = departures(*line.unfolded.axis[:2], y)
        if not line.size:
            return {"bad": bad}
        count, ordered = (
            np.isfinite(residuals).sum(axis=1, keepdims=True),
            np.sort(residuals, axis=1),
        )
        usual, rare = (
            np.take_along_axis(ordered, (q * count).astype(int), 1) for q in (_USUAL, _RARE)
        )
        trust = count / (count + _PRIOR)
        room = rare * np.maximum(
            ((rare / usual) ** trust * _GAUSSIAN ** (1 - trust)) ** _POWER, _LEAST
        )
        return {"bad": bad | ((beyond > room) & (count >= _FEWEST))}
