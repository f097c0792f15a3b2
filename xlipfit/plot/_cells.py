"""Values on a regular grid, a curvilinear grid or scattered points."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PolyCollection
from matplotlib.colors import Normalize

from xlipfit._types import Array, Attrs, Floats
from xlipfit.labeled.inputs.cf import geographic_role
from xlipfit.labeled.inputs.dimensions import coordinate
from xlipfit.plot._axes import drawable, finite


def draw_cells(
    values: xr.DataArray, names: Sequence[Hashable], ax: Axes, style: Attrs
) -> Collection:
    """Colour the values at the positions that the coordinates `names`, x then y, give them."""
    x, y = (coordinate(values, name).to_base_variable() for name in names)
    wraps = geographic_role(names[0], x) == "longitude"
    if wraps:
        x = x.copy(data=_in_one_piece(x.values))
    if values.ndim == 1:
        size = float(np.clip(6000 / values.size, 4, 50))
        return ax.scatter(drawable(x), drawable(y), c=finite(values), **{"s": size, **style})
    if x.ndim == y.ndim == 1:
        return _regular(
            drawable(x), drawable(y), finite(values.transpose(*y.dims, *x.dims)), ax, style
        )
    x, y = (variable.set_dims(dict(values.sizes)) for variable in (x, y))
    corners = np.stack([_corners(x.values, wraps), _corners(y.values, False)], axis=-1)
    return _curvilinear(corners.reshape(-1, 4, 2), finite(values).ravel(), ax, style)


def shared_norm(style: Attrs, values: Floats) -> object:
    """Return the colour scale that a `style` asks for, with any open end set by the `values`."""
    norm = style.get("norm") or Normalize(style.get("vmin"), style.get("vmax"))
    if isinstance(norm, Normalize) and np.isfinite(values).any():
        norm.autoscale_None(values[np.isfinite(values)])
    return norm


def _regular(x: Array, y: Array, values: Floats, ax: Axes, style: Attrs) -> Collection:
    columns, rows = np.argsort(x), np.argsort(y)
    ordered = values[np.ix_(rows, columns)]
    return ax.pcolormesh(x[columns], y[rows], ordered, **{"shading": "nearest", **style})


def _curvilinear(corners: Floats, values: Floats, ax: Axes, style: Attrs) -> Collection:
    """Each cell is its own polygon, since a mesh would smear those on the date line."""
    placed = np.isfinite(corners).all(axis=(1, 2))
    style = {"edgecolors": "none", "antialiased": False, **style}
    cells = PolyCollection(corners[placed], array=values[placed], **style)  # type: ignore[arg-type]
    ax.add_collection(cells)
    ax.margins(0)
    ax.autoscale_view()
    return cells


def _corners(centres: Array, wraps: bool) -> Floats:
    """One coordinate of each cell's four corners, which lie amid the centres around them."""
    padded = np.pad(centres.astype(float), 1, "reflect", reflect_type="odd")
    offsets = np.lib.stride_tricks.sliding_window_view(padded, (3, 3)) - centres[..., None, None]
    if wraps:
        offsets = (offsets + 180) % 360 - 180
    blocks = [offsets[..., i : i + 2, j : j + 2] for i, j in [(0, 0), (0, 1), (1, 1), (1, 0)]]
    return np.stack([centres + block.mean(axis=(-2, -1)) for block in blocks], axis=-1)


def _in_one_piece(longitudes: Array) -> Array:
    """Renumber a region that lies across the seam of its longitudes, so that it is not split."""
    choices = [longitudes % 360, (longitudes + 180) % 360 - 180]
    best = min(choices, key=_extent)
    return best if _extent(best) < 0.75 * _extent(longitudes) else longitudes


def _extent(values: Array) -> float:
    return float(np.nanmax(values) - np.nanmin(values))
