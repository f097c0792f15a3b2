"""A call with `model=` takes the keywords of its `learn`, and may not contradict them."""

from collections.abc import Hashable, Sequence
from typing import NoReturn, cast

import numpy as np
import pandas as pd
import xarray as xr

from xlipfit._keywords import Options
from xlipfit._types import Attrs
from xlipfit._warn import warn
from xlipfit.core import _checks as checks
from xlipfit.labeled.arguments import Given, Names, Placement, Range, Stretches, Uncertainty
from xlipfit.labeled.inputs.dimensions import Labeled, as_names
from xlipfit.labeled.inputs.predictors import find_predictors, held_by
from xlipfit.labeled.inputs.units import same_units
from xlipfit.labeled.reuse.record import Call, Predictor, models_in


def contradiction(keyword: str, theirs: object, ours: object) -> NoReturn:
    """Raise the error for a keyword that is not as it was in `learn`."""
    raise ValueError(
        f"the model was learned with {keyword}={theirs!r}, but this call has {ours!r}; leave "
        f"{keyword} out to take the model's, or learn another model"
    )


def check_units(what: str, theirs: str, ours: object) -> None:
    """Raise ValueError unless something is in the units that the model knows it in."""
    if not same_units(theirs, ours):
        raise ValueError(
            f"the model was learned from {what} in units of {theirs!r}, but here the units are "
            f"{ours!r}; convert them, or learn another model"
        )


def for_dataset(data: xr.Dataset, where: Placement, given: Given) -> tuple[Placement, Given]:
    """Return the keywords with what the models say of which variables are to be filled."""
    calls = {name: Call.of(model) for name, model in models_in(given.model).items()}
    if not calls:
        raise ValueError("model holds no result of learn(); pass the tree that learn() gave")
    call = next(iter(calls.values()))
    where = _placed(call, data, where)
    if where.across is None and any(each.others is not None for each in calls.values()):
        across = dict.fromkeys(dim for each in calls.values() for dim in each.across)
        where = where._replace(across=(*(dim for dim in across if dim in data.dims), "variable"))
    names = [p.name for each in calls.values() for p in each.predictors if p.name in data.data_vars]
    if given.predictors is None and names:
        given = given._replace(predictors=[name for name in dict.fromkeys(names) if name])
    errors = {
        k: c.uncertainty for k, c in calls.items() if isinstance(c.uncertainty, str) and k in data
    }
    return where, given._replace(uncertainty=errors or None) if given.uncertainty is None else given


def _placed(call: Call, data: Labeled, where: Placement) -> Placement:
    """Return the placement with the model's dimensions, coordinates and cells."""
    if where.dim is not None and set(map(str, as_names(where.dim))) != set(call.dims):
        contradiction("dim", call.dims, list(as_names(where.dim)))
    if lacking := [dim for dim in call.dims if dim not in data.dims]:
        raise ValueError(
            f"the model works along {call.dims}, but the data have no dimension {lacking[0]!r}; "
            f"rename theirs, or select with a list, as in isel({lacking[0]}=[0])"
        )
    coords: Names | None = where.coords
    if coords is None and set(call.coords) != set(call.dims):
        coords = tuple(name for name in call.coords if name in data.coords or name not in data.dims)
    cells = cast(Stretches, call.cells) if where.cells is None else where.cells
    return where._replace(dim=tuple(call.dims), coords=coords, cells=cells)


def inherited(
    call: Call, data: xr.DataArray, where: Placement, given: Given, options: Options
) -> tuple[Placement, Given, Options]:
    """Return one variable's keywords, with the model's own in place of those that were left out."""
    check_units("data", call.data_units, data.attrs.get("units"))
    if options.method not in (None, "learned"):
        contradiction("method", "learned", options.method)
    if options.of != "signal":
        contradiction("of", "signal", options.of)
    if given.monotone is not None:
        contradiction("monotone", None, given.monotone)
    across = [dim for dim in call.across if dim in data.dims]
    if where.across is not None and set(as_names(where.across)) - set(call.across):
        contradiction("across", call.across or None, list(as_names(where.across)))
    where = _placed(call, data, where)._replace(across=across if call.grouped else None)
    given = given._replace(
        circular=(call.circular or False) if given.circular is None else given.circular,
        limits=cast(Range, call.limits) if given.limits is None else given.limits,
        uncertainty=_uncertainty(call, given),
        predictors=_predictors(call.predictors, data, where, given),
        others=_others(call.others, data, given.others),
    )
    labels = data.coords.get(call.coords[0]) if where.coords is None else None
    if call.on_axis and call.calendar and labels is not None and labels.dtype.kind in "fiu":
        raise ValueError(
            f"the model was learned along times, but here {labels.name!r} holds plain numbers; "
            "give the data times, as decode_cf() does"
        )
    return _measured(call, where), given, options._replace(method="learned")


def _measured(call: Call, where: Placement) -> Placement:
    """Return the placement with the model's way of measuring distances."""
    own: Attrs = {"period": call.period}
    if call.per_seconds is not None:
        own["per"] = pd.Timedelta(seconds=call.per_seconds)
        if isinstance(call.period, float):
            own["period"] = pd.Timedelta(seconds=round(call.period * call.per_seconds, 9))
    if not call.on_axis:
        own |= {"metric": call.metric, "scale": call.scale or None}
    return where._replace(**{k: v for k, v in own.items() if getattr(where, k) is None})


def _uncertainty(call: Call, given: Given) -> Uncertainty | None:
    """Return the readings' errors. None leaves it to any that the data link to."""
    stated = given.uncertainty
    if call.uncertainty is False and not (stated is None or stated is False):
        contradiction("uncertainty", False, stated if checks.is_number(stated) else "errors")
    if stated is None and call.uncertainty is not True:
        return call.uncertainty
    return stated


def _predictors(
    known: Sequence[Predictor], data: xr.DataArray, where: Placement, given: Given
) -> list[xr.DataArray] | None:
    """Return the model's predictors in its own order, from the keyword or else by their names."""
    passed = find_predictors(given.predictors, data, given.parent, where.at)
    names, found = [each.name for each in known], []
    for each in passed:
        if _name(each) not in names:
            contradiction("predictors", names or None, [each.name for each in passed])
    for predictor in known:
        source = data.coords if given.parent is None else given.parent
        own = [k for k, each in enumerate(passed) if _name(each) == predictor.name]
        values = passed.pop(own[0]) if own else source.get(predictor.name)
        values = held_by(where.at, predictor.name) if values is None else values
        if values is None and predictor.terms:
            raise ValueError(
                f"the model needs the predictor {predictor.name!r}, which the data lack; pass it "
                "in predictors, with NaN wherever it is unknown"
            )
        if values is not None and (own or predictor.terms):
            check_units(
                f"the predictor {predictor.name!r}", predictor.units, values.attrs.get("units")
            )
            codes = {} if predictor.codes is None else {"flag_values": np.array(predictor.codes)}
            found.append(values.assign_attrs(codes))
    return found or None


def _name(array: xr.DataArray) -> Hashable:
    """Return an array's name as a model records it."""
    return None if array.name is None else str(array.name)


def _others(
    known: Sequence[Predictor] | None, data: xr.DataArray, passed: Sequence[xr.DataArray] | None
) -> tuple[xr.DataArray, ...] | None:
    """Return the model's other variables in its own order. One that is absent has no readings."""
    if known is None:
        if passed is not None:
            contradiction("across", "no 'variable'", "variable")
        return None
    having, found = {_name(each): each for each in passed or ()}, []
    for other in known:
        if other.name in having:
            check_units(repr(other.name), other.units, having[other.name].attrs.get("units"))
            found.append(having[other.name])
        else:
            found += [xr.full_like(data, np.nan, float).drop_attrs().rename(None)] * len(
                other.terms
            )
    if absent := [other.name for other in known if other.name not in having]:
        warn(
            f"the model of {data.name!r} also leans on {absent}, which the data lack, so they "
            "count as missing; call it on a Dataset that has them"
        )
    return tuple(found)
