"""Run a task over labelled operands: at once in memory, or lazily through dask."""

import math
from collections.abc import Hashable, Mapping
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
    each = sum(o.dtype.itemsize * math.prod(o.shape) for o in outputs.values())
    if hasattr(task, "dask") or any(is_lazy(variable) for variable, _ in inputs.values()):
        checks.fits_in_memory("the result for one location", each, "ask for it in parts")
        arrays = _lazily(task, inputs, outputs, sizes, each)
    else:
        checks.fits_in_memory("the result", each * math.prod(sizes.values()))
        operands = {name: _arrange(i.variable.values, i, sizes) for name, i in inputs.items()}
        arrays = run_tiles(task, operands, outputs, available_threads())
    return {name: xr.Variable((*sizes, *results[name].sizes), arrays[name]) for name in results}


def take_labels(labels: Array, picks: xr.Variable, title: str) -> xr.Variable:
    """The labels that a result's indices stand for."""
    if is_lazy(picks):
        from xlipfit.labeled._lazy import take

        return xr.Variable(picks.dims, take(labels, picks.data), {"long_name": title})
    return xr.Variable(picks.dims, np.asarray(labels)[picks.values], {"long_name": title})


def _arrange(data: Any, source: Input, locations: Sizes) -> Operand:
    """An input's array with an axis for each location dimension, and its core dimensions last."""
    variable, core = source
    own = [dim for dim in locations if dim in variable.dims and dim not in core]
    data = data.transpose(variable.get_axis_num([*own, *core]))
    return Operand(
        data[(*(slice(None) if dim in own else None for dim in locations), ...)], len(core)
    )


def _lazily(
    task: Task,
    inputs: Mapping[str, Input],
    outputs: Mapping[str, Output],
    sizes: Sizes,
    result_bytes: int,
) -> dict[str, Any]:
    from xlipfit.labeled._lazy import location_chunks, map_locations, rechunk

    own_bytes = [
        v.dtype.itemsize * math.prod(v.sizes[d] for d in core) for v, core in inputs.values()
    ]
    variables = [variable for variable, _ in inputs.values()]
    # While chunks are joined, their pieces and the whole are in memory together.
    joined = any(len(v.chunksizes.get(d, ())) > 1 for v, core in inputs.values() for d in core)
    chunks = location_chunks(variables, sizes, max(result_bytes, *own_bytes) * (1 + joined))
    operands = {}
    for name, (variable, core) in inputs.items():
        # Rechunked before it is transposed, the data moves and stays in the order of its file.
        wanted = tuple(-1 if dim in core else chunks[dim] for dim in variable.dims)
        data = rechunk(variable.data if is_lazy(variable) else variable.values, wanted)
        operands[name] = _arrange(data, inputs[name], sizes)
    return map_locations(task, operands, outputs)
