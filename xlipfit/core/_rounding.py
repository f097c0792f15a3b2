"""The dtype of results, and rounding that keeps a bound a bound."""

from typing import Any

import numpy as np

from xlipfit._types import Array


def result_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """float32 for data in single precision or less, and float64 for all else."""
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def round_up(values: Array, dtype: np.dtype[Any]) -> Array:
    """The nearest values of this dtype that are not below these."""
    if values.dtype == dtype:
        return values
    rounded = values.astype(dtype)
    # The next float32 up is one further in its bit pattern, away from zero if it is positive.
    bits = rounded.view(np.int32)
    bits += (rounded < values) * ((bits >> 31) | 1)
    return rounded


def round_down(values: Array, dtype: np.dtype[Any]) -> Array:
    """The nearest values of this dtype that are not above these."""
    return values if values.dtype == dtype else -round_up(-values, dtype)
