"""A series' model blended with the straight line, by how each does in gaps of each length."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core._tiles import in_threads, worth_threads
from xlipfit.core.geometry.line import Cycle, Line
from xlipfit.core.models.model import Model, Posterior, Wrapper
from xlipfit.core.models.scale import Scale
from xlipfit.core.models.series.state_space import StateSpace, StateSpacePosterior
from xlipfit.core.models.series.straight_line import straight_lines
from xlipfit.core.models.series.terms import has_cycles
from xlipfit.core.statistics.observations import Observations, Prediction, Targets
from xlipfit.core.statistics.packed import Packed, Readings
from xlipfit.core.statistics.stacking import stacking_weights
from xlipfit.kernels.basics import row_mean
from xlipfit.kernels.line.variogram import slots

#: Gaps of class k lack about ``_RATIO ** (k - 1)`` readings. Class 0 is a reading.
_RATIO = 4
#: A fold hides one block in this many, and at least two blocks.
_EVERY = 4
#: From this many readings, the two shortest classes share one fold, which saves a pass.
_AMPLE = 500
#: Each piece of a long series lends a fold this many readings, or enough to hide so many blocks.
_PIECE, _BLOCKS = 1500, 4
#: Skewed amounts lend more, since their errors lie in a few storms or plumes.
_SKEWED_PIECE = 4000
#: Errors within a gap are alike, so a hidden block of n readings counts as n to this power.
_EFFECTIVE = 0.25


class _Lines(NamedTuple):
    """The straight lines at some `targets`. Each array is ``[series, query]``."""

    targets: Targets[Line]
    straight: Floats
    #: How many readings each target's gap lacks, and the flat index of its class in the weights.
    lacking: Floats
    cells: Ints


@dataclass(frozen=True)
class GapBlend(Model[Line]):
    """A `StateSpace` on each series' `Scale`, stacked with the straight line in each class of gap.

    The line joins the amounts themselves, which keeps totals. The deviation is the process's own.
    The line passes over doubtful readings, while the process weighs them all.
    """

    scale: Scale
    process: StateSpace
    #: ``[series, class]``: the weight of the process. It is NaN in a class that was of no use.
    weights: Floats
    #: A column of the most missing readings that a fold of each series can stand for.
    longest: Floats

    @classmethod
    def learn(
        cls, observations: Observations[Line], series: Packed, cycles: Sequence[Cycle]
    ) -> Posterior[Line]:
        """Learn the process, and then its weight in each class of gap that it will be used in.

        `series` are the reliable readings of the `observations`, and `cycles` are those to try.
        """
        scale, use = Scale.learn(series.y), observations.use
        scaled = every = scale.of_series(series)
        if observations.doubtful is not None:
            every = scale.of_series(Packed.of(*Readings.of(observations)))
        process = StateSpace.learn(scaled, every, observations.geometry.period, cycles)
        series, scale = (
            series.holding(scale.fenced(series.y)),
            scale.with_trends(process.model.drifting),
        )
        longest = np.maximum(series.size[:, None] / (2 * _EVERY), 1.0)
        weights = np.full((len(longest), _classes(longest).max() + 2), np.nan)
        weights[:, 0] = 0.0
        model, lines = cls(scale, process.model, weights, longest), None
        needed = np.arange(weights.shape[1]) <= _classes(longest)
        if use.targets is not None and not use.other_gaps:
            lines = model.lines(series.readings, use.targets)
            needed[:] = False
            needed.put(lines.cells, not use.targets.signal)
        needed[:, 2:3] &= ~(needed[:, 1] & (series.size >= _AMPLE))[:, None]

        def weigh(size: int) -> None:
            rows = np.flatnonzero(needed[:, size])
            parts = series.rows(rows), scale.of_rows(rows), process.model.of_rows(rows)
            for k, (tried, learned) in _weights(*parts, size).items():
                weights[rows[tried], k] = learned[tried]

        sizes = 1 + np.flatnonzero(needed[:, 1:].any(axis=0))
        in_threads(weigh, sizes.tolist(), worth_threads(observations.threads, series.x.size))
        if scaled.variances is not None:
            weights[:, 1:] = 1 - (1 - weights[:, 1:]) * _trust_in_line(scaled, every)
        if use.kept:
            model = replace(model, process=process.kept())
        return _GapBlendPosterior(model, process, scale, series.readings, lines)

    def lines(self, readings: Readings, targets: Targets[Line]) -> _Lines:
        """Return the straight lines between some readings, and the class of each target's gap."""
        straight, lacking = straight_lines(
            readings, self.process.spacing, self.process.period, targets
        )
        cells = _classes(np.minimum(lacking, self.longest))
        cells += self.weights.shape[1] * np.arange(len(cells))[:, None]
        return _Lines(targets, straight, lacking, cells)

    def condition(self, observations: Observations[Line]) -> Posterior[Line]:
        """Return the posterior for these readings, with ranges that follow them."""
        readings = every = Readings.of(observations.reliable())
        if observations.doubtful is not None:
            every = Readings.of(observations)
        scale = self.scale.following(readings.y)
        process = StateSpacePosterior(self.process, scale.of_series(every))
        return _GapBlendPosterior(
            self, process, scale, readings.holding(scale.fenced(readings.y)), None
        )

    def refit(self, observations: Observations[Line]) -> Posterior[Line]:
        """Return the posterior in which these readings alone give the level and the cycles."""
        return replace(self, process=replace(self.process, steady=None)).condition(observations)


@dataclass(frozen=True)
class _GapBlendPosterior(Wrapper[Line]):
    """The `inner` posterior is that of the process. The line joins the winsorized `readings`."""

    model: GapBlend
    scale: Scale
    readings: Readings
    #: The lines at the targets that it was learned for, if learning found them.
    lines: _Lines | None

    def predict(self, targets: Targets[Line]) -> Prediction:
        """Return the process and the line, weighted for the class of each target's gap.

        The line passes through the readings' noise, so it has no part in the signal.
        """
        process, longest = self.model.process, self.model.longest
        mean, sd = self.scale.predict(self.inner, targets)
        if targets.signal:
            return Prediction(mean, sd)
        lines = self.lines
        if lines is None or not lines.targets.same_as(targets):
            lines = self.model.lines(self.readings, targets)
        _, straight, lacking, cells = lines
        if not self.readings.size.all():  # A kept model may be given no readings of a series.
            straight = np.where(self.readings.size[:, None], straight, mean)
        weights = self.model.weights.take(cells)
        beyond = lacking > 2 * longest
        if beyond.any():
            # No fold speaks for these. The line only gets worse, if there is a mean or a cycle.
            aim = (~process.wandering | has_cycles(process.terms))[:, None]
            beyond &= aim | ~self._outside(targets)  # A slope that has died away stays so.
            weights = np.where(beyond, aim + (weights - aim) * 2 * longest / lacking, weights)
        if process.drifting.any():  # The line follows a trend between readings, but not beyond.
            weights[self._outside(targets) & process.drifting[:, None]] = 1.0
        return Prediction(straight + weights * (mean - straight), sd)

    def _outside(self, targets: Targets[Line]) -> Bools:
        """Return ``[series, query]``: whether each target lies beyond an open end."""
        (first, last), at = self.readings.ends, targets.geometry.at
        return ((at < first) | (at > last)) & (self.model.process.period == np.inf)


def _weights(
    whole: Packed, scale: Scale, process: StateSpace, size: int
) -> dict[int, tuple[Bools, Floats]]:
    """Return the weight of the process in gaps of the class `size`, by hiding blocks of readings.

    The result has an entry for each class that the fold tried: a mask of the series that tried it,
    and every series' weight. The first and the last reading of a series are never hidden.
    """
    ample = np.where(scale.skewed[:, 0], _SKEWED_PIECE, _PIECE)
    series, owner = whole.in_pieces(np.maximum(ample, _BLOCKS * _EVERY * _RATIO ** (size - 1)))
    shared = (whole.size >= _AMPLE) & (size <= 2)
    ranks, turn = np.arange(series.x.shape[1]), np.arange(2 * series.x.shape[1])
    mixed = 1 + turn // (_EVERY * _RATIO) % 2
    mixed, alone = (k * (turn // _RATIO ** (k - 1) % _EVERY == 1) for k in (mixed, size))
    places = slots(series.x, series.spacing)
    classes = np.append(alone, mixed).take(places + turn.size * shared[owner, None])
    classes *= ranks < series.size[:, None] - 1
    kept, hidden = series.readings.hiding(classes > 0, process.period)
    scale = scale.of_rows(owner)
    posterior = StateSpacePosterior(process.of_rows(owner), scale.of_series(kept))
    fills = (
        scale.predict(posterior, hidden).mean,
        straight_lines(kept, series.spacing, process.period, hidden)[0],
    )
    learned = {}
    for k in (1, 2) if shared.any() else (size,):
        cells = np.flatnonzero(classes == k)
        errors = np.array([fill.take(cells) for fill in fills]) - series.y.take(cells)
        edges = owner[cells // ranks.size].searchsorted(np.arange(len(shared) + 1))
        weights = stacking_weights(
            errors, _RATIO ** ((k - 1) * (_EFFECTIVE - 1)), edges, squares=0.0
        )
        learned[k] = shared | (k == size), weights[:, 0]
    return learned


def _trust_in_line(reliable: Packed, every: Packed) -> Floats:
    """Return ``[series, 1]``: the share of its weight that the line keeps beside stated errors.

    The line copies the errors of the `reliable` readings, and misses all that the others show. The
    folds hide only reliable readings, so they hardly reveal either loss.
    """
    assert reliable.variances is not None
    copied = 2 * row_mean(reliable.variances) / row_mean(np.diff(reliable.y) ** 2)
    return np.asarray((1 - np.fmin(copied, 1.0)) * reliable.size / every.size)[:, None]


def _classes(lacking: Floats) -> Ints:
    """Return the class of gaps that lack so many readings. NaN is in class 0.

    The edges of the classes are no whole numbers, at which rounding would decide.
    """
    # The floor is in class 0. It spares the logarithm zeros and NaN, which are slow.
    return np.asarray(np.log2(np.fmax(lacking, 1 / _RATIO)) * (1 / np.log2(_RATIO)) + 4 / 3, int)
