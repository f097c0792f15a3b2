"""Two parts that a network of rain gauges needs, and any other whose readings are often zero."""

from dataclasses import dataclass, replace

import numpy as np

from xlipfit._types import Bools, Floats
from xlipfit.core.models.model import FEWEST, Around, G, Model, Observations, Prediction, Targets
from xlipfit.kernels.basics import row_mean

#: The most classes of level, and the readings that each needs.
_CLASSES, _EACH = 10, 50
#: The fewest other locations that can show a day to be dry. Half of them all must be read too.
_WITNESSES = 4


@dataclass(frozen=True)
class VarianceFunction(Around[G]):
    """A model's variance, times a function of its mean (Davidian and Carroll, 1987).

    For each location, that joins the relative mean squared residuals of equal classes of level.
    Without it, squaring a root would add a wet day's variance to a dry day's rain.
    """

    model: Model[G]
    knots: dict[int, Floats]

    @classmethod
    def of(cls, model: Model[G], fitted: Floats, residuals: Floats, chosen: Bools) -> Model[G]:
        rows = np.flatnonzero(chosen).tolist()
        return cls(model, {row: _knots(fitted[row], residuals[row]) for row in rows})

    def given(self, observations: Observations[G]) -> Model[G]:
        return replace(self, model=self.model.given(observations))

    def predict(self, targets: Targets[G]) -> Prediction:
        mean, sd = self.model.predict(targets)
        sd = np.broadcast_to(sd, mean.shape).copy()
        for row, knots in self.knots.items():
            sd[row] *= np.sqrt(np.interp(mean[row], *knots))
        return Prediction(mean, sd)


def _knots(fitted: Floats, residuals: Floats) -> Floats:
    order = np.argsort(fitted + 0 * residuals)[: np.isfinite(residuals).sum()]
    count = min(max(order.size // _EACH, 1), _CLASSES)
    classes, squares = np.arange(order.size) * count // order.size, residuals[order] ** 2
    values = fitted[order], np.nan_to_num(squares / squares.mean(), nan=1.0)
    return np.asarray([np.bincount(classes, each) for each in values] / np.bincount(classes))


@dataclass(frozen=True)
class AllDry(Around[G]):
    """While every other location is at its `floor`, each is predicted by the mean and deviation
    of its own readings at such times."""

    model: Model[G]
    #: NaN for the locations that have none, which take no part.
    floor: Floats
    seen: Observations[G]

    def given(self, observations: Observations[G]) -> Model[G]:
        return replace(self, model=self.model.given(observations), seen=observations)

    def predict(self, targets: Targets[G]) -> Prediction:
        above, (mean, sd) = self.seen.values - self.floor[:, None], self.model.predict(targets)
        like = np.where(self._dry(above), above, np.nan)
        usual = row_mean(like)[:, None]
        dry = self._dry(targets.geometry.readings_at(above)[1])
        dry &= np.isfinite(like).sum(axis=1, keepdims=True) >= FEWEST
        sd = np.where(dry, np.sqrt(row_mean((like - usual) ** 2))[:, None], sd)
        return Prediction(np.where(dry, self.floor[:, None] + usual, mean), sd)

    def _dry(self, above: Floats) -> Bools:
        read, wet = np.isfinite(above), above > 0
        least = max(_WITNESSES, np.isfinite(self.floor).sum() // 2)
        return np.asarray((wet.sum(axis=0) == wet) & (read.sum(axis=0) - read >= least))
