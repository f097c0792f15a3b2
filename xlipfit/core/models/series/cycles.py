"""Harmonic regression, at the frequencies that the axis suggests and at the periodogram's peaks.

Peaks are sought in rounds, each on what the last round left, as in the CLEAN algorithm (Roberts,
Lehár and Dreher, 1987). Frequencies are angular, and a frequency of 0 stands for no cycle.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from xlipfit._types import Bools, Floats
from xlipfit.core.geometry.line import Cycle
from xlipfit.core.statistics.harmonics import Harmonics
from xlipfit.core.statistics.packed import Packed
from xlipfit.kernels.basics import row_mean
from xlipfit.kernels.line.harmonics import remove_cycles

#: The most rounds of the search. Strong tides hide weak ones until they are removed.
_ROUNDS = 4
#: The most peaks that are taken in each round.
_EACH_ROUND = 6
MOST_FOUND = _ROUNDS * _EACH_ROUND
#: The readings must span this many periods of a cycle that the axis suggests.
SPANNED = 0.9
#: They must span this many periods of it if the series wanders.
_REPEATED = 1.9
#: They must span this many periods of a cycle that is found in the periodogram.
_FOUND = 3
#: A peak's background is the mean log power within this many Fourier frequencies of it.
_BACKGROUND = 12
#: The background reaches as far as the peak's own frequency over this number, if that is further.
#: It is then wider than a crowd of tides.
_RELATIVE = 6
#: A new peak must lie this many Fourier frequencies from any known one. The distance is small
#: because tides crowd together in short records.
_RESOLVED = 0.8
#: White noise gives a false peak in one series out of this many.
_FALSE_ALARM = 150
#: The periodogram's grid has at most this many cells for each reading, however far apart bursts of
#: readings lie.
_CELLS = 16
#: The grid is at least this many times as long as the record, so that its ends do not meet.
_PADDING = 1.3


def find_cycles(
    series: Packed, suggested: Sequence[Cycle], wandering: Bools
) -> tuple[Floats, Floats]:
    """Return the readings less their cycles, in the shape of ``series.y``, and those cycles.

    ``cycles[series, cycle, 3]`` holds each frequency and the coefficients of its cosine and sine,
    as `remove_cycles` has them. `suggested` are the cycles that the axis suggests.

    `wandering` marks the series that do not return to their mean. The shape of such a series would
    pass for one long cycle or, on uneven levels, for short ones. So its cycles must repeat, and be
    resolved at its mean spacing.
    """
    coarse = np.maximum(series.spacing, wandering * series.extent / (series.size - 1))
    series = series._replace(spacing=coarse)
    frequencies = _suggested(series, suggested, np.where(wandering, _REPEATED, SPANNED)[:, None])
    rows = np.arange(len(frequencies))
    fixed = frequencies.shape[1]
    cycles = np.zeros((rows.size, fixed + MOST_FOUND, 3))
    cycles[:, :fixed, 0] = frequencies
    trend = _trend(series)
    rest = series.y - trend
    if fixed:  # Otherwise a first call would compile the kernel for nothing.
        remove_cycles(series.offsets, rest, series.size, cycles, fixed)
    for start in range(fixed, cycles.shape[1], _EACH_ROUND):
        new = _from_periodogram(series.holding(rest).rows(rows), cycles[rows, :start, 0])
        cycles[rows, start : start + _EACH_ROUND, 0] = new
        rows = rows[new[:, 0] > 0]
        if not rows.size:
            break
        active_rest = rest[rows]
        active_cycles = cycles[rows]
        for _ in range(2):  # A second pass lets neighbouring peaks adjust to each other.
            remove_cycles(
                series.offsets[rows], active_rest, series.size[rows], active_cycles, fixed
            )
        rest[rows] = active_rest
        cycles[rows] = active_cycles
    return rest + trend, cycles


def _suggested(series: Packed, suggested: Sequence[Cycle], spanned: Floats) -> Floats:
    """Return ``frequencies[series, harmonic]`` of the suggested cycles, lowest harmonics first.

    An entry is 0 if it repeats an earlier frequency, if the series is too coarse to show it, or if
    the series covers fewer periods of its cycle than ``spanned[series, 1]``.
    """
    harmonics = Harmonics.of(suggested)
    frequencies, extent = harmonics.frequencies, series.extent[:, None]
    shown = harmonics.resolved(series.spacing) & (extent >= spanned * harmonics.periods)
    for k in range(frequencies.size):
        same = np.abs(frequencies[:k] - frequencies[k]) * extent < 1
        shown[:, k] &= ~(same & shown[:, :k]).any(axis=1)
    return np.asarray(frequencies * shown)


def _trend(series: Packed) -> Floats:
    """Return each series' least-squares line at its readings, in the shape of ``series.y``.

    The line is removed first, because its own spectrum would bury the slower cycles.
    """
    x, y = series.offsets, series.y
    return np.asarray(row_mean(y)[:, None] + x * (row_mean(x * y) / row_mean(x * x))[:, None])


def _from_periodogram(series: Packed, known: Floats) -> Floats:
    """Return the frequencies of each series' strongest new peaks, as ``[series, _EACH_ROUND]``.

    Peaks near ``known[series, cycle]`` are not new, and unused entries are 0. The periodogram is
    that of the readings summed onto a regular grid.
    """
    steps = np.maximum(series.spacing, series.extent / (_CELLS * series.size))
    sizes = 2 ** np.ceil(np.log2(_PADDING * series.extent / steps)).astype(int)
    frequencies = np.zeros((len(steps), _EACH_ROUND))
    for size in np.unique(sizes):
        rows = np.flatnonzero(sizes == size)
        subset = series.rows(rows)
        step = steps[rows, None]
        cells = np.fmin((subset.x - subset.x[:, :1]) / step + 0.5, size).astype(int)
        cells += (size + 1) * np.arange(rows.size)[:, None]  # The last cell takes the padding.
        grid = np.bincount(cells.ravel(), subset.y.ravel(), rows.size * (size + 1))
        spectrum = fft.rfft(grid.reshape(rows.size, -1)[:, :-1])
        logs = np.log(spectrum.real**2 + spectrum.imag**2 + 1e-12)
        unit = 2 * np.pi / (size * step)
        widths = size * step / subset.extent[:, None]
        frequencies[rows] = unit * _peaks(logs, known[rows] / unit, widths)
    return frequencies


def _peaks(logs: Floats, known: Floats, widths: Floats) -> Floats:
    """Return the bins of the highest significant peaks, as ``[series, peak]``, padded with 0.

    ``logs[series, bin]`` is the log periodogram. Peaks near the bins ``known[series, cycle]`` are
    left out. A Fourier frequency is ``widths[series, 1]`` bins wide.

    Over its background, a periodogram is exponential, and the mean of its log is too low by Euler's
    constant. So the greatest of m bins passes ``log(m · _FALSE_ALARM)`` only once in `_FALSE_ALARM`
    series.
    """
    size = logs.shape[1]
    sums = logs.cumsum(axis=1).ravel()
    tops = logs == ndimage.maximum_filter1d(logs, 3, mode="mirror")
    cells = np.flatnonzero(tops)
    rows, bins = np.divmod(cells, size)
    width = widths[rows, 0]
    first = cells - bins
    # Near 0 the window stays about its bin, or a red spectrum would pass for a peak.
    reach = np.maximum((_BACKGROUND * width).astype(int), bins // _RELATIVE)
    start = np.maximum(bins - reach - 1, 0)
    stop = np.minimum(bins + reach, 3 * bins + 1)
    stop = np.minimum(stop, size - 1)
    heights = logs.take(cells) - (sums[first + stop] - sums[first + start]) / (stop - start)
    clear = heights > np.log(np.log(size * _FALSE_ALARM)) + np.euler_gamma
    clear = np.flatnonzero(clear & (bins >= (_FOUND * width).astype(int)))
    apart = np.abs(known[rows[clear]] - bins[clear, None]) > _RESOLVED * width[clear, None]
    new = clear[apart.all(axis=1)]
    new = new[np.lexsort([-logs.take(cells[new]), rows[new]])]
    ranks = np.arange(new.size) - rows[new].searchsorted(rows[new])
    out = np.zeros((len(logs), _EACH_ROUND + 1))
    out[rows[new], np.minimum(ranks, _EACH_ROUND)] = bins[new]
    return out[:, :-1]
