"""Kernels that run as plain Python for as long as that is quicker than compiling them."""

import time
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import ClassVar, cast

import numpy as np
from numba.core.dispatcher import Dispatcher

from xlipfit.kernels.jit import Function, in_place

#: A kernel is compiled once it meets an array of more values than this, or once it has run as
#: Python for so many seconds. Compiling one takes two to five times as long.
_SMALL, _SECONDS = 16_000, 0.25


class Patient:
    """A kernel that is not compiled for its first few small calls, unless its code is saved."""

    #: Set this to False to have every kernel compiled on its next call.
    enabled: ClassVar[bool] = True

    def __init__(self, compiled: Dispatcher) -> None:
        self.compiled, self._spent, self._waiting = compiled, 0.0, True

    def __call__(self, *arguments: object) -> None:
        """Run the kernel, in whichever way is quicker."""
        if not (self._waiting and self._ran_as_python(arguments)):
            self._waiting = False
            self.compiled(*arguments)

    def _ran_as_python(self, arguments: tuple[object, ...]) -> bool:
        """Run the kernel's Python if that is still worth while, and return whether it ran."""
        arrays = [each for each in arguments if isinstance(each, np.ndarray)]
        small = all(each.size <= _SMALL for each in arrays) and self._spent < _SECONDS
        if not (self.enabled and small) or self._is_saved():
            return False
        before = [(each, each.copy()) for each in arrays if each.flags.writeable]
        start = time.perf_counter()
        try:
            with np.errstate(all="ignore"):
                _as_python(self.compiled)(*arguments)
        except Exception:  # Python raises where compiled code carries on with a NaN.
            for array, values in before:
                array[...] = values
            return False
        self._spent += time.perf_counter() - start
        return True

    def _is_saved(self) -> bool:
        """Return whether the cache seems to hold compiled code for this kernel."""
        folder, function = self.compiled.stats.cache_path, self.compiled.py_func
        name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}-*.nbi"
        return folder is not None and any(Path(folder).glob(name))


def _as_python(compiled: Dispatcher) -> Callable[..., object]:
    """Return a compiled function's own Python, made to call the Python of its helpers."""
    function = compiled.py_func
    used = {name: function.__globals__.get(name) for name in function.__code__.co_names}
    helpers = {name: _as_python(each) for name, each in used.items() if hasattr(each, "py_func")}
    return FunctionType(function.__code__, function.__globals__ | helpers)


def patient(function: Function) -> Function:
    """Return an `in_place` kernel that is `Patient`. Only Python may call it.

    It must return nothing, and use no lanes. Nor may it use `fused` or the series for powers and
    waves, because its Python has to give exactly the numbers that its compiled code does.
    """
    compiled = in_place(function)
    return cast(Function, Patient(compiled) if hasattr(compiled, "py_func") else compiled)
