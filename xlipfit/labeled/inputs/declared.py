"""What a file itself says is bad: by a valid range, a marked value, or flags."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import cast

import numpy as np
import xarray as xr

from xlipfit._types import Array, Floats
from xlipfit._warn import warn_once
from xlipfit.core.bounds.suspects import Declared, suspects
from xlipfit.labeled.inputs.arrays import is_lazy
from xlipfit.labeled.inputs.cf import VALID

_BAD = re.compile(
    r"(?<![a-z])(bad|fail\w*|invalid|missing|suspect|erroneous|error|reject\w*|incorrect|faulty|"
    r"malfunction\w*|unusable|not_valid|out_of_range|(less|greater)_than_\w*(min|max)\w*)(?![a-z])"
)
_NEGATED = re.compile(r"(?<![a-z])(no|not|non|without)_(?!valid)")
#: netCDF's default fill values for integers. Bytes have none.
_UNWRITTEN = {"int16": -32767, "uint16": 65535, "int32": -2147483647, "uint32": 4294967295}


def read_declared(data: xr.DataArray) -> Declared:
    """In the units of the decoded values."""
    attrs, encoding = data.attrs, data.encoding
    ends = _numbers(attrs.get("valid_range"), 2)
    if ends is None:
        ends = np.array([-np.inf, np.inf])
    for side, key in enumerate(("valid_min", "valid_max")):
        if (end := _numbers(attrs.get(key), 1)) is not None:
            ends[side] = end[0]
    stored, scale = stored_dtype(data), encoding.get("scale_factor", 1)
    offset, packed = encoding.get("add_offset", 0), encoding.keys() & {"scale_factor", "add_offset"}
    kinds = {np.asarray(attrs[key]).dtype.kind for key in VALID if key in attrs}
    # A range has the type of the packed values, unless the file's author gave the unpacked one.
    if packed and (stored.kind == "f" or kinds <= set("iu")):
        half = 0.5 * (stored.kind != "f")
        ends = np.sort((ends + np.array([-half, half])) * scale + offset)
    elif data.dtype == np.float32:
        with np.errstate(over="ignore"):
            ends = ends.astype(np.float32).astype(float)
    mark = _numbers(attrs.get("nodata", attrs.get("nodatavals")), 1)
    if mark is None and "_FillValue" not in encoding and stored.name in _UNWRITTEN:
        mark = np.array([_UNWRITTEN[stored.name]], float)
    if mark is None:
        return Declared(*ends)
    if data.dtype.kind == "f":  # As decoding would have rounded it.
        mark = mark.astype(data.dtype) * data.dtype.type(scale) + data.dtype.type(offset)
    return Declared(ends[0], ends[1], float(mark[0]))


def stored_dtype(data: xr.DataArray) -> np.dtype[np.generic]:
    dtype = data.encoding.get("dtype", data.dtype)
    return cast("np.dtype[np.generic]", np.dtype(getattr(dtype, "numpy_dtype", dtype)))


def _numbers(value: object, count: int) -> Floats | None:
    array = np.ravel(np.asarray(value))
    return array.astype(float) if array.dtype.kind in "fiu" and array.size == count else None


def flagged_bad(data: xr.DataArray, others: Mapping[Hashable, xr.Variable]) -> xr.Variable | None:
    """Where any flag that the data link to has a meaning that says bad."""
    found = None
    for name in str(data.attrs.get("ancillary_variables", "")).split():
        flags = others.get(name)
        if flags is None or not set(flags.dims) <= set(data.dims) or flags.dtype.kind not in "fiu":
            continue
        meanings = str(flags.attrs.get("flag_meanings", "")).lower().split()
        values, masks = (
            _numbers(flags.attrs.get(k), len(meanings)) for k in ("flag_values", "flag_masks")
        )
        codes = flags.fillna(0).astype(np.int64)
        for i, meaning in enumerate(meanings):
            if (
                _BAD.search(meaning)
                and not _NEGATED.search(meaning)
                and not (values is None and masks is None)
            ):
                bits = codes if masks is None else codes & int(masks[i])
                bad = (bits != 0 if values is None else bits == values[i]) & flags.notnull()
                found = bad if found is None else found | bad
    return found


def warning_of_bad_values(name: str, other: xr.DataArray) -> xr.DataArray:
    """A reference or monitors, which warn of bad values when they are read."""
    look = _Lookout(name, read_declared(other))
    if not is_lazy(other):
        look(other.values)
        return other
    return other.copy(data=other.data.map_blocks(look, meta=other.data._meta))


@dataclass
class _Lookout:
    name: str
    declared: Declared
    warned: set[str] = field(default_factory=set)

    def __call__(self, values: Array) -> Array:
        parts = np.nditer(
            values, ["external_loop", "buffered", "zerosize_ok", "refs_ok"], op_dtypes=[float],
            casting="unsafe", buffersize=2**17,
        )  # fmt: skip
        for part in parts:
            notices = suspects(np.array(part, ndmin=2), self.declared)
            warn_once({k: f"in {self.name}, {text}" for k, text in notices.items()}, self.warned)
        return values
