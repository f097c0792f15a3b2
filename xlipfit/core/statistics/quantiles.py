"""Empirical distributions, each held as a fixed number of its order statistics."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri

from xlipfit._types import Floats, Ints
from xlipfit.kernels.distribution import AT_END, sorted_rows

#: The order statistics that are kept of one sample. Four of them mark the ends of its two atoms.
KNOTS = 64


class Quantiles(NamedTuple):
    """In each sample, ``values[sample, knot]`` has the rank ``ranks[sample, knot]``, from 0.

    The ranks are evenly spaced as normal scores, so the tails are kept in most detail. A small
    sample is kept whole. The values in between lie on straight lines. An empty sample has the rank
    -1 throughout.
    """

    ranks: Floats
    values: Floats

    @classmethod
    def of(cls, samples: Ints, values: Floats, count: int, knots: int = KNOTS) -> Self:
        """Return the quantiles of `count` samples. Value k belongs to sample ``samples[k]``."""
        table, sizes = sorted_rows(samples, values, count)
        low, high = (
            np.bincount(samples[way * values >= AT_END], minlength=count)[:, None]
            for way in (-1, 1)
        )
        last, steps = sizes[:, None] - 1, np.arange(knots - 4)
        between = sizes[:, None] - low - high
        shares = ndtr(np.linspace(1, -1, steps.size) * ndtri(1 / np.maximum(between, 3)))
        shares = (shares - shares[:, :1]) / (shares[:, -1:] - shares[:, :1])
        inner = np.minimum(steps, between - 1) + np.rint(shares * (between - steps.size).clip(0))
        ranks = np.hstack([0 * low, low - 1, low + inner, last + 1 - high, last])
        ranks = np.minimum(np.maximum(ranks, 0), last)
        kept = np.take_along_axis(table, ranks.astype(int), axis=1)
        return cls(ranks, np.where(last < 0, 0.0, kept))

    @property
    def sizes(self) -> Ints:
        """The number of values in each sample."""
        return self.ranks[:, -1].astype(np.int64) + 1

    def of_rows(self, samples: Ints) -> Self:
        """Return the quantiles of only these samples."""
        return type(self)(self.ranks[samples], self.values[samples])

    def table(self) -> Floats:
        """Return ``[sample, rank]``: all the values of each sample, padded with infinity."""
        sizes = self.sizes
        table, used = np.full((sizes.size, sizes.max(initial=1)), np.inf), sizes > 0
        if used.any():
            knots = (self.ranks + (sizes.cumsum() - sizes)[:, None])[used]
            every = np.interp(np.arange(sizes.sum()), knots.ravel(), self.values[used].ravel())
            table[np.arange(table.shape[1]) < sizes[:, None]] = every
        return table

    def shares_under(self, samples: Ints, values: Floats) -> Floats:
        """Return the rank of each new value within its sample, as a share from 0 to 1."""
        width = size = self.ranks.shape[1]
        before = samples * width
        while size > 1:  # A binary search for the last knot under each value.
            half = size // 2
            before += half * (self.values.take(before + half) < values)
            size -= half
        after = np.minimum(before + 1, (samples + 1) * width - 1)
        start, stop = self.values.take(before), self.values.take(after)
        rank, next_rank = self.ranks.take(before), self.ranks.take(after)
        passed = (values - start) / np.where(stop > start, stop - start, np.inf)
        under = (rank + 1 + np.fmax(passed * (next_rank - rank - 1), 0.0)) * (values > start)
        return np.asarray((under + 0.5) / (self.sizes[samples] + 1))
