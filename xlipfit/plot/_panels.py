"""Figures: one panel, a row for each variable, or a grid of facets."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from xarray.plot import FacetGrid

from xlipfit._types import Attrs
from xlipfit.plot._axes import format_label, scalar_title

#: The length of matplotlib's colour cycle, beyond which a legend cannot tell lines apart.
MOST_COLOURS = 10


@dataclass(frozen=True)
class Layout:
    """The keywords that arrange a figure."""

    hue: Hashable | None
    col: Hashable | None
    row: Hashable | None
    col_wrap: int | None
    ax: object
    figsize: tuple[float, float] | None

    def __post_init__(self) -> None:
        if self.ax is not None and (self.facets or self.figsize is not None):
            raise ValueError("col, row and figsize make a new figure, so they exclude ax")
        if self.col_wrap is not None and len(self.facets) != 1:
            raise ValueError("col_wrap wraps one of col and row; pass exactly one of them")

    @property
    def facets(self) -> list[Hashable]:
        return [name for name in (self.row, self.col) if name is not None]

    @property
    def taken(self) -> list[Hashable]:
        return self.facets + ([] if self.hue is None else [self.hue])


class Drawing(ABC):
    """One band or set of curves, ready to draw."""

    #: The Axes that it fills when there are no facets, and the size of each in inches.
    panels, size = 1, (7.5, 3.6)

    def __init__(self, data: xr.Dataset, layout: Layout, style: Attrs) -> None:
        self.data, self.layout, self.style = data, layout, style
        self.hue = layout.hue

    @abstractmethod
    def draw_panel(self, data: xr.Dataset, ax: Axes) -> list[Artist]:
        """Draw a part of the data that has no facet dimensions, and label the axes."""

    def load(self) -> None:
        """Compute lazy data in one pass. It comes after the checks, which are cheap."""
        self.data = self.data.compute()

    def groups(self, data: xr.Dataset) -> Iterator[tuple[xr.Dataset, str | None]]:
        """The data of each colour, and its name. An underscore keeps that out of the legend."""
        if self.hue is None:
            yield data, None
            return
        hidden = "_" if data.sizes[self.hue] > MOST_COLOURS else ""
        for i in range(data.sizes[self.hue]):
            yield data.isel({self.hue: i}), hidden + format_label(data[self.hue][i])

    def draw(self, axes: Sequence[Axes]) -> list[Artist]:
        (ax,) = axes
        artists = self.draw_panel(self.data, ax)
        add_title(ax, self.data)
        if (legend := self._legend(ax))[0]:
            ax.legend(*legend, title=self._legend_title(), fontsize="small")
        return artists

    def draw_facets(self) -> FacetGrid[xr.Dataset]:
        layout = self.layout
        grid = make_grid(self.data, layout.row, layout.col, layout)
        for part, ax in facets(grid, layout.row, layout.col):
            self.draw_panel(part, ax)
        finish_grid(grid)
        handles, labels = self._legend(grid.axs.flat[0])
        if handles:
            grid.figlegend = grid.fig.legend(
                handles, labels, title=self._legend_title(), loc="outside right center"
            )
        return grid

    def _legend(self, ax: Axes) -> tuple[list[Artist], list[str]]:
        """Bounds are shown by what they are, which their `gid` holds."""
        handles, labels = ax.get_legend_handles_labels()
        return handles, [h.get_gid() or label for h, label in zip(handles, labels, strict=True)]

    def _legend_title(self) -> str | None:
        named = self.hue is not None and self.data.sizes[self.hue] <= MOST_COLOURS
        return str(self.hue) if named else None


def add_title(ax: Axes, data: xr.Dataset) -> None:
    """Name the scalar coordinates, if there are any."""
    characters = round(11 * ax.bbox.width / ax.figure.dpi)
    if title := scalar_title(data, characters):
        ax.set_title(title, fontsize="medium")


def find_axes(drawings: Sequence[Drawing], layout: Layout) -> list[list[Axes]]:
    """A row of Axes for each drawing: those given, else the current one, else new ones."""
    rows, columns = len(drawings), max(drawing.panels for drawing in drawings)
    if layout.ax is not None:
        return given_axes(layout.ax, rows, columns)
    if rows * columns == 1 and layout.figsize is None and plt.get_fignums():
        return [[plt.gca()]]
    width, height = drawings[0].size
    size = layout.figsize or (width * columns, height * rows**0.8)
    axes = plt.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained")[1]
    return [list(row[: drawing.panels]) for row, drawing in zip(axes, drawings, strict=True)]


def given_axes(ax: object, rows: int, columns: int) -> list[list[Axes]]:
    axes = np.ravel(np.asarray(ax, object))
    if not all(isinstance(each, Axes) for each in axes):
        raise TypeError(f"ax must be a matplotlib Axes, or several, not {type(ax).__name__}")
    if axes.size not in (rows, rows * columns):
        advice = ", or choose one variable with variable=" if rows > 1 else ""
        raise ValueError(f"ax holds {axes.size} Axes; pass {rows * columns}{advice}")
    return [list(row) for row in axes.reshape(rows, -1)]


def make_grid(
    data: xr.Dataset, row: Hashable | None, col: Hashable | None, layout: Layout
) -> FacetGrid[xr.Dataset]:
    grid = FacetGrid(data, col, row, layout.col_wrap, figsize=layout.figsize, size=2.6, aspect=1.4)
    grid.fig.set_layout_engine("constrained")
    return grid


def facets(
    grid: FacetGrid[xr.Dataset], row: Hashable | None, col: Hashable | None
) -> Iterator[tuple[xr.Dataset, Axes]]:
    """Each facet's data and Axes."""
    dims = [dim for dim in (row, col) if dim is not None]
    places = np.ndindex(*(grid.data.sizes[dim] for dim in dims))
    for index, ax in zip(places, grid.axs.flat, strict=False):
        yield grid.data.isel(dict(zip(dims, index, strict=True))), ax


def finish_grid(grid: FacetGrid[xr.Dataset]) -> None:
    """Title the facets, hide the unused ones, and label only the outer edges."""
    used = np.not_equal(grid.name_dicts, np.array(None))
    for (i, j), ax in np.ndenumerate(grid.axs):
        ax.set_visible(bool(used[i, j]))
        lowest = not used[i + 1 :, j].any()
        ax.xaxis.set_tick_params(labelbottom=lowest)
        ax.xaxis.offsetText.set_visible(lowest)
        ax.xaxis.label.set_visible(lowest)
        ax.yaxis.label.set_visible(j == 0)
    grid.set_titles(maxchar=40, size="medium")
    grid._finalized = True  # Or its `map` would lay the figure out again, by another engine.
