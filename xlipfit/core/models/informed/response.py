"""How series respond to their predictors: a ridge regression, with `Bends` for its residual."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.geometry.line import Line
from xlipfit.core.models.informed.bends import Bends, quadratic
from xlipfit.core.models.informed.design import Design
from xlipfit.core.models.model import Series, Targets
from xlipfit.kernels.basics import TOLERANCE
from xlipfit.kernels.lanes import LANES
from xlipfit.kernels.regression import fold_grams, moments_at, ridge_paths

#: The fewest readings for a regression.
_FEWEST = 20
#: The readings are cut into this many blocks, which are dealt into this many folds.
_BLOCKS, _FOLDS = 15, 5
#: Ridge penalties, as shares of a term's sum of squares. They are repeated to fill the lanes.
_PENALTIES = np.resize(np.geomspace(1e-5, 10, 7), LANES)
#: A regression must explain this share of what is left out of fold. Bends take time, so they are
#: tried only if quadratic terms do.
_USEFUL = 0.02
#: Beyond the predictors' range, this share of what the regression adds there is in doubt.
_DOUBT = 0.25


@dataclass(frozen=True)
class Response:
    """``y = x'b + f(x)``, for each of some series that share their labels. The ridge regression
    carries on beyond the predictors' range, where the bends f stay level."""

    design: Design
    #: For each row: its choice among the penalties, its slopes, and whether they are of any use.
    penalty: Ints
    slopes: Floats
    useful: Bools
    bends: dict[int, Bends]

    @classmethod
    def learn(cls, line: Line, y: Floats, series: list[Series], linear: bool) -> "Response":
        """For standardized series."""
        design, at = Design.learn(line, y, series), line.labels.ravel()
        x, absent, _ = design.at(at)
        folds = _folds(line, y := np.where(absent, np.nan, y))
        grams, cycles = fold_grams(x, y, folds, _FOLDS), slice(design.starts[-1], None)
        ours, plain, whole = _Ridge.of(grams), _Ridge.of(grams[..., cycles, cycles]), grams.sum(1)
        slopes, count = _solved(whole, ours.penalty), whole[:, -2, -2]
        rest, left = y - _times(slopes, x), ours.squares
        bends = {} if linear else _bends(design, slopes, at, rest, folds)
        for row, bend in bends.items():
            read = np.flatnonzero(folds[row] >= 0)
            fitted = (ours.slopes[row] @ x[row])[folds[row, read], read]
            left[row] = np.sum(
                (y[row, read] - fitted - bend.held[bend.read.searchsorted(at[read])]) ** 2
            )
        # Predictors may also explain only the quick changes, which the folds' long blocks hide.
        usual = y - _times(_solved(whole[:, cycles, cycles], 0 * ours.penalty), x[:, cycles])
        steps = [np.nansum(np.diff(line.unfolded.pack(e)[1]) ** 2, axis=1) for e in (rest, usual)]
        chance = 3 * np.count_nonzero(design.factor, axis=1) / count
        useful = (left < (1 - _USEFUL) * plain.squares) | (
            steps[0] < (1 - _USEFUL - chance) * steps[1]
        )
        return cls(design, ours.penalty, slopes, useful & (count >= _FEWEST), bends)

    def lighter(self) -> "Response":
        """Without the terms that it keeps to save time."""
        return replace(self, design=replace(self.design, kept=None))

    def given(self, at: Floats, y: Floats, series: list[Series] | None) -> "Response":
        """The slopes follow other readings, or other values of the predictors."""
        design = self.design if series is None else self.design.given(series)
        x, absent, _ = design.at(at)
        grams = fold_grams(x, y, (np.isfinite(y) & ~absent) - 1, 1)[:, 0]
        return replace(self, design=design, slopes=_solved(grams, self.penalty))

    def predict(self, targets: Targets[Line]) -> tuple[Floats, Floats]:
        """The mean, NaN where every predictor is absent; and the deviation that comes of missing
        predictors and of extrapolation."""
        terms = self.design.at(at := targets.geometry.at.ravel())
        mean, variance = _times(self.slopes, terms.x), terms.variance(self.slopes)
        if np.any(targets.sd) or self.bends:
            inside = self.design.clipped(terms.x)
            variance += (_DOUBT * (mean - _times(self.slopes, inside))) ** 2
            for row, bends in self.bends.items():
                some = np.flatnonzero(targets.wanted[row])
                mean[row, some] += bends.predict(inside[row][:, some], at[some])
        return np.where(terms.absent, np.nan, mean), np.sqrt(variance)


class _Ridge(NamedTuple):
    """For each row: the penalty with the least out-of-fold error, each fold's slopes, and that
    error's sum of squares."""

    penalty: Ints
    slopes: Floats
    squares: Floats

    @classmethod
    def of(cls, grams: Floats) -> "_Ridge":
        paths = ridge_paths(grams.sum(axis=1, keepdims=True) - grams, _PENALTIES)
        gains = (grams[..., :-1, :-1] @ paths - 2 * grams[..., :-1, -1:]) * paths
        squares = gains.sum(axis=2).sum(axis=1) + grams[..., -1, -1].sum(axis=1, keepdims=True)
        rows, best = np.arange(len(grams)), squares.argmin(axis=1)
        return cls(best, paths[rows, :, :, best], squares[rows, best])


def _solved(grams: Floats, penalty: Ints) -> Floats:
    return np.asarray(ridge_paths(grams, _PENALTIES)[np.arange(len(grams)), :, penalty])


def _times(slopes: Floats, x: Floats) -> Floats:
    return np.asarray((slopes[:, None] @ x)[:, 0])


def _folds(line: Line, y: Floats) -> Ints:
    """Each reading's, and -1 elsewhere."""
    order, folds = line.unfolded.order.ravel(), np.empty(y.shape, int)
    ranks = (read := np.isfinite(y).take(order, axis=1)).cumsum(axis=1)
    blocks = ((ranks - 0.999) * (_BLOCKS / np.maximum(ranks[:, -1:], 1))).astype(int)
    folds[:, order] = ((np.arange(_BLOCKS) % _FOLDS).take(blocks) + 1) * read - 1
    return folds


def _bends(
    design: Design, slopes: Floats, at: Floats, rest: Floats, folds: Ints
) -> dict[int, Bends]:
    """For the rows in which quadratic terms explain enough of the `rest`."""
    x, present = design.clipped((terms := design.at(at)).x), design.starts[:-1]
    spread = moments_at(_times(slopes, terms.x)[:, None], rest)[2]
    index = slopes / (np.nan_to_num(spread) + TOLERANCE)
    grams = fold_grams(quadratic(present, index, x), rest, folds, _FOLDS)
    found, whole = _Ridge.of(grams), grams.sum(axis=1)
    bent = (found.squares <= (1 - _USEFUL) * whole[:, -1, -1]) & (whole[:, -2, -2] >= _FEWEST)
    return {
        row: Bends.learn(
            design, row, index[row], found.slopes[row], x[row], at, rest[row], folds[row]
        )
        for row in np.flatnonzero(bent).tolist()
    }
