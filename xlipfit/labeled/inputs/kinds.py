"""Whether a variable holds angles or codes, by its attributes."""

import math
import re

import numpy as np
import xarray as xr

from xlipfit._warn import warn
from xlipfit.labeled.inputs.cf import geographic_role
from xlipfit.labeled.inputs.declared import read_declared
from xlipfit.labeled.inputs.limits import read_limits

_STANDARD = re.compile(
    r"\w*_(from|to)_direction(_\w+)?|direction_of_\w+|\w*azimuth_angle|(grid_)?longitude|"
    r"platform_(course|orientation|yaw\w*)|angle_of_rotation_from_\w+"
)
_NAME = re.compile(
    r"(^|[^a-z])(m?wd|w?dir|wind_?dir|direction|heading|bearing|azimuth|course)\d*($|[^a-z])"
)
_NO_DIRECTION = re.compile(r"spread|deviation|(^|[^a-z])(std|sd|sigma)|error|shear|variab")
_DEGREES = re.compile(
    r"(arc_?|angular_)?deg(ree)?s?([_ ]?(true|t|north|n|east|e|from .*|clockwise.*))?|°"
)


def _turn(data: xr.DataArray) -> float | None:
    units = str(data.attrs.get("units", "")).strip().lower()
    if re.fullmatch(r"rad(ian)?s?", units):
        return 2 * math.pi
    return 360.0 if _DEGREES.fullmatch(units) else None


def declared_turn(data: xr.DataArray, announce: bool = True) -> float | None:
    """The period of a direction or a longitude. A guess from its name is announced."""
    turn, standard = _turn(data), str(data.attrs.get("standard_name", "")).strip()
    if _STANDARD.fullmatch(standard):
        return turn if "units" in data.attrs else 360.0
    if standard or turn is None or geographic_role("", data.variable) == "longitude":
        return None if standard else turn
    names = f"{data.name} {data.attrs.get('long_name', '')}".lower()
    if geographic_role(data.name, data.variable) != "longitude" and (
        not _NAME.search(names) or _NO_DIRECTION.search(names)
    ):
        return None
    if announce:
        warn(
            f"{data.name!r} is taken as circular, by its name; pass circular={turn:.16g} to "
            "confirm that, or circular=False for plain numbers"
        )
    return turn


def read_circular(data: xr.DataArray, circular: object, limits: object) -> object:
    """The keyword, or what the data declare. Limits within a turn say that they never wrap."""
    if circular is None:
        turn, ((low, high), varying) = declared_turn(data), read_limits(limits, data)
        return turn if turn and not varying and high - low >= turn * (1 - 1e-6) else None
    if not isinstance(circular, bool | np.bool_):
        return circular
    if circular and _turn(data) is None:
        raise ValueError(
            "circular=True needs units of degrees or radians; pass the period, as in circular=360"
        )
    return _turn(data) if circular else None


def components(angles: xr.DataArray, turn: float) -> list[xr.DataArray]:
    radians = angles.astype(float) * (2 * np.pi / turn)
    return [
        xr.apply_ufunc(part, radians, dask="allowed", keep_attrs=False).assign_coords(angles.coords)
        for part in (np.cos, np.sin)
    ]


def real_parts(data: xr.DataArray) -> list[xr.DataArray]:
    """A direction as its cosine and sine, and anything else as it is."""
    turn = declared_turn(data, announce=False)
    return [data] if turn is None else components(data, turn)


def holds_codes(data: xr.DataArray) -> bool:
    """CF flags make categories, unless they only mark special values of a measurement."""
    attrs = data.attrs
    if not attrs.keys() & {"flag_values", "flag_masks", "flag_meanings"}:
        return False
    codes = np.ravel(attrs.get("flag_values", []))
    special = codes.dtype.kind in "fiu" and codes.size and read_declared(data).outside(codes).all()
    return (
        str(attrs.get("units", "")).strip() in ("", "1")
        and not special
        and "scale_factor" not in data.encoding
    )


def check_not_codes(data: xr.DataArray, what: str) -> None:
    if holds_codes(data):
        raise ValueError(
            f"the values are categories (they have CF flags), with no order and no distances, so "
            f"they have no {what}; use fit(), which takes the nearest reading. If they are "
            "amounts, drop the flag attributes"
        )
