"""A progress bar for a call that keeps its user waiting."""

import multiprocessing
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from xlipfit._options import OPTIONS
from xlipfit.kernels.jit import is_compiling

#: The seconds before a bar appears, and between its updates.
_DELAY, _TICK = 2.0, 0.1
_SHARE, _CLOCK = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}", "{desc}: {elapsed}"
_COMPILING = "xlipfit is compiling, which it does only once"


class Watch:
    """How many parts of a call's work are known of, and how many are done."""

    def __init__(self) -> None:
        self.parts: list[int] = []
        self.done: list[int] = []  # Threads can append to a list safely.
        #: The share of the call that those parts stand for, where more are to come.
        self.known = 1.0
        self.over = threading.Event()

    def show(self) -> None:
        """Runs on a thread of its own, so that the clock goes on through one long part."""
        start = time.time()
        if self.over.wait(_DELAY):
            return
        from tqdm import tqdm

        # tqdm's own lock would fix multiprocessing's start method, and its monitor would linger.
        quiet = type("Bar", (tqdm,), {"monitor_interval": 0, "_lock": threading.RLock()})
        with quiet(desc="xlipfit", file=sys.stderr, leave=False, bar_format=_CLOCK) as bar:
            bar.start_t = start
            while True:
                bar.n, bar.total = len(self.done), sum(self.parts) / self.known
                bar.bar_format = _SHARE if bar.total > 1 and bar.n else _CLOCK
                bar.set_description_str(_COMPILING if is_compiling() else "xlipfit")
                if self.over.wait(_TICK):
                    return


_CURRENT: ContextVar[Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watched() -> Iterator[Watch]:
    """The watch of the outermost call that is under way."""
    if (watch := _CURRENT.get()) is not None:
        yield watch
        return
    token = _CURRENT.set(watch := Watch())
    shown = threading.Thread(target=watch.show, daemon=True) if _is_wanted() else None
    try:
        if shown:
            shown.start()
        yield watch
    finally:
        watch.over.set()
        _CURRENT.reset(token)
        if shown:
            shown.join()


def _is_wanted() -> bool:
    """Workers are other threads or other processes."""
    main = threading.current_thread() is threading.main_thread()
    if not main or multiprocessing.parent_process():
        return False
    if OPTIONS["progress"] is not None:
        return bool(OPTIONS["progress"])
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or bool(getattr(sys.stderr, "isatty", bool)())
