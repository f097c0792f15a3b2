"""The locations that inform each other: where they stand, and the tiles of a large grid."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xlipfit.core._block import Group
from xlipfit.core.geometry.points import embed, usable_places
from xlipfit.labeled.arguments import Names
from xlipfit.labeled.execution.overlap import Tiles, along_axis, apart, around_points
from xlipfit.labeled.inputs.cf import find_geographic, names_stations
from xlipfit.labeled.inputs.dimensions import as_names, coordinate, coords_within, is_time_dim

#: A tile holds about this many values, within these numbers of cells. Scattered places are not
#: cut up below the last number.
_VALUES, _FEWEST, _MOST, _SCATTERED = 2_500_000, 1024, 12_000, 2500
#: Maps are made in stretches of as many values, but of at least this many times.
_MAPS = 8


class Locations:
    """`dims` are in the data's order. `place` is over some of them and then an axis, or None."""

    def __init__(
        self, data: xr.DataArray, across: Names | None, fitted: Sequence[Hashable], mapped: int
    ) -> None:
        """`mapped` is the number of points in a map that each location is to give."""
        named, choices = as_names(across), [dim for dim in data.dims if dim not in fitted]
        for dim in named:
            if dim not in choices:
                why = "is being fitted" if dim in fitted else "is not a dimension"
                hint = " On a Dataset, across='variable' joins the variables." * (dim == "variable")
                raise ValueError(
                    f"across names {dim!r}, which {why}; choose among {choices}.{hint}"
                )
        self.dims = tuple(dim for dim in choices if dim in named)
        self._values = math.prod(data.sizes[dim] for dim in fitted)
        columns, sphere = _columns(data, self.dims)
        self._sizes = {d: data.sizes[d] for d in self.dims if any(d in c.dims for c in columns)}
        times = len(self.dims) == 1 and is_time_dim(data, self.dims[0])
        #: A map's errors persist from each time to the next, so its times are put in order.
        self._times = data[self.dims[0]].values if times else None
        self.group = Group(len(self.dims), len(self._sizes) > 1, sphere, times, str(data.name))
        self.place, self._mapped, self._all = None, mapped, {d: data.sizes[d] for d in self.dims}
        if columns:
            whole = [column.to_base_variable().set_dims(self._sizes) for column in columns]
            self.place = xr.Variable.concat(whole, "<axis>").transpose(..., "<axis>")

    def tiles(self) -> dict[Hashable, Tiles]:
        """For each dimension that has to be cut. They depend on the places, never on chunks."""
        if self._mapped and self.dims and self.place is None:
            dim, most = (
                max(self.dims, key=self._all.__getitem__),
                max(_VALUES // self._mapped, _MAPS),
            )
            parts = min(math.ceil(math.prod(self._all.values()) / most), self._all[dim])
            order = (
                np.arange(self._all[dim])
                if self._times is None
                else self._times.argsort(kind="stable")
            )
            return {dim: apart(order, parts)} if parts > 1 or (np.diff(order) < 0).any() else {}
        cells = min(max(_VALUES // max(self._values, 1), _FEWEST), _MOST)
        cells = cells if self.group.grid else max(cells, _SCATTERED)
        if self.place is None or math.prod(self._sizes.values()) <= cells:
            return {}
        place = self.place.compute()
        if not self.group.grid:
            points = usable_places(place.values, self.group.sphere)
            return {} if points is None else {place.dims[0]: around_points(points, cells)}
        tiles = {}
        for left, dim in zip(
            range(len(self._sizes), 0, -1),
            sorted(self._sizes, key=self._sizes.__getitem__),
            strict=True,
        ):
            side = min(round(cells ** (1 / left)), size := self._sizes[dim])
            cells = max(cells // side, 1)
            if side < size:
                tiles[dim] = along_axis(size, side, self.group.sphere and _wraps(place, dim))
        return tiles


def _columns(data: xr.DataArray, dims: Sequence[Hashable]) -> tuple[list[xr.Variable], bool]:
    """Latitude and longitude in degrees, else x and y, else a grid's own labels or indices."""
    inner = {k: v for k, v in coords_within(data, dims).items() if v.dtype.kind in "fiu"}
    if geographic := [inner[name] for name in find_geographic(inner)]:
        radians = [str(v.attrs.get("units", "")).lower().startswith("rad") for v in geographic]
        return [
            v.astype(float) * (180 / np.pi if r else 1)
            for v, r in zip(geographic, radians, strict=True)
        ], True
    if {"x", "y"} <= inner.keys():
        return [inner["x"].astype(float), inner["y"].astype(float)], False
    labels = [coordinate(data, dim) for dim in dims]
    if (
        len(dims) < 2
        or any(v.dtype.kind not in "fiu" for v in labels)
        or any(map(names_stations, dims))
    ):
        return [], False
    return [v.astype(float) / (np.ptp(v.values) / v.size or 1.0) for v in labels if v.size], False


def _wraps(place: xr.Variable, dim: Hashable) -> bool:
    """Whether the last cells along a dimension lie as near the first as the second do."""
    last, first, second = (
        embed(
            np.nan_to_num(place.isel({dim: i}).values.reshape(-1, 2)).clip([-90, -720], [90, 720]),
            True,
        )
        for i in (-1, 0, 1)
    )
    across, usual = (np.median(np.linalg.norm(other - first, axis=1)) for other in (last, second))
    return bool(across <= 3 * usual)
