"""What each variable of a Dataset is for: a measurement, a position, or a description."""

import re
from collections.abc import Hashable, Iterable

import xarray as xr

from xlipfit.labeled._cf import geographic_role, names_stations

#: Attributes by which a variable names others that describe it.
_LINKS = (
    "ancillary_variables",
    "bounds",
    "cell_measures",
    "climatology",
    "formula_terms",
    "grid_mapping",
)
#: Attributes that no measurement has.
_MARKS = (
    "cf_role",
    "flag_masks",
    "flag_meanings",
    "flag_values",
    "grid_mapping_name",
    "instance_dimension",
    "sample_dimension",
)
_DESCRIPTIVE_WORD = re.compile(r"bnds|bounds|qc|qa|.*flags?")
_DESCRIPTIVE_NAMES = {"crs", "spatial_ref", "time"}
#: These mean a code or a part of a date only if the values are whole numbers.
_CODE_WORDS = {"id", "mask", "quality", "status"}
_DATE_PARTS = {"date", "datesec", "year", "month", "day", "doy", "hour", "minute", "second"}


def measurements(dataset: xr.Dataset) -> list[Hashable]:
    described = _linked(dataset, _LINKS)
    return [
        name
        for name, variable in dataset.data_vars.variables.items()
        if name not in described and _is_measurement(name, variable)
    ]


def with_positions(dataset: xr.Dataset, named: Iterable[Hashable]) -> xr.Dataset:
    """Files often hold positions, and their projection, as ordinary variables."""
    named, projections = set(named), _linked(dataset, ["grid_mapping"])
    return dataset.set_coords(
        [
            name
            for name, variable in dataset.data_vars.variables.items()
            if name in named
            or geographic_role(name, variable)
            or (name in projections and not variable.ndim)
        ]
    )


def _linked(dataset: xr.Dataset, keys: Iterable[str]) -> set[str]:
    return {
        word
        for key in keys
        for name, variable in dataset.variables.items()
        for word in str(variable.attrs.get(key, variable.encoding.get(key, ""))).split()
        if word != name
    }


def _is_measurement(name: Hashable, variable: xr.Variable) -> bool:
    title = str(name).lower()
    words = re.split(r"[^a-z0-9]+", f"{title} {variable.attrs.get('standard_name', '')}".lower())
    return (
        variable.dtype.kind in "fiuc"
        and not any(key in variable.attrs for key in _MARKS)
        and " since " not in str(variable.attrs.get("units", ""))
        and title not in _DESCRIPTIVE_NAMES
        and not (names_stations(name) and "units" not in variable.attrs)
        and not any(_DESCRIPTIVE_WORD.fullmatch(word) for word in words)
        and not (_is_whole(variable) and (title in _DATE_PARTS or _CODE_WORDS.intersection(words)))
        and geographic_role(name, variable) is None
    )


def _is_whole(variable: xr.Variable) -> bool:
    """A code with missing entries is decoded to floats, but its file still holds integers."""
    stored = variable.encoding.get("dtype", variable.dtype)
    return getattr(stored, "kind", "f") in "iu" and "scale_factor" not in variable.encoding
