"""Temporal disaggregation: the fine values of one location, from its means over cells.

The model is Chow and Lin's (1971). The fine values are a regression on some *indicators*, which are
finer series, and on the calendar's cycles, plus an AR(1):

    value(t) = level + slopes · indicators(t) + waves · cycles(t) + ar1(t)

The regression is learned from the cell means of both sides. The AR(1) is then kriged from what the
regression leaves of each cell's mean, which gives a smooth curve that keeps those means.

Amounts such as rain, sunlight or river flow rise and fall in proportion to their indicators. They
are instead shared out pro rata, by a sum of the indicators with weights that are not negative.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.ndimage import convolve1d

from xlipfit._types import Floats, Ints
from xlipfit.core.geometry.cells import Cells, RunningSums
from xlipfit.core.geometry.line import Line
from xlipfit.core.models.select import is_intermittent, is_skewed, needs_an_intercept
from xlipfit.core.statistics.harmonics import harmonic_basis
from xlipfit.core.statistics.ridge import ridge_by_gcv
from xlipfit.kernels.line.cells import add_ar1, ar1_weights

#: The AR(1)'s correlation time is chosen among these multiples of the usual cell's length.
_TIMES = 3.0 ** np.arange(-3, 4)
#: The most other locations that inform one.
NEIGHBOURS = 12
#: The filter that takes out a series' quickest changes.
_BINOMIAL = np.array([1, 4, 6, 4, 1]) / 16


class Cycles(NamedTuple):
    """The cosines and sines of an axis's cycles at its steps, and each one's period in steps."""

    waves: RunningSums
    periods: Floats
    #: The period of the whole cycle that each wave is a harmonic of.
    wholes: Floats
    #: For each pair of a cosine and a sine: its angular frequency on the axis, and its order.
    frequencies: Floats
    orders: Floats

    @classmethod
    def of(cls, line: Line) -> Self:
        """Return the cycles of a line whose positions are even steps in order.

        The kth harmonic is divided by k, so that a ridge penalty shrinks the higher ones more.
        """
        pairs = [(cycle.period, k + 1) for cycle in line.all_cycles for k in range(cycle.harmonics)]
        wholes, orders = np.reshape(pairs, (-1, 2)).T
        step = np.ptp(line.labels) / max(line.size - 1, 1)
        kept = wholes / orders > 2 * step
        wholes, orders = wholes[kept], orders[kept]
        frequencies = 2 * np.pi * orders / wholes
        waves = harmonic_basis(line.labels, frequencies) / np.tile(orders, 2)
        periods, wholes = np.tile([wholes / orders, wholes], 2) / step
        return cls(RunningSums(np.ascontiguousarray(waves.T)), periods, wholes, frequencies, orders)

    def coefficients(self, model: "ChowLin") -> Floats:
        """Return a model's coefficient on each of these waves."""
        coefficients = np.zeros(self.periods.size)
        coefficients[model.waves] = model.amplitudes
        return coefficients

    def shown_by(self, cells: Cells) -> Ints:
        """Return the waves that are over twice as long as the cells, and that the record spans."""
        resolved = self.periods > 2.2 * np.median(cells.lengths)
        spanned = self.wholes <= cells.stop[-1] - cells.first[0] + 1
        return np.flatnonzero(resolved & spanned)


class Indicators(NamedTuple):
    """The finer series that may supply one location's detail."""

    cycles: Cycles
    #: The location's own predictors.
    predictors: RunningSums
    #: Finer records of the same quantity, and the numbers of those that this location may use.
    network: RunningSums
    allowed: Ints

    def none(self) -> Self:
        """Return the cycles alone, without any predictor or finer record."""
        empty = RunningSums(self.predictors.values[:0])
        return self._replace(predictors=empty, allowed=self.allowed[:0])

    def means(self, cells: Cells, neighbours: Ints) -> Floats:
        """Return ``[indicator, cell]``: the cell means of these neighbours, then of predictors."""
        ends = cells.first, cells.stop
        return np.vstack([self.network.means(*ends, neighbours), self.predictors.means(*ends)])

    def values(self, neighbours: Ints) -> Floats:
        """Return ``[indicator, step]`` in the same order. An unknown value is its series' mean."""
        values = np.vstack([self.network.values[neighbours], self.predictors.values])
        levels = np.append(self.network.levels[neighbours], self.predictors.levels)
        return np.where(np.isfinite(values), values, levels[:, None])

    def most_alike(self, cells: Cells, count: int) -> Ints:
        """Return the `count` allowed records whose cell means change most as the location's do."""
        if not self.allowed.size:
            return self.allowed
        means = self.network.means(cells.first, cells.stop, self.allowed)
        return self.allowed[np.argsort(-_likeness(means, cells.means), kind="stable")[:count]]


@dataclass(frozen=True)
class ChowLin:
    """What was learned of one location. The slopes are in the order of `Indicators.values`."""

    neighbours: Ints
    slopes: Floats
    #: The numbers of the cycles' waves that are used, and their coefficients.
    waves: Ints
    amplitudes: Floats
    level: float = 0.0
    #: The AR(1)'s correlation from one step to the next.
    phi: float = 0.0
    #: The root mean square of what the regression leaves of the cell means.
    scatter: float = 0.0
    pro_rata: bool = False

    @classmethod
    def learn(cls, cells: Cells, indicators: Indicators, amounts: bool) -> Self:
        """Learn the model of at least one cell. `amounts` says that values cannot be negative."""
        neighbours = indicators.most_alike(cells, NEIGHBOURS)
        means, fine = indicators.means(cells, neighbours), indicators.values(neighbours)
        shares = _pro_rata_weights(cells, means, fine, neighbours.size) if amounts else None
        if shares is not None:
            slopes, no_waves = shares[:-1], (np.empty(0, int), np.empty(0))
            scatter = float(np.std(cells.means - slopes @ np.nan_to_num(means)))
            return cls(neighbours, slopes, *no_waves, shares[-1], scatter=scatter, pro_rata=True)
        sizes = fine.std(axis=1) + 1e-300
        slopes = _regression(means / sizes[:, None], cells.means) / sizes
        rest = cells.means - slopes @ np.where(np.isnan(means), fine.mean(axis=1)[:, None], means)
        waves = indicators.cycles.shown_by(cells)
        of_waves = indicators.cycles.waves.means(cells.first, cells.stop, waves)
        amplitudes = _regression(of_waves, rest)
        rest -= amplitudes @ of_waves
        left = replace(cells, means=rest - rest.mean())
        scatter = float(left.means.std())
        return cls(
            neighbours, slopes, waves, amplitudes, rest.mean(), _likeliest_phi(left), scatter
        )

    def predict(self, cells: Cells, indicators: Indicators) -> Floats:
        """Return ``[step]``: the fine values, given any cells of the location.

        They have the cells' means unless they are `pro_rata`, when each cell is still to be scaled.
        """
        prior = self.level + self.slopes @ indicators.values(self.neighbours)
        if self.pro_rata:
            return np.asarray(prior)
        prior += indicators.cycles.coefficients(self) @ indicators.cycles.waves.values
        condition(prior[None], cells, self.phi)
        return np.asarray(prior)

    @classmethod
    def plain(cls, cells: Cells, indicators: Indicators) -> Self:
        """Learn the model that takes nothing but the cycles from the indicators."""
        return cls.learn(cells, indicators.none(), amounts=False)

    def candidates(self, cells: Cells, indicators: Indicators, plain: Self | None) -> Floats:
        """Return ``[candidate, step]``: the prediction, and two rivals if there is a `plain` model.

        The first rival is the prediction without its quickest changes. The second is that model's.
        """
        fit = self.predict(cells, indicators)[None]
        if plain is None:
            return fit
        if self.pro_rata:
            cells.keep(fit, np.zeros(1), np.full(1, np.inf), in_proportion=True)
        smoothed = convolve1d(fit, _BINOMIAL, mode="nearest")
        condition(smoothed, cells, plain.phi)
        return np.vstack([fit, smoothed, plain.predict(cells, indicators.none())])

    def deviation(self, cells: Cells) -> float:
        """Return the AR(1)'s standard deviation, from the `scatter` of its cell means."""
        count = round(cells.lengths.mean())
        lags = np.arange(1, count)
        return float(self.scatter * count / np.sqrt(count + 2 * (count - lags) @ self.phi**lags))


def condition(rows: Floats, cells: Cells, phi: float) -> None:
    """Add to each of ``rows[row, step]`` the kriged AR(1) that gives it the cells' means."""
    work = np.empty((5, cells.means.size))
    edges = np.column_stack([cells.first, cells.stop]).ravel()
    for row in rows:
        sums = np.add.reduceat(row, edges[edges < row.size])[::2]
        ar1_weights(cells.first, cells.stop, cells.means - sums / cells.lengths, phi, work)
        add_ar1(cells.first, cells.stop, work[0], phi, row)


def conditional_errors(white: Floats, cells: Cells, phi: float) -> Floats:
    """Return ``[member, step]``: an AR(1) of unit variance, given that its cell means are zero.

    ``white[member, step]`` are standard normal numbers. This is conditioning by kriging.
    """
    from scipy.signal import lfilter

    shocks = white * np.append(1.0, np.full(cells.size - 1, np.sqrt(1 - phi**2)))
    draws = np.ascontiguousarray(lfilter([1.0], [1.0, -phi], shocks))
    condition(draws, cells.holding(np.zeros(cells.means.size)), phi)
    return draws


def candidate_phis(cells: Cells) -> Floats:
    """Return the correlations from step to step among which a model chooses."""
    return np.asarray(np.exp(-1 / (_TIMES * cells.lengths.mean())))


def _likeliest_phi(cells: Cells) -> float:
    """Return the AR(1)'s correlation that makes these cell means, around zero, likeliest."""
    phis, work = candidate_phis(cells), np.empty((5, cells.means.size))
    deviances = [ar1_weights(cells.first, cells.stop, cells.means, phi, work) for phi in phis]
    return float(phis[np.argmin(deviances)])


def _likeness(means: Floats, y: Floats) -> Floats:
    """Return the correlation of each row of ``means[series, cell]`` with `y`, from cell to cell.

    Changes are compared rather than levels, since all series share the seasons.
    """
    steps, own = np.nan_to_num(np.diff(means)), np.diff(y)
    sizes = np.linalg.norm(steps, axis=1) * np.linalg.norm(own)
    return np.asarray(np.nan_to_num(steps @ own / sizes))


def _regression(design: Floats, y: Floats) -> Floats:
    """Return the slopes of ``y[cell]`` on ``design[term, cell]``, by Cochrane and Orcutt's method.

    A first ridge regression gives the errors' correlation, and a second allows for it.
    """
    known, slopes = np.asarray(np.isfinite(design).all(axis=0)), np.zeros(len(design))
    if not len(design) or known.sum() < 4:
        return slopes
    design, ticks, rho = np.nan_to_num(design), np.arange(y.size, dtype=float), 0.0
    for _ in range(2):
        slopes = ridge_by_gcv(design, y, known, ticks, rho, np.zeros(len(design)))
        errors = (y - slopes @ design)[known]
        errors -= errors.mean()
        rho = float(np.clip(errors[1:] @ errors[:-1] / (errors @ errors + 1e-300), 0.0, 0.99))
    return slopes


def _pro_rata_weights(cells: Cells, means: Floats, fine: Floats, neighbours: int) -> Floats | None:
    """Return each indicator's weight in sharing out amounts, and last a constant's; or None.

    Amounts are shared out if the indicator that is most like them is skewed or often zero. If that
    is a predictor rather than one of the first few, which are `neighbours`, the amounts must also
    vanish with it. The weights are those of non-negative least squares, with a variance that grows
    with the amount. The constant is a river's base flow, and is zero beside dry days.
    """
    from scipy.optimize import nnls

    intermittent = is_intermittent(fine)
    usable = (intermittent | is_skewed(fine)) & (np.nansum(means, axis=1) > 0)
    if not usable.any():
        return None
    leader = np.argmax(np.abs(_likeness(means, cells.means)) + 1e-9 * usable)
    if not usable[leader] or (
        leader >= neighbours and needs_an_intercept(means[leader], cells.means)
    ):
        return None
    terms = np.vstack([means, np.ones(cells.means.size)])
    usable = np.append(usable, not intermittent[leader])
    known = np.isfinite(terms[usable]).all(axis=0)
    design, y = terms[usable][:, known].T, cells.means[known]
    weights = np.zeros(len(terms))
    if y.any():
        worth = np.sqrt(cells.lengths[known] / (y + y.mean()))
        weights[usable] = nnls(design * worth[:, None], y * worth)[0]
    return weights
