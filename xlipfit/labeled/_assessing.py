"""`errors`, `tune`, `validate` and `plan` on a DataArray."""

from typing import Any

import numpy as np
import xarray as xr

from xlipfit._types import Array
from xlipfit.core import _checks as checks
from xlipfit.core._errors import MEASURES, errors_task
from xlipfit.core._plan import check_plan, plan_task
from xlipfit.core._tuning import check_tuning, tune_task
from xlipfit.core._validate import SCORES, choose_hidden, choose_methods, validate_task
from xlipfit.labeled._apply import Result, take_labels
from xlipfit.labeled._attributes import described, subject
from xlipfit.labeled._domain import Placement
from xlipfit.labeled._inputs import is_lazy
from xlipfit.labeled._lbbd import pair_attrs
from xlipfit.labeled._problem import Problem, pose

_TITLES = {
    "spwe": "supremum point-wise error",
    "dspwe": "data-informed supremum point-wise error",
    "mpwe": "mean point-wise error",
    "dmpwe": "data-informed mean point-wise error",
    "ie": "integral error",
    "die": "data-informed integral error",
    "mae": "mean absolute error on hidden readings",
    "rmse": "root-mean-square error on hidden readings",
    "coverage": "share of hidden readings inside the band",
    "half_width": "mean half-width of the band at hidden readings",
}


def errors(
    data: xr.DataArray,
    where: Placement,
    *,
    lb: Any,
    bd: Any,
    reference: Any,
    standardize: Any,
    **keywords: Any,
) -> xr.Dataset:
    problem = Problem(data, where)
    problem.add_reference(reference)
    problem.add_assumption(lb, bd)
    options = problem.options(**keywords)
    task = problem.domain.task(errors_task, options, checks.switch("standardize", standardize))
    result = problem.per_location(task, dict.fromkeys(MEASURES, Result(problem.dtype, {})))
    prefix, units = ("family-standardized ", "1") if standardize else ("", problem.units)
    for name in MEASURES:
        result.variables[name].attrs = described(prefix + _TITLES[name], units, basis=problem.basis)
    return result.assign_attrs(basis=problem.basis, method=options.method, of=options.of)


def tune(
    data: xr.DataArray,
    where: Placement,
    *,
    curve: Any,
    error: Any,
    gap: Any,
    reference: Any,
    **keywords: Any,
) -> xr.Dataset:
    problem = Problem(data, where)
    problem.add_reference(reference)
    problem.add_assumption(curve=curve)
    options = problem.options(**keywords)
    check_tuning(options, error, gap)
    length = None if gap is None else problem.domain.length("gap", gap)
    dtypes = {"lb": np.dtype(float), "bd": problem.dtype, "error": problem.dtype}
    result = problem.per_location(
        problem.domain.task(tune_task, options, error, length),
        {name: Result(dtype, {}) for name, dtype in dtypes.items()},
    )
    measure = error if options.from_curve else "mae"
    attrs = pair_attrs(problem) | {"error": described(_TITLES[measure], problem.units)}
    for name in dtypes:
        result.variables[name].attrs = attrs[name] | {"basis": problem.basis}
    return result.assign_attrs(
        basis=problem.basis, measure=measure, method=options.method, of=options.of
    )


def validate(
    data: xr.DataArray,
    where: Placement,
    *,
    gap: Any,
    share: Any,
    seed: Any,
    methods: Any,
    method: Any,
    **keywords: Any,
) -> xr.Dataset:
    if method is not None and methods is not None:
        raise ValueError("method is short for methods=[method]; pass only one of them")
    problem, options = pose(data, where, "queries", **keywords)
    methods = choose_methods(problem.geometry, methods if method is None else method)
    length = None if gap is None else problem.domain.length("gap", gap)
    hidden = problem.domain.derive(
        choose_hidden, length, checks.fraction("share", share), checks.seed(seed)
    )
    result = problem.per_location(
        problem.domain.task(validate_task, options, hidden, methods),
        dict.fromkeys(SCORES, Result(problem.dtype, {"method": len(methods)})),
    )
    for name in SCORES:
        units = "1" if name == "coverage" else problem.units
        result.variables[name].attrs = described(_TITLES[name], units)
    result = result.assign_coords(method=list(methods))
    return result.assign_attrs(basis=problem.basis, share=float(share))


def plan(data: xr.DataArray, where: Placement, *, n: Any, **assumption: Any) -> xr.Dataset:
    problem = Problem(data, where)
    problem.add_assumption(**assumption)
    n = check_plan(problem.geometry, n)
    results = {"picks": Result(np.int64, {"sample": n}), "distance": Result(float, {})}
    if any(value is not None for value in assumption.values()):
        results["spwe"] = Result(problem.dtype, {})
    result = problem.per_location(problem.domain.task(plan_task, problem.dtype, n), results)
    picks = result.variables["picks"]
    labels = {
        name: _picked(values, picks, f"{name} at which to sample {subject(data)}")
        for name, values in problem.domain.query_labels().items()
    }
    title = "greatest distance to a reading after sampling"
    result.variables["distance"].attrs = described(title, problem.domain.ruler.units)
    if "spwe" in results:
        result.variables["spwe"].attrs = described(_TITLES["spwe"], problem.units)
    return result.drop_vars("picks").assign(labels)


def _picked(labels: Array, picks: xr.Variable, title: str) -> xr.Variable:
    """Lazy dates would be written in nanoseconds, which NetCDF3 cannot hold."""
    picked, choices = take_labels(labels, picks, title), xr.Variable(("label",), labels)
    if is_lazy(picked) and choices.dtype.kind == "M":
        stored = xr.coders.CFDatetimeCoder().encode(choices)
        picked.encoding = {"units": stored.attrs["units"], "dtype": stored.dtype}
    return picked
