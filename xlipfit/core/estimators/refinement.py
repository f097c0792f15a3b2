"""One block of readings over cells, as locations on a fine axis.

Each location's ordinary readings, and the gaps beside them, are filled as they would be without
cells. This module prepares that ordinary problem, and a `CoarseLocation` for the rest.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xlipfit._types import Array, Bools, Floats, Ints
from xlipfit.core._block import Block
from xlipfit.core._cached import cached
from xlipfit.core.estimators.cells import CoarseLocation, Disaggregation
from xlipfit.core.estimators.stages import fitted
from xlipfit.core.geometry.cells import Cells, RunningSums
from xlipfit.core.geometry.line import Line
from xlipfit.core.lipschitz.assumption import Assumption
from xlipfit.core.lipschitz.cells import CellBand
from xlipfit.core.lipschitz.constraints import Constraints
from xlipfit.core.lipschitz.estimator import Estimator
from xlipfit.core.models.disaggregation import Cycles, Indicators


class FineAxis:
    """The even steps that cells are made of, at the ascending positions `x` on the data's `line`.

    They reach over all the cells. ``asked[query]`` is the step of each wanted result, and `summed`
    says that the readings are sums over their cells rather than means.
    """

    def __init__(self, line: Line, x: Floats, asked: Ints, summed: bool) -> None:
        self.x, self.asked, self.summed = x, asked, summed
        period = line.period if line.period < np.inf else None
        #: The line whose positions are the steps, and the data's line with the steps as queries.
        self.line, self.from_labels = (
            Line(x - x[0], None, period, None, line.cycles),
            line.asking(x),
        )

    @property
    def step(self) -> float:
        """The mean length of a step, or NaN if there is only one."""
        return float(np.ptp(self.x) / (self.x.size - 1)) if self.x.size > 1 else np.nan

    @cached
    def cycles(self) -> Cycles:
        """The waves of the axis's cycles at the steps."""
        return Cycles.of(self.line)

    def at_queries(self, values: Array) -> Array:
        """Return ``values[..., step]`` at the wanted steps."""
        every = self.asked.size == self.x.size and (np.diff(self.asked) == 1).all()
        return values if every else values[..., self.asked]

    def on_steps(self, values: Floats | None, elsewhere: float) -> Floats | None:
        """Return ``values[location, query]`` on all the steps, or None if there are none."""
        if values is None or values.shape[1] != self.asked.size:
            return values
        out = np.full((len(values), self.x.size), elsewhere)
        out[:, self.asked] = values
        return out

    def predictor(self, clock: Floats, values: Floats) -> Floats:
        """Return one predictor on the steps: the mean of its values in each, or else interpolated.

        It is NaN more than one of its own steps beyond its ends.
        """
        known = np.flatnonzero(np.isfinite(clock + values))
        known = known[np.argsort(clock[known], kind="stable")]
        x, clock, values = self.x, clock[known], values[known]
        if clock.size < 2:
            return np.full(x.size, np.nan)
        step, own_step = np.ptp(x) / max(x.size - 1, 1), np.median(np.diff(clock))
        edges = np.searchsorted(clock, np.append(x, x[-1] + step) - 1e-6 * step)
        means = RunningSums(values[None]).means(edges[:-1], edges[1:])[0]
        near = (x > clock[0] - own_step) & (x < clock[-1] + own_step)
        between = np.where(near, np.interp(x, clock, values), np.nan)
        return np.where(np.isnan(means), between, means)


class _Network(NamedTuple):
    """The locations of a group that are fine enough to inform the others."""

    rows: Ints
    #: Their readings with the gaps filled.
    filled: RunningSums


class Refinement:
    """The locations of one block on the fine `axis`.

    The block is that of the data's own labels. `estimator` fills ordinary gaps, and `learned` says
    whether it is the learned one. Otherwise it is Lipfit.
    """

    def __init__(
        self,
        axis: FineAxis,
        block: Block,
        assumption: Assumption,
        estimator: Estimator,
        learned: bool,
    ) -> None:
        assert block.cell_first is not None
        assert block.cell_stop is not None
        self.axis, self._estimator, self._learned, self._given = axis, estimator, learned, block
        rows = zip(block.cell_first, block.cell_stop, block.readings, strict=True)
        self.cells = [Cells.of(*row, axis.x.size, axis.summed) for row in rows]
        asked = replace(
            block,
            query_mask=axis.on_steps(block.query_mask, 1.0),
            query_low=axis.on_steps(block.query_low, np.nan),
            query_high=axis.on_steps(block.query_high, np.nan),
        )
        #: The readings on their own labels, with the steps as queries. They give limits and masks.
        self.coarse = Constraints(axis.from_labels, asked, assumption)

    def _on_axis(self, values: Floats, wanted: Bools | None = None) -> Constraints:
        """Return constraints for the readings ``values[location, step]``, at the `wanted` steps."""
        given, (low, high) = self._given, self.coarse.limits
        varying = given.varying_limits
        block = Block(
            values,
            given.lb,
            given.bd,
            place=given.place,
            identity=given.identity,
            predictors=given.predictors,
            clocks=None if given.clocks is None else given.clocks - self.axis.x[0],
            columns=given.columns,
            query_mask=None if wanted is None else wanted.astype(float),
            query_low=np.array(np.broadcast_to(low, values.shape)) if varying else None,
            query_high=np.array(np.broadcast_to(high, values.shape)) if varying else None,
            notices=given.notices,
            threads=given.threads,
            group=given.group,
            kept=given.kept,
            findings=given.findings,
        )
        return self.coarse.on(self.axis.line, block)

    @cached
    def stepped(self) -> Constraints:
        """Constraints in which every step of a cell counts as read. They say where the gaps are."""
        return self._on_axis(np.array([cells.on_steps(cells.means) for cells in self.cells]))

    @cached
    def points(self) -> Constraints:
        """Constraints for the ordinary readings, with every step as a query."""
        return self._on_axis(np.array([cells.points for cells in self.cells]))

    @cached
    def ordinary(self) -> Constraints | None:
        """Constraints for the ordinary readings and the gaps beside them, or None without any."""
        if not any((cells.lengths == 1).any() for cells in self.cells):
            return None
        wanted = np.array([~cells.among_coarse for cells in self.cells])
        ordinary = self._on_axis(np.array([cells.points for cells in self.cells]), wanted)
        ordinary.support = self.stepped.observations  # Weekend totals do speak for the weekends.
        return ordinary

    @cached
    def _network(self) -> _Network:
        """The group's locations that have ordinary readings on at least a third of the steps.

        A kept model has chosen among them already, and knows them by their rows.
        """
        counts = np.array([np.count_nonzero(cells.lengths == 1) for cells in self.cells])
        fine = (3 * counts >= self.axis.x.size) | (self._given.kept is not None)
        rows = np.flatnonzero(fine & (self._given.group is not None))
        if not rows.size:
            return _Network(rows, RunningSums(np.empty((0, self.axis.x.size))))
        return _Network(rows, RunningSums(fitted(self.points, self._estimator)[rows]))

    def _indicators(self, row: int) -> Indicators:
        """Return the finer series that may inform one location.

        A limit that varies from step to step counts as a predictor, as the sunlight of a clear sky
        shows the shape of any day's.
        """
        given, network, predictors = self._given, self._network, []
        if given.predictors is not None and given.clocks is not None and given.columns is not None:
            cuts = np.flatnonzero(np.diff(given.columns[row])) + 1
            clocks, values = (
                np.split(part[row], cuts) for part in (given.clocks, given.predictors)
            )
            predictors = list(map(self.axis.predictor, clocks, values))
        for limit in self.coarse.limits:
            end = limit[row % len(limit)]
            if np.isfinite(end).all() and np.ptp(end) > 0:
                predictors.append(end)
        own = RunningSums(np.reshape(predictors, (-1, self.axis.x.size)))
        return Indicators(
            self.axis.cycles, own, network.filled, np.flatnonzero(network.rows != row)
        )

    def _finer(self, record: int) -> tuple[Indicators, Floats]:
        """Return the indicators and the ordinary readings of one record of the network."""
        row = self._network.rows[record]
        return self._indicators(row), self.cells[row].points

    def locations(self) -> Iterator[tuple[int, CoarseLocation]]:
        """Yield the row and the estimate of each location that has a cell of several steps."""
        block, assumption, count = self._given, self.coarse.assumption, len(self.cells)
        limits = [np.broadcast_to(end, (count, end.shape[1])) for end in self.coarse.limits]
        least, most = (
            assumption.plausible(np.full((count, 1), end), block) for end in (-np.inf, np.inf)
        )
        line, banded = self.axis.line, assumption.basis == "given" or not self._learned
        for row in (row for row, cells in enumerate(self.cells) if cells.is_coarse):
            cells, band, ends = self.cells[row], None, (limits[0][row], limits[1][row])
            if banded:
                lb, bd = (part if part is None else part[row] for part in (block.lb, block.bd))
                band = CellBand.of(line.labels, line.period, cells, assumption, (lb, bd))
            plausible = np.clip(least[row], *ends), np.clip(most[row], *ends)
            indicators = self._indicators(row) if self._learned else None
            location = CoarseLocation(cells, ends, plausible, band, indicators, self._finer)
            if block.kept is not None:
                self._apply(block.kept.cells[row], row, location)
            elif indicators is not None and block.predictors is not None:
                block.findings.used.append(location.model.slopes[location.model.neighbours.size :])
            yield row, location

    def _apply(self, kept: Disaggregation | None, row: int, location: CoarseLocation) -> None:
        """Give a location what was `kept` of its cells, or raise if nothing was."""
        if kept is None:
            raise ValueError(
                f"{self._given.findings.name(row)} has cells of several steps, but had none when "
                "the model was learned; learn it again from a record that has some"
            )
        location.use(kept)

    def learned(self) -> tuple[Disaggregation | None, ...]:
        """Return what is learned of each location's cells, with its neighbours as their rows."""
        found: list[Disaggregation | None] = [None] * len(self.cells)
        for row, location in self.locations():
            kept = location.learned()
            rows = self._network.rows[kept.model.neighbours]
            found[row] = kept._replace(model=replace(kept.model, neighbours=rows))
        return tuple(found)
