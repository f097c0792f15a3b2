"""Overlapping tiles along a dimension, and how their results fade into each other."""

import math
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xlipfit._types import Floats, Ints


class Tiles:
    """Each tile's entries, with weights that are 1 in its core and fall towards its edge."""

    def __init__(self, entries: list[Ints], weights: list[Floats]) -> None:
        self.chunks = tuple(map(len, entries))
        self.entries, weight = np.concatenate(entries), np.concatenate(weights)
        # Row k lists each entry's copy of the k-th greatest weight, or its first again.
        order = np.lexsort([-weight, self.entries])
        starts, counts = np.unique(self.entries[order], return_index=True, return_counts=True)[1:]
        rank = np.arange(counts.max())[:, None]
        self._copies = order[starts + rank * (rank < counts)]
        shares = weight[self._copies] * (rank < counts)
        self._shares = shares / shares.sum(axis=0)

    def joined(self, result: xr.Variable, dim: Hashable, fade: bool) -> xr.Variable:
        """A value that all its tiles agree on stays exactly as it is. Flags are the core's."""
        chunks = {dim: math.ceil(self._shares.shape[1] / len(self.chunks))}
        home, *others = (result.isel({dim: copies}).chunk(chunks) for copies in self._copies)
        if not fade or result.dtype.kind != "f":
            return home
        total = home
        for other, share in zip(others, self._shares[1:].astype(result.dtype), strict=True):
            total = total + (other - home).fillna(0) * xr.Variable((dim,), share)
        return total


def apart(order: Ints, count: int) -> Tiles:
    """Tiles that do not overlap, and take their entries in this order."""
    entries = np.split(order, range(length := math.ceil(order.size / count), order.size, length))
    return Tiles(entries, [np.ones(each.size) for each in entries])


def along_axis(size: int, side: int, wraps: bool) -> Tiles:
    """Tiles of about `side` entries, of which an eighth at each end lies beyond the core."""
    halo = max(side // 8, 1)
    cores = np.array_split(np.arange(size), math.ceil(size / max(side - 2 * halo, 1)))
    entries, weights = [], []
    for core in cores:
        span = np.arange(core[0] - halo, core[-1] + halo + 1)
        span = span[:size] if wraps else span[(span >= 0) & (span < size)]
        entries.append(span % size)
        weights.append(1 - np.abs(span - span.clip(core[0], core[-1])) / (halo + 1))
    return Tiles(entries, weights)


def around_points(points: Floats, cells: int) -> Tiles:
    """Tiles of about `cells` points. They do not depend on the order of the points."""
    from scipy.spatial import cKDTree

    tree, entries, weights = cKDTree(points), [], []
    for core in _halves(points, np.arange(len(points)), 2 * cells // 3):
        centre = (points[core].min(axis=0) + points[core].max(axis=0)) / 2
        radius = np.linalg.norm(points[core] - centre, axis=1).max()
        near = np.array(tree.query_ball_point(centre, 2 * radius, return_sorted=True))
        apart = cKDTree(points[core]).query(points[near])[0]
        edge = np.sort(apart)[min(3 * core.size // 2, near.size - 1)] + np.finfo(float).tiny
        inside = (apart < edge) | (apart == 0)
        entries.append(near[inside])
        weights.append(1 - apart[inside] / edge)
    return Tiles(entries, weights)


def _halves(points: Floats, rows: Ints, most: int) -> list[Ints]:
    along = points[rows, np.ptp(points[rows], axis=0).argmax()]
    low = along <= np.median(along)
    low = along < along.max() if low.all() else low
    if rows.size <= most or not low.any():
        return [rows]
    return _halves(points, rows[low], most) + _halves(points, rows[~low], most)
