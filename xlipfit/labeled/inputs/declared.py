"""What a variable's own attributes rule out: a valid range, and marked values."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from xlipfit._types import NO_LIMITS, Array, Floats, Limits
from xlipfit._warn import warn_once
from xlipfit.core.screening.suspects import UNWRITTEN, Declared, suspects
from xlipfit.labeled.inputs.arrays import is_lazy
from xlipfit.labeled.inputs.cf import VALID
from xlipfit.labeled.inputs.limits import credible_range
from xlipfit.labeled.inputs.packing import Packing, stored_dtype

#: Returns the warnings about some readings, by their kind.
Finder = Callable[[Floats, Declared], dict[str, str]]
#: netCDF's default fill values for integers. Bytes have none.
_UNWRITTEN = {"int16": -32767, "uint16": 65535, "int32": -2147483647, "uint32": 4294967295}


def read_declared(data: xr.DataArray, limits: object = None) -> Declared:
    """In the units of the decoded values. A range that is in doubt rules out nothing.

    The ends that the user's `limits` state take the place of those of the standard name.
    """
    (ends, known), packing = valid_range(data), Packing.of(data)
    stored, encoding = stored_dtype(data), data.encoding
    marks = [data.attrs.get("nodata", data.attrs.get("nodatavals"))]
    if not ("_FillValue" in encoding or packing.reinterpreted):
        marks.append(
            UNWRITTEN if stored.kind == "f" and packing.scales else _UNWRITTEN.get(stored.name)
        )
    if packing.reinterpreted or (stored.itemsize >= 4 and stored != data.dtype == np.float32):
        # xarray overlooks these, as it compares them after changing the values' type.
        marks += [packing.signed(encoding.get(key)) for key in ("missing_value", "_FillValue")]
    known_marks = [mark[0] for each in marks if (mark := numbers(each, 1)) is not None]
    with np.errstate(over="ignore"):
        unpacked = packing.as_decoded(np.array(known_marks), data.dtype)
    ends = ends if known else NO_LIMITS
    return Declared(*ends, tuple(unpacked.tolist()), credible_range(data, limits))


def valid_range(data: xr.DataArray) -> tuple[Limits, bool]:
    """Unpacked; and whether it is known to be in the units of the values.

    A range has the type of the packed values, unless the file's author gave the unpacked one.
    """
    packing, ends = Packing.of(data), np.array(NO_LIMITS)
    given = {key: np.asarray(data.attrs[key]) for key in VALID if key in data.attrs}
    if (both := numbers(packing.signed(given.get("valid_range")), 2)) is not None:
        ends = both
    for side, key in enumerate(VALID[1:] if both is None else ()):
        if (end := numbers(packing.signed(given.get(key)), 1)) is not None:
            ends[side] = end[0]
    if tuple(ends) == NO_LIMITS:
        return NO_LIMITS, True
    whole, known = all(end.dtype.kind in "iu" for end in given.values()), ends[0] <= ends[1]
    if packing.scales and (whole or stored_dtype(data).kind == "f"):
        ends, known = packing.as_range(ends, data), known and packing.holds(data)
    elif whole and data.dtype.kind == "f" and "dtype" not in data.encoding:
        # Short integers are a file's, whose encoding has been lost. Python's own are long.
        known = known and all(end.dtype.itemsize == 8 for end in given.values())
    elif data.dtype == np.float32:
        with np.errstate(over="ignore"):
            ends = ends.astype(np.float32)
    return (float(ends[0]), float(ends[1])), bool(known)


def numbers(value: object, count: int) -> Floats | None:
    array = np.ravel(np.asarray(value))
    return array.astype(float) if array.dtype.kind in "fiu" and array.size == count else None


def warning_of_bad_values(name: str, other: xr.DataArray, find: Finder = suspects) -> xr.DataArray:
    """Return an array that warns of its bad values when they are read, such as a reference."""
    look = _Lookout(name, read_declared(other), find)
    if not is_lazy(other):
        look(other.values)
        return other
    return other.copy(data=other.data.map_blocks(look, meta=other.data._meta))


@dataclass
class _Lookout:
    name: str
    declared: Declared
    find: Finder
    warned: set[str] = field(default_factory=set)

    def __call__(self, values: Array) -> Array:
        parts = np.nditer(
            values, ["external_loop", "buffered", "zerosize_ok", "refs_ok"], op_dtypes=[float],
            casting="unsafe", buffersize=2**17,
        )  # fmt: skip
        for part in parts:
            notices = self.find(np.array(part, ndmin=2), self.declared)
            warn_once({k: f"in {self.name}, {text}" for k, text in notices.items()}, self.warned)
        return values
