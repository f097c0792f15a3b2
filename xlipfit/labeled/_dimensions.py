"""Which dimensions to work along, and whether they hold what a fit needs."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xlipfit.labeled._cf import find_geographic, geographic_role, marks_stations, names_stations
from xlipfit.labeled._inputs import check_plain
from xlipfit.labeled._labels import read_labels

Labeled = xr.DataArray | xr.Dataset
Along = Mapping[Hashable, xr.Variable]

UNSTACK = "unstack it to one row a station first"


def as_names(value: Any) -> tuple[Hashable, ...]:
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def is_time(variable: xr.Variable) -> bool:
    if variable.dtype.kind in "mM":
        return True
    return variable.dtype.kind == "O" and read_labels(variable[(slice(1),) * variable.ndim]).is_time


def choose_dims(data: Labeled, dim: Any, coords: Any = None) -> tuple[Hashable, ...]:
    """Those named, else those of `coords`, else the only one, else the only time dimension."""
    choices = list(data.dims)
    if dim is None and coords is not None:
        along = [d for name in as_names(coords) for d in coordinate(data, name).dims]
        return tuple(dict.fromkeys(along))
    if dim is not None:
        dims = as_names(dim)
        for name in dims:
            if name not in choices:
                hint = ", and name coordinates in coords" if name in data.coords else ""
                raise ValueError(f"dim {name!r} is not a dimension; choose among {choices}{hint}")
        if not dims or len(set(dims)) < len(dims):
            raise ValueError(f"dim={dim!r} must name each dimension once; choose among {choices}")
        return dims
    if len(choices) == 1:
        return (choices[0],)
    times = [name for name in choices if is_time_dim(data, name)]
    if len(times) != 1:
        raise ValueError(
            f"cannot tell which dimension to work along, as {len(times)} of them are time; "
            f"pass dim, one of {choices}"
        )
    return (times[0],)


def is_time_dim(data: Labeled, name: Hashable) -> bool:
    if name not in data.coords:
        return name == "time"
    variable = data.coords[name].variable
    attrs = variable.attrs
    declared = attrs.get("axis") == "T" or attrs.get("standard_name") == "time" or name == "time"
    return declared or is_time(variable)


def coordinate(data: Labeled, name: Hashable) -> xr.Variable:
    """A coordinate. A dimension without one has the positions 0, 1, 2, ..."""
    if name in data.coords:
        check_plain(f"coordinate {name!r}", data.coords.variables[name])
        return data.coords.variables[name]
    if name in data.dims:
        return xr.Variable((name,), np.arange(data.sizes[name]))
    raise ValueError(
        f"coords names {name!r}, which is not a coordinate; choose among {list(data.coords)}, "
        "or make a variable one with set_coords()"
    )


def coords_within(data: Labeled, dims: Iterable[Hashable]) -> dict[Hashable, xr.Variable]:
    """The coordinates that vary along these dimensions and no other."""
    within = set(dims)
    return {k: v for k, v in data.coords.variables.items() if v.ndim and set(v.dims) <= within}


def check_single_series(data: Labeled, dim: Hashable, name: Hashable, chosen: bool = False) -> None:
    """Refuse a dimension that strings several stations together, which a fill would cross.

    `name` gives the positions along it, and is `chosen` if the caller named it in `coords`.
    """
    index = getattr(data.xindexes.get(dim), "index", None)
    if isinstance(index, pd.MultiIndex):
        _check_stacked(index, dim, name)
        return
    along = coords_within(data, [dim])
    _check_one_station(along, dim, name)
    if name != dim and name in along:
        _check_not_cut_from_ragged(data, dim, along[name])
    elif not chosen:
        _check_labels_are_positions(along, dim)


def _check_stacked(index: pd.MultiIndex, dim: Hashable, name: Hashable) -> None:
    others = index.droplevel(name) if name in index.names and index.nlevels > 1 else index
    if name == dim or (index.nlevels > 1 and len(others.unique()) > 1):
        raise ValueError(
            f"{dim!r} is a stacked index of {list(index.names)}, and a fill along it would "
            f"cross from one series to the next; use unstack({dim!r}) first"
        )


def _check_one_station(along: Along, dim: Hashable, name: Hashable) -> None:
    for key, variable in along.items():
        if key != name and _tells_stations(key, variable, along.get(name)):
            raise ValueError(
                f"{dim!r} holds several stations, told apart by {key!r}, as in a CF ragged file, "
                "and a fill along it would cross them; give each station its own row first, "
                f"e.g. with set_index({dim}=[{key!r}, 'time']).unstack(), or for a fit in space "
                "name the positions in coords"
            )
    if name in along and "cf_role" in along[name].attrs:
        raise ValueError(
            f"{name!r} identifies stations and gives no distances; work along time, or name the "
            "coordinates that give position, e.g. coords=('lat', 'lon')"
        )


def _check_labels_are_positions(along: Along, dim: Hashable) -> None:
    """Row numbers and identifiers must not stand in for times or places that are at hand."""
    labels = along.get(dim)
    if labels is not None and (labels.dtype.kind not in "fiu" or "units" in labels.attrs):
        return
    as_they_are = f"To use the labels or row numbers as they are, pass coords={dim!r}"
    rows = labels is None or dim == "index" or _repeats(labels)
    if rows and (times := [key for key, variable in along.items() if is_time(variable)]):
        raise ValueError(
            f"{dim!r} has no distinct labels of its own, but has the times {times[0]!r}. If it is "
            f"one series, pass coords={times[0]!r}. If it is a CF ragged file of several "
            f"stations, {UNSTACK}, or a fill would cross them. {as_they_are}"
        )
    places = tuple(find_geographic(along))
    counted = labels is None or labels.dtype.kind in "iu" or names_stations(dim)
    if places and counted and dim not in places and dim != "time":
        raise ValueError(
            f"{dim!r} only numbers its entries, which lie at {places}; pass coords={places} to "
            f"measure distances between those. {as_they_are}"
        )


def _check_not_cut_from_ragged(data: Labeled, dim: Hashable, labels: xr.Variable) -> None:
    """One variable of a contiguous ragged file keeps only the names of its stations' places."""
    listed = str(data.encoding.get("coordinates", "")).split()
    lost = [name for name in listed if name not in data.coords]
    if lost and is_time(labels):
        times = pd.Index(read_labels(labels).values)
        if not (times.is_monotonic_increasing or times.is_monotonic_decreasing):
            raise ValueError(
                f"the times along {dim!r} start over, and the file gives {lost} along another "
                f"dimension, so this is a CF ragged file of several stations; {UNSTACK}. If it "
                "is one series, sort it by time"
            )


def _tells_stations(key: Hashable, variable: xr.Variable, labels: xr.Variable | None) -> bool:
    suspect = marks_stations(variable)
    if not suspect and labels is not None:
        if is_time(labels):  # One track passes many places, but never two at once.
            placed = geographic_role(key, variable) is not None
            suspect = names_stations(key) or (placed and _repeats(labels))
        else:
            suspect = names_stations(key) and _repeats(labels)
    return suspect and len(pd.unique(variable.values.ravel())) > 1


def _repeats(labels: xr.Variable) -> bool:
    return not pd.Index(read_labels(labels).values).is_unique
