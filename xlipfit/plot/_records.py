"""A record as it was read: its values, or the pattern of its gaps."""

import math
from collections.abc import Hashable

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.collections import Collection
from matplotlib.lines import Line2D
from xarray.plot import FacetGrid

from xlipfit._keywords import Options
from xlipfit._types import Attrs
from xlipfit.labeled.arguments import Given, Placement
from xlipfit.labeled.inputs.dimensions import coordinate
from xlipfit.labeled.methods.gaps import gaps
from xlipfit.plot._axes import axis_label, drawable, finite, format_label, isolated, label_axis
from xlipfit.plot._cells import draw_cells, shared_norm
from xlipfit.plot._maps import check_nothing_left
from xlipfit.plot._panels import MOST_COLOURS, Drawing, Layout
from xlipfit.plot._placing import spanned

#: An image names at most this many rows.
_MOST_NAMES = 25
#: This share of an Axes' pixels is left for an image, beside its colour bar.
_ROOM = 0.75


def drawing_of(
    record: xr.Dataset, names: list[Hashable], layout: Layout, style: Attrs, pattern: bool
) -> Drawing:
    """Return the drawing of ``record.fit``, which the coordinates `names` place.

    A `pattern` holds 1 for each missing value and 0 for each reading.
    """
    if len(names) == 2:
        check_nothing_left(record, spanned(record, names), layout)
        return _Map(record, names, layout, style)
    labels = coordinate(record, names[0])
    if labels.ndim > 1:
        raise ValueError(f"{names[0]!r} lies along {list(labels.dims)}; select one series first")
    rows = [dim for dim in record["fit"].dims if dim not in (*labels.dims, *layout.facets)]
    if pattern:
        style = {"cmap": "Blues", "vmin": 0, "vmax": 1} | style
    else:
        record = _with_absent_rows(record, names[0])
    few = len(rows) < 2 and math.prod(record.sizes[dim] for dim in rows) <= MOST_COLOURS
    if not pattern and (few or rows == [layout.hue]):
        return _Lines(record, names[0], rows, layout, normalize_kwargs(style, Line2D))
    if layout.hue is not None:
        raise ValueError(
            f"each series is a row of an image, which has no hue; pass col={layout.hue!r}"
        )
    return _Image(record, [names[0], *rows], layout, style)


def _with_absent_rows(record: xr.Dataset, x: Hashable) -> xr.Dataset:
    """Return the record with NaN in the rows that a regular axis lacks, so that they show."""
    index = record.indexes.get(x)
    if index is None or not index.is_unique or drawable(record[x].variable).dtype.kind == "U":
        return record
    read = xr.DataArray(np.ones(index.size), {x: record[x].variable}, [x])
    return record.reindex({x: gaps(read, Placement(dim=[x]), Given(), Options())[x].variable})


class _Lines(Drawing):
    """A line for each series, which breaks at gaps. A reading between two gaps is a dot."""

    def __init__(
        self, record: xr.Dataset, x: Hashable, rows: list[Hashable], layout: Layout, style: Attrs
    ) -> None:
        super().__init__(record, layout, style)
        self.x, self.hue = x, rows[0] if rows else None

    def draw_panel(self, data: xr.Dataset, ax: Axes) -> list[Artist]:
        labels, artists = coordinate(data, self.x), list[Artist]()
        x = drawable(labels)
        joined = x.dtype.kind != "U"
        order = np.argsort(x, kind="stable") if joined else np.arange(x.size)
        for part, name in self.groups(data):
            y = finite(part["fit"])[order]
            alone = isolated(y) if joined else np.isfinite(y)
            style: Attrs = {
                "marker": ".",
                "markevery": alone,
                "linewidth": 0.9 * joined,
                "label": name,
            }
            artists += ax.plot(x[order], y, **(style | self.style))
        label_axis(ax.xaxis, self.x, labels)
        ax.set_ylabel(axis_label("value", data["fit"].attrs))
        return artists


class _Coloured(Drawing):
    """Cells that share one colour scale over all the facets. Grey is empty."""

    def __init__(
        self, record: xr.Dataset, names: list[Hashable], layout: Layout, style: Attrs
    ) -> None:
        super().__init__(record, layout, style)
        self.names, self.drawn = names, list[Collection]()

    def load(self) -> None:
        super().load()
        rest = {key: value for key, value in self.style.items() if key not in ("vmin", "vmax")}
        self.style = rest | {"norm": shared_norm(self.style, finite(self.data["fit"]))}

    def colour(self, values: xr.DataArray, names: list[Hashable], ax: Axes) -> list[Artist]:
        """Draw the cells, with a colour bar unless they are one of several facets."""
        self.drawn.append(draw_cells(values, names, ax, self.style))
        ax.set_facecolor("0.85")
        label_axis(ax.xaxis, names[0], coordinate(values, names[0]))
        if not self.layout.facets:
            ax.figure.colorbar(self.drawn[-1], ax=ax, label=axis_label("value", values.attrs))
        return [self.drawn[-1]]

    def draw_facets(self) -> FacetGrid[xr.Dataset]:
        grid = super().draw_facets()
        label = axis_label("value", self.data["fit"].attrs)
        grid.cbar = grid.fig.colorbar(self.drawn[0], ax=list(grid.axs.flat), label=label)
        return grid


class _Map(_Coloured):
    """The values at their places, which `names` gives as x and y."""

    size = (5.2, 3.6)

    def draw_panel(self, data: xr.Dataset, ax: Axes) -> list[Artist]:
        label_axis(ax.yaxis, self.names[1], coordinate(data, self.names[1]))
        return self.colour(data["fit"], self.names, ax)


class _Image(_Coloured):
    """A row for each series. `names` are the axis and then the dimensions of the series.

    Labels or series that outnumber the pixels are averaged in blocks, so that every gap shows.
    """

    def draw_panel(self, data: xr.Dataset, ax: Axes) -> list[Artist]:
        x, *rows = self.names
        labels, fit = coordinate(data, x).to_base_variable(), data["fit"]
        values = finite(fit.transpose(*rows, *labels.dims)).reshape(-1, labels.size)
        order = np.argsort(drawable(labels), kind="stable")
        tall, wide = (
            np.ceil(np.divide(values.shape, ax.bbox.size[::-1]) / _ROOM).astype(int).tolist()
        )
        blocks = xr.Variable(("<row>", "<column>"), values[:, order])
        blocks = blocks.coarsen({"<row>": tall, "<column>": wide}, "mean", "pad")
        middles = np.arange(0, len(values), tall) + (tall - 1) / 2
        if len(values) == 1:  # A mesh takes a row's height from the distance to the next.
            blocks, middles = blocks[[0, 0]], np.array([-0.25, 0.25])
        places = {
            x: ("<column>", labels.data[order[::wide]], labels.attrs),
            "<row>": middles,
        }
        artists = self.colour(xr.DataArray(blocks, places, attrs=fit.attrs), [x, "<row>"], ax)
        if len(rows) < 2:
            named = range(0, len(values) * len(rows), math.ceil(len(values) / _MOST_NAMES))
            ax.set_yticks(named, [format_label(data[rows[0]][i]) for i in named], size="x-small")
        ax.set_ylim(len(values) - 0.5, -0.5)
        ax.set_ylabel(" and ".join(map(str, rows)))
        return artists
