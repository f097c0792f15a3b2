"""Several coordinates, brought to one measure of length."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from xlipfit._types import Array, Floats, Sizes, UserLabels
from xlipfit.core import _checks as checks
from xlipfit.core.geometry.points import is_sphere
from xlipfit.labeled.arguments import Placement, Scale
from xlipfit.labeled.domains.axis import Axis
from xlipfit.labeled.inputs.arrays import is_lazy
from xlipfit.labeled.inputs.cf import find_geographic, geographic_role, is_rotated, suggested_role
from xlipfit.labeled.inputs.dimensions import (
    as_names,
    coordinate,
    coords_within,
    is_time_dim,
    own_axis,
)

Variables = dict[Hashable, xr.Variable]

JOINED_FILES = "If joining files repeated the positions, open them with data_vars='minimal'"


def position_names(
    data: xr.DataArray, dims: Sequence[Hashable], where: Placement
) -> list[Hashable]:
    """The coordinates that give position. A dimension that none covers gives its own labels."""
    names = list(as_names(where.coords))
    if where.coords is None:
        names = [own_axis(data, dims[0])] if len(dims) == 1 else _places(data, dims, where)
        if names == list(dims):
            check_units_are_clear(data, dims)
    covered = {dim for name in names for dim in coordinate(data, name).dims}
    if len(dims) == len(names) == 1 and dims[0] in covered:
        return names
    if not all(
        set(coordinate(data, name).dims) & set(dims)
        for name in names
        if coordinate(data, name).ndim
    ) or len(set(names)) < len(names):
        raise ValueError(
            f"coords {names} lie along {sorted(map(str, covered))}, but dim is {list(dims)}; "
            "name each once, and only those that lie along dim"
        )
    if len(covered := covered & set(dims)) > 1:
        covered -= _times_to_add(data, covered - set(names), where.scale)
    return names + [dim for dim in dims if dim not in covered]


def _places(data: xr.DataArray, dims: Sequence[Hashable], where: Placement) -> list[Hashable]:
    """Latitude and longitude, unless the dimensions' own labels serve."""
    own = {dim: coordinate(data, dim) for dim in dims}
    along = {k: v for k, v in data.coords.variables.items() if set(v.dims) & set(dims)}
    inner = coords_within(data, dims)
    names = find_geographic(inner) or find_geographic(along)
    if geographic := find_geographic(own):
        wants_true = is_rotated(own[geographic[0]]) and _asks_in_true_degrees(where.at, geographic)
        return names if wants_true and names != geographic else []
    # Projected coordinates, which have units, are positions in their own right.
    projected = all(
        "units" in own[dim].attrs for name in names for dim in along[name].dims if dim in own
    )
    if not names and where.metric != "euclidean":
        check_units_are_clear(data, dims)
    return [] if (where.metric is None and projected) or where.metric == "euclidean" else names


def _asks_in_true_degrees(at: UserLabels, rotated: list[Hashable]) -> bool:
    entries = getattr(at, "variables", getattr(getattr(at, "coords", None), "variables", at))
    if not isinstance(entries, Mapping) or set(rotated) & set(entries):
        return False
    blank = xr.Variable((), 0.0)
    given = {
        k: v if isinstance(v, xr.Variable) else getattr(v, "variable", blank)
        for k, v in entries.items()
    }
    return any(not is_rotated(given[name]) for name in find_geographic(given, rotated=True))


def check_units_are_clear(data: xr.DataArray, dims: Sequence[Hashable]) -> None:
    """Row numbers must not stand in for positions that could be in degrees or in radians."""
    along = {k: v for k, v in data.coords.variables.items() if set(v.dims) & set(dims)}
    unclear = [k for k, v in along.items() if suggested_role(k) and not geographic_role(k, v)]
    counted = not any(is_time_dim(data, d) or "units" in coordinate(data, d).attrs for d in dims)
    if counted and len({suggested_role(name) for name in unclear}) == 2:
        code = ", ".join(f"{k!r}: data[{k!r}].assign_attrs(units='degrees')" for k in unclear)
        raise ValueError(
            f"{unclear} seem to be positions, but have no units. If they are in degrees and not "
            f"radians, say so with `data.assign_coords({{{code}}})`. To use the row numbers, "
            f"pass coords={tuple(dims)}"
        )


def standing(name: Hashable, variable: xr.Variable, dims: Sequence[Hashable]) -> xr.Variable:
    """Positions without the dimensions that merely repeat them, such as time in WRF's files."""
    others = [dim for dim in variable.dims if dim not in dims]
    if not others:
        return variable
    found = xr.apply_ufunc(
        partial(_repeated, name, others), variable.to_base_variable(), input_core_dims=[others],
        dask="parallelized", output_dtypes=[variable.dtype], keep_attrs=True,
        dask_gufunc_kwargs={"allow_rechunk": True},
    )  # fmt: skip
    return cast(xr.Variable, found)


def _repeated(name: Hashable, dims: list[Hashable], values: Array) -> Array:
    values = values.reshape(*values.shape[: values.ndim - len(dims)], -1)
    if not ((values == values[..., :1]) | pd.isna(values) & pd.isna(values[..., :1])).all():
        raise ValueError(
            f"{name!r} moves along {dims}, but positions in space must be the same at every "
            f"location; fit one {dims[0]!r} at a time, with groupby({dims[0]!r}).map()"
        )
    return values[..., 0]


def _times_to_add(data: xr.DataArray, dims: set[Hashable], scale: Scale | None) -> set[Hashable]:
    """Positions that vary with time must not pool all times as if they were one."""
    times = {dim for dim in dims if is_time_dim(data, dim)}
    if unscaled := [dim for dim in times if not isinstance(scale, Mapping) or dim not in scale]:
        raise ValueError(
            f"the positions also lie along {unscaled[0]!r}, so readings at all times would be "
            f"pooled. {JOINED_FILES}. For a fit across time too, pass "
            f"scale={{{unscaled[0]!r}: 50}}, or to ignore time, drop that coordinate"
        )
    return times


class Positions:
    """On the sphere `names` starts with latitude and longitude. The rest are in a fixed order."""

    def __init__(self, sources: Mapping[Hashable, xr.Variable], where: Placement) -> None:
        geographic = find_geographic(sources)
        self.sphere = bool(geographic) if where.metric is None else is_sphere(where.metric)
        self.geographic = (geographic or list(sources)[:2]) if self.sphere else []
        self.names = self.geographic + sorted(set(sources) - set(self.geographic), key=str)
        self.axes = {name: Axis(name, _eager_part(sources[name]), where.per) for name in self.names}
        if any(self.axes[name].is_time for name in self.geographic) or len(self.geographic) == 1:
            raise ValueError(
                f"metric={where.metric!r} needs latitude and longitude, not {list(sources)}; "
                "name them in coords"
            )
        if where.per is not None and not any(axis.is_time for axis in self.axes.values()):
            raise ValueError(f"per applies to time, which is not among {self.names}; leave it out")
        self.scale = self._read_scale(where.scale)
        self.units = self._common_units()

    def _read_scale(self, scale: Scale | None) -> dict[Hashable, float]:
        flat = self.names[len(self.geographic) :]
        if scale is not None and (not isinstance(scale, Mapping) or not set(scale) <= set(flat)):
            raise ValueError(
                f"scale must be a mapping from some of {flat} to the length of one unit, "
                f"e.g. {{'time': 50}}, not {scale!r}"
            )
        return {k: checks.positive(f"scale[{k!r}]", value) for k, value in (scale or {}).items()}

    def _common_units(self) -> str:
        units = {
            name: "km" if name in self.geographic else _plain_units(axis.units)
            for name, axis in self.axes.items()
            if name not in self.scale
        }
        times = [name for name in units if self.axes[name].is_time]
        if len(set(units.values())) > 1 or 0 < len(times) < len(units):
            odd, example = (times[-1], "50") if times else (list(units)[-1], "<length of a unit>")
            raise ValueError(
                f"the axes have unlike units, {units}, so there is no distance across them; "
                f"pass scale to convert them to one length, e.g. scale={{{odd!r}: {example}}}"
            )
        return next(iter(units.values()), "")

    def column(self, name: Hashable, variable: xr.Variable, what: str) -> xr.Variable:
        """Labels as degrees on the sphere, and otherwise as lengths. Lazy numbers stay lazy."""
        axis = self.axes[name]
        axis.check_units(variable, what)
        if _eager_part(variable) is not variable and not axis.is_time:
            values = variable.data.astype(float)
        else:
            labels = axis.read(variable, what)
            values = axis.positions(labels) if axis.is_time else labels.values.astype(float)
        radians = name in self.geographic and axis.units.lower().startswith("rad")
        factor = 180 / np.pi if radians else self.scale.get(name, 1.0)
        return xr.Variable(variable.dims, (values * factor).reshape(variable.shape))

    def columns(self, variables: Mapping[Hashable, xr.Variable], what: str) -> Variables:
        return {name: self.column(name, variables[name], what) for name in self.names}


def _eager_part(variable: xr.Variable) -> xr.Variable:
    """The variable, or if it is lazy numbers, just their dtype and attributes."""
    if is_lazy(variable) and variable.dtype.kind in "fiu":
        return xr.Variable(("label",), np.empty(0, variable.dtype), variable.attrs)
    return variable


def _plain_units(units: str) -> str:
    if units.lower().startswith("degree"):
        return "degree"
    return {"meter": "m", "metre": "m", "kilometer": "km", "kilometre": "km"}.get(
        units.rstrip("s"), units
    )


def flatten(variable: xr.Variable, sizes: Sizes) -> Array:
    """The values at every combination of these dimensions."""
    return cast(Array, variable.to_base_variable().set_dims(dict(sizes)).data.ravel())


def as_rows(columns: Mapping[Hashable, xr.Variable], sizes: Mapping[Hashable, int]) -> Floats:
    return np.stack([flatten(column, sizes) for column in columns.values()], axis=1)
