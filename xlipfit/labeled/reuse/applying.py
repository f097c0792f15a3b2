"""A model among the operands of a call."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from xlipfit._keywords import refuse_conflicts
from xlipfit._types import Ints
from xlipfit._warn import warn
from xlipfit.core._tiles import Operand
from xlipfit.core.estimators.refinement import FineAxis
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.operations.learn import ENTRY
from xlipfit.core.operations.operation import Operation
from xlipfit.core.storage.stored import Stored
from xlipfit.labeled.arguments import Given
from xlipfit.labeled.execution.apply import LabeledOperands, apply, location_sizes
from xlipfit.labeled.inputs.units import same_units
from xlipfit.labeled.methods.problem import Problem
from xlipfit.labeled.methods.reusing import Purpose
from xlipfit.labeled.reuse.arrays import as_rows, checked_layouts, neighbour_dims, number_of
from xlipfit.labeled.reuse.keywords import contradiction
from xlipfit.labeled.reuse.locations import Members, Names, matched, naming
from xlipfit.labeled.reuse.record import Call
from xlipfit.labeled.reuse.setting import Setting, describe_setting, origin_of

#: Periods or steps that differ by less than this share, as years or months do, are the same.
_SAME_PERIOD, _SAME_STEP = 0.01, 0.12


class Applied:
    """A model that has been checked against a `Problem`, and matched with its locations."""

    def __init__(
        self, problem: Problem, given: Given, steps: FineAxis | None, purpose: Purpose
    ) -> None:
        """`given` holds the model, and `steps` is the fine axis of any cells."""
        model, call = given.model, Call.of(given.model)
        assert isinstance(model, xr.Dataset)
        layouts, self._problem = checked_layouts(model, call), problem
        _check_setting(call, describe_setting(problem, steps))
        _check_use(call, problem, given, purpose)
        sizes, frame = location_sizes(problem.operands), problem.frame
        labels, numbers = {}, dict[Hashable, Ints]()
        for dim in call.locations:
            if dim not in {*model.dims, *model.coords, *call.network} and not naming(
                model, frame, dim
            ):
                continue  # A model that names no location along this dimension serves them all.
            found, name = matched(model, frame, dim, sizes.get(dim, 1)), naming(model, frame, dim)
            own = np.arange(found.size) if name is None else np.atleast_1d(frame[name].values)
            labels[dim] = name or dim, pd.Index(own)
            if dim in call.network:
                numbers[dim] = np.atleast_1d(model[number_of(dim)].values)[found].astype(int)
                if np.unique(found).size < found.size:
                    raise ValueError(f"the data repeat labels along {dim!r}; use drop_duplicates()")
            elif dim in model.dims and not (dim in sizes and _in_order(found, model.sizes[dim])):
                model = model.isel({dim: found if dim in sizes else found[0]})
        self._stored = Stored(layouts, Names(tuple(labels.values())))
        self._members = Members(
            numbers,
            {k: call.network[str(k)] for k in numbers},
            tuple(numbers.keys() - sizes.keys()),
        )
        shape = {dim: sizes[dim] for dim in labels if dim in sizes}
        number = xr.Variable(
            shape, np.arange(np.prod([*shape.values()], dtype=int)).reshape([*shape.values()])
        )
        problem.operands = replace(
            problem.operands, number=Operand(number), origin=origin_of(problem, steps)
        )
        back: dict[Hashable, Hashable] = {v: k for k, v in neighbour_dims(call.network).items()}
        self._rows = {}
        for name, layout in zip(("model", "shared_model"), layouts, strict=True):
            if layout is not None:
                rows = as_rows(model, call, layout)
                own_dims = [back.get(dim, dim) for dim in rows.dims]
                self._rows[name] = Operand(xr.Variable(own_dims, rows.data), (ENTRY,))
        self._is_network = call.on_axis and call.grouped
        if self._is_network and problem.group is not None:
            problem.group = problem.group._replace(axes=len(call.network))

    def run(self, operation: Operation[Geometry]) -> dict[str, xr.Variable]:
        """Return the operation's results with this model, at the data's own locations."""
        operation.stored, problem = self._stored, self._problem
        operands: LabeledOperands = replace(self._members.whole(problem.operands), **self._rows)
        if not self._is_network:
            return problem.run_on(operands, operation)
        together = {dim: (size,) for dim, size in self._members.sizes.items()}
        found = apply(problem.domain.task(operation), operands, operation.outputs, together)
        return {name: self._members.part(result) for name, result in found.items()}


def _in_order(found: Ints, size: int) -> bool:
    """Return whether some entries are all those along a dimension of this `size`, in order."""
    return bool(np.array_equal(found, np.arange(size)))


def _check_setting(call: Call, ours: Setting) -> None:
    """Raise ValueError unless a call places and measures its readings as the model's own did."""
    if call.metric != ours.metric or call.calendar != ours.calendar:
        raise ValueError(
            f"the model measures by the {call.metric} metric{_in(call.calendar)}, but this call by "
            f"the {ours.metric} metric{_in(ours.calendar)}; give the data labels of that kind"
        )
    if call.per_seconds != ours.per_seconds:
        contradiction("per", call.distance_units, ours.distance_units)
    if not same_units(call.distance_units, ours.distance_units):
        raise ValueError(
            f"the model's positions are in {call.distance_units!r}, but these are in "
            f"{ours.distance_units!r}; convert them, or learn another model"
        )
    for key, share in ("period", _SAME_PERIOD), ("scale", 1e-9), ("circular", 1e-9):
        if not _close(getattr(call, key), getattr(ours, key), share):
            contradiction(key, getattr(call, key) or None, getattr(ours, key) or None)
    if len(call.coords) != len(ours.coords):
        contradiction("coords", call.coords, ours.coords)
    if call.process != ours.process:
        had = "a" if call.process == "difference" else "no"
        raise ValueError(
            f"the model was learned with {had} reference, so it needs {had} reference here"
        )
    if [p.terms for p in call.predictors if p.terms] != [
        p.terms for p in ours.predictors if p.terms
    ]:
        raise ValueError(
            "the predictors are not of the kinds that the model knows: one has become a direction "
            "or a category, or no longer varies; pass them as they were passed to learn()"
        )
    if not (_close(call.step, ours.step, _SAME_STEP) or (call.step and ours.step == 0)):
        _refuse_steps(call, ours.step)


def _in(calendar: object) -> str:
    """Return a phrase that names a calendar, if there is one."""
    return f" with {calendar} labels" if calendar else ""


def _close(theirs: object, ours: object, share: float) -> bool:
    """Return whether two numbers, or two mappings of them, agree. Either may be None."""
    if isinstance(theirs, dict) and isinstance(ours, dict):
        return theirs.keys() == ours.keys() and all(_close(theirs[k], ours[k], share) for k in ours)
    if isinstance(theirs, float | int) and isinstance(ours, float | int):
        return abs(theirs - ours) <= share * abs(theirs)
    return theirs is None and ours is None


def _refuse_steps(call: Call, step: float | None) -> None:
    """Raise the error for cells that are not cut into the steps that the model knows."""
    if call.step is None:
        raise ValueError(
            "the model takes the readings as points, but this call splits their cells into finer "
            "steps; pass the same cells and at to learn(), or cells=False here"
        )
    wanted = "none" if step is None else f"steps of {step:g}"
    raise ValueError(
        f"the model splits cells into steps of {call.step:g} {call.distance_units}, but this call "
        f"asks for {wanted}; pass cells and at as they were passed to learn()"
    )


def _check_use(call: Call, problem: Problem, given: Given, purpose: Purpose) -> None:
    """Raise ValueError if the model cannot serve what a call asks of it."""
    refuse_conflicts(
        model=True,
        codes=problem.assumption.kind.coded,
        space=not call.on_axis,
        informed=call.grouped or any(each.terms for each in call.predictors),
        uncalibrated="sum_unit" not in call.tables,
        smoothing=purpose.smoothing,
        nearest_trend=purpose.nearest_trend,
        robust=purpose.robust,
        mean_coverage=purpose.mean_coverage,
    )
    errors = problem.operands.uncertainty is not None or given.uncertainty is not None
    if call.uncertainty is True and not errors:
        raise ValueError(
            "the model was learned from readings with standard errors, so it leaves those out of "
            "its noise; pass these readings' errors in uncertainty, or False if they are exact"
        )
    if call.grouped and not call.on_axis and problem.geometry.own:
        warn(
            "the model of a map holds only its covariance in space, so it fills a station's gaps "
            "from the other stations at that time; to use its other times too, learn along time"
        )
