"""The scores of `validate`: each method's error, and the share that its band held."""

from collections.abc import Hashable

import matplotlib.pyplot as plt
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from xlipfit._types import Attrs
from xlipfit.labeled.inputs.assumed import is_named
from xlipfit.plot._axes import axis_label
from xlipfit.plot._panels import Layout, given_axes


def draw_scores(
    data: xr.Dataset, variable: Hashable | None, layout: Layout, style: Attrs
) -> list[Artist]:
    """Locations are pooled, each counting by its hidden readings. Sizes of gap make lines."""
    prefixes = [str(name).removesuffix("mae") for name in data if is_named(name, "mae")]
    prefixes = [p for p in prefixes if variable is None or p == f"{variable}_"]
    if not prefixes or layout.taken:
        raise ValueError(
            "scores take no hue, col or row, and variable must name one that was scored; "
            "select with sel()"
        )
    if layout.ax is None:
        size = layout.figsize or (9, 3.4 * len(prefixes))
        rows = plt.subplots(len(prefixes), 2, figsize=size, squeeze=False, layout="constrained")[
            1
        ].tolist()
    else:
        rows = given_axes(layout.ax, len(prefixes), 2)
    data, artists = data.compute(), []
    for prefix, axes in zip(prefixes, rows, strict=True):
        weights = data.get(f"{prefix}count", xr.DataArray(1))
        for name, ax in zip(("mae", "coverage"), axes, strict=False):
            score = data[prefix + name]
            pooled = score.weighted(weights).mean(
                [d for d in score.dims if d not in ("method", "gap")]
            )
            artists += _draw(
                pooled if "method" in pooled.dims else pooled.expand_dims("method"), ax, style
            )
            ax.set_ylabel(
                axis_label(name, {k: v for k, v in score.attrs.items() if (k, v) != ("units", "1")})
            )
            if name == "coverage" and "coverage" in data.attrs:
                artists.append(ax.axhline(data.attrs["coverage"], color="black", linestyle=":"))
    return artists


def _draw(score: xr.DataArray, ax: Axes, style: Attrs) -> list[Artist]:
    if "gap" not in score.dims:
        return list(ax.bar(score["method"].values, score.values, **style))
    score, lines = score.dropna("gap", how="all"), []
    for row in score.transpose("method", ...):
        lines += ax.plot(
            score["gap"], row, **{"marker": "o", "label": row["method"].item(), **style}
        )
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set_xlabel(str(score["gap"].attrs.get("long_name", "gap")))
    ax.legend(fontsize="small")
    return list(lines)
