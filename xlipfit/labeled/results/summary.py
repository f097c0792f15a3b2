"""The descriptions, units and labels of a model's summary."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xlipfit._types import Attrs
from xlipfit.labeled.inputs.units import slope_units
from xlipfit.labeled.results.attributes import described


def summary_titles(units: str, distance: str, height: str) -> dict[str, Attrs]:
    """Return the attributes of each array, given the units of the data, the axis and any height."""
    titles = {
        "weight": ("weight of each component in the fill of a short gap", "1"),
        "held_out_error": ("mean absolute error of the model on hidden readings", units),
        "straight_line_error": (
            "mean absolute error of the straight line on those readings",
            units,
        ),
        "nearest_reading_error": ("mean absolute error of the nearest reading on those", units),
        "power": ("Box-Cox power of the scale: 1 plain, 0.5 square roots, 0 logarithms", "1"),
        "cycle_period": ("period of a cycle in the location's own record", distance),
        "cycle_amplitude": ("amplitude of that cycle, which is half its range", units),
        "correlation_time": (
            "lag at which the correlation, without noise or cycles, is 1/e",
            distance,
        ),
        "correlation_length": (
            "distance at which the correlation, without noise, is 1/e",
            distance,
        ),
        "noise": ("standard deviation of the noise that the model leaves", units),
        "neighbour_weight": ("slope of the location's anomaly on that of each neighbour", "1"),
        "predictor_weight": (
            f"slope on each predictor, in {units or 'units of the data'} for each of its own units",
            "",
        ),
        "lapse_rate": ("change of the data with height", slope_units(units, height) * bool(units)),
    }
    return {name: described(*title) for name, title in titles.items()}


def summary_labels(
    dims: set[str], components: Sequence[str], terms: Sequence[tuple[str, str]], cycles: int
) -> dict[str, xr.Variable]:
    """Return the coordinates along these `dims`. `terms` are the predictors' labels and units."""
    labels, units = np.array(terms, object).reshape(-1, 2).T
    coords = {
        "component": ("component", np.array(components, object), "component of the model"),
        "cycle_rank": ("cycle_rank", np.arange(1, cycles + 1, dtype="i4"), "rank by amplitude"),
        "predictor": ("predictor", labels, "predictor, or other variable"),
        "predictor_units": ("predictor", units, "units of the predictor"),
    }
    return {
        name: xr.Variable(dim, values, {"long_name": title})
        for name, (dim, values, title) in coords.items()
        if dim in dims
    }
