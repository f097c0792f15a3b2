"""What the constraints say of the mean over the whole domain."""

import numpy as np

from xlipfit._types import Bools, Ends, Floats
from xlipfit.core._cached import cached
from xlipfit.core.bounds.constraints import Constraints
from xlipfit.core.bounds.limits import UNLIMITED, loosest
from xlipfit.core.bounds.steps import OverSteps
from xlipfit.core.geometry.integrals import Integrals, integrals


class MeanBounds:
    """Of `y` between the readings. The `domain` is that of real values, unless one is given."""

    def __init__(self, constraints: Constraints, domain: Integrals | None = None) -> None:
        self.constraints, block = constraints, constraints.block
        if domain is None and constraints.cones is constraints.geometry:
            domain = integrals(constraints.geometry, block.y, block.mask)
        self.domain = OverSteps(constraints) if domain is None else domain
        #: Limits apply to the signal, so on a difference they can only clip the final mean.
        self.limits = loosest(constraints.limits) if block.offset is None else UNLIMITED

    @cached
    def guard(self) -> tuple[Floats, Bools]:
        """For an empirical band: the distance to add, and where to withhold the bounds."""
        empirical = self.constraints.pairs.empirical
        if not empirical.any():
            return np.zeros(empirical.size), empirical
        spacing = self.constraints.resolution[0]
        peak, capped, _ = self.domain.from_neighbours(cap=spacing)
        pad = np.maximum(spacing - capped, 0.0) * empirical
        return pad, self.constraints.too_few(peak[:, None])[:, 0]

    def tightest(self, limits: Ends) -> tuple[Floats, Floats]:
        """From the best pair for each bound."""
        lb, slack = self.constraints.pairs.lb, self.constraints.slack
        return self.domain.tightest(lb, slack, self.guard[0], limits)

    @cached
    def bounds(self) -> tuple[Floats, Floats]:
        return self.tightest(self.limits)
