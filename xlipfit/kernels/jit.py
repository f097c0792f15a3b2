"""The one place that configures numba."""

import contextlib
import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

Function = TypeVar("Function", bound=Callable[..., Any])

# No `parallel`: it can abort the process under dask's threads. No `fastmath`: NaN and
# infinity carry meaning here.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
#: A kernel holds the helpers that it calls, so a change to any file outdates them all.
_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
).digest()


class _CheckedFile(IndexDataCacheFile):
    """A cache entry that is damaged, or was overwritten by another's, counts as absent."""

    def save(self, key: Any, data: Any) -> None:
        code = dumps((key, data))
        with contextlib.suppress(OSError):  # A full disk only costs the next process time.
            super().save(key, (hashlib.sha256(code).digest(), code))

    def load(self, key: Any) -> Any:
        with contextlib.suppress(Exception):  # Unpickling damage can raise anything.
            digest, code = super().load(key)
            if hashlib.sha256(code).digest() == digest and (entry := pickle.loads(code))[0] == key:
                return entry[1]
        return None

    def _load_index(self) -> Any:
        with contextlib.suppress(Exception):
            return super()._load_index()
        return {}


def kernel(function: Function) -> Function:
    """Compile on first call, and cache on disk if there is anywhere to write."""
    compiled = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):
        cache = compiled._cache = FunctionCache(function)
        cache._cache_file = _CheckedFile(cache.cache_path, cache._impl.filename_base, _SOURCES)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """Compile into the caller: for hot helpers that take arrays, which are costly to pass."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))
