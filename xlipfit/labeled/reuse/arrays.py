"""A model's Dataset, from the flat rows that learning gives, and back to them."""

import math
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import xarray as xr

from xlipfit._types import Attrs
from xlipfit.core.operations.learn import ENTRY, Learn
from xlipfit.core.storage.schema import KINDS, Column, arrays_of
from xlipfit.core.storage.sheet import DAMAGED, Layout, check_rows
from xlipfit.core.storage.stored import Layouts
from xlipfit.labeled.inputs.arrays import is_lazy
from xlipfit.labeled.reuse.record import Call

#: Most entries are padding, which compression takes away.
_ENCODING = {"zlib": True, "complevel": 1}


def neighbour_dims(network: Mapping[str, int]) -> dict[Hashable, str]:
    """Return the name that each of a network's dimensions has where it lists all the members."""
    return {dim: "neighbour" if len(network) == 1 else f"neighbour_{dim}" for dim in network}


def number_of(dim: Hashable) -> str:
    """Return the name of the coordinate that numbers a network's members along a dimension."""
    return f"{dim}_number"


def _columns(call: Call) -> dict[str, Column]:
    """Return all the arrays of a model's tables, by name."""
    return {name: column for table in call.tables for name, column in arrays_of(table).items()}


def as_variables(
    rows: Mapping[str, xr.Variable], operation: Learn, call: Call, titles: Mapping[str, Attrs]
) -> dict[str, xr.Variable]:
    """Return the named arrays in the `rows` of each output. `titles` describe the summary.

    The summary lies on the data's own dimensions. The rest of a network's model lies on dimensions
    of its own, so that selecting some stations keeps what they need of all the others.
    """
    renamed, columns, found = neighbour_dims(call.network), _columns(call), {}
    for output, flat in rows.items():
        layout = operation.layouts[output]
        if output in operation.shared:
            flat = flat.transpose(..., *call.across, ENTRY)
            outer = flat.dims[: -1 - len(call.across)]
            data = flat.data.reshape(*flat.shape[: len(outer)], -1)[..., : layout.width]
            flat = xr.Variable((*outer, ENTRY), data)
        outer = tuple(
            dim if output == "summary" else renamed.get(dim, dim) for dim in flat.dims[:-1]
        )
        for name, data in layout.split(flat.data).items():
            column = columns.get(name, Column((), "checksum of the values; see docs/formats.md"))
            dims: Sequence[Hashable] = operation.summary.get(name, column.dims)
            if name == "neighbour_weight":
                data, dims = (
                    data.reshape(*data.shape[:-1], *call.network.values()),
                    [*renamed.values()],
                )
            attrs = titles.get(name, {"long_name": column.meaning})
            found[name] = xr.Variable((*outer, *dims), data, attrs, _ENCODING if dims else {})
    found["part_kind"].attrs |= {
        "flag_values": np.arange(float(len(KINDS))),
        "flag_meanings": " ".join(KINDS),
    }
    first = [*call.summary, *columns]
    return {name: found[name] for name in (*first, *sorted(found.keys() - set(first)))}


def checked_layouts(model: xr.Dataset, call: Call) -> Layouts:
    """Return the layouts of a model's rows, or raise if it lacks any part or has been altered."""
    columns = _columns(call)
    checksums = ["checksum"] * (call.on_axis or not call.grouped) + [
        "shared_checksum"
    ] * call.grouped
    for name in (*call.summary, *columns, "summary_checksum", *checksums):
        dims = columns[name].dims if name in columns else ()
        if name not in model.variables or not set(dims) <= set(model.variables[name].dims):
            raise ValueError(DAMAGED.format(f"it lacks all or part of {name!r}"))
    for dim, members in neighbour_dims(call.network).items():
        numbers = model.variables.get(number_of(members), xr.Variable((), -1)).values
        whole = np.array_equal(numbers, np.arange(call.network[str(dim)]))
        if not whole or number_of(dim) not in model.variables:
            raise ValueError(
                f"the model needs all of {members!r} in its own order, with its coordinates; to "
                f"keep only some locations, select along {dim!r} alone"
            )
    _check_summary(model, call)
    sizes = {str(dim): size for dim, size in model.sizes.items()}
    return Layouts.of(call.tables, sizes, call.grouped, call.on_axis)


def _check_summary(model: xr.Dataset, call: Call) -> None:
    """Raise if the summary has been altered. No fill needs it, so a lazy one is left unread."""
    outer = model.variables["summary_checksum"].dims
    inner = {k: [d for d in model.variables[k].dims if d not in outer] for k in call.summary}
    if "neighbour_weight" in inner:
        inner["neighbour_weight"] = [*neighbour_dims(call.network).values()]
    if not any(is_lazy(model.variables[name]) for name in call.summary):
        flat = _joined(model, [*sorted(inner), "summary_checksum"], inner)
        check_rows(flat.values.reshape(-1, flat.shape[-1]))


def as_rows(model: xr.Dataset, call: Call, layout: Layout) -> xr.Variable:
    """Return the arrays of one layout side by side, over the locations and then `ENTRY`."""
    return _joined(model, layout.names, {k: v.dims for k, v in _columns(call).items()})


def _joined(
    model: xr.Dataset, names: Sequence[str], inner: Mapping[str, Sequence[Hashable]]
) -> xr.Variable:
    """Return the arrays with these `names`, with their `inner` dimensions flattened and joined.

    The last one is a checksum, and so has only the dimensions of the locations.
    """
    outer, parts = model.variables[names[-1]].sizes, []
    for name in names:
        variable, dims = model.variables[name], inner.get(name, ())
        if set(variable.dims) != {*outer, *dims} or variable.dtype.kind not in "fiu":
            raise ValueError(DAMAGED.format(f"{name!r} has other dimensions or another type"))
        width = math.prod(variable.sizes[dim] for dim in dims)
        parts.append(variable.transpose(*outer, *dims).data.reshape(*outer.values(), width))
    return xr.Variable((*outer, ENTRY), np.concatenate(parts, axis=-1).astype(float, copy=False))
