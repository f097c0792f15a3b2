"""`sample` with monitors: a site's members err as the monitors that stand in for it do."""

from functools import partial

import numpy as np

from xlipfit._keywords import Options
from xlipfit.core._block import Block
from xlipfit.core._tiles import Results
from xlipfit.core.bounds.band import FLAGS
from xlipfit.core.bounds.conformal import USUAL, Predictive
from xlipfit.core.bounds.lent import lent_distribution, lent_scores
from xlipfit.core.models.noise import hashed, signatures
from xlipfit.core.operations.borrow import AnySites, Borrow, Monitors
from xlipfit.core.operations.members import Members, possible
from xlipfit.core.operations.operation import Setting
from xlipfit.core.operations.sample import Drawing
from xlipfit.core.operations.site import Sites, most_tried


class BorrowedMembers(Drawing, Borrow):
    def __init__(self, setting: Setting, options: Options, monitors: int) -> None:
        super().__init__(setting, options, monitors)
        self.read(options, setting.queries)

    def run(self, network: Monitors, block: Block) -> Results:
        assert block.place is not None
        out = np.full((len(block.values), *self.outputs["members"].shape), np.nan)
        keys = signatures(np.sort(block.values, axis=1)) + hashed(block.place)
        for (row,), site in self._sites(network, block, singly=True):
            if site.dates.size:
                drawn = self.drawn(self._ensemble(site), keys[row, None, None], block)
                out[row] = site.held(drawn[0])
        return {"members": out}

    def _ensemble(self, site: AnySites) -> Members:
        fit, (lower, upper, status), (residuals,) = site.worst_case(USUAL)
        tried, read = site.nearest(most_tried(USUAL)), status & FLAGS["observed"] > 0
        truth, residuals = site.network.values[tried.monitors[tried.used]], residuals[tried.used[0]]
        cells = np.flatnonzero(np.isfinite(fit) & ~read)
        found = lent_distribution(fit, cells, truth, residuals, self.assumption.kind)
        ends = possible(site, lower, upper) if isinstance(site, Sites) else (lower, upper)
        scores, known = partial(lent_scores, residuals[:, cells]), np.where(read, fit, np.nan)
        return Members(Predictive(fit, cells, found), scores, ends, site.block.readings, known)
