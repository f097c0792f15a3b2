"""The interface of an estimator, and the simple ones: linear, nearest, previous and mean.

`Analysed` adds what the closed forms of means and errors need. Lipfit is in ``lipfit.py``.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from xlipfit._types import Floats
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.line import Line
from xlipfit.core.lipschitz.assumption import Assumption
from xlipfit.core.lipschitz.constraints import Constraints
from xlipfit.core.lipschitz.integrals import Integrals, Outline, Remoteness
from xlipfit.core.lipschitz.means import MeanBounds
from xlipfit.kernels.basics import row_mean


class Estimator(ABC):
    """A way to estimate values at the queries, which the `method` keyword names."""

    #: The class of geometry that the estimator works on.
    geometry: ClassVar[type] = Geometry
    #: Whether the estimate is clipped to a given band.
    clipped: ClassVar[bool] = True
    #: Whether a band from a given `lb`, `bd` or `curve` is stretched to hold the estimate. Any
    #: other band always is.
    held: ClassVar[bool] = True
    #: Whether the estimator is our own choice, rather than a formula that the user asked for.
    automatic: ClassVar[bool] = False

    @classmethod
    def under(cls, assumption: Assumption) -> "Estimator":
        """Return the estimator that this class's `method` name stands for under `assumption`."""
        return cls()

    @abstractmethod
    def estimate(self, constraints: Constraints) -> Floats:
        """Return the estimate of ``constraints.block.y``, as ``[location, query]``."""


class Analysed(Estimator):
    """One of the paper's estimators, whose mean and worst errors have closed forms."""

    clipped = held = False

    def outline(self, y: Floats) -> Outline | None:
        """Return the estimate's shape between the readings `y`, or None for the band's middle."""
        return None

    def remoteness(self, domain: Integrals) -> Remoteness:
        """Return how far `domain` lies from the readings that are used: by default, the nearest."""
        return domain.from_neighbours()

    def mean(self, means: MeanBounds) -> Floats:
        """Return the mean of the estimate of `y` between the readings, as ``[location]``."""
        y = means.constraints.block.y
        zeros = np.zeros((len(y), 1))
        return means.domain.band(zeros, zeros, self.outline(y), means.limits).estimate[:, 0]


class Linear(Analysed):
    """Linear interpolation along an axis."""

    geometry = Line

    def estimate(self, constraints: Constraints) -> Floats:
        """Return the straight line between the readings on either side of each query."""
        return straight(constraints.geometry, constraints.block.y)

    def outline(self, y: Floats) -> Outline:
        """Return the readings, joined by straight lines."""
        return Outline(y, joined=True)

    def remoteness(self, domain: Integrals) -> Remoteness:
        """Return the distances to the readings on both sides, weighted as the line weights them."""
        return domain.from_neighbours(joined=True)


class Nearest(Analysed):
    """The value of the nearest reading."""

    def estimate(self, constraints: Constraints) -> Floats:
        """Return the nearest reading to each query."""
        return np.asarray(constraints.geometry.nearest(constraints.block.y)[1])

    def outline(self, y: Floats) -> Outline:
        """Return the readings, each held level as far as it is the nearest."""
        return Outline(y)


class Previous(Estimator):
    """The last reading, carried forward. No band clips it, as that rests on later readings."""

    geometry = Line
    clipped = held = False

    def estimate(self, constraints: Constraints) -> Floats:
        """Return the last reading at or before each query, or NaN before the first."""
        line = constraints.geometry
        assert isinstance(line, Line)
        back, _, before, _ = line.flanks(_latest(line, constraints.block.y))
        return np.where(back < np.inf, before, np.nan)


class Level(Analysed):
    """The mean of the readings."""

    def estimate(self, constraints: Constraints) -> Floats:
        """Return each location's mean reading at every query."""
        return np.repeat(row_mean(constraints.block.y)[:, None], constraints.shape[1], axis=1)

    def outline(self, y: Floats) -> Outline:
        """Return a level outline, with the series' mean in place of each reading."""
        return Outline(np.where(np.isfinite(y), row_mean(y)[:, None], np.nan))

    def remoteness(self, domain: Integrals) -> Remoteness:
        """Return the distances to all the readings, weighted equally."""
        return domain.from_all()


def _latest(line: Line, y: Floats) -> Floats:
    """Return ``y[series, position]`` with only the last of any readings that share a position."""
    x, order, _ = line.axis
    if not (np.diff(x) == 0).any():
        return y
    ordered, latest = np.take_along_axis(y, order, 1), np.empty(y.shape)
    read_at = np.where(np.isfinite(ordered), x, np.inf)
    next_read = np.minimum.accumulate(read_at[:, ::-1], axis=1)[:, -2::-1]
    ordered[:, :-1][next_read == x[:, :-1]] = np.nan
    np.put_along_axis(latest, order, ordered, 1)
    return latest


def straight(line: Geometry, y: Floats) -> Floats:
    """Return `y` interpolated linearly, as ``[series, query]``. The geometry must be a `Line`."""
    assert isinstance(line, Line)
    return line.straight(y)
