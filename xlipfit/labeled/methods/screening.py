"""`screen` on a DataArray."""

from collections.abc import Hashable
from functools import partial
from typing import cast

import numpy as np
import xarray as xr

from xlipfit._keywords import Options
from xlipfit._types import NO_LIMITS, Array, Bools
from xlipfit._warn import warn
from xlipfit.core import _checks as checks
from xlipfit.core.operations.screen import Spikes
from xlipfit.labeled.arguments import Data, Given, Placement
from xlipfit.labeled.datasets.variables import fills_each
from xlipfit.labeled.inputs.arrays import check_values
from xlipfit.labeled.inputs.declared import flagged_bad, read_declared, stored_dtype
from xlipfit.labeled.inputs.roles import measurements
from xlipfit.labeled.methods.problem import Problem
from xlipfit.labeled.results.attributes import storage


def screen(data: Data, where: Placement, given: Given, options: Options) -> Data:
    """What a file declares needs no dimension, so a Dataset is then screened whole."""
    if isinstance(data, xr.DataArray) or options.spikes or where.dim is not None:
        screened = _screen(data, where, given, options)
        screened.attrs = dict(data.attrs)
        return screened
    given = given._replace(parent=data)
    return data.assign(
        {k: _screen(data[k], where, given, options).variable for k in measurements(data)}
    )


@fills_each
def _screen(data: xr.DataArray, where: Placement, given: Given, options: Options) -> xr.DataArray:
    data = check_values("the data" if data.name is None else repr(data.name), data)
    if checks.switch("declared", options.declared):
        data = _without(data, _declared_bad(data, given))
    if checks.switch("spikes", options.spikes):
        problem = Problem(data, where, Given(circular=given.circular))
        data = _without(data, problem.at_queries(Spikes(problem, options))["bad"].variable)
    return data


def _without(data: xr.DataArray, bad: xr.Variable) -> xr.DataArray:
    kept = data.copy(data=data.variable.where(~bad).transpose(*data.dims).data)
    whole = stored_dtype(kept).kind in "iu"
    if whole and not kept.encoding.keys() & {"_FillValue", "missing_value"}:
        kept.encoding = storage(data)  # Integers without a fill value could not hold NaN.
    return kept


def _declared_bad(data: xr.DataArray, given: Given) -> xr.Variable:
    declared, values = read_declared(data), data.variable.to_base_variable()
    bad, outside = (
        xr.apply_ufunc(test, values, dask="parallelized", output_dtypes=[bool])
        for test in (declared.marked, declared.outside)
    )
    if declared[:2] != NO_LIMITS:
        share = (outside & ~bad).sum() / (values.notnull() & ~bad).sum().clip(1)
        judge = partial(_believed, data.name)
        believed = xr.apply_ufunc(judge, share, dask="parallelized", output_dtypes=[bool])
        bad = bad | (outside & believed)
    flagged = flagged_bad(data, given.beside(data))
    return cast(xr.Variable, bad if flagged is None else bad | flagged)


def _believed(name: Hashable, share: Array) -> Bools:
    if share > 0.5:
        warn(
            f"the valid range of {'the data' if name is None else repr(name)} rules out most "
            "readings, so it was skipped; if the units have changed, correct or drop that attribute"
        )
    return np.asarray(share <= 0.5)
