"""One Gaussian model of many series, solved for all their gaps together.

Each series is predicted from some that come before it. What that leaves, its innovation, is
independent of the others', and has a rhythm of its own in time.
"""

from typing import NamedTuple

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.kernels.basics import TOLERANCE
from xlipfit.kernels.tree.chain import sweep, unwhiten, whiten


class Chain(NamedTuple):
    earlier: Ints
    weights: Floats
    deviation: Floats

    def sweep(
        self, values: Floats, gaps: Floats, back: bool = False, solve: bool = False
    ) -> Floats:
        return sweep(values, *self, gaps, back, solve)


class Rhythm(NamedTuple):
    """For each level: its autoregression, and the patterns that take off what they explain."""

    levels: Ints
    kept: Floats
    scales: Floats
    patterns: list[Floats]

    def weigh(self, innovations: Floats) -> Floats:
        """Multiply by the inverse of their covariance in time, in place."""
        whiten(innovations, self.levels, self.kept, self.scales, False)
        starts = np.searchsorted(self.levels, np.arange(len(self.patterns) + 1))
        for level, patterns in enumerate(self.patterns):
            part = innovations[starts[level] : starts[level + 1]]
            part -= part @ patterns @ patterns.T
        whiten(innovations, self.levels, self.kept, self.scales, True)
        return innovations


def descend(filled: Floats, gaps: Floats, chain: Chain, rhythm: Rhythm, steps: int) -> None:
    """Conjugate gradients on the gaps, in place."""

    def slope(values: Floats) -> Floats:
        return chain.sweep(rhythm.weigh(chain.sweep(values, gaps)), gaps, back=True) * gaps

    pull, direction, before = -slope(filled), np.zeros(filled.shape), np.inf
    for _ in range(steps):
        guess = chain.sweep(pull, gaps, back=True, solve=True)
        unwhiten(guess, gaps, rhythm.levels, rhythm.kept, rhythm.scales)
        guess = chain.sweep(guess, gaps, solve=True)
        size = float(np.vdot(pull, guess))
        if not size > TOLERANCE**2:
            break
        direction *= size / before
        direction += guess
        change, before = slope(direction), size
        step = size / np.vdot(direction, change)
        filled += step * direction
        pull -= step * change
