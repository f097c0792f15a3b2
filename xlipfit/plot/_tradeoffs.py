"""LB-BD curves and their inverses: a line for each location, or the spread of many."""

from collections.abc import Hashable

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from xlipfit._types import Attrs, Floats
from xlipfit.labeled.inputs.assumed import is_named
from xlipfit.plot._axes import axis_label, finite
from xlipfit.plot._overlays import line_up
from xlipfit.plot._panels import MOST_COLOURS, Drawing, Layout

_MOST_LINES = 100


class Curves(Drawing):
    """The data hold `curve` over `dim`, and perhaps the pair to mark, as `pair_x` and `pair_y`."""

    size = (6.0, 3.8)

    def __init__(self, data: xr.Dataset, dim: Hashable, layout: Layout, style: Attrs) -> None:
        if dim in layout.taken:
            raise ValueError(f"curves are drawn along {dim!r}, so it cannot be hue, col or row")
        super().__init__(data.sortby(dim), layout, style)
        self.dim, self.x = dim, finite(self.data[dim])
        sizes = {d: n for d, n in data["curve"].sizes.items() if d not in (dim, *layout.facets)}
        few = len(sizes) == 1 and max(sizes.values()) <= MOST_COLOURS
        self.hue = next(iter(sizes)) if few and layout.hue is None else layout.hue

    def draw_panel(self, data: xr.Dataset, ax: Axes) -> list[Artist]:
        artists = [a for part, name in self.groups(data) for a in self._draw_group(part, ax, name)]
        if "pair_x" in data:
            artists += _mark(data["pair_x"], data["pair_y"], ax)
        _scale_from_zero(ax, self.x, artists[0])
        ax.set_xlabel(axis_label(self.dim, data[self.dim].attrs))
        ax.set_ylabel(axis_label("bd" if is_named(self.dim, "lb") else "lb", data["curve"].attrs))
        return artists

    def _draw_group(self, data: xr.Dataset, ax: Axes, name: str | None) -> list[Artist]:
        """Curves of one colour. Empty locations, such as land in a sea field, do not count."""
        rows = finite(data["curve"].transpose(..., self.dim)).reshape(-1, self.x.size)
        rows = rows[np.isfinite(rows).any(axis=1)]
        if len(rows) > _MOST_LINES:
            return self._spread(rows, ax, name)
        style: Attrs = {"linewidth": 0.8, "alpha": 0.5} if len(rows) > 1 else {}
        style |= {"label": name, "marker": "o" if self.x.size == 1 else None} | self.style
        (first,) = ax.plot(self.x, rows[0] if len(rows) else np.nan * self.x, **style)
        style |= {"color": first.get_color(), "label": None}
        return [first, *(ax.plot(self.x, row, **style)[0] for row in rows[1:])]

    def _spread(self, rows: Floats, ax: Axes, name: str | None) -> list[Artist]:
        known = np.isfinite(rows).any(axis=0)
        x, hidden = self.x[known], "" if name is None else "_"
        least, low, median, high, most = np.nanquantile(rows[:, known], np.arange(5) / 4, axis=0)
        label = name or f"median of {len(rows):,}"
        (line,) = ax.plot(x, median, **{"label": label, **self.style})
        shade: Attrs = {"color": line.get_color(), "linewidth": 0}
        return [
            line,
            ax.fill_between(x, low, high, alpha=0.3, label=f"{hidden}middle half", **shade),
            ax.fill_between(x, least, most, alpha=0.15, label=f"{hidden}range", **shade),
        ]


def with_pair(data: xr.Dataset, dim: Hashable, lb: xr.DataArray, bd: xr.DataArray) -> xr.Dataset:
    """Add the pair at the curves' own locations, as x and y."""
    x, y = (lb, bd) if is_named(dim, "lb") else (bd, lb)
    for value, axis in [(x, data[dim]), (y, data["curve"])]:
        theirs, mine = value.attrs.get("units"), axis.attrs.get("units")
        if theirs and mine and theirs != mine:
            raise ValueError(
                f"pair is in units of {theirs!r}, but the curve in {mine!r}; compute both from "
                "the same data, with the same per"
            )
    locations = data["curve"].isel({dim: 0}, drop=True)
    return data.assign(
        pair_x=line_up("pair", x, locations).variable, pair_y=line_up("pair", y, locations).variable
    )


def _mark(x: xr.DataArray, y: xr.DataArray, ax: Axes) -> list[Artist]:
    across, up = (finite(array).ravel() for array in xr.broadcast(x, y))
    size = float(np.clip(30 / np.sqrt(across.size), 1.5, 6))
    marks = ax.plot(across, up, "kD", markersize=size, label="chosen pair", clip_on=False, zorder=3)
    return list(marks)


def _scale_from_zero(ax: Axes, x: Floats, artist: Artist) -> None:
    """Start both axes at 0. A grid that spans decades is logarithmic after its first step."""
    positive = x[x > 0]
    if positive.size and np.median(positive) < positive.max() / 4:
        first = 10 ** np.floor(np.log10(max(positive.min(), 1e-8 * positive.max())))
        earlier = getattr(ax.xaxis.get_transform(), "linthresh", np.inf)
        ax.set_xscale("symlog", linthresh=min(first, earlier), linscale=0.5)
    artist.sticky_edges.x.append(0)
    artist.sticky_edges.y.append(0)
    ax.update_datalim([(0, 0)])
    ax.autoscale_view()
