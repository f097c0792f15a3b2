"""Matches the data's locations with a model's, by label."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xlipfit._types import Ints
from xlipfit.core._tiles import Operand
from xlipfit.labeled.execution.apply import LabeledOperands

#: An error lists at most this many labels.
_LISTED = 5


def matched(model: xr.Dataset, frame: xr.Dataset, dim: Hashable, size: int) -> Ints:
    """Return the model's entry for each of the `size` that the data have along a dimension.

    Either may have selected a single entry, and so lack the dimension. Without labels in common,
    entries are matched by their order.
    """
    name = naming(model, frame, dim)
    if name is None:
        if model.sizes.get(dim, 1) != size:
            raise ValueError(
                f"the model has {model.sizes.get(dim, 1)} entries along {dim!r} where the data "
                f"have {size}; give both labels there, so that they can be aligned"
            )
        return np.arange(size)
    theirs, ours = _labels(model, name), _labels(frame, name)
    if {theirs.dtype, ours.dtype} == {np.dtype("f4"), np.dtype("f8")}:
        theirs, ours = theirs.astype("f4"), ours.astype("f4")  # 0.1 is 0.1 in both.
    if theirs.equals(ours):
        return np.arange(size)
    if not theirs.is_unique:
        raise ValueError(f"the model repeats labels along {dim!r}; use drop_duplicates()")
    found = theirs.get_indexer(ours)
    if (found < 0).any():
        unknown = ours[found < 0]
        listed = ", ".join(map(str, unknown[:_LISTED])) + ", ..." * (unknown.size > _LISTED)
        hint = f". To serve any times, learn with across={dim!r}" * (theirs.dtype.kind == "M")
        raise ValueError(
            f"the model knows no {name} {listed}; select those that it was learned from, or learn "
            f"it again with them{hint}"
        )
    return np.asarray(found)


def naming(model: xr.Dataset, frame: xr.Dataset, dim: Hashable) -> Hashable | None:
    """Return the coordinate of both that names the entries along a dimension, if there is one.

    That is the dimension's own, or else another that tells them all apart. Text comes first.
    """
    if dim in model.coords and dim in frame.coords:
        return dim
    names = [
        name
        for name, labels in model.coords.variables.items()
        if labels.dims == (dim,) and name in frame.coords and frame[name].dims in ((), (dim,))
        if labels.chunks is None and _labels(model, name).is_unique
    ]
    return min(names, key=lambda name: model[name].dtype.kind == "f", default=None)


def _labels(holder: xr.Dataset, name: Hashable) -> pd.Index:
    """Return the values of a coordinate that has one dimension, or none."""
    values = np.atleast_1d(holder.variables[name].values)
    return pd.Index(values.astype(str) if values.dtype.kind == "S" else values)


@dataclass(frozen=True)
class Names:
    """Names a location by its flat number. `labels` has each coordinate along each dimension."""

    labels: tuple[tuple[Hashable, pd.Index], ...]

    def __call__(self, number: int) -> str:
        """Return a phrase such as "station 'A'"."""
        places = np.unravel_index(number, [len(each) for _, each in self.labels])
        named = (f"{name} {each[k]}" for (name, each), k in zip(self.labels, places, strict=True))
        return " / ".join(named) or "this location"


class Members(NamedTuple):
    """The members of a network that the data have, as each one's number along each dimension."""

    numbers: Mapping[Hashable, Ints]
    sizes: Mapping[Hashable, int]
    #: The dimensions that the data lack, as they have only one member along each.
    selected: tuple[Hashable, ...]

    def whole(self, operands: LabeledOperands) -> LabeledOperands:
        """Return the operands of all the members in the model's order. Absent ones are masked."""
        taken, present = {}, xr.Variable((), True)
        for dim, numbers in self.numbers.items():
            if dim in self.selected or not np.array_equal(numbers, np.arange(self.sizes[dim])):
                taken[dim] = np.zeros(self.sizes[dim], int)
                taken[dim][numbers] = np.arange(numbers.size)
                present = present & xr.Variable(
                    (dim,), np.isin(np.arange(self.sizes[dim]), numbers)
                )

        def spread(operand: Operand[xr.Variable]) -> Operand[xr.Variable]:
            return operand._replace(values=operand.values.isel(taken, missing_dims="ignore"))

        operands = operands.map(spread)
        if present.all() and not self.selected:
            return operands
        masks = {
            "mask": operands.mask or Operand(xr.Variable((), 1.0)),
            "query_mask": operands.query_mask,
        }
        return replace(
            operands,
            **{k: v._replace(values=v.values * present) for k, v in masks.items() if v is not None},
        )

    def part(self, result: xr.Variable) -> xr.Variable:
        """Return a result of all the members, at only those that the data have."""
        own = {
            dim: numbers[0] if dim in self.selected else numbers
            for dim, numbers in self.numbers.items()
            if dim in self.selected or not np.array_equal(numbers, np.arange(self.sizes[dim]))
        }
        return result.isel(own)
