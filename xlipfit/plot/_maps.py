"""A band in space: maps of the fit, the truth and the error."""

from collections.abc import Hashable, Sequence
from typing import cast

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import Normalize
from xarray.plot import FacetGrid

from xlipfit._types import Attrs
from xlipfit.labeled.inputs.dimensions import coordinate
from xlipfit.plot._axes import axis_label, finite, label_axis
from xlipfit.plot._cells import draw_cells, shared_norm
from xlipfit.plot._contents import kind_of, readings, turn_of
from xlipfit.plot._ensembles import SHOWN
from xlipfit.plot._panels import Drawing, Layout, add_title, facets, finish_grid, make_grid
from xlipfit.plot._placing import spanned

_COLOUR_KEYWORDS = ("cmap", "norm", "vmin", "vmax")

#: More rings than this would hide the field.
_MOST_RINGS = 1000


class Maps(Drawing):
    """The fit and the truth share one colour scale, and so do all facets. Grey is empty."""

    size = (5.2, 3.6)

    def __init__(
        self, band: xr.Dataset, names: list[Hashable], layout: Layout, style: Attrs
    ) -> None:
        super().__init__(band.isel({SHOWN: 0}, missing_dims="ignore"), layout, style)
        self.names = names
        check_nothing_left(band, spanned(band, names), layout)
        self.quantities = [name for name in ("fit", "member", "truth", "error") if name in band]
        self.panels = len(self.quantities)

    def load(self) -> None:
        super().load()
        self.styles = _styles(self.data, self.style)

    def draw_panel(self, data: xr.Dataset, ax: Axes) -> list[Artist]:
        return [self._draw_quantity(data, "fit", ax)]

    def draw(self, axes: Sequence[Axes]) -> list[Artist]:
        artists: list[Collection] = []
        for quantity, ax in zip(self.quantities, axes, strict=False):
            artists.append(self._draw_quantity(self.data, quantity, ax))
            ax.figure.colorbar(artists[-1], ax=ax, label=self._label(quantity))
            add_title(ax, self.data)
        return list(artists)

    def draw_facets(self) -> FacetGrid[xr.Dataset]:
        """The quantities take the direction that is free. If none is, only the fit is drawn."""
        row, col, data = self.layout.row, self.layout.col, self.data
        if len(self.layout.facets) == 1 and self.layout.col_wrap is None:
            data = data.assign_coords(quantity=self.quantities)
            row, col = ("quantity", col) if row is None else (row, "quantity")
        grid = make_grid(data, row, col, self.layout)
        drawn: dict[str, list[Collection]] = {}
        for part, ax in facets(grid, row, col):
            quantity = part["quantity"].item() if data is not self.data else "fit"
            drawn.setdefault(quantity, []).append(self._draw_quantity(part, quantity, ax))
        finish_grid(grid)
        for quantity, artists in reversed(drawn.items()):
            grid.cbar = grid.fig.colorbar(
                artists[0],
                ax=[cast(Axes, artist.axes) for artist in artists],
                label=self._label(quantity),
                location="bottom" if col == "quantity" else "right",
            )
        return grid

    def _draw_quantity(self, band: xr.Dataset, quantity: str, ax: Axes) -> Collection:
        values, style = band[quantity].broadcast_like(band["fit"]), self.styles[quantity]
        if values.ndim == 1:
            read = readings(band).notnull()
            rings = np.where(read & (read.sum() <= _MOST_RINGS), "black", "none")
            style = {"edgecolors": rings, "linewidths": 0.8, **style}
        cells = draw_cells(values, self.names, ax, style)
        cells.set_label(f"_{quantity}")
        ax.set_facecolor("0.85")
        for axis, name in zip((ax.xaxis, ax.yaxis), self.names, strict=True):
            label_axis(axis, name, coordinate(band, name))
        return cells

    def _label(self, quantity: str) -> str:
        kind = kind_of(self.data)
        error = (
            "greatest possible error"
            if kind in ("certain bounds", "bounds")
            else f"greatest error within {kind}"
        )
        titles = {"member": "one member", "truth": "truth", "error": error}
        title = {"long_name": titles[quantity]} if quantity in titles else {}
        return axis_label(quantity, self.data["fit"].attrs | title)


def _styles(band: xr.Dataset, style: Attrs) -> dict[str, Attrs]:
    """The caller's colours apply to the values, and the error keeps its own."""
    rest = {key: value for key, value in style.items() if key not in _COLOUR_KEYWORDS}
    shown = np.concatenate(
        [finite(band[name]).ravel() for name in ("fit", "member", "truth") if name in band]
    )
    values = rest | {"cmap": style.get("cmap"), "norm": shared_norm(style, shown)}
    if (turn := turn_of(band)) is not None and not style.keys() & set(_COLOUR_KEYWORDS):
        start = -turn / 2 * (shown < 0).any()
        values |= {"cmap": "twilight", "norm": Normalize(start, start + turn)}
    greatest = np.nanmax(finite(band["error"]), initial=0) or 1
    error = rest | {"cmap": "magma_r", "norm": Normalize(0, greatest)}
    return {"fit": values, "member": values, "truth": values, "error": error}


def check_nothing_left(band: xr.Dataset, dims: list[Hashable], layout: Layout) -> None:
    """Raise ValueError if some dimension is neither one of a map's `dims` nor a facet."""
    if layout.hue is not None:
        raise ValueError(f"a map has no hue; pass col={layout.hue!r} or row={layout.hue!r}")
    left = {d: n for d, n in band["fit"].sizes.items() if d not in (*dims, *layout.facets)}
    if left:
        first = next(iter(left))
        raise ValueError(
            f"a map shows {dims}, but there is also {left}; select with sel() or "
            f"isel({first}=0), or pass col={first!r} or row={first!r}"
        )
