"""Cross-validation, for blending, calibration and `validate`.

Two estimators have a closed form for their own: `lipfit_errors` and `ResidualKriging.left_out`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from xlipfit._types import Bools, Floats
from xlipfit.core.models.model import G, Model, Observations, Targets
from xlipfit.kernels.basics import choose


@dataclass(frozen=True)
class Fold(Generic[G]):
    """What a model may see, where it is tested, and the readings there; NaN elsewhere."""

    kept: Observations[G]
    targets: Targets[G]
    truth: Floats

    def residuals(self, model: Model[G]) -> Floats:
        """The truth less what the model predicts from the kept readings alone."""
        return self.truth - model.given(self.kept).predict(self.targets).mean


def cross_validate(observations: Observations[G], patterns: Iterable[Bools]) -> Iterator[Fold[G]]:
    """A fold for each pattern of readings to hide. Any further rows are other variables'."""
    geometry, values = observations.geometry.at_positions, observations.values
    nothing, known, count = np.full(values.shape, np.nan), np.isfinite(values), len(values)
    for pattern in patterns:
        hidden, others = pattern, observations.others
        if others is not None and pattern.ndim == 2 and len(pattern) > count:
            hidden, gone = pattern[:count], pattern[count:].reshape(others.shape)
            others = np.where(gone, np.nan, others)
        hidden = hidden & known
        kept, truth = choose(hidden, nothing, values), choose(hidden, values, nothing)
        seen = replace(observations, geometry=geometry, values=kept, others=others)
        yield Fold(seen, Targets(geometry, hidden), truth)
