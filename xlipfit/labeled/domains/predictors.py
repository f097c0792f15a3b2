"""Predictors, lined up with a domain's positions and queries."""

from collections.abc import Callable, Hashable, Sequence
from typing import TypeAlias

import numpy as np
import xarray as xr

from xlipfit._types import Floats, Sizes, UserLabels
from xlipfit._warn import warn
from xlipfit.core._tiles import Operand
from xlipfit.labeled.domains import resample
from xlipfit.labeled.domains.domain import Domain
from xlipfit.labeled.domains.joint import SpaceDomain
from xlipfit.labeled.domains.own_positions import OwnDomain
from xlipfit.labeled.domains.single import LineDomain
from xlipfit.labeled.inputs import labels
from xlipfit.labeled.inputs.cf import find_geographic, geographic_role
from xlipfit.labeled.inputs.dimensions import Labeled, coordinate, is_time
from xlipfit.labeled.inputs.predictors import as_numbers, held_by, title_of
from xlipfit.labeled.inputs.units import same_units

#: Matches an array's locations by label, given its name and the dimensions that are none.
Align: TypeAlias = Callable[[str, xr.DataArray, tuple[Hashable, ...]], xr.DataArray]
Lined: TypeAlias = dict[str, Operand[xr.Variable]]
_ENTRY = "<predictor>"


def lined_up(
    predictors: Sequence[xr.DataArray],
    data: xr.DataArray,
    domain: Domain,
    at: UserLabels,
    align: Align,
) -> tuple[Lined, list[xr.DataArray]]:
    """Return the operands that hold the predictors, and those predictors that can inform a fill."""
    if isinstance(domain, SpaceDomain):
        return _in_space(predictors, data, domain, at, align)
    assert isinstance(domain, LineDomain | OwnDomain)
    values, clocks, taken = [], [], []
    for predictor in predictors:
        if (found := _on_clock(predictor, data, domain, at)) is None:
            warn(
                f"{title_of(predictor)} does not vary along {domain.axis.name!r}, so it cannot "
                "inform a fill along it. To use it between places, name the places in dim"
            )
            continue
        dim, clock, parts = found
        taken.append(predictor)
        for part in parts:
            part = align(title_of(predictor), at_locations(part, data, [dim]), (dim,))
            values.append(_as_entries(part.variable, dim))
            clocks.append(_as_entries(clock, dim))
    if not values:
        return {}, []
    columns = np.repeat(np.arange(len(values), dtype=float), [v.sizes[_ENTRY] for v in values])
    parts_by_name = {
        "predictors": values,
        "clocks": clocks,
        "columns": [xr.Variable(_ENTRY, columns)],
    }
    return {name: Operand(_joined(each), (_ENTRY,)) for name, each in parts_by_name.items()}, taken


def _as_entries(variable: xr.Variable, dim: Hashable) -> xr.Variable:
    return xr.Variable([_ENTRY if d == dim else d for d in variable.dims], variable.data)


def _joined(parts: Sequence[xr.Variable]) -> xr.Variable:
    """Along the entries, over every dimension that any of them has."""
    sizes = {dim: size for part in parts for dim, size in part.sizes.items() if dim != _ENTRY}
    whole = [part.set_dims(sizes | {_ENTRY: part.sizes[_ENTRY]}) for part in parts]
    found: xr.Variable = whole[0] if len(whole) == 1 else xr.Variable.concat(whole, _ENTRY)
    return found


def _on_clock(
    predictor: xr.DataArray, data: xr.DataArray, domain: LineDomain | OwnDomain, at: UserLabels
) -> tuple[Hashable, xr.Variable, list[xr.DataArray]] | None:
    """Its dimension along the axis, its positions there, and its real parts."""
    axis, (dim,), title = domain.axis, domain.dims, title_of(predictor)
    if axis.name not in predictor.coords or predictor[axis.name].ndim != 1:
        if dim not in predictor.dims:
            if any(
                is_time(coordinate(predictor, other))
                for other in predictor.dims
                if other not in data.dims
            ):
                raise ValueError(
                    f"{title} lies along {list(predictor.dims)}; rename its time to {axis.name!r}"
                )
            return None
        if predictor.sizes[dim] != data.sizes[dim]:
            raise ValueError(
                f"{title} has {predictor.sizes[dim]} entries along {dim!r} where the data have "
                f"{data.sizes[dim]}; give both labels there, so that they can be aligned"
            )
        if isinstance(domain, OwnDomain):
            return dim, domain.positions.values, as_numbers(predictor)
        predictor = predictor.assign_coords({axis.name: coordinate(data, axis.name)})
    (dim,), parts = predictor[axis.name].dims, as_numbers(predictor)

    def place(array: xr.DataArray) -> Floats:
        read = axis.read(coordinate(array, axis.name), title)
        return (
            labels.as_numbers(read.values)
            if isinstance(domain, OwnDomain)
            else axis.positions(read)
        )

    clock, theirs = place(predictor), held_by(at, predictor.name)
    if theirs is not None and axis.name in theirs.coords and theirs[axis.name].ndim == 1:
        check_units(theirs, predictor, "at")
        (own,), kept = theirs[axis.name].dims, ~np.isin(clock, place(theirs))
        clock, more = np.append(clock[kept], place(theirs)), as_numbers(theirs, predictor)
        parts = [
            _followed(a.isel({dim: kept}), b, dim, own) for a, b in zip(parts, more, strict=True)
        ]
    if isinstance(domain, LineDomain):
        resample.check_overlap(clock, axis.x, f"{title} and the data", axis.name)
        resample.check_overlap(clock, domain.geometry.at, f"{title} and at", axis.name)
    return dim, xr.Variable((dim,), clock), parts


def _followed(
    first: xr.DataArray, second: xr.DataArray, dim: Hashable, own: Hashable
) -> xr.DataArray:
    """The first along `dim`, and then the second, which lies along `own`."""
    first, second = (
        part.reset_coords(drop=True).drop_vars([along], errors="ignore")
        for part, along in ((first, dim), (second, own))
    )
    return xr.concat([first, second.swap_dims({own: dim})], dim, join="outer")


def at_locations(
    predictor: xr.DataArray, data: Labeled, fitted: Sequence[Hashable]
) -> xr.DataArray:
    """Interpolated along the axes of another grid, or of another clock, to the data's locations."""
    predictor, axes = _named_as(predictor, data), {}
    for dim in predictor.dims:
        if dim in fitted or dim not in data.coords or dim not in predictor.indexes:
            continue
        own, wanted = predictor[dim].variable, data[dim].variable.to_base_variable()
        if dim in data.indexes and data.indexes[dim].isin(predictor.indexes[dim]).all():
            continue
        if (
            own.dtype.kind == "f"
            or geographic_role(dim, own)
            or dim not in data.dims
            or is_time(own)
        ):
            if is_time(own):
                own, wanted = labels.measure(own.to_base_variable()), labels.measure(wanted)
            period = 360.0 if geographic_role(dim, own) == "longitude" else None
            axes[dim] = resample.GridAxis(
                own.values.astype(float), wanted.astype(float).compute(), period
            )
    if not axes:
        return predictor
    values = resample.on_grid(predictor.variable, axes, check=title_of(predictor))
    kept = {k: v for k, v in predictor.coords.variables.items() if not set(v.dims) & set(axes)}
    return xr.DataArray(values, kept, name=predictor.name, attrs=predictor.attrs)


def _named_as(predictor: xr.DataArray, data: Labeled) -> xr.DataArray:
    """With the data's names for the latitude and longitude of its grid."""
    theirs = find_geographic({dim: coordinate(predictor, dim) for dim in predictor.dims})
    pairs = zip(theirs, find_geographic(data.coords.variables), strict=False)
    return predictor.rename({a: b for a, b in pairs if a != b and b not in predictor.coords})


def check_units(theirs: xr.DataArray, own: xr.DataArray, what: str) -> None:
    if not same_units(theirs.attrs.get("units"), own.attrs.get("units")):
        raise ValueError(
            f"{own.name!r} is in {theirs.attrs['units']!r} for {what}, but elsewhere in "
            f"{own.attrs['units']!r}; convert one of them"
        )


def _in_space(
    predictors: Sequence[xr.DataArray],
    data: xr.DataArray,
    domain: SpaceDomain,
    at: UserLabels,
    align: Align,
) -> tuple[Lined, list[xr.DataArray]]:
    own, asked, taken = [], [], []
    for offered in predictors:
        title, theirs = title_of(offered), held_by(at, offered.name)
        predictor = _named_as(offered, data)
        if not set(predictor.dims) & {*domain.dims, *domain.names}:
            if set(predictor.dims) - set(data.dims):
                raise ValueError(
                    f"{title} lies along {list(predictor.dims)}, but must share some of "
                    f"{list(domain.dims)}, or be a grid over {domain.names}; rename its dimensions"
                )
            warn(f"{title} does not vary along {list(domain.dims)}, so it cannot inform a map")
            continue
        dims = domain.reference_dims(predictor)
        taken.append(offered)
        parts = [align(title, at_locations(p, data, dims), dims) for p in as_numbers(predictor)]
        own += [domain.reference_at_positions(part, title).values for part in parts]
        if theirs is not None:
            check_units(theirs, predictor, "at")
            theirs = _on_queries(theirs, domain.sizes, data, title)
            parts = [
                at_locations(part, data, list(domain.sizes))
                for part in as_numbers(theirs, predictor)
            ]
            asked += [align(title, part, tuple(domain.sizes)).variable for part in parts]
        elif at is not None:
            asked += [domain.reference_at_queries(part, title).values for part in parts]
    sizes = {dim: data.sizes[dim] for dim in domain.dims}
    each = {"predictors": (own, sizes), "query_predictors": (asked, domain.sizes)}
    return {name: stacked(parts, sizes) for name, (parts, sizes) in each.items() if parts}, taken


def stacked(parts: Sequence[xr.Variable], sizes: Sizes) -> Operand[xr.Variable]:
    """One after another, each over all of these dimensions."""
    whole = [part.to_base_variable().set_dims({_ENTRY: 1, **part.sizes, **sizes}) for part in parts]
    return Operand(_joined(whole), (_ENTRY, *sizes))


def _on_queries(theirs: xr.DataArray, sizes: Sizes, data: xr.DataArray, title: str) -> xr.DataArray:
    """Plain values take the queries' dimensions."""
    if all(str(dim).startswith("dim_") for dim in theirs.dims) and theirs.shape == tuple(
        sizes.values()
    ):
        theirs = theirs.rename(dict(zip(theirs.dims, sizes, strict=True)))
    theirs = _named_as(theirs, data) if set(theirs.dims) - set(sizes) else theirs
    if any(
        sizes.get(dim, size) != size or dim not in {*sizes, *data.dims}
        for dim, size in theirs.sizes.items()
    ):
        raise ValueError(
            f"at holds {title} with the sizes {dict(theirs.sizes)}, but its points have "
            f"{dict(sizes)}; give it as a DataArray on those dimensions"
        )
    return theirs
