"""How an estimate and a band did on hidden values."""

from typing import NamedTuple

import numpy as np


class Score(NamedTuple):
    """`coverage` and `half_width` count only the share of hidden values that is `bounded`."""

    mae: float
    bounded: float
    coverage: float
    half_width: float

    @property
    def inside(self):
        """The coverage when a withheld bound counts as a miss."""
        return self.bounded * self.coverage


def _mean(values, where):
    return float(values.astype(float).where(where).mean())


def mae(fit, truth, hidden):
    if (hidden & fit.isnull()).any():
        raise ValueError("a hidden value was left unfilled, so errors would not be comparable")
    return _mean(abs(fit - truth), hidden)


def score(band, truth, hidden):
    bounded = hidden & band.lower.notnull()
    return Score(
        mae(band.fit, truth, hidden),
        _mean(bounded, hidden),
        _mean((band.lower <= truth) & (truth <= band.upper), bounded),
        _mean((band.upper - band.lower) / 2, bounded),
    )


def average(scores):
    return Score(*np.mean(scores, axis=0))
