"""Labels of any kind, as matplotlib can draw them."""

from collections.abc import Hashable
from importlib import import_module
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axis import Axis

from xlipfit._types import Array, Floats
from xlipfit.labeled._labels import read_labels
from xlipfit.plot._text import axis_label


def drawable(variable: xr.Variable) -> Array:
    """Numbers, dates or text. Durations become days, and zone-aware times UTC."""
    labels = read_labels(variable)
    values = labels.values.reshape(variable.shape)
    if labels.kind == "cftime":
        _register_calendars()
    if labels.kind == "duration":
        return values / np.timedelta64(1, "D")
    return np.array([str(value) for value in values]) if labels.kind == "text" else values


def finite(array: xr.DataArray) -> Floats:
    """The values, with NaN for the infinite ones, which cannot be drawn."""
    values = np.asarray(array.values, float)
    return np.where(np.isfinite(values), values, np.nan)


def label_axis(axis: Axis, name: Hashable, variable: xr.Variable) -> None:
    """Name an axis, and keep its dates short enough not to collide."""
    labels = read_labels(variable)
    units: dict[Any, Any] = {"units": "days"} if labels.kind == "duration" else {}
    axis.set_label_text(axis_label(name, {**variable.attrs, **units}))
    if labels.kind == "date":
        locator = dates.AutoDateLocator(labels.zone, minticks=3, maxticks=8)
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator, labels.zone))
    if labels.kind == "text" and labels.values.size > 6:
        axis.set_tick_params(labelrotation=90)


def _register_calendars() -> None:
    try:
        import_module("nc_time_axis")
    except ImportError as error:
        raise ImportError(
            "drawing cftime dates needs nc-time-axis, as it does in xarray; install it with: "
            "pip install nc-time-axis"
        ) from error
