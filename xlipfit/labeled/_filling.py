"""`fit`, `band`, `smooth` and `mean` on a DataArray."""

from typing import Any

import xarray as xr

from xlipfit.core import _checks as checks
from xlipfit.core._band import band_task, fit_task
from xlipfit.core._mean import mean_task
from xlipfit.core._options import Options
from xlipfit.core._status import band_dtypes
from xlipfit.core._trends import make_solver, smooth_task
from xlipfit.labeled._apply import Result
from xlipfit.labeled._attributes import label_band, like_data, record_options, subject
from xlipfit.labeled._domain import Placement
from xlipfit.labeled._lbbd import check_program_size
from xlipfit.labeled._problem import Problem, pose


def _single(problem: Problem, task: Any, name: str) -> xr.DataArray:
    return like_data(problem.at_queries(task, {name: problem.dtype})[name], problem.data)


def fit(data: xr.DataArray, where: Placement, **keywords: Any) -> xr.DataArray:
    problem, options = pose(data, where, "queries", **keywords)
    return _single(problem, problem.domain.task(fit_task, options), "fit")


def band(data: xr.DataArray, where: Placement, **keywords: Any) -> xr.Dataset:
    problem, options = pose(data, where, "queries", **keywords)
    task = problem.domain.task(band_task, options)
    result = problem.at_queries(task, band_dtypes(problem.dtype))
    what = subject(data) if options.of == "signal" else f"the trend of {subject(data)}"
    record = _record(problem, options, keywords)
    return label_band(
        result, data, what, record | {"dim": " ".join(map(str, problem.domain.sizes))}
    )


def mean(data: xr.DataArray, where: Placement, **keywords: Any) -> xr.Dataset:
    problem, options = pose(data, where, "mean", **keywords)
    results = {name: Result(dtype, {}) for name, dtype in band_dtypes(problem.dtype).items()}
    result = problem.per_location(problem.domain.task(mean_task, options), results)
    label_band(result, data, f"the mean of {subject(data)}", _record(problem, options, keywords))
    if where.span is not None:
        result.attrs["span"] = " to ".join(map(str, where.span))
    methods = [data.attrs.get("cell_methods", ""), *(f"{d}:" for d in problem.domain.dims), "mean"]
    result.variables["fit"].attrs["cell_methods"] = " ".join(methods).strip()
    return result


def smooth(data: xr.DataArray, where: Placement, *, lb: Any, norm: Any) -> xr.DataArray:
    problem, solver = Problem(data, where), make_solver(norm)
    problem.add_assumption(lb)
    check_program_size(problem, solver, 1)
    return _single(problem, problem.domain.task(smooth_task, solver), "trend")


def _record(problem: Problem, options: Options, keywords: dict[str, Any]) -> dict[str, Any]:
    record: dict[str, Any] = {"basis": problem.basis}
    record |= {k: float(keywords[k]) for k in ("lb", "bd") if checks.is_number(keywords[k])}
    if keywords["curve"] is not None:
        record["comment"] = (
            "Empirical rather than given where status says so: there, the curve is nowhere "
            "above the readings' own."
        )
    return record | record_options(options, problem.domain.ruler, "reference" in problem.inputs)
