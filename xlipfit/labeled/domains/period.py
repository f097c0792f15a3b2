"""The period of an axis that wraps: given, or inferred from a regular axis."""

import numpy as np
import pandas as pd

from xlipfit._types import Floats, Ints, Length
from xlipfit._warn import warn
from xlipfit.core import _checks as checks
from xlipfit.labeled.domains.axis import Axis
from xlipfit.labeled.inputs.durations import DAY, mean_year, whole_years
from xlipfit.labeled.inputs.labels import Labels

#: Steps are even to within this share of themselves, or in float32 of the labels.
_EVEN, _SINGLE = 1e-6, 2e-7
#: A period this near to a day, or to whole years, is taken to be meant as such.
_NATURAL = 0.02


def find_period(axis: Axis, periodic: bool, period: Length | None) -> float | None:
    """The period in the units of the axis's positions, or None if it does not wrap."""
    if period is None:
        return _infer(axis) if checks.switch("periodic", periodic) else None
    if axis.is_time and checks.is_number(period):
        length = checks.positive("period", period)
        _check_natural(axis, length, f"period={period!r}, counted in {axis.units},")
        return length
    if whole_years(period) == 1 and axis.kind in ("date", "cftime") and axis.record.values.size:
        return _year(axis)
    return axis.length("period", period)


def _year(axis: Axis) -> float:
    """That year's length for a record within one year, else the calendar's mean year."""
    months, _ = _months_and_days(axis.record)
    first, last = months.min(), months.max()
    if first // 12 == last // 12:
        return _months_length(axis, first // 12 * 12, 12)
    return mean_year(axis.calendar) / axis.per


def _infer(axis: Axis) -> float:
    for labels in (axis.labels, axis.at):
        period = None if labels is None else _regular_period(axis, labels)
        if period is not None:
            _check_natural(axis, period, f"the period inferred from {axis.name!r}")
            return period
    if axis.labels.values.size == 0 and axis.at is None:
        return 1.0  # There is nothing to wrap.
    example = "'1Y'" if axis.is_time else "360"
    raise ValueError(
        f"periodic=True needs a regular axis to infer the period from, but {axis.name!r} has "
        f"uneven steps or too few labels; pass period, e.g. period={example}"
    )


def _regular_period(axis: Axis, labels: Labels) -> float | None:
    """The span plus one step, if nine steps in ten are equal or are the same number of months."""
    x, distinct = np.unique(axis.positions(labels), return_index=True)
    if x.size < 2:
        return None
    coarse = labels.values.dtype == np.float32
    rounding = _SINGLE * np.abs(labels.values).max() if coarse else 0.0
    step = _usual_step(np.diff(x), rounding)
    monthly = (x[-1] - x[0]) / (x.size - 1) * axis.per >= 28 * DAY
    if monthly and labels.kind in ("date", "cftime"):
        months, days = _months_and_days(Labels(labels.values[distinct], labels.zone))
        stride = _usual_step(np.diff(months).astype(float), 0.0)
        # Monthly labels keep their day, or wander a little if they mark its middle or end.
        if stride and np.ptp(days) <= (3 if step is None else 0):
            return _months_length(axis, months[0], months[-1] - months[0] + round(stride))
    return None if step is None else float(x[-1] - x[0] + step)


def _usual_step(steps: Floats, rounding: float) -> float | None:
    middle = np.partition(steps, steps.size // 2)[steps.size // 2]
    equal = np.abs(steps - middle) <= _EVEN * middle + rounding
    return float(steps[equal].mean()) if 10 * equal.sum() >= 9 * steps.size else None


def _months_and_days(labels: Labels) -> tuple[Ints, Ints]:
    """Months since year 0, and days of the month."""
    if labels.kind == "cftime":
        fields = np.array([(12 * date.year + date.month - 1, date.day) for date in labels.values])
        return fields[:, 0], fields[:, 1]
    dates = pd.DatetimeIndex(labels.as_coordinate())
    return np.asarray(12 * dates.year + dates.month - 1, np.int64), np.asarray(dates.day, np.int64)


def _months_length(axis: Axis, first: int, count: int) -> float:
    months = np.array([first, first + count])
    if axis.kind == "cftime":
        midnight = {"day": 1, "hour": 0, "minute": 0, "second": 0, "microsecond": 0}
        date = axis.record.values[0]
        ends = np.array([date.replace(year=m // 12, month=m % 12 + 1, **midnight) for m in months])
    else:
        ends = (months - 12 * 1970).astype("M8[M]").astype("M8[s]")
    return float(np.diff(axis.positions(Labels(ends)))[0])


def _check_natural(axis: Axis, period: float, what: str) -> None:
    if axis.kind not in ("date", "cftime"):
        return
    days, years = period * axis.per / DAY, period * axis.per / mean_year(axis.calendar)
    if abs(days - 1) > _NATURAL and abs(years - round(years)) > _NATURAL * round(years):
        warn(
            f"{what} is {days:.6g} days, which is neither whole years nor one day; pass period "
            "as a duration (e.g. period='1Y') to say what wraps"
        )
