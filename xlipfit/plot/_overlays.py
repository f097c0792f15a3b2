"""Read `truth` and `pair`, and line them up with what is drawn."""

from collections.abc import Collection, Hashable, Mapping

import xarray as xr

from xlipfit.core import _checks as checks
from xlipfit.labeled.inputs.arrays import check_same_quantity
from xlipfit.labeled.inputs.assumed import read_parameter


def read_truth(truth: object, variable: str, fit: xr.DataArray) -> xr.DataArray:
    """The true values of one variable, which a Dataset or mapping holds under its name."""
    if isinstance(truth, Mapping):
        if variable not in truth and (variable or len(truth) != 1):
            raise ValueError(
                f"truth has the variables {list(truth)}, and none is named as the band's is; "
                "pass one of them"
            )
        truth = truth[variable or next(iter(truth))]
    return check_same_quantity("truth", truth, fit)


def read_pair(pair: object, variable: str) -> tuple[xr.DataArray, xr.DataArray]:
    """LB and BD, from two numbers or from a result of `tune`."""
    if isinstance(pair, xr.Dataset):
        for prefix in (f"{variable}_", ""):
            if f"{prefix}lb" in pair and f"{prefix}bd" in pair:
                return pair[f"{prefix}lb"], pair[f"{prefix}bd"]
        raise ValueError(
            f"pair is a Dataset of {list(pair.data_vars)}, with no lb and bd for this curve; "
            "pass a result of tune(), or (lb, bd)"
        )
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise TypeError(f"pair must be (lb, bd) or a result of tune(), not {type(pair).__name__}")
    for value in pair:
        if not (isinstance(value, xr.DataArray) or checks.is_number(value)):
            raise TypeError(f"pair must hold two numbers or DataArrays, not {value!r}")
    return read_parameter("lb", pair[0]), read_parameter("bd", pair[1])


def line_up(
    name: str, other: xr.DataArray, drawn: xr.DataArray, own: Collection[Hashable] = ()
) -> xr.DataArray:
    """`other` at the locations of `drawn`. Along the dimensions in `own` it keeps its labels."""
    for dim in [dim for dim in other.dims if dim not in own]:
        if dim in drawn.dims:
            other = _match(name, other, drawn, dim)
        elif dim in drawn.coords and dim in other.indexes and not drawn[dim].ndim:
            other = _match(name, other, drawn[dim].expand_dims(dim), dim).squeeze(dim)
        elif other.sizes[dim] == 1:
            other = other.squeeze(dim)
        else:
            raise ValueError(
                f"{name} has the dimension {dim!r}, but what is drawn lies along "
                f"{list(drawn.dims)}; select from {name} too, or rename its dimensions"
            )
    return other


def _match(name: str, other: xr.DataArray, drawn: xr.DataArray, dim: Hashable) -> xr.DataArray:
    if dim not in other.indexes or dim not in drawn.indexes:
        if other.sizes[dim] != drawn.sizes[dim]:
            raise ValueError(
                f"{name} has {other.sizes[dim]} entries along {dim!r}, but what is drawn has "
                f"{drawn.sizes[dim]}; select the same from both, or give both labels"
            )
        return other
    mine, theirs = drawn.indexes[dim], other.indexes[dim]
    if mine.equals(theirs):
        return other
    if not mine.isin(theirs).any():
        raise ValueError(
            f"{name} shares no label along {dim!r} with what is drawn; pass it on the same labels"
        )
    return other.reindex({dim: mine})
