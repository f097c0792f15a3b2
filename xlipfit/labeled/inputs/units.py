"""Whether two spellings are the same unit. pint is loaded only when the spellings differ."""

import math
import re
from functools import cache
from typing import TYPE_CHECKING, cast

from xlipfit.kernels.basics import TOLERANCE

if TYPE_CHECKING:
    import pint

_OWN = (
    "ppb = 1e-9 = ppbv", "pptv = 1e-12", "ppmv = 1e-6", "psu = [salinity] = PSU",
    "@alias degree = degrees_north = degree_north = degrees_N = degree_N = degreesN = degreeN",
    "@alias degree = degrees_east = degree_east = degrees_E = degree_E = degreesE = degreeE",
    "@alias degree_Celsius = degree_C = degrees_C = degrees_Celsius = deg_C = Celsius",
    "@alias degree_Fahrenheit = degree_F = degrees_F = deg_F",
    "@alias kelvin = Kelvin = degree_K = degrees_K = deg_K",
)  # fmt: skip


@cache
def _registry() -> "pint.UnitRegistry[float]":
    import pint

    registry: pint.UnitRegistry[float] = pint.UnitRegistry(on_redefinition="ignore")
    for definition in _OWN:
        registry.define(definition)
    return registry


@cache
def conversion(source: str, target: str) -> tuple[float, float] | None:
    """The factor and offset that convert values, or None if that is unknown or impossible."""
    if source == target:
        return 1.0, 0.0
    try:
        (size, theirs), (unit, mine) = _parsed(source), _parsed(target)
        zero, one = (
            _registry().Quantity(k * size, theirs).to(mine).magnitude / unit for k in (0, 1)
        )
    except Exception:  # pint raises many kinds for text that it cannot read.
        return None
    return float(one - zero), float(zero)


def _parsed(units: str) -> tuple[float, "pint.Unit"]:
    # UDUNITS writes a power without a sign for it, as in "m s-1" and "(6 hour)-1".
    text = re.sub(r"(?<=[A-Za-z)])(?<!\de)(-?\d)", r"**\1", units.replace("\u03bc", "\u00b5"))
    quantity: pint.Quantity[float] = _registry().Quantity(_registry().parse_expression(text))
    return quantity.magnitude, cast("pint.Unit", quantity.units)


def same_units(first: object, second: object, difference: bool = False) -> bool:
    """Unknown units pass. A `difference`, such as a BD, is the same in K and in degC."""
    if not first or not second:
        return True
    factor, offset = conversion(str(first), str(second)) or (0.0, 0.0)
    return math.isclose(factor, 1.0) and (difference or abs(offset) < TOLERANCE)


def without_epoch(units: str) -> str:
    """The unit of a distance between labels, also where those are undecoded times."""
    unit, since, _ = units.partition(" since ")
    return unit.strip().removesuffix("s") or "s" if since else units


def slope_factor(theirs: str, data: str, distance: str) -> float | None:
    """What converts an LB to the data's units per unit of distance; None if they do not match."""
    match = re.fullmatch(r"(.*?) ?(\([^()]*\)|[^\s/]+)-1|(.*)/(\w+)", theirs)
    if not (theirs and distance):
        return 1.0
    if match is None:
        return None
    above, below = match[1] or match[3] or "", without_epoch((match[2] or match[4]).strip("()"))
    found = conversion(distance.strip("()"), below)
    return found[0] if found and same_units(above, data, difference=True) else None
