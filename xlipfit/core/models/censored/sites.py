"""Expectation propagation (Minka, 2001), for a series in which some readings are intervals.

Each interval is replaced by a Gaussian *site*: a pseudo-reading with a variance. The smoother
predicts each such reading from all the others, and the site is moved until it does to that
prediction what truncation to the interval does.
"""

from dataclasses import replace
from typing import Self

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.geometry.line import Line, spacing_of
from xlipfit.core.models.censored.power import Power
from xlipfit.core.models.censored.reference import on_scale
from xlipfit.core.models.series.state_space import StateSpace, StateSpacePosterior
from xlipfit.core.models.series.terms import reweigh
from xlipfit.core.statistics.observations import Observations
from xlipfit.core.statistics.packed import Readings
from xlipfit.core.statistics.truncated import Truncated
from xlipfit.kernels.line.smoother import smooth
from xlipfit.kernels.line.terms import WEIGHT

#: All the sites move at once, so each takes only this share of its step.
_DAMPING = 0.7
#: A site has at least this share of the precision of its prediction.
_WEAKEST = 1e-4
#: No interval counts as further from its prediction than this many deviations.
_SURPRISE = 2.0
#: The precision of the prior for the factor on the reference, whose mean is 1.
_STEADY = 4.0


class Sites:
    """The working state of expectation propagation.

    A *node* is a position with a reading or an interval. Arrays are ``[series, node]``, in order
    along the axis and padded with NaN, or else have an entry for each interval.
    """

    def __init__(self, scaled: Observations[Line], low: Floats, high: Floats) -> None:
        """Start from the standard normal distribution. The arguments are on the model's scale."""
        line, z = scaled.geometry, scaled.values
        present, cells = (
            np.isfinite(z) | ~np.isnan(low),
            line.in_order(np.arange(z.size).reshape(z.shape)),
        )
        self._scaled, self._counts = scaled, present.sum(axis=1)
        first = np.argsort(~present.take(cells), axis=1, kind="stable")[:, : self._counts.max()]
        #: Each node's flat index among the positions, and each interval's among the nodes.
        self.nodes: Ints = np.take_along_axis(cells, first, axis=1)
        self.cells = np.flatnonzero(~np.isnan(low.take(self.nodes)))
        self._x = np.where(present, line.labels, np.nan).take(self.nodes)
        self._repeated = np.diff(self._x, prepend=np.nan) == 0
        self._z, self._ends = (
            z.take(self.nodes),
            [end.take(self.nodes.take(self.cells)) for end in (low, high)],
        )
        self._stated = (
            np.zeros(self._z.shape)
            if scaled.variances is None
            else scaled.variances.take(self.nodes)
        )
        self.reference, self._unexplained = np.zeros((2, *self._z.shape))
        #: Each site's precision, and its pseudo-reading times that precision.
        self._precision, self._weighted = self._matched(
            np.zeros(self.cells.size), np.ones(self.cells.size)
        )
        self._first_doubts = self._doubts

    @classmethod
    def of(
        cls, plain: Observations[Line], low: Floats, high: Floats, power: Power, amounts: Bools
    ) -> Self:
        """Return the sites of some readings and intervals, which are first put on the `power`."""
        y, rows, stated = plain.values, np.arange(len(low))[:, None], plain.variances
        z = power.forward(y, rows)
        if stated is not None:
            stated = np.nan_to_num((power.forward(y + np.sqrt(stated), rows) - z) ** 2)
        scaled = replace(on_scale(plain, power, amounts), values=z, variances=stated)
        return cls(scaled, power.forward(low, rows), power.forward(high, rows))

    def _matched(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Truncate these predictions, and return the sites that would have the same effect."""
        self._predicted = mean, np.sqrt(variance)
        self._means, self._doubts = Truncated.of(*self._predicted, *self._ends).moments()
        precision = np.maximum(1 / self._doubts - 1 / variance, _WEAKEST / variance)
        return precision, self._means * (precision + 1 / variance) - mean / variance

    def unpacked(self, values: Floats, at_intervals: Floats | None = None) -> Floats:
        """Return the nodes' `values`, or any others `at_intervals`, as ``[series, position]``."""
        out = np.full(self._scaled.values.shape, np.nan)
        out.put(self.nodes, values)
        if at_intervals is not None:
            out.put(self.nodes.take(self.cells), at_intervals)
        return out

    def completed(self) -> Observations[Line]:
        """Return the record, with its mean in each interval."""
        return self._scaled.holding(self.unpacked(self._z, self._means))

    def marginals(self) -> Truncated:
        """Return the distribution in each interval, given all the other readings.

        Real errors have heavier tails than normal ones, which would squeeze a value that was not
        expected right against its limit. So the deviation is raised for such a value.
        """
        mean, sd = self._predicted
        surprise = np.abs(mean - np.clip(mean, *self._ends))
        return Truncated.of(mean, np.maximum(sd, surprise / _SURPRISE), *self._ends)

    @property
    def narrowing(self) -> Floats:
        """The variance in each interval at the start, over that given all the other readings."""
        return self._first_doubts / self._doubts

    def follow(self, mean: Floats, sd: Floats) -> None:
        """Take a new reference, which has this mean and deviation at each position."""
        self.reference, self._unexplained = (
            np.nan_to_num(v.take(self.nodes)) for v in (mean, sd**2)
        )

    def _pseudo_readings(self, terms: Floats) -> tuple[Floats, Floats]:
        """Return what the process is to explain at each node, and the variance of that."""
        z, stated = self._z.copy(), self._stated.copy()
        z.put(self.cells, self._weighted / self._precision)
        stated.put(self.cells, 1 / self._precision)
        # The noise has a memory, so a second reading at one position needs noise of its own.
        stated += self._unexplained + self._repeated * terms[:, :1, WEIGHT]
        return z - self.reference, np.where(np.isnan(z), 0.0, stated)

    def rescale_reference(self, terms: Floats) -> Floats:
        """Multiply each reference by its generalized least-squares factor, and return that.

        A regression on a completed record is too flat, and would steepen only over many rounds.
        """
        rest, stated = self._pseudo_readings(terms)
        explained = self.reference + 0 * rest
        mean, variance, _, _ = smooth(self._x, explained, self._counts, terms, False, stated)
        weights = (explained - mean) / variance
        step = np.nansum(weights * rest, axis=1) / (
            np.nansum(weights * explained, axis=1) + _STEADY
        )
        self.reference = self.reference * (1 + step[:, None])
        return np.asarray(1 + step)

    def update(self, terms: Floats, learnable: Bools) -> None:
        """Move every site one step. The `learnable` series' weights in `terms` move too."""
        rest, stated = self._pseudo_readings(terms)
        smoothed = smooth(self._x, rest, self._counts, terms, True, stated)
        mean = smoothed.mean.take(self.cells) + self.reference.take(self.cells)
        variance = np.maximum(smoothed.variance.take(self.cells) - 1 / self._precision, 1e-8)
        precision, weighted = self._matched(mean, variance)
        self._precision += _DAMPING * (precision - self._precision)
        self._weighted += _DAMPING * (weighted - self._weighted)
        if learnable.any():
            fixed = terms[~learnable]
            reweigh(terms, smoothed, np.arange(len(terms)), np.zeros(1))
            terms[~learnable] = fixed

    def process(self, terms: Floats) -> StateSpacePosterior:
        """Return the posterior of the process with these `terms`, given the readings and sites."""
        rest, stated = map(self.unpacked, self._pseudo_readings(terms))
        readings = Readings.of(replace(self._scaled, values=rest, variances=stated))
        no = np.zeros(len(terms), bool)
        spacing = spacing_of(readings.x, readings.size)[0]
        return StateSpacePosterior(
            StateSpace(terms[:, 0], terms[:, 1:], spacing, np.inf, no, no), readings
        )
