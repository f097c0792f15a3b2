"""The summary of a model from `learn`, with a panel for each of its parts."""

import math
from collections.abc import Callable, Hashable

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from xlipfit._types import Attrs, Floats
from xlipfit.labeled.reuse.record import Call, model_for, models_in
from xlipfit.plot._axes import axis_label
from xlipfit.plot._panels import Layout, given_axes

Panel = Callable[[xr.Dataset, Axes, Attrs], list[Artist]]
#: Neighbours are named on their axes if there are at most this many.
_NAMED = 16
_COLUMNS = 3


def draw_models(
    data: xr.Dataset | xr.DataTree, variable: Hashable | None, layout: Layout, style: Attrs
) -> list[Artist]:
    """Draw each model's panels, and return their artists. Each point is one location."""
    models = models_in(data) if variable is None else {variable: model_for(data, variable, False)}
    if layout.taken or not models:
        raise ValueError(
            "a model takes no hue, col or row, and a tree must be one that learn() gave; select "
            "locations with sel(), or a node with tree[name].to_dataset()"
        )
    summaries = {name: model[Call.of(model).summary].compute() for name, model in models.items()}
    panels = [
        (name, summary, panel) for name, summary in summaries.items() for panel in _panels(summary)
    ]
    if layout.ax is None:
        rows = math.ceil(len(panels) / _COLUMNS)
        figure = plt.figure(figsize=layout.figsize or (12, 3.3 * rows), layout="constrained")
        axes = [figure.add_subplot(rows, _COLUMNS, k + 1) for k in range(len(panels))]
    else:
        axes = given_axes(layout.ax, 1, len(panels))[0]
    artists = []
    for (name, summary, panel), ax in zip(panels, axes, strict=False):
        artists += panel(summary, ax, style)
        if len(models) > 1:
            ax.set_title(f"{name}: {ax.get_title()}")
    return artists


def _panels(summary: xr.Dataset) -> list[Panel]:
    """Return what draws each part that a summary has."""
    parts = {"cycle_period": _cycles, "neighbour_weight": _neighbours, "predictor_weight": _slopes}
    own = [panel for name, panel in parts.items() if name in summary and summary[name].count()]
    return [_weights, _errors, _memory, *own]


def _rows(array: xr.DataArray, dim: Hashable) -> Floats:
    """Return ``[location, entry]``, with the entries along `dim`."""
    return np.asarray(array.transpose(..., dim).values.reshape(-1, array.sizes[dim]))


def _dots(ax: Axes, x: Floats, y: Floats, style: Attrs) -> Artist:
    """Draw one dot for each location, fainter if there are many."""
    usual: Attrs = {"s": 18, "alpha": 0.8 if x.size < 100 else 0.3, "linewidths": 0}
    return ax.scatter(x.ravel(), y.ravel(), **(usual | style))


def _by_label(ax: Axes, values: Floats, labels: list[str], style: Attrs) -> list[Artist]:
    """Draw ``values[location, label]`` as a bar for each label's mean, with the locations on it."""
    places = np.arange(len(labels), dtype=float)
    bars = ax.barh(places, np.nan_to_num(values).mean(axis=0), color="0.85")
    ax.set_yticks(places, labels)
    ax.invert_yaxis()
    apart = np.linspace(-0.3, 0.3, len(values) + 2)[1:-1, None]
    return [_dots(ax, values, places + apart, style), *bars]


def _weights(summary: xr.Dataset, ax: Axes, style: Attrs) -> list[Artist]:
    """Draw the weight of each component."""
    powers = {1.0: "plain", 0.5: "roots", 0.0: "logarithms"}
    scales = [word for power, word in powers.items() if (summary["power"] == power).any()]
    ax.set(title=f"Model (scale: {', '.join(scales)})", xlabel="weight in a short gap")
    labels = [*map(str, summary["component"].values)]
    return _by_label(ax, _rows(summary["weight"], "component"), labels, style)


def _errors(summary: xr.Dataset, ax: Axes, style: Attrs) -> list[Artist]:
    """Draw the held-out error against a simple fill's. Under the line, the model wins."""
    name = "straight_line_error" if "straight_line_error" in summary else "nearest_reading_error"
    dots = _dots(ax, summary[name].values, summary["held_out_error"].values, style)
    xlabel, ylabel = _label(summary, name), _label(summary, "held_out_error")
    top = 1.05 * max(ax.get_xlim()[1], ax.get_ylim()[1])
    ax.set(
        title="Error on hidden readings", xlabel=xlabel, ylabel=ylabel, xlim=(0, top), ylim=(0, top)
    )
    return [dots, ax.axline((0, 0), slope=1, color="black", linestyle=":")]


def _memory(summary: xr.Dataset, ax: Axes, style: Attrs) -> list[Artist]:
    """Draw the noise against the correlation time, or in space the correlation length."""
    name = "correlation_time" if "correlation_time" in summary else "correlation_length"
    dots = _dots(ax, summary[name].values, summary["noise"].values, style)
    ax.set(title="Noise and memory", xlabel=_label(summary, name), ylabel=_label(summary, "noise"))
    ax.update_datalim([(0, 0)])
    ax.autoscale_view()
    ax.set(xlim=(0, None), ylim=(0, None))
    return [dots]


def _cycles(summary: xr.Dataset, ax: Axes, style: Attrs) -> list[Artist]:
    """Draw each cycle's amplitude against its period."""
    names = "cycle_period", "cycle_amplitude"
    dots = _dots(ax, summary[names[0]].values, summary[names[1]].values, style)
    xlabel, ylabel = (_label(summary, name) for name in names)
    ax.set(title="Cycles", xlabel=xlabel, ylabel=ylabel, xscale="log", ylim=(0, None))
    return [dots]


def _neighbours(summary: xr.Dataset, ax: Axes, style: Attrs) -> list[Artist]:
    """Draw the weights as a matrix, with a row for each location."""
    weights = summary["neighbour_weight"]
    theirs = [dim for dim in weights.dims if str(dim).startswith("neighbour")]
    ours = [dim for dim in weights.dims if dim not in theirs]
    table = weights.transpose(*ours, *theirs).values.reshape(
        math.prod(weights.sizes[d] for d in ours), -1
    )
    most = np.abs(table).max() or 1.0
    image = ax.imshow(
        table, cmap="RdBu_r", vmin=-most, vmax=most, aspect="auto", interpolation="none"
    )
    ax.figure.colorbar(image, ax=ax, label="weight")
    ax.set(title="Neighbours", xlabel="neighbour", ylabel=", ".join(map(str, ours)))
    ax.locator_params(integer=True)
    for dims, label, turn in (theirs, ax.set_xticks, 90), (ours, ax.set_yticks, 0):
        if len(dims) == 1 and weights.sizes[dims[0]] <= _NAMED:
            names = [*map(str, weights[dims[0]].values)]
            label(range(len(names)), names, rotation=turn, fontsize="small")
    return [image]


def _slopes(summary: xr.Dataset, ax: Axes, style: Attrs) -> list[Artist]:
    """Draw the slope on each predictor."""
    pairs = zip(summary["predictor"].values, summary["predictor_units"].values, strict=True)
    labels = [f"{name} [{units}]" if units else str(name) for name, units in pairs]
    units = summary["noise"].attrs.get("units", "data")
    ax.set(title="Predictors", xlabel=f"slope [{units} per unit]")
    ax.locator_params(axis="x", nbins=4)
    return _by_label(ax, _rows(summary["predictor_weight"], "predictor"), labels, style)


def _label(summary: xr.Dataset, name: str) -> str:
    """Return an array's name in plain words, with its units."""
    return axis_label(name.replace("_", " "), {"units": summary[name].attrs.get("units")})
