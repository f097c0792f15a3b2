"""The operands of a task, for one tile of locations."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from xlipfit._types import Floats
from xlipfit.core import _checks as checks
from xlipfit.core._cached import cached
from xlipfit.kernels._basics import summarize


@dataclass(frozen=True)
class Block:
    """Every array is ``[location, value]``, in C order but for `values`, which lie as stored."""

    values: Floats
    lb: Floats | None = None
    bd: Floats | None = None
    #: The reference at the sites, and where results are wanted (at the queries, or its mean).
    reference: Floats | None = None
    offset: Floats | None = None

    @cached
    def readings(self) -> Floats:
        return np.ascontiguousarray(self.values)

    @cached
    def y(self) -> Floats:
        """What the assumption describes: the values, or their difference from the reference."""
        return self.readings if self.reference is None else self.readings - self.reference

    @cached
    def _summary(self) -> Floats:
        return summarize(self.y)

    @property
    def count(self) -> Floats:
        return self._summary[0]

    def rounding(self, dtype: np.dtype[Any]) -> Floats:
        """How far rounding alone can move a BD: ours, and that of data stored in this dtype."""
        ends = (self._summary if self.reference is None else summarize(self.readings))[1:]
        relative = max(np.finfo(dtype).eps, 16 * np.finfo(float).eps)
        return np.asarray(relative * np.abs(ends).max(axis=0) + 1e-12 * np.ptp(ends, axis=0))[
            :, None
        ]

    def restore(self, difference: Floats) -> Floats:
        """Add the reference back."""
        if self.offset is None:
            return difference
        return difference + np.where(np.isfinite(self.offset), self.offset, np.nan)


def read_block(operands: Mapping[str, Floats]) -> Block:
    """A task's operands. Its pairs are checked here, as lazy ones could not be before."""
    block = Block(**operands)
    for name, values in (("lb", block.lb), ("bd", block.bd)):
        if values is not None:
            checks.not_negative(name, values, allow_nan=True)
    if block.bd is not None and block.bd.shape[1] > 1:
        checks.falling(block.bd)
    return block
