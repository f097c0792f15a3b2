"""Refuse tables: several stations' readings along one dimension, or row numbers as positions."""

from collections.abc import Hashable, Mapping

import pandas as pd
import xarray as xr

from xlipfit.labeled.inputs.arrays import is_lazy
from xlipfit.labeled.inputs.cf import (
    find_geographic,
    geographic_role,
    marks_stations,
    names_stations,
)
from xlipfit.labeled.inputs.dimensions import Labeled, coords_within, is_time
from xlipfit.labeled.inputs.labels import read_labels
from xlipfit.labeled.inputs.roles import measurements

Along = Mapping[Hashable, xr.Variable]

_UNSTACK = "unstack it to one row a station first"


def check_not_ragged(dataset: xr.Dataset, dims: tuple[Hashable, ...]) -> None:
    """A contiguous ragged file has a count of each station's rows, which names their dimension."""
    for name, variable in dataset.variables.items():
        rows = variable.attrs.get("sample_dimension")
        if rows is not None and (rows in dims or rows not in dataset.dims):
            raise ValueError(
                f"{name!r} shows that this is a CF ragged file, whose stations share one "
                f"dimension, and a fill along it would cross them; {_UNSTACK}"
            )


def with_station_marks(dataset: xr.Dataset, dims: tuple[Hashable, ...]) -> xr.Dataset:
    """Make coordinates of the times and stations of a table, for `check_single_series` to see.

    Joining files repeats a station's name lazily along time. That is not read if no time repeats.
    """
    (dim, *more), measured = dims, measurements(dataset)
    distinct = dim in dataset.indexes and dataset.indexes[dim].is_unique
    along = {k: v for k, v in dataset.data_vars.variables.items() if v.dims == (dim,)}
    marks = [
        name
        for name, variable in along.items()
        if name not in measured
        and not (distinct and is_lazy(variable))
        and (marks_stations(variable) or names_stations(name) or name == "time")
    ]
    keys = (
        []
        if distinct or more
        else [k for k, v in along.items() if _may_be_key(v) and [k] != measured]
    )
    for time in (v for v in dataset.variables.values() if keys and v.dims == (dim,) and is_time(v)):
        marks += [key for key in keys if _is_key(along[key], time)]
    return dataset if more else dataset.set_coords(marks)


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
            time = next((k for k in (name, *along) if k in along and is_time(along[k])), name)
            rows = f"data.swap_dims({{{dim!r}: 'row'}})"
            raise ValueError(
                f"{dim!r} holds several stations, told apart by {key!r}, as in a CF ragged file, "
                "and a fill along it would cross them; give each station its own row first, "
                f"with `{rows}.set_index(row=[{key!r}, {time!r}]).unstack('row')`, or for a fit "
                "in space name the positions in coords"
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
            f"stations, {_UNSTACK}, or a fill would cross them. {as_they_are}"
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
        if not (
            times.is_unique and (times.is_monotonic_increasing or times.is_monotonic_decreasing)
        ):
            raise ValueError(
                f"the times along {dim!r} recur, and the file gives {lost} along another "
                f"dimension, so this is a CF ragged file of several stations; {_UNSTACK}. If it "
                "is one series, drop its encoding with drop_encoding()"
            )


def _tells_stations(key: Hashable, variable: xr.Variable, labels: xr.Variable | None) -> bool:
    suspect = marks_stations(variable)
    if not suspect and labels is not None:
        if is_time(labels):  # One track passes many places, but never two at once.
            placed = geographic_role(key, variable) is not None
            suspect = names_stations(key) or (
                (placed or _is_key(variable, labels)) and _repeats(labels)
            )
        else:
            suspect = names_stations(key) and _repeats(labels)
    return suspect and len(pd.unique(variable.values.ravel())) > 1


def _repeats(labels: xr.Variable) -> bool:
    return not pd.Index(read_labels(labels).values).is_unique


def _may_be_key(variable: xr.Variable) -> bool:
    coded = variable.attrs.keys() & {"units", "flag_values", "flag_masks"}
    return variable.dtype.kind in "iuOSUT" and not coded


def _is_key(variable: xr.Variable, labels: xr.Variable) -> bool:
    """Whether its few values tell repeated times apart, whatever its name.

    Counts may do so by chance where repeats are rare, so whole numbers need many of them.
    """
    if not _may_be_key(variable) or not _repeats(labels):
        return False
    table = pd.DataFrame({"time": read_labels(labels).values, "key": variable.values})
    repeats, left = table.duplicated("time").sum(), table.duplicated().sum()
    many = variable.dtype.kind not in "iu" or 5 * repeats >= len(table)
    return bool(many and 10 * left <= repeats and table.key.nunique() <= (len(table) + 1) / 2)
