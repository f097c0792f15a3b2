"""A Gaussian process along one axis, in state-space form."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.geometry.line import Cycle, Line, spacing_of
from xlipfit.core.models.model import Model, Posterior
from xlipfit.core.models.series.cycles import find_cycles
from xlipfit.core.models.series.known import Known, slowest_known
from xlipfit.core.models.series.steady import Steady, is_steady, without_steady
from xlipfit.core.models.series.terms import learn_terms
from xlipfit.core.statistics.noise import Noise
from xlipfit.core.statistics.observations import Observations, Prediction, Targets
from xlipfit.core.statistics.packed import Packed, Readings, each_at
from xlipfit.core.statistics.stationarity import drifts, wanders
from xlipfit.kernels.basics import choose, row_mean
from xlipfit.kernels.line.flanks import interleave
from xlipfit.kernels.line.simulation import simulate
from xlipfit.kernels.line.smoother import smooth
from xlipfit.kernels.line.terms import FREQUENCY, RATE, WEIGHT
from xlipfit.kernels.line.variogram import local_mean

#: The variance follows the residuals within about this many spacings, so calm spells get less.
_LOCAL = 4.0
#: A cycle of under this many steps may differ from a kept model's by this share of its variance.
_QUICK, _BEATS = 32, 0.02
#: This number tells the random numbers for the readings' stated errors from all others.
_STATED = 20


class _Nodes(NamedTuple):
    """Each series' readings and targets in one sequence. Most arrays are ``[series, node]``."""

    x: Floats
    #: The readings, with NaN at the other nodes.
    y: Floats
    #: The number of each series' nodes, and the node of each ``[series, query]``.
    sizes: Ints
    places: Ints
    #: The variances of the readings' stated errors, if there are any, with zero at other nodes.
    stated: Floats | None


@dataclass(frozen=True)
class StateSpace(Model[Line]):
    """Kriging in time, for standardized series. The covariance at lag τ is a sum of terms

        k(τ) = Σ w·exp(-c·τ)·(cos ωτ + s·sin ωτ),

    which `terms.py` learns: the noise, Matérn 1/2 and 3/2 at several scales, trends, a level, and
    cycles. A Kalman smoother gives the mean and variance in time proportional to the record
    (Foreman-Mackey and others, 2017; de Jong, 1989). The variance is then scaled by a moving mean
    of the squared standardized leave-one-out residuals. At a reading, it predicts from all the
    others. Any stated variance is added to that reading's noise, and the mean there is then that of
    its true value, given all the readings.
    """

    #: The w, c, ω and s of the noise, as ``[series, 4]``, and of the signal, as ``[series, term,
    #: 4]``.
    noise: Floats
    signal: Floats
    #: Each series' usual step between readings.
    spacing: Floats
    #: The period that the series wrap round, or infinity.
    period: float
    #: Whether each series fails to return to its mean, and whether it has a trend.
    wandering: Bools
    drifting: Bools
    #: The level and cycles that a kept model takes as known. Otherwise the readings give them.
    steady: Steady | None = None
    #: The quick cycles of long series, which are known even if the model is not kept.
    quick: Known | None = None

    @classmethod
    def learn(
        cls, series: Packed, every: Packed, period: float, cycles: Sequence[Cycle]
    ) -> "StateSpacePosterior":
        """Learn each series' covariance. The `cycles` are tried, beside any that it shows.

        `series` are the reliable ones among `every` reading.
        """
        wandering = wanders(series)
        rest, amplitudes = find_cycles(series, cycles, wandering)
        drifting = drifts(series.holding(rest))
        slowest = slowest_known(every.size * (period == np.inf), series.spacing)
        kinds = wandering, drifting
        noise, signal, quick = learn_terms(series, every, rest, amplitudes, *kinds, slowest)
        model = cls(noise, signal, series.spacing, period, *kinds, quick=quick)
        return StateSpacePosterior(model, every.readings)

    @property
    def terms(self) -> Floats:
        """``[series, term, 4]``: the noise and then the signal, which together make a reading."""
        return np.concatenate([self.noise[:, None], self.signal], axis=1)

    @property
    def known(self) -> Known | None:
        """The `quick` cycles, which a kept model has among its steady ones."""
        if self.steady is None:
            return self.quick
        slowest = slowest_known(self.steady.readings, self.spacing)
        return Known.among(self.steady.cycles, slowest) if (slowest < np.inf).any() else None

    def terms_for(self, sizes: Ints, with_known: bool = False) -> Floats:
        """Return the `terms` that give the variances of series with so many readings.

        The level and the cycles are as doubtful as the longer record leaves them. If that is the
        one that was learned from, the doubt is slight. But the beats of quick cycles, such as
        tides, are never all resolved, so those may differ a little in a shorter record. In any
        other record the `known` cycles are left out, unless they are asked for `with_known`.
        """
        known = self.known
        unknown = self.terms if known is None or with_known else known.without(self.terms)
        if self.steady is None:
            return unknown
        terms, shorter = self.terms, (sizes < self.steady.readings)[:, None]
        quick = terms[:, :, FREQUENCY] * self.spacing[:, None] * _QUICK > 2 * np.pi
        terms[:, :, WEIGHT] *= np.where(is_steady(terms) & shorter, _BEATS * quick, 1.0)
        return np.where(shorter[:, :, None], terms, unknown)

    def of_rows(self, rows: Ints) -> "StateSpace":
        """Return the covariance of these series, which may be repeated."""
        kinds = self.wandering[rows], self.drifting[rows]
        parts = self.noise[rows], self.signal[rows], self.spacing[rows], self.period
        return StateSpace(*parts, *kinds, quick=self.quick and self.quick.of_rows(rows))

    def condition(self, observations: Observations[Line]) -> "StateSpacePosterior":
        """Return the posterior for these readings."""
        return StateSpacePosterior(self, Readings.of(observations))


@dataclass(frozen=True)
class StateSpacePosterior(Posterior[Line]):
    """The smoother runs over the `readings` and the targets together, whenever it is asked."""

    model: StateSpace
    readings: Readings

    def kept(self) -> StateSpace:
        """Return the model, with the level and the cycles that these readings show.

        Readings that wrap round a period have no such parts apart from the rest.
        """
        model = self.model
        if model.period < np.inf:
            return model
        settled = ~(model.wandering | model.drifting)
        return replace(model, steady=Steady.of(model.terms, self.readings, settled, model.quick))

    def misfit(self) -> Floats | float:
        """Return how far each series is from behaving as it did when its model was kept."""
        return 0.0 if self.model.steady is None else self.model.steady.misfit(self.readings)

    def predict(self, targets: Targets[Line]) -> Prediction:
        """Return the smoother's mean and, for the series that want it, its local deviation."""
        if targets.signal:
            return self._signal(targets)
        x, _, _, places, stated = nodes = self._nodes(targets)
        wants_sd: Bools = np.broadcast_to(targets.sd, len(x))
        estimate, residuals, variance = self._smoothed(nodes, wants_sd)
        if not wants_sd.any():
            return Prediction(each_at(estimate, places))
        rows, steady = slice(None) if wants_sd.all() else wants_sd, self.model.steady
        squares = residuals[rows] ** 2 / variance[rows]
        if stated is not None:
            variance = np.maximum(variance - stated, self.model.noise[:, :1])
        usual = row_mean(squares) if steady is None else steady.usual[rows]
        reach = _LOCAL * self.model.spacing[rows]
        variance[rows] *= local_mean(x[rows], squares, reach, np.nan_to_num(usual, nan=1.0))
        return Prediction(each_at(estimate, places), np.sqrt(each_at(variance, places)))

    def _smoothed(self, nodes: _Nodes, wants_sd: Bools) -> tuple[Floats, Floats, Floats]:
        """Return the estimate, the leave-one-out residual and the variance at each node.

        The last two hold only for the series that `wants_sd` marks.
        """
        (x, y, counts, _, stated), steady, quick = nodes, self.model.steady, self.model.known
        terms = doubtful = self.model.terms_for(self.readings.size)
        known = None if (fixed := steady or quick) is None else fixed.at(x)
        rest, longer = y if known is None else y - known, np.zeros(len(y), bool)
        if steady is not None:
            enough = self.readings.size >= steady.readings
            terms, longer = (
                np.where(enough[:, None, None], without_steady(terms), terms),
                wants_sd & enough,
            )
        mean, variance, _, _ = smooth(x, rest, counts, terms, wants_sd & ~longer, stated)
        estimate = mean if stated is None else _without_errors(rest, mean, variance, stated)
        residuals = rest - mean if wants_sd.any() else rest
        if longer.any():  # See `terms_for`.
            rows = slice(None) if longer.all() else longer
            y = y if quick is None else y - quick.at(x)
            parts = x[rows], y[rows], counts[rows], doubtful[rows]
            whole = smooth(*parts, True, None if stated is None else stated[rows])
            residuals[rows], variance[rows] = y[rows] - whole.mean, whole.variance
        return estimate if known is None else estimate + known, residuals, variance

    def _signal(self, targets: Targets[Line]) -> Prediction:
        """Return the mean of the signal, and the deviation of a new reading from that mean.

        A term that decays within one step cannot be told from the noise, and so counts as noise.
        """
        x, y, counts, places, stated = self._nodes(targets)
        terms, step = self.model.signal.copy(), spacing_of(self.readings.x, self.readings.size)[0]
        step = np.fmin(step, self.model.spacing)[:, None]
        known = np.zeros((1, 1))
        if self.model.steady is not None:
            known, terms = self.model.steady.at(x), without_steady(terms)
        elif self.model.quick is not None:
            known, terms = self.model.quick.at(x), self.model.quick.without(terms)
        fast = np.maximum(terms[:, :, WEIGHT], 0.0) * (terms[:, :, RATE] * step > 1)
        terms[:, :, WEIGHT] -= fast
        noise = self.model.noise[:, :1] + fast.sum(axis=1, keepdims=True)
        stated = noise * np.isfinite(y) + (0.0 if stated is None else stated)
        mean, variance, _, _ = smooth(x, y - known, counts, terms, targets.sd, stated)
        doubt = np.where(stated > 0, stated * np.maximum(1 - stated / variance, 0.0), variance)
        signal = known + _without_errors(y - known, mean, variance, stated)
        return Prediction(each_at(signal, places), np.sqrt(each_at(doubt + noise, places)))

    def draw(self, targets: Targets[Line], noise: Noise) -> Floats:
        """Return scores by conditional simulation. A gap at a period's seam is drawn on one lap.

        A target may be a reading with a stated error. Its score is that of its true value.
        """
        x, y, counts, places, stated = self._nodes(targets)
        terms, scores = self.model.terms_for(self.readings.size), []
        variance = smooth(x, y, counts, terms, True, stated).variance
        if stated is not None:
            variance = np.where(
                stated > 0, stated * np.fmax(1 - stated / variance, 1e-12), variance
            )
        if self.model.period < np.inf:
            lap = x.shape[1] // 3
            places = places + lap * (places < lap + np.isfinite(y).argmax(axis=1)[:, None])
        for row in np.flatnonzero(targets.wanted.any(axis=1)).tolist():
            nodes, placed = places[row, targets.wanted[row]], np.isfinite(x[row])
            white, own = noise.normal(row, int(placed.sum())), None
            if stated is not None:
                variances = stated[row, placed]
                errors = noise.apart(_STATED).normal(row, variances.size)
                own = variances, np.sqrt(variances)[:, None] * errors
            errors = simulate(x[row, placed], y[row, placed], terms[row], white, own)
            scores.append(errors[placed.cumsum()[nodes] - 1] / np.sqrt(variance[row, nodes, None]))
        return np.vstack(scores)

    def _nodes(self, targets: Targets[Line]) -> _Nodes:
        """Return the readings and the wanted targets of each series as one sequence of nodes.

        Round a period, the nodes make three laps, which joins the ends.
        """
        wanted, period, readings = targets.wanted, self.model.period, self.readings
        width = readings.x.shape[1] + np.count_nonzero(wanted, axis=1).max()
        nodes = np.full((2, len(wanted), width), np.nan)
        places = np.zeros((len(wanted), wanted.shape[1] + 1), np.int64)
        interleave(readings.x, readings.y, *targets.geometry.asked, wanted, nodes, places)
        counts, places = places[:, -1], places[:, :-1]
        width = counts.max()
        x, y = np.ascontiguousarray(nodes[:, :, :width])
        stated = None
        if readings.variances is not None:
            stated = np.zeros(y.shape)
            stated.put(np.flatnonzero(y == y), readings.variances[np.isfinite(readings.y)])
        if period == np.inf:
            return _Nodes(x, y, counts, places, stated)
        laps = np.hstack([x - period, x, x + period])
        stated = None if stated is None else np.tile(stated, 3)
        return _Nodes(laps, np.tile(y, 3), counts + 2 * width, places + width, stated)


def _without_errors(y: Floats, mean: Floats, variance: Floats, stated: Floats) -> Floats:
    """Return the smoother's `mean`, and at each reading `y` the mean of its true value."""
    return choose(np.isnan(y), mean, y - stated * (y - mean) / variance)
