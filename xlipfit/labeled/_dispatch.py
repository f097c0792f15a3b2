"""From an accessor's method to the function that does its work."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

import xarray as xr

from xlipfit.labeled._assessing import errors, plan, tune, validate
from xlipfit.labeled._borrow import borrow
from xlipfit.labeled._dataset import each_variable
from xlipfit.labeled._domain import Placement
from xlipfit.labeled._filling import band, fit, mean, smooth
from xlipfit.labeled._lbbd import lbbd

_ALL: list[Callable[..., Any]] = [
    band,
    borrow,
    errors,
    fit,
    lbbd,
    mean,
    plan,
    smooth,
    tune,
    validate,
]
_METHODS = {method.__name__: method for method in _ALL}
_PLACEMENT = [field.name for field in fields(Placement)]


def call(name: str, data: xr.DataArray | xr.Dataset, keywords: dict[str, Any]) -> Any:
    where = Placement(**{key: keywords.pop(key) for key in _PLACEMENT if key in keywords})
    if isinstance(data, xr.Dataset):
        return each_variable(_METHODS[name], data, where, keywords)
    return _METHODS[name](data, where, **keywords)
