"""Which dimensions to work along, and the coordinates that lie on them."""

from collections.abc import Hashable, Iterable

import numpy as np
import xarray as xr

from xlipfit.labeled.arguments import Names
from xlipfit.labeled.inputs.arrays import check_plain
from xlipfit.labeled.inputs.labels import read_labels

Labeled = xr.DataArray | xr.Dataset


def as_names(value: Names | None) -> tuple[Hashable, ...]:
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def is_time(variable: xr.Variable) -> bool:
    if variable.dtype.kind in "mM":
        return True
    return variable.dtype.kind == "O" and read_labels(variable[(slice(1),) * variable.ndim]).is_time


def choose_dims(
    data: Labeled, dim: Names | None, coords: Names | None = None
) -> tuple[Hashable, ...]:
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
