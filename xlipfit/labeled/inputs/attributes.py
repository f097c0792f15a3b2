"""Attributes as readers of files leave them, put into the form that CF gives them."""

from collections.abc import Hashable

import xarray as xr

from xlipfit.labeled.arguments import Data

#: The attributes that CF defines as one string, and that xlipfit reads as words.
_WORDS = ("units", "standard_name", "cell_methods", "ancillary_variables")


def with_plain_attrs(data: Data) -> Data:
    """Return the data without attributes that are None, and with each of CF's texts as a string."""
    if all(_is_plain(*item) for each in _variables(data) for item in each.attrs.items()):
        return data
    data = data.copy(deep=False)
    for each in _variables(data):
        stated = {key: value for key, value in each.attrs.items() if value is not None}
        each.attrs = {k: v if _is_plain(k, v) else _as_text(v) for k, v in stated.items()}
    return data


def _is_plain(key: Hashable, value: object) -> bool:
    """Return whether an attribute can stay as it is."""
    return value is not None and not (key in _WORDS and isinstance(value, bytes | list))


def _as_text(value: object) -> str:
    """Return bytes, or a list of words, as one string."""
    if isinstance(value, list):
        return " ".join(map(_as_text, value))
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _variables(data: xr.DataArray | xr.Dataset) -> list[xr.Variable]:
    """Return all the variables of a Dataset, or a DataArray's own and its coordinates."""
    if isinstance(data, xr.Dataset):
        return list(data.variables.values())
    return [data.variable, *data.coords.variables.values()]
