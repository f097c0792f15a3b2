"""Places without a station: each time is kriged from the stations that it has."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from xlipfit._types import Floats, Ints
from xlipfit.core.geometry.flat import Frame, distinct_rows
from xlipfit.core.geometry.interface import fingerprints
from xlipfit.core.geometry.space import Space
from xlipfit.core.models.field.scatter import frame_of
from xlipfit.core.models.field.sequential import Sequential
from xlipfit.core.models.informed.covariance import Covariance, Sample
from xlipfit.core.models.informed.drift import map_predictors
from xlipfit.core.models.model import Model, Posterior
from xlipfit.core.statistics.gaussian import Cholesky
from xlipfit.core.statistics.noise import Noise
from xlipfit.core.statistics.observations import Observations, Prediction, Targets
from xlipfit.core.statistics.patterns import patterns
from xlipfit.kernels.basics import TOLERANCE, row_mean

#: The covariance is learned from this many times, and at most this many stations.
_TIMES, _STATIONS = 16, 400
#: More stations than this are learned from in two blocks, as in a composite likelihood.
_BLOCK = 250
#: A time's variance is shrunk towards that of all times, which counts for this many readings.
_PRIOR = 5.0
#: Covariances with the targets are made about this many at a time, which bounds the memory.
_BATCH = 2**22
#: A place's error is a sum of AR(1) processes with these correlations, fitted to at most so many
#: successive times.
MEMORIES, _FOLLOWED = np.array([0.0, 0.6, 0.95, 1.0]), 400


class _Stations(NamedTuple):
    """The readings of standardized fields, at the stations that have any."""

    #: ``[station, axis]``, in the frame.
    points: Floats
    #: ``[time, station, predictor]``, standardized. There is a single time if all times are alike.
    terms: Floats
    #: ``[time, station]``: the readings less each time's `level`. One without predictors is NaN.
    y: Floats
    level: Floats
    #: ``[time, station]``: the variances of any stated errors, with a single time if alike.
    variances: Floats | None


@dataclass(frozen=True)
class SharedKriging(Model[Space]):
    """Universal kriging of standardized fields, with one `Covariance` for them all."""

    frame: Frame
    #: Columns of each predictor's mean and standard deviation.
    centre: Floats
    size: Floats
    covariance: Covariance
    #: The share of an error's variance that persists as each of `MEMORIES` says. It is None if no
    #: errors were to be drawn.
    persistence: Floats | None

    @classmethod
    def learn(cls, observations: Observations[Space]) -> Posterior[Space]:
        """Learn the covariance in space and, for draws, how the errors persist in time."""
        read = np.isfinite(observations.values).any(axis=0)
        x = _predictors(observations, observations.geometry.at_positions)[:, :, read]
        flat = np.sort(np.moveaxis(x, 1, 0).reshape(x.shape[1], len(x) * x.shape[2]))
        centre = row_mean(flat)[:, None]
        size = np.sqrt(row_mean((flat - centre) ** 2))[:, None]
        size = np.where(size > TOLERANCE * np.abs(centre), size, np.inf)
        model = cls(frame_of(observations), centre, size, Covariance.of(np.zeros(6)), None)
        stations = model._stations(observations)
        model = replace(model, covariance=Covariance.learn(_samples(stations), x.shape[1]))
        if observations.use.draws:
            in_time = observations.group is not None and observations.group.times
            model = replace(model, persistence=_persistence(model.covariance, stations, in_time))
        return _SharedKrigingPosterior(model, observations, stations)

    def condition(self, observations: Observations[Space]) -> Posterior[Space]:
        """Return the posterior for these readings, which may be of any times and stations."""
        return _SharedKrigingPosterior(self, observations, self._stations(observations))

    @property
    def correlation_length(self) -> float:
        """The distance at which the covariance falls to 1/e of its sill, in the geometry's unit."""
        return self.covariance.correlation_length * self.frame.extent

    def slopes_and_noise(self, observations: Observations[Space]) -> tuple[Floats, float]:
        """Return the mean slope of the readings on each predictor, and the deviation of the nugget.

        They are generalized least-squares estimates under this covariance, from some of the times,
        and are in the units of the readings and predictors.
        """
        stations, count = self._stations(observations), len(self.size)
        rows = np.argsort(fingerprints(stations.y))[:_FOLLOWED]
        gram, moments, squares, freedom = np.zeros((count, count)), np.zeros(count), 0.0, 0
        for times, read, factor in _factors(
            self.covariance, stations, rows, len(stations.terms) == 1
        ):
            terms = stations.terms[times[0] % len(stations.terms), read]
            solved = factor.solve(terms.copy()) if count else terms
            gram += times.size * terms.T @ solved
            y = stations.y[np.ix_(times, read)]
            moments += y.sum(axis=0) @ solved
            squares, freedom = squares + factor.explained(y.T).sum(), freedom + y.size - len(y)
        slopes = np.linalg.lstsq(gram, moments)[0] / self.size[:, 0]
        return slopes, float(np.sqrt(self.covariance.nugget * squares / max(freedom, 1)))

    def terms(self, observations: Observations[Space], space: Space, columns: Ints) -> Floats:
        """Return ``[time, column, predictor]``: the standardized predictors at some queries."""
        x = _predictors(observations, space)[:, :, columns]
        return ((x - self.centre) / self.size).swapaxes(1, 2)

    def _stations(self, observations: Observations[Space]) -> _Stations:
        """Return the readings, with the stations in an order of their own."""
        space, usual = observations.geometry, row_mean(observations.values.T)
        read = np.flatnonzero(np.isfinite(usual))
        points = self.frame(space.points[read])
        order = np.lexsort([usual[read], *points.T])
        x = self.terms(observations, space.at_positions, read[order])
        y = np.ascontiguousarray(observations.values[:, read[order]] + 0 * x.sum(axis=2))
        level, variances = row_mean(y), observations.variances
        if variances is not None:
            level = row_mean(observations.reliable().values[:, read[order]] + 0 * y)
            variances = variances[:, read[order]] + 0 * y
            steady = not (np.fmax.reduce(variances) > np.fmin.reduce(variances)).any()
            variances = np.nan_to_num(np.fmax.reduce(variances)[None] if steady else variances)
        return _Stations(points[order], np.nan_to_num(x), y - level[:, None], level, variances)


@dataclass(frozen=True)
class _SharedKrigingPosterior(Posterior[Space]):
    """The `observations` hold the predictors at the queries."""

    model: SharedKriging
    observations: Observations[Space]
    stations: _Stations

    def predict(self, targets: Targets[Space]) -> Prediction:
        """Return each time's kriged map. Its variance is scaled by how rough that time is."""
        (stations, x, y, level, _), space, covariance = (
            self.stations,
            targets.geometry,
            self.model.covariance,
        )
        mean, variance = np.full((2, *targets.wanted.shape), np.nan)
        columns, rows = (np.flatnonzero(targets.wanted.any(axis=axis)) for axis in (0, 1))
        asked = self.model.terms(self.observations, space, columns)
        alike, wants_sd = len(x) == len(asked) == 1, np.any(targets.sd)
        weights, squares = np.zeros(y.shape), np.zeros(len(y))
        for k, batch in enumerate(
            np.array_split(np.arange(columns.size), columns.size * y.shape[1] // _BATCH + 1)
        ):
            points, ties = self.model.frame(space.at[columns[batch]]), np.empty(0)
            if alike:
                ties = covariance.between((stations, x[0]), (points, asked[0, batch]))
            # The means need the factors only once.
            solved = (
                _factors(covariance, self.stations, rows, alike)
                if wants_sd or not (alike and k)
                else ()
            )
            for times, read, factor in solved:
                terms, cells = asked[times[0] % len(asked), batch], np.ix_(times, columns[batch])
                readings = y[np.ix_(times, read)]
                solution = factor.solve(readings.T).T
                weights[np.ix_(times, read)], squares[times] = (
                    solution,
                    (solution * readings).sum(axis=1),
                )
                if not alike:
                    ties = covariance.between((stations, x[times[0] % len(x)]), (points, terms))
                    mean[cells] = level[times, None] + weights[times] @ ties
                if wants_sd:
                    variance[cells] = covariance.variance(terms) - factor.explained(ties[read])
            if alike:
                mean[np.ix_(rows, columns[batch])] = level[rows, None] + weights[rows] @ ties
        freedom = np.maximum(np.isfinite(y).sum(axis=1) - 1, 0)
        usual = squares.sum() / max(freedom[rows].sum(), 1)
        scale = (squares + _PRIOR * usual) / (freedom + _PRIOR)
        return Prediction(mean, np.sqrt(np.maximum(variance, covariance.nugget) * scale[:, None]))

    def draw(self, targets: Targets[Space], noise: Noise) -> Floats:
        """Return scores that persist at each place as the stations' leave-one-out errors did.

        They are then mixed between the places, by the exponential covariance that starts as the
        model's does.
        """
        space, covariance, shares = targets.geometry, self.model.covariance, self.model.persistence
        assert shares is not None, "the use must ask for draws"
        columns = np.flatnonzero(targets.wanted.any(axis=0))
        terms = np.nan_to_num(self.model.terms(self.observations, space, columns)[0])
        points, which = distinct_rows(covariance.placed(self.model.frame(space.at[columns]), terms))
        order = np.random.default_rng(0).permutation(len(points))
        stations = covariance.placed(self.stations.points, self.stations.terms[0])
        distinct = distinct_rows(stations)[0]
        spacing = np.median(cKDTree(distinct).query(distinct, 2)[0][:, 1])
        path = Sequential.of(
            stations, points[order], covariance.as_matern(stations.shape[1], float(spacing))
        )
        back, group, scores = np.argsort(order)[which], self.observations.group, []
        states = np.zeros((MEMORIES.size, len(points), noise.members))
        name = np.array([[zlib.crc32(group.name.encode() if group else b"")]], np.uint64)
        for row, wanted in enumerate(targets.wanted):
            for k in np.flatnonzero(shares).tolist():
                if not row:  # What lasts is the same in every stretch of a long record.
                    keys = name if MEMORIES[k] == 1 else noise.keys
                    states[k] = replace(noise, keys=keys).apart(10 + k).normal(0, len(points))
                elif MEMORIES[k] < 1:
                    fresh = noise.apart(10 + k).normal(row, len(points))
                    states[k] = MEMORIES[k] * states[k] + np.sqrt(1 - MEMORIES[k] ** 2) * fresh
            white = (np.sqrt(shares)[:, None, None] * states).sum(axis=0)
            scores.append(path.correlated(white)[back[wanted[columns]]])
        return np.vstack(scores)


def _predictors(observations: Observations[Space], space: Space) -> Floats:
    """Return ``[time, predictor, query]``, with a single time if they are the same at all times."""
    x = map_predictors(observations, space)
    return x[:1] if ((x == x[:1]) | np.isnan(x) & np.isnan(x[:1])).all() else x


def _samples(stations: _Stations) -> list[Sample]:
    """Return some times that are well read, whatever their order, to learn the covariance from."""
    chosen = np.sort(np.random.default_rng(0).permutation(len(stations.points))[:_STATIONS])
    if chosen.size <= _BLOCK:
        return _samples_of(stations, chosen)
    # The likelihood costs the cube of its stations, so each half of the region gets its own.
    points = stations.points[chosen]
    order = np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")
    return [
        each for half in np.array_split(chosen[order], 2) for each in _samples_of(stations, half)
    ]


def _samples_of(stations: _Stations, chosen: Ints) -> list[Sample]:
    """Return `_samples` for only the `chosen` stations."""
    points, x, y = stations.points[chosen], stations.terms[:, chosen], stations.y[:, chosen]
    counts = np.isfinite(y).sum(axis=1) * (np.fmax.reduce(y, 1) > np.fmin.reduce(y, 1))
    rows = np.flatnonzero(counts >= max(np.median(counts), 3))
    rows = rows[np.argsort(fingerprints(y[rows]))]
    rows = rows[
        np.unique(((np.arange(_TIMES) + 0.5) * rows.size / _TIMES).astype(int))[: rows.size]
    ]
    times = [(np.flatnonzero(np.isfinite(row)), row[np.isfinite(row)]) for row in y[rows]]
    stated = [None] if stations.variances is None else list(stations.variances[:, chosen])
    if len(x) == len(stated) == 1 or not times:
        return [Sample(points, x[0], times, stated[0])]
    return [
        Sample(points, x[row % len(x)], [time], stated[row % len(stated)])
        for row, time in zip(rows, times, strict=True)
    ]


def _factors(
    covariance: Covariance, stations: _Stations, rows: Ints, alike: bool
) -> Iterator[tuple[Ints, Ints, Cholesky]]:
    """Yield some of the times in `rows`, the stations that they read, and those stations' factor.

    If the predictors are `alike` at all times, and so are any stated variances, the times that read
    the same stations go together.
    """
    stated = stations.variances
    alike = alike and (stated is None or len(stated) == 1)
    known, x, matrix = np.isfinite(stations.y[rows]), stations.terms, None
    singly = ((np.flatnonzero(read), np.array([k])) for k, read in enumerate(known) if read.any())
    for read, times in patterns(known.T) if alike and known.size else singly:
        if matrix is None or len(x) > 1:
            placed = stations.points, x[rows[times[0]] % len(x)]
            matrix = covariance.between(placed, placed) + covariance.nugget * np.eye(
                len(stations.points)
            )
        own = matrix[read][:, read]
        if stated is not None:
            own += np.diag(covariance.per_variance * stated[rows[times[0]] % len(stated), read])
        yield rows[times], read, Cholesky.of(own)


def _persistence(covariance: Covariance, stations: _Stations, in_time: bool) -> Floats:
    """Return the share of an error's variance that persists as each of `MEMORIES` says.

    The shares are fitted to the autocorrelation of the stations' leave-one-out errors, by
    non-negative least squares. Unless the fields follow each other `in_time`, an error either
    lasts for ever or not at all.
    """
    from scipy.optimize import nnls

    y, errors = stations.y, np.full(stations.y.shape, np.nan)
    rows = np.arange(min(len(y), _FOLLOWED)) if in_time else np.argsort(fingerprints(y))[:_FOLLOWED]
    for times, read, factor in _factors(covariance, stations, rows, len(stations.terms) == 1):
        left_out, variance = factor.leave_one_out(y[np.ix_(times, read)])
        scores = left_out / np.sqrt(variance)
        errors[np.ix_(times, read)] = scores / np.sqrt(np.mean(scores**2, axis=1, keepdims=True))
    errors, lags = errors[rows], 2 ** np.arange(int(np.log2(max(rows.size / 2, 1))) + 1)
    correlations = [row_mean((errors[k:] * errors[:-k]).reshape(1, -1))[0] for k in lags]
    kept = np.where(in_time | (MEMORIES == 1), MEMORIES, 0.0)
    shares = nnls(kept[1:] ** lags[:, None], np.nan_to_num(correlations))[0]
    shares /= max(shares.sum(), 1.0)
    return np.append(max(1 - shares.sum(), 0.0), shares)
