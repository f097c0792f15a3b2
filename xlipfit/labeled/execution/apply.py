"""Run a task over labelled operands: at once in memory, or lazily through dask."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xlipfit._options import available_threads
from xlipfit._types import Array, Sizes
from xlipfit.core import _checks as checks
from xlipfit.core._block import Operands
from xlipfit.core._tiles import Operand, Output, Task, bytes_each, run_tiles
from xlipfit.labeled.execution.overlap import Tiles
from xlipfit.labeled.inputs.arrays import is_lazy

if TYPE_CHECKING:
    from dask.delayed import Delayed

LabeledOperands = Operands[Operand[xr.Variable]]


def deferred(function: Callable[..., object], *arguments: object) -> "Delayed":
    """A call that is made once, inside the graph."""
    import dask

    return dask.delayed(function, pure=True)(*arguments)


def location_sizes(operands: LabeledOperands) -> dict[Hashable, int]:
    sizes: dict[Hashable, int] = {}
    for name, (variable, core, _) in operands.items():
        for dim, size in variable.sizes.items():
            if dim not in core and sizes.setdefault(dim, size) != size:
                raise ValueError(
                    f"{name} has {size} entries along {dim!r} where the data have {sizes[dim]}; "
                    "give both labels there, so that they can be aligned"
                )
    return sizes


def apply(
    task: "Task | Delayed",
    operands: LabeledOperands,
    outputs: Mapping[str, Output],
    together: Mapping[Hashable, tuple[int, ...]] | None = None,
) -> dict[str, xr.Variable]:
    """Each result over the locations of all the operands, and then its own dimensions.

    Groups of locations lie along the dimensions in `together`, in the chunks that it gives.
    """
    order, each, together = location_sizes(operands), bytes_each(outputs), together or {}
    sizes = {dim: order[dim] for dim in (*(d for d in order if d not in together), *together)}
    if isinstance(task, Task) and not any(is_lazy(o.values) for _, o in operands.items()):
        checks.fits_in_memory("the result", each * math.prod(sizes.values()))
        plain = operands.map(lambda operand: _arrange(operand.values.values, operand, sizes))
        arrays = run_tiles(task, plain, outputs, available_threads())
    else:
        from xlipfit.labeled.execution.lazy import chunker, map_locations

        checks.fits_in_memory("the result for one location", each, "ask for it in parts")
        # Rechunked before it is transposed, the data moves and stays in the order of its file.
        chunked = chunker([operand for _, operand in operands.items()], sizes, each, together)
        plain = operands.map(lambda operand: _arrange(chunked(operand), operand, sizes))
        arrays = map_locations(task, plain, outputs)
    found = {k: xr.Variable((*sizes, *output.sizes), arrays[k]) for k, output in outputs.items()}
    return {k: v.transpose(*order, ...) for k, v in found.items()} if together else found


def apply_in_tiles(
    task: "Task | Delayed",
    operands: LabeledOperands,
    outputs: Mapping[str, Output],
    dims: Sequence[Hashable],
    tiles: Mapping[Hashable, Tiles],
    fade: bool,
) -> dict[str, xr.Variable]:
    """As `apply` for groups along `dims`, some of which are cut into overlapping tiles.

    Values that cannot be averaged do not `fade` from one tile into the next.
    """
    sizes = location_sizes(operands)
    together = {dim: tiles[dim].chunks if dim in tiles else (sizes[dim],) for dim in dims}
    if not tiles:
        return apply(task, operands, outputs, together)
    eager = isinstance(task, Task) and not any(is_lazy(o.values) for _, o in operands.items())
    if eager:
        checks.fits_in_memory("the result", bytes_each(outputs) * math.prod(sizes.values()))

    def spread_out(operand: Operand[xr.Variable]) -> Operand[xr.Variable]:
        variable = operand.values if is_lazy(operand.values) else operand.values.chunk()
        for dim in (dim for dim in tiles if dim in variable.dims):
            variable = variable.isel({dim: tiles[dim].entries})
        return operand._replace(values=variable)

    found = apply(task, operands.map(spread_out), outputs, together)
    for dim, its_tiles in tiles.items():
        found = {name: its_tiles.joined(result, dim, fade) for name, result in found.items()}
    if not eager:
        return found
    from xlipfit.labeled.execution.lazy import computed

    return computed(found)


def take_labels(labels: Array, picks: xr.Variable, title: str) -> xr.Variable:
    """The labels that a result's indices stand for."""
    if is_lazy(picks):
        from xlipfit.labeled.execution.lazy import take

        return xr.Variable(picks.dims, take(labels, picks.data), {"long_name": title})
    return xr.Variable(picks.dims, np.asarray(labels)[picks.values], {"long_name": title})


def take_own(
    labels: xr.Variable, dims: Sequence[Hashable], picks: xr.Variable, title: str
) -> xr.Variable:
    """As `take_labels`, where each location has its own along `dims`."""
    found = xr.apply_ufunc(
        _take_last, labels, picks, input_core_dims=[dims, picks.dims[-1:]],
        output_core_dims=[picks.dims[-1:]], dask="parallelized", output_dtypes=[labels.dtype],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )  # fmt: skip
    return xr.Variable(picks.dims, found.transpose(*picks.dims).data, {"long_name": title})


def _take_last(labels: Array, picks: Array) -> Array:
    return np.take_along_axis(np.array(labels, ndmin=picks.ndim, copy=None), picks, -1)


def _arrange(data: Array, source: Operand[xr.Variable], locations: Sizes) -> Operand[Array]:
    """An operand's array with an axis for each location dimension, and its core dimensions last."""
    variable, core, as_stored = source
    own = [dim for dim in locations if dim in variable.dims and dim not in core]
    data = data.transpose(variable.get_axis_num([*own, *core]))
    index = (slice(None) if dim in own else None for dim in locations)
    return Operand(data[*index, ...], core, as_stored)
