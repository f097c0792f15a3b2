"""A predictor's present value and its past, as the terms of a distributed-lag regression."""

from copy import copy

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.geometry.folding import sort_positions
from xlipfit.kernels.basics import row_mean
from xlipfit.kernels.line.decay import exponential_means

#: Half-lives grow by this factor, up to this share of the record.
_RATIO, _SHARE = 3.0, 1 / 6
#: A predictor is absent in a gap of more steps than this.
_BRIDGED = 4.5
#: A delay is sought up to this many steps, and counts at this many standard errors.
_FURTHEST, _CLEAR = 400, 5.0


class Lags:
    """Rows of one predictor, on a shared clock. Its terms are the value, that a step earlier, that
    at any delay, and exponential means with half-lives of 1, 3, 9, ... steps, up to `longest`."""

    def __init__(self, clock: Floats, values: Floats, longest: float = np.inf) -> None:
        self._clock, order = sort_positions(clock[placed := np.isfinite(clock)])
        self._order = np.flatnonzero(placed)[order]
        self._level = row_mean(x := np.atleast_2d(values).take(self._order, axis=1))[:, None]
        self._x = x - self._level
        steps = np.diff(self._clock)
        self._step = float(np.median(steps[steps > 0])) if steps.any() else 1.0
        longest = max(min(longest, _SHARE * self._clock.size), 1)
        self._rates = np.log(2) / _RATIO ** np.arange(int(np.log(longest) / np.log(_RATIO) + 1.01))
        self._delays: Ints | None = None

    def __len__(self) -> int:
        return 2 + (self._delays is not None) + len(self._rates)

    def given(self, values: Floats) -> "Lags":
        other = copy(self)
        other._x = np.atleast_2d(values).take(self._order, axis=1) - self._level
        return other

    def find_delays(self, at: Floats, y: Floats) -> None:
        """For each row, that of the clearest peak in the cross-correlation of its steps with those
        of `y`. Without one, that term is zero."""
        from scipy import fft

        size, read, self._delays = self._clock.size, np.isfinite(y), np.zeros(len(y), int)
        if (most := min(_FURTHEST, size // 8)) < 2:
            return
        cells = (
            self._clock.searchsorted(at - self._step / 2) + (size + 1) * np.arange(len(y))[:, None]
        )
        sums, counts = (
            np.bincount(cells.ravel(), each.ravel(), len(y) * (size + 1)).reshape(len(y), -1)
            for each in (np.fmax(y, 0.0) + np.fmin(y, 0.0), read)
        )
        steps, length = (
            np.diff([(sums / counts)[:, :size], self._x]),
            fft.next_fast_len(size + most, real=True),
        )
        ours, theirs = fft.rfft(np.fmax(steps, 0.0) + np.fmin(steps, 0.0), length)
        lags = np.append(np.arange(most), -np.arange(1, most // 4))  # A clock may be offset.
        products = np.abs(fft.irfft(ours * theirs.conj(), length)[:, lags])
        clear = products.max(axis=1) > _CLEAR * 1.48 * np.median(products, axis=1)
        self._delays = (best := lags[products.argmax(axis=1)]) * (clear & (best != 1))

    def at(self, points: Floats) -> Floats:
        """``[row, term, point]``, by linear interpolation; NaN where it is unknown."""
        table, index = (
            np.empty((len(self._x), len(self), self._clock.size)),
            np.arange(self._clock.size),
        )
        exponential_means(self._clock / self._step, self._x, self._rates, table)
        table[:, 0], table[:, 1] = self._x, self._x.take(index - 1, axis=1, mode="clip")
        for row, delay in enumerate(() if self._delays is None else self._delays):
            table[row, 2] = self._x[row].take(index - delay, mode="clip") if delay else 0.0
        if np.array_equal(points, self._clock):
            return table
        before, after, weight = self._around(self._clock, points)
        first = table.take(before, axis=2)
        return np.asarray(first + (table.take(after, axis=2) - first) * weight)

    def absent(self, row: int, points: Floats) -> Bools:
        """Where that row has nothing nearby."""
        clock = self._clock[np.isfinite(self._x[row])]
        return (
            np.isnan(self._around(clock, points)[2]) if clock.size else np.ones(points.size, bool)
        )

    def _around(self, clock: Floats, points: Floats) -> tuple[Ints, Ints, Floats]:
        """The entries on each side, and the later one's weight. An end holds for under a step."""
        after = np.minimum(clock.searchsorted(points), clock.size - 1)
        before = np.where(clock[after] <= points, after, np.maximum(after - 1, 0))
        width = clock[after] - clock[before]
        weight = np.where(width > 0, (points - clock[before]) / width, 0.0)
        beyond = np.maximum(clock[0] - points, points - clock[-1]) > 0.999 * self._step
        return before, after, np.where(beyond | (width > _BRIDGED * self._step), np.nan, weight)
