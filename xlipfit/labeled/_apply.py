"""Run a task over labelled operands: at once in memory, or lazily through dask."""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xlipfit._types import Array
from xlipfit.core import _checks as checks
from xlipfit.core._tiles import Operand, Output, Task, available_threads, run_tiles
from xlipfit.labeled._inputs import is_lazy

Sizes = Mapping[Hashable, int]


class Input(NamedTuple):
    """A variable, and those of its dimensions that belong to one location."""

    variable: xr.Variable
    core: tuple[Hashable, ...] = ()


class Result(NamedTuple):
    """The dtype of a result, and its dimensions at one location."""

    dtype: Any
    sizes: Sizes


def location_sizes(inputs: Mapping[str, Input]) -> dict[Hashable, int]:
    sizes: dict[Hashable, int] = {}
    for name, (variable, core) in inputs.items():
        for dim, size in variable.sizes.items():
            if dim not in core and sizes.setdefault(dim, size) != size:
                raise ValueError(
                    f"{name} has {size} entries along {dim!r} where the data have {sizes[dim]}; "
                    "give both labels there, so that they can be aligned"
                )
    return sizes


def apply(
    task: Task, inputs: Mapping[str, Input], results: Mapping[str, Result]
) -> dict[str, xr.Variable]:
    """Each result over the locations of all the inputs, and then its own dimensions.

    The task may itself be a dask Delayed.
    """
    sizes = location_sizes(inputs)
    outputs = {
        name: Output(np.dtype(r.dtype), tuple(r.sizes.values())) for name, r in results.items()
    }
    operands = {
        name: Operand(_arrange(variable, tuple(sizes), core), len(core))
        for name, (variable, core) in inputs.items()
    }
    each = sum(o.dtype.itemsize * math.prod(o.shape) for o in outputs.values())
    if hasattr(task, "dask") or any(is_lazy(variable) for variable, _ in inputs.values()):
        checks.fits_in_memory("the result for one location", each, "ask for it in parts")
        arrays = _lazily(task, operands, outputs, tuple(sizes.values()), each)
    else:
        remedy = "chunk the input, e.g. with .chunk('auto'), to get a lazy result, or ask for less"
        checks.fits_in_memory("the result", each * math.prod(sizes.values()), remedy)
        arrays = run_tiles(task, operands, outputs, available_threads())
    return {name: xr.Variable((*sizes, *results[name].sizes), arrays[name]) for name in results}


def take_labels(labels: Array, picks: xr.Variable, title: str) -> xr.Variable:
    """The labels that a result's indices stand for."""
    if is_lazy(picks):
        import dask.array

        axes, meta = tuple(range(picks.ndim)), np.empty((0,) * picks.ndim, labels.dtype)
        operands = _rechunk(labels, (-1,)), (-1,), picks.data, axes
        taken = dask.array.blockwise(np.take, axes, *operands, concatenate=True, meta=meta)
    else:
        taken = np.asarray(labels)[picks.values]
    return xr.Variable(picks.dims, taken, {"long_name": title})


def _arrange(
    variable: xr.Variable, locations: tuple[Hashable, ...], core: Sequence[Hashable]
) -> Any:
    """The array with an axis for each location dimension, and its core dimensions last."""
    data = variable.data if is_lazy(variable) else variable.values
    own = [dim for dim in locations if dim in variable.dims and dim not in core]
    data = data.transpose(variable.get_axis_num([*own, *core]))
    return data[(*(slice(None) if dim in own else None for dim in locations), ...)]


def _lazily(
    task: Task,
    operands: Mapping[str, Operand],
    outputs: Mapping[str, Output],
    shape: tuple[int, ...],
    result_bytes: int,
) -> dict[str, Any]:
    import dask.array

    cores = {name: core for name, (_, core) in operands.items()}
    own_bytes = [a.dtype.itemsize * math.prod(a.shape[len(shape) :]) for a, _ in operands.values()]
    chunks = _location_chunks(
        [a for a, _ in operands.values()], shape, max(result_bytes, *own_bytes)
    )
    arrays = []
    for values, core in operands.values():
        wanted = [
            c if n == full else -1 for c, n, full in zip(chunks, values.shape, shape, strict=False)
        ]
        arrays.append(_rechunk(values, (*wanted, *(-1,) * core)))
    takes = [[f"i{k}x{axis}" for axis in range(core)] for k, core in enumerate(cores.values())]
    gives = [
        [f"o{k}x{axis}" for axis in range(len(o.shape))] for k, o in enumerate(outputs.values())
    ]
    metas = tuple(np.empty((0,) * (len(shape) + len(o.shape)), o.dtype) for o in outputs.values())
    found = dask.array.apply_gufunc(
        partial(lipfit, cores, outputs),
        "->".join(
            ",".join(f"({','.join(axes)})" for axes in side) for side in ([[], *takes], gives)
        ),
        _as_node(task),
        *arrays,
        meta=metas if len(metas) > 1 else metas[0],
        output_sizes={
            axis: size
            for axes, output in zip(gives, outputs.values(), strict=True)
            for axis, size in zip(axes, output.shape, strict=True)
        },
    )
    return dict(zip(outputs, found if len(metas) > 1 else [found], strict=True))


def lipfit(
    cores: Mapping[str, int], outputs: Mapping[str, Output], task: Array, *blocks: Array
) -> Any:
    """One chunk's work, on one thread. dask names its tasks after this function."""
    operands = {
        name: Operand(np.asarray(block), core)
        for (name, core), block in zip(cores.items(), blocks, strict=True)
    }
    found = tuple(run_tiles(task.item(), operands, outputs, threads=1).values())
    return found if len(found) > 1 else found[0]


def _as_node(task: Any) -> Any:
    """The task as one entry in the graph, so that its positions and trees are held only once."""
    import dask.array

    boxed = dask.delayed(np.array, pure=True)(task, dtype=object)
    return dask.array.from_delayed(boxed, (), meta=np.empty((), object))


def _rechunk(values: Any, chunks: tuple[Any, ...]) -> Any:
    import dask.array

    if not isinstance(values, dask.array.Array):
        return dask.array.from_array(values, chunks)
    if values.size == 0:  # dask leaves the chunks of an empty array as they are.
        return dask.array.empty(values.shape, dtype=values.dtype, chunks=chunks)
    return values.rechunk(chunks)


def _location_chunks(arrays: list[Any], shape: tuple[int, ...], each: int) -> list[tuple[int, ...]]:
    """The inputs' own chunks, split until whole locations fit dask's chunk size."""
    import dask

    lazy = [array for array in arrays if dask.is_dask_collection(array)]
    chunks = [
        next((array.chunks[axis] for array in lazy if array.shape[axis] == size), (size,))
        for axis, size in enumerate(shape)
    ]
    room = dask.utils.parse_bytes(dask.config.get("array.chunk-size")) // max(each, 1)
    for axis in range(len(shape)):
        rest = math.prod(max(sizes) for sizes in chunks[axis + 1 :])
        longest = max(room // max(rest, 1), 1)
        chunks[axis] = tuple(part for size in chunks[axis] for part in _split(size, longest)) or (
            0,
        )
    return chunks


def _split(size: int, longest: int) -> list[int]:
    parts = math.ceil(size / longest)
    return [size // parts + (part < size % parts) for part in range(parts)]
