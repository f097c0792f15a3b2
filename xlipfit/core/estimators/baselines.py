"""The estimates that need no LB. They may lie outside the band."""

import numpy as np

from xlipfit._types import Floats
from xlipfit.core.bounds.constraints import Constraints
from xlipfit.core.estimators.estimator import Analysed
from xlipfit.core.geometry.integrals import Integrals, Outline, Remoteness
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.line import Line
from xlipfit.kernels.basics import row_mean


class Linear(Analysed):
    geometry = Line

    def estimate(self, constraints: Constraints) -> Floats:
        return straight(constraints.geometry, constraints.block.y)

    def outline(self, y: Floats) -> Outline:
        return Outline(y, joined=True)

    def remoteness(self, domain: Integrals) -> Remoteness:
        return domain.from_neighbours(joined=True)


class Nearest(Analysed):
    def estimate(self, constraints: Constraints) -> Floats:
        return np.asarray(constraints.geometry.nearest(constraints.block.y)[1])

    def outline(self, y: Floats) -> Outline:
        return Outline(y)


class Level(Analysed):
    """The mean of the readings."""

    def estimate(self, constraints: Constraints) -> Floats:
        return np.repeat(row_mean(constraints.block.y)[:, None], constraints.shape[1], axis=1)

    def outline(self, y: Floats) -> Outline:
        return Outline(np.where(np.isfinite(y), row_mean(y)[:, None], np.nan))

    def remoteness(self, domain: Integrals) -> Remoteness:
        return domain.from_all()


def straight(line: Geometry, y: Floats) -> Floats:
    assert isinstance(line, Line)
    return line.straight(y)
