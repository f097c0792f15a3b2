"""Runs of equal values, and how long the longest of them can be expected to be."""

from typing import NamedTuple, Self

import numpy as np

from xlipfit._types import Array, Bools, Floats, Ints

#: A run is too long if it is this many times the longest that is expected. The margin is wide
#: because real runs have a longer tail than the geometric distribution.
MARGIN = 3.0
#: The longest of some runs may be faults too, so their lengths are capped at this quantile.
_TRUSTED = 0.97
#: Short series are screened by the hundred, so each counts as having at least this many readings.
_SHORTEST = 1000


class Runs(NamedTuple):
    """Where each run of one series starts, its length and its value."""

    starts: Ints
    lengths: Ints
    values: Array

    @classmethod
    def of(cls, y: Array) -> Self:
        """Return the runs of a series that has no gaps."""
        starts = np.flatnonzero(np.append(True, y[1:] != y[:-1])[: y.size])
        return cls(starts, np.diff(starts, append=y.size), y[starts])

    def spread(self, marks: Bools) -> Bools:
        """Return, for each reading, the entry that ``marks[run]`` has for its run."""
        return np.repeat(marks, self.lengths)


def longest_run(repeats: Array | float, trials: Array | float, count: int) -> Floats:
    """Return the expected length of the longest run in a series of `count` readings.

    If a reading repeats the last with the chance p, that is about ``1 + log(count) / -log(p)``
    (Schilling, 1990). Laplace's rule estimates p from the `repeats` in some `trials`.
    """
    return np.asarray(1 + np.log(max(count, _SHORTEST)) / -np.log((repeats + 1) / (trials + 2)))


def longest_like(lengths: Ints, count: int) -> float:
    """Return `longest_run` for runs that are like these `lengths`, or zero if there are none."""
    if not lengths.size:
        return 0.0
    rank = int(_TRUSTED * (lengths.size - 1))
    total = np.minimum(lengths, np.partition(lengths, rank)[rank]).sum()
    return float(longest_run(total - lengths.size, total, count))
