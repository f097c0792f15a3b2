"""CF's attribute ``cell_methods``, which says what statistic of its cell each value is."""

import re
from collections.abc import Hashable

import xarray as xr

from xlipfit.labeled.inputs.dimensions import is_time_dim

#: One entry: some names with their colons, and then the method with any words or comment after it.
ENTRY = re.compile(r"((?:\w+: *)+)((?:\([^)]*\)|(?!\w+:)[^(\s]+|\s)*)")
#: The methods, and the modifier of a standard name, that make a spread of a quantity.
_SPREADS = {"standard_deviation", "variance", "range", "standard_error"}


def methods_along(data: xr.DataArray, dim: Hashable) -> list[str]:
    """Return the methods along a dimension or coordinate, such as "sum within days", in order.

    The attribute may name it by its own name or by its standard one.
    """
    names = {str(dim)}
    if dim in data.coords:
        names.add("time" if is_time_dim(data, dim) else data[dim].attrs.get("standard_name", ""))
    entries = ENTRY.findall(str(data.attrs.get("cell_methods", "")))
    return [text.strip() for own, text in entries if names & set(re.findall(r"\w+", own))]


def last_method(data: xr.DataArray, dim: Hashable) -> str:
    """Return the word for the statistic that the values are of their cells, or "" if none is given.

    Methods are listed in the order in which they were applied (CF 7.3), so the last one counts. In
    a climatology, one "over years" joins the same cell of many years, and so is passed over.
    """
    methods = methods_along(data, dim)
    if any("within years" in text for text in methods):
        methods = [text for text in methods if "over years" not in text]
    return "".join(re.findall(r"^\w+", methods[-1])) if methods else ""


def for_finer_steps(data: xr.DataArray, dim: Hashable) -> str:
    """Return the attribute for the data on finer steps, without the intervals of the old ones."""
    text = re.sub(r" *\(interval:[^)]*\)", "", str(data.attrs.get("cell_methods", "")))
    return text if last_method(data, dim) else f"{text} {dim}: mean".strip()


def statistics_of(data: xr.DataArray) -> set[str]:
    """Return the word for each statistic that was taken of the values, along any dimension."""
    entries = ENTRY.findall(str(data.attrs.get("cell_methods", "")))
    return {word for _, text in entries for word in re.findall(r"^\w+", text.strip())}


def is_spread(data: xr.DataArray) -> bool:
    """Return whether the values say how much their quantity varies, and not how large it is."""
    modifier = str(data.attrs.get("standard_name", "")).split()[1:]
    return bool(_SPREADS & {*statistics_of(data), *modifier})
