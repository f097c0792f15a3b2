"""The names, units and flags that results carry."""

from collections.abc import Hashable, Sequence
from typing import cast

import numpy as np
import xarray as xr

from xlipfit import __version__
from xlipfit._types import Attrs, UserLabels
from xlipfit.core.lipschitz.band import FLAGS, STATUS_DTYPE
from xlipfit.core.operations.operation import Operation, Over
from xlipfit.labeled.domains.domain import Ruler
from xlipfit.labeled.inputs.cf import find_geographic
from xlipfit.labeled.inputs.dimensions import coords_within, is_time_dim
from xlipfit.labeled.results.links import Result
from xlipfit.labeled.results.storage import inherited, stored_like
from xlipfit.labeled.results.stored import CHANCE, describe_kind, describe_process, describe_ruler

LB_TITLE, BD_TITLE = "Lipschitz bound", "bound deviation"
ERROR_TITLES = {
    "given": "greatest possible error",
    "empirical": "greatest error within the empirical band",
    "calibrated": "greatest error within the calibrated band",
}
SCORE_TITLES = {
    "mae": "mean absolute error on hidden readings",
    "rmse": "root-mean-square error on hidden readings",
    "bias": "mean excess of the fit over hidden readings",
    "coverage": "share of hidden readings inside the band",
    "half_width": "mean half-width of the band at hidden readings",
    "interval_score": "mean interval score of the band at hidden readings",
    "count": "number of hidden readings that were filled",
}
_SHARE = (
    "The coverage is a share of single values, so a mean over these bounds is not a calibrated "
    "interval; mean(coverage=...) gives one."
)


def stamped(result: Result) -> Result:
    """Return a result that records the version of xlipfit which made it."""
    return cast(Result, result.assign_attrs(xlipfit_version=__version__))


def subject(data: xr.DataArray) -> str:
    name = data.attrs.get("long_name", data.attrs.get("standard_name", data.name))
    return "the data" if name is None else str(name)


def like_data(result: xr.DataArray, data: xr.DataArray, in_range: bool) -> xr.DataArray:
    """Give a result the data's name, and what `stored_like` does."""
    result.name = data.name
    stored_like(result, data, in_range)
    return result


def described(long_name: str, units: str, **more: str) -> Attrs:
    return {"long_name": long_name, **({"units": units} if units else {}), **more}


def record_options(
    method: str, operation: Operation[Over], ruler: Ruler, difference: bool
) -> Attrs:
    """As numbers and text, which any file can hold."""
    record: Attrs = {"basis": operation.basis, "of": operation.of, "method": method}
    if operation.coverage is not None:
        record["coverage"] = operation.coverage
    limits = zip(("lower_limit", "upper_limit"), operation.assumption.limits, strict=True)
    record |= {name: limit for name, limit in limits if np.isfinite(limit)}
    return (
        record
        | describe_process(difference)
        | describe_ruler(ruler)
        | describe_kind(operation.assumption.kind)
    )


def label_band(band: xr.Dataset, data: xr.DataArray, what: str, options: Attrs) -> xr.Dataset:
    """Label the variables of a band of `what`, and record the options that made it."""
    units, variables = str(data.attrs.get("units", "")), band.variables
    variables["fit"].attrs = inherited(data, variables["fit"].dtype)
    kind = {
        key: options[key] for key in ("basis", "coverage", CHANCE, "circular") if key in options
    }
    titles = {"lower": "lower bound", "upper": "upper bound", "error": ERROR_TITLES[kind["basis"]]}
    if kind["basis"] == "given" and "comment" in options:  # It says why the band may not hold.
        titles["error"] = "greatest error within the curve's band"
    for name, title in titles.items():
        variables[name].attrs = described(f"{title} of {what}", units) | kind
    if "coverage" in options and "dim" in options:
        options = options | {"comment": f"{options.get('comment', '')} {_SHARE}".strip()}
    variables["status"].attrs = {
        "long_name": f"status of {what}",
        "flag_masks": np.array(list(FLAGS.values()), STATUS_DTYPE),
        "flag_meanings": " ".join(FLAGS),
    }
    band.attrs = options
    return band


def label_mean(
    mean: xr.Dataset,
    data: xr.DataArray,
    dims: Sequence[Hashable],
    span: Sequence[UserLabels] | None,
    options: Attrs,
) -> xr.Dataset:
    if span is not None:
        options = options | {"span": " to ".join(map(str, span))}
    label_band(mean, data, f"the mean of {subject(data)}", options)
    methods = [str(data.attrs.get("cell_methods", "")), _averaged(data, dims)]
    mean.variables["fit"].attrs["cell_methods"] = " ".join(methods).strip()
    return mean


def _averaged(data: xr.DataArray, dims: Sequence[Hashable]) -> str:
    """As a cell method. CF takes a name without a coordinate for the whole globe, so say where."""
    inner = coords_within(data, dims)
    places = find_geographic(inner)
    if not places or any(is_time_dim(data, dim) and dim in inner[places[0]].dims for dim in dims):
        return " ".join([*(f"{dim}:" for dim in dims), "mean"])
    rest = [f"{dim}:" for dim in dims if not any(dim in inner[name].dims for name in places)]
    ranges = [
        f"{k} {inner[k].values.min():g} to {inner[k].values.max():g}"
        for k in places
        if k in data.indexes and inner[k].size
    ]
    return " ".join(
        [*rest, f"area: mean (over {', '.join(ranges) or 'the positions of the data'})"]
    )


def label_scores(scores: xr.Dataset, data: xr.DataArray, options: Attrs) -> xr.Dataset:
    for name, title in SCORE_TITLES.items():
        units = "1" if name in ("coverage", "count") else str(data.attrs.get("units", ""))
        scores.variables[name].attrs = described(title, units)
    return scores.assign_attrs({key: value for key, value in options.items() if key != "method"})
