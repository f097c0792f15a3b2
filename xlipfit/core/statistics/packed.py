"""Series without their gaps, which is how they are learned from."""

from typing import NamedTuple, Self, cast

import numpy as np

from xlipfit._types import Array, Bools, Floats, Ints
from xlipfit.core.geometry.line import Line, spacing_of
from xlipfit.core.statistics.observations import Observations, Targets
from xlipfit.core.statistics.uncertainty import least_variance
from xlipfit.kernels.basics import choose, row_mean
from xlipfit.kernels.lanes import LANES

#: The fewest readings in a piece. Pieces of a long series run side by side, in half the time.
_PIECE = 1500
#: Leaving out no more than this share of a piece saves too little time to be worth the loss.
_SLIGHT = 0.2


class Readings(NamedTuple):
    """Each row of `x` holds `size` distinct positions in order, and `y` the readings there.

    Both are then padded with NaN. Readings at one position count as one, their mean.
    """

    x: Floats
    y: Floats
    size: Ints
    #: The variance of each reading's stated error, if any is stated.
    variances: Floats | None = None

    @classmethod
    def of(cls, observations: Observations[Line]) -> Self:
        """Return the readings of each location. Models of single series read nothing else."""
        return cls._packed(observations.geometry, observations.values, observations.variances)

    @classmethod
    def _packed(cls, line: Line, y: Floats, variances: Floats | None) -> Self:
        """Return ``y[series, position]`` and its variances without the gaps.

        Readings at one position are weighted by their precision.
        """
        if variances is None:
            return cls(*line.pack(y))
        variances = variances + 0 * y
        x, means, counts = line.pack(y)
        if counts.sum() == np.count_nonzero(np.isfinite(y)):
            return cls(x, means, counts, line.pack(variances)[1])
        weights = 1 / (least_variance(y) + variances)
        total, means, variances = (line.pack(weights * part)[1] for part in (1.0, y, variances))
        return cls(x, means / total, counts, variances / total)

    @property
    def ends(self) -> tuple[Floats, Floats]:
        """The first and the last position of each series, as columns."""
        return self.x[:, :1], each_at(self.x, np.maximum(self.size - 1, 0)[:, None])

    def holding(self, y: Floats) -> Self:
        """Return other values at the same positions."""
        return self._replace(y=y)

    def hiding(self, hidden: Bools, period: float) -> tuple[Self, Targets[Line]]:
        """Return the readings that are not ``hidden[series, rank]``, and the rest as targets."""
        padded = np.fmin(self.x, np.fmax.reduce(self.x, axis=1, keepdims=True, initial=0.0))
        line = Line(padded, period=period)
        kept = choose(hidden, np.full(self.y.shape, np.nan), self.y)
        return self._packed(line, kept, self.variances), Targets(line, hidden)


class Packed(NamedTuple):
    """`Readings`, with the measures of their positions that learning needs."""

    x: Floats
    y: Floats
    size: Ints
    #: For each series: the median step between readings, and the distance from first to last.
    spacing: Floats
    extent: Floats
    #: The positions, measured from their own mean.
    offsets: Floats
    variances: Floats | None = None

    @classmethod
    def of(cls, x: Floats, y: Floats, count: Ints, variances: Floats | None = None) -> "Packed":
        """Return the packed series, from the parts of their `Readings`."""
        return cls(x, y, count, *spacing_of(x, count), x - row_mean(x)[:, None], variances)

    @property
    def readings(self) -> Readings:
        """The readings alone."""
        return Readings(self.x, self.y, self.size, self.variances)

    @property
    def ends(self) -> tuple[Floats, Floats]:
        """The first and the last position of each series, as columns."""
        return self.readings.ends

    def rows(self, rows: Ints) -> "Packed":
        """Return only these series, whose numbers are in ascending order."""
        if len(rows) == len(self.x):
            return self
        return Packed._make(None if part is None else cast(Array, part)[rows] for part in self)

    def holding(self, y: Floats) -> "Packed":
        """Return other values at the same positions."""
        return self._replace(y=y)

    def in_pieces(self, most: Ints | int) -> tuple["Packed", Ints]:
        """Return the series with long ones cut into pieces, and the series that each piece is of.

        The kernels take eight rows at a time, so even a single series should fill eight. A piece
        with over `most` readings keeps only that many from its middle.
        """
        pieces = (self.size // _PIECE).clip(1, LANES)
        owner = np.repeat(np.arange(len(pieces)), pieces)
        if len(owner) == len(pieces):
            return self, owner
        rank, count = np.arange(len(owner)) - owner.searchsorted(owner), self.size[owner]
        start, stop = (k * count // pieces[owner] for k in (rank, rank + 1))
        spare = stop - start - np.broadcast_to(most, len(pieces))[owner]
        spare = np.where(spare > _SLIGHT * (stop - start), spare // 2, 0)
        start, stop = start + spare, stop - spare
        columns = start[:, None] + np.arange(((stop - start).max() // LANES + 1) * LANES)
        cells = owner[:, None], np.where(columns < stop[:, None], columns, -1)
        variances = None if self.variances is None else self.variances[cells]
        return Packed.of(self.x[cells], self.y[cells], stop - start, variances), owner


def each_at(values: Floats, columns: Ints) -> Floats:
    """Return ``values[row, columns[row]]``, in a third of the time of `take_along_axis`."""
    return np.asarray(values.take(columns + values.shape[1] * np.arange(len(values))[:, None]))
