"""Find the readings that the rest of their series contradicts."""

from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d

from xlipfit._keywords import Options
from xlipfit._types import Bools, Floats
from xlipfit.core._block import Block
from xlipfit.core._tiles import Output, Results, Task
from xlipfit.core.bounds.sentinels import sentinels
from xlipfit.core.bounds.stuck import stuck
from xlipfit.core.geometry.arcs import Arcs
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.line import Line
from xlipfit.core.operations.operation import Operation, Setting
from xlipfit.kernels.basics import TOLERANCE, row_mean, summarize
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
#: A stormy spell gets more room, as judged over this many labels.
_SPELL = 25


class Screen(Operation[Geometry]):
    def __init__(self, setting: Setting, options: Options) -> None:
        super().__init__(setting, options)
        if not setting.geometry.ordered:
            raise ValueError(
                "spikes and stuck work along one axis; pass a single dim, such as time"
            )
        self._spikes, self._stuck = options.spikes, options.stuck
        self.outputs = {"bad": Output(bool, setting.queries)}

    def task(self, geometry: Geometry) -> Task:
        """Without the warnings that would only point here."""
        return Task(partial(self.run, geometry), self.scratch, None)

    def run(self, line: Geometry, block: Block) -> Results:
        assert isinstance(line, Line)
        bad, turn = np.zeros(block.y.shape, bool), self.assumption.kind.turn
        if self._spikes and line.size:
            y = np.where(bad := sentinels(block.y, turn), np.nan, block.y)
            bad |= _spikes(line, y if turn is None else Arcs(line, turn).unrolled(y))
        if self._stuck:
            orders = np.broadcast_to(line.unfolded.axis[1], bad.shape)
            for y, order, own in zip(block.y, orders, bad, strict=True):
                order = order[np.isfinite(y[order]) & ~own[order]]
                own[order] = stuck(y[order])
        return {"bad": bad}


def _spikes(line: Line, y: Floats) -> Bools:
    residuals, beyond = departures(*line.unfolded.axis[:2], y)
    count, ordered = np.isfinite(residuals).sum(axis=1, keepdims=True), np.sort(residuals, axis=1)
    usual, rare = (np.take_along_axis(ordered, (q * count).astype(int), 1) for q in (_USUAL, _RARE))
    trust = count / (count + _PRIOR)
    ratio = (rare / usual) ** trust * _GAUSSIAN ** (1 - trust)
    room = rare * np.maximum(ratio**_POWER, _LEAST)
    rounded = (usual <= TOLERANCE * row_mean(np.abs(y))[:, None])[:, 0]
    room[rounded] = _room_if_rounded(y[rounded], beyond[rounded])[:, None]
    room = room * np.where(rounded[:, None], 1.0, _volatility(line, np.minimum(residuals, rare)))
    return np.asarray((beyond > room) & (count >= _FEWEST))


def _volatility(line: Line, residuals: Floats) -> Floats:
    """The mean residual around each label over that of the series, if it is greater."""
    order, found = (
        np.broadcast_to(line.unfolded.axis[1], residuals.shape),
        np.empty(residuals.shape),
    )
    ratios = np.take_along_axis(residuals / row_mean(residuals)[:, None], order, 1)
    np.put_along_axis(found, order, uniform_filter1d(np.nan_to_num(ratios, nan=1.0), _SPELL), 1)
    return np.maximum(found, 1.0)


def _room_if_rounded(y: Floats, beyond: Floats) -> Floats:
    """Where most residuals are zero, the range of the readings that do not stick out takes their
    place. A series that is mostly zero, as rain is, may do anything."""
    _, least, greatest = summarize(np.where(beyond > 0, np.nan, y))
    room = np.where(greatest > least, greatest - least, 0.1 * np.abs(least))
    return np.where((y == 0).sum(axis=1) > np.isfinite(y).sum(axis=1) / 2, np.inf, _LEAST * room)
