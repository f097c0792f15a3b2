"""Several coordinates, brought to one measure of length."""

from collections.abc import Hashable, Mapping, Sequence
from typing import cast

import numpy as np
import xarray as xr

from xlipfit._types import Array, Floats, Sizes
from xlipfit.core import _checks as checks
from xlipfit.core.geometry.points import is_sphere
from xlipfit.labeled.arguments import Placement, Scale
from xlipfit.labeled.domains.axis import Axis
from xlipfit.labeled.inputs.arrays import is_lazy
from xlipfit.labeled.inputs.cf import find_geographic
from xlipfit.labeled.inputs.dimensions import as_names, coordinate, coords_within, is_time_dim

Variables = dict[Hashable, xr.Variable]

JOINED_FILES = "If joining files repeated the positions, open them with data_vars='minimal'"


def position_names(
    data: xr.DataArray, dims: Sequence[Hashable], where: Placement
) -> list[Hashable]:
    """The coordinates that give position. A dimension that none covers gives its own labels."""
    names = list(as_names(where.coords))
    own = {dim: coordinate(data, dim) for dim in dims}
    if where.coords is None and len(dims) > 1 and not find_geographic(own):
        inner = coords_within(data, dims)
        names = find_geographic(inner)
        # Projected coordinates, which have units, are positions in their own right.
        projected = all("units" in own[dim].attrs for name in names for dim in inner[name].dims)
        if (where.metric is None and projected) or where.metric == "euclidean":
            names = []
    covered = {dim for name in names for dim in coordinate(data, name).dims}
    if not covered <= set(dims) or len(set(names)) < len(names):
        raise ValueError(
            f"coords {names} lie along {sorted(map(str, covered))}, but dim is {list(dims)}; "
            f"name each once, with positions that are the same at every location. {JOINED_FILES}"
        )
    if len(covered) > 1:
        covered -= _times_to_add(data, covered - set(names), where.scale)
    return names + [dim for dim in dims if dim not in covered]


def _times_to_add(data: xr.DataArray, dims: set[Hashable], scale: Scale | None) -> set[Hashable]:
    """Positions that vary with time must not pool all times as if they were one."""
    times = {dim for dim in dims if dim in data.coords and is_time_dim(data, dim)}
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
