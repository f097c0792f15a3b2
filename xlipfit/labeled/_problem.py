"""One call's data, domain and operands, from the keywords to the labelled results."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xlipfit.core import _checks as checks
from xlipfit.core._options import Options, make_options
from xlipfit.core._rounding import result_dtype
from xlipfit.core._tiles import Task
from xlipfit.labeled._apply import Input, Result, apply
from xlipfit.labeled._attributes import BD_TITLE, LB_TITLE, slope_units
from xlipfit.labeled._curve_format import check_curve, check_norm
from xlipfit.labeled._curves import find_axis, read_curve
from xlipfit.labeled._dimensions import choose_dims
from xlipfit.labeled._domain import Domain, Placement
from xlipfit.labeled._inputs import align, check_beside, check_values, read_parameter
from xlipfit.labeled._line import LineDomain
from xlipfit.labeled._positions import position_names
from xlipfit.labeled._space import SpaceDomain
from xlipfit.labeled._warn import warn

_PAIR = "<pair>"


def _make_domain(data: xr.DataArray, where: Placement) -> Domain:
    dims = choose_dims(data, where.dim, where.coords)
    names = position_names(data, dims, where)
    if len(dims) == len(names) == 1:
        return LineDomain(data, dims[0], names[0], where)
    return SpaceDomain(data, dims, names, where)


class Problem:
    def __init__(self, data: xr.DataArray, where: Placement) -> None:
        self.data = check_values("the data" if data.name is None else repr(data.name), data)
        self.domain = _make_domain(data, where)
        self.geometry = self.domain.geometry
        self.dtype = result_dtype(data.dtype)
        self.units = str(data.attrs.get("units", ""))
        self.inputs = {"values": Input(data.variable, self.domain.dims)}
        self._frame = data.coords.to_dataset()
        self.pairs, self._is_curve, self._inferred = 0, False, False

    def add(
        self, name: str, array: xr.DataArray, core: tuple[Hashable, ...] = (), keyword: str = ""
    ) -> None:
        """Add an operand over the locations, and over `core`. Errors name its `keyword`."""
        for dim in self.domain.dims:
            if dim in array.dims and dim not in core:
                raise ValueError(
                    f"{keyword or name} varies along {dim!r}, which is being fitted; it must be "
                    "one number for each location"
                )
        variable = self._align(keyword or name, array, core).variable.to_base_variable()
        self.inputs[name] = Input(variable, core)

    def add_reference(self, reference: Any, restore: str | None = None) -> None:
        """Work on the difference, and add the reference back at the "queries" or as a "mean"."""
        if reference is None:
            return
        reference = check_beside("reference", reference, self.data)
        domain = self.domain
        reference = self._align("reference", reference, domain.reference_dims(reference))
        self.inputs["reference"] = domain.reference_at_sites(reference)
        if restore == "mean":
            self.inputs["offset"] = domain.reference_mean(reference)
        elif restore and self.geometry.own:
            self.inputs["offset"] = self.inputs["reference"]
        elif restore:
            self.inputs["offset"] = domain.reference_at_queries(reference)

    def add_assumption(self, lb: Any = None, bd: Any = None, curve: Any = None) -> None:
        checks.exclusive(lb, bd, curve)
        for name, value in (("lb", lb), ("bd", bd)):
            if value is not None:
                array = read_parameter(name, value)
                self._check_origin(array)
                self.add(name, array)
                self.pairs = 1
        if curve is not None:
            lb, bd, dims = read_curve(curve, self.data.name)
            factor = check_curve(
                lb.attrs, self.domain.ruler, self.units, "reference" in self.inputs
            )
            self.add("bd", bd, dims, "curve")
            self.add("lb", lb.astype(float) * factor, dims, "curve")
            self.pairs, self._is_curve = bd.sizes[dims[0]] if dims else 1, True

    def _check_origin(self, array: xr.DataArray) -> None:
        """An LB or BD from `tune` or `lbbd` says what it is. Only a curve is converted."""
        title, theirs = str(array.attrs.get("long_name")), array.attrs.get("units")
        if title.startswith(BD_TITLE):
            check_beside("bd", array, self.data)
            if (axis := find_axis(array, "lb")) is not None:
                check_norm("bd", array[axis].attrs)
            # Cross-validation drew on some readings, and like a curve's, they may be these.
            self._is_curve = self._inferred = array.attrs.get("basis") == "empirical"
        mine = slope_units(self.units, self.domain.ruler.units)
        if title == LB_TITLE and theirs and not str(theirs).endswith(mine):
            warn(
                f"lb is in {theirs!r}, but is read here as {mine!r}; pass the same per as made it, "
                "or convert it and drop its attributes"
            )

    @property
    def basis(self) -> str:
        given = {"lb", "bd"} <= self.inputs.keys() and not self._inferred
        return "given" if given else "empirical"

    def options(self, max_gap: Any = None, **keywords: Any) -> Options:
        gap = None if max_gap is None else self.domain.length("max_gap", max_gap)
        return make_options(
            self.geometry, self.dtype, from_curve=self._is_curve, max_gap=gap, **keywords
        )

    def _align(self, name: str, array: xr.DataArray, core: tuple[Hashable, ...]) -> xr.DataArray:
        """Match the locations so far by label, and take up the labels of any new dimension."""
        locations = [dim for dim in array.dims if dim not in core]
        array = align(name, array, self._frame, locations)
        new = {dim for dim in locations if dim not in self._frame.dims}
        if new:
            theirs = array.coords.to_dataset().drop_dims(set(array.dims) - new, errors="ignore")
            self._frame = self._frame.drop_vars(new & set(self._frame.coords))
            taken = [key for key in theirs.coords if key in self._frame or not theirs[key].ndim]
            self._frame = self._frame.assign_coords(theirs.drop_vars(taken).coords)
        return array

    def at_queries(self, task: Task, dtypes: Mapping[str, Any]) -> xr.Dataset:
        """Results at the queries, whose dimensions stand where the data's own did."""
        domain, frame = self.domain, self._frame
        order: list[Hashable] = list(self.data.dims)
        if not self.geometry.own:
            frame = self._without(frame.drop_dims(domain.dims, errors="ignore"), domain.sizes)
            frame = frame.drop_vars(list(domain.coords), errors="ignore").assign_coords(
                domain.coords
            )
            first = min(order.index(dim) for dim in domain.dims)
            rest = [dim for dim in order[first:] if dim not in domain.dims]
            if set(domain.sizes) != set(domain.dims):
                order = [*order[:first], *domain.sizes, *rest]
        found = apply(task, self.inputs, {k: Result(v, domain.sizes) for k, v in dtypes.items()})
        return _assemble(frame, {name: v.transpose(*order, ...) for name, v in found.items()})

    def per_location(self, task: Task, results: Mapping[str, Result]) -> xr.Dataset:
        """Results that replace the fitted dimensions with their own, which come last."""
        frame = self._frame.drop_dims(self.domain.dims, errors="ignore")
        frame = self._without(frame, {dim for result in results.values() for dim in result.sizes})
        return _assemble(frame, apply(task, self.inputs, results))

    def _without(self, frame: xr.Dataset, dims: Any) -> xr.Dataset:
        """Make room for new dimensions."""
        locations = {d for v, core in self.inputs.values() for d in v.dims if d not in core}
        for dim in dims:
            if dim in locations:
                raise ValueError(
                    f"the result needs the dimension {dim!r}, which the locations already have; "
                    "rename one of them"
                )
        return frame.drop_vars([dim for dim in dims if dim in frame.coords])

    def shared(self, name: str, values: np.ndarray[Any, Any]) -> None:
        """Add values that are the same at every location."""
        self.inputs[name] = Input(xr.Variable((_PAIR,), values), (_PAIR,))


def pose(
    data: xr.DataArray, where: Placement, restore: str, *, reference: Any, **keywords: Any
) -> tuple[Problem, Options]:
    """A band's problem and options, from its keywords."""
    problem = Problem(data, where)
    problem.add_reference(reference, restore)
    problem.add_assumption(*(keywords.pop(name) for name in ("lb", "bd", "curve")))
    return problem, problem.options(pairs=problem.pairs, **keywords)


def _assemble(frame: xr.Dataset, variables: Mapping[str, xr.Variable]) -> xr.Dataset:
    """A coordinate that bears a result's name gives way to it."""
    clashes = [name for name in variables if name in frame.coords]
    return (frame.drop_vars(clashes) if clashes else frame).assign(variables)
