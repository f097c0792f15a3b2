"""What each variable is, by the CF conventions and by common names."""

import re
from collections.abc import Hashable, Iterable, Mapping

import xarray as xr

#: These describe the stored values, and would make a reader mask filled ones beyond them.
RANGES = ("valid_range", "valid_min", "valid_max", "actual_range")
_ROLES = {
    "latitude": ({"lat", "latitude"}, {"north", "n"}),
    "longitude": ({"lon", "longitude"}, {"east", "e"}),
}
_DEGREES = re.compile(
    r"(deg(ree)?s?\.?[_ ]?|°|º)?(C|F|K|celsius|centigrade|fahrenheit|kelvin)|℃", re.I
)
_TEMPERATURE = re.compile(r"temp|^(t|ta|tas|ts|tos|sst|t2m?|tavg|tmean|(t|tas)(min|max))$")
_STATION = re.compile(r"(.*[_ ])?(station|site)s?[_ ]?(id|name|code|no|num|number|index)?")


def names_stations(name: Hashable) -> bool:
    """Such as station, site_id and StationName, but not station_pressure or composite."""
    return _STATION.fullmatch(str(name).lower()) is not None


def is_temperature(data: xr.DataArray) -> bool:
    """By its units, or failing those by its names."""
    if units := str(data.attrs.get("units", "")):
        return _DEGREES.fullmatch(units.strip()) is not None
    names = data.name, data.attrs.get("standard_name"), data.attrs.get("long_name")
    return any(_TEMPERATURE.search(str(name).lower()) for name in names)


def marks_stations(variable: xr.Variable) -> bool:
    return "instance_dimension" in variable.attrs or "cf_role" in variable.attrs


def geographic_role(name: Hashable, variable: xr.Variable) -> str | None:
    """ "latitude", "longitude" or None. A rotated pole counts, as it keeps distances."""
    standard = str(variable.attrs.get("standard_name", "")).removeprefix("grid_")
    units = str(variable.attrs.get("units", "")).lower()
    heading = units.removeprefix("degree").removeprefix("s").lstrip("_ ")
    for role, (_, headings) in _ROLES.items():
        if standard == role or (units.startswith("degree") and heading in headings):
            return role
    return next((role for role, (names, _) in _ROLES.items() if str(name).lower() in names), None)


def find_geographic(variables: Mapping[Hashable, xr.Variable]) -> list[Hashable]:
    """The latitude and longitude among these, or nothing. True ones win over a rotated pole's."""
    found = {
        role: [k for k, v in variables.items() if geographic_role(k, v) == role] for role in _ROLES
    }
    if not all(found.values()):
        return []

    def rotated(name: Hashable) -> bool:
        return str(variables[name].attrs.get("standard_name", "")).startswith("grid_")

    return [min(found[role], key=rotated) for role in _ROLES]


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
