"""Tasks as dask graphs: whole locations in each chunk, and no chunk past dask's chunk size."""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import dask
import dask.array
import numpy as np
import xarray as xr

from xlipfit._types import Array
from xlipfit.core._tiles import Operand, Output, run_tiles

Chunks = dict[Hashable, tuple[int, ...]]


def location_chunks(
    variables: Sequence[xr.Variable], sizes: Mapping[Hashable, int], each: int
) -> Chunks:
    """The first chunks that any variable has, split until locations of `each` bytes fit."""
    chunks: Chunks = {
        dim: next((v.chunksizes[dim] for v in variables if dim in v.chunksizes), (size,))
        for dim, size in sizes.items()
    }
    room = dask.utils.parse_bytes(dask.config.get("array.chunk-size")) // max(each, 1)
    dims = list(chunks)
    for axis, dim in enumerate(dims):
        rest = math.prod(max(chunks[later]) for later in dims[axis + 1 :])
        longest = max(room // max(rest, 1), 1)
        chunks[dim] = _split(chunks[dim], longest)
    return chunks


def _split(sizes: tuple[int, ...], longest: int) -> tuple[int, ...]:
    """Chunks that have to shrink come out equal but for the last, as Zarr needs."""
    if max(sizes) <= longest:
        return tuple(size for size in sizes if size) or (0,)
    length = math.ceil(max(sizes) / math.ceil(max(sizes) / longest))
    whole, rest = divmod(sum(sizes), length)
    return (length,) * whole + (rest,) * (rest > 0)


def rechunk(values: Any, chunks: tuple[Any, ...]) -> Any:
    if not isinstance(values, dask.array.Array):
        return dask.array.from_array(values, chunks)
    if values.size == 0:  # dask leaves the chunks of an empty array as they are.
        return dask.array.empty(values.shape, dtype=values.dtype, chunks=chunks)
    return values.rechunk(chunks)


def map_locations(
    task: Any, operands: Mapping[str, Operand], outputs: Mapping[str, Output]
) -> dict[str, Any]:
    """`run_tiles` on each chunk of dask operands whose chunks already agree."""
    cores = {name: core for name, (_, core) in operands.items()}
    shape = np.broadcast_shapes(*(a.shape[: a.ndim - core] for a, core in operands.values()))
    if 0 in shape:  # dask cannot broadcast against no locations.
        return {k: dask.array.empty(shape + o.shape, dtype=o.dtype) for k, o in outputs.items()}
    takes = [[f"i{k}x{axis}" for axis in range(core)] for k, core in enumerate(cores.values())]
    gives = [
        {f"o{k}x{axis}": size for axis, size in enumerate(output.shape)}
        for k, output in enumerate(outputs.values())
    ]
    metas = tuple(np.empty((0,) * len(shape + o.shape), o.dtype) for o in outputs.values())
    found = dask.array.apply_gufunc(
        partial(lipfit, cores, outputs),
        "->".join(
            ",".join(f"({','.join(axes)})" for axes in side) for side in ([[], *takes], gives)
        ),
        _as_node(task),
        *(values for values, _ in operands.values()),
        meta=metas if len(metas) > 1 else metas[0],
        output_sizes={axis: size for axes in gives for axis, size in axes.items()},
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
    boxed = dask.delayed(np.array, pure=True)(task, dtype=object)
    return dask.array.from_delayed(boxed, (), meta=np.empty((), object))


def take(labels: Any, picks: Any) -> Any:
    """``labels[picks]``, with the chunks of `picks`."""
    axes, meta = tuple(range(picks.ndim)), np.empty((0,) * picks.ndim, labels.dtype)
    operands = rechunk(labels, (-1,)), (-1,), picks, axes
    return dask.array.blockwise(np.take, axes, *operands, concatenate=True, meta=meta)
