"""Labels of any kind as matplotlib can draw them, and titles in xarray's manner."""

import textwrap
from collections.abc import Hashable
from importlib import import_module

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axis import Axis

from xlipfit._types import Array, Attrs, Bools, Floats
from xlipfit.labeled.inputs.labels import read_labels

_WIDTH = 30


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


def isolated(values: Floats) -> Bools:
    """Return whether each finite value lies between two gaps, where a line would not show it."""
    known = np.pad(np.isfinite(values), 1)
    return np.asarray(known[1:-1] & ~known[:-2] & ~known[2:])


def label_axis(axis: Axis, name: Hashable, variable: xr.Variable) -> None:
    """Name an axis, and keep its dates short enough not to collide."""
    labels = read_labels(variable)
    units: Attrs = {"units": "days"} if labels.kind == "duration" else {}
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


def axis_label(name: Hashable, attrs: Attrs) -> str:
    """The long name, else the standard name, else the name; then the units."""
    text = textwrap.fill(str(attrs.get("long_name", attrs.get("standard_name", name))), _WIDTH)
    if not attrs.get("units"):
        return text
    units = f"[{attrs['units']}]"
    fits = len(text.rpartition("\n")[2]) + len(units) < _WIDTH
    return f"{text} {units}" if fits else f"{text}\n{units}"


def format_label(label: xr.DataArray) -> str:
    """A single label, as short as it can be."""
    value = label.values[()]
    if isinstance(value, np.floating):
        return f"{value:.6g}"
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, "auto"))
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(value).removesuffix(" 00:00:00")


def scalar_title(data: xr.Dataset, width: int) -> str:
    """The scalar coordinates, on at most two lines of this many characters."""
    lines: list[str] = []
    for name, label in data.coords.items():
        if label.ndim or "grid_mapping_name" in label.attrs:
            continue
        part = f"{name} = {format_label(label)}"
        if lines and len(lines[-1]) + len(part) + 2 <= width:
            lines[-1] += f", {part}"
        else:
            lines.append(part)
    return ",\n".join(lines[:2]) + (", ..." if len(lines) > 2 else "")
