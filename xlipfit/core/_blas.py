"""Linear algebra keeps to one thread while any task runs.

Tasks already share out the cores, and their matrices are small. The idle threads of NumPy's and
SciPy's two libraries would spin against each other, which can double the time.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock
from typing import Any

#: The limit holds for the whole process, so the first task sets it and the last lifts it.
_TURN, _LIMIT = Lock(), ExitStack()
_RUNNING: list[None] = []


@cache
def _libraries() -> Any:  # noqa: ANN401
    import scipy.linalg  # noqa: F401  (loads its own library)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with _TURN:
        if not _RUNNING:
            _LIMIT.enter_context(_libraries().limit(limits=1))
        _RUNNING.append(None)
    try:
        yield
    finally:
        with _TURN:
            _RUNNING.pop()
            if not _RUNNING:
                _LIMIT.close()
