"""The mean over the whole domain, with its bounds."""

from dataclasses import replace

import numpy as np

from xlipfit._keywords import Options
from xlipfit._types import Bools, Floats
from xlipfit.core._block import Block
from xlipfit.core._tiles import Results
from xlipfit.core.bounds.band import FLAGS, Bounds, Estimate, band_outputs, pack_status
from xlipfit.core.bounds.calibrated import calibrate_mean
from xlipfit.core.bounds.evidence import Evidence
from xlipfit.core.bounds.suspects import Declared
from xlipfit.core.estimators.estimator import Analysed
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.line import Line
from xlipfit.core.operations.fill import Fill
from xlipfit.core.operations.operation import Operation, Setting, chosen_method
from xlipfit.core.operations.straying import check_mean


class Mean(Operation[Geometry]):
    def __init__(self, setting: Setting, options: Options) -> None:
        super().__init__(setting, options)
        self.method, self._estimator = chosen_method(setting, options.method)
        self._checks_straying = options.method is None and self.method == "lipfit"
        self.outputs = band_outputs(self.dtype, {})

    def run(self, geometry: Geometry, block: Block) -> Results:
        evidence = self.evidence(geometry, block)
        if block.weights is None:
            _check_mask(geometry, block)
            found = self._over_domain(evidence.summable())
        else:
            found = self._over_cells(evidence.summable(), block.weights)
        return self.written(*evidence.as_mean(*found))

    def _over_domain(self, evidence: Evidence) -> tuple[Floats, Bounds]:
        block, domain, pairs = evidence.block, evidence.integrals, evidence.pairs
        between, withheld = self._between_readings(evidence)
        whole = block.restore(domain.known[:, None] + domain.unknown[:, None] * between)
        lower, fit, upper = whole.clip(*self.assumption.limits).T.copy()
        if self._estimator.automatic:
            fit = np.maximum(fit, evidence.floor)
            upper = np.maximum(upper, fit)
        filled, complete = ~np.isnan(fit), domain.unknown == 0
        withheld = withheld & filled & ~complete
        lower[withheld] = upper[withheld] = np.nan
        status = pack_status(
            fit.shape,
            observed=complete & filled,
            extrapolated=domain.overhangs() & filled,
            widened=evidence.contradicted & filled,
            too_few=withheld,
            empty=~filled,
            empirical=pairs.empirical & filled & (self.coverage is None),
        )
        return fit, Bounds(lower, upper, status)

    def _over_cells(self, evidence: Evidence, weights: Floats) -> tuple[Floats, Bounds]:
        """Each value is that of its whole cell, so only missing cells are in doubt."""
        weights = np.where(weights > 0, weights, 0.0)
        weights = weights if evidence.masked is None else weights * ~evidence.masked
        weights = weights / weights.sum(axis=1, keepdims=True)
        fill, counted = Fill(self._estimator), weights != 0
        filled, cells = fill.band(evidence)
        lower, fit, upper = (
            np.sum(part * weights, axis=1, where=counted)
            for part in (cells.lower, filled, cells.upper)
        )
        complete = (evidence.observed | ~counted).all(axis=1) & ~np.isnan(fit)
        flags = np.bitwise_or.reduce(np.where(counted, cells.status, 0), axis=1)
        flags &= FLAGS["extrapolated"] | FLAGS["widened"] | FLAGS["empirical"]
        if self.coverage is not None:
            half = calibrate_mean(evidence, fill.fit(evidence), weights, fill.fit, self.coverage)
            ends = evidence.settled(evidence.beside(evidence.certain, filled), filled)[:2]
            certain = np.sum(np.array(ends) * weights, axis=2, where=counted)
            lower, upper = (fit + np.where(complete, 0.0, half) * [[-1], [1]]).clip(*certain)
            flags &= ~FLAGS["empirical"]
        empty = np.isnan(fit)
        status = pack_status(
            fit.shape, observed=complete, too_few=np.isnan(lower) & ~empty, empty=empty
        )
        return fit, Bounds(lower, upper, status | flags * ~empty)

    def _between_readings(self, evidence: Evidence) -> tuple[Floats, Bools]:
        """Columns of the lower bound, fit and upper bound of `y`, and where bounds are unknown."""
        (lower, upper), empirical = evidence.mean_bounds, evidence.pairs.empirical
        lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)
        if self.coverage is not None or not isinstance(self._estimator, Analysed):
            nodes, weights, filled = self._at_nodes(evidence)
        if isinstance(self._estimator, Analysed):
            fit = np.where(np.isnan(lower), np.nan, self._estimator.mean(evidence))
        else:
            fit = np.sum(filled.value * weights, axis=1, where=weights > 0)
            fit = np.where(empirical & ~np.isnan(lower), fit, fit.clip(lower, upper))
            lower, upper = np.minimum(lower, fit), np.maximum(upper, fit)
        if self._checks_straying:
            check_mean(evidence, fit)
        if self.coverage is None:
            return np.stack([lower, fit, upper], axis=1), evidence.mean_guard[1]
        half = calibrate_mean(nodes, filled, weights, Fill(self._estimator).fit, self.coverage)
        ends = fit[:, None] + np.nan_to_num(half)[:, None] * [-1, 1]
        ends = np.where(empirical[:, None], ends, ends.clip(lower[:, None], upper[:, None]))
        return np.insert(ends, 1, fit, axis=1), np.isnan(half)

    def _at_nodes(self, evidence: Evidence) -> tuple[Evidence, Floats, Estimate]:
        """`y` filled at enough points to take its mean, and their weights."""
        (geometry, weights), block = evidence.integrals.quadrature(), evidence.block
        signed = self.assumption.signed or block.offset is not None
        nodes = evidence.on(geometry, replace(block, values=block.y, reference=None, offset=None))
        nodes.assumption = replace(
            self.assumption, limits=evidence.mean_limits, signed=signed, declared=Declared()
        )
        return nodes, weights, Fill(self._estimator).fit(nodes)


def _check_mask(geometry: Geometry, block: Block) -> None:
    varies = block.mask is not None and ((block.mask > 0) != (block.mask[:, :1] > 0)).any()
    if varies and (isinstance(geometry, Line) or block.offset is not None):
        raise ValueError(
            "mask varies along what is averaged, which mean() allows only in space and without a "
            "reference; pass span for one stretch, or average the result of band(mask=...)"
        )
