"""What the CF conventions, and common names, say a variable is."""

from collections.abc import Hashable

import xarray as xr

_ROLES = {
    "latitude": ({"lat", "latitude"}, {"north", "n"}),
    "longitude": ({"lon", "longitude"}, {"east", "e"}),
}


def geographic_role(name: Hashable, variable: xr.Variable) -> str | None:
    """ "latitude", "longitude" or None. A rotated pole counts, as it keeps distances."""
    standard = str(variable.attrs.get("standard_name", "")).removeprefix("grid_")
    units = str(variable.attrs.get("units", "")).lower()
    heading = units.removeprefix("degree").removeprefix("s").lstrip("_ ")
    for role, (_, headings) in _ROLES.items():
        if standard == role or (units.startswith("degree") and heading in headings):
            return role
    return next((role for role, (names, _) in _ROLES.items() if str(name).lower() in names), None)
