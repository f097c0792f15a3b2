"""Run a task over many locations, a cache-sized tile at a time.

Only a tile is ever transposed or converted to float64, so memory stays close to that of the
results whatever the layout of the input, and no kernel is compiled again for another dtype.
"""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from itertools import pairwise, takewhile
from threading import Event
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from xlipfit._types import Array, Attrs, Floats, Sizes
from xlipfit._warn import warn_once
from xlipfit.core._blas import one_blas_thread
from xlipfit.core._block import Block, Group, Operands
from xlipfit.core._findings import Findings, with_names
from xlipfit.core._progress import watched

#: The number of values in one tile, counted over all its operands and results.
_TILE_VALUES = 2**17
#: A stored model is mostly padding, and takes no working memory. So this many of its values count
#: as one.
_IDLE = 16
#: Steps on fewer values spend their time in Python, where threads only queue for each other.
_THREADED = 10_000


Item = TypeVar("Item")
Result = TypeVar("Result")
Values = TypeVar("Values")
Results = Mapping[str, Array]


class Operand(NamedTuple, Generic[Values]):
    """An input array, with the names of its `core` dimensions, which belong to one location.

    In an array without named dimensions, the core dimensions are the last ones. The other
    dimensions run over the locations, and broadcast. A tile of the array is given in C order,
    unless `as_stored` lets it keep its layout.
    """

    values: Values
    core: tuple[Hashable, ...] = ()
    as_stored: bool = False


class Output(NamedTuple):
    """The dtype of a result, and the sizes of its dimensions at one location."""

    dtype: DTypeLike
    sizes: Sizes = {}  # noqa: RUF012

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the result at one location."""
        return tuple(self.sizes.values())


@dataclass(frozen=True)
class Task:
    """The work to do on each tile.

    `run` takes a tile as a `Block`, and returns its results by name. Its working arrays are
    `scratch` times the usual size, so tiles are made smaller by that factor. If there is a `group`,
    each tile is one whole group instead.
    """

    run: Callable[[Block], Results]
    scratch: float
    group: Group | None
    #: The kinds of warning that some chunk has already given.
    warned: set[str] = field(default_factory=set)


def bytes_each(outputs: Mapping[str, Output]) -> int:
    """Return the bytes that all these outputs take at one location."""
    return sum(np.dtype(o.dtype).itemsize * math.prod(o.shape) for o in outputs.values())


def location_shape(operands: Operands[Operand[Array]]) -> tuple[int, ...]:
    """Return the operands' broadcast shape without their core dimensions: that of the locations."""
    return np.broadcast_shapes(*(a.shape[: a.ndim - len(c)] for _, (a, c, _) in operands.items()))


def worth_threads(threads: int, values: int) -> int:
    """Return how many of the `threads` should share out steps of so many `values` each."""
    return threads if values >= _THREADED else 1


def in_threads(work: Callable[[Item], Result], items: list[Item], threads: int) -> list[Result]:
    """Return ``work(item)`` for every item, in order, using up to `threads` threads.

    Each thread takes a run of neighbouring items, so that threads share no pages of memory. After
    an error or Ctrl-C, no further item is begun, and none is waited for.
    """
    stopped = Event()

    def run(part: list[Item]) -> list[Result]:
        # NaN and infinity stand for what is missing or unknown, so they are no cause to warn.
        with np.errstate(invalid="ignore", divide="ignore"):
            return [work(item) for item in takewhile(lambda _: not stopped.is_set(), part)]

    if threads < 2 or len(items) < 2:
        return run(items)
    size = math.ceil(len(items) / (8 * threads))
    pool = ThreadPoolExecutor(threads, "xlipfit")
    try:
        futures = [pool.submit(run, items[i : i + size]) for i in range(0, len(items), size)]
        waiting = set(futures)
        while waiting:  # In short waits, since Ctrl-C cannot break one on every system.
            done, waiting = wait(waiting, 0.1, FIRST_EXCEPTION)
            for future in done:
                future.result()
        return [result for future in futures for result in future.result()]
    finally:
        stopped.set()
        pool.shutdown(wait=False, cancel_futures=True)


def run_tiles(
    task: Task, operands: Operands[Operand[Array]], outputs: Mapping[str, Output], threads: int
) -> dict[str, Array]:
    """Run the task on every tile, give its warnings, and return the whole results by name.

    `outputs` declares the results. Each has the shape of the locations, followed by its own.
    """
    shape = location_shape(operands)
    broadcast = operands.map(lambda operand: _broadcast(operand, shape))
    data = broadcast.values.values
    results = {name: _allocate(data, shape, output) for name, output in outputs.items()}
    notices: dict[str, str] = {}
    named: dict[str, dict[str, float]] = {}
    if task.group is None:
        whole = {name: operand.values for name, operand in broadcast.items()} | results
        width = sum(
            math.prod(array.shape[len(shape) :]) // (_IDLE if name == "model" else 1)
            for name, array in whole.items()
        )
        tiles = list(_tiles(shape, max(_TILE_VALUES // max(int(task.scratch * width), 8), 1)))
    else:
        tiles = list(np.ndindex(*shape[: len(shape) - task.group.axes]))

    def work(index: tuple[int | slice, ...]) -> None:
        """Run the task on the locations at `index`, and store what it did not write directly."""
        first = (*index, *[0] * (task.group.axes if task.group else 0))
        tile: Attrs = {
            name: _rows(source, first if name == "shared_model" else index)
            for name, source in broadcast.items()
        }
        targets = {name: result[*index, ...] for name, result in results.items()}
        views = {name: _as_rows(targets[name], len(outputs[name].shape)) for name in outputs}
        into = {name: view for name, view in views.items() if view is not None}
        tile |= {"notices": notices, "group": task.group, "into": into, "findings": Findings(named)}
        computed = task.run(Block(**tile, threads=threads if len(tiles) == 1 else 1))
        for name, target in targets.items():
            if computed[name] is not into.get(name):
                target[...] = computed[name].reshape(target.shape)
        watch.done.append(1)

    with watched() as watch, one_blas_thread():
        if any(result.size for result in results.values()):
            watch.parts.append(len(tiles))
            in_threads(work, tiles, threads)
    warn_once(notices | {message: message for message in with_names(named)}, task.warned)
    return results


def _broadcast(operand: Operand[Array], locations: tuple[int, ...]) -> Operand[Array]:
    """Return the operand broadcast to the shape `locations`, followed by its core dimensions."""
    values, core, _ = operand
    shape = locations + values.shape[values.ndim - len(core) :]
    if values.shape == shape:
        return operand
    return operand._replace(values=np.broadcast_to(values, shape))


def _allocate(like: Array, shape: tuple[int, ...], output: Output) -> Array:
    """Return an empty array for one output, over locations of this `shape`.

    If it has the shape of the data `like`, it takes their layout too, so that it is contiguous in
    the caller's own order.
    """
    full = shape + output.shape
    if full == like.shape and 0 not in like.strides:
        return np.empty_like(like, output.dtype)
    return np.empty(full, output.dtype)


def _as_rows(tile: Array, core: int) -> Array | None:
    """Return a view of `tile` as ``[location, value]``, or None if there is no such view.

    `core` is the number of its core dimensions, which must be 1. The other dimensions must be
    evenly spaced in memory, so that they can merge into one without a copy.
    """
    if core != 1 or not (tile.size and tile.flags.aligned):
        return None
    steps = [(n, step) for n, step in zip(tile.shape[:-1], tile.strides, strict=False) if n > 1]
    even = all(step == n * finer for (_, step), (n, finer) in pairwise(steps))
    return tile.reshape(-1, tile.shape[-1]) if even else None


def _rows(operand: Operand[Array], index: tuple[int | slice, ...]) -> Floats:
    """Return the operand's locations at `index`, as a float64 array ``[location, value]``.

    The array is in C order, unless the operand may stay `as_stored`.
    """
    tile = operand.values[*index, ...]
    core = len(operand.core)
    split = tile.ndim - core
    shape = math.prod(tile.shape[:split]), math.prod(tile.shape[split:])
    if operand.as_stored and tile.dtype == float:
        view = _as_rows(tile, core)
        if view is not None:
            return view
    series = operand.as_stored and core == 1 and shape[0] > 1
    if series and tile.strides[-1] > max(tile.strides[:-1]):
        # The positions vary slowest in memory, and the copy keeps that order.
        return np.require(np.moveaxis(tile, -1, 0), np.float64, ("C", "W")).reshape(shape[::-1]).T
    return np.require(tile, np.float64, ("C", "W")).reshape(shape)


def _tiles(shape: tuple[int, ...], size: int) -> Iterator[tuple[int | slice, ...]]:
    """Yield indices that cut locations of this `shape` into boxes of at most `size` locations."""
    if math.prod(shape) <= size:
        yield ()
        return
    axis = next(i for i in range(len(shape)) if math.prod(shape[i + 1 :]) <= size)
    step = size // math.prod(shape[axis + 1 :])
    for outer in np.ndindex(*shape[:axis]):
        for start in range(0, shape[axis], step):
            yield (*outer, slice(start, start + step))
