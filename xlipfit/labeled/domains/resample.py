"""A dense series at other labels, and its mean. Lazy data stay lazy, and NaN spreads."""

import itertools
from collections.abc import Hashable, Mapping
from typing import NamedTuple, cast

import numpy as np
import xarray as xr

from xlipfit._types import Floats
from xlipfit.core.geometry.folding import distinct_positions, neighbours
from xlipfit.kernels.basics import TOLERANCE

#: A step in longitude of more than this many usual ones is not part of the grid.
_HOLE = 2.5


def check_overlap(x: Floats, wanted: Floats, what: str, name: Hashable) -> None:
    covered = (wanted >= x.min(initial=np.inf)) & (wanted <= x.max(initial=-np.inf))
    if wanted.size and not covered.any():
        raise ValueError(
            f"{what} do not overlap along {name!r}: no label of the one lies within the other's "
            "range; select a stretch that both cover"
        )


def interpolate(variable: xr.Variable, dim: Hashable, x: Floats, at: Floats) -> xr.Variable:
    """Linearly between neighbouring values."""
    if np.array_equal(x, at):
        return variable
    if not x.size:
        return cast(xr.Variable, _unknown(variable, dim).set_dims({**variable.sizes, dim: at.size}))
    before, after, weight = neighbours(x, at)
    base = variable.to_base_variable()
    if not weight.any():
        return base.isel({dim: before})
    first, second = (_finite(base.isel({dim: side})) for side in (before, after))
    return first + (second - first) * xr.Variable((dim,), weight)


class GridAxis(NamedTuple):
    """A grid's own positions along one axis, those wanted, and 360 if it is longitude."""

    x: Floats
    wanted: xr.Variable
    period: float | None


def on_grid(variable: xr.Variable, axes: Mapping[Hashable, GridAxis], check: str) -> xr.Variable:
    """Multilinear interpolation. Unlike in `interp`, NaN does not spread to exact labels.

    If `check` names the variable, it must cover some of what is wanted.
    """
    base, sides = variable.to_base_variable(), {}
    for name, axis in axes.items():
        if axis.wanted.dims != (name,) or not np.array_equal(axis.x, axis.wanted.values):
            sides[name] = _sides(name, axis, check)
    total = base if not sides else xr.Variable((), 0.0)
    for corner in itertools.product(*sides.values()) if sides else ():
        term = _finite(
            base.isel({name: index for name, (index, _) in zip(sides, corner, strict=True)})
        )
        for _, weight in corner:
            term = term * weight
        total = total + term
    return total


def _sides(name: Hashable, axis: GridAxis, check: str) -> list[tuple[xr.Variable, xr.Variable]]:
    """The index and weight of the neighbour on each side."""
    x, at, index = axis.x, axis.wanted.values.ravel(), np.arange(axis.x.size)
    if axis.period is not None:
        x, index = np.unique(x % axis.period, return_index=True)
        x, index = np.append(x, x[0] + axis.period), np.append(index, index[0])
        at = np.where(at % axis.period < x[0], axis.period, 0) + at % axis.period
    before, after, weight = neighbours(x, at)
    if axis.period is not None:  # A regional grid says nothing of the far side.
        weight[x[after] - x[before] > _HOLE * np.sort(np.diff(x))[(x.size - 2) // 2]] = np.nan
    if check:
        covered = np.where(np.isnan(weight), np.nan, x[0])
        check_overlap(x, covered, f"{check} and the data", name)
    dims, shape = axis.wanted.dims, axis.wanted.shape
    return [
        (xr.Variable(dims, index[side].reshape(shape)), xr.Variable(dims, share.reshape(shape)))
        for side, share in ((before, 1 - weight), (after, weight))
    ]


def _finite(variable: xr.Variable) -> xr.Variable:
    values = variable.astype(float)
    return cast(xr.Variable, values.where(abs(values) < np.inf))


def _unknown(variable: xr.Variable, dim: Hashable) -> xr.Variable:
    """NaN at each location of a series that has no labels."""
    return variable.to_base_variable().sum([dim]) * np.nan


def covered_period(x: Floats, start: float, period: float) -> float:
    """The start, nearest to this one, of a period that a series covers but for its last step."""
    x = np.sort(x) if x.size else np.array([start])
    step = x[-1] - x[-2] if x.size > 1 else 0.0
    return float(max(min(start, x[-1] + step - period), x[0]))


def average(
    variable: xr.Variable, dim: Hashable, x: Floats, span: tuple[float, float], period: float | None
) -> xr.Variable:
    """The mean of the linear interpolation over a span.

    A series that stops a step short of a whole period is closed with its own first value.
    """
    if not x.size:
        return _unknown(variable, dim)
    x, order = distinct_positions(x)
    start, stop = span
    if period is not None and x.size > 1 and 0 < x[0] + period - x[-1] <= 1.5 * np.diff(x).max():
        x, order = np.append(x, x[0] + period), np.append(order, order[0])
    rounding = TOLERANCE * (stop - start)
    inner = x[(x > start + rounding) & (x < stop - rounding)]
    ends = np.where(
        np.abs(np.clip(span, x[0], x[-1]) - span) <= rounding, np.clip(span, x[0], x[-1]), span
    )
    nodes = np.concatenate([ends[:1], inner, ends[1:]])
    widths = np.diff(nodes) / (stop - start) if stop > start else np.ones(1)
    shares = (np.append(widths, 0) + np.append(0, widths)) / 2
    before, after, weight = neighbours(x, nodes)
    size = variable.sizes[dim]
    weights = np.bincount(order[before], shares * (1 - weight), size)
    weights += np.bincount(order[after], shares * weight, size)
    used = np.flatnonzero(weights != 0)
    values = _finite(variable.to_base_variable().isel({dim: used}))
    return (values * xr.Variable((dim,), weights[used])).sum([dim], skipna=False)
