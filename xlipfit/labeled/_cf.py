"""What the CF conventions, and common names, say a variable is."""

import re
from collections.abc import Hashable, Mapping

import xarray as xr

_ROLES = {
    "latitude": ({"lat", "latitude"}, {"north", "n"}),
    "longitude": ({"lon", "longitude"}, {"east", "e"}),
}
_STATION = re.compile(r"(.*[_ ])?(station|site)s?[_ ]?(id|name|code|no|num|number|index)?")


def names_stations(name: Hashable) -> bool:
    """Such as station, site_id and StationName, but not station_pressure or composite."""
    return _STATION.fullmatch(str(name).lower()) is not None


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
