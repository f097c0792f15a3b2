"""Whether a variable holds angles or codes, by its attributes."""

import math
import re

import numpy as np
import xarray as xr

from xlipfit._types import NO_LIMITS
from xlipfit._warn import warn
from xlipfit.core.screening.suspects import Declared
from xlipfit.labeled.inputs.cell_methods import is_spread
from xlipfit.labeled.inputs.cf import geographic_role, names_direction
from xlipfit.labeled.inputs.declared import valid_range
from xlipfit.labeled.inputs.limits import physical_range, read_limits

#: Any words may follow, but for those of a temperature or a rate.
_DEGREES = re.compile(
    r"((arc_?|angular_|decimal )?deg(ree)?s?\.?|°|º)"
    r"(?![_ ]?(c|f|k|celsius|centigrade|fahrenheit|kelvin)$|.*(/|-[12]$| per |\*|\^))"
    r"(t|true|m|n|e|[\W_].*)?"
)


def _turn(data: xr.DataArray) -> float | None:
    units = str(data.attrs.get("units", "")).strip().lower()
    if re.fullmatch(r"rad(ian)?s?", units):
        return 2 * math.pi
    return 360.0 if _DEGREES.fullmatch(units) else None


def declared_turn(data: xr.DataArray, announce: bool = True) -> float | None:
    """The period of a direction or a longitude. A guess from its name is announced."""
    turn, standard = _turn(data), str(data.attrs.get("standard_name", "")).strip()
    if is_spread(data):
        return None
    named = names_direction(data.name, data.attrs)
    if (standard and named) or standard.removeprefix("grid_") == "longitude":
        if turn is None and "units" in data.attrs and announce and "derivative" not in standard:
            warn(
                f"{data.name!r} is a {standard}, but its units, {data.attrs['units']!r}, are not "
                "read as an angle; pass the period, as in circular=360, or circular=False"
            )
        return turn if "units" in data.attrs else 360.0
    if standard or turn is None:
        return None
    if not named and geographic_role("", data.variable) == "longitude":
        return turn
    if not named and geographic_role(data.name, data.variable) != "longitude":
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
    codes, declared = np.ravel(attrs.get("flag_values", [])), Declared(*valid_range(data)[0])
    special = codes.dtype.kind in "fiu" and codes.size and declared.outside(codes).all()
    return (
        str(attrs.get("units", "")).strip() in ("", "1")
        and not special
        and physical_range(data, None) == NO_LIMITS
        and "scale_factor" not in data.encoding
    )


def check_not_codes(data: xr.DataArray, what: str) -> None:
    if holds_codes(data):
        raise ValueError(
            f"the values are categories (they have CF flags), with no order and no distances, so "
            f"they have no {what}; use fit(), which takes the nearest reading. If they are "
            "amounts, drop the flag attributes"
        )
