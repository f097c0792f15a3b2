"""Axis labels and titles, in xarray's manner."""

import textwrap
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

_WIDTH = 30


def axis_label(name: Hashable, attrs: Mapping[Any, Any]) -> str:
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
