"""Sparse sites from a network: their bands, means and members, and how good those are."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from xlipfit._keywords import Options
from xlipfit._types import NO_LIMITS, Floats, Ints, Sizes
from xlipfit.core import _checks as checks
from xlipfit.core._block import Block
from xlipfit.core._tiles import Output, Results
from xlipfit.core.calibration.gaps import Predictive
from xlipfit.core.calibration.sites import lent_distribution, lent_scores, monitors_needed
from xlipfit.core.estimators.cell_sites import CellSites
from xlipfit.core.estimators.circular_sites import CircularSites, Compass
from xlipfit.core.estimators.sites import Sites, most_tried
from xlipfit.core.geometry.folding import neighbours, sort_positions
from xlipfit.core.geometry.line import Line
from xlipfit.core.geometry.network import Chosen
from xlipfit.core.lipschitz.assumption import Assumption, Kind, Origin
from xlipfit.core.lipschitz.band import FLAGS, STATUS_DTYPE, Bounds, band_outputs
from xlipfit.core.lipschitz.integrals import integrals
from xlipfit.core.lipschitz.lent_curves import Lender
from xlipfit.core.models.informed.adjustment import Adjustable, learn_slopes
from xlipfit.core.models.monitors import stand_ins
from xlipfit.core.operations.operation import Operation, Setting
from xlipfit.core.operations.sample import Drawing
from xlipfit.core.operations.scores import Tally, score_outputs
from xlipfit.core.sampling.members import Members, possible
from xlipfit.core.statistics.conformal import USUAL
from xlipfit.core.statistics.noise import hashed, signatures
from xlipfit.core.statistics.rounding import Rounding

#: The most monitors that are left out in turn, nearest first.
_LEFT_OUT = 60
#: Sites are taken together until their stand-ins hold so many values.
_BATCH = 2**20


Monitors = Lender | Compass
AnySites = Sites | CircularSites


def make_monitors(
    kind: Kind,
    predictors: Floats | None,
    values: Floats,
    *rest: Any,  # noqa: ANN401
) -> Monitors | Adjustable:
    """Return the network that sites borrow from, for this `kind` of ``values[monitor, time]``.

    `predictors` are the monitors' own, if there are any. The other arguments are those of
    `Network`.
    """
    if kind.turn is not None:
        return Compass.of(lambda part: Lender(part, *rest), values, kind)
    network = Lender(values, *rest)
    if predictors is None:
        return network
    by_predictor = np.reshape(predictors, (len(network.values), -1, network.times.size)).astype(
        float
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        return Adjustable(network, by_predictor, learn_slopes(network, by_predictor))


class Borrow(Operation[Monitors | Adjustable]):
    """`borrow`: each site's band at the monitors' times.

    `monitors` is how many monitors there are.
    """

    def __init__(self, setting: Setting, options: Options, monitors: int) -> None:
        super().__init__(setting, options._replace(of="signal"))
        self.k = k = checks.count("k", options.k, 0)
        least = max(k, 2) if k else 1
        if monitors < least:
            raise ValueError(
                f"k={k} needs at least {least} monitors, but there are {monitors}; lower k, or for "
                "a single monitor use band(reference=...)"
            )
        coverage = self.coverage
        least = 0 if coverage is None else monitors_needed(coverage)
        if monitors < least:
            most = f"ask for at most {100 * monitors // (monitors + 1) / 100}, or " * (monitors > 1)
            raise ValueError(
                f"too few monitors: coverage={coverage} needs at least {least}, "
                f"but there are {monitors}; {most}leave coverage out for the worst-case band"
            )
        self.outputs = band_outputs(self.dtype, setting.queries)
        if k:
            sizes: Sizes = {"neighbour": self.k}
            self.outputs |= {"monitor": Output(int, sizes), "distance": Output(float, sizes)}

    def run(self, network: Monitors | Adjustable, block: Block) -> Results:
        """Return each site's band, and its nearest monitors with their distances."""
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
        """Return the fit and the bounds of some sites."""
        return sites.band(self.coverage)

    def _sites(
        self, monitors: Monitors | Adjustable, block: Block, singly: bool = False
    ) -> Iterator[tuple[Ints, AnySites]]:
        """Yield some rows of the block that have equally many samples, and those rows as sites.

        They come `singly` if that is asked for, or if predictors give each site a network of its
        own.
        """
        assert block.positions is not None
        assert block.place is not None
        adjustable = monitors if isinstance(monitors, Adjustable) else None
        if adjustable is not None:
            block.findings.used.append(np.asarray(adjustable.slopes.any(axis=1)))
        network = monitors.network if isinstance(monitors, Adjustable) else monitors
        taken = np.isfinite(block.values + block.positions)
        counts = taken.sum(axis=1)
        each_site = min(len(network.values), most_tried(self.coverage)) * network.times.size
        size = 1 if singly or adjustable else max(_BATCH // max(each_site, 1), 1)
        for count in np.unique(counts):
            alike = np.flatnonzero(counts == count)
            for rows in np.array_split(alike, -(-alike.size // size)):
                values, dates, *cells = (
                    part[rows][taken[rows]].reshape(rows.size, count)
                    for part in (block.values, block.positions, block.cell_first, block.cell_stop)
                    if part is not None
                )
                ends = block.query_low, block.query_high
                low, high = (end if end is None else end[rows] for end in ends)
                samples = Block(values, place=block.place[rows], query_low=low, query_high=high)
                if cells:
                    samples = replace(samples, cell_first=cells[0], cell_stop=cells[1])
                lender = network
                if adjustable and block.predictors is not None:
                    predictors = block.predictors[rows].reshape(-1, network.times.size)
                    lender = adjustable.to(predictors)
                yield rows, self._lent(lender, dates, samples)

    def _lent(self, network: Monitors, dates: Floats, samples: Block) -> AnySites:
        """Return the sites whose samples, places and limits are in the block `samples`.

        ``dates[site, sample]`` are the samples' positions.
        """

        def make(part: Lender, values: Floats) -> Sites:
            """Return the sites for real values, or for one component of directions."""
            signed = self.assumption.signed or part is not network or (part.k > 0 and part.signed)
            lent = Assumption(
                np.dtype(np.float64),
                Origin.PAIR,
                part.curves.lb.size,
                self.assumption.limits,
                signed,
            )
            physical = self.assumption.physical if part is network else NO_LIMITS
            lent = replace(lent, physical=physical, lent=True)
            kind = Sites if samples.cell_first is None else CellSites
            return kind(part, lent, dates, replace(samples, values=values))

        if isinstance(network, Lender):
            return make(network, samples.values)
        return CircularSites(network, samples.values, make)


class BorrowedMean(Borrow):
    """`mean` with monitors: each site's mean over the span, with its bounds."""

    def __init__(self, setting: Setting, options: Options, monitors: int) -> None:
        super().__init__(setting, options, monitors)
        assert isinstance(setting.geometry, Line)
        cells = setting.operands.weights
        weights = _label_weights(setting.geometry) if cells is None else np.asarray(cells.values)
        self._weights = weights / weights.sum()
        self.outputs |= band_outputs(self.dtype, {})

    def _fill(self, sites: AnySites) -> tuple[Floats, Bounds]:
        """Return the mean and its bounds for some sites."""
        return sites.mean(self._weights, self.coverage)


def _label_weights(line: Line) -> Floats:
    """Return each label's share of the span, for a series that runs straight between the labels."""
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
    """`validate` with monitors: each monitor near a site in turn is treated as that site.

    It keeps only the site's dates, and borrows from a network that lacks it.
    """

    def __init__(self, setting: Setting, options: Options, monitors: int) -> None:
        super().__init__(setting, options, monitors - 1)
        self.outputs = score_outputs(self.dtype, {"method": 1})

    def run(self, network: Monitors | Adjustable, block: Block) -> Results:
        """Return each site's scores, summed over the monitors that were left out."""
        tally = Tally(len(block.values), 1, 1, self.coverage, self.assumption.kind.turn)
        without = lru_cache(2 * _LEFT_OUT)(lambda whole, monitor: whole.without(monitor))
        for row, site in self._sites(network, block, singly=True):
            network, (dates,), tried = site.network, site.dates, site.nearest(_LEFT_OUT)
            if isinstance(site, CellSites):
                everyone = Chosen(
                    np.arange(len(network.values))[None], np.zeros((1, len(network.values)))
                )
                (samples,), (truth,) = stand_ins(site.nearby, everyone)
            else:
                samples = network.on_dates(network.values, dates, nearest=True)
                truth = np.where(np.isin(network.times, dates), np.nan, network.values)
            for monitor in tried.monitors[tried.used]:
                taken, place = np.isfinite(samples[monitor]), network.positions[[monitor]]
                first, stop = (
                    end if end is None else end[:, taken]
                    for end in (site.block.cell_first, site.block.cell_stop)
                )
                block_of_monitor = replace(
                    site.block,
                    values=samples[None, monitor, taken],
                    place=place,
                    cell_first=first,
                    cell_stop=stop,
                )
                stand_in = self._lent(
                    without(network, monitor), dates[None, taken], block_of_monitor
                )
                if stand_in.dates.size:
                    fit, bounds = stand_in.band(self.coverage)
                    band = bounds.around(fit, np.dtype(np.float64))
                    tally.add(row, 0, truth[[monitor]], band, np.ones(fit.shape))
        return tally.results()


class BorrowedMembers(Drawing, Borrow):
    """`sample` with monitors: a site's members err as the monitors that stand in for it do."""

    def __init__(self, setting: Setting, options: Options, monitors: int) -> None:
        super().__init__(setting, options, monitors)
        self.read(options, setting.queries)

    def run(self, network: Monitors | Adjustable, block: Block) -> Results:
        """Return the members, as ``[site, member, time]``."""
        assert block.place is not None
        out = np.full((len(block.values), *self.outputs["members"].shape), np.nan)
        keys = signatures(np.sort(block.values, axis=1)) + hashed(block.place)
        for (row,), site in self._sites(network, block, singly=True):
            if site.dates.size:
                drawn = self.drawn(self._ensemble(site), keys[row, None, None], block)
                out[row] = site.held(drawn[0])
        return {"members": out}

    def _ensemble(self, site: AnySites) -> Members:
        """Return what draws the members of a single site."""
        fit, (lower, upper, status), (residuals,) = site.worst_case(USUAL)
        tried, read = site.nearest(most_tried(USUAL)), status & FLAGS["observed"] > 0
        truth, residuals = site.network.values[tried.monitors[tried.used]], residuals[tried.used[0]]
        cells = np.flatnonzero(np.isfinite(fit) & ~read)
        distribution = lent_distribution(fit, cells, truth, residuals, self.assumption.kind)
        ends = possible(site, lower, upper) if isinstance(site, Sites) else (lower, upper)
        scores, known = partial(lent_scores, residuals[:, cells]), np.where(read, fit, np.nan)
        rounding = Rounding.of(site.block.readings)
        return Members(Predictive(fit, cells, distribution), scores, ends, rounding, known)
