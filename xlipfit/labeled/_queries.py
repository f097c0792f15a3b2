"""What `at` gives the results, on a line and in space alike."""

from collections.abc import Hashable
from typing import Any

import xarray as xr

from xlipfit.core import _checks as checks

#: Positions, their order and one location's working arrays, per query and coordinate.
_BYTES_EACH = 40


def check_query_count(count: int, coordinates: int) -> None:
    checks.fits_in_memory(
        f"the {count:,} positions in at",
        count * coordinates * _BYTES_EACH,
        "chunk at: split it into parts, and fit each in turn",
    )


def query_coords(at: Any) -> dict[Hashable, Any]:
    """The coordinates that an indexer brings along its own dimensions."""
    if not isinstance(at, xr.DataArray):
        return {}
    return {name: variable for name, variable in at.coords.variables.items() if variable.ndim}


def query_attrs(source: xr.Variable) -> dict[Any, Any]:
    """A coordinate's attributes, less those that describe its old labels."""
    stale = ("bounds", "climatology", "actual_range", "valid_range", "valid_min", "valid_max")
    return {key: value for key, value in source.attrs.items() if key not in stale}
