"""The one place that configures numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# No `parallel`: it can abort the process under dask's threads. No `fastmath`: NaN and
# infinity carry meaning here.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile on first call, and cache on disk if there is anywhere to write."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile into the caller: for hot helpers that take arrays, which are costly to pass."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))
