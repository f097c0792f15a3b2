"""One coordinate, measured as distances from its first label."""

import re
from collections.abc import Hashable
from copy import copy

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xlipfit._types import Array, Duration, Floats, Length, UserLabels
from xlipfit.core import _checks as checks
from xlipfit.core._cached import cached
from xlipfit.core.geometry.line import Cycle
from xlipfit.labeled.inputs.arrays import check_plain
from xlipfit.labeled.inputs.cf import geographic_role
from xlipfit.labeled.inputs.durations import DAY, mean_year, nanoseconds, unit_name
from xlipfit.labeled.inputs.labels import (
    Labels,
    as_numbers,
    check_complete,
    check_not_coded,
    nanoseconds_since,
    read_labels,
)
from xlipfit.labeled.inputs.units import same_units, without_epoch

_STEP = re.compile(r"\s*(\d+\.?\d* ?[A-Za-z]+|[A-Z]{1,3}|h|min|s)(-[A-Z]{3})?")


class Axis:
    """Positions are in the coordinate's units, or on a time axis in units of `per`.

    An axis without labels takes its origin from `at`.
    """

    def __init__(
        self, name: Hashable, coordinate: xr.Variable, per: Duration | None, at: UserLabels = None
    ) -> None:
        self.name, self._label_units = name, str(coordinate.attrs.get("units", ""))
        self.labels = read_labels(coordinate)
        example = _example(self.labels, at)
        if example is not self.labels:
            self.labels = _none_of(example)
        self.kind, self.is_time = example.kind, example.is_time
        if self.kind == "text":
            raise TypeError(
                f"coordinate {name!r} has labels such as {self.labels.values[0]!r} (text or "
                "other objects), which give no distances; convert them to numbers or times, or "
                "name the coordinates that give position, e.g. coords=('lat', 'lon')"
            )
        check_complete(self.labels, f"coordinate {name!r}")
        check_not_coded(name, self.labels, self._label_units)
        self.calendar = example.values[0].calendar if self.kind == "cftime" else "standard"
        self.per = DAY if per is None else nanoseconds("per", per, self.calendar)
        self.units = unit_name(self.per) if self.is_time else without_epoch(self._label_units)
        self._seam = _seam(name, coordinate, self.labels)
        self.at = None if at is None else self.read(at, "at")
        #: The labels that say where the record lies.
        self.record = (
            self.at if self.at is not None and not self.labels.values.size else self.labels
        )
        values = self._unwrapped(self.record.values)
        self._origin = values.min(keepdims=True) if values.size else np.zeros(1, values.dtype)

    @cached
    def x(self) -> Floats:
        return self.positions(self.labels)

    @property
    def origin(self) -> float:
        """Where the position zero lies, in the positions' unit. A time is counted from 1970."""
        return float(as_numbers(self._origin)[0]) / (self.per / 1e9 if self.is_time else 1.0)

    @property
    def cycles(self) -> list[Cycle]:
        """The calendar's own, on a time axis."""
        lengths = ((mean_year(self.calendar), 6), (DAY, 6), (7 * DAY, 3)) if self.is_time else ()
        return [Cycle(length / self.per, harmonics) for length, harmonics in lengths]

    def positions(self, labels: Labels) -> Floats:
        """Integers are subtracted before anything becomes a float, so nothing is lost."""
        values, origin = self._unwrapped(labels.values), self._origin
        if self.kind == "number":
            if values.dtype.kind in "iu" and origin.dtype.kind in "iu":
                return (values.astype(np.int64) - origin.astype(np.int64)).astype(float)
            return np.asarray(np.subtract(values, origin, dtype=float))
        if self.kind == "cftime":
            values, origin = (values - origin).astype("m8[us]"), np.zeros(1, "m8[us]")
        found = nanoseconds_since(origin, values)
        return np.divide(found, self.per, out=found)

    def labels_at(self, x: Floats) -> Array:
        """Return the labels at these positions. Times are rounded to the microsecond."""
        if not self.is_time:
            return np.asarray(self._origin + x)
        steps = np.rint(x * (self.per / 1000)).astype(np.int64).astype("m8[us]")
        if self.kind == "cftime":
            return np.asarray(self._origin + steps.astype(object))
        return np.asarray(self._origin + steps).astype(self._origin.dtype)

    def over(self, labels: Labels) -> "Axis":
        """Return an axis that has other labels, and measures them from the same origin."""
        other = copy(self)
        other.labels = labels
        vars(other).pop("x", None)
        return other

    def _unwrapped(self, values: Array) -> Array:
        return values if self._seam is None else (values.astype(float) - self._seam) % 360

    def check_units(self, source: object, what: str) -> None:
        theirs = getattr(source, "attrs", {}).get("units")
        if not self.is_time and not same_units(theirs, self._label_units):
            decode = ", or decode both with xarray.decode_cf()" * (" since " in self._label_units)
            raise ValueError(
                f"{what} has labels in {theirs!r}, but {self.name!r} is in {self._label_units!r}; "
                f"convert one of them and set its units attribute{decode}"
            )

    def length(self, name: str, value: Length) -> float:
        """A duration or a number, in the units of the positions."""
        if self.is_time:
            return nanoseconds(name, value, self.calendar) / self.per
        return checks.positive(name, value)

    def read(self, source: UserLabels, what: str) -> Labels:
        """Other labels, in this axis's own kind and calendar."""
        check_plain(what, source)
        self.check_units(source, what)
        labels = read_labels(source)
        if labels.values.size == 0:
            return _none_of(self.labels)
        if self.kind in ("date", "cftime") and _STEP.fullmatch(step := str(labels.values[0])):
            raise ValueError(
                f"{what} takes labels, but {step!r} is a step; pass the labels that it makes, "
                f"`xr.date_range(*data.indexes[{self.name!r}][[0, -1]], freq={step!r}, "
                f"calendar={self.calendar!r}, use_cftime={self.kind == 'cftime'})`"
            )
        try:
            labels = self._convert(labels)
        except (ValueError, TypeError) as error:
            raise ValueError(
                f"{what} cannot be read as labels of {self.name!r}: {error}"
            ) from error
        if labels.kind != self.kind:
            raise TypeError(
                f"{what} has {labels.kind} labels such as {labels.values[0]!r}, but "
                f"{self.name!r} has {self.kind} labels; give labels of that kind, such as an "
                f"array's [{self.name!r}]"
            )
        check_complete(labels, what)
        if self.kind == "cftime" and labels.values[0].calendar != self.calendar:
            raise ValueError(
                f"{what} is in the {labels.values[0].calendar!r} calendar, but {self.name!r} is "
                f"in {self.calendar!r}; convert one with convert_calendar()"
            )
        return labels

    def _convert(self, labels: Labels) -> Labels:
        if self.kind == "date":
            return self._as_dates(labels)
        if self.kind == "cftime" and labels.kind in ("text", "date"):
            dates = [self._as_cftime(str(label)) for label in labels.values]
            return Labels(np.array(dates, dtype=object))
        if self.kind == "duration" and labels.kind == "text":
            return read_labels(pd.to_timedelta(labels.values))
        if labels.kind == "number" and self.labels.values.dtype == np.float32:
            # 0.1 means the float32 label 0.1, if there is one.
            single = labels.values.astype(np.float32)
            return Labels(np.where(np.isin(single, self.labels.values), single, labels.values))
        return labels

    def _as_dates(self, labels: Labels) -> Labels:
        zone = self.labels.zone
        if labels.kind == "text":
            labels = read_labels([pd.Timestamp(str(label)) for label in labels.values])
            if zone is not None and labels.zone is None:  # As in sel(): the axis's local time.
                labels = read_labels(pd.DatetimeIndex(labels.values).tz_localize(zone))
        if labels.kind == "date" and (zone is None) != (labels.zone is None):
            raise ValueError("only one of them has a time zone; use tz_localize() on the other")
        return Labels(labels.values, zone)

    def _as_cftime(self, text: str) -> cftime.datetime:
        text = text.split(".")[0] if text.rstrip("0").endswith(".") else text
        return xr.date_range(text, periods=1, calendar=self.calendar, use_cftime=True)[0]


def _seam(name: Hashable, coordinate: xr.Variable, labels: Labels) -> float | None:
    """For longitudes that run on past the end of their numbering, one far from them all."""
    units = str(coordinate.attrs.get("units", "degree"))
    if (
        labels.kind != "number"
        or geographic_role(name, coordinate) != "longitude"
        or not units.startswith("deg")
    ):
        return None
    values = labels.values.astype(float)
    steps = np.diff(onward := np.unwrap(values, period=360))
    if (
        (onward == values).all()
        or np.ptp(onward) >= 360
        or not ((steps > 0).all() or (steps < 0).all())
    ):
        return None
    in_order = (np.diff(values) > 0).all() or (np.diff(values) < 0).all()
    return None if in_order else float(onward.max() + onward.min() + 360) / 2


def _example(labels: Labels, at: UserLabels) -> Labels:
    """Labels that show an axis's kind. An empty array of objects was most likely cftime."""
    if labels.values.size or labels.kind != "text":
        return labels
    if at is not None and (wanted := read_labels(at)).kind != "text":
        return wanted
    return Labels(np.empty(0, "M8[s]" if labels.values.dtype == object else float))


def _none_of(labels: Labels) -> Labels:
    return Labels(labels.values[:0], labels.zone)
