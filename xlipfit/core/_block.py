"""The arrays that an operation takes: for a whole call, and for one tile of its locations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np

from xlipfit._types import Array, Floats
from xlipfit.core._cached import cached
from xlipfit.core._findings import Findings
from xlipfit.core._ties import snapped
from xlipfit.kernels.basics import summarize

if TYPE_CHECKING:
    from xlipfit.core.estimators.kept import Kept
    from xlipfit.core.lipschitz.local_lb import LocalLB

T = TypeVar("T")
U = TypeVar("U")


class Group(NamedTuple):
    """The locations that inform each other: those along the last `axes` axes of locations."""

    axes: int
    #: Whether the locations' places lie on a grid.
    grid: bool = False
    #: Whether those places are latitudes and longitudes.
    sphere: bool = False
    #: Whether the locations are successive times.
    times: bool = False
    #: The variable's name, which seeds the random numbers that all the locations share.
    name: str = ""


@dataclass(frozen=True)
class Operands(Generic[T]):
    """All the arrays that an operation may take. Any but `values` may be None.

    `T` is the type in which each is held: an `Operand` over all the locations of a call, or a plain
    array in a `Block`. The comments say what each holds for one location.
    """

    #: The data at the positions. A value that is not finite is missing.
    values: T
    #: The LB and the BD of each pair that was given.
    lb: T | None = None
    bd: T | None = None
    #: The reference at the positions, which is subtracted from the values.
    reference: T | None = None
    #: The reference where results are wanted, to be added back: at the queries, or its mean.
    offset: T | None = None
    #: The coordinates of the location.
    place: T | None = None
    #: A number that tells the location from others with the same readings.
    identity: T | None = None
    #: The values of other variables at the same positions, one variable after another.
    others: T | None = None
    #: The predictors, one after another. In space they are given at the positions and at the
    #: queries. On an axis each predictor has positions of its own, which `clocks` holds, and
    #: `columns` numbers the predictor that each entry belongs to.
    predictors: T | None = None
    query_predictors: T | None = None
    clocks: T | None = None
    columns: T | None = None
    #: Masks that are zero where no value can exist: at the positions, and at the queries.
    mask: T | None = None
    query_mask: T | None = None
    #: Limits that vary, with NaN where there is no limit. `low` and `high` are given at the
    #: positions or once for the whole location, and the other two at the queries.
    low: T | None = None
    high: T | None = None
    query_low: T | None = None
    query_high: T | None = None
    #: The standard error of each reading, or one for the whole location. NaN states none, and -inf
    #: stands at a label that the user's array lacks.
    uncertainty: T | None = None
    #: Not zero where the file's flags call a value bad.
    flagged: T | None = None
    #: The location's own positions, if they are not shared; NaN where it has none.
    positions: T | None = None
    #: The size of each position's cell, if the values stand for cells.
    weights: T | None = None
    #: For readings over cells: the first step of a fine axis that each holds, and the step after
    #: its last.
    cell_first: T | None = None
    cell_stop: T | None = None
    #: An LB that varies along the axis, and the `knots` at which it is given, if those are not the
    #: positions.
    local_lb: T | None = None
    knots: T | None = None
    #: A stored model: the location's own part, and the part that its whole group shares. A block
    #: has only one row of the second.
    model: T | None = None
    shared_model: T | None = None
    #: Where the position zero lies, on an axis that is the same for all records.
    origin: T | None = None
    #: The location's number among those that a stored model knows.
    number: T | None = None

    def items(self) -> list[tuple[str, T]]:
        """Return the name and value of each operand that is present, with `values` first."""
        named = ((entry.name, getattr(self, entry.name)) for entry in fields(Operands))
        return [(name, operand) for name, operand in named if operand is not None]

    @property
    def varying_limits(self) -> bool:
        """Whether any limit was given as an array."""
        return any(
            end is not None for end in (self.low, self.high, self.query_low, self.query_high)
        )

    def map(self, convert: Callable[[T], U]) -> "Operands[U]":
        """Return new operands, with `convert` applied to each one that is present."""
        return Operands(**{name: convert(operand) for name, operand in self.items()})


@dataclass(frozen=True)
class Block(Operands[Floats]):
    """The operands of one tile of locations, and what is derived from them.

    Every operand is a float64 array of shape ``[location, value]``. All are in C order except
    `values`, which may keep the layout in which they are stored.
    """

    #: Warnings for the user, by their kind. Each kind is given once in a call.
    notices: dict[str, str] = field(default_factory=dict)
    #: The threads that the work on this block may use. There are several if it is the only tile, as
    #: a group of locations may be, since tiles then cannot share out the work.
    threads: int = 1
    #: If the locations are one group, they may inform each other.
    group: Group | None = None
    #: The tile's part of each result, by name, where a task may write it directly.
    into: Mapping[str, Array] = field(default_factory=dict)
    #: The local LB, made from `local_lb` and the positions once an operation has read them.
    local: "LocalLB | None" = None
    #: For values on a circle, ``start[location, 1]`` is the value at which each turn starts.
    start: Floats | None = None
    #: What the stored model holds, once an operation has read it.
    kept: "Kept | None" = None
    #: What the work on this block finds that the user should hear of, once it is all done.
    findings: Findings = field(default_factory=Findings)

    @cached
    def readings(self) -> Floats:
        """The values as a writeable array in C order: ``readings[location, position]``."""
        return np.require(self.values, float, ("C", "W"))

    @cached
    def y(self) -> Floats:
        """What the assumption describes: the readings, or their difference from the reference."""
        return self.readings if self.reference is None else self.readings - self.reference

    @cached
    def snapped(self) -> Floats:
        """The readings as models see them, without rounding noise on their zeros."""
        if self.group is not None and (self.group.grid or self.group.times):
            # The parts of one field share their range, which a cell that is always dry lacks.
            return snapped(self.readings.reshape(1, -1)).reshape(self.readings.shape)
        return snapped(self.readings)

    def restore(self, difference: Floats) -> Floats:
        """Return ``difference[location, query]`` with the reference added back, if there is one.

        The result is NaN where the reference is not finite.
        """
        if self.offset is None:
            return difference
        return difference + np.where(np.isfinite(self.offset), self.offset, np.nan)

    @cached
    def summary(self) -> tuple[Floats, Floats, Floats]:
        """The count, least and greatest of the finite values of `y`, for each location."""
        count, least, greatest = summarize(self.y)
        return count, least, greatest

    @cached
    def readings_summary(self) -> tuple[Floats, Floats, Floats]:
        """The count, least and greatest of the finite `readings`, for each location."""
        if self.reference is None:
            return self.summary
        count, least, greatest = summarize(self.readings)
        return count, least, greatest

    @property
    def earlier(self) -> tuple[Floats, Floats]:
        """The least and the greatest reading that a kept model was learned from, or else NaN."""
        record = None if self.kept is None else self.kept.record
        nothing = np.full(1, np.nan)
        return (nothing, nothing) if record is None else (record.least, record.greatest)

    @cached
    def ever(self) -> tuple[Floats, Floats]:
        """Columns of the least and the greatest among the readings and the `earlier` ones."""
        (_, least, greatest), (lowest, highest) = self.readings_summary, self.earlier
        return np.fmin(least, lowest)[:, None], np.fmax(greatest, highest)[:, None]

    def summarized(self, count: Floats, least: Floats, greatest: Floats) -> None:
        """Store a `summary` that a kernel computed on its way, to save a pass over the values."""
        vars(self)["summary"] = count, least, greatest

    def masked(self) -> "Block":
        """Return the block with NaN where the mask is zero, in `values` and in `others`."""
        if self.mask is None:
            return self
        allowed = np.broadcast_to(self.mask > 0, self.values.shape)
        others = self.others
        if others is not None:
            others = np.where(np.tile(allowed, others.shape[1] // allowed.shape[1]), others, np.nan)
        return replace(self, values=np.where(allowed, self.values, np.nan), others=others)
