"""The cells that regular steps or calendar months imply, where a file gives no bounds."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xlipfit._types import Floats, Ints
from xlipfit.labeled.domains.axis import Axis
from xlipfit.labeled.inputs.durations import DAY

#: A step may differ from a whole number of cells by this much, as when the clocks change.
_SLACK = 0.05


class Lattice(NamedTuple):
    """In the axis's positions. Cells whose rows are absent are among them."""

    edges: Floats
    #: The cell of each label.
    cells: Ints
    months: bool = False


def implied_lattice(axis: Axis, reach: tuple[float, float]) -> Lattice | None:
    """One that covers the labels and `reach`. None unless most steps are of one cell."""
    x = np.sort(axis.x)
    if x.size < 2 or not (steps := np.diff(x)).all():
        return None
    if axis.kind in ("date", "cftime") and steps.min() * axis.per >= 27 * DAY:
        found = _months(axis, reach)
        if found is not None:
            return found
    step = float(np.quantile(steps, 0.5, method="lower"))
    counts = np.rint(steps / step)
    if (counts < 1).any() or (np.abs(steps / step - counts) > _SLACK).any():
        return None
    first = x[0] - _into_cell(axis, step)
    before, after = (int(max(np.ceil(k / step), 0)) for k in (first - reach[0], reach[1] - x[-1]))
    cells = before + np.append(0, counts.cumsum()).astype(int)
    edges = first + step * (np.arange(cells[-1] + after + 2) - before)
    return Lattice(edges, cells[axis.x.argsort().argsort()])


def _dates(axis: Axis) -> "pd.DatetimeIndex | xr.CFTimeIndex":
    labels = axis.labels.as_coordinate()
    return xr.CFTimeIndex(labels) if axis.kind == "cftime" else pd.DatetimeIndex(labels)


def _into_cell(axis: Axis, step: float) -> float:
    """How far a label lies from its cell's start. A time starts it, unless it is at the half."""
    if not axis.is_time:
        return step / 2
    if axis.kind == "duration":
        return 0.0
    date = _dates(axis)[0]
    clock = (3600 * date.hour + 60 * date.minute + date.second) * 1e9 / axis.per
    return step / 2 if np.isclose(clock % step, step / 2) else 0.0


def _months(axis: Axis, reach: tuple[float, float]) -> Lattice | None:
    """A label lies at the start, middle or end of its months."""
    dates = _dates(axis)
    months, days = 12 * np.asarray(dates.year) + np.asarray(dates.month) - 1, np.asarray(dates.day)
    steps = np.diff(np.sort(months))
    count = int(np.quantile(steps, 0.5, method="lower"))
    if np.ptp(days) > 3 or not steps.all() or (steps % count).any():
        return None
    if days.min() >= 28:
        months = months - (count - 1)
    elif days.min() > 1:
        months = months - (count - 1) // 2
    least = 28 * count * DAY / axis.per
    beyond = axis.x.min() - reach[0], reach[1] - axis.x.max()
    before, after = (int(max(np.ceil(k / least), 0)) for k in beyond)
    starts = np.arange(months.min() - before * count, months.max() + (after + 2) * count, count)
    texts = [f"{month // 12:04}-{month % 12 + 1:02}-01" for month in starts]
    return Lattice(axis.positions(axis.read(texts, "a cell")), (months - starts[0]) // count, True)
