"""`learn` on a DataArray."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import cast

import numpy as np
import xarray as xr

from xlipfit._keywords import Options, refuse_conflicts
from xlipfit.core import _checks as checks
from xlipfit.core.estimators.refinement import FineAxis
from xlipfit.core.geometry.line import Line
from xlipfit.core.geometry.space import Space
from xlipfit.core.models.select import may_be_a_field
from xlipfit.core.operations.learn import ENTRY, Learn
from xlipfit.core.storage.sizes import Needs
from xlipfit.core.storage.summary import CYCLES, components
from xlipfit.labeled.arguments import Given, Placement
from xlipfit.labeled.datasets.variables import learns_each
from xlipfit.labeled.domains.cell_edges import with_plain_labels
from xlipfit.labeled.domains.own_positions import OwnDomain
from xlipfit.labeled.execution.apply import apply, location_sizes
from xlipfit.labeled.inputs.cf import names_stations
from xlipfit.labeled.inputs.dimensions import as_names, is_time_dim
from xlipfit.labeled.inputs.predictors import is_height
from xlipfit.labeled.methods.problem import Problem
from xlipfit.labeled.methods.refining import refining
from xlipfit.labeled.results.attributes import subject
from xlipfit.labeled.results.frames import assemble
from xlipfit.labeled.results.summary import summary_labels, summary_titles
from xlipfit.labeled.reuse.arrays import as_variables, neighbour_dims, number_of
from xlipfit.labeled.reuse.record import Call
from xlipfit.labeled.reuse.setting import describe_setting, described, origin_of


@learns_each
def learn(data: xr.DataArray, where: Placement, given: Given, options: Options) -> xr.Dataset:
    """Return the model of one variable."""
    problem = Problem(with_plain_labels(_in_time_order(data, where), where), where, given)
    problem.restore_reference()
    options = options._replace(method="learned")
    refined = refining(problem, where, given, options)
    steps = None if refined is None else refined.axis
    problem.add_inexact(given, options, steps is not None)
    problem.operands = replace(problem.operands, origin=origin_of(problem, steps))
    group = {dim: data.sizes[dim] for dim in data.dims if dim in as_names(where.across)}
    _check_keepable(problem, given, group)
    setting = describe_setting(problem, steps)
    others = None if given.others is None else [described(each) for each in given.others]
    terms = [
        (term, each.units) for each in (*setting.predictors, *(others or ())) for term in each.terms
    ]
    needs, height = _needs(problem, steps, len(terms)), _height(problem)
    operation = Learn(problem, needs, steps, math.prod(group.values()), height)
    call = Call(
        variable=str(data.name),
        data_units=problem.units,
        dims=[str(dim) for dim in problem.domain.dims],
        across=[str(dim) for dim in group],
        locations=_locations(problem, group if operation.is_map else {}),
        limits=_numbers(given.limits),
        uncertainty=_uncertainty(problem, given),
        cells=_cells(where) if steps else None,
        others=others,
        network={} if operation.is_map else {str(dim): size for dim, size in group.items()},
        tables=list(operation.tables),
        summary=list(operation.summary),
        **setting._asdict(),
    )
    frame = _frame(problem, operation, call)
    problem.count_predictors(operation, problem.operands)
    together = {dim: (size,) for dim, size in group.items()}
    rows = apply(problem.domain.task(operation), problem.operands, operation.outputs, together)
    titles = summary_titles(
        problem.units, setting.distance_units, "" if height is None else terms[height][1]
    )
    dims = {dim for each in operation.summary.values() for dim in each}
    frame = frame.assign_coords(summary_labels(dims, components(needs), terms, CYCLES))
    model = assemble(frame, as_variables(rows, operation, call, titles))
    title = f"xlipfit model of {subject(data)}: {', '.join(components(needs))}"
    return model.assign_attrs({"title": title, **call.as_attrs()})


def _in_time_order(data: xr.DataArray, where: Placement) -> xr.DataArray:
    """Return the data with a map's times in order, as its errors persist from one to the next."""
    across = as_names(where.across)
    timed = len(across) == 1 and across[0] in data.indexes and is_time_dim(data, across[0])
    return (
        data.sortby(across[0])
        if timed and not data.indexes[across[0]].is_monotonic_increasing
        else data
    )


def _check_keepable(problem: Problem, given: Given, group: dict[Hashable, int]) -> None:
    """Raise ValueError if this call's model could not be kept."""
    if not problem.data.size:
        raise ValueError("the data are empty, so there is nothing to learn; select some readings")
    kind, axis, members = (
        problem.assumption.kind,
        problem.geometry.ordered,
        math.prod(group.values()),
    )
    grid = problem.group is not None and problem.group.grid and may_be_a_field(members)
    refuse_conflicts(
        model=True,
        codes=kind.coded,
        monotone=kind.sign,
        grid=axis and (grid or bool(problem.tiles())),
        space=not axis,
        other_variables=given.others is not None,
        one_time=problem.group is not None and members < 2,
    )


def _needs(problem: Problem, steps: FineAxis | None, inputs: int) -> Needs:
    """Return what a problem's model has to hold. `inputs` counts predictors and other variables."""
    operands, geometry = problem.operands, cast(Line | Space, problem.geometry)
    if isinstance(problem.domain, OwnDomain):  # Its geometry has only the right sizes.
        labels, domain = np.zeros((1, geometry.size)), problem.domain
        geometry = Line(labels, period=domain.period, cycles=domain.axis.cycles)
    predictors, low, high = len(problem.titles), *problem.assumption.limits
    clocks = 0 if operands.clocks is None else operands.clocks.values.shape[-1]
    limited = (
        operands.low is not None or operands.high is not None or np.isfinite([low, high]).any()
    )
    return Needs(
        geometry if steps is None else steps.line,
        problem.group is not None,
        problem.assumption.kind.turn is not None,
        predictors,
        inputs - predictors,
        max(clocks, geometry.size),
        bool(limited) and steps is None and geometry.ordered,
        steps is not None,
    )


def _height(problem: Problem) -> int | None:
    """Return the number of the first predictor of a map that is a height, if there is one."""
    terms = [each for each in problem.predictors for _ in described(each).terms]
    heights = [k for k, each in enumerate(terms) if is_height(each)]
    return heights[0] if heights and not problem.geometry.ordered else None


def _locations(problem: Problem, times: dict[Hashable, int]) -> list[str]:
    """Return what tells the model's locations apart: dimensions, and any single station's name."""
    dims = [dim for dim in location_sizes(problem.operands) if dim not in times]
    named = [
        name
        for name, label in problem.frame.coords.variables.items()
        if not label.ndim and problem.geometry.ordered and names_stations(name)
    ]
    return [str(name) for name in (*dims, *named)]


def _numbers(limits: object) -> list[float | None] | None:
    """Return the ends of the limits that are numbers, which a later call takes by default."""
    if not isinstance(limits, tuple | list | np.ndarray):
        return None
    ends = [float(end) if checks.is_number(end) else None for end in limits]
    return ends if ends != [None, None] or all(end is None for end in limits) else None


def _uncertainty(problem: Problem, given: Given) -> float | str | bool:
    """Return the stated errors as a number or a name, or else whether there are any."""
    if checks.is_number(given.uncertainty):
        return float(given.uncertainty)
    named = isinstance(given.uncertainty, str)
    return str(given.uncertainty) if named else problem.operands.uncertainty is not None


def _cells(where: Placement) -> str | list[str] | None:
    """Return the keyword `cells`, if it is a word or two names."""
    if isinstance(where.cells, tuple | list):
        names = [end for end in where.cells if isinstance(end, str)]
        return names if len(names) == 2 else None
    return where.cells or None


def _frame(problem: Problem, operation: Learn, call: Call) -> xr.Dataset:
    """Return the coordinates of the model's locations, and those of a network's members."""
    gone = [*problem.domain.dims, *call.across * operation.is_map]
    frame, renamed = problem.frame.drop_dims(gone, errors="ignore"), neighbour_dims(call.network)
    own = {*operation.sizes, *renamed.values(), ENTRY}
    if clashes := sorted(own & {*call.locations}):
        raise ValueError(
            f"the model needs the dimension {clashes[0]!r}, which the data have; rename theirs"
        )
    frame = frame.drop_vars(own & set(frame.coords))
    for dim, members in renamed.items():
        numbers = np.arange(call.network[str(dim)], dtype="i4")
        attrs = {"long_name": "number of the member within its network"}
        coords = {number_of(each): xr.Variable(each, numbers, attrs) for each in (dim, members)}
        if dim in frame.indexes and frame.indexes[dim].nlevels == 1:
            coords[members] = xr.Variable(members, frame[dim].values)
        frame = frame.assign_coords(coords)
    return frame
