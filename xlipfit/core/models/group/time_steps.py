"""What a network and a grid share: seasonal means, autocorrelation, and patterns in time."""

from typing import NamedTuple, Self

import numpy as np

from xlipfit._types import Array, Floats, Ints
from xlipfit.core._tiles import worth_threads
from xlipfit.core.geometry.folding import sort_positions
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.line import Line
from xlipfit.core.statistics.harmonics import Harmonics, harmonic_basis
from xlipfit.core.statistics.ridge import ridge
from xlipfit.core.statistics.vecchia import InverseCholesky, SparsePrecision, TemporalPrecision
from xlipfit.kernels.basics import choose, row_mean
from xlipfit.kernels.regression import lagged_products

#: The most harmonics of a cycle, the periods that the record must span, and the labels for each.
_HARMONICS, _PERIODS, _LABELS_EACH = 3, 1.5, 12
#: Harmonics that the labels tell apart less well than this are one.
_ALIASED = 0.01
#: Labels follow each other if they lie under this many steps apart.
_NEXT = 1.5
#: A correlation of 1 from one label to the next could not be whitened.
MOST_CORRELATED = 0.995


class Calendar(NamedTuple):
    """What was learned of an axis: its usual step, and the cycles that seasonal means may have."""

    step: float
    frequencies: Floats
    #: This turns a constant and the `harmonic_basis` into columns that are orthonormal over the
    #: labels that it was learned from.
    rotation: Floats

    @classmethod
    def learn(cls, geometry: Geometry) -> Self:
        """Return the calendar of these positions. In space, it has only a constant."""
        if not isinstance(geometry, Line):
            return cls(1.0, np.empty(0), np.full((1, 1), geometry.size**-0.5))
        x = np.sort(geometry.labels)
        step = float(np.median(np.diff(np.unique(x)))) if x[-1] > x[0] else 1.0
        harmonics = Harmonics.of(geometry.all_cycles, _HARMONICS)
        shown = harmonics.resolved(step) & (harmonics.periods <= (x[-1] - x[0]) / _PERIODS)
        frequencies = harmonics.frequencies[shown][: x.size // _LABELS_EACH]
        _, sizes, axes = np.linalg.svd(
            np.c_[np.ones(x.size), harmonic_basis(x, frequencies)], False
        )
        kept = sizes > _ALIASED * sizes[0]
        return cls(step, frequencies, axes[kept].T / sizes[kept])

    def steps(self, geometry: Geometry) -> "Steps":
        """Return any positions as a sequence on this calendar."""
        size = geometry.size
        if not isinstance(geometry, Line):
            ticks = np.linspace(0, 1e6 * size, size)
            return Steps(np.arange(size), ticks, np.ones((size, 1)), self.rotation, ordered=False)
        x, order = sort_positions(geometry.labels)
        waves = np.c_[np.ones(size), harmonic_basis(x, self.frequencies)]
        return Steps(order, x / self.step, waves, self.rotation)


class Seasons(NamedTuple):
    """The seasonal mean of each of some series: a level, and ``coefficients[series, column]``."""

    level: Floats
    coefficients: Floats

    def plain(self, rotation: Floats) -> Floats:
        """Return ``[series, wave]``: the coefficients on a constant and the `harmonic_basis`."""
        plain = self.coefficients @ rotation.T
        plain[:, 0] += self.level
        return np.asarray(plain)

    def at(self, steps: "Steps") -> Floats:
        """Return ``[series, step]``: the seasonal means at these steps."""
        return np.asarray(self.plain(steps.rotation) @ steps.waves.T)


class Steps(NamedTuple):
    """The positions as a sequence. Its methods take and return ``[series, step]``, in this order.

    Points in space have no order, which is as if they lay very far apart.
    """

    #: The column of the data that each step is, and its position, counted in usual steps.
    order: Ints
    ticks: Floats
    #: ``[step, wave]``: a constant and the `harmonic_basis`. Also the calendar's rotation of those.
    waves: Floats
    rotation: Floats
    ordered: bool = True

    @property
    def basis(self) -> Floats:
        """``[step, column]``: the calendar's columns, of which seasonal means are made."""
        return self.waves @ self.rotation

    @property
    def lags(self) -> Floats:
        """The distance back from each step. Steps that coincide count as half a step apart."""
        return np.diff(self.ticks, prepend=-np.inf).clip(0.5)

    @property
    def beside(self) -> tuple[Ints, Ints]:
        """The step that follows each, and the step before it; or itself, if none is next to it."""
        follows, numbers = self.lags < _NEXT, np.arange(self.ticks.size)
        return numbers + np.roll(follows, -1), numbers - follows

    def threads(self, available: int) -> int:
        """Return how many of the `available` threads should share out one regression per series."""
        return worth_threads(available, self.ticks.size)

    def seasons(self, z: Floats) -> Seasons:
        """Return each row's harmonic regression, with a ridge of two readings' worth."""
        known, basis = np.isfinite(z), self.basis
        level, width = np.nan_to_num(row_mean(z)), basis.shape[1]
        products = (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
        gram = (known @ products).reshape(len(z), width, width)
        moments = choose(known, z - level[:, None], np.zeros(z.shape)) @ basis
        return Seasons(
            level, ridge(gram, moments, np.array([2 / len(basis)])).coefficients[:, :, 0].copy()
        )

    def seasons_of_complete(self, filled: Floats) -> Seasons:
        """Return the seasons of rows with no gaps, at the labels that the calendar was learned
        from.
        """
        return Seasons(np.zeros(len(filled)), filled @ self.basis)

    def anomalies(self, z: Floats) -> Floats:
        """Return each row less its own seasonal mean."""
        return z - self.seasons(z).at(self)

    def autocorrelation(self, anomalies: Floats) -> Floats:
        """Return each row's correlation between readings that are one step apart."""
        products, follows = np.empty(len(anomalies)), self.lags < _NEXT
        lagged_products(np.ascontiguousarray(anomalies), follows, products)
        return np.asarray(np.nan_to_num(2 * products).clip(0, MOST_CORRELATED))

    def autoregression(self, rho: Floats) -> TemporalPrecision:
        """Return the precision of an AR(1) for each row, with the correlation ``rho[row]``."""
        lags, which = np.unique(np.append(self.lags, np.inf), return_inverse=True)
        kept = (rho[:, None] ** lags).take(which, axis=1)
        return TemporalPrecision(np.arange(rho.size), kept, [], [])

    def bridged(self, anomalies: Floats, rho: Floats) -> Floats:
        """Return the rows with their gaps filled by an AR(1) with the correlation ``rho[row]``."""
        none, gaps = np.zeros((len(anomalies), 0)), 1.0 * np.isnan(anomalies)
        apart = InverseCholesky(none.astype(int), none, np.ones(len(none)))
        precision = SparsePrecision(apart, self.autoregression(rho))
        # Without neighbours, one step of conjugate gradients is exact.
        return precision.conditional_mean(np.nan_to_num(anomalies), gaps, 1)


class Climatology(NamedTuple):
    """Each series as a seasonal mean plus an AR(1), which gives its gaps a first fill."""

    seasons: Seasons
    rho: Floats

    @classmethod
    def learn(cls, steps: Steps, z: Floats) -> Self:
        """Return the climatology of each row of ``z[series, step]``."""
        seasons = steps.seasons(z)
        return cls(seasons, steps.autocorrelation(z - seasons.at(steps)))

    def bridged(self, steps: Steps, z: Floats) -> Floats:
        """Return the anomalies of ``z[series, step]`` from the seasonal means, with no gaps."""
        return steps.bridged(z - self.seasons.at(steps), self.rho)


def principal_axes(values: Array, count: int) -> Array:
    """Return ``[time, count]``: the leading patterns in time of ``values[series, time]``.

    They are found by randomized subspace iteration, with six spare vectors.
    """
    width = min(count + 6, *values.shape)
    axes = np.random.default_rng(0).normal(size=(values.shape[1], width)).astype(values.dtype)
    for _ in range(3):
        axes = np.linalg.qr(values.T @ np.linalg.qr(values @ axes)[0])[0]
    scores = values @ axes
    return np.asarray((axes @ np.linalg.eigh(scores.T @ scores)[1][:, ::-1])[:, :count])
