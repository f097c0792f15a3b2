"""Run a task over many locations, a cache-sized tile at a time.

Only a tile is ever transposed or converted to float64, so memory stays close to that of the
results whatever the layout of the input, and no kernel is compiled again for another dtype.
"""

import math
import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from xlipfit._types import Array, Floats

#: Values in one tile, over all operands and results.
_TILE_VALUES = 2**17


class Operand(NamedTuple):
    """An array whose last `core` axes belong to one location. The others broadcast."""

    values: Array
    core: int


class Output(NamedTuple):
    """The dtype of a result, and its shape at one location."""

    dtype: Any
    shape: tuple[int, ...] = ()


#: Takes each operand as a keyword, ``[location, value]``, and returns its results likewise.
Task = Callable[..., Mapping[str, Array]]


def available_threads() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(work: Callable[[Any], object], items: list[Any], threads: int) -> None:
    """Do the work on every item. Each thread takes a run of neighbours, to share no pages."""

    def run(part: list[Any]) -> None:
        # NaN and infinity stand for what is missing or unknown, so they are no cause to warn.
        with np.errstate(invalid="ignore", divide="ignore"):
            for item in part:
                work(item)

    if threads < 2 or len(items) < 2:
        run(items)
        return
    size = math.ceil(len(items) / (8 * threads))
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(run, [items[i : i + size] for i in range(0, len(items), size)]))


def run_tiles(
    task: Task, operands: Mapping[str, Operand], outputs: Mapping[str, Output], threads: int
) -> dict[str, Array]:
    """The task's results, each with the locations' shape and then its own."""
    cores = {name: a.shape[a.ndim - core :] for name, (a, core) in operands.items()}
    shape = np.broadcast_shapes(*(a.shape[: a.ndim - core] for a, core in operands.values()))
    views = {name: _broadcast(a, shape + cores[name]) for name, (a, _) in operands.items()}
    like = next(iter(views.values()))
    results = {name: _allocate(like, shape, output) for name, output in outputs.items()}

    def work(index: tuple[Any, ...]) -> None:
        tile = {
            name: _rows(view[index], len(cores[name]), name == "values")
            for name, view in views.items()
        }
        found = task(**tile)
        for name, result in results.items():
            target = result[index]
            target[...] = found[name].reshape(target.shape)

    width = sum(map(math.prod, [*cores.values(), *(o.shape for o in outputs.values())]))
    if "lb" not in operands:  # Finding LBs takes twice the working arrays.
        width *= 2
    if any(result.size for result in results.values()):
        in_threads(work, list(_tiles(shape, max(_TILE_VALUES // max(width, 32), 1))), threads)
    return results


def _broadcast(values: Array, shape: tuple[int, ...]) -> Array:
    return values if values.shape == shape else np.broadcast_to(values, shape)


def _allocate(like: Array, shape: tuple[int, ...], output: Output) -> Array:
    """A result laid out as the data are, so that it is contiguous in the caller's own order."""
    full = shape + output.shape
    if full == like.shape and 0 not in like.strides:
        return np.empty_like(like, output.dtype)
    return np.empty(full, output.dtype)


def _rows(tile: Array, core: int, as_stored: bool) -> Floats:
    """``[location, value]`` in C order or, if so stored and `as_stored`, in Fortran order."""
    split = tile.ndim - core
    shape = math.prod(tile.shape[:split]), math.prod(tile.shape[split:])
    if as_stored and core == 1 and shape[0] > 1 and tile.strides[-1] > max(tile.strides[:-1]):
        return np.require(np.moveaxis(tile, -1, 0), np.float64, ("C", "W")).reshape(shape[::-1]).T
    return np.require(tile, np.float64, ("C", "W")).reshape(shape)


def _tiles(shape: tuple[int, ...], size: int) -> Iterator[tuple[Any, ...]]:
    """Indices that cut the locations into boxes of at most `size`."""
    if math.prod(shape) <= size:
        yield (...,)
        return
    axis = next(i for i in range(len(shape)) if math.prod(shape[i + 1 :]) <= size)
    step = size // math.prod(shape[axis + 1 :])
    for outer in np.ndindex(*shape[:axis]):
        for start in range(0, shape[axis], step):
            yield (*outer, slice(start, start + step))
