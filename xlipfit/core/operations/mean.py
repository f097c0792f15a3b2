"""The mean over the whole domain, with its bounds."""

from dataclasses import replace

import numpy as np

from xlipfit._types import Floats
from xlipfit.core._block import Block
from xlipfit.core._tiles import Results
from xlipfit.core.bounds.band import Bounds, band_outputs, pack_status
from xlipfit.core.bounds.worst_case import Evidence
from xlipfit.core.estimators.estimator import Analysed
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.line import Line
from xlipfit.core.operations.fill import Fill
from xlipfit.core.operations.operation import Operation, Setting, chosen_method
from xlipfit.core.operations.straying import check_mean


class Mean(Operation[Geometry]):
    def __init__(self, setting: Setting, method: str | None) -> None:
        super().__init__(setting)
        self.method, self._estimator = chosen_method(setting, method)
        self._watched = method is None and self.method == "lipfit"
        self.outputs = band_outputs(self.dtype, {})

    def run(self, geometry: Geometry, block: Block) -> Results:
        if block.mask is not None and ((block.mask > 0) != (block.mask[:, :1] > 0)).any():
            _check_maskable(geometry, block)
        evidence = self.evidence(geometry, block)
        domain, pairs, (lower, upper) = evidence.integrals, evidence.pairs, evidence.mean_bounds
        lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)
        if isinstance(self._estimator, Analysed):
            fit = np.where(np.isnan(lower), np.nan, self._estimator.mean(evidence))
        else:
            fit = np.where(np.isnan(lower), np.nan, self._by_quadrature(evidence))
            fit = np.where(pairs.empirical, fit, fit.clip(lower, upper))
            lower, upper = np.minimum(lower, fit), np.maximum(upper, fit)
        if self._watched:
            check_mean(evidence, fit)
        between = np.stack([lower, fit, upper], axis=1)
        whole = block.restore(domain.known[:, None] + domain.unknown[:, None] * between)
        lower, fit, upper = whole.clip(*self.assumption.limits).T.copy()
        if self._estimator.automatic:
            fit = np.maximum(fit, evidence.floor)
            upper = np.maximum(upper, fit)
        filled, complete = ~np.isnan(fit), domain.unknown == 0
        withheld = evidence.mean_guard[1] & filled & ~complete
        lower[withheld] = upper[withheld] = np.nan
        status = pack_status(
            fit.shape,
            observed=complete & filled,
            extrapolated=domain.overhangs() & filled,
            widened=pairs.widened & filled,
            too_few=withheld,
            empty=~filled,
            empirical=pairs.empirical & filled,
        )
        return Bounds(lower, upper, status).around(fit, self.dtype)

    def _by_quadrature(self, evidence: Evidence) -> Floats:
        """The mean of `y` between the readings, from a fill at enough points."""
        geometry, weights = evidence.integrals.quadrature()
        block, signed = evidence.block, self.assumption.signed or evidence.block.offset is not None
        assumption = replace(self.assumption, limits=evidence.mean_limits, signed=signed)
        fill = Fill(self._estimator).fit(
            Evidence(
                geometry, replace(block, values=block.y, reference=None, offset=None), assumption
            )
        )
        return np.asarray(np.sum(fill.value * weights, axis=1, where=weights > 0))


def _check_maskable(geometry: Geometry, block: Block) -> None:
    if isinstance(geometry, Line) or block.offset is not None:
        raise ValueError(
            "mask varies along what is averaged, which mean() allows only in space and without a "
            "reference; pass span for one stretch, or average the result of band(mask=...)"
        )
