"""From an accessor's method to the function that does its work."""

from dataclasses import fields
from typing import Any

import xarray as xr

from xlipfit.labeled._assessing import errors, plan, tune, validate
from xlipfit.labeled._borrow import borrow
from xlipfit.labeled._dataset import Method, borrow_each, fill_each, report_each
from xlipfit.labeled._domain import Placement
from xlipfit.labeled._filling import band, fit, mean, smooth
from xlipfit.labeled._lbbd import lbbd

#: The function for a DataArray, and the one that takes it through a Dataset.
_METHODS: dict[str, tuple[Method, Method]] = {
    "band": (band, report_each),
    "borrow": (borrow, borrow_each),
    "errors": (errors, report_each),
    "fit": (fit, fill_each),
    "lbbd": (lbbd, report_each),
    "mean": (mean, report_each),
    "plan": (plan, report_each),
    "smooth": (smooth, fill_each),
    "tune": (tune, report_each),
    "validate": (validate, report_each),
}
_PLACEMENT = [field.name for field in fields(Placement)]


def call(name: str, data: xr.DataArray | xr.Dataset, keywords: dict[str, Any]) -> Any:
    where = Placement(**{key: keywords.pop(key) for key in _PLACEMENT if key in keywords})
    method, each = _METHODS[name]
    if isinstance(data, xr.Dataset):
        return each(method, data, where, keywords)
    return method(data, where, **keywords)
