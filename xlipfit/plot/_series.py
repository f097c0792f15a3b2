"""A band along one axis: the fit, shaded bounds, the readings and the truth."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from xlipfit._types import Array, Attrs, Floats, UserLabels
from xlipfit.labeled.inputs.dimensions import coordinate
from xlipfit.labeled.inputs.labels import read_labels
from xlipfit.plot._axes import axis_label, drawable, finite, isolated, label_axis
from xlipfit.plot._contents import kind_of, readings, turn_of
from xlipfit.plot._ensembles import SHOWN
from xlipfit.plot._overlays import line_up
from xlipfit.plot._panels import MOST_COLOURS, Drawing, Layout

_TRUTH_X = "<truth>"


class Series(Drawing):
    """Text labels, such as stations' names, get points and bars in place of lines and shading."""

    def __init__(self, band: xr.Dataset, x: Hashable, layout: Layout, style: Attrs) -> None:
        super().__init__(band, layout, style)
        self.x, self.labels = x, coordinate(band, x)
        if self.labels.ndim > 1:
            raise ValueError(f"{x!r} lies along {list(self.labels.dims)}; select one series first")
        self.hue = _choose_hue(band, self.labels.dims[0], layout)
        self.joined = drawable(self.labels).dtype.kind != "U"

    def draw_panel(self, data: xr.Dataset, ax: Axes) -> list[Artist]:
        artists = [a for part, name in self.groups(data) for a in self._draw_one(part, ax, name)]
        if self.hue is not None:  # The legend then names only the colours.
            ax.text(
                0.01, 0.01, kind_of(data), transform=ax.transAxes, fontsize="small", va="bottom"
            )
        label_axis(ax.xaxis, self.x, self.labels)
        ax.set_ylabel(axis_label("fit", data["fit"].attrs))
        return artists

    def _draw_one(self, band: xr.Dataset, ax: Axes, name: str | None) -> list[Artist]:
        """With a hue, only the fit enters the legend, under this name."""
        arrays = band["fit"], band["lower"], band["upper"], readings(band)
        x, fit, lower, upper, points = self._in_order(self.labels, *arrays)
        marks: Attrs = {} if self.joined else {"linestyle": "", "marker": "o"}
        turn = turn_of(band) if self.joined else None
        along, (fit, lower, upper), whole = *_across_seam(x, turn, fit, lower, upper), fit
        own = "mean" if "member" in band else "fit"
        (line,) = ax.plot(along, fit, **{"label": name or own, **marks, **self.style})
        colour, hidden = line.get_color(), "" if name is None else "_"
        ink = "black" if name is None else colour
        style = {"color": colour, "label": f"{hidden}bounds", "gid": kind_of(band)}
        artists = [line, self._bounds(ax, along, lower, upper, **style)]
        for k in range(band.sizes.get(SHOWN, 0)):
            path, (y,) = _across_seam(
                x, turn, self._in_order(self.labels, band["member"].isel({SHOWN: k}))[1]
            )
            label = "_" * bool(k or hidden) + "members"
            artists += ax.plot(path, y, color=colour, alpha=0.6, lw=0.6, ms=2, label=label, **marks)
        if "outer_lower" in band:
            _, lower, upper = self._in_order(self.labels, band["outer_lower"], band["outer_upper"])
            _, (_, lower, upper) = _across_seam(x, turn, whole, lower, upper)
            style |= {
                "color": "0.6",
                "label": f"{hidden}outer bounds",
                "gid": band["outer_lower"].kind,
            }
            artists.append(self._bounds(ax, along, lower, upper, zorder=0.9, **style))
        if (seen := np.isfinite(points)).any():
            size = float(np.clip(40 / np.sqrt(seen.sum()), 1.5, 4.5))
            label = f"{hidden}readings"
            artists += ax.plot(
                x[seen], points[seen], "o", color=ink, ms=size, label=label, zorder=3
            )
        if "truth" in band:
            artists += self._truth(band["truth"], ax, turn, color=ink, label=f"{hidden}truth")
        return artists

    def _bounds(
        self, ax: Axes, x: Array, lower: Floats, upper: Floats, **style: UserLabels
    ) -> Artist:
        if self.joined:
            return ax.fill_between(x, lower, upper, alpha=0.25, linewidth=0, **style)
        return ax.vlines(x, lower, upper, alpha=0.35, linewidth=4, **style)

    def _truth(
        self, truth: xr.DataArray, ax: Axes, turn: float | None, **style: UserLabels
    ) -> Sequence[Artist]:
        labels = truth[_TRUTH_X].variable if _TRUTH_X in truth.coords else self.labels
        x, y = self._in_order(labels, truth)
        if not self.joined:
            return ax.plot(x, y, "x", **style)
        x, (y,) = _across_seam(x, turn, y)
        if (alone := isolated(y)).any():
            style |= {"marker": ".", "markersize": 3, "markevery": alone}
        return ax.plot(x, y, linestyle=":", linewidth=1.1, **style)

    def _in_order(self, labels: xr.Variable, *arrays: xr.DataArray) -> list[Array]:
        x = drawable(labels)
        order = np.argsort(x, kind="stable") if self.joined else np.arange(x.size)
        return [x[order], *(np.broadcast_to(finite(array), x.shape)[order] for array in arrays)]


def _across_seam(x: Array, turn: float | None, *values: Floats) -> tuple[Array, list[Floats]]:
    """Where the first of these wraps, they all run on past the seam, break, and come back in."""
    if turn is None:
        return x, list(values)
    jumps = turn * np.rint(np.nan_to_num(np.diff(values[0])) / turn)
    before = np.flatnonzero(jumps)
    source, place = np.add.outer(before, [1, 1, 0]).ravel(), np.repeat(before + 1, 3)
    shifts = np.outer(jumps[before], [-1, np.nan, 1]).ravel()
    return np.insert(x, place, x[source]), [np.insert(v, place, v[source] + shifts) for v in values]


def with_outer(band: xr.Dataset, outer: xr.Dataset) -> xr.Dataset:
    """Add a wider band of the same values, to be drawn behind."""
    names = [name for name in ("lower", "upper", "status") if name in outer]
    drawn = {name: line_up("within", outer[name], band["fit"]).variable for name in names}
    lower = drawn["lower"].copy(deep=False)
    lower.attrs = {"kind": kind_of(xr.Dataset(drawn, attrs=outer.attrs))}
    return band.assign(outer_lower=lower, outer_upper=drawn["upper"])


def with_truth(band: xr.Dataset, truth: xr.DataArray, x: Hashable) -> xr.Dataset:
    """Add the truth over the band's span. It keeps its own labels, which may be denser."""
    labels = coordinate(band, x)
    mine = drawable(labels)
    if x not in truth.coords or truth[x].ndim != 1 or mine.dtype.kind == "U":
        return band.assign(truth=line_up("truth", truth, band["fit"]).variable)
    (dim,), theirs = truth[x].dims, drawable(truth[x].variable)
    kinds = read_labels(truth[x]).kind, read_labels(labels).kind
    if kinds[0] != kinds[1]:
        raise TypeError(f"truth has {kinds[0]} labels along {x!r}, but the band {kinds[1]} labels")
    if not (inside := (mine.min() <= theirs) & (theirs <= mine.max())).any():
        raise ValueError(f"truth has no label within the band's span of {x!r}; pass one that does")
    truth = line_up("truth", truth.isel({dim: inside}), band["fit"], own=[dim])
    dims = [_TRUTH_X if name == dim else name for name in truth.dims]
    return band.assign(truth=(dims, truth.data)).assign_coords({_TRUTH_X: theirs[inside]})


def _choose_hue(band: xr.Dataset, along: Hashable, layout: Layout) -> Hashable | None:
    """The one that was asked for, or else a small dimension that is left over."""
    left = {d: n for d, n in band["fit"].sizes.items() if d != along and d not in layout.taken}
    if not left:
        return layout.hue
    first = next(iter(left))
    if layout.hue is None and len(left) == 1 and left[first] <= MOST_COLOURS:
        return first
    raise ValueError(
        f"beside {along!r}, the band has {left}, which is too much for one panel; select with "
        f"sel() or isel(), or spread it out with hue, col or row, e.g. col={first!r}, col_wrap=4"
    )
