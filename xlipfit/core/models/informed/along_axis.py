"""Along an axis: each series' `Response`, plus the usual model of what that leaves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xlipfit._types import Floats
from xlipfit.core._tiles import in_threads
from xlipfit.core.geometry.line import Line
from xlipfit.core.models.composed import Residual
from xlipfit.core.models.crossval import cross_validate
from xlipfit.core.models.informed.response import Response
from xlipfit.core.models.model import Learn, Model, Observations, Prediction, Series, Targets
from xlipfit.core.models.noise import Noise
from xlipfit.core.models.patterns import like_real
from xlipfit.core.models.transforms import Scale, Transformed
from xlipfit.kernels.basics import row_mean, summarize

#: Folds are hidden until a series has this many residuals. The predictors have proved useful, so
#: a full weight on them counts for this many more.
_ENOUGH, _PRIOR = 250, 3.0
#: The terms of the regressions are kept for at most this many values.
_KEPT = 2**19


def learn_along_axis(seen: Observations[Line], learn: Learn[Line]) -> Model[Line]:
    """`learn` takes no notice of predictors, except on a grid, whose cells share their slopes."""
    plain = learn(seen)
    if seen.group is not None:
        from xlipfit.core.models.group import as_field

        if as_field(seen) is not None:
            return plain
    _, least, greatest = summarize(seen.values)
    varied = (greatest > least)[:, None]
    if not varied.any():
        return plain
    scale = Scale.of(np.where(varied, seen.values, np.arange(seen.geometry.size))).uncapped()
    scaled = seen.holding(np.where(varied, scale.forward(seen.values), np.nan))
    responses = Responses.learn(scaled)
    if not (useful := np.array([each is not None for each in responses.each])).any():
        return plain
    informed = Transformed(Residual.learn(scaled, responses, learn), scale)
    return Stacked(informed, plain, useful * _weights(seen, informed, plain), seen)


def _series(seen: Observations[Line], row: int) -> list[Series]:
    """The predictors, and then any other variables."""
    labels = seen.geometry.labels if seen.geometry.shared else seen.geometry.labels[row]
    others = [] if seen.others is None else [Series(labels, y) for y in seen.others[row]]
    return [*(seen.predictors.series(row) if seen.predictors else []), *others]


@dataclass(frozen=True)
class Responses(Model[Line]):
    """A series without one has zero in a group, where it still informs the rest, and else NaN."""

    each: Sequence[Response | None]
    seen: Observations[Line]

    @classmethod
    def learn(cls, seen: Observations[Line]) -> "Responses":
        keep = seen.values.size <= _KEPT

        def one(row: int) -> Response | None:
            line, linear = (
                seen.geometry.of_rows(np.array([row])),
                seen.predictors and seen.predictors.linear,
            )
            return Response.learn(line, seen.values[row], _series(seen, row), bool(linear), keep)

        return cls(in_threads(one, list(range(len(seen.values))), seen.threads), seen)

    def given(self, observations: Observations[Line]) -> Model[Line]:
        labels, each = np.broadcast_to(observations.geometry.labels, observations.values.shape), []
        for row, response in enumerate(self.each):
            series = None if observations.others is None else _series(observations, row)
            each.append(response and response.given(labels[row], observations.values[row], series))
        return Responses(each, observations)

    def predict(self, targets: Targets[Line]) -> Prediction:
        mean, sd = np.full((2, *targets.wanted.shape), np.nan if self.seen.group is None else 0.0)
        at, with_sd = np.broadcast_to(targets.geometry.at, mean.shape), bool(np.any(targets.sd))
        for row, (response, wanted) in enumerate(zip(self.each, targets.wanted, strict=True)):
            if response is not None and wanted.any():
                some = np.flatnonzero(wanted)
                mean[row][some], sd[row][some] = response.predict(at[row][some], with_sd)
        return Prediction(mean, sd)


@dataclass(frozen=True)
class Stacked(Model[Line]):
    """As `Blend`, with a weight for each series."""

    informed: Model[Line]
    plain: Model[Line]
    weights: Floats
    seen: Observations[Line]

    def given(self, observations: Observations[Line]) -> Model[Line]:
        informed, plain = self.informed.given(observations), self.plain.given(observations)
        return Stacked(informed, plain, self.weights, observations)

    def predict(self, targets: Targets[Line]) -> Prediction:
        ours, plain = self.informed.predict(targets), self.plain.predict(targets)
        weights = np.where(np.isnan(ours.mean), 0.0, self.weights[:, None])
        pairs = zip(ours, plain, strict=True)
        return Prediction(*(np.where(weights > 0, b + weights * (a - b), b) for a, b in pairs))

    def draw(self, targets: Targets[Line], noise: Noise) -> Floats:
        """From the one with more weight. Only the plain one draws other variables jointly."""
        chosen = self.weights > 0.5
        if self.seen.group is not None:
            chosen[:] = chosen.mean() > 0.5 and self.seen.others is None
        owners = np.nonzero(targets.wanted)[0]
        scores = np.empty((owners.size, noise.members))
        for model, rows in (self.informed, chosen), (self.plain, ~chosen):
            if (wanted := targets.wanted & rows[:, None]).any():
                scores[rows[owners]] = model.draw(replace(targets, wanted=wanted), noise)
        return scores


def _weights(seen: Observations[Line], informed: Model[Line], plain: Model[Line]) -> Floats:
    """Least squares, on residuals in gaps like the real ones."""
    sums = np.zeros((4, len(seen.values)))
    for fold in cross_validate(seen, like_real(seen)):
        baseline = fold.residuals(plain)
        step = baseline - fold.residuals(informed)
        scored = np.isfinite(step) & (sums[0] < _ENOUGH)[:, None]
        parts = np.array([scored, baseline**2, step * baseline, step**2])
        sums += np.sum(parts, axis=2, where=scored)
        if not ((sums[0] < _ENOUGH) & np.isfinite(row_mean(seen.values))).any():
            break
    prior = _PRIOR * sums[1] / sums[0]
    return np.asarray(np.nan_to_num((sums[2] + prior) / (sums[3] + prior), nan=1.0).clip(0, 1))
