"""Labels of every kind that an axis can have, reduced to plain arrays."""

import datetime
import re
from collections.abc import Hashable, Mapping
from typing import NamedTuple, cast

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xlipfit._types import Array, Attrs, Floats, Ints, UserLabels

_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class Labels(NamedTuple):
    """Flat labels. Zone-aware times are held in UTC, beside their zone."""

    values: Array
    zone: UserLabels = None

    @property
    def kind(self) -> str:
        """One of number, date, duration, cftime and text."""
        code = self.values.dtype.kind
        if code == "O" and self.values.size and isinstance(self.values[0], cftime.datetime):
            return "cftime"
        return "number" if code in "fiu" else {"M": "date", "m": "duration"}.get(code, "text")

    @property
    def is_time(self) -> bool:
        return self.kind in ("date", "duration", "cftime")

    def as_coordinate(self) -> UserLabels:
        if self.zone is None:
            return self.values
        return pd.DatetimeIndex(self.values).tz_localize("UTC").tz_convert(self.zone)

    def as_variable(self, sizes: Mapping[Hashable, int], attrs: Attrs) -> xr.Variable:
        labels = self.as_coordinate()
        if len(sizes) != 1:
            labels = np.asarray(labels).reshape(tuple(sizes.values()))
        return xr.Variable(tuple(sizes), labels, attrs)


def read_labels(source: UserLabels) -> Labels:
    if isinstance(source, xr.DataArray | xr.Variable):
        plain = isinstance(source.dtype, np.dtype) or source.ndim != 1
        source = source.values if plain else source.to_index()
    if not isinstance(source, pd.Index | pd.Series):
        source = np.ravel(np.asarray(source))
    if source.dtype == object and len(source) and not isinstance(source, pd.MultiIndex):
        first = next(iter(source))
        if isinstance(first, datetime.date):
            zone = getattr(first, "tzinfo", None)
            source = pd.to_datetime(source, utc=zone is not None)
            source = source if zone is None else pd.DatetimeIndex(source).tz_convert(zone)
        elif not isinstance(first, str | cftime.datetime):
            source = pd.Index(list(source))
    if isinstance(source.dtype, pd.PeriodDtype):
        source = pd.PeriodIndex(source).to_timestamp()
    if isinstance(source.dtype, pd.DatetimeTZDtype):
        times = pd.DatetimeIndex(source)
        return Labels(times.tz_convert(None).to_numpy(), times.tz)
    values = np.asarray(source)
    if values.dtype.kind in "mM" and np.datetime_data(values.dtype)[0] not in _TICKS:
        values = values.astype(f"{values.dtype.kind}8[s]")
    return Labels(values)


def check_complete(labels: Labels, what: str) -> None:
    values = labels.values
    missing = ~np.isfinite(values) if labels.kind == "number" else pd.isna(values)
    if missing.any():
        word = "NaN or infinite" if labels.kind == "number" else "NaT (missing)"
        raise ValueError(
            f"{what} has {missing.sum()} {word} among its {values.size} labels, so their "
            "distances are unknown; drop those entries first, or fill in their labels"
        )


def split_seconds(times: Array) -> tuple[Ints, Ints]:
    """Whole seconds and nanoseconds, which are the same whatever unit the times are stored in."""
    ticks = _TICKS[np.datetime_data(times.dtype)[0]]
    seconds, rest = np.divmod(times.astype(np.int64), ticks)
    return seconds, rest * (10**9 // ticks)


def nanoseconds_since(origin: Array, times: Array) -> Floats:
    """They are the same whatever unit the times are stored in."""
    if times.dtype == origin.dtype and times.size:
        ticks, first = times.view(np.int64), int(origin.view(np.int64)[0])
        each = 10**9 // _TICKS[np.datetime_data(times.dtype)[0]]
        if max(int(ticks.max()) - first, first - int(ticks.min())) < 2 ** (53 if each > 1 else 63):
            found = np.subtract(ticks, first, out=np.empty(times.shape), casting="unsafe")
            return np.asarray(np.multiply(found, each, out=found))
    (seconds, rest), (first_seconds, first_rest) = split_seconds(times), split_seconds(origin)
    return np.asarray((seconds - first_seconds) * 1e9 + (rest - first_rest))


def check_not_coded(name: Hashable, labels: Labels, units: str) -> None:
    """Refuse dates that are written as digits, as the step into a new month would be huge."""
    values, says_so = labels.values, re.search(r"yyyy ?-?mm|%y", units.lower()) is not None
    if labels.kind != "number" or values.size < 2 or (units and not says_so):
        return
    digits = len(f"{abs(values[0]):.0f}".split(".")[0])
    form = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}.get(
        digits
    )
    if not says_so:
        # Six or eight digits could be anything, such as metres, unless the name says time.
        timely = re.search(r"time|date|month|day", str(name).lower()) is not None
        if form is None or (digits < 12 and not timely) or (values % 1).any():
            return
        sample = values[:: values.size // 500 + 1].astype(np.int64).astype(str)
        dates = pd.to_datetime(sample, format=form, errors="coerce")
        if dates.isna().any() or not 1800 <= dates.year.min() <= dates.year.max() <= 2200:
            return
    flat, form = f"data[{name!r}].values.ravel()", form or "%Y%m%d"
    text = f"pd.Series({flat}).map('{{:f}}'.format).str[:-7]"
    dates_code = f"pd.to_datetime({text}, format={form!r}, errors='coerce')"
    if (values % 1).any():
        dates_code = f"({dates_code} + pd.to_timedelta({flat} % 1, 'D').round('s'))"
    dates_code += f".to_numpy().reshape(data[{name!r}].shape)"
    raise ValueError(
        f"the labels of {name!r}, such as {values[0]}, are dates written as digits, which give no "
        f"distances; decode them with "
        f"`data.assign_coords({{{name!r}: (data[{name!r}].dims, {dates_code})}})`"
    )


def as_numbers(values: Array) -> Floats:
    """Labels of any shape as floats, with times in seconds from 1970 and NaN where missing."""
    numbers, known = np.full(values.shape, np.nan), pd.notna(values)
    labels = read_labels(values[known])
    if labels.kind == "cftime":
        numbers[known] = cftime.date2num(
            labels.values, "seconds since 1970-01-01", labels.values[0].calendar
        )
    elif labels.is_time:
        seconds, rest = split_seconds(labels.values)
        numbers[known] = seconds + 1e-9 * rest
    else:
        numbers[known] = labels.values
    return numbers


def measure(labels: xr.Variable) -> xr.Variable:
    """`as_numbers`, lazily if the labels are."""
    if labels.dtype.kind in "fiu":
        return labels.to_base_variable()
    found = xr.apply_ufunc(
        as_numbers, labels.to_base_variable(), dask="parallelized", output_dtypes=[float]
    )
    return cast(xr.Variable, found)
