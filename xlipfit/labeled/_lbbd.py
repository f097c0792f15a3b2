"""`lbbd` on a DataArray."""

import math
from typing import Any

import numpy as np
import xarray as xr

from xlipfit._types import Floats
from xlipfit.core import _checks as checks
from xlipfit.core._curves import shared_grid, slope_extremes
from xlipfit.core._trends import Solver, check_size, curve_task, make_solver, slope_range_task
from xlipfit.labeled._apply import Result, apply, location_sizes
from xlipfit.labeled._attributes import BD_TITLE, LB_TITLE, described, slope_units, subject
from xlipfit.labeled._curve_format import describe_curve
from xlipfit.labeled._curves import is_named
from xlipfit.labeled._domain import Placement
from xlipfit.labeled._inputs import count_values, is_lazy, read_parameter
from xlipfit.labeled._problem import Problem


def lbbd(
    data: xr.DataArray,
    where: Placement,
    *,
    lb: Any,
    bd: Any,
    reference: Any,
    norm: Any,
    solver: Any,
) -> xr.DataArray:
    if lb is not None and bd is not None:
        raise ValueError("lbbd gives bd from lb, or lb from bd; pass only one of them")
    problem, solver = Problem(data, where), make_solver(norm, solver)
    problem.add_reference(reference)
    given, wanted, values = ("lb", "bd", lb) if bd is None else ("bd", "lb", bd)
    if values is None:
        check_program_size(problem, solver, 1)
        values = _default_grid(problem)
    coordinate = _add_values(problem, given, values)
    sizes: dict[Any, int] = {given: coordinate.size} if coordinate.dims == (given,) else {}
    check_program_size(problem, solver, sizes.get(given, 1))
    task = problem.domain.task(curve_task, solver, problem.dtype)
    curve = problem.per_location(task, {"curve": Result(problem.dtype, sizes)})["curve"]
    attrs = pair_attrs(problem)
    attrs[given] |= describe_curve(problem.domain.ruler, problem.units, norm, reference is not None)
    coordinate = xr.Variable(coordinate.dims, coordinate.data, attrs[given])
    curve = curve.drop_vars(wanted, errors="ignore").assign_coords({given: coordinate})
    return curve.rename(wanted).assign_attrs(attrs[wanted])


def pair_attrs(problem: Problem) -> dict[str, dict[Any, Any]]:
    what, units = subject(problem.data), problem.units
    if "reference" in problem.inputs:
        what = f"the difference in {what}"
    return {
        "lb": described(LB_TITLE, slope_units(units, problem.domain.ruler.units)),
        "bd": described(f"{BD_TITLE} of {what}", units),
    }


def _add_values(problem: Problem, name: str, values: Any) -> xr.Variable:
    """Add a grid, a number or one number a location, and return it as a coordinate."""
    if isinstance(values, xr.DataArray) and values.ndim == 1 and is_named(values.dims[0], name):
        values = values.values
    if not isinstance(values, xr.DataArray):
        count, remedy = count_values(values), "use fewer, or take them a chunk at a time"
        checks.fits_in_memory(f"the {count:,} values of {name}", 40 * count, remedy)
    if isinstance(values, xr.DataArray) or np.ndim(values) == 0:
        problem.add(name, read_parameter(name, values))
        return problem.inputs[name].variable.astype(float)
    grid = checks.numbers(name, values)
    if grid.ndim > 1 or grid.size == 0:
        raise ValueError(f"{name} must be a number or a flat list of them, not shape {grid.shape}")
    checks.not_negative(name, grid, allow_nan=False)
    problem.shared(name, grid)
    return xr.Variable((name,), grid)


def _default_grid(problem: Problem) -> Floats:
    """One pass over the data, which reduces each chunk to three numbers."""
    task = problem.domain.task(slope_range_task)
    slopes = apply(task, problem.inputs, {"slopes": Result(float, {"<slope>": 2})})["slopes"].data
    return shared_grid(*slope_extremes(slopes)) if slopes.size else np.zeros(1)


def check_program_size(problem: Problem, solver: Solver, values: int) -> None:
    """Lazy data count as complete, and by the chunk, as a cluster may share the chunks out."""
    if solver.name == "exact":
        return
    data, dims = problem.data, problem.domain.dims
    sizes, readings = location_sizes(problem.inputs), problem.geometry.sites
    if is_lazy(data):
        sizes |= {dim: max(chunks) for dim, chunks in data.chunksizes.items() if dim not in dims}
    elif data.size:
        readings = int(np.isfinite(data.values).sum(data.get_axis_num(dims)).max())
    check_size(problem.geometry, solver, readings, values * math.prod(sizes.values()))
