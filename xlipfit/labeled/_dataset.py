"""The methods on a Dataset: once for each measured variable."""

import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import xarray as xr

from xlipfit.labeled._cf import geographic_role
from xlipfit.labeled._curves import pick_variable
from xlipfit.labeled._dimensions import as_names, choose_dims
from xlipfit.labeled._domain import Placement

#: Attributes by which a variable names others that describe it, rather than measure anything.
_LINKS = ("bounds", "climatology", "grid_mapping", "cell_measures", "formula_terms")
_NOT_MEASURED = ("flag_values", "flag_masks", "flag_meanings", "cf_role", "grid_mapping_name")
_ASSUMPTION = ("lb", "bd", "curve")
_BY_VARIABLE = (*_ASSUMPTION, "reference", "monitors", "limits")


def each_variable(
    method: Callable[..., Any], dataset: xr.Dataset, where: Placement, keywords: dict[str, Any]
) -> xr.Dataset:
    dataset = _with_positions(dataset, where)
    dims = choose_dims(dataset, where.dim, where.coords)
    _check_not_ragged(dataset, dims)
    where = (
        where if where.dim is not None or method.__name__ == "borrow" else replace(where, dim=dims)
    )
    names = measured_variables(dataset, dims)
    arguments = {name: _arguments_for(name, dataset, keywords) for name in names}
    results = {name: method(dataset[name], where, **arguments[name]) for name in names}
    if method.__name__ in ("fit", "smooth"):
        kept = dataset if where.at is None else dataset.drop_dims(dims)
        filled = kept.assign(results)
        return filled[[name for name in dataset.data_vars if name in filled]].assign_coords(
            filled.coords
        )
    parts = [_prefixed(name, result) for name, result in results.items()]
    return xr.merge(parts, compat="override", join="exact", combine_attrs="drop_conflicts")


def _with_positions(dataset: xr.Dataset, where: Placement) -> xr.Dataset:
    """Files often hold positions as ordinary variables."""
    named = () if where.coords is None else as_names(where.coords)
    return dataset.set_coords([name for name in named if name in dataset.data_vars])


def _check_not_ragged(dataset: xr.Dataset, dims: tuple[Hashable, ...]) -> None:
    for name, variable in dataset.variables.items():
        indexed = "instance_dimension" in variable.attrs and set(variable.dims) & set(dims)
        if indexed or variable.attrs.get("sample_dimension") in dims:
            raise ValueError(
                f"{name!r} shows that this is a CF ragged file, whose stations share one "
                "dimension, and a fill along it would cross them; unstack it to one row a "
                "station first"
            )


def measured_variables(dataset: xr.Dataset, dims: tuple[Hashable, ...]) -> list[Hashable]:
    linked = {
        word
        for variable in dataset.variables.values()
        for key in _LINKS
        for word in str(variable.attrs.get(key, variable.encoding.get(key, ""))).split()
    }
    ancillary = " ".join(str(v.attrs.get("ancillary_variables", "")) for v in dataset.values())
    names = [
        name
        for name, array in dataset.data_vars.items()
        if set(dims) <= set(array.dims)
        and name not in linked
        and _is_measurement(name, array.variable, name in ancillary.split())
    ]
    if not names:
        raise ValueError(
            f"no measured variable lies along {list(dims)}; the variables are "
            f"{list(dataset.data_vars)}. Pass another dim, or select one as a DataArray"
        )
    return names


def _is_measurement(name: Hashable, variable: xr.Variable, ancillary: bool) -> bool:
    words = set(
        re.split(r"[^a-z0-9]+", f"{name} {variable.attrs.get('standard_name', '')}".lower())
    )
    # A flag with missing entries is decoded to floats, but its file still holds integers.
    stored = variable.encoding.get("dtype", variable.dtype)
    whole = getattr(stored, "kind", "f") in "iu" and "scale_factor" not in variable.encoding
    return (
        variable.dtype.kind in "fiuc"
        and not any(key in variable.attrs for key in _NOT_MEASURED)
        and not words & {"bnds", "bounds", "qc", "qa", "flag", "flags"}
        and not (whole and (ancillary or words & {"status", "quality", "mask", "id"}))
        and geographic_role(name, variable) is None
    )


def _arguments_for(name: Hashable, dataset: xr.Dataset, keywords: dict[str, Any]) -> dict[str, Any]:
    arguments = dict(keywords)
    mappings = [key for key in _BY_VARIABLE if isinstance(keywords.get(key), Mapping)]
    for key in mappings:
        arguments[key] = _entry(key, keywords[key], name, dataset)
    given = [key for key in _ASSUMPTION if keywords.get(key) is not None]
    plain = [key for key in given if key in mappings and not isinstance(keywords[key], xr.Dataset)]
    if given and given == plain and not any(name in keywords[key] for key in plain):
        raise ValueError(
            f"{' and '.join(given)} has no entry for {name!r}; add one (None chooses from the "
            "readings), or select the variables that you want first"
        )
    return arguments


def _entry(key: str, mapping: Mapping[Any, Any], name: Hashable, dataset: xr.Dataset) -> Any:
    if not isinstance(mapping, xr.Dataset):
        if unknown := [entry for entry in mapping if entry not in dataset.data_vars]:
            raise ValueError(
                f"{key} has an entry for {unknown[0]!r}, which is not among the variables "
                f"{list(dataset.data_vars)}"
            )
        if key in ("reference", "monitors") and name not in mapping:
            raise ValueError(f"{key} has no entry for {name!r}; add one, or drop that variable")
        return mapping.get(name)
    if key == "curve":
        return pick_variable(mapping, name)
    for entry in (f"{name}_{key}", name):
        if entry in mapping.variables:
            return mapping[entry]
    raise ValueError(f"{key} has no variable for {name!r}; add one, or drop that variable")


def _prefixed(name: Hashable, result: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """Name the results, and the coordinates that are a variable's own, `<variable>_<result>`."""
    if isinstance(result, xr.DataArray):
        result = result.to_dataset()
    own = [key for key in ("lb", "bd", "neighbour") if key in result.coords]
    return result.rename({key: f"{name}_{key}" for key in [*result.data_vars, *own]})
