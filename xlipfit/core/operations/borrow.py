"""Sparse sites from a network: their bands, their means, and how well the network can do it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from xlipfit._keywords import Options
from xlipfit._types import NO_LIMITS, Floats, Ints, Sizes
from xlipfit.core import _checks as checks
from xlipfit.core._block import Block
from xlipfit.core._tiles import Output, Results
from xlipfit.core.bounds.assumption import Assumption, Kind, Origin
from xlipfit.core.bounds.band import FLAGS, STATUS_DTYPE, Bounds, band_outputs
from xlipfit.core.bounds.lent import monitors_needed
from xlipfit.core.geometry.folding import neighbours, sort_positions
from xlipfit.core.geometry.integrals import integrals
from xlipfit.core.geometry.line import Line
from xlipfit.core.geometry.network import Network
from xlipfit.core.models.informed.adjusted import Adjusted
from xlipfit.core.operations.circular_site import CircularSites, Compass
from xlipfit.core.operations.operation import Operation, Setting
from xlipfit.core.operations.scores import Tally, score_outputs
from xlipfit.core.operations.site import Sites, most_tried

#: The most monitors that are left out in turn, nearest first.
_LEFT_OUT = 60
#: Sites are taken together until their stand-ins hold so many values.
_BATCH = 2**20


class Informed(Network):
    """With ``predictors[monitor, predictor, time]``, by which it is adjusted to each site."""

    def __init__(self, predictors: Floats, *rest: Any) -> None:  # noqa: ANN401
        super().__init__(*rest)
        with np.errstate(invalid="ignore", divide="ignore"):
            shape = len(self.values), -1, self.times.size
            self.adjusted = Adjusted(self, np.reshape(predictors, shape).astype(float))


Monitors = Network | Compass
AnySites = Sites | CircularSites


def make_monitors(kind: Kind, predictors: Floats | None, values: Floats, *rest: Any) -> Monitors:  # noqa: ANN401
    """The other arguments are those of `Network`."""
    if predictors is not None:
        return Informed(predictors, values, *rest)
    if kind.turn is None:
        return Network(values, *rest)
    return Compass.of(lambda part: Network(part, *rest), values, kind)


class Borrow(Operation[Monitors]):
    def __init__(self, setting: Setting, options: Options, monitors: int) -> None:
        super().__init__(setting, options._replace(of="signal"))
        self.k = k = checks.count("k", options.k, 0)
        coverage = self.coverage
        if monitors < (least := max(k, 2) if k else 1):
            raise ValueError(
                f"k={k} needs at least {least} monitors, but there are {monitors}; lower k, or for "
                "a single monitor use band(reference=...)"
            )
        if coverage is not None and monitors < (least := monitors_needed(coverage)):
            most = f"ask for at most {100 * monitors // (monitors + 1) / 100}, or " * (monitors > 1)
            raise ValueError(
                f"too few monitors: coverage={coverage} needs at least {least}, "
                f"but there are {monitors}; {most}leave coverage out for the worst-case band"
            )
        self.outputs = band_outputs(self.dtype, setting.queries)
        if k:
            sizes: Sizes = {"neighbour": self.k}
            self.outputs |= {"monitor": Output(int, sizes), "distance": Output(float, sizes)}

    def run(self, network: Monitors, block: Block) -> Results:
        fit, lower, upper = np.full((3, len(block.values), *self.outputs["fit"].shape), np.nan)
        status = np.full(fit.shape, FLAGS["empty"], STATUS_DTYPE)
        monitor, distance = np.zeros((len(fit), self.k), int), np.empty((len(fit), self.k))
        for rows, sites in self._sites(network, block):
            monitor[rows], distance[rows] = sites.chosen
            if sites.dates.size:
                fit[rows], (lower[rows], upper[rows], status[rows]) = self._fill(sites)
        band = self.written(fit, Bounds(lower, upper, status))
        return band | {"monitor": monitor, "distance": distance}

    def _fill(self, sites: AnySites) -> tuple[Floats, Bounds]:
        return sites.band(self.coverage)

    def _sites(
        self, network: Monitors, block: Block, singly: bool = False
    ) -> Iterator[tuple[Ints, AnySites]]:
        """Rows with equally many samples. Predictors give each site a network of its own."""
        assert block.positions is not None
        assert block.place is not None
        counts = (taken := np.isfinite(block.values + block.positions)).sum(axis=1)
        each = min(len(network.values), most_tried(self.coverage)) * network.times.size
        size = 1 if singly or isinstance(network, Informed) else max(_BATCH // max(each, 1), 1)
        for count in np.unique(counts):
            alike = np.flatnonzero(counts == count)
            for rows in np.array_split(alike, -(-alike.size // size)):
                values, dates = (
                    part[rows][taken[rows]].reshape(rows.size, count)
                    for part in (block.values, block.positions)
                )
                ends = block.query_low, block.query_high
                low, high = (end if end is None else end[rows] for end in ends)
                own = Block(values, place=block.place[rows], query_low=low, query_high=high)
                theirs = network
                if isinstance(network, Informed) and block.predictors is not None:
                    predictors = block.predictors[rows].reshape(-1, network.times.size)
                    theirs = network.adjusted.to(predictors)
                yield rows, self._lent(theirs, dates, own)

    def _lent(self, network: Monitors, dates: Floats, own: Block) -> AnySites:
        """`own` holds their samples, places and limits."""

        def make(part: Network, values: Floats) -> Sites:
            signed = self.assumption.signed or part is not network or (part.k > 0 and part.signed)
            lent = Assumption(
                np.dtype(np.float64), Origin.PAIR, part.lb.size, self.assumption.limits, signed
            )
            physical = self.assumption.physical if part is network else NO_LIMITS
            return Sites(part, replace(lent, physical=physical), dates, replace(own, values=values))

        if isinstance(network, Network):
            return make(network, own.values)
        return CircularSites(network, own.values, make)


class BorrowedMean(Borrow):
    def __init__(self, setting: Setting, options: Options, monitors: int) -> None:
        super().__init__(setting, options, monitors)
        assert isinstance(setting.geometry, Line)
        cells = setting.operands.weights
        weights = _label_weights(setting.geometry) if cells is None else np.asarray(cells.values)
        self._weights = weights / weights.sum()
        self.outputs |= band_outputs(self.dtype, {})

    def _fill(self, sites: AnySites) -> tuple[Floats, Bounds]:
        return sites.mean(self._weights, self.coverage)


def _label_weights(line: Line) -> Floats:
    """Each label's share of the span, for a series that runs straight between them."""
    nodes, weights = integrals(line, np.empty((0, line.size))).quadrature()
    assert isinstance(nodes, Line)
    (x, columns), at = sort_positions(line.labels), nodes.at
    if line.period < np.inf and x[-1] < line.period:
        x, columns, at = np.append(x, line.period), np.append(columns, columns[0]), at % line.period
    before, after, share = neighbours(x, at)
    if np.isnan(share).any():
        raise ValueError(
            "the mean's span reaches beyond the monitors' times; pass a span within them"
        )
    sides = np.append(before, after), np.append(weights * (1 - share), weights * share)
    return np.bincount(columns[sides[0]], sides[1], line.size).astype(float)


class LeftOut(Borrow):
    """Each monitor near a site in turn, given the site's dates and a network that lacks it."""

    def __init__(self, setting: Setting, options: Options, monitors: int) -> None:
        super().__init__(setting, options, monitors - 1)
        self.outputs = score_outputs(self.dtype, {"method": 1})

    def run(self, network: Monitors, block: Block) -> Results:
        tally = Tally(len(block.values), 1, 1, self.coverage, self.assumption.kind.turn)
        without = lru_cache(2 * _LEFT_OUT)(lambda whole, monitor: whole.without(monitor))
        for row, site in self._sites(network, block, singly=True):
            network, (dates,), tried = site.network, site.dates, site.nearest(_LEFT_OUT)
            samples = network.on_dates(network.values, dates, nearest=True)
            truth = np.where(np.isin(network.times, dates), np.nan, network.values)
            for monitor in tried.monitors[tried.used]:
                taken, place = np.isfinite(samples[monitor]), network.positions[[monitor]]
                own = replace(site.block, values=samples[None, monitor, taken], place=place)
                stand_in = self._lent(without(network, monitor), dates[None, taken], own)
                if stand_in.dates.size:
                    fit, bounds = stand_in.band(self.coverage)
                    band = bounds.around(fit, np.dtype(np.float64))
                    tally.add(row, 0, truth[[monitor]], band, np.ones(fit.shape))
        return tally.results()
