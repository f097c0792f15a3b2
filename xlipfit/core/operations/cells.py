"""The operations `fit`, `band`, `sample` and `mean`, for readings that stand for cells."""

from typing import cast

import numpy as np

from xlipfit._keywords import Options, refuse_conflicts
from xlipfit._types import Array, Floats
from xlipfit.core._block import Block
from xlipfit.core._tiles import Results
from xlipfit.core.calibration.support import guesses
from xlipfit.core.estimators.cells import CoarseLocation
from xlipfit.core.estimators.learned import Learned
from xlipfit.core.estimators.refinement import FineAxis, Refinement
from xlipfit.core.estimators.stages import bounded, calibrated, fitted
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.lipschitz.assumption import Origin
from xlipfit.core.lipschitz.band import FLAGS, STATUS_DTYPE, Bounds, band_outputs, pack_status
from xlipfit.core.models.disaggregation import Cycles
from xlipfit.core.operations.fill import Band
from xlipfit.core.operations.operation import Setting
from xlipfit.core.operations.sample import Sample, keys_of
from xlipfit.core.sampling.kinds import members_of
from xlipfit.core.statistics.noise import SET, Noise

_ROUGHNESS = (
    "no finer readings of this quantity show how much it varies within a cell, so the members' "
    "spread there is a guess. They keep each cell's mean, but do not count days over a limit with "
    "them; pass finer stations through across, or monitors"
)
#: The calibrated interval of a mean comes from this many members.
_MEMBERS = 8 * SET


class BandOverCells(Band):
    """`band` on the steps of a fine `axis`, with a fit that keeps each cell's mean."""

    def __init__(self, setting: Setting, options: Options, axis: FineAxis) -> None:
        super().__init__(setting, options)
        self._axis, self._learned = axis, self.method == "learned"
        paired = self.assumption.origin is not Origin.NOTHING
        banded = self.assumption.basis == "given" or not self._learned
        refuse_conflicts(
            cells=True,
            trend=self.of == "trend",
            other_method=not self._learned and not (self.method == "lipfit" and paired),
            lipfit_with_spread=not self._learned and self._needs_spread,
            pair_over_periods=banded and axis.line.labels[-1] >= axis.line.period,
        )
        self.scratch = axis.x.size / axis.asked.size / len(self.outputs)

    @property
    def _needs_spread(self) -> bool:
        """Whether the operation needs a distribution around the fit."""
        return self.coverage is not None

    @property
    def _fine_cycles(self) -> Cycles:
        """The cycles of the fine axis."""
        return self._axis.cycles

    def _refined(self, block: Block) -> Refinement:
        """Return the block's locations on the fine axis."""
        return Refinement(self._axis, block, self.assumption, self._estimator, self._learned)

    def _finished(self, refined: Refinement, fit: Floats) -> Floats:
        """Return ``fit[location, step]`` with NaN where the mask or a rule on gaps forbids it."""
        if self.max_gap is not None or not self.extrapolate:
            fit = self._in_allowed_gaps(refined.stepped, fit)
        masked = refined.coarse.masked
        return fit if masked is None else np.where(masked, np.nan, fit)

    def run(self, geometry: Geometry, block: Block) -> Results:
        """Return "fit", "lower", "upper", "error" and "status", each as ``[location, query]``."""
        fit, bounds = self._on_steps(self._refined(block), self.coverage)
        return self.written(self._axis.at_queries(fit), Bounds(*map(self._axis.at_queries, bounds)))

    def _on_steps(self, refined: Refinement, coverage: float | None) -> tuple[Floats, Bounds]:
        """Return the fit and its bounds on all the steps. Without `coverage`, the worst case."""
        fit, lower, upper = np.full((3, *refined.coarse.shape), np.nan)
        status, ordinary = np.zeros(fit.shape, STATUS_DTYPE), refined.ordinary
        if ordinary is not None:
            widths = None
            if coverage is None:
                fit = fitted(ordinary, self._estimator)
            else:
                predictive = calibrated(ordinary, self._estimator, Learned.of(ordinary))
                fit, widths = predictive.fit, predictive.widths(ordinary, coverage)
            lower, upper, status = bounded(ordinary, self._estimator, fit, widths)
        for row, location in refined.locations():
            _put_fit(location, fit[row])
            _put_bounds(location, coverage, fit[row], Bounds(lower[row], upper[row], status[row]))
        fit = self._finished(refined, fit)
        empty = np.isnan(fit)
        lower[empty], upper[empty], status[empty] = np.nan, np.nan, FLAGS["empty"]
        return fit, Bounds(lower, upper, status)


def _put_fit(location: CoarseLocation, fit: Floats) -> None:
    """Write a location's estimate into its ordinary ``fit[step]``, within what is certain."""
    gaps = np.isnan(location.cells.points)
    np.clip(fit, *location.certain, out=fit, where=gaps)
    fit[location.steps] = location.estimate[0][location.steps]


def _put_bounds(
    location: CoarseLocation, coverage: float | None, fit: Floats, bounds: Bounds
) -> None:
    """Write a location's bounds into its ordinary `bounds`, around its finished ``fit[step]``.

    Without a given pair or curve there is no worst case, since the curve of some means says nothing
    of the values within them.
    """
    cells, steps, (lower, upper, status) = location.cells, location.steps, bounds
    read, (low, high) = np.isfinite(cells.points), location.certain
    certain = location.band is not None and not location.band.empirical
    if coverage is not None:
        lower[steps], upper[steps] = location.interval(coverage)
        lower[:], upper[:] = np.clip(lower, low, high), np.clip(upper, low, high)
    elif certain:
        lower[:], upper[:], steps = low, high, np.arange(cells.size)
    else:
        lower[steps] = upper[steps] = np.nan
    lower[:] = np.where(read, fit, np.minimum(lower, fit))
    upper[:] = np.where(read, fit, np.maximum(upper, fit))
    status[steps] = pack_status(
        steps.shape,
        observed=read[steps],
        extrapolated=(steps < cells.first[0]) | (steps >= cells.stop[-1]),
        too_few=np.isnan(lower[steps]),
    )
    status |= FLAGS["widened"] * location.estimate[1]


class FitOverCells(BandOverCells):
    """`fit` on the steps of a fine axis."""

    def __init__(self, setting: Setting, options: Options, axis: FineAxis) -> None:
        super().__init__(setting, options, axis)
        self.outputs = {"fit": self.outputs["fit"]}

    def run(self, geometry: Geometry, block: Block) -> Results:
        """Return ``fit[location, query]`` by its name, and note a warning if it holds guesses."""
        refined = self._refined(block)
        ordinary = refined.ordinary
        if ordinary is None:
            fit = np.full(refined.coarse.shape, np.nan)
        else:
            fit = fitted(ordinary, self._estimator)
        for row, location in refined.locations():
            _put_fit(location, fit[row])
        fit = self._axis.at_queries(self._finished(refined, fit))
        has_gaps = any(0 < cells.lengths.sum() < cells.size for cells in refined.cells)
        for message, where in (
            guesses(refined.stepped).items() if self._learned and has_gaps else ()
        ):
            if np.isfinite(fit[self._axis.at_queries(where)]).any():
                block.notices.setdefault("guess", message)
        return {"fit": fit}


class _MembersOverCells:
    """The ensemble of one block: ordinary members, and those of each `CoarseLocation`."""

    def __init__(self, operation: BandOverCells, refined: Refinement) -> None:
        self._axis, self.locations = refined.axis, dict(refined.locations())
        ordinary = refined.ordinary
        self._ordinary = None if ordinary is None else members_of(ordinary, operation._estimator)
        fit = np.full(refined.coarse.shape, np.nan)
        if self._ordinary is not None:
            fit[:] = self._ordinary.fit
        for row, location in self.locations.items():
            _put_fit(location, fit[row])
        self.fit = self._axis.at_queries(operation._finished(refined, fit))

    def draw(self, noise: Noise, out: Array) -> None:
        """Write ``out[location, member, query]``."""
        members = np.full((len(out), noise.members, self._axis.x.size), np.nan)
        if self._ordinary is not None:
            self._ordinary.draw(noise, members)
        for row, location in self.locations.items():
            drawn = location.draw(noise.apart(SET).normal(row, location.cells.size).T)
            np.clip(
                members[row],
                *location.certain,
                out=members[row],
                where=np.isnan(location.cells.points),
            )
            members[row][:, location.steps] = drawn[:, location.steps]
        out[:] = np.where(np.isnan(self.fit)[:, None], np.nan, self._axis.at_queries(members))

    def uncalibrated(self) -> Array:
        """Return whether the spread of the members at each ``[location, query]`` is a guess."""
        guessed = np.zeros((len(self.fit), self._axis.x.size), bool)
        for row, location in self.locations.items():
            guessed[row, location.steps] = ~location.is_calibrated()
        return np.asarray(self._axis.at_queries(guessed) & np.isfinite(self.fit))


class SampleOverCells(BandOverCells, Sample):
    """`sample` on the steps of a fine axis. Every member keeps every cell."""

    _needs_spread = True

    def run(self, geometry: Geometry, block: Block) -> Results:
        """Return ``members[location, member, query]`` by its name."""
        ensemble = _MembersOverCells(self, self._refined(block))
        if ensemble.uncalibrated().any():
            block.notices.setdefault("roughness", _ROUGHNESS)
        return {"members": self.drawn(ensemble, keys_of(block.readings, block), block)}


class MeanOverCells(BandOverCells):
    """`mean` over the wanted steps of a fine axis. Cells wholly among them count exactly."""

    def __init__(self, setting: Setting, options: Options, axis: FineAxis) -> None:
        super().__init__(setting, options, axis)
        self.outputs = band_outputs(self.dtype, {})
        self.scratch = axis.x.size / max(setting.geometry.size, 1) * (SET if self.coverage else 1)

    def run(self, geometry: Geometry, block: Block) -> Results:
        """Return the mean's "fit", "lower", "upper", "error" and "status" for each location."""
        refined, asked = self._refined(block), self._axis.asked
        values, (*ends, status) = self._on_steps(refined, None)
        whole = np.array(
            [
                cells.on_steps((cells.first >= asked[0]) & (cells.stop <= asked[-1] + 1), 0.0) > 0
                for cells in refined.cells
            ]
        )[:, asked]
        values, status = values[:, asked], np.bitwise_or.reduce(status[:, asked], axis=1)
        fit, exact = values.mean(axis=1), whole.all(axis=1)
        lower, upper = (np.where(whole, values, end[:, asked]).mean(axis=1) for end in ends)
        status &= FLAGS["extrapolated"] | FLAGS["widened"] | FLAGS["empirical"]
        if self.coverage is not None and not exact.all():
            low, high = self._interval(refined, block, self.coverage)
            lower = np.where(exact, fit, np.minimum(low, fit))
            upper = np.where(exact, fit, np.maximum(high, fit))
            status &= ~FLAGS["empirical"]
        empty = np.isnan(fit)
        flags = pack_status(
            fit.shape, observed=exact & ~empty, too_few=np.isnan(lower) & ~empty, empty=empty
        )
        return self.written(fit, Bounds(lower, upper, flags | status * ~empty))

    def _interval(self, refined: Refinement, block: Block, coverage: float) -> Floats:
        """Return ``[2, location]``: the central interval of the members' means, or NaN.

        It is withheld if it depends on any step whose spread is a guess.
        """
        ensemble, keys = _MembersOverCells(self, refined), keys_of(block.readings, block)
        members, means = np.empty((len(keys), SET, self._axis.asked.size)), []
        for number in range(_MEMBERS // SET):
            ensemble.draw(Noise(keys, SET, (0, number)), members)
            means.append(members.mean(axis=2))
        ends = np.quantile(np.hstack(means), [(1 - coverage) / 2, (1 + coverage) / 2], axis=1)
        first, last = self._axis.asked[[0, -1]]
        doubtful = [
            cells.on_steps((cells.first < first) | (cells.stop > last + 1), 1.0) > 0
            for cells in refined.cells
        ]
        guessed = ensemble.uncalibrated() & self._axis.at_queries(np.array(doubtful))
        return cast(Floats, np.where(guessed.any(axis=1), np.nan, ends))
