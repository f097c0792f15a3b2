"""`screen` on a DataArray."""

from functools import partial
from typing import cast

import numpy as np
import xarray as xr

from xlipfit._keywords import Options, changed, refuse_conflicts, warn_of_ignored
from xlipfit._types import NO_LIMITS, Array, Bools
from xlipfit._warn import warn
from xlipfit.core import _checks as checks
from xlipfit.core.operations.screen import Screen
from xlipfit.core.screening.suspects import Declared, incredible
from xlipfit.labeled.arguments import Data, Given, Placement
from xlipfit.labeled.datasets.variables import fills_each
from xlipfit.labeled.inputs.arrays import check_values
from xlipfit.labeled.inputs.declared import read_declared, valid_range, warning_of_bad_values
from xlipfit.labeled.inputs.dimensions import as_names, choose_dims
from xlipfit.labeled.inputs.flags import Verdict, absent_flags, conditions, flagged_bad
from xlipfit.labeled.inputs.kinds import holds_codes
from xlipfit.labeled.inputs.packing import stored_dtype
from xlipfit.labeled.inputs.roles import measurements
from xlipfit.labeled.methods.problem import Problem
from xlipfit.labeled.results.attributes import stamped
from xlipfit.labeled.results.storage import stored_like


def screen(data: Data, where: Placement, given: Given, options: Options) -> Data:
    """What a file declares needs no dimension, so a Dataset is then screened whole."""
    along = checks.switch("spikes", options.spikes) | checks.switch("stuck", options.stuck)
    along |= where.across is not None
    refuse_conflicts(
        screen=True, other_variables="variable" in set(as_names(where.across)) - set(data.dims)
    )
    placing = [name for name in changed(where, given) if name != "dim"]
    warn_of_ignored(only_declared=not along, placing=" or ".join(placing))
    if isinstance(data, xr.DataArray):
        if where.dim is not None:
            choose_dims(data, where.dim)
        return _screen(data, where, given, options)
    if along or where.dim is not None:
        screened = _screen(data, where, given, options)
        screened.attrs = dict(data.attrs)
        return stamped(screened)
    given = given._replace(parent=data)
    found = {k: _screen(data[k], where, given, options).variable for k in measurements(data)}
    return stamped(data.assign(found))


@fills_each
def _screen(data: xr.DataArray, where: Placement, given: Given, options: Options) -> xr.DataArray:
    title = "the data" if data.name is None else repr(data.name)
    data = check_values(title, data)
    if checks.switch("declared", options.declared):
        data = _without(data, _declared_bad(data, title, given.parent))
    if options.spikes or options.stuck or where.across is not None:
        refuse_conflicts(
            codes=holds_codes(data),
            spikes_or_stuck=options.spikes or options.stuck,
            across=where.across is not None,
        )
        problem = Problem(data, where, Given(circular=given.circular))
        data = _without(data, problem.at_queries(Screen(problem, options))["bad"].variable)
    if read_declared(data).credible == NO_LIMITS:
        return data
    return warning_of_bad_values(title, data, incredible)


def _without(data: xr.DataArray, bad: xr.Variable) -> xr.DataArray:
    kept = data.copy(data=data.variable.where(~bad).transpose(*data.dims).data)
    whole = stored_dtype(data).kind in "iu"
    if whole and not kept.encoding.keys() & {"_FillValue", "missing_value"}:
        stored_like(kept, data, in_range=True)  # Integers without a fill value could not hold NaN.
    return kept


def _declared_bad(data: xr.DataArray, title: str, parent: xr.Dataset | None) -> xr.Variable:
    (ends, known), values = valid_range(data), data.variable.to_base_variable()
    bad, outside = (
        xr.apply_ufunc(test, values, dask="parallelized", output_dtypes=[bool])
        for test in (read_declared(data).marked, Declared(*ends).outside)
    )
    if (flagged := flagged_bad(data, parent)) is not None:
        bad = bad | flagged
    left, doubts = values.notnull() & ~bad, {}
    if ends != NO_LIMITS:
        stale = 2 * (outside & left).sum() > left.sum()
        if known:
            doubts[_STALE.format(title)], bad = stale, bad | (outside & ~stale)
        else:
            doubts[_UNPACKED.format(title)] = left.any()
    for each in conditions(data, parent, Verdict.UNSURE):
        doubts[_UNSURE.format(title, *each)] = (each.where & left).any()
    if absent := absent_flags(data, parent):
        warn(_ABSENT.format(title, absent))
    if doubts:  # They are voiced when the result is computed.
        voice, ask = partial(_voiced, list(doubts)), [*doubts.values()]
        bad = bad | xr.apply_ufunc(voice, *ask, dask="parallelized", output_dtypes=[bool])
    return cast(xr.Variable, bad)


def _voiced(messages: list[str], *doubts: Array) -> Bools:
    if raised := [message for message, doubt in zip(messages, doubts, strict=True) if doubt]:
        warn(". Also, ".join(raised))
    return np.asarray(False)


_STALE = (
    "the valid range of {} rules out most readings, so it was skipped; if the units have changed, "
    "correct or drop that attribute"
)
_UNPACKED = (
    "the valid range of {} seems to be that of packed values, whose packing is no longer known, so "
    "it was skipped; screen each file as it is opened, as with open_mfdataset(preprocess=lambda "
    "ds: ds.lipfit.screen()), or give the range as floats in the data's units"
)
_UNSURE = (
    "the flag {1!r} of {0} is set ({2}), which does not clearly mean bad, so those readings were "
    "kept; to remove them, use .where(ds[{1!r}].isin(the codes to keep))"
)
_ABSENT = (
    "{} links to the flags {}, which are not at hand on its dimensions, so they were not applied; "
    "call screen() on the Dataset that holds them"
)
