"""The design matrices of series that share their labels.

The terms are each predictor's `Lags`, then the harmonics of any cycles, and last a 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.geometry.line import Line
from xlipfit.core.models.informed.lags import Lags
from xlipfit.core.statistics.gaussian import Cholesky, given_the_rest
from xlipfit.core.statistics.harmonics import Harmonics, harmonic_basis
from xlipfit.core.statistics.observations import FEWEST, Series
from xlipfit.core.statistics.patterns import patterns
from xlipfit.kernels.basics import TOLERANCE, summarize
from xlipfit.kernels.regression import fold_grams, moments_at

#: The harmonics of a cycle. It counts if there are readings in all of this many parts of it.
_HARMONICS, _PARTS = 2, 6
#: Added to the terms' correlations, when some are predicted from the others.
_RIDGE = 1e-3


class Terms(NamedTuple):
    """The terms ``x[row, term, point]`` at some points."""

    x: Floats
    #: ``[row, point]``: whether every predictor is absent there.
    absent: Bools
    #: Where terms were missing: the row, the points, those terms, and their covariance.
    holes: list[tuple[int, Ints, Ints, Floats]]

    def times(self, slopes: Floats) -> Floats:
        """Return ``[row, point]``: the regressions with ``slopes[row, term]``."""
        return np.asarray((slopes[:, None] @ self.x)[:, 0])

    def variance(self, slopes: Floats) -> Floats:
        """Return ``[row, point]``: the variance that missing terms add, with these slopes."""
        variance = np.zeros(self.absent.shape)
        for row, points, missing, covariance in self.holes:
            variance[row, points] = slopes[row, missing] @ covariance @ slopes[row, missing]
        return variance


@dataclass(frozen=True)
class Design:
    """How predictors become terms. Those are standardized, and zero in a row that cannot use them.

    A term that is missing takes its mean given the others, which leaves a regression as it would be
    without that term.
    """

    lags: tuple[Lags, ...]
    #: The first term of each predictor, which is its present value; and last, that of the cycles.
    starts: Ints
    frequencies: Floats
    #: ``[row, term]``, over each row's readings: the terms' mean, and their inverse deviation.
    centre: Floats
    factor: Floats
    #: ``[2, row, term]``: the least and the greatest of the standardized terms.
    ends: Floats
    #: ``[row, term, term]``: the means of their products.
    moments: Floats
    #: The position at which the harmonics have the phase zero.
    origin: float = 0.0

    @classmethod
    def learn(cls, line: Line, y: Floats, series: list[Series]) -> tuple["Design", Terms]:
        """Return the design for ``y[row, label]`` and these predictors, and its terms at the
        labels.
        """
        at, read = line.labels.ravel(), np.isfinite(y)
        lags = tuple(Lags.learn(predictor).with_delays(predictor, at, y) for predictor in series)
        starts = np.cumsum([0, *(predictor.size for predictor in lags)])
        frequencies, shown = _cycles(line, y)
        x, gone = _raw(lags, series, harmonic_basis(at, frequencies), at)
        count, centre, size, *ends = moments_at(x, y)
        usable, present, lagged = size > 0, starts[:-1], np.arange(x.shape[1]) < starts[-1]
        greatest = np.transpose([np.abs(summarize(values)[1:]).max(0) for _, values in series])
        varied = (ends[1] - ends[0])[:, present] > TOLERANCE * greatest
        usable[:, lagged] &= np.repeat(
            varied & (count[:, present] >= FEWEST), np.diff(starts), axis=1
        )
        usable[:, ~lagged] = np.column_stack([shown, shown, np.ones(len(y), bool)])
        centre = np.where(usable & lagged, centre, 0.0)
        factor = np.where(usable, 1 / size**lagged, 0.0)
        ends = np.nan_to_num((ends - centre) * factor)
        design = cls(lags, starts, frequencies, centre, factor, np.array(ends), np.empty(0))
        design._standardize(x)
        complete, filled = read & np.isfinite(x.sum(axis=1)), x
        few = complete.sum(axis=1) <= 5 * usable.sum(axis=1)
        if few.any():
            complete[few], filled = read[few], np.nan_to_num(x)
        grams = fold_grams(filled, y, complete - 1, 1)[:, 0, :-1, :-1]
        design = replace(design, moments=grams / np.maximum(grams[:, -1:, -1:], 1))
        return design, design._completed(x, gone)

    def terms(self, series: list[Series], at: Floats) -> Terms:
        """Return the terms that these predictors give at the points `at`."""
        x, gone = _raw(self.lags, series, harmonic_basis(at - self.origin, self.frequencies), at)
        self._standardize(x)
        return self._completed(x, gone)

    def clipped(self, terms: Terms) -> Terms:
        """Return the terms, kept to the range that they had at the readings."""
        x = np.maximum(terms.x, self.ends[0, :, :, None])
        return terms._replace(x=np.minimum(x, self.ends[1, :, :, None], out=x))

    def _standardize(self, x: Floats) -> None:
        """Standardize ``x[row, term, point]`` in place."""
        x -= self.centre[:, :, None]
        x *= self.factor[:, :, None]
        x[self.factor == 0] = 0.0

    def _completed(self, x: Floats, gone: Bools) -> Terms:
        """Return the terms, after filling the NaN in `x` in place. `gone` is as `_raw` gives it."""
        holes, unused = [], self.factor[:, self.starts[:-1], None] == 0
        for row in np.flatnonzero(np.isnan(x.sum(axis=(1, 2)))).tolist():
            terms = x[row]
            points = np.flatnonzero(np.isnan(terms).any(axis=0))
            precision = Cholesky.of(self.moments[row] + _RIDGE * np.eye(len(terms))).inverse()
            for missing, alike in patterns(np.isnan(terms[:, points])):
                covariance, rest = (
                    given_the_rest(precision, missing).inverse(),
                    terms[:, points[alike]],
                )
                rest[missing] = 0.0
                terms[np.ix_(missing, points[alike])] = -covariance @ precision[missing] @ rest
                holes.append((row, points[alike], missing, covariance))
        return Terms(x, (gone | unused).all(axis=1), holes)


def _raw(
    lags: Sequence[Lags], series: list[Series], waves: Floats, at: Floats
) -> tuple[Floats, Bools]:
    """Return the terms ``[row, term, point]`` before they are standardized, with NaN where unknown.

    ``waves[point, wave]`` are the harmonics. Also return a mask of the ``[row, predictor, point]``
    at which a predictor is absent.
    """
    terms = [predictor.terms(values, at) for predictor, values in zip(lags, series, strict=True)]
    gone = np.stack([np.isnan(part[:, 0]) for part in terms], axis=1)
    for row, k in np.argwhere(gone.any(axis=2)).tolist():
        gone[row, k, gone[row, k].copy()] = lags[k].absent(series[k], row, at[gone[row, k]])
        terms[k][row][:, gone[row, k]] = np.nan  # Its slow means would be stale.
    shared = np.column_stack([waves, np.ones(at.size)]).T.copy()
    terms.append(np.broadcast_to(shared, (len(gone), *shared.shape)))
    x = np.empty((len(gone), sum(part.shape[1] for part in terms), at.size))
    return np.concatenate(terms, axis=1, out=x), gone


def _cycles(line: Line, y: Floats) -> tuple[Floats, Bools]:
    """Return the frequencies that the labels resolve, and whether each row of `y` can use each."""
    at, read, harmonics = (
        line.labels.ravel(),
        np.isfinite(y),
        Harmonics.of(line.all_cycles, _HARMONICS),
    )
    usable = harmonics.resolved(line.spacing(y)[0])
    kept = harmonics.resolved(np.fmin.reduce(line.steps, axis=None, initial=np.inf))
    for period in np.unique(harmonics.periods[kept]):
        parts = (at / period % 1 * _PARTS).astype(int)
        covered = np.all([(read & (parts == part)).any(axis=1) for part in range(_PARTS)], axis=0)
        usable[:, harmonics.periods == period] &= covered[:, None]
    return harmonics.frequencies[kept], usable[:, kept]
