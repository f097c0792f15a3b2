"""The mean over the whole domain, with its bounds."""

import numpy as np

from xlipfit.core._block import Block
from xlipfit.core._tiles import Results
from xlipfit.core.bounds.band import Bounds, band_outputs, pack_status
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.operations.operation import Operation, Setting, analysed


class Mean(Operation[Geometry]):
    def __init__(self, setting: Setting, method: str) -> None:
        super().__init__(setting)
        self.method, self._estimator = method, analysed(setting, method)
        self.outputs = band_outputs(self.dtype, {})

    def run(self, geometry: Geometry, block: Block) -> Results:
        evidence = self.evidence(geometry, block)
        domain, pairs, (lower, upper) = evidence.integrals, evidence.pairs, evidence.mean_bounds
        fit = np.where(np.isnan(lower), np.nan, self._estimator.mean(evidence))
        between = np.stack([np.minimum(lower, upper), fit, np.maximum(lower, upper)], axis=1)
        whole = block.restore(domain.known[:, None] + domain.unknown[:, None] * between)
        lower, fit, upper = whole.clip(*self.assumption.limits).T.copy()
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
