"""Models of one field, which predict each target from the readings nearest to it."""

from abc import abstractmethod

import numpy as np
from scipy.spatial import cKDTree

from xlipfit._types import Floats, Ints
from xlipfit.core._cached import cached
from xlipfit.core._tiles import in_threads
from xlipfit.core.geometry.flat import Frame, distinct_rows
from xlipfit.core.geometry.space import Space
from xlipfit.core.models.field.matern import Matern, learn_matern
from xlipfit.core.models.model import Model, Observations, Prediction, Targets
from xlipfit.kernels.tree.kriging import krige

#: The readings that inverse distance takes, and that kriging takes.
_WEIGHTED, _KRIGED = 8, 30
#: Targets are taken this many at a time, which bounds the memory.
_BATCH = 4096


class _Local(Model[Space]):
    """Readings at one point count as one, their mean."""

    def __init__(self, observations: Observations[Space], frame: Frame) -> None:
        self.frame, known = frame, np.isfinite(y := observations.values[0])
        self.points, index = distinct_rows(frame(observations.geometry.points[known]))
        self.values = np.bincount(index, y[known]) / np.bincount(index)

    @abstractmethod
    def _at(self, points: Floats) -> tuple[Floats, Floats]: ...

    def predict(self, targets: Targets[Space]) -> Prediction:
        out, wanted = np.full((2, *targets.wanted.shape), np.nan), np.flatnonzero(targets.wanted)

        def work(some: Ints) -> None:
            out[:, 0, some] = self._at(self.frame(targets.geometry.at[some]))

        batches = [wanted[start : start + _BATCH] for start in range(0, wanted.size, _BATCH)]
        in_threads(work, batches if self.values.size else [], targets.geometry.threads)
        return Prediction(*out)


class InverseDistance(_Local):
    """The nearest readings, weighted by 1 / distance², which is Shepard's method.

    The variance grows in proportion to the distance from a reading, as it does between neighbours.
    """

    @classmethod
    def learn(cls, observations: Observations[Space]) -> "InverseDistance":
        space, known = observations.geometry, np.isfinite(y := observations.values[0])
        return cls(observations, Frame(space.points[known], y[known], *space.metric))

    def given(self, observations: Observations[Space]) -> Model[Space]:
        return InverseDistance(observations, self.frame)

    @cached
    def _tree(self) -> cKDTree:
        return cKDTree(self.points)

    def _at(self, points: Floats) -> tuple[Floats, Floats]:
        y = self.values
        distances, index = self._tree.query(points, range(1, min(_WEIGHTED, y.size) + 1))
        apart, other = self._tree.query(self.points, [min(2, y.size)])
        mean = y[0] + np.average(y[index] - y[0], 1, 1 / (distances**2 + 1e-100))
        return mean, np.sqrt(np.mean((y[:, None] - y[other]) ** 2 / apart) * distances[:, 0])


class Kriging(_Local):
    """Kriging in a moving neighbourhood, for a standardized field with a `Matern` covariance.

    With covariances K among the chosen readings y, and k to the target, the mean is ``k'K⁻¹y``.
    The variance is ``k₀ - k'K⁻¹k`` times the local scale ``y'K⁻¹y / n``, so rough parts get more.
    """

    def __init__(
        self, seen: Observations[Space], frame: Frame, matern: Matern | None = None
    ) -> None:
        """It learns the covariance, unless it is given."""
        super().__init__(seen, frame)
        self._matern = matern or learn_matern(self.points, self.values, frame.stretches)
        self._tree = cKDTree(self.points @ self._matern.stretch)

    def given(self, observations: Observations[Space]) -> Model[Space]:
        return Kriging(observations, self.frame, self._matern)

    def _at(self, points: Floats) -> tuple[Floats, Floats]:
        points, parameters = points @ self._matern.stretch, self._matern.parameters
        chosen = self._tree.query(points, range(1, min(_KRIGED, self.values.size) + 1))[1]
        mean, variance, scale = krige(self._tree.data, self.values, points, chosen, parameters)
        return mean, np.sqrt(variance * scale)
