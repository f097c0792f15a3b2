"""How series respond to their predictors: a ridge regression, with `Bends` for what it leaves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.geometry.line import Line
from xlipfit.core.models.informed.bends import Bends, quadratic
from xlipfit.core.models.informed.design import Design, Terms
from xlipfit.core.models.informed.drift import DOUBT
from xlipfit.core.models.model import Model, Posterior
from xlipfit.core.models.select import explains_enough
from xlipfit.core.statistics.observations import Observations, Prediction, Series, Targets
from xlipfit.core.statistics.ridge import ridge
from xlipfit.kernels.basics import TOLERANCE
from xlipfit.kernels.lanes import LANES
from xlipfit.kernels.regression import fold_grams, moments_at

#: The readings are cut into this many blocks, which are dealt into this many folds.
BLOCKS, FOLDS = 15, 5
#: Errors that lie close together are alike, so this many readings count as one. A short record
#: still counts for the second number.
_ALIKE, _LEAST = 25, 20
#: Ridge penalties, as shares of the number of readings. They are repeated to fill the lanes.
_PENALTIES = np.resize(np.geomspace(1e-5, 10, 7), LANES)


def predictors_of(observations: Observations[Line]) -> list[Series]:
    """Return the predictors, and then any other variables, of rows that share their clocks."""
    others = () if observations.others is None else observations.others.swapaxes(0, 1)
    series = observations.predictors.series() if observations.predictors else []
    return [*series, *(Series(observations.geometry.labels.ravel(), y) for y in others)]


@dataclass(frozen=True)
class Response(Model[Line]):
    """``y = x'b + f(x)``, for each of some standardized series that share their labels and clocks.

    The ridge regression carries on beyond the predictors' range, where the bends f stay level.
    """

    #: The numbers of the predictors whose clocks were long enough to use.
    used: Ints
    design: Design
    #: ``[row, set of terms, penalty]``: the weight of each regression that the slopes average.
    weights: Floats
    #: ``[row, term]``: the slopes b.
    slopes: Floats
    #: For each row: whether its response is of any use, and its bends or None.
    useful: Bools
    bends: tuple[Bends | None, ...]
    #: What a row predicts if its response is of no use. That is zero in a group, where the row
    #: still informs the others, and else NaN.
    otherwise: float

    @classmethod
    def learn(cls, observations: Observations[Line], used: Ints) -> "ResponsePosterior":
        """Learn each row's response to the predictors whose numbers are `used`."""
        line, predictors = observations.geometry, observations.predictors
        series = [predictors_of(observations)[k] for k in used]
        design, terms = Design.learn(line, observations.values, series)
        y = np.where(terms.absent, np.nan, observations.values)
        folds, sets, cycles = _folds(line, y), _sets(design), slice(design.starts[-1], None)
        grams = fold_grams(terms.x, y, folds, FOLDS)
        informed, plain = _Average.of(grams, sets), _Average.of(grams[..., cycles, cycles])
        whole = grams.sum(axis=1)
        slopes, count = _averaged(whole, sets, informed.weights), whole[:, -2, -2]
        rest, left = y - terms.times(slopes), informed.squares
        bends: list[Bends | None] = [None] * len(y)
        if not (predictors and predictors.linear):
            for row, bent, held_out in _bends(
                design, terms, slopes, line.labels.ravel(), rest, folds
            ):
                read = np.flatnonzero(folds[row] >= 0)
                linear = (informed.slopes[row] @ terms.x[row])[folds[row, read], read]
                bends[row], left[row] = bent, np.sum((y[row, read] - linear - held_out[read]) ** 2)
        # Predictors may also explain only the quick changes, which the folds' long blocks hide.
        seasonal = (_paths(whole[:, cycles, cycles])[:, None, :, 0] @ terms.x[:, cycles])[:, 0]
        steps = [
            np.nansum(np.diff(line.unfolded.pack(e)[1]) ** 2, axis=1) for e in (rest, y - seasonal)
        ]
        chance = 3 * np.count_nonzero(design.factor, axis=1) / count
        useful = explains_enough(left, plain.squares, count) | explains_enough(
            steps[0], steps[1], count, chance
        )
        otherwise = np.nan if observations.group is None else 0.0
        model = cls(used, design, informed.weights, slopes, useful, tuple(bends), otherwise)
        return ResponsePosterior(model, series, observations.geometry.labels.ravel(), terms)

    def condition(self, observations: Observations[Line]) -> Posterior[Line]:
        """Return the response to these predictors. The readings' values play no part in it."""
        at, read = observations.geometry.labels.ravel(), np.isfinite(observations.reliable().values)
        pairs = zip(self.bends, read, strict=True)
        bends = tuple(each and each.for_readings(at[own]) for each, own in pairs)
        return ResponsePosterior(self, self._series(observations), None, None, bends)

    def refit(self, observations: Observations[Line]) -> Posterior[Line]:
        """Estimate the slopes again, with the same weights on the penalties and sets of terms."""
        series, y = self._series(observations), observations.reliable().values
        terms = self.design.terms(series, observations.geometry.labels.ravel())
        grams = fold_grams(terms.x, y, (np.isfinite(y) & ~terms.absent) - 1, 1)[:, 0]
        model = replace(self, slopes=_averaged(grams, _sets(self.design), self.weights))
        return ResponsePosterior(model, series, observations.geometry.labels.ravel(), terms)

    def effects(self) -> Floats:
        """Return ``[row, used predictor]``: the slope on each predictor, in its own unit.

        The regression's terms overlap, so their own slopes say little. This is the slope of the
        regression's values on the predictors as they stand, or after any delay, and on the cycles.
        """
        design, present = self.design, self.design.starts[:-1]
        kept = np.concatenate(
            [present, present + 2, np.arange(design.starts[-1], self.slopes.shape[1])]
        )
        moments = design.moments[:, kept]
        slopes = np.linalg.pinv(moments[:, :, kept], 1e-9, True) @ moments @ self.slopes[:, :, None]
        slopes = (slopes[:, :, 0] * design.factor[:, kept])[:, : 2 * present.size]
        return np.asarray(slopes.reshape(len(slopes), 2, -1).sum(axis=1))

    def _series(self, observations: Observations[Line]) -> list[Series]:
        """Return the predictors that are used."""
        series = predictors_of(observations)
        return [series[k] for k in self.used]


@dataclass(frozen=True)
class ResponsePosterior(Posterior[Line]):
    """The response to these `series`. Their `terms` at the `labels` may be at hand already."""

    model: Response
    series: list[Series]
    labels: Floats | None
    terms: Terms | None
    #: The model's bends, with their folds placed at other readings than it was learned from.
    bends: tuple[Bends | None, ...] | None = None

    def lighter(self) -> Self:
        """Return the same posterior, without the terms that it keeps to save time."""
        return replace(self, labels=None, terms=None)

    def predict(self, targets: Targets[Line]) -> Prediction:
        """Return the response, which is NaN where every predictor is absent.

        Its deviation comes from missing predictors, and from going beyond their range.
        """
        model, terms, at = self.model, self.terms, targets.geometry.at.ravel()
        if terms is None or self.labels is None or not np.array_equal(at, self.labels):
            terms = model.design.terms(self.series, at)
        mean, variance = terms.times(model.slopes), terms.variance(model.slopes)
        if np.any(targets.sd) or any(model.bends):
            inside = model.design.clipped(terms)
            variance += (DOUBT * (mean - inside.times(model.slopes))) ** 2
            for row, bends in enumerate(self.bends or model.bends):
                if bends is not None:
                    points = np.flatnonzero(targets.wanted[row])
                    mean[row, points] += bends.predict(inside.x[row][:, points], at[points])
        mean, sd = np.where(terms.absent, np.nan, mean), np.sqrt(variance)
        mean[~model.useful] = sd[~model.useful] = model.otherwise
        return Prediction(mean, sd)


class _Average(NamedTuple):
    """Ridge regressions with each penalty, on each set of terms, averaged by how they do out of
    fold.

    A weight is the likelihood ``squares ** (-n / 2)`` for an effective sample size n. That is
    pseudo-Bayesian model averaging (Geisser and Eddy, 1979).
    """

    #: ``[row, set of terms, penalty]``.
    weights: Floats
    #: ``[row, fold, term]``: the averaged slopes, from all but that fold.
    slopes: Floats
    #: For each row, the sum of squares that those slopes leave in their folds.
    squares: Floats

    @classmethod
    def of(cls, grams: Floats, sets: Sequence[Ints] = ()) -> "_Average":
        """Return the average for the `grams` of each row and fold.

        By default, one set has all terms.
        """
        others = grams.sum(axis=1, keepdims=True) - grams
        sets = sets or [np.arange(grams.shape[-1] - 1)]
        paths = [_paths(_within(others, terms)) for terms in sets]
        left = [
            _squares(_within(grams, terms), path) for terms, path in zip(sets, paths, strict=True)
        ]
        squares = np.maximum(np.stack(left, axis=1), TOLERANCE)
        half = np.maximum(grams[..., -2, -2].sum(axis=1) / _ALIKE, _LEAST)[:, None, None] / 2
        weights = (squares.min(axis=(1, 2), keepdims=True) / squares) ** half
        weights /= weights.sum(axis=(1, 2), keepdims=True)
        slopes = np.zeros((*grams.shape[:2], grams.shape[-1] - 1))
        for k, (terms, path) in enumerate(zip(sets, paths, strict=True)):
            slopes[..., terms] += (path * weights[:, k, None, None]).sum(axis=3)
        return cls(weights, slopes, _squares(grams, slopes[..., None])[:, 0])


def _paths(grams: Floats) -> Floats:
    """Return ``[..., term, penalty]``: the ridge slopes, from sums of products as `fold_grams`
    gives.

    The last term is a 1, which has no penalty, and after it comes the target.
    """
    penalties = grams[..., -2, -2, None] * _PENALTIES
    return ridge(grams[..., :-1, :-1], grams[..., -1, :-1], penalties, intercept=-1).coefficients


def _sets(design: Design) -> list[Ints]:
    """Return the sets of terms to try: all, and if there are several predictors, each with the
    cycles.
    """
    every, starts = np.arange(design.factor.shape[1]), design.starts
    singles = [np.append(every[a:b], every[starts[-1] :]) for a, b in pairwise(starts)]
    return [every, *singles] if len(singles) > 1 else [every]


def _within(grams: Floats, terms: Ints) -> Floats:
    """Return the sums of products of only these terms, and of the target."""
    kept = np.append(terms, -1)
    return grams if kept.size == grams.shape[-1] else grams[..., kept[:, None], kept]


def _squares(grams: Floats, paths: Floats) -> Floats:
    """Return ``[row, penalty]``: what ``paths[row, fold, term, penalty]`` leave of the folds'
    squares.
    """
    gains = (grams[..., :-1, :-1] @ paths - 2 * grams[..., :-1, -1:]) * paths
    return np.asarray(gains.sum(axis=2).sum(axis=1) + grams[..., -1, -1].sum(axis=1, keepdims=True))


def _averaged(grams: Floats, sets: Sequence[Ints], weights: Floats) -> Floats:
    """Return ``[row, term]``: the slopes from ``grams[row]``, averaged with an `_Average`'s
    weights.
    """
    slopes = np.zeros((len(grams), grams.shape[-1] - 1))
    for k, terms in enumerate(sets):
        slopes[:, terms] += (_paths(_within(grams, terms)) * weights[:, k, None]).sum(axis=2)
    return slopes


def _folds(line: Line, y: Floats) -> Ints:
    """Return ``[row, label]``: the fold number of each reading, and -1 at gaps."""
    order, folds = line.unfolded.order.ravel(), np.empty(y.shape, int)
    read = np.isfinite(y).take(order, axis=1)
    ranks = read.cumsum(axis=1)
    blocks = ((ranks - 0.999) * (BLOCKS / np.maximum(ranks[:, -1:], 1))).astype(int)
    folds[:, order] = ((np.arange(BLOCKS) % FOLDS).take(blocks) + 1) * read - 1
    return folds


def _bends(
    design: Design, terms: Terms, slopes: Floats, at: Floats, rest: Floats, folds: Ints
) -> Iterator[tuple[int, Bends, Floats]]:
    """Yield each row in which quadratic terms explain enough of ``rest[row, label]``.

    With the row come the two results of `Bends.learn`. Bends take time, so no other row tries them.
    """
    x = design.clipped(terms).x
    spread = moments_at(terms.times(slopes)[:, None], rest)[2]
    index = slopes / (np.nan_to_num(spread) + TOLERANCE)
    grams = fold_grams(quadratic(design.starts[:-1], index, x), rest, folds, FOLDS)
    average, whole = _Average.of(grams), grams.sum(axis=1)
    for row in np.flatnonzero(
        explains_enough(average.squares, whole[:, -1, -1], whole[:, -2, -2])
    ).tolist():
        yield (
            row,
            *Bends.learn(
                design, row, index[row], average.slopes[row], x[row], at, rest[row], folds[row]
            ),
        )
