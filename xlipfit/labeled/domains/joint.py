"""The domain of several coordinates."""

import math
from collections.abc import Callable, Hashable, Mapping
from functools import partial

import numpy as np
import xarray as xr

from xlipfit._options import available_threads
from xlipfit._types import Attrs, Length, Sizes, UserLabels
from xlipfit.core import _checks as checks
from xlipfit.core._tiles import Operand
from xlipfit.core.geometry.space import Space
from xlipfit.labeled.arguments import Placement
from xlipfit.labeled.domains import resample
from xlipfit.labeled.domains.areas import cell_areas
from xlipfit.labeled.domains.domain import (
    Domain,
    Ruler,
    check_result_size,
    count_queries,
    query_attrs,
    query_coords,
)
from xlipfit.labeled.domains.period import find_period
from xlipfit.labeled.domains.positions import Positions, Variables, as_rows, flatten, standing
from xlipfit.labeled.execution.apply import deferred
from xlipfit.labeled.inputs.arrays import align, is_lazy
from xlipfit.labeled.inputs.cf import check_same_pole, find_geographic, geographic_role, is_rotated
from xlipfit.labeled.inputs.dimensions import coordinate
from xlipfit.labeled.inputs.durations import DAY


def _areas(places: Variables, sphere: bool) -> xr.Variable | None:
    """Places that vary along another axis, such as time, are tracks rather than cells."""
    if not sphere:
        return None
    latitude, longitude, *others = places.values()
    moving = latitude.ndim > 1 and any(set(axis.dims) < set(latitude.dims) for axis in others)
    return None if moving else cell_areas(latitude, longitude)


def _geometry(
    places: Variables,
    queries: Variables | None = None,
    *,
    sizes: tuple[Sizes, Sizes],
    sphere: bool,
    periods: list[float | None],
    threads: int,
) -> Space:
    areas = _areas(places, sphere)
    return Space(
        as_rows(places, sizes[0]),
        None if queries is None else as_rows(queries, sizes[1]),
        sphere=sphere,
        areas=None if areas is None else flatten(areas, sizes[0]),
        periods=periods,
        threads=threads,
    )


class SpaceDomain(Domain):
    def __init__(
        self,
        data: xr.DataArray,
        dims: tuple[Hashable, ...],
        names: list[Hashable],
        where: Placement,
    ) -> None:
        if where.span is not None:
            raise ValueError("span is 1-D only; in space, select the region from the data first")
        self.dims = tuple(dim for dim in data.dims if dim in dims)
        self._frame = data.coords.to_dataset()
        self._sources = self._targets = {
            name: standing(name, coordinate(data, name), dims) for name in names
        }
        self._positions = positions = Positions(self._sources, where)
        self.names = positions.names
        self._own_sizes = self.sizes = {dim: data.sizes[dim] for dim in self.dims}
        self._places = self._queries = positions.columns(self._sources, "the data")
        self.coords = {}
        if where.at is not None:
            given = self._given(where.at)
            check_result_size(count_queries(self._sources | given), data, self.dims)
            self._place_queries(given)
        periods = self._read_periods(where)
        single = not is_lazy(data) and data.size == math.prod(self._own_sizes.values())
        self._build(
            partial(
                _geometry,
                sizes=(self._own_sizes, self.sizes),
                sphere=positions.sphere,
                periods=[periods.get(str(name)) for name in positions.names],
                threads=available_threads() if single else 1,
            ),
            [self._places] if where.at is None else [self._places, self._queries],
            is_lazy(data),
        )
        scale = {
            str(name): length * (DAY / axis.per if (axis := positions.axes[name]).is_time else 1)
            for name, length in positions.scale.items()
        }
        metric = "great_circle" if positions.sphere else "euclidean"
        self.ruler = Ruler(metric, positions.units, period=periods or None, scale=scale)

    def _build(self, make: Callable[..., Space], columns: list[Variables], lazy: bool) -> None:
        """Chunking makes coordinates lazy too. The geometry is then built inside the graph."""
        if not any(is_lazy(column) for part in columns for column in part.values()):
            self.geometry = make(*columns)
            return
        later = deferred(make, *columns)
        if not lazy:
            self.geometry = later.compute()
            return
        blank = [dict.fromkeys(part, xr.Variable((), 0.0)) for part in columns]
        self.geometry, self.deferred = make(*blank), later

    def _read_periods(self, where: Placement) -> dict[str, float]:
        """As lengths. Longitude on the sphere wraps already."""
        positions = self._positions
        flat = positions.names[len(positions.geographic) :]
        if where.period is None and not (checks.switch("periodic", where.periodic) and flat):
            return {}
        if not isinstance(where.period, Mapping) or not set(where.period) <= set(positions.names):
            raise ValueError(
                f"in a joint fit, period must map the axes that wrap, among {flat}, to their "
                f"periods, e.g. period={{'time': '1Y'}}; got {where.period!r}"
            )
        periods = {}
        for name, value in where.period.items():
            if name in flat:
                period = find_period(positions.axes[name], True, value) or 0.0
                periods[str(name)] = period * positions.scale.get(name, 1.0)
            elif (name, value) != (positions.geographic[1], 360):
                raise ValueError(f"{name!r} cannot wrap at {value!r} on the sphere; leave it out")
        return periods

    def _place_queries(self, given: Attrs) -> None:
        """As in `interp`: lists span a grid, and DataArrays that share dimensions are points."""
        kept = {k: v for k, v in self._sources.items() if k not in given}
        replaced = {dim for name in given for dim in self._sources[name].dims}
        if not given or any(replaced & set(source.dims) for source in kept.values()):
            raise ValueError(f"at lacks {list(kept)}; give it all of {list(self._sources)}")
        lasting = self._frame.drop_dims(replaced, errors="ignore").coords.variables
        self.coords = {k: v for k, v in lasting.items() if set(v.dims) & set(self.dims)}
        self._targets = dict(self._sources)
        for name, value in given.items():
            self.coords |= query_coords(value)
            self._targets[name] = self._as_coordinate(name, value)
        self.coords |= {name: self._targets[name] for name in given}
        self.sizes = {}
        for target in self._targets.values():
            for dim, size in target.sizes.items():
                if self.sizes.setdefault(dim, size) != size:
                    raise ValueError(f"at has two lengths along {dim!r}; rename one dimension")
        self._queries = self._positions.columns(self._targets, "at")

    def _given(self, at: UserLabels) -> Attrs:
        """The entries for our coordinates: by name, or else as latitude and longitude."""
        if isinstance(at, xr.DataArray | xr.Coordinates):
            at = (at.coords if isinstance(at, xr.DataArray) else at).to_dataset()
        if not isinstance(at, Mapping):
            raise TypeError(
                f"in space, at must be a mapping or Dataset of {list(self._sources)}, "
                f"not {type(at).__name__}"
            )
        if not isinstance(at, xr.Dataset):
            if unknown := [name for name in at if name not in self._sources]:
                raise ValueError(f"at names {unknown}; the coordinates are {list(self._sources)}")
            return dict(at)
        keys = {name: name for name in self._sources if name in at.variables}
        if mine := find_geographic(self._sources):
            rotated = is_rotated(self._sources[mine[0]])
            for name, key in zip(mine, find_geographic(at.variables, rotated), strict=False):
                if name not in keys:
                    check_same_pole("at", at.variables[key], self._sources[name])
                    keys[name] = key
        return {name: at[keys[name]] for name in self._sources if name in keys}

    def _as_coordinate(self, name: Hashable, value: UserLabels) -> xr.Variable:
        labelled = isinstance(value, xr.DataArray | xr.Variable)
        if not labelled and np.ndim(value) > 1:
            raise ValueError(f"at[{name!r}] has several dimensions; pass it as a DataArray")
        self._positions.axes[name].check_units(value, "at")
        if labelled and name in self._positions.geographic:
            theirs = value if isinstance(value, xr.Variable) else value.variable
            if "standard_name" in theirs.attrs or _points_north(theirs):
                check_same_pole("at", theirs, self._sources[name])
        if labelled and is_lazy(value):
            return xr.Variable(value.dims, value.data, query_attrs(self._sources[name]))
        labels = self._positions.axes[name].read(value, "at")
        sizes = (
            value.sizes if labelled else dict.fromkeys([name] * np.ndim(value), labels.values.size)
        )
        return labels.as_variable(sizes, query_attrs(self._sources[name]))

    def length(self, name: str, value: Length) -> float:
        return checks.positive(name, value)

    def query_labels(self) -> dict[Hashable, xr.Variable]:
        indexes = self._frame.coords.variables if self.geometry.own else self.coords
        named = {dim: indexes[dim] for dim in self.sizes if dim in indexes}
        return {
            name: xr.Variable(("label",), flatten(v, self.sizes), v.attrs)
            for name, v in (named | self._targets).items()
        }

    def reference_dims(self, reference: xr.DataArray) -> tuple[Hashable, ...]:
        dims = tuple(dim for dim in reference.dims if dim in self.dims or dim in self._sources)
        if not dims:
            raise ValueError(
                f"reference lies along {list(reference.dims)}, but must share some of "
                f"{list(self.dims)}, or be a grid over {list(self._sources)}; rename its dimensions"
            )
        return dims

    def _sample(
        self, reference: xr.DataArray, columns: Variables, sizes: dict[Hashable, int], what: str
    ) -> Operand[xr.Variable]:
        """Interpolate along its coordinate axes, and match any stations or cells by label."""
        positions, dims = self._positions, self.reference_dims(reference)
        matched = [dim for dim in dims if dim not in columns]
        if any(columns is not self._places and dim not in self.coords for dim in matched):
            raise ValueError(
                f"{what} is known only along {matched}, and not where at asks; "
                + "put its values in at, under its name, or " * (what != "reference")
                + f"pass one on a grid over {positions.names}"
            )
        reference = align(what, reference, self._frame, matched)
        axes = {}
        for name in (dim for dim in dims if dim in columns):
            own = positions.column(name, coordinate(reference, name), what).values
            period = 360.0 if name in positions.geographic[1:] else None
            axes[name] = resample.GridAxis(own, columns[name].compute(), period)
        check = columns is self._places or what != "reference"
        variable = resample.on_grid(reference.variable, axes, what * check)
        if any(variable.sizes.get(dim, size) != size for dim, size in sizes.items()):
            raise ValueError(f"{what} has the sizes {dict(reference.sizes)}, but the data {sizes}")
        return Operand(variable.set_dims(dict(variable.sizes) | sizes), tuple(sizes))

    def reference_at_positions(
        self, reference: xr.DataArray, what: str = "reference"
    ) -> Operand[xr.Variable]:
        return self._sample(reference, self._places, self._own_sizes, what)

    def reference_at_queries(
        self, reference: xr.DataArray, what: str = "reference"
    ) -> Operand[xr.Variable]:
        return self._sample(reference, self._queries, self.sizes, what)

    def reference_mean(self, reference: xr.DataArray) -> Operand[xr.Variable]:
        variable, dims, _ = self.reference_at_positions(reference)
        areas = _areas(self._places, self._positions.sphere)
        weights = xr.Variable((), 1.0) if areas is None else areas / areas.mean()
        return Operand((variable.astype(float) * weights).mean(dims, skipna=False))


def _points_north(variable: xr.Variable) -> bool:
    """CF keeps units such as degrees_north for true positions."""
    return geographic_role("", variable) is not None
