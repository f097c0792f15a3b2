"""`fit`, `smooth`, `band` and `mean` on a DataArray."""

import numpy as np
import xarray as xr

from xlipfit._keywords import Options
from xlipfit._types import Attrs
from xlipfit._warn import warn
from xlipfit.core import _checks as checks
from xlipfit.core.lipschitz.band import band_error
from xlipfit.core.operations.cells import BandOverCells, FitOverCells, MeanOverCells
from xlipfit.core.operations.fill import Band, Fit
from xlipfit.core.operations.mean import Mean
from xlipfit.core.operations.smooth import Smooth, is_learned
from xlipfit.labeled.arguments import Given, Placement
from xlipfit.labeled.datasets.variables import fills_each, reports_each
from xlipfit.labeled.domains.cell_edges import with_plain_labels
from xlipfit.labeled.domains.cells import find_cells
from xlipfit.labeled.inputs.dimensions import as_names
from xlipfit.labeled.inputs.kinds import check_not_codes, declared_turn
from xlipfit.labeled.inputs.predictors import names_of
from xlipfit.labeled.methods.gaps import watch_for_absent_rows
from xlipfit.labeled.methods.problem import Problem
from xlipfit.labeled.methods.refining import refining, steps_of_mean
from xlipfit.labeled.methods.reusing import Purpose, add_model, taking_model
from xlipfit.labeled.results.attributes import (
    label_band,
    label_mean,
    like_data,
    record_options,
    subject,
)
from xlipfit.labeled.results.stored import CHANCE


@fills_each
@taking_model
def fit(data: xr.DataArray, where: Placement, given: Given, options: Options) -> xr.DataArray:
    problem = Problem(with_plain_labels(data, where), where, given)
    problem.restore_reference()
    steps = refining(problem, where, given, options)
    problem.add_inexact(given, options, steps is not None)
    add_model(problem, given, steps and steps.axis)
    operation = (
        Fit(problem, options) if steps is None else FitOverCells(problem, options, steps.axis)
    )
    operation.check_pairs_count(operation.method, shows_band=False)
    watch_for_absent_rows(problem, operation)
    result = problem.at_queries(operation)["fit"]
    if steps is None:
        return like_data(result, data, _stays_in_range(problem))
    return steps.labelled(like_data(result, data, in_range=False))


@fills_each
@taking_model
def smooth(data: xr.DataArray, where: Placement, given: Given, options: Options) -> xr.DataArray:
    problem = Problem(data, where, given)
    _check_smoothable(data)
    if given.uncertainty is not None or is_learned(problem, options):
        problem.add_inexact(given, options)
    trend = not is_learned(problem, options)
    purpose = Purpose(smoothing=True, nearest_trend=trend, robust=options.robust is not False)
    add_model(problem, given, purpose=purpose)
    operation = Smooth(problem, options)
    return like_data(problem.at_queries(operation)["fit"], data, _stays_in_range(problem))


def _stays_in_range(problem: Problem) -> bool:
    low, high = problem.assumption.declared[:2]
    # The middle of a whole curve's band, and a reference, can lead beyond the readings.
    strays = problem.is_difference or problem.assumption.count > 1
    limits = problem.assumption.limits
    return (
        (not strays and not problem.assumption.kind.turn)
        or problem.assumption.kind.start is not None
        or (low <= limits[0] and limits[1] <= high)
    )


@reports_each
@taking_model
def band(data: xr.DataArray, where: Placement, given: Given, options: Options) -> xr.Dataset:
    check_not_codes(data, "bounds")
    problem = Problem(with_plain_labels(data, where), where, given)
    problem.restore_reference()
    steps = refining(problem, where, given, options)
    problem.add_inexact(given, options, steps is not None)
    add_model(problem, given, steps and steps.axis)
    operation = (
        Band(problem, options) if steps is None else BandOverCells(problem, options, steps.axis)
    )
    operation.check_pairs_count(operation.method, shows_band=True)
    watch_for_absent_rows(problem, operation)
    record = _record(problem, where, given, operation)
    record["dim"] = " ".join(map(str, problem.queries))
    if operation.max_gap is not None:
        record["max_gap"] = operation.max_gap
    if not operation.extrapolate:
        record["extrapolate"] = "no"
    what = subject(data) if operation.of == "signal" else f"the trend of {subject(data)}"
    result = label_band(joined(problem.at_queries(operation), problem), data, what, record)
    return result if steps is None else result.assign(fit=steps.labelled(result["fit"]))


@reports_each
@taking_model
def mean(data: xr.DataArray, where: Placement, given: Given, options: Options) -> xr.Dataset:
    check_not_codes(data, "mean")
    problem = Problem(data, where, given)
    operation: Mean | MeanOverCells
    steps = steps_of_mean(problem, where, given)
    problem.add_inexact(given, options, steps is not None)
    add_model(problem, given, steps, Purpose(mean_coverage=options.coverage is not None))
    if steps is not None:
        operation = MeanOverCells(problem, options, steps)
    else:
        place, cells = where.cells if isinstance(where.cells, str) else None, None
        if where.cells is not False:
            cells = find_cells(problem.data, given, problem.domain, where.span, place)
        if cells is not None:
            problem.add_cells(cells)
        problem.restore_reference(as_mean=cells is None)
        operation = Mean(problem, options)
    operation.check_pairs_count(operation.method, shows_band=True)
    result = joined(problem.per_location(operation), problem)
    record = _record(problem, where, given, operation)
    return label_mean(result, data, problem.domain.dims, where.span, record)


def joined(band: xr.Dataset, problem: Problem) -> xr.Dataset:
    """Where tiles fade into each other, the bounds must still hold the fit, and give its error."""
    if not problem.fades:
        return band
    fit = band["fit"].variable
    ends = np.minimum(band["lower"].variable, fit), np.maximum(band["upper"].variable, fit)
    error = xr.apply_ufunc(band_error, fit, *ends, dask="parallelized", output_dtypes=[fit.dtype])
    return band.assign(lower=ends[0], upper=ends[1], error=error)


def _record(problem: Problem, where: Placement, given: Given, operation: Band | Mean) -> Attrs:
    record: Attrs = {
        k: float(v) for k, v in (("lb", given.lb), ("bd", given.bd)) if checks.is_number(v)
    }
    if given.curve is not None and operation.coverage is None:
        record["comment"] = (
            "Empirical rather than given where status says so: there, the curve is nowhere "
            "above the readings' own."
        )
        if problem.curve_chance is not None:
            record[CHANCE] = chance = float(problem.curve_chance)
            record["comment"] = (
                "A record like those that gave the curve obeys it with a chance of about "
                f"{100 * chance:g}%, and all its bounds then hold at once. One whose status is "
                f"widened does not obey it. {record['comment']}"
            )
    if where.across is not None:
        names = [*as_names(where.across), *([] if given.others is None else ["variable"])]
        record["across"] = " ".join(map(str, names))
    if given.predictors is not None:
        record["predictors"] = " ".join(map(str, names_of(given.predictors))) or "unnamed"
    if given.model is not None:
        record["model"] = "stored"
    if problem.operands.uncertainty is not None:
        record["uncertainty"] = "stated"
    ruler = problem.domain.ruler
    return record | record_options(operation.method, operation, ruler, problem.is_difference)


def _check_smoothable(data: xr.DataArray) -> None:
    check_not_codes(data, "trend")
    if declared_turn(data, announce=False):
        warn(
            "the values are circular, but smooth() takes them as plain numbers; if they cross "
            "their seam, unwrap them first, or smooth their sine and cosine"
        )
