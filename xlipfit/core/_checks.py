"""Checks of arguments that the NumPy and the xarray interfaces share.

Where a check takes a `name`, that is the argument's name, for the error message.
"""

import math
import os
from collections.abc import Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeGuard, TypeVar, cast

import numpy as np

from xlipfit._types import NO_LIMITS, Array, Floats, Limits

Word = TypeVar("Word", bound=str)
#: How far a solver's curve may be off, as a share of the curve's greatest BD.
SOLVER_ROUNDING = 1e-6


def choice(name: str, value: object, choices: Sequence[Word]) -> Word:
    """Return `value` if it is one of the words in `choices`, and otherwise raise ValueError."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name}={value!r} is not known; use one of {list(choices)}")
    return cast(Word, value)


def switch(name: str, value: object) -> bool:
    """Return `value` as a bool, and raise TypeError unless it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def is_number(value: object) -> TypeGuard[float]:
    """Return whether `value` is a single real number. A bool or a timedelta does not count."""
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def positive(name: str, value: object) -> float:
    """Return `value` as a float, and raise an error unless it is a positive, finite number."""
    if not is_number(value):
        raise TypeError(f"{name} must be a positive number here, not {value!r}")
    if not 0 < value < math.inf:
        raise ValueError(f"{name} must be positive and finite, not {value!r}")
    return float(value)


def fraction(name: str, value: object) -> float:
    """Return `value` as a float, and raise ValueError unless it is strictly between 0 and 1."""
    if not is_number(value) or not 0 < value < 1:
        raise ValueError(f"{name} must be a share between 0 and 1, not {value!r}")
    return float(value)


def count(name: str, value: object, least: int) -> int:
    """Return `value` as an int, and raise ValueError unless it is an integer of `least` or more."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def real_dtype(name: str, dtype: object) -> None:
    """Raise TypeError unless `dtype` is that of floats, integers or booleans."""
    kind = getattr(dtype, "kind", "O")
    if kind not in "fiub":
        remedy = "take .real or abs() of it" if kind == "c" else "convert it with .astype(float)"
        raise TypeError(f"{name} must hold real numbers, but its dtype is {dtype}; {remedy}")


def numbers(name: str, value: object) -> Floats:
    """Return `value` as a float64 array, in which masked values are NaN.

    Raise TypeError for a pint quantity, and for anything but integers and floats.
    """
    if hasattr(value, "magnitude"):
        raise TypeError(f"{name} is a pint quantity; pass its magnitude, in the data's units")
    array = np.asarray(value)
    if array.dtype.kind not in "fiu":
        raise TypeError(f"{name} must be a number or hold real numbers, not {value!r}")
    floats = array.astype(float)
    return np.where(value.mask, np.nan, floats) if isinstance(value, np.ma.MaskedArray) else floats


def not_negative(name: str, values: Array, allow_nan: bool) -> None:
    """Raise ValueError if any value is negative or infinite, or is NaN without `allow_nan`."""
    bad = (values < 0) | (np.isinf(values) if allow_nan else ~np.isfinite(values))
    if bad.any():
        raise ValueError(
            f"{name} must be finite and not negative, but {values[bad].flat[0]} was given; "
            "use 0 or more"
        )


def falling(bd: Array) -> None:
    """Raise ValueError if a curve ``bd[..., pair]`` rises by more than a solver's rounding."""
    slack = SOLVER_ROUNDING * np.fmax.reduce(bd, axis=-1, keepdims=True, initial=0.0)
    if (bd > np.fmin.accumulate(bd, axis=-1) + slack).any():
        raise ValueError(
            "curve rises with lb, but an LB-BD curve never does. If it combines curves taken "
            "on different grids, join them with join='inner', or compute them on one with "
            "lbbd(lb=...)"
        )


def limits(value: object, array: type | tuple[type, ...]) -> tuple[Limits, dict[str, Any]]:
    """Check the user's `limits`, and return its ends that are numbers and those that are arrays.

    `array` is the type, or types, that count as an array. The first result is ``(low, high)``, in
    which an end that is None or an array is infinite. The second result holds the ends that are
    arrays, under the names "low" and "high".
    """
    if value is None:
        return NO_LIMITS, {}
    if not isinstance(value, tuple | list | np.ndarray) or len(value) != 2:
        raise TypeError(f"limits must be (low, high), where either may be None, not {value!r}")
    named = dict(zip(("low", "high"), value, strict=True))
    arrays = {name: end for name, end in named.items() if isinstance(end, array)}
    low, high = (
        unlimited if end is None or name in arrays else end
        for (name, end), unlimited in zip(named.items(), NO_LIMITS, strict=True)
    )
    if not (is_number(low) and is_number(high) and low <= high):
        kind = "arrays" if array is np.ndarray else "DataArrays"
        raise ValueError(f"limits must be numbers, {kind} or None with low <= high, not {value!r}")
    if low == np.inf or high == -np.inf:
        raise ValueError(f"limits={value!r} leave no room for any value; use None for no limit")
    return (float(low), float(high)), arrays


def memory() -> float:
    """Return the bytes of memory on this machine, or allowed to this container if that is less.

    Return infinity if the system does not say.
    """
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return math.inf
    try:
        return min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return total


_CHUNK = "chunk the input, e.g. with .chunk('auto'), to get a lazy result, or ask for less"


def fits_in_memory(what: str, size: float, remedy: str = _CHUNK) -> None:
    """Raise MemoryError if `size` bytes exceed the machine's memory. Up to 256 MiB always pass.

    For the message, `what` names the thing that is so large, and `remedy` says what to do.
    """
    if size > 2**28 and size > memory():
        raise MemoryError(
            f"{what} would take {size / 1e9:,.1f} GB, and this machine has {memory() / 1e9:,.1f} "
            f"GB of memory; {remedy}"
        )
