"""The quick cycles of a long series, which are taken out before it is smoothed.

The smoother's time grows with the square of its states, and each steady cycle adds two. But a
record that holds many periods of a cycle leaves all but no doubt of it. Such a cycle is estimated
once, by regression, and is then taken as known.
"""

from typing import NamedTuple, Self

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.statistics.packed import Packed
from xlipfit.kernels.basics import row_mean
from xlipfit.kernels.lanes import LANES
from xlipfit.kernels.line.harmonics import remove_cycles, sum_of_cycles
from xlipfit.kernels.line.terms import FREQUENCY, RATE

#: A cycle is known if there are this many readings, and they would span so many of its periods.
_LONG, _PERIODS = 8192, 64
#: Two readings follow each other if their distance is the usual one, to within this share.
_EVEN = 0.1


def slowest_known(count: Ints | Floats, spacing: Floats) -> Floats:
    """Return the least frequency of a known cycle, for series with this `count` of readings."""
    return np.where(count >= _LONG, 2 * np.pi * _PERIODS / (count * spacing), np.inf)


class Known(NamedTuple):
    """The known cycles of some series."""

    #: Each series' `slowest_known`.
    slowest: Floats
    #: ``[series, cycle, 3]``: each angular frequency, and the coefficients of its cosine and sine.
    cycles: Floats

    @classmethod
    def among(cls, cycles: Floats, slowest: Floats) -> Self:
        """Return those of the `cycles` that are at least as quick as each series' `slowest`."""
        return cls(slowest, cycles * (cycles[:, :, :1] >= slowest[:, None, None]))

    def of_rows(self, rows: Ints | slice | Bools) -> "Known":
        """Return the cycles of only these series."""
        return Known(self.slowest[rows], self.cycles[rows])

    def marks(self, terms: Floats) -> Bools:
        """Return whether each of ``terms[series, term, 4]`` is a known cycle."""
        quick = terms[:, :, FREQUENCY] >= self.slowest[:, None]
        return np.asarray(quick & (terms[:, :, RATE] == 0))

    def without(self, terms: Floats) -> Floats:
        """Return a copy of the `terms` in which the known cycles have no weight."""
        return np.where(self.marks(terms)[:, :, None], 0.0, terms)

    def at(self, x: Floats) -> Floats:
        """Return the sum of the cycles at the positions ``x[series, node]``."""
        return sum_of_cycles(x, self.cycles)


def whitened_amplitudes(series: Packed, rest: Floats, quick: Floats) -> Floats:
    """Return the `quick` cycles as generalized least squares has them, with phases from zero.

    `quick` and `rest` come from ordinary least squares, with phases from the mean position. That
    estimate is poor where gaps let slow variation leak into a quick cycle. So it is corrected by a
    regression on ``rest[t] - rho · rest[t - 1]`` (Cochrane and Orcutt, 1949).
    """
    quick = quick.copy()
    for row in np.flatnonzero(quick[:, :, 0].any(axis=1)):
        x, step, omega = series.offsets[row], series.spacing[row], quick[row, :, 0]
        later = 1 + np.flatnonzero(np.abs(np.diff(x) / step - 1) < _EVEN)
        waves = quick[row, :, 1] - 1j * quick[row, :, 2]
        if 8 * later.size >= _LONG:
            centred = rest[row] - row_mean(rest[[row]])
            now, before = centred[later], centred[later - 1]
            rho = max(2 * (now @ before) / (now @ now + before @ before + 1e-300), 0.0)
            packed = np.pad(
                [x[later], now - rho * before], [(0, 0), (0, LANES)], constant_values=np.nan
            )
            more = quick[[row]] * [1, 0, 0]
            for _ in range(2):  # A second pass lets neighbouring cycles adjust to each other.
                remove_cycles(packed[:1], packed[1:], np.array([later.size]), more, omega.size)
            gains = np.where(omega > 0, 1 - rho * np.exp(-1j * omega * step), 1.0)
            waves += (more[0, :, 1] - 1j * more[0, :, 2]) / gains
        waves *= np.exp(-1j * omega * (series.x[row, 0] - x[0]))
        quick[row, :, 1], quick[row, :, 2] = waves.real, -waves.imag
    return quick
