"""How kernels are compiled: through `patches`, or by plain numba if those no longer fit it."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from xlipfit._warn import warn

Function = TypeVar("Function", bound=Callable[..., Any])

# No `parallel`: it can abort the process under dask's threads. No `fastmath`: NaN and
# infinity carry meaning here.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}

try:
    from xlipfit.kernels.patches import COMPILING, patched_jit
except Exception as error:  # A private part can change in any way.
    COMPILING, patched_jit = [], None
    warn(
        f"xlipfit does not know the inside of numba {numba.__version__} ({error!r}). Results are "
        "the same, but each process compiles afresh; update xlipfit, or install an earlier numba"
    )


def is_compiling() -> bool:
    return bool(COMPILING)


def _jit(function: Function, cache: bool, **private: bool) -> Function:
    """Unpatched, numba's cache can mix up the parts of different kernels, so it stays off."""
    if patched_jit is None:
        return cast(Function, numba.njit(**_OPTIONS)(function))
    return cast(Function, patched_jit(function, cache, **_OPTIONS, **private))


def kernel(function: Function) -> Function:
    """Compile on first call, and cache on disk if there is anywhere to write."""
    return _jit(function, True, _nrt=True)


def in_place(function: Function) -> Function:
    """A kernel that makes no array. It counts no references, so it compiles much sooner."""
    return _jit(function, True, _nrt=False)


def helper(function: Function) -> Function:
    """A part of other kernels, which makes no array. Python must not call it."""
    return _jit(function, False, _nrt=False, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """A helper that takes arrays and is called so often that passing them would show."""
    return _jit(function, False, _nrt=False, no_cpython_wrapper=True, forceinline=True)
