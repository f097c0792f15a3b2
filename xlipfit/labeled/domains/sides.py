"""With `at`, whether a mask or a limit lies on its labels or on the data's."""

from collections.abc import Hashable

import xarray as xr

from xlipfit.labeled.domains.domain import Domain
from xlipfit.labeled.inputs.arrays import same_labels
from xlipfit.labeled.inputs.cf import find_geographic, geographic_role
from xlipfit.labeled.inputs.dimensions import coordinate, is_time_dim


def query_frame(domain: Domain) -> xr.Dataset:
    return xr.Dataset(coords={} if domain.geometry.own else domain.coords)


def check_placed(keyword: str, array: xr.DataArray, data: xr.DataArray, domain: Domain) -> None:
    """A further dimension is broadcast, unless it gives positions that nothing else has."""
    timed = any(is_time_dim(data, dim) for dim in data.dims)
    for dim in array.dims:
        if dim not in (*data.dims, *domain.sizes) and (
            (dim in data.coords and data[dim].ndim)
            or geographic_role(dim, coordinate(array, dim))
            or find_geographic({k: v for k, v in array.coords.variables.items() if dim in v.dims})
            or (timed and is_time_dim(array, dim))
        ):
            raise ValueError(
                f"{keyword} lies along {list(array.dims)}, whose positions are neither the data's "
                f"nor at's; rename its dimensions to theirs, among {[*data.dims]}, or take its "
                "values at their places, as with .sel(lat=data.lat, lon=data.lon, method='nearest')"
            )


def mask_on_queries(mask: xr.DataArray, domain: Domain, frame: xr.Dataset) -> bool:
    queries = query_frame(domain)
    return any(
        dim not in domain.dims
        or (same_labels(mask, queries, dim) and not same_labels(mask, frame, dim))
        for dim in _along_queries(mask, domain)
    )


def limit_on_queries(end: xr.DataArray, domain: Domain, frame: xr.Dataset) -> bool:
    """It does, unless it has all the data's labels and lacks some of theirs."""
    queries, geometry = query_frame(domain), domain.geometry
    found = any(
        dim not in domain.dims
        or (_covers(end, queries, dim) and end.indexes[dim].is_unique)
        or (dim in end.indexes and not _covers(end, frame, dim))
        for dim in _along_queries(end, domain)
    )
    if not (found or geometry.own or geometry.ordered) and set(domain.dims) & set(end.dims):
        raise ValueError(
            "limits lie at the data's positions, but results are wanted at others; give them "
            "on the labels of at, for example by fitting them there first"
        )
    return found


def _along_queries(array: xr.DataArray, domain: Domain) -> list[Hashable]:
    return [dim for dim in array.dims if dim in domain.sizes and not domain.geometry.own]


def _covers(array: xr.DataArray, frame: xr.Dataset, dim: Hashable) -> bool:
    """Whether it has all of the frame's labels."""
    labelled = dim in array.indexes and dim in frame.indexes
    return labelled and bool(frame.indexes[dim].isin(array.indexes[dim]).all())
