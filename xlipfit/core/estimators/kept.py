"""All that `learn` finds of one block, which `model=` then applies in place of learning."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from xlipfit._types import Floats
from xlipfit.core._block import Block
from xlipfit.core.calibration.gaps import GapCalibration
from xlipfit.core.calibration.means import MeanErrors
from xlipfit.core.calibration.open_ends import OpenEnds
from xlipfit.core.calibration.support import covered_by
from xlipfit.core.estimators.cells import Disaggregation
from xlipfit.core.lipschitz.constraints import Constraints
from xlipfit.core.models.censored.unseen import Censoring
from xlipfit.core.models.model import Model, Posterior
from xlipfit.core.statistics.observations import FEWEST, Observations
from xlipfit.core.statistics.rounding import Rounding
from xlipfit.kernels.basics import summarize

#: A location that has changed also upsets those that lean on it, though less. So in a group, only
#: those with this share of the greatest misfit are named.
_UPSET = 0.6
#: Sound stations drift against their neighbours, so in a group the misfit must pass this.
_DRIFT = 1.25
_MISFIT = (
    "the readings at {} no longer fit the model: their level or their scatter is beyond any in the "
    "record that it was learned from, as after a move or a fault. Check those readings, or learn "
    "the model again"
)
_UNLEARNED = (
    "the model learned next to nothing at {}, which had few readings then, or none that varied; "
    "learn it again from a record that includes the new ones"
)


class Record(NamedTuple):
    """What the readings that were learned from were like. Each array has an entry for each row."""

    number: Floats
    least: Floats
    greatest: Floats
    #: The length of the axis that they covered, and how they were rounded.
    covered: Floats
    rounding: Rounding

    @classmethod
    def of(cls, block: Block, constraints: Constraints) -> Self:
        """Return the record of a block, whose ordinary gaps are filled under these constraints."""
        _, least, greatest = summarize(block.snapped)
        covered = np.broadcast_to(covered_by(constraints.support), least.shape)
        rounding = Rounding.of(constraints.as_read)
        return cls(constraints.block.summary[0], least, greatest, covered, rounding)


@dataclass(frozen=True)
class Kept:
    """A model of a block's locations, with its calibration. It holds no readings."""

    model: Model[Any]
    gaps: GapCalibration
    #: A map has no calibration of means. The next two are only for an axis.
    means: MeanErrors | None
    open_ends: OpenEnds | None
    record: Record | None
    censoring: Censoring | None = None
    #: For readings over cells, each location's disaggregation, if it had any cell of several steps.
    cells: tuple[Disaggregation | None, ...] = ()

    def posterior(self, observations: Observations[Any], block: Block) -> Posterior[Any]:
        """Return the model's posterior, and note the locations whose readings do not fit it."""
        posterior = self.model.condition(observations)
        if self.record is None:
            return posterior
        misfit = np.broadcast_to(posterior.misfit(), len(observations.values))
        bar = 1.0 if block.group is None else max(_UPSET * misfit.max(), _DRIFT)
        block.findings.concern(_MISFIT, np.where(misfit > bar, misfit, 0.0))
        (count, least, greatest), record = block.summary, self.record
        grown = (record.number < FEWEST) & (count > 2 * record.number)
        woken = (record.least == record.greatest) & (greatest > least) & (block.reference is None)
        block.findings.concern(_UNLEARNED, grown | woken)
        return posterior
