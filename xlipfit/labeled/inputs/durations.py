"""Durations, in nanoseconds as float64."""

import datetime
import re

import numpy as np
import pandas as pd

from xlipfit.labeled.inputs.labels import split_seconds

DAY = 86_400e9

_YEAR_DAYS = {
    "360_day": 360.0,
    "365_day": 365.0,
    "noleap": 365.0,
    "366_day": 366.0,
    "all_leap": 366.0,
    "julian": 365.25,
}
_NAMES = {DAY: "day", 3_600e9: "hour", 60e9: "minute", 1e9: "s", 1e6: "ms", 1e3: "us", 1.0: "ns"}


def mean_year(calendar: str) -> float:
    return _YEAR_DAYS.get(calendar, 365.2425) * DAY


def whole_years(value: object) -> int | None:
    """The count in a duration such as "1Y", whose length depends on the calendar."""
    match = isinstance(value, str) and re.fullmatch(r"(\d*) ?(Y|YS|YE|years?)", value.strip())
    return int(match[1] or 1) if match else None


def nanoseconds(name: str, value: object, calendar: str = "standard") -> float:
    advice = "use a duration of fixed length, such as '6h' or, for three months, '92D'"
    if isinstance(value, pd.offsets.Day):
        value = f"{value.n}D"
    if not isinstance(value, str | datetime.timedelta | np.timedelta64 | pd.offsets.Tick):
        raise TypeError(f"{name}={value!r} is not a duration, but the axis is time; {advice}")
    years = whole_years(value)
    try:
        length = _fixed(value) if years is None else years * mean_year(calendar)
    except ValueError as error:
        raise ValueError(f"{name}={value!r} is not understood; {advice}") from error
    if not length > 0:
        raise ValueError(f"{name} must be a positive duration, not {value!r}")
    return length


def _fixed(value: object) -> float:
    if isinstance(value, str):
        if not re.search(r"[A-Za-z:]", value):
            raise ValueError("no unit")  # pandas would take it for nanoseconds
        if re.search(r"(?<![A-Za-z])MS\b|^-?P[^T]*[MY]", value):
            raise ValueError("months")  # pandas would take them for milliseconds, or minutes
        value = f"1{value}" if value.isalpha() else value
    elif isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] == "generic":
        raise ValueError("no unit")
    seconds, rest = split_seconds(np.array([pd.Timedelta(value).to_timedelta64()]))
    return float(seconds[0] * 1e9 + rest[0])


def unit_name(length: float) -> str:
    """A duration as a unit that UDUNITS reads."""
    unit = next((unit for unit in _NAMES if length % unit == 0), 1e9)
    return _NAMES[unit] if length == unit else f"({length / unit:.15g} {_NAMES[unit]})"
