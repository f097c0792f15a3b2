"""The parts of a composite model, with how much each counts. Summaries are made of these."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.models.directions import Vectors
from xlipfit.core.models.group.covariates import Covariates
from xlipfit.core.models.group.tabulated import Tabulated
from xlipfit.core.models.informed.along_axis import Responses
from xlipfit.core.models.informed.drift import Drift
from xlipfit.core.models.informed.in_space import Submodels
from xlipfit.core.models.informed.response import Response
from xlipfit.core.models.informed.shared_kriging import SharedKriging
from xlipfit.core.models.model import Model
from xlipfit.core.models.partition import Partition
from xlipfit.core.models.residual import Residual
from xlipfit.core.models.series.gap_blend import GapBlend
from xlipfit.core.models.stack import Stack
from xlipfit.core.models.transformed import Transformed


class Part(NamedTuple):
    """One model within another. Each array but the last has an entry for each of its locations."""

    model: Model[Any]
    rows: Ints
    #: Its weight in an ordinary gap.
    share: Floats
    #: What a change of 1 in its values is in the readings' units, and the power that they are of.
    unit: Floats
    power: Floats
    #: In space, the numbers of the predictors that it takes.
    columns: Ints | None = None

    def of_rows(self, model: Model[Any], rows: Ints) -> "Part":
        """Return the part for a `model` of only some of these locations."""
        return Part(
            model,
            self.rows[rows],
            self.share[rows],
            self.unit[rows],
            self.power[rows],
            self.columns,
        )


def parts_of(model: Model[Any], count: int, every_pattern: bool = False) -> Iterator[Part]:
    """Yield a model of `count` locations, and all the models within it that predict.

    Of the submodels in space, only the fullest counts, unless `every_pattern` does.
    """
    waiting = [Part(model, np.arange(count), *np.ones((3, count)))]
    while waiting:
        part = waiting.pop()
        if isinstance(part.model, Transformed | GapBlend):
            scale = part.model.scale
            part = part._replace(unit=part.unit * scale.unit[:, 0], power=part.power * scale.power)
        yield part
        waiting.extend(_within(part, every_pattern))


def _within(part: Part, every_pattern: bool) -> list[Part]:
    """Return the models that a part is directly made of."""
    match model := part.model:
        case Partition():
            return list(map(part.of_rows, model.models, model.rows))
        case Responses():
            return list(map(part.of_rows, model.batches, model.rows))
        case Stack():
            pairs = zip(model.models, model.weights[:, 0].T, strict=True)
            return [part._replace(model=each, share=part.share * share) for each, share in pairs]
        case Residual():
            return [part._replace(model=each) for each in (model.reference, model.difference)]
        case Vectors():
            halved = part._replace(share=part.share / 2, unit=part.unit * model.turn / (2 * np.pi))
            return [halved._replace(model=each) for each in (model.cosine, model.sine)]
        case Tabulated():
            return [part._replace(model=model.table)]
        case Submodels():
            fullest = sorted(model.submodels, key=lambda each: len(each.pattern.lacking))
            return [
                part._replace(model=each.model, columns=np.flatnonzero(each.columns))
                for each in fullest[: None if every_pattern else 1]
            ]
    inner = getattr(model, "inner", None)
    return [] if inner is None else [part._replace(model=inner)]


def used_predictors(model: Model[Any], count: int, predictors: int) -> Bools:
    """Return whether each of so many `predictors` counts at any of a model's `count` locations."""
    used = np.zeros(predictors, bool)
    for part in parts_of(model, count, every_pattern=True):
        numbers = _used_by(part) if part.share.any() else np.empty(0, int)
        used[numbers[numbers < predictors]] = True  # The later ones are other variables.
    return used


def _used_by(part: Part) -> Ints:
    """Return the numbers of the predictors that one part itself has a slope on."""
    match model := part.model:
        case Response():
            factors = model.design.factor[model.useful & (part.share > 0)]
            return model.used[factors[:, model.design.starts[:-1]].any(axis=0)]
        case Covariates():
            terms = np.repeat(np.arange(len(model.lags)), [each.size for each in model.lags])
            return np.asarray(terms[model.slopes[len(model.variables) :] != 0])
        case Drift() if part.columns is not None:
            return part.columns[model.slopes.any(axis=0)]
        case SharedKriging() if part.columns is not None:
            return part.columns[np.isfinite(model.size[:, 0])]
    return np.empty(0, int)
