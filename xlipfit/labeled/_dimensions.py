"""Which dimensions to work along, and whether they hold what a fit needs."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xlipfit.labeled._cf import geographic_role
from xlipfit.labeled._labels import read_labels

Labeled = xr.DataArray | xr.Dataset


def as_names(value: Any) -> tuple[Hashable, ...]:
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
                raise ValueError(f"dim {name!r} is not a dimension; choose among {choices}")
        if not dims or len(set(dims)) < len(dims):
            raise ValueError(f"dim={dim!r} must name each dimension once; choose among {choices}")
        return dims
    if len(choices) == 1:
        return (choices[0],)
    times = [name for name in choices if _is_time_dim(data, name)]
    if len(times) != 1:
        raise ValueError(
            f"cannot tell which dimension to work along, as {len(times)} of them are time; "
            f"pass dim, one of {choices}"
        )
    return (times[0],)


def _is_time_dim(data: Labeled, name: Hashable) -> bool:
    if name not in data.coords:
        return name == "time"
    variable = data.coords[name].variable
    attrs = variable.attrs
    declared = attrs.get("axis") == "T" or attrs.get("standard_name") == "time" or name == "time"
    return declared or is_time(variable)


def coordinate(data: Labeled, name: Hashable) -> xr.Variable:
    """A coordinate. A dimension without one has the positions 0, 1, 2, ..."""
    if name in data.coords:
        return data.coords.variables[name]
    if name in data.dims:
        return xr.Variable((name,), np.arange(data.sizes[name]))
    raise ValueError(
        f"coords names {name!r}, which is not a coordinate; choose among {list(data.coords)}, "
        "or make a variable one with set_coords()"
    )


def check_single_series(data: xr.DataArray, dim: Hashable, name: Hashable) -> None:
    """Refuse a dimension that strings several stations together, which a fill would cross."""
    index = data.xindexes[dim].to_pandas_index() if dim in data.xindexes else None
    if isinstance(index, pd.MultiIndex):
        if name == dim or len(index.droplevel(name).unique()) > 1:
            raise ValueError(
                f"{dim!r} is a stacked index of {list(index.names)}, and a fill along it would "
                f"cross from one series to the next; use unstack({dim!r}) first"
            )
        return
    others = {k: v for k, v in data.coords.variables.items() if v.dims == (dim,)}
    for key, variable in others.items():
        if key != name and _tells_stations(key, variable, others.get(name)):
            raise ValueError(
                f"{dim!r} holds several stations, told apart by {key!r}, as in a CF ragged file, "
                "and a fill along it would cross them; give each station its own row first, "
                f"e.g. with set_index({dim}=[{key!r}, 'time']).unstack()"
            )
    if name in others and "cf_role" in others[name].attrs:
        raise ValueError(
            f"{name!r} identifies stations and gives no distances; work along time, or name the "
            "coordinates that give position, e.g. coords=('lat', 'lon')"
        )
    times = [key for key, variable in others.items() if name not in others and is_time(variable)]
    if times:
        raise ValueError(
            f"{dim!r} has no labels of its own, but has the times {times[0]!r}. If it is one "
            f"series, pass coords={times[0]!r}. If it is a CF ragged file of several stations, "
            "unstack it to one row a station first, or a fill would cross them"
        )


def _tells_stations(key: Hashable, variable: xr.Variable, labels: xr.Variable | None) -> bool:
    declared = "instance_dimension" in variable.attrs or "cf_role" in variable.attrs
    if not declared:
        named = any(word in str(key).lower() for word in ("station", "site"))
        if not (named or geographic_role(key, variable)) or labels is None or not is_time(labels):
            return False
        # One track passes many places, but never two at once.
        if not named and pd.Index(read_labels(labels).values).is_unique:
            return False
    return len(pd.unique(variable.values.ravel())) > 1
