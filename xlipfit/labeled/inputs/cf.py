"""What a coordinate or a quantity is, by the CF conventions and by common names."""

import re
from collections.abc import Hashable, Mapping

import xarray as xr

#: These describe the stored values, and would make a reader mask filled ones beyond them.
VALID = ("valid_range", "valid_min", "valid_max")
RANGES = (*VALID, "actual_range")
_ROLES = {
    "latitude": ({"lat", "latitude"}, {"north", "n"}),
    "longitude": ({"lon", "longitude"}, {"east", "e"}),
}
_DEGREES = re.compile(
    r"(deg(ree)?s?\.?[_ ]?|°|º)?(C|F|K|celsius|centigrade|fahrenheit|kelvin)|℃", re.I
)
_TEMPERATURE = re.compile(r"temp|^(t|ta|tas|ts|tos|sst|t2m?|tavg|tmean|(t|tas)(min|max))$")
_MODEL_POSITION = re.compile(
    r"(nav_|geo|[xtu])?(?P<role>lat|lon)(itude|gitude|g)?(cell|edge|vertex|_rho|_[ctuv])?"
)
_VERTICAL = re.compile(r"(air|sea_water)_pressure(_due_to_sea_water)?|depth|height|altitude")
_VERTICAL_NAME = re.compile(r"(pres(sure)?|depth)(_adjusted)?|height|altitude|z_rho")
_PRESSURES = ("Pa", "hPa", "kPa", "mbar", "millibar", "dbar", "decibar")
_DIRECTION = re.compile(
    r"(?<![a-z])(m?wd|w?dir|wind_?dir(ection)?|direction|heading|bearing|azimuth|course)(?![a-z])"
    r"|^platform_(orientation|yaw)|^angle_of_rotation_from_"
)
_NO_DIRECTION = re.compile(r"spread|deviation|(^|[^a-z])(std|sd|sigma)|error|shear|variab|tendency")
_STATION = re.compile(r"(.*[_ ])?(station|site)s?[_ ]?(id|name|code|no|num|number|index)?")


def names_direction(name: Hashable, attrs: Mapping[Hashable, object]) -> bool:
    """By its standard name if it has one, and else by its other names."""
    names = str(attrs.get("standard_name", "") or f"{name} {attrs.get('long_name', '')}").lower()
    return bool(_DIRECTION.search(names)) and not _NO_DIRECTION.search(names)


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
        points = units.startswith("degree") and heading in headings
        if standard == role or (points and not names_direction(name, variable.attrs)):
            return role
    if units.startswith(("deg", "rad")) and suggested_role(name):
        return suggested_role(name)
    return next((role for role, (names, _) in _ROLES.items() if str(name).lower() in names), None)


def suggested_role(name: Hashable) -> str | None:
    """By a model's own name for it, such as latCell or nav_lon, which leaves its units open."""
    match = _MODEL_POSITION.fullmatch(str(name).lower())
    return match and ("latitude" if match["role"] == "lat" else "longitude")


def is_rotated(variable: xr.Variable) -> bool:
    return str(variable.attrs.get("standard_name", "")).startswith("grid_")


def is_vertical(variable: xr.Variable) -> bool:
    """Of a coordinate. A measurement may have such attributes too."""
    attrs = variable.attrs
    named = names_vertical(variable)
    return (
        attrs.get("axis") == "Z" or "positive" in attrs or named or attrs.get("units") in _PRESSURES
    )


def names_vertical(variable: xr.Variable) -> bool:
    return _VERTICAL.fullmatch(str(variable.attrs.get("standard_name", ""))) is not None


def suggests_vertical(name: Hashable) -> bool:
    return _VERTICAL_NAME.fullmatch(str(name).lower()) is not None


def find_geographic(
    variables: Mapping[Hashable, xr.Variable], rotated: bool = False
) -> list[Hashable]:
    """The latitude and longitude among these, or nothing. True ones win, unless `rotated`."""
    found = {
        role: [k for k, v in variables.items() if geographic_role(k, v) == role] for role in _ROLES
    }
    if not all(found.values()):
        return []
    return [min(found[role], key=lambda k: is_rotated(variables[k]) != rotated) for role in _ROLES]


def check_same_pole(
    what: str, theirs: xr.Variable, mine: xr.Variable, other: str = "the data"
) -> None:
    if is_rotated(theirs) != is_rotated(mine):
        rotated, true = (what, other) if is_rotated(theirs) else (other, what)
        raise ValueError(
            f"the positions of {rotated} are on a rotated pole, but those of {true} are true "
            "latitudes and longitudes; give both true ones, or both rotated ones"
        )
