"""The labels of the rows that a regular axis lacks."""

import numpy as np
import pandas as pd

from xlipfit._types import Array, Ints, UserLabels
from xlipfit.core.geometry.timetable import Timetable
from xlipfit.labeled.domains.axis import Axis
from xlipfit.labeled.inputs.durations import DAY, mean_year
from xlipfit.labeled.inputs.labels import Labels, read_labels


def year_of(axis: Axis) -> float | None:
    """Return the length of a year in the axis's positions, or None unless it is one of time."""
    return mean_year(axis.calendar) / axis.per if axis.is_time else None


def timetable_of(axis: Axis) -> Timetable:
    """Return the timetable of the axis's distinct labels."""
    return Timetable.of(np.unique(axis.x), year_of(axis))


def with_absent_rows(axis: Axis, table: Timetable) -> UserLabels:
    """Return a label for each row of the axis's timetable. They run the way that its own do."""
    x, first = np.unique(axis.x, return_index=True)
    labels, rows = axis.labels.values[first], np.arange(table.rows[-1] + 1)
    before = table.rows.searchsorted(rows, "right") - 1
    absent = np.flatnonzero(table.rows[before] != rows)
    origins, steps = labels[before[absent]], (rows - table.rows[before])[absent]
    if table.months:
        added = _months_later(origins, steps * table.months, axis.labels.zone)
    elif axis.labels.zone is not None and table.step * axis.per >= DAY:
        added = _days_later(origins, steps * round(table.step * axis.per / DAY), axis.labels.zone)
    else:
        added = axis.labels_at(np.interp(absent, table.rows, x))
    whole = labels[before]
    whole[absent] = np.rint(added) if whole.dtype.kind in "iu" else added
    return Labels(whole[:: -1 if axis.x[0] > axis.x[-1] else 1], axis.labels.zone).as_coordinate()


def _days_later(origins: Array, days: Ints, zone: UserLabels) -> Array:
    """Return the times so many `days` after the `origins`, by the clocks of their `zone`."""
    local = pd.DatetimeIndex(Labels(origins, zone).as_coordinate()).tz_localize(None)
    return _in_utc(local + pd.to_timedelta(days, "D"), zone)


def _months_later(origins: Array, months: Ints, zone: UserLabels) -> Array:
    """Return the dates so many `months` after the `origins`. The end of a month stays an end."""
    dates, later = Labels(origins, zone).as_coordinate(), []
    dates = dates if origins.dtype == object else pd.DatetimeIndex(dates).tz_localize(None)
    for date, count in zip(dates, months.tolist(), strict=True):
        year, month = divmod(12 * date.year + date.month - 1 + count, 12)
        start = date.replace(year=year, month=month + 1, day=1)
        day = 31 if date.day == _days_in_month(date) else date.day
        later.append(start.replace(day=min(day, _days_in_month(start))))
    return np.array(later) if origins.dtype == object else _in_utc(pd.DatetimeIndex(later), zone)


def _days_in_month(date: UserLabels) -> int:
    """Return the number of days in the month of a date from pandas or from cftime."""
    return int(date.days_in_month if isinstance(date, pd.Timestamp) else date.daysinmonth)


def _in_utc(local: pd.DatetimeIndex, zone: UserLabels) -> Array:
    """Return the times that the clocks of a `zone` show as `local`. There may be no zone."""
    summer = np.ones(local.size, bool)
    return read_labels(
        local.tz_localize(zone, ambiguous=summer, nonexistent="shift_forward")
    ).values
