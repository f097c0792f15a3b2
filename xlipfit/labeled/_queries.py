"""What `at` gives the results, on a line and in space alike."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

from xlipfit.core import _checks as checks
from xlipfit.core._rounding import result_dtype
from xlipfit.labeled._attributes import RANGES
from xlipfit.labeled._inputs import count_values, is_lazy

#: Positions, their order and one location's working arrays, per query and coordinate.
_BYTES_EACH = 40


def count_queries(at: Mapping[Hashable, Any]) -> int:
    """Too many are refused before any of them is read."""
    sizes: dict[Hashable, int] = {}
    for name, labels in at.items():
        named = isinstance(labels, xr.DataArray | xr.Variable)
        sizes |= labels.sizes if named else {name: count_values(labels)}
    count = math.prod(sizes.values())
    checks.fits_in_memory(
        f"the {count:,} positions in at",
        count * len(at) * _BYTES_EACH,
        "chunk at: split it into parts, and fit each in turn",
    )
    return count


def check_result_size(queries: int, data: xr.DataArray, dims: tuple[Hashable, ...]) -> None:
    """Refuse values at the queries that cannot be held, before their geometry is built."""
    if not is_lazy(data):
        locations = math.prod(size for dim, size in data.sizes.items() if dim not in dims)
        checks.fits_in_memory(
            f"the result at {queries:,} positions for each of {locations:,} locations",
            queries * locations * result_dtype(data.dtype).itemsize,
        )


def query_coords(at: Any) -> dict[Hashable, Any]:
    """The coordinates that an indexer brings along its own dimensions."""
    if not isinstance(at, xr.DataArray):
        return {}
    return {name: variable for name, variable in at.coords.variables.items() if variable.ndim}


def query_attrs(source: xr.Variable) -> dict[Any, Any]:
    """A coordinate's attributes, less those that describe its old labels."""
    stale = ("bounds", "climatology", *RANGES)
    return {key: value for key, value in source.attrs.items() if key not in stale}
