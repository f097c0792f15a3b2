"""In space: kriging for each field."""

import numpy as np

from xlipfit.core.geometry.space import Space
from xlipfit.core.models.composed import Partition
from xlipfit.core.models.field.scattered import InverseDistance, Kriging
from xlipfit.core.models.model import FEWEST, Model, Observations
from xlipfit.core.models.transforms import Transformed
from xlipfit.kernels.basics import summarize


def learn_fields(observations: Observations[Space]) -> Model[Space]:
    rows = np.arange(len(observations.values))
    read = np.flatnonzero(np.isfinite(observations.values).any(axis=1))
    return Partition.learn(observations, *((rows == row, _learn_field) for row in read))


def _learn_field(observations: Observations[Space]) -> Model[Space]:
    simple = InverseDistance.learn(observations)
    _, least, greatest = summarize(observations.values)[:, 0]
    if simple.values.size < FEWEST or least == greatest or not np.ptp(simple.values):
        return simple
    return Transformed.learn(observations, lambda scaled: Kriging(scaled, simple.frame))
