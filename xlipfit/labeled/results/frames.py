"""Puts the variables of a result on their coordinates."""

from collections.abc import Mapping

import xarray as xr

from xlipfit.labeled.inputs.arrays import is_lazy


def assemble(frame: xr.Dataset, variables: Mapping[str, xr.Variable]) -> xr.Dataset:
    """Return the variables with the frame's coordinates, whose lazy ones take their chunks.

    A coordinate gives way to a result, or to a new dimension, that has its name.
    """
    new = {dim for variable in variables.values() for dim in variable.dims} - set(frame.dims)
    clashes = [name for name in frame.coords if name in variables or name in new]
    result = (frame.drop_vars(clashes) if clashes else frame).assign(variables)
    chunks = {d: c for v in variables.values() if is_lazy(v) for d, c in v.chunksizes.items()}
    lazy = {k: v for k, v in result.coords.variables.items() if chunks and is_lazy(v)}
    if not lazy:
        return result
    return result.assign_coords(
        {k: v.chunk({d: chunks[d] for d in v.dims if d in chunks}) for k, v in lazy.items()}
    )
