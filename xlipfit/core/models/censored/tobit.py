"""A Tobit model in time, and what it says of each reading that is known only to lie in an interval.

On a Box-Cox `Power`, a series is a `Reference` plus a `StateSpace` process. `Sites` stand in for
the intervals. In learning, each pass over those also moves the process's weights towards the
greatest likelihood, and the reference is estimated again from the completed record.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from xlipfit._types import Bools, Floats
from xlipfit.core.geometry.line import Cycle, Line
from xlipfit.core.models.censored.power import Power
from xlipfit.core.models.censored.reference import Reference, find_amounts, is_informed
from xlipfit.core.models.censored.sites import Sites
from xlipfit.core.models.select import can_learn
from xlipfit.core.models.series.state_space import StateSpace, StateSpacePosterior
from xlipfit.core.statistics.observations import Observations, Prediction, Use
from xlipfit.core.statistics.packed import Packed, Readings
from xlipfit.core.statistics.truncated import Truncated
from xlipfit.kernels.basics import summarize
from xlipfit.kernels.line.terms import RATE, WEIGHT

#: The reference is estimated this many times. This many passes come first, and after each.
_ROUNDS, _PASSES = 3, 4


class Latent(NamedTuple):
    """What the model says of some censored readings, which are listed row by row."""

    power: Power
    #: The distribution of each one on that scale, given all the others.
    marginals: Truncated
    #: The factor by which those others have lowered its variance.
    narrowing: Floats
    #: The process given the sites, whose draws have the correlation of their errors.
    process: StateSpacePosterior


@dataclass(frozen=True)
class Tobit:
    """The parameters. Its methods take the readings, and intervals from `low` to `high`.

    Those are ``[location, position]``, and NaN wherever there is no interval.
    """

    power: Power
    #: For amounts that are often zero, the value under which each location reads zero. Else NaN.
    faint: Floats
    #: ``[location, predictor]``: which predictors take the power too.
    amounts: Bools
    #: The reference, if there is any, and each location's factor on it.
    reference: Reference | None
    factor: Floats
    process: StateSpace

    @classmethod
    def learn(cls, observations: Observations[Line], low: Floats, high: Floats) -> Self:
        """Learn the model. Every location needs at least one plain reading."""
        y, cycles = observations.values, observations.geometry.all_cycles
        _, least, greatest = summarize(y)
        amounts = (least >= 0) & (greatest > 0) & ~((low < 0) | (high <= 0)).any(axis=1)
        faint = np.min(y, axis=1, where=y > 0, initial=np.inf) / 2
        faint = np.where(amounts & (least == 0), faint, np.nan)
        plain, low, high = _with_zeros_censored(observations, low, high, faint)
        reliable, line = plain.reliable().values, plain.geometry
        reliable = np.where(
            np.isfinite(reliable).any(axis=1, keepdims=True), reliable, plain.values
        )
        power = Power.learn(
            line.in_order(reliable), line.in_order(low), line.in_order(high), amounts
        )
        powered, learnable = find_amounts(plain), can_learn(reliable)
        sites, reference = Sites.of(plain, low, high, power, powered), None
        for turn in range(1 + _ROUNDS * is_informed(observations)):
            completed, factor = sites.completed(), np.ones(len(y))
            if turn:
                reference, explained = Reference.learn(completed)
                sites.follow(*explained)
            if turn < 2:
                rest = completed.holding(completed.values - sites.unpacked(sites.reference))
                terms = _first_terms(rest, learnable, cycles)
            for _ in range(_PASSES):
                if turn:
                    factor *= sites.rescale_reference(terms)
                sites.update(terms, learnable)
        process = sites.process(terms)
        kept = process.kept() if observations.use.kept else process.model
        return cls(power, faint, powered, reference, factor, kept)

    def condition(self, observations: Observations[Line], low: Floats, high: Floats) -> Latent:
        """Return what the model says of the intervals, given any readings of its locations."""
        asked, steady = ~np.isnan(low), self.process.steady
        plain, low, high = _with_zeros_censored(observations, low, high, self.faint)
        sites = Sites.of(plain, low, high, self.power, self.amounts)
        sizes = plain.geometry.pack(sites.completed().values)[2]
        terms, known = self.process.terms_for(sizes, with_known=True), np.zeros((1, 1))
        if steady is not None:  # Only a shorter record takes the level and the cycles as known.
            labels = np.broadcast_to(plain.geometry.labels, low.shape)
            known = steady.at(labels) * (sizes < steady.readings)[:, None]
        explained = Prediction(*np.zeros((2, *low.shape)))
        # Only neighbours make the reference depend on the estimates.
        rounds = _ROUNDS if self.reference and self.reference.rows.size else 1
        for _ in range(rounds):
            if self.reference is not None:
                explained = self.reference.predict(sites.completed())
            sites.follow(known + self.factor[:, None] * explained.mean, explained.sd)
            for _ in range(_PASSES if rounds == 1 else _PASSES // 2):
                sites.update(terms, np.zeros(len(terms), bool))
        kept = asked.take(sites.nodes.take(sites.cells))
        order = np.flatnonzero(kept)[np.argsort(sites.nodes.take(sites.cells)[kept])]
        marginals = Truncated._make(part[order] for part in sites.marginals())
        return Latent(self.power, marginals, sites.narrowing[order], sites.process(terms))


def _with_zeros_censored(
    observations: Observations[Line], low: Floats, high: Floats, faint: Floats
) -> tuple[Observations[Line], Floats, Floats]:
    """Return the readings on the open axis and the intervals, with each zero among the intervals.

    A zero is any latent value under its location's `faint` one, as is usual for rain.
    """
    y, dry = observations.values, np.isfinite(faint)[:, None]
    if dry.any():
        zeros = dry & (y == 0)
        low = np.where(zeros | (dry & (low == 0)), -np.inf, low)
        y, high = np.where(zeros, np.nan, y), np.where(zeros, faint[:, None], high)
    line = observations.geometry.unfolded.at_positions
    return replace(observations, geometry=line, values=y, use=Use()), low, high


def _first_terms(rest: Observations[Line], learnable: Bools, cycles: Sequence[Cycle]) -> Floats:
    """Return ``[series, term, 4]``: a covariance for each completed series, the noise first.

    A series that is not `learnable` is white noise.
    """
    series, rows = Packed.of(*Readings.of(rest.reliable())), np.flatnonzero(learnable)
    learned = np.zeros((0, 2, 4))
    if rows.size:
        learned = StateSpace.learn(series.rows(rows), series.rows(rows), np.inf, cycles).model.terms
    terms = np.zeros((len(learnable), *learned.shape[1:]))
    terms[:, 0, WEIGHT], terms[:, 0, RATE] = (
        1.0,
        1e3 / np.where(series.spacing > 0, series.spacing, 1.0),
    )
    terms[rows] = learned
    return terms
