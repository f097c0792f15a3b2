"""Read `lb`, `bd` and `curve`, and what they say of their origin."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from xlipfit._types import Floats
from xlipfit._warn import warn
from xlipfit.core import _checks as checks
from xlipfit.labeled.domains.domain import Ruler
from xlipfit.labeled.inputs.arrays import check_same_quantity, check_values, is_lazy
from xlipfit.labeled.inputs.units import same_units, slope_factor, slope_units
from xlipfit.labeled.results.stored import CROSS_VALIDATION, ORIGIN, check_norm


class Curve(NamedTuple):
    """Pairs in ascending order of LB along `dims`, which is empty for a single pair."""

    lb: xr.DataArray
    bd: xr.DataArray
    dims: tuple[Hashable, ...]


def is_named(name: Hashable, word: str) -> bool:
    """Whether a name is this word, or a Dataset result's `<variable>_<word>`."""
    return name == word or str(name).endswith(f"_{word}")


def find_axis(curve: xr.DataArray, word: str) -> Hashable | None:
    """The coordinate that a curve ("lb") or an inverse ("bd") lies over."""
    names = [name for name in curve.coords if is_named(name, word)]
    own = str(curve.name).removesuffix("bd" if word == "lb" else "lb") + word
    return min(names, key=lambda name: (name not in curve.dims, name != own), default=None)


def pick_variable(curves: xr.Dataset, name: Hashable) -> xr.DataArray:
    """The curve for a variable from a Dataset, such as a reopened file."""
    for key in (f"{name}_bd", name, "bd"):
        if key in curves.data_vars:
            return curves[key]
    if len(curves.data_vars) == 1 and name is None:
        return next(iter(curves.data_vars.values()))
    raise ValueError(
        f"curve is a Dataset of {list(curves.data_vars)}, with no curve for {name!r}; "
        "pass one of its variables"
    )


def read_curve(curve: object, name: Hashable) -> Curve:
    bd = check_values(
        "curve", pick_variable(curve, name) if isinstance(curve, xr.Dataset) else curve
    )
    axis, inverse = find_axis(bd, "lb"), find_axis(bd, "bd")
    if inverse in bd.dims or (axis is None and inverse is not None):
        raise ValueError("curve is an inverse, over bd; pass a result of lbbd() over lb")
    if axis is None:
        raise ValueError(
            f"curve needs an 'lb' coordinate, but has {list(bd.coords)}; pass a result of lbbd()"
        )
    dims = (axis,) if axis in bd.dims else ()
    if dims and bd.sizes[axis] == 0:
        raise ValueError("curve has no pairs; pass a result of lbbd() with at least one lb")
    checks.real_dtype("the lb coordinate of curve", bd[axis].dtype)
    if dims and not bd.indexes[axis].is_monotonic_increasing:
        bd = bd.isel({axis: np.argsort(bd[axis].values)})
    if not is_lazy(bd[axis]):
        checks.not_negative("the lb of curve", bd[axis].values, allow_nan=not dims)
    if not is_lazy(bd):
        checks.not_negative("curve", bd.values, allow_nan=True)
        if dims:
            checks.falling(bd.transpose(..., axis).values)
    return Curve(bd[axis], bd, dims)


def read_parameter(name: str, value: object) -> xr.DataArray:
    """An `lb` or `bd`: a number, or a DataArray over the locations, where NaN is allowed."""
    if isinstance(value, xr.Dataset):
        if name not in value.variables:
            raise TypeError(f"{name} is a Dataset without {name!r}; pass one of its variables")
        value = value[name]
    if isinstance(value, xr.DataArray):
        check_values(name, value)
        if not is_lazy(value):
            checks.not_negative(name, value.values, allow_nan=value.ndim > 0)
        return value
    number = checks.numbers(name, value)
    if number.ndim:
        raise TypeError(
            f"{name} must be a number, or a DataArray over the locations, not an array of shape "
            f"{number.shape}; to use several pairs at once, pass curve"
        )
    checks.not_negative(name, number, allow_nan=False)
    return xr.DataArray(number)


def is_tuned(bd: xr.DataArray) -> bool:
    """Whether cross-validation chose it. Files without the attribute say so by their basis."""
    if ORIGIN in bd.attrs:
        return bool(bd.attrs[ORIGIN] == CROSS_VALIDATION)
    return bd.attrs.get("basis") == "empirical"


def converted_lb(lb: xr.DataArray, units: str, ruler: Ruler, steps: Floats) -> xr.DataArray:
    """In the data's `units` per unit of distance. `steps` are some of those of a single axis."""
    theirs = str(lb.attrs.get("units", "")).strip()
    if not theirs:
        return lb
    factor = slope_factor(theirs, units, ruler.units) if ruler.units else None
    if factor is not None:
        return lb if factor == 1 else lb.astype(float) * factor
    if units and same_units(theirs, units, difference=True):  # As arithmetic on the data leaves.
        if ruler.seconds and steps.size and not np.isclose(np.median(np.abs(steps)), 1):
            warn(
                f"lb is in {theirs!r}, with no unit of time, so it is taken as per {ruler.units}, "
                f"not per step; give it units such as {slope_units(units, ruler.units)!r}"
            )
        return lb
    if not ruler.units:
        if units:
            warn(
                f"lb is in {theirs!r}, but the positions have no units, so it is taken as "
                f"{units!r} per unit of them; give them a units attribute, or drop that of lb"
            )
        return lb
    raise ValueError(
        f"lb is in {theirs!r}, which cannot be read as {slope_units(units, ruler.units)!r}; "
        "correct its units, or if the number is already in those, pass lb.drop_attrs()"
    )


def checked_bd(bd: xr.DataArray, data: xr.DataArray) -> xr.DataArray:
    if (axis := find_axis(bd, "lb")) is not None:
        check_norm("bd", bd[axis].attrs)
    return check_same_quantity("bd", bd, data, difference=True)
