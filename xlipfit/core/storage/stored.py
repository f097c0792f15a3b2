"""All that is kept of a block, to and from its flat rows."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from xlipfit._types import Floats
from xlipfit.core._block import Block
from xlipfit.core.estimators.kept import Kept
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.line import Line
from xlipfit.core.models.disaggregation import Cycles
from xlipfit.core.storage import calibrations, readings
from xlipfit.core.storage.composites import read_model, write_model
from xlipfit.core.storage.schema import POOLED, arrays_of
from xlipfit.core.storage.sheet import Layout, Sheet, check_rows
from xlipfit.core.storage.source import Source


class Layouts(NamedTuple):
    """The layout of each location's own row, and that of the row which a whole group shares.

    Locations that stand alone share nothing, and the times of a map have nothing of their own.
    """

    own: Layout | None
    shared: Layout | None

    @classmethod
    def of(cls, tables: Iterable[str], sizes: Mapping[str, int], grouped: bool, axis: bool) -> Self:
        """Return the layouts of these `tables`, whose dimensions have the `sizes`."""
        own: dict[str, tuple[int, ...]] = {}
        shared: dict[str, tuple[int, ...]] = {}
        for table in tables:
            shapes = shared if grouped and (table in POOLED or not axis) else own
            for name, column in arrays_of(table).items():
                shapes[name] = tuple(sizes[dim] for dim in column.dims)
        return cls(
            Layout(own, "checksum") if own else None,
            Layout(shared, "shared_checksum") if shared else None,
        )


def write_kept(kept: Kept, layouts: Layouts, block: Block, cycles: Cycles | None) -> list[Floats]:
    """Return the rows of each layout that there is. `cycles` are those of any fine axis."""
    counts = zip(layouts, (len(block.values), 1), strict=True)
    sheets = [Sheet.blank(layout, count) for layout, count in counts if layout]
    sheet, pooled = sheets[0], sheets[-1]
    write_model(kept.model, np.arange(sheet.count), sheet, block.group is not None)
    calibrations.write_gaps(kept.gaps, sheet, pooled)
    if kept.means is not None:
        calibrations.write_means(kept.means, sheet, pooled)
    if kept.open_ends is not None:
        calibrations.write_open_ends(kept.open_ends, pooled)
    if kept.record is not None and block.origin is not None:
        readings.write_record(kept.record, block.origin[:, 0], sheet)
    if kept.censoring is not None:
        readings.write_censoring(kept.censoring, sheet)
    if cycles is not None:
        readings.write_cells(kept.cells, cycles, sheet)
    return [each.sealed() for each in sheets]


@dataclass(frozen=True)
class Stored:
    """How to read the model among a call's operands, and what to call each of its locations."""

    layouts: Layouts
    name: Callable[[int], str]

    def read(self, geometry: Geometry, block: Block, cycles: Cycles | None) -> Kept:
        """Return what the block's rows of the model hold, on the axis of the block's readings."""
        sheets, numbers = [], block.number
        if numbers is not None:
            block.findings.name = lambda row: self.name(int(numbers[row, 0]))
        for layout, flat in zip(self.layouts, (block.model, block.shared_model), strict=True):
            if layout is not None and flat is not None:
                check_rows(flat)
                sheets.append(Sheet(layout, flat))
        sheet, pooled = sheets[0], sheets[-1]
        record, period, (shift, extent) = None, np.inf, np.zeros((2, sheet.count))
        if isinstance(geometry, Line) and block.origin is not None:
            (record, origin), period = readings.read_record(sheet), geometry.period
            shift = block.origin[:, 0] - origin
            extent = extent if period == np.inf else geometry.spacing(block.y)[1]
        source = Source(sheet, geometry, shift, block.group is not None, period, extent)
        means = sheet.having("sum_unit").size
        return Kept(
            read_model(np.arange(sheet.count), source),
            calibrations.read_gaps(sheet, pooled, shift, geometry.ordered),
            calibrations.read_means(sheet, pooled) if means else None,
            calibrations.read_open_ends(pooled) if pooled.having("open_end").size else None,
            record,
            readings.read_censoring(source),
            () if cycles is None else readings.read_cells(cycles, source),
        )
