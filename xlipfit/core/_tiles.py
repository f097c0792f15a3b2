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
from xlipfit.core._progress import watched

#: Values in one tile, over all operands and results.
_TILE_VALUES = 2**17


Item = TypeVar("Item")
Found = TypeVar("Found")
Values = TypeVar("Values")
Results = Mapping[str, Array]


class Operand(NamedTuple, Generic[Values]):
    """An array whose `core` dimensions, last if unnamed, belong to one location. Others broadcast.

    A tile of it comes in C order, unless it may stay `as_stored`.
    """

    values: Values
    core: tuple[Hashable, ...] = ()
    as_stored: bool = False


class Output(NamedTuple):
    """The dtype of a result, and its dimensions at one location."""

    dtype: DTypeLike
    sizes: Sizes = {}  # noqa: RUF012

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())


@dataclass(frozen=True)
class Task:
    """Work on a tile, with working arrays `scratch` times the usual size, or on one group."""

    run: Callable[[Block], Results]
    scratch: float
    group: Group | None
    #: The kinds of warning that some chunk has already given.
    warned: set[str] = field(default_factory=set)


def bytes_each(outputs: Mapping[str, Output]) -> int:
    return sum(np.dtype(o.dtype).itemsize * math.prod(o.shape) for o in outputs.values())


def location_shape(operands: Operands[Operand[Array]]) -> tuple[int, ...]:
    return np.broadcast_shapes(*(a.shape[: a.ndim - len(c)] for _, (a, c, _) in operands.items()))


def in_threads(work: Callable[[Item], Found], items: list[Item], threads: int) -> list[Found]:
    """The work's result for every item. Each thread takes a run of neighbours, to share no pages.

    After an error or Ctrl-C, no further item is begun, and none is waited for.
    """
    stopped = Event()

    def run(part: list[Item]) -> list[Found]:
        # NaN and infinity stand for what is missing or unknown, so they are no cause to warn.
        with np.errstate(invalid="ignore", divide="ignore"):
            return [work(item) for item in takewhile(lambda _: not stopped.is_set(), part)]

    if threads < 2 or len(items) < 2:
        return run(items)
    size, pool = math.ceil(len(items) / (8 * threads)), ThreadPoolExecutor(threads, "xlipfit")
    try:
        futures = [pool.submit(run, items[i : i + size]) for i in range(0, len(items), size)]
        waiting = set(futures)
        while waiting:  # In short waits, since Ctrl-C cannot break one on every system.
            done, waiting = wait(waiting, 0.1, FIRST_EXCEPTION)
            for future in done:
                future.result()
        return [found for future in futures for found in future.result()]
    finally:
        stopped.set()
        pool.shutdown(wait=False, cancel_futures=True)


def run_tiles(
    task: Task, operands: Operands[Operand[Array]], outputs: Mapping[str, Output], threads: int
) -> dict[str, Array]:
    """The task's results, each with the locations' shape and then its own."""
    shape = location_shape(operands)
    whole = operands.map(lambda operand: _broadcast(operand, shape))
    arrays = [operand.values for _, operand in whole.items()]
    results = {name: _allocate(arrays[0], shape, output) for name, output in outputs.items()}
    notices: dict[str, str] = {}
    if task.group is None:
        width = sum(math.prod(a.shape[len(shape) :]) for a in [*arrays, *results.values()])
        tiles = list(_tiles(shape, max(_TILE_VALUES // max(int(task.scratch * width), 8), 1)))
    else:
        tiles = list(np.ndindex(*shape[: len(shape) - task.group.axes]))

    def work(index: tuple[int | slice, ...]) -> None:
        tile: Attrs = {name: _rows(each, index) for name, each in whole.items()}
        targets = {name: result[*index, ...] for name, result in results.items()}
        views = {name: _as_rows(targets[name], len(outputs[name].shape)) for name in outputs}
        into = {name: view for name, view in views.items() if view is not None}
        tile |= {"notices": notices, "group": task.group, "into": into}
        found = task.run(Block(**tile, threads=threads if len(tiles) == 1 else 1))
        for name, target in targets.items():
            if found[name] is not into.get(name):
                target[...] = found[name].reshape(target.shape)
        watch.done.append(1)

    with watched() as watch, one_blas_thread():
        if any(result.size for result in results.values()):
            watch.parts.append(len(tiles))
            in_threads(work, tiles, threads)
    warn_once(notices, task.warned)
    return results


def _broadcast(operand: Operand[Array], locations: tuple[int, ...]) -> Operand[Array]:
    values, core, _ = operand
    shape = locations + values.shape[values.ndim - len(core) :]
    if values.shape == shape:
        return operand
    return operand._replace(values=np.broadcast_to(values, shape))


def _allocate(like: Array, shape: tuple[int, ...], output: Output) -> Array:
    """A result laid out as the data are, so that it is contiguous in the caller's own order."""
    full = shape + output.shape
    if full == like.shape and 0 not in like.strides:
        return np.empty_like(like, output.dtype)
    return np.empty(full, output.dtype)


def _as_rows(tile: Array, core: int) -> Array | None:
    """A view of it as ``[location, value]``, if one dimension of locations serves for that."""
    if core != 1 or not (tile.size and tile.flags.aligned):
        return None
    steps = [(n, step) for n, step in zip(tile.shape[:-1], tile.strides, strict=False) if n > 1]
    even = all(step == n * finer for (_, step), (n, finer) in pairwise(steps))
    return tile.reshape(-1, tile.shape[-1]) if even else None


def _rows(operand: Operand[Array], index: tuple[int | slice, ...]) -> Floats:
    """A tile as ``[location, value]``."""
    tile, core = operand.values[*index, ...], len(operand.core)
    split = tile.ndim - core
    shape = math.prod(tile.shape[:split]), math.prod(tile.shape[split:])
    if operand.as_stored and tile.dtype == float and (view := _as_rows(tile, core)) is not None:
        return view
    series = operand.as_stored and core == 1 and shape[0] > 1
    if series and tile.strides[-1] > max(tile.strides[:-1]):
        return np.require(np.moveaxis(tile, -1, 0), np.float64, ("C", "W")).reshape(shape[::-1]).T
    return np.require(tile, np.float64, ("C", "W")).reshape(shape)


def _tiles(shape: tuple[int, ...], size: int) -> Iterator[tuple[int | slice, ...]]:
    """Indices that cut the locations into boxes of at most `size`."""
    if math.prod(shape) <= size:
        yield ()
        return
    axis = next(i for i in range(len(shape)) if math.prod(shape[i + 1 :]) <= size)
    step = size // math.prod(shape[axis + 1 :])
    for outer in np.ndindex(*shape[:axis]):
        for start in range(0, shape[axis], step):
            yield (*outer, slice(start, start + step))
