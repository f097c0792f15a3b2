"""Kriging of one field, at any targets."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from xlipfit._types import Floats, Ints
from xlipfit.core._tiles import in_threads
from xlipfit.core.geometry.flat import Frame, distinct_rows
from xlipfit.core.geometry.space import Space
from xlipfit.core.models.field.matern import Matern, learn_matern
from xlipfit.core.models.field.patches import Patches, Trend, smoothstep
from xlipfit.core.models.field.scatter import Scatter, in_batches
from xlipfit.core.models.field.sequential import Sequential
from xlipfit.core.models.model import Model, Posterior
from xlipfit.core.models.select import is_gridded, is_surface
from xlipfit.core.statistics.noise import Noise
from xlipfit.core.statistics.observations import Observations, Prediction, Targets
from xlipfit.kernels.tree.kriging import NUGGET, krige

#: The readings in a moving neighbourhood.
_NEIGHBOURS = 30
#: The spacing of the readings is measured at about this many of them.
_SAMPLED = 1000
#: In a grid, the moving neighbourhood gives way to patches from the first of these depths to the
#: second. A target's depth is its mean distance from the four nearest readings, in spacings.
_SHALLOW, _DEEP = 1.5, 3.0


class _Batch(NamedTuple):
    """Some targets, as ``points[target, axis]`` in the stretched frame."""

    points: Floats
    #: The weight of the patches at each, if there are any. The rest is the moving neighbourhood's.
    deep: Floats


@dataclass(frozen=True)
class Kriging(Model[Space]):
    """Kriging, for a standardized field with a `Matern` covariance.

    With covariances K among the chosen readings y, and k to the target, the mean is ``k'K⁻¹y``.
    The variance is ``k₀ - k'K⁻¹k`` times the local scale ``y'K⁻¹y / n``, so rough parts get more.
    A reading's stated variance is added to its entry on the diagonal of K.

    A surface is kriged in `Patches`. Each target takes its own nearest readings instead where that
    is faster and leaves no seam, close to the readings of a grid; and in three or more dimensions,
    where no patch could hold enough of them.
    """

    frame: Frame
    matern: Matern
    #: The usual distance between readings, in the stretched frame, and whether they lie on a grid.
    spacing: float
    gridded: bool
    #: The trend that the patches use, or None if no target is kriged in patches.
    trend: Trend | None

    @classmethod
    def learn(cls, observations: Observations[Space], frame: Frame) -> Posterior[Space]:
        """Learn the covariance of one field, and the trend on each lattice that will be used."""
        points, values, variances = _single(observations, frame)
        matern = learn_matern(points, values, frame.stretches, variances)
        noise, targets = matern.noise(variances), observations.use.targets
        tree = cKDTree(points @ matern.stretch)
        apart = tree.query(tree.data[:: tree.n // _SAMPLED + 1], range(2, 6))[0]
        spacing, gridded = float(np.median(apart.mean(axis=1))), is_gridded(tree.n, apart[:, 0])
        posterior = _KrigingPosterior(
            cls(frame, matern, spacing, gridded, None), tree, values, noise, None, None
        )
        if not is_surface(observations.geometry):
            return posterior
        batches = None
        if gridded and targets is not None and not observations.use.other_gaps:
            batches = in_threads(
                partial(posterior.batch, targets.geometry),
                in_batches(targets),
                targets.geometry.threads,
            )
            posterior = replace(posterior, prepared=(targets, batches))
            if not any(batch.deep.any() for batch in batches):
                return posterior
        patches, levels = Patches.of(tree, values, noise, matern, spacing), None
        if batches is not None:
            levels = max(patches.levels_for(batch.points[batch.deep > 0]) for batch in batches)
        trend = patches.learn_trend(gridded, levels, observations.geometry.threads)
        model = replace(posterior.model, trend=trend)
        return replace(posterior, model=model, patches=patches)

    @property
    def correlation_length(self) -> float:
        """The distance at which the covariance falls to 1/e of its sill, in the geometry's unit."""
        (length, _, sill, smooth), ranges = self.matern.parameters, np.linspace(1, 2.2, 25)
        left = (1 + smooth / sill * ranges) * np.exp(-ranges)
        return float(np.interp(-1 / np.e, -left, ranges) * length * self.frame.extent)

    def noise(self, observations: Observations[Space]) -> float:
        """Return the deviation of the nugget in one field, in the units of these readings."""
        points, values, _ = _single(observations, self.frame)
        tree = cKDTree(points @ self.matern.stretch)
        some = tree.data[:: tree.n // _SAMPLED + 1].copy()
        chosen = tree.query(some, range(1, min(_NEIGHBOURS, tree.n) + 1))[1]
        parameters = self.matern.parameters
        scales = krige(tree.data, values - values.mean(), some, chosen, parameters, None)[2]
        return float(np.sqrt(parameters[NUGGET] * scales.mean()))

    def condition(self, observations: Observations[Space]) -> Posterior[Space]:
        """Return the posterior for these readings."""
        points, values, variances = _single(observations, self.frame)
        tree, noise = cKDTree(points @ self.matern.stretch), self.matern.noise(variances)
        patched = self.trend is not None and values.size
        patches = Patches.of(tree, values, noise, self.matern, self.spacing) if patched else None
        return _KrigingPosterior(self, tree, values, noise, patches, None)


def _single(
    observations: Observations[Space], frame: Frame
) -> tuple[Floats, Floats, Floats | None]:
    """Return one field's ``points[point, axis]``, its readings there and any stated variances."""
    points, (values,), variances = Scatter.of(observations, frame)
    return points, values, None if variances is None else variances[0]


@dataclass(frozen=True)
class _KrigingPosterior(Posterior[Space]):
    """The readings' `values`, with the `tree` of their points in the stretched frame."""

    model: Kriging
    tree: cKDTree
    values: Floats
    #: What each reading's stated error adds to its nugget, if any is stated.
    noise: Floats | None
    patches: Patches | None
    #: The targets that it was learned for, with their batches, if learning needed those.
    prepared: tuple[Targets[Space], list[_Batch]] | None

    def predict(self, targets: Targets[Space]) -> Prediction:
        """Return the kriged mean and deviation, a batch of targets at a time."""
        mean, variance = out = np.full((2, *targets.wanted.shape), np.nan)
        columns = in_batches(targets) if self.values.size else []
        prepared = self.prepared[1] if self.prepared and self.prepared[0].same_as(targets) else None
        patches = self.patches.smoothing() if self.patches and targets.signal else self.patches

        def work(k: int) -> None:
            batch = prepared[k] if prepared else self.batch(targets.geometry, columns[k])
            out[:, 0, columns[k]] = self._at(batch, patches, bool(np.any(targets.sd)))

        in_threads(work, list(range(len(columns))), targets.geometry.threads)
        return Prediction(mean, np.sqrt(variance, out=variance))

    def batch(self, space: Space, columns: Ints) -> _Batch:
        """Return some of the queries of a geometry, ready to be kriged."""
        points, spacing = (
            self.model.frame(space.at[columns]) @ self.model.matern.stretch,
            self.model.spacing,
        )
        if not (self.model.gridded and is_surface(space)):
            return _Batch(points, np.ones(len(points)))
        distances = self.tree.query(points, 4, distance_upper_bound=4 * _DEEP * spacing)[0]
        return _Batch(
            points, smoothstep((distances.mean(axis=1) / spacing - _SHALLOW) / (_DEEP - _SHALLOW))
        )

    def draw(self, targets: Targets[Space], noise: Noise) -> Floats:
        """Return scores by sequential simulation, along a fixed random path."""
        matern = self.model.matern
        points, which = distinct_rows(self.model.frame(targets.geometry.at[targets.wanted[0]]))
        order = np.random.default_rng(0).permutation(len(points))
        path = Sequential.of(self.tree.data, points[order] @ matern.stretch, matern)
        return path.correlated(noise.normal(0, len(points)))[np.argsort(order)[which]]

    def _at(self, batch: _Batch, patches: Patches | None, sd: bool) -> Floats:
        """Return ``[2, point]``: the mean and the variance at each point of a batch."""
        model, tree, points = self.model, self.tree, batch.points
        out, deep = np.zeros((2, len(points))), np.zeros(len(points))
        if patches is not None and model.trend is not None:
            deep = batch.deep
            rows = deep > 0
            out[:, rows] = deep[rows] * patches.at(points[rows], sd, model.trend)
        rows = deep < 1
        if rows.any():
            chosen = tree.query(points[rows], range(1, min(_NEIGHBOURS, tree.n) + 1))[1]
            mean, variance, scale = krige(
                tree.data, self.values, points[rows], chosen, model.matern.parameters, self.noise
            )
            out[:, rows] += (1 - deep[rows]) * [mean, variance * scale]
        return out
