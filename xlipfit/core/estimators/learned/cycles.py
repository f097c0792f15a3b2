"""The cycles of each series: those that the axis suggests, and any others in its spectrum."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from xlipfit._types import Floats
from xlipfit.core.geometry.interface import row_mean
from xlipfit.core.geometry.line import Cycle
from xlipfit.kernels.line import harmonics

#: New cycles are sought in rounds, each on what the last left.
_ROUNDS, _EACH_ROUND = 4, 6
#: A cycle costs two numbers, and needs this many readings.
_READINGS_EACH = 4
#: The readings must span this many periods of a suggested cycle, and of any other.
_SUGGESTED, _FOUND = 0.9, 3


def find_cycles(
    x: Floats, y: Floats, spacing: Floats, extent: Floats, suggested: Sequence[Cycle]
) -> tuple[Floats, Floats]:
    """Rows as `harmonics` has them, and what they leave of `y`."""
    room = np.isfinite(y).sum(axis=1)[:, None] // _READINGS_EACH
    paces = _suggested_paces(spacing, extent, suggested)
    fixed = paces.shape[1]
    cycles = np.zeros((len(y), fixed + _ROUNDS * _EACH_ROUND, 3))
    cycles[:, :fixed, 0] = paces * (np.cumsum(paces > 0, axis=1) <= room)
    trend = _trend(x, y)
    rest, rows = y - trend, np.arange(len(y))
    for _ in range(2 if fixed else 0):
        harmonics.remove_cycles(x, rest, spacing, cycles, fixed)
    for start in range(fixed, cycles.shape[1], _EACH_ROUND):
        new = _peaks(x, rest[rows], spacing[rows], extent[rows], cycles[rows, :, 0])
        used = (cycles[rows, :, 0] > 0).sum(axis=1, keepdims=True)
        new *= used + np.arange(_EACH_ROUND) < room[rows]
        cycles[rows, start : start + _EACH_ROUND, 0] = new
        rows = rows[new[:, 0] > 0]
        if not rows.size:
            break
        some, theirs = rest[rows], cycles[rows]
        for _ in range(2):
            harmonics.remove_cycles(x, some, spacing[rows], theirs, fixed)
            more = _trend(x, some)
            some, trend[rows] = some - more, trend[rows] + more
        rest[rows], cycles[rows] = some, theirs
    return cycles, rest + trend


def _suggested_paces(spacing: Floats, extent: Floats, suggested: Sequence[Cycle]) -> Floats:
    """Lowest harmonics first, each once, and 0 where a series is too short or too coarse."""
    pairs = sorted((k, period) for period, most in suggested for k in range(1, most + 1))
    orders, periods = np.array(pairs).reshape(-1, 2).T
    paces = 2 * np.pi * orders / periods
    # A month of 31 days is still taken to resolve a sixth of the year.
    seen = (paces * spacing[:, None] < 1.02 * np.pi) & (extent[:, None] >= _SUGGESTED * periods)
    for k in range(paces.size):
        same = np.abs(paces[:k] - paces[k]) * extent[:, None] < 1
        seen[:, k] &= ~(same & seen[:, :k]).any(axis=1)
    return np.asarray(paces * seen)


def _trend(x: Floats, y: Floats) -> Floats:
    """The least-squares line, whose own spectrum would bury the slower cycles."""
    offsets = x - row_mean(np.where(np.isnan(y), np.nan, x))[:, None]
    level, square = row_mean(y)[:, None], np.where(np.isnan(y), np.nan, offsets**2)
    return np.asarray(level + offsets * (row_mean(offsets * y) / row_mean(square))[:, None])


def _peaks(x: Floats, y: Floats, spacing: Floats, extent: Floats, known: Floats) -> Floats:
    """The paces of the strongest new peaks that noise would seldom make, padded with 0."""
    # Readings in distant bursts would need a vast grid, so their cells are coarser.
    steps = np.maximum(spacing, extent / (16 * np.isfinite(y).sum(axis=1)))
    sizes = 2 ** np.ceil(np.log2(1.3 * extent / steps + 8)).astype(int)
    paces = np.zeros((len(y), _EACH_ROUND))
    for size in np.unique(sizes):
        rows = np.flatnonzero(sizes == size)
        spectrum = fft.rfft(harmonics.on_grid(x, y[rows], steps[rows], size))
        bin_pace = 2 * np.pi / (size * steps[rows])
        paces[rows] = harmonics.peaks(
            np.log(spectrum.real**2 + spectrum.imag**2 + 1e-12), known[rows] / bin_pace[:, None],
            size * steps[rows] / extent[rows], _FOUND, _EACH_ROUND,
        ) * bin_pace[:, None]  # fmt: skip
    return paces
