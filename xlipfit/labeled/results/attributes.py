"""The names, units and flags that results carry."""

import numpy as np
import xarray as xr

from xlipfit._types import Attrs
from xlipfit.core.bounds.band import FLAGS, STATUS_DTYPE
from xlipfit.core.operations.operation import Operation, Over
from xlipfit.labeled.domains.domain import Ruler
from xlipfit.labeled.inputs.cf import RANGES
from xlipfit.labeled.results.stored import describe_process, describe_ruler

LB_TITLE, BD_TITLE = "Lipschitz bound", "bound deviation"
_BOUNDS = {"lower": "lower bound", "upper": "upper bound", "error": "greatest possible error"}


def subject(data: xr.DataArray) -> str:
    name = data.attrs.get("long_name", data.attrs.get("standard_name", data.name))
    return "the data" if name is None else str(name)


def inherited(data: xr.DataArray) -> Attrs:
    return {key: value for key, value in data.attrs.items() if key not in RANGES}


def like_data(result: xr.DataArray, data: xr.DataArray) -> xr.DataArray:
    """Give a result the data's name and attributes, but none of its packing."""
    result.name, result.attrs = data.name, inherited(data)
    if data.encoding.get("grid_mapping") in result.coords:
        result.encoding = {"grid_mapping": data.encoding["grid_mapping"]}
    return result


def described(long_name: str, units: str, **more: str) -> Attrs:
    return {"long_name": long_name, **({"units": units} if units else {}), **more}


def slope_units(units: str, distance: str) -> str:
    """The units of an LB, as UDUNITS writes them."""
    if not distance:
        return units
    below = distance if distance.isidentifier() or distance.startswith("(") else f"({distance})"
    return f"{units} {below}-1".strip()


def record_options(
    method: str, operation: Operation[Over], ruler: Ruler, difference: bool
) -> Attrs:
    """As numbers and text, which any file can hold."""
    record: Attrs = {"of": operation.of, "method": method}
    limits = zip(("lower_limit", "upper_limit"), operation.assumption.limits, strict=True)
    record |= {name: limit for name, limit in limits if np.isfinite(limit)}
    return record | describe_process(difference) | describe_ruler(ruler)


def label_band(band: xr.Dataset, data: xr.DataArray, what: str, options: Attrs) -> xr.Dataset:
    """Label the variables of a band of `what`, and record the options that made it."""
    units, variables = str(data.attrs.get("units", "")), band.variables
    variables["fit"].attrs = inherited(data)
    for name, title in _BOUNDS.items():
        variables[name].attrs = described(f"{title} of {what}", units, basis=options["basis"])
    variables["status"].attrs = {
        "long_name": f"status of {what}",
        "flag_masks": np.array(list(FLAGS.values()), STATUS_DTYPE),
        "flag_meanings": " ".join(FLAGS),
    }
    band.attrs = options
    return band
