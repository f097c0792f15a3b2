"""The bits of the ``status`` flag, and the variables of a band."""

from typing import Any

import numpy as np

from xlipfit._types import Array, Bools, Floats
from xlipfit.core._rounding import round_down, round_up

FLAGS = {"observed": 1, "extrapolated": 2, "widened": 4, "too_few": 8, "empty": 16, "empirical": 32}

#: Signed, because NetCDF3 has no unsigned types.
STATUS_DTYPE = np.dtype(np.int8)


def pack_status(shape: tuple[int, ...], **flags: Bools) -> Array:
    status = np.zeros(shape, STATUS_DTYPE)
    for name, where in flags.items():
        status |= where.view(STATUS_DTYPE) * STATUS_DTYPE.type(FLAGS[name])
    return status


def band_dtypes(dtype: np.dtype[Any]) -> dict[str, np.dtype[Any]]:
    return {"fit": dtype, "lower": dtype, "upper": dtype, "error": dtype, "status": STATUS_DTYPE}


def band_results(
    fit: Floats, lower: Floats, upper: Floats, status: Array, dtype: np.dtype[Any]
) -> dict[str, Array]:
    """A band in its final dtype: bounds rounded outwards, and an error that covers them."""
    value, low, high = (
        fit.astype(dtype, copy=False),
        round_down(lower, dtype),
        round_up(upper, dtype),
    )
    error = np.maximum(np.subtract(high, value, dtype=float), np.subtract(value, low, dtype=float))
    return {
        "fit": value,
        "lower": low,
        "upper": high,
        "error": round_up(error, dtype),
        "status": status,
    }
