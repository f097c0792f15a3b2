"""The limits that a user passes, and the physical range that a CF standard name implies."""

import re

import numpy as np
import xarray as xr

from xlipfit._types import NO_LIMITS, Limits
from xlipfit.core import _checks as checks
from xlipfit.core.lipschitz.assumption import stated_ends
from xlipfit.labeled.inputs.arrays import check_same_quantity
from xlipfit.labeled.inputs.cell_methods import is_spread, statistics_of
from xlipfit.labeled.inputs.units import conversion

#: Ranges as pure numbers, by patterns that a whole standard name must match.
_RANGES = {
    r"relative_humidity|(\w+_)?(area_fraction|albedo|emissivity)(_(in|of)_\w+)?"
    r"|volume_fraction_of_\w+": (0.0, 1.0),
    r"normalized_difference_vegetation_index": (-1.0, 1.0),
    r"(\w+_)?(precipitation|rainfall|snowfall|snow)_(amount|flux|rate)|(\w+_)?thickness"
    r"|(mass|mole|number)_(concentration|fraction)_of_\w+|specific_humidity|leaf_area_index"
    r"|(wind|sea_water)_speed(_of_gust)?|\w*downwelling_shortwave_flux\w*"
    r"|sea_surface_wave_significant_height|duration_of_sunshine": (0.0, np.inf),
}
#: What the Earth's weather keeps within, with room to spare, and in which units. No fill is held to
#: these ranges. They only show which readings to warn of.
_EARTHLY = {
    r"(air|dew_point|wet_bulb)_temperature": (100.0, 340.0, "K"),
    r"(surface|soil)_temperature": (160.0, 375.0, "K"),
    r"sea_(water|surface)_(\w+_)?temperature": (265.0, 320.0, "K"),
    r"air_pressure_at_(mean_)?sea_level": (830.0, 1110.0, "hPa"),
    r"(surface_)?air_pressure": (0.0, 1150.0, "hPa"),
    r"wind_speed(_of_gust)?": (-1.0, 160.0, "m s-1"),
}
#: Sound instruments may pass a physical range by this share of it, as humidity passes 100%.
_LEEWAY = 0.1
_DIFFERENCE = re.compile(r"tendency_of|change_(in|over)|anomaly|difference_(of|between)|_minus_")
#: Percentages, also of a named quantity.
_PERCENT = re.compile(r"(%|percent|pct)( ?rh)?", re.I)


def read_limits(limits: object, data: xr.DataArray) -> tuple[Limits, dict[str, xr.DataArray]]:
    """As `checks.limits`. A Dataset holds an end under the data's name."""
    numbers, arrays = checks.limits(limits, (xr.DataArray, xr.Dataset))
    return numbers, {k: check_same_quantity("limits", end, data) for k, end in arrays.items()}


def physical_range(data: xr.DataArray, limits: object) -> Limits:
    """In the data's units, at the ends that `limits` says nothing of."""
    name, units = (str(data.attrs.get(key, "")).strip() for key in ("standard_name", "units"))
    found = next((ends for key, ends in _RANGES.items() if re.fullmatch(key, name)), NO_LIMITS)
    if _DIFFERENCE.search(name):
        return NO_LIMITS
    low, high = found
    if found != NO_LIMITS and is_spread(data):
        low, high = 0.0, np.inf
    elif statistics_of(data) & {"sum", "sum_of_squares"}:
        low, high = -np.inf if low else 0.0, np.inf
    if high < np.inf:
        known = (100.0, 0.0) if _PERCENT.fullmatch(units) else conversion("1", units or "1")
        low, high = (
            (low * known[0], high * known[0]) if known else (-np.inf if low else 0.0, np.inf)
        )
    stated = stated_ends(limits)
    return -np.inf if stated[0] else low, np.inf if stated[1] else high


def credible_range(data: xr.DataArray, limits: object = None) -> Limits:
    """Return the range beyond which a reading cannot be right, at the ends that `limits` omits."""
    name, units = (str(data.attrs.get(key, "")).strip() for key in ("standard_name", "units"))
    low, high = physical_range(data, None)
    if high < np.inf:
        low, high = low - _LEEWAY * (high - low), high + _LEEWAY * (high - low)
    else:
        low = -np.inf  # Nothing says how far under zero the noise may reach.
    own_scale = is_spread(data) or statistics_of(data) & {"sum", "sum_of_squares"}
    for key, (least, greatest, theirs) in _EARTHLY.items():
        known = units and not own_scale and re.fullmatch(key, name) and conversion(theirs, units)
        if known:
            low, high = least * known[0] + known[1], greatest * known[0] + known[1]
    stated = stated_ends(limits)
    return -np.inf if stated[0] else low, np.inf if stated[1] else high
