"""The operation `gaps`, which says how much of each series is missing, and in what lengths."""

import numpy as np

from xlipfit._keywords import Options
from xlipfit._types import Bools, Ints
from xlipfit.core._block import Block
from xlipfit.core._tiles import Output, Results
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.line import Line
from xlipfit.core.geometry.timetable import Timetable
from xlipfit.core.operations.operation import Operation, Setting


class Gaps(Operation[Geometry]):
    """The operation behind `gaps`. Lengths are in rows of each series' `Timetable`.

    A time axis has the length of a `year`. On a shared axis, the queries must include every row.
    """

    def __init__(self, setting: Setting, year: float | None) -> None:
        super().__init__(setting, Options())
        self._year, self._shared = year, setting.operands.positions is None
        self.outputs = {
            "capture": Output(float, {}),
            "gap_count": Output(np.int64, {}),
            "longest_gap": Output(np.int64, {}),
            "read": Output(bool, setting.queries),
            "gap_length": Output(np.int64, setting.queries),
        }

    def run(self, line: Geometry, block: Block) -> Results:
        """Return each location's summary, and whether each query is read or in how long a gap."""
        assert isinstance(line, Line)
        read = np.isfinite(line.readings_at(block.values)[0])
        if self._shared:
            return _measured(read, np.unique(line.at, return_inverse=True)[1].reshape(1, -1))
        rows = np.full(read.shape, -1)
        for own, labels, placed in zip(rows, line.labels, line.placed, strict=True):
            x, ranks = np.unique(labels[placed], return_inverse=True)
            own[placed] = Timetable.of(x, self._year).rows[ranks]
        return _measured(read, rows)


def _measured(read: Bools, rows: Ints) -> Results:
    """Return the results for ``read[series, label]``, whose labels lie in these `rows`.

    A row of -1 is padding, and is in no gap. The `rows` may be the same for all the series.
    """
    order = np.argsort(rows, axis=1, kind="stable")
    rows, size = np.take_along_axis(rows, order, 1), rows.max(axis=1, initial=-1)[:, None] + 1
    known = np.take_along_axis(read, order, 1) & (rows >= 0)
    # The row of the last reading up to each label, and that of the next one from it.
    last = np.maximum.accumulate(np.where(known, rows, -1), axis=1)
    coming = np.minimum.accumulate(np.where(known, rows, size)[:, ::-1], axis=1)[:, ::-1]
    lengths, missing = np.empty(read.shape, np.int64), (last < rows) & (rows < coming)
    np.put_along_axis(lengths, order, np.where(missing, coming - last - 1, 0), 1)
    ends = np.broadcast_to(size, (len(read), 1))
    gaps = np.maximum(np.diff(last, axis=1, prepend=-1, append=ends) - 1, 0)
    return {
        "capture": (size[:, 0] - gaps.sum(axis=1)) / np.where(size[:, 0], size[:, 0], np.nan),
        "gap_count": np.count_nonzero(gaps, axis=1),
        "longest_gap": gaps.max(axis=1),
        "read": lengths == 0,
        "gap_length": lengths,
    }
