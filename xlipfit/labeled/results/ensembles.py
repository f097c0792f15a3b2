"""Members along CF's ``realization``."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import xarray as xr

from xlipfit.core._tiles import bytes_each
from xlipfit.core.operations.sample import REALIZATION, Drawing
from xlipfit.core.statistics.noise import SET
from xlipfit.labeled.execution.apply import LabeledOperands
from xlipfit.labeled.inputs.arrays import is_lazy
from xlipfit.labeled.results.attributes import like_data

Drawn = TypeVar("Drawn", bound=Drawing)
#: The most chunks along the members, each of which takes some milliseconds to plan; and the most
#: members, whose labels are held in memory.
_MOST_SETS, _MOST_MEMBERS = 2000, 10**7


def check_no_members(data: xr.DataArray) -> None:
    if REALIZATION in {*data.dims, *data.coords}:
        raise ValueError(
            f"the members need the name {REALIZATION!r}, which the data already have; rename it "
            f"with `data.rename({REALIZATION}='source_{REALIZATION}')`"
        )


def in_sets(operation: Drawn, operands: LabeledOperands, together: int) -> list[Drawn]:
    """The operation for each chunk of members. Each learns again, so members are split only if
    those of the locations that must stay `together` are too large for one chunk."""
    if not any(is_lazy(operand.values) for _, operand in operands.items()):
        return [operation]
    import dask

    room = dask.utils.parse_bytes(dask.config.get("array.chunk-size"))
    each = together * bytes_each(operation.outputs) / len(members := operation.members)
    step = SET * max(math.floor(room / max(SET * each, 1)), 1)
    if len(members) > min(_MOST_SETS * step, _MOST_MEMBERS):
        raise ValueError(
            f"n={len(members):,} is too many members for one dask graph; draw at most "
            f"{min(_MOST_SETS * step, _MOST_MEMBERS):,} at a time, each time with another seed"
        )
    return [operation.of_members(members[k : k + step]) for k in members[::step]]


def label_members(
    parts: Sequence[xr.DataArray], data: xr.DataArray, in_range: bool
) -> xr.DataArray:
    whole = parts[0].variable
    if len(parts) > 1:
        whole = xr.Variable.concat([part.variable for part in parts], REALIZATION)
    attrs = {"standard_name": REALIZATION, "long_name": "number of the member", "units": "1"}
    numbers = REALIZATION, np.arange(whole.sizes[REALIZATION], dtype=np.int32), attrs
    members = xr.DataArray(whole.transpose(REALIZATION, ...), parts[0].coords)
    return like_data(members.assign_coords({REALIZATION: numbers}), data, in_range)
