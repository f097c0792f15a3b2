"""The relative areas of the cells of a latitude-longitude grid."""

import numpy as np
import xarray as xr

from xlipfit._types import Floats
from xlipfit.core.geometry.points import embed


def cell_areas(latitude: xr.Variable, longitude: xr.Variable) -> xr.Variable | None:
    """From coordinates in degrees. None for stations, which count equally."""
    if latitude.ndim == longitude.ndim == 1 and latitude.dims != longitude.dims:
        heights = xr.Variable(latitude.dims, _widths(latitude.values, polar=True))
        return heights * xr.Variable(
            longitude.dims, _widths(_unwrap(longitude.values), polar=False)
        )
    if latitude.ndim == 2 and set(latitude.dims) == set(longitude.dims) and min(latitude.shape) > 1:
        pairs = np.column_stack(
            [latitude.values.ravel(), longitude.transpose(*latitude.dims).values.ravel()]
        )
        along, across = np.gradient(embed(pairs, True).reshape(*latitude.shape, 3), axis=(0, 1))
        areas = np.linalg.norm(np.cross(along, across), axis=-1)
        if 2 * np.count_nonzero(areas) > areas.size:  # Otherwise, a table of stations.
            return xr.Variable(latitude.dims, areas)
    return None


def _unwrap(longitude: Floats) -> Floats:
    """Longitudes counted from the far side of their widest gap."""
    ring = np.unique(longitude % 360)
    if ring.size < 2:
        return np.zeros(longitude.size)
    return (longitude % 360 - float(ring[np.diff(ring, prepend=ring[-1] - 360).argmax()])) % 360


def _widths(centres: Floats, polar: bool) -> Floats:
    """Cells meet halfway between centres, and repeated centres share theirs."""
    x, cell, repeats = np.unique(centres, return_inverse=True, return_counts=True)
    if x.size < 2:
        return np.ones(centres.size)
    padded = np.concatenate([[2 * x[0] - x[1]], x, [2 * x[-1] - x[-2]]])
    edges = (padded[1:] + padded[:-1]) / 2
    if polar:
        edges = np.sin(np.radians(edges.clip(-90, 90)))
    return np.asarray((np.diff(edges) / repeats)[cell])
