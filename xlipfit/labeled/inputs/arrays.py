"""Arrays as users pass them: checked, and lined up with the data's locations."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from xlipfit.core import _checks as checks
from xlipfit.labeled.inputs.units import same_units


def check_values(name: str, data: object) -> xr.DataArray:
    """Refuse an array whose numbers do not mean what they seem to."""
    if not isinstance(data, xr.DataArray):
        raise TypeError(f"{name} must be an xarray.DataArray, not {type(data).__name__}")
    if holds_numbers(data.variable):
        data = data.astype(float)
    checks.real_dtype(name, data.dtype)
    if is_lazy(data) and np.isnan(data.shape).any():
        raise ValueError(
            f"{name} has chunks of unknown size; find them with `data.data.compute_chunk_sizes()`"
        )
    stored = getattr(data.variable._data, "_meta", data.variable._data)
    if type(stored).__module__.startswith("sparse"):
        raise TypeError(f"{name} is a sparse array; make it dense with `data.as_numpy()`")
    check_plain(name, data)
    packing = [key for key in ("scale_factor", "add_offset") if key in data.attrs]
    packing += [key for key in ("_FillValue", "missing_value") if _marks_gaps(data.attrs.get(key))]
    packing += ["_Unsigned"] * (data.dtype.kind == "i" and data.attrs.get("_Unsigned") == "true")
    if packing:
        raise ValueError(
            f"{name} has the attribute {packing[0]!r}, so it is still packed or has fill values "
            "in place of NaN; drop the attribute if it is stale, or else decode it with "
            "`xr.decode_cf(data.to_dataset(name='values'))['values'].rename(data.name)`"
        )
    return data


def holds_numbers(variable: xr.Variable) -> bool:
    """Whether an array of objects does, as pandas leaves some. Lazy ones must say so by units."""
    if variable.dtype != object or is_lazy(variable):
        return variable.dtype == object and "units" in variable.attrs
    kind = pd.api.types.infer_dtype(variable.values.ravel())
    return kind in ("floating", "integer", "mixed-integer-float")


def check_plain(name: str, values: object) -> None:
    if isinstance(values, xr.DataArray):
        values = values.variable
    # Only a wrapped array is looked at, since `data` would load one that is still on disk.
    if hasattr(values._data if isinstance(values, xr.Variable) else values, "magnitude"):
        raise TypeError(
            f"{name} is a pint quantity, whose units would be lost; use .pint.dequantify() first "
            "and .pint.quantify() on the result"
        )


def count_values(values: object) -> int:
    """Without making an array of them, which may be too large."""
    if isinstance(values, Sequence) and not isinstance(values, str):
        return len(values)
    return int(getattr(values, "size", 1))


def check_same_quantity(
    name: str, other: object, data: xr.DataArray, difference: bool = False
) -> xr.DataArray:
    """An array of the same quantity as the data, which a Dataset may hold under their name."""
    if isinstance(other, xr.Dataset):
        if data.name not in other:
            raise ValueError(
                f"{name} is a Dataset of {list(other.data_vars)}, with nothing for {data.name!r}; "
                "add that variable, or pass the one to use"
            )
        other = other[data.name]
    other, units = check_values(name, other), data.attrs.get("units")
    if not same_units(other.attrs.get("units"), units, difference):
        raise ValueError(
            f"the units of {name} are {other.attrs['units']!r}, but those of the data are "
            f"{units!r}; convert one of them"
        )
    return other


def _marks_gaps(value: object) -> bool:
    marks = np.asarray(np.nan if value is None else value)
    return marks.dtype.kind in "fiu" and bool(np.isfinite(marks).any())


def is_lazy(data: xr.DataArray | xr.Variable) -> bool:
    return data.chunks is not None


def align(
    name: str, other: xr.DataArray, frame: xr.Dataset, dims: Sequence[Hashable]
) -> xr.DataArray:
    """`other` on the frame's labels along these dimensions, with NaN where it lacks one."""
    for dim in dims:
        if dim in other.indexes and dim in frame.indexes:
            mine, theirs = frame.indexes[dim], other.indexes[dim]
            if mine.equals(theirs):
                continue
            if {mine.dtype, theirs.dtype} == {np.dtype("f4"), np.dtype("f8")}:
                mine, theirs = mine.astype("f4"), theirs.astype("f4")  # 0.1 is 0.1 in both.
            if not theirs.is_unique:
                raise ValueError(f"{name} repeats labels along {dim!r}; use drop_duplicates()")
            found = theirs.get_indexer(mine)
            if len(mine) and (found < 0).all():
                raise ValueError(
                    f"{name} and the data do not overlap along {dim!r}: they share no label. To "
                    f"use it everywhere, reduce it first, e.g. with max({dim!r}) or sel()"
                )
            other = other.isel({dim: np.maximum(found, 0)})
            if (found < 0).any():
                other = other.where(xr.Variable(dim, found >= 0))
    return other


def same_labels(array: xr.DataArray, frame: xr.Dataset, dim: Hashable) -> bool:
    return (
        dim in array.indexes
        and dim in frame.indexes
        and array.indexes[dim].equals(frame.indexes[dim])
    )


def read_mask(mask: object, name: Hashable) -> xr.DataArray:
    """True or 1 where values can exist. NaN counts as False."""
    if isinstance(mask, xr.Dataset) and name in mask:
        mask = mask[name]
    mask = check_values("mask", mask)
    if mask.dtype != bool and not is_lazy(mask) and not (mask.isin([0, 1]) | mask.isnull()).all():
        raise ValueError(
            "mask must be True or 1 where values can exist, and False or 0 elsewhere, but has "
            "other values; make it by a comparison, such as fraction > 0.5 or data.notnull()"
        )
    return mask
