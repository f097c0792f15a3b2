"""Which coordinates place a band: one for a series, or two for a map."""

from collections.abc import Collection, Hashable

import xarray as xr

from xlipfit.labeled.arguments import Names
from xlipfit.labeled.inputs.cf import find_geographic, geographic_role
from xlipfit.labeled.inputs.dimensions import (
    as_names,
    choose_dims,
    coordinate,
    coords_within,
    is_time,
)

Dims = list[Hashable]

_DIRECTIONS = {
    **dict.fromkeys(["x", "easting", "projection_x_coordinate"], "x"),
    **dict.fromkeys(["y", "northing", "projection_y_coordinate"], "y"),
}


def place(
    band: xr.Dataset, taken: Collection[Hashable], dim: Names | None, coords: Names | None
) -> Dims:
    """`[x]` or `[x, y]`, along dimensions that no facet or hue has taken."""
    if coords is None:
        free = [d for d in band["fit"].dims if d not in taken]
        dims = _drawn_dims(band, free) if dim is None else list(choose_dims(band, dim))
        names = _positions(band, dims)
    else:
        names = list(as_names(coords))
    if not 0 < len(names) <= 2:
        raise ValueError(
            f"a band is drawn along one or two coordinates, but this leaves {names}; select from "
            "it with sel(), or pass col or row"
            if names
            else "no dimension is left to draw the band along; select less from it, or pass "
            "fewer of hue, col and row"
        )
    if clash := [d for d in spanned(band, names) if d in taken]:
        raise ValueError(f"the band is drawn along {clash[0]!r}, so it cannot be hue, col or row")
    if not all(coordinate(band, name).ndim for name in names):
        raise ValueError(f"coords {names} must vary along the band; name others, or leave it out")
    return sorted(names, key=lambda name: _is_upright(band, name))


def spanned(band: xr.Dataset, names: Dims) -> Dims:
    """The dimensions that these coordinates lie along."""
    return list(dict.fromkeys(d for name in names for d in coordinate(band, name).dims))


def _drawn_dims(band: xr.Dataset, free: Dims) -> Dims:
    """The fitted dimensions that remain. Failing those, time, or else space."""
    fitted = [dim for dim in free if f" {dim} " in f" {band.attrs.get('dim', '')} "]
    dims = fitted or free
    times = [dim for dim in dims if _times_along(band, dim)]
    if len(times) == 1 and len(dims) == 2 and not (fitted and _are_axes(band, dims)):
        return times
    if fitted or len(dims) < 2:
        return dims
    if geographic := find_geographic(coords_within(band, dims)):
        return spanned(band, geographic)
    axes = times or [dim for dim in dims if coordinate(band, dim).dtype.kind in "fiu"]
    if len(axes) == 1 or _named_xy(coords_within(band, axes)):
        return axes
    raise ValueError(
        f"cannot tell which of {dims} to draw the band along; pass dim, one for a series or two "
        "for a map"
    )


def _positions(band: xr.Dataset, dims: Dims) -> Dims:
    inner = coords_within(band, dims)
    if len(dims) == 1:
        return _along_one(band, dims[0], inner)
    if all(dim in inner for dim in dims) and find_geographic({dim: inner[dim] for dim in dims}):
        return dims
    # Projected coordinates, which have units, are positions in their own right.
    projected = all("units" in coordinate(band, dim).attrs for dim in dims)
    found = [] if projected else find_geographic(inner) or _named_xy(inner)
    if len(dims) == 2 and set(spanned(band, found)) == set(dims):
        return found
    return dims[::-1]


def _along_one(band: xr.Dataset, dim: Hashable, inner: dict[Hashable, xr.Variable]) -> Dims:
    """One dimension is an axis, or holds scattered points."""
    fitted = band.attrs.get("dim") == str(dim)
    geographic, times = find_geographic(inner), _times_along(band, dim)
    if geographic and fitted and band.attrs.get("metric") == "great_circle":
        return geographic
    if times:
        return times[:1]
    numeric = [name for name, variable in inner.items() if variable.dtype.kind in "fiu"]
    others = [name for name in numeric if name != dim]
    if dim in numeric and (inner[dim].dtype.kind == "f" or "units" in inner[dim].attrs):
        return [dim]
    if points := geographic or _named_xy(inner):
        return points
    return others if fitted and dim not in numeric and len(others) in (1, 2) else [dim]


def _times_along(band: xr.Dataset, dim: Hashable) -> Dims:
    labels = coordinate(band, dim)
    if dim == "time" or is_time(labels):
        return [dim]
    if dim in band.coords:
        return []
    return [name for name, variable in coords_within(band, [dim]).items() if is_time(variable)]


def _are_axes(band: xr.Dataset, dims: Dims) -> bool:
    """Whether each dimension is ordered, as stations are not."""
    return all(_along_one(band, dim, coords_within(band, [dim])) == [dim] for dim in dims) and all(
        coordinate(band, dim).dtype.kind in "fiu" or _times_along(band, dim) for dim in dims
    )


def _named_xy(variables: dict[Hashable, xr.Variable]) -> Dims:
    axes = {_direction(name, variable): name for name, variable in variables.items()}
    return [axes["x"], axes["y"]] if "x" in axes and "y" in axes else []


def _is_upright(band: xr.Dataset, name: Hashable) -> bool:
    variable = coordinate(band, name)
    return _direction(name, variable) == "y" or geographic_role(name, variable) == "latitude"


def _direction(name: Hashable, variable: xr.Variable) -> str | None:
    """Which of x and y a coordinate is, by its CF attributes or its name."""
    words = (variable.attrs.get("axis"), variable.attrs.get("standard_name"), name)
    known = (_DIRECTIONS.get(str(word).lower()) for word in words)
    return next(filter(None, known), None)
