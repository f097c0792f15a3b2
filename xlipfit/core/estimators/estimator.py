"""What an estimator supplies."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from xlipfit._types import Floats
from xlipfit.core.bounds.assumption import Assumption
from xlipfit.core.bounds.constraints import Constraints
from xlipfit.core.bounds.means import MeanBounds
from xlipfit.core.geometry.integrals import Integrals, Outline, Remoteness
from xlipfit.core.geometry.interface import Geometry


class Estimator(ABC):
    #: The geometries that it works on.
    geometry: ClassVar[type] = Geometry
    #: Whether a given band clips it, and whether a band from a given `lb`, `bd` or `curve`
    #: stretches to hold it. Any other band does.
    clipped: ClassVar[bool] = True
    held: ClassVar[bool] = True
    #: Whether it is our own choice, rather than a formula that the user asked for.
    automatic: ClassVar[bool] = False

    @classmethod
    def under(cls, assumption: Assumption) -> "Estimator":
        """The estimator that this one's name stands for, given what is assumed."""
        return cls()

    @abstractmethod
    def estimate(self, constraints: Constraints) -> Floats:
        """``constraints.block.y`` at every query."""


class Analysed(Estimator):
    """One of the paper's estimators, whose mean and worst errors have closed forms."""

    clipped = held = False

    def outline(self, y: Floats) -> Outline | None:
        """Its shape between the readings, or None for the middle of the band."""
        return None

    def remoteness(self, domain: Integrals) -> Remoteness:
        return domain.from_neighbours()

    def mean(self, means: MeanBounds) -> Floats:
        """Of `y` between the readings."""
        flat = np.zeros((len(y := means.constraints.block.y), 1))
        return means.domain.band(flat, flat, self.outline(y), means.limits).estimate[:, 0]
