"""The design matrix of one series: its predictors' `Lags`, the phases of its cycles, and a 1."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.geometry.line import Line
from xlipfit.core.models.informed.lags import Lags
from xlipfit.core.models.model import FEWEST, Series
from xlipfit.core.models.patterns import patterns
from xlipfit.kernels.basics import TOLERANCE, row_mean

#: The harmonics of a cycle. It counts if there are readings in all of this many parts of it.
_HARMONICS, _PARTS = 2, 6
#: Added to the terms' correlations, when some are predicted from the others.
_RIDGE = 1e-3


@dataclass(frozen=True)
class Design:
    """Terms are standardized. One that is missing takes its mean given the others, which leaves a
    regression as it would be without that term."""

    #: The predictors that are used, and where each one's present value lies among the terms.
    used: Sequence[int]
    lags: Sequence[Lags]
    present: Ints
    frequencies: Floats
    #: At the readings: each predictor term's mean and deviation, and all terms' range and moments.
    centre: Floats
    size: Floats
    ends: Floats
    moments: Floats
    #: Sorted labels, and what `_terms` gave for them.
    kept: tuple[Floats, Floats, Bools] | None = None

    @classmethod
    def learn(
        cls, line: Line, at: Floats, y: Floats, series: list[Series], keep: bool
    ) -> "Design | None":
        """From readings in order. None if no predictor varies among them."""
        chosen = []
        for k, (clock, values) in enumerate(series):
            if np.isfinite(values + clock).sum() >= FEWEST / 2:
                (own := Lags(clock, values)).find_delay(at, y)
                known = (found := own.at(at)[0])[0, np.isfinite(found[0])]
                if known.size >= FEWEST and np.ptp(known) > TOLERANCE * np.nanmax(np.abs(values)):
                    chosen.append((k, own, found))
        if not chosen:
            return None
        used, lags, terms = zip(*chosen, strict=True)
        present, x = np.cumsum([0, *map(len, terms[:-1])]), np.vstack(terms)
        centre = np.nan_to_num(row_mean(x))
        size = np.sqrt(row_mean((x - centre[:, None]) ** 2))
        size, blank = np.where(size > 0, size, np.inf), np.empty(0)
        design = cls(used, lags, present, _frequencies(line, at), centre, size, blank, blank)
        x = design._standardized(x, at)
        complete = np.isfinite(x).all(axis=1)
        some = x[complete] if complete.sum() > 5 * x.shape[1] else np.nan_to_num(x)
        ends = np.nan_to_num([np.fmin.reduce(x), np.fmax.reduce(x)])
        labels = line.unfolded.x.ravel()
        kept = (labels, *design._terms(labels)) if keep else None
        return replace(design, ends=ends, moments=some.T @ some / len(some), kept=kept)

    @property
    def cycles(self) -> int:
        """Where the terms of the cycles start."""
        return self.centre.size

    def given(self, series: list[Series]) -> "Design":
        return replace(
            self,
            lags=[old.given(series[k].values) for k, old in zip(self.used, self.lags, strict=True)],
            kept=None,
        )

    def _standardized(self, terms: Floats, at: Floats) -> Floats:
        angles, x = (
            np.outer(self.frequencies, at),
            np.empty((at.size, len(terms) + 1 + 2 * self.frequencies.size)),
        )
        own = (terms - self.centre[:, None]) / self.size[:, None]
        np.concatenate([own, np.cos(angles), np.sin(angles), np.ones((1, at.size))], out=x.T)
        return x

    def _terms(self, at: Floats) -> tuple[Floats, Bools]:
        if self.kept is not None:
            labels, x, absent = self.kept
            index = labels.searchsorted(at)
            if (labels.take(index, mode="clip") == at).all():
                return x.take(index, axis=0), absent.take(index)
        terms, absent = [each.at(at)[0] for each in self.lags], np.ones(at.size, bool)
        for own, each in zip(terms, self.lags, strict=True):
            if (gone := np.isnan(own[0])).any():
                gone[gone.copy()] = each.absent(at[gone])
                own[:, gone] = np.nan  # Its slow means would be stale.
            absent &= gone
        return self._standardized(np.vstack(terms), at), absent

    def at(self, at: Floats, slopes: Floats | None = None) -> tuple[Floats, Floats, Bools]:
        """``[point, term]``; the variance that missing terms leave in a regression with these
        `slopes`; and the points where every predictor is absent."""
        (x, absent), variance = self._terms(at), np.zeros(at.size)
        if not np.isnan(x.sum()):
            return x, variance, absent
        rows = np.flatnonzero(np.isnan(x).any(axis=1))
        precision = np.linalg.inv(self.moments + _RIDGE * np.eye(x.shape[1]))
        for missing, some in patterns(np.isnan(x[rows]).T):
            part, inverse = (
                np.nan_to_num(x[rows[some]]),
                np.linalg.inv(precision[missing][:, missing]),
            )
            x[np.ix_(rows[some], missing)] = -part @ precision[:, missing] @ inverse
            variance[rows[some]] = (
                0.0 if slopes is None else slopes[missing] @ inverse @ slopes[missing]
            )
        return x, variance, absent

    def clipped(self, x: Floats) -> Floats:
        return x.clip(*self.ends)


def _frequencies(line: Line, at: Floats) -> Floats:
    step, found = np.median(np.diff(at)), []
    for period, _ in line.all_cycles:
        if np.unique((at / period % 1 * _PARTS).astype(int)).size >= _PARTS:
            found += [
                2 * np.pi * k / period for k in range(1, _HARMONICS + 1) if period > 2 * k * step
            ]
    return np.array(found)
