"""What a statistical model learns from, what it is asked for, and what it answers."""

from dataclasses import dataclass, field, fields, replace
from typing import Generic, NamedTuple, Self, TypeVar, cast

import numpy as np

from xlipfit._types import Attrs, Bools, Floats, Ints
from xlipfit.core._block import Group
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.network import Nearby
from xlipfit.core.geometry.points import point_keys
from xlipfit.core.geometry.space import Space
from xlipfit.core.statistics.uncertainty import find_doubtful
from xlipfit.kernels.basics import row_mean

G = TypeVar("G", bound=Geometry)
#: With fewer readings there is nothing to learn from, and they are simply interpolated.
FEWEST = 10
#: This marks a field of `Observations` whose last axis runs over the positions.
_AT_POSITIONS = {"at_positions": True}


class Series(NamedTuple):
    """One predictor along an axis: ``clock[step]`` and ``values[location, step]``."""

    clock: Floats
    values: Floats


@dataclass(frozen=True)
class Predictors:
    """The predictors of each location, one after another along the last axis of each array."""

    #: Their values: in space at the positions, and along an axis on their own clocks.
    values: Floats
    #: In space, their values at the queries.
    at_queries: Floats | None = None
    #: Along an axis, the position of each of the `values`, and the number of its predictor.
    clocks: Floats | None = None
    columns: Floats | None = None
    #: Whether only a linear response is to be learned, which is quick.
    linear: bool = False

    def of_rows(self, rows: Ints) -> Self:
        """Return the predictors of only these locations."""
        return replace(self, **_of_rows(self, rows))

    def count(self, geometry: Geometry) -> int:
        """Return the number of predictors, for readings in this geometry."""
        if self.columns is None:
            return int(self.values.shape[1] // max(geometry.size, 1))
        return int(self.columns.max(initial=-1)) + 1

    @property
    def share_clocks(self) -> bool:
        """Whether all the locations have the same clocks, with any NaN in the same places."""
        assert self.clocks is not None
        bits = self.clocks.view(np.int64)
        return bool((bits == bits[0]).all())

    def series(self) -> list[Series]:
        """Return each predictor by itself. The locations must share their clocks."""
        assert self.clocks is not None
        assert self.columns is not None
        cuts = np.flatnonzero(np.diff(self.columns[0])) + 1
        return list(map(Series, np.split(self.clocks[0], cuts), np.split(self.values, cuts, 1)))


@dataclass(frozen=True)
class Targets(Generic[G]):
    """The geometry's queries, of which ``wanted[location, query]`` are to be predicted."""

    geometry: G
    wanted: Bools
    #: Whether standard deviations are wanted, for all locations or for each. They take time.
    sd: Bools | bool = False
    #: Whether the signal without its noise is wanted, rather than what would be read.
    signal: bool = False

    def of_rows(self, rows: Ints) -> Self:
        """Return the targets of only these locations."""
        return self if _are_all(rows, len(self.wanted)) else replace(self, **_of_rows(self, rows))

    def same_as(self, other: "Targets[G]") -> bool:
        """Return whether the other targets are the same queries of the very same geometry."""
        return self.geometry is other.geometry and np.array_equal(self.wanted, other.wanted)


class Prediction(NamedTuple):
    """The mean and standard deviation of what would be read at each ``[location, query]``.

    That leaves out any error that is stated for the readings. Entries that were not wanted may hold
    anything. If no `sd` was wanted, it may be a single NaN.
    """

    mean: Floats
    sd: Floats = np.full((1, 1), np.nan)


@dataclass(frozen=True)
class Use(Generic[G]):
    """What will be asked of a model, so that the parts that no one needs are not worked out.

    The default is any use at all. A narrower use saves time, and changes no answer.
    """

    #: What will be predicted from these readings. None stands for any targets.
    targets: Targets[G] | None = None
    #: Whether the model will also be given readings with other gaps, as in cross-validation.
    other_gaps: bool = True
    #: Whether its errors will be drawn, for members.
    draws: bool = True
    #: Whether the model will be kept for other records. It then also remembers what only this one
    #: can show, such as the phases of its cycles.
    kept: bool = False

    @classmethod
    def only(cls, targets: Targets[G]) -> "Use[G]":
        """Return the use of a model that predicts these targets, and does nothing else."""
        return cls(targets, other_gaps=False, draws=False)

    @property
    def deviations(self) -> bool:
        """Whether any standard deviation will be asked for."""
        return self.targets is None or bool(np.any(self.targets.sd))

    def of_rows(self, rows: Ints) -> Self:
        """Return the use of a model of only these locations."""
        return replace(self, **_of_rows(self, rows))


@dataclass(frozen=True)
class Observations(Generic[G]):
    """The readings of some locations, and all else that a model may know of them.

    `Constraints.observations` is the only place that builds them. Every other instance is a copy,
    by `dataclasses.replace` or by a method here, so a new field is carried everywhere. The first
    axis of every array runs over the locations.
    """

    geometry: G
    #: ``[location, position]``, with NaN where nothing was read.
    values: Floats = field(metadata=_AT_POSITIONS)
    #: ``[location, axis]``: where each location stands.
    places: Floats | None = None
    #: ``[location, variable, position]``: other variables, which inform it and have gaps too.
    others: Floats | None = field(default=None, metadata=_AT_POSITIONS)
    #: If there is a group, the locations may inform each other. Otherwise none may affect another.
    group: Group | None = None
    threads: int = 1
    predictors: Predictors | None = None
    #: The dense monitors around each location, if the locations are sparse sites.
    monitors: Nearby | None = None
    use: Use[G] = field(default_factory=Use)
    #: ``[location, position]``: the variance of each reading's stated error, if any is stated.
    variances: Floats | None = field(default=None, metadata=_AT_POSITIONS)
    #: ``[location, position]``: which readings `find_doubtful` marks. None if there are none.
    doubtful: Bools | None = field(default=None, metadata=_AT_POSITIONS)

    def holding(self, values: Floats) -> Self:
        """Return a copy with other values of the same locations at the same positions."""
        return replace(self, values=values)

    def with_variances(self, variances: Floats) -> Self:
        """Return a copy whose readings have errors with these variances."""
        return replace(self, variances=variances, doubtful=find_doubtful(self.values, variances))

    def reliable(self) -> Self:
        """Return a copy without the doubtful readings, for an estimate that cannot weigh them."""
        if self.doubtful is None:
            return self
        return replace(self, values=np.where(self.doubtful, np.nan, self.values), doubtful=None)

    def exact(self, values: Floats) -> Self:
        """Return a copy that holds other values, for which no error is stated."""
        return replace(self, values=values, variances=None, doubtful=None)

    def used_for(self, **changes: Targets[G] | bool | None) -> Self:
        """Return a copy whose `use` has these changes."""
        return replace(self, use=replace(self.use, **cast(Attrs, changes)))

    def apart(self) -> Self:
        """Return a copy in which each location has only its own readings to go by."""
        return replace(self, group=None, others=None, predictors=None)

    def of_rows(self, rows: Ints) -> Self:
        """Return the observations of only these locations."""
        return self if _are_all(rows, len(self.values)) else replace(self, **_of_rows(self, rows))

    def of_columns(self, columns: Ints, geometry: G) -> Self:
        """Return the observations at only these positions, which the new `geometry` describes."""
        changes: Attrs = {
            item.name: getattr(self, item.name).take(columns, axis=-1)
            for item in fields(self)
            if item.metadata == _AT_POSITIONS and getattr(self, item.name) is not None
        }
        return replace(self, geometry=geometry, use=Use(), **changes)

    def with_others(self) -> Floats:
        """Return ``[series, position]``: the rows of the values, then those of other variables."""
        if self.others is None:
            return self.values
        return np.vstack([self.values, self.others.reshape(-1, self.geometry.size)])

    @property
    def pooled(self) -> Floats:
        """``[1, position]``: the mean anomaly, wherever any location has a reading."""
        return row_mean((self.values - row_mean(self.values)[:, None]).T)[None]

    def at_positions(self, wanted: Bools, sd: bool = False) -> Targets[G]:
        """Return the positions that are ``wanted[location, position]``, as targets."""
        return Targets(self.geometry.at_positions, wanted, sd)


def _are_all(rows: Ints, count: int) -> bool:
    """Return whether `rows` are those of all `count` locations, in their own order."""
    return len(rows) == count and bool((rows == np.arange(count)).all())


def _of_rows(record: object, rows: Ints) -> Attrs:
    """Return, by name, these locations' part of each attribute that differs between locations."""
    changes: Attrs = {}
    for name, value in vars(record).items():
        if isinstance(value, np.ndarray):
            changes[name] = value[rows]
        elif hasattr(value, "of_rows"):
            changes[name] = value.of_rows(rows)
    return changes


def listed_once(space: Space, y: Floats, predictors: Predictors | None) -> Floats:
    """Return ``y[field, station]`` without the second listing of any station.

    Joining two sources often lists a station twice. A reading becomes NaN if it repeats an earlier
    one's place, value and predictors, or a model would take it as proof that there is no noise.
    """
    keys = point_keys(space.points, space.sphere)
    order = np.argsort(keys, kind="stable")
    listed = y
    for lag in range(1, keys.size):
        same_place = keys[order[lag:]] == keys[order[:-lag]]
        if not same_place.any():
            break
        first, copy = order[:-lag][same_place], order[lag:][same_place]
        repeated = y[:, first] == y[:, copy]
        if predictors is not None:
            terms = np.nan_to_num(predictors.values).reshape(len(y), -1, space.size)
            repeated &= (terms[:, :, first] == terms[:, :, copy]).all(axis=1)
        listed = y.copy() if listed is y else listed
        listed[:, copy] = np.where(repeated, np.nan, listed[:, copy])
    return listed
