"""How a file stored a variable's values, as xarray's encoding remembers it."""

import math
from typing import NamedTuple, cast

import numpy as np
import xarray as xr

from xlipfit._types import Array, Floats
from xlipfit.labeled.inputs.arrays import is_lazy

#: About this many values are checked against a packing.
_CHECKED = 100_000


def stored_dtype(data: xr.DataArray) -> np.dtype[np.generic]:
    dtype = data.encoding.get("dtype", data.dtype)
    return cast("np.dtype[np.generic]", np.dtype(getattr(dtype, "numpy_dtype", dtype)))


class Packing(NamedTuple):
    scale: float
    offset: float
    #: The integer type that `_Unsigned` makes of the stored one, if it changes it.
    reinterpreted: str | None

    @classmethod
    def of(cls, data: xr.DataArray) -> "Packing":
        encoding, stored = data.encoding, stored_dtype(data)
        kind = {"true": "u", "false": "i"}.get(str(encoding.get("_Unsigned")).lower(), stored.kind)
        changed = stored.kind in "iu" and kind != stored.kind
        scale, offset = np.ravel([encoding.get("scale_factor", 1), encoding.get("add_offset", 0)])
        return cls(float(scale), float(offset), f"{kind}{stored.itemsize}" if changed else None)

    @property
    def scales(self) -> bool:
        return self[:2] != (1, 0)

    def signed(self, stored: object) -> Array:
        """An attribute's integers, with the sign that the values have."""
        array = np.asarray(stored)
        wraps = self.reinterpreted and array.dtype.kind in "iu"
        return array.astype(self.reinterpreted) if wraps else array

    def as_decoded(self, stored: Floats, dtype: np.dtype[np.generic]) -> Array:
        """Rounded as decoding rounds."""
        if dtype.kind != "f":
            return stored
        scale, offset = np.array(self[:2], dtype)
        return np.asarray(stored.astype(dtype) * scale + offset)

    def as_range(self, ends: Floats, data: xr.DataArray) -> Array:
        """With half a step of room, and what decoding may have rounded."""
        half = 0.5 * (stored_dtype(data).kind != "f")
        scaled = np.sort((ends + np.array([-half, half])) * self.scale)
        rounding = np.finfo(np.result_type(data.dtype, np.float32)).eps
        room = rounding * (np.abs(scaled) + abs(self.offset)) * [-2, 2]
        return np.asarray(scaled + self.offset + room)

    def holds(self, data: xr.DataArray) -> bool:
        """Joined files keep the first one's encoding, whatever the others' was."""
        if data.size > math.prod(data.encoding.get("original_shape", data.shape)):
            return False
        if is_lazy(data):
            return sum(str(name).startswith("open_dataset") for name in data.data.dask.layers) < 2
        if stored_dtype(data).kind == "f":
            return True
        some = data.values.ravel("K")[:: data.size // _CHECKED + 1].astype(float)
        steps = (some - self.offset) / self.scale
        rounding = 4e-7 * (np.abs(some) + abs(self.offset)) / abs(self.scale)
        return not (np.abs(steps - np.rint(steps)) > 0.01 + rounding).any()
