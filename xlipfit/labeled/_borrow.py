"""`borrow` on a DataArray."""

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xlipfit.core import _checks as checks
from xlipfit.core._axis import distinct_positions
from xlipfit.core._borrow import borrow_task
from xlipfit.core._calibration import monitors_needed
from xlipfit.core._network import Network
from xlipfit.core._options import make_options
from xlipfit.core._points import embed
from xlipfit.core._status import band_dtypes
from xlipfit.labeled._apply import Input, Result, Sizes, apply, take_labels
from xlipfit.labeled._attributes import described, label_band, record_options, subject
from xlipfit.labeled._axis import Axis
from xlipfit.labeled._cf import find_geographic
from xlipfit.labeled._dimensions import as_names, choose_dims, coordinate, coords_within
from xlipfit.labeled._domain import Placement
from xlipfit.labeled._inputs import align, check_beside, check_values, is_lazy
from xlipfit.labeled._line import LineDomain
from xlipfit.labeled._measured import with_positions
from xlipfit.labeled._positions import JOINED_FILES, Positions, Variables, as_rows, flatten
from xlipfit.labeled._resample import check_overlap

_CALIBRATED = (
    "Calibrated at the monitors, not guaranteed. The coverage is a share of single values, so a "
    "mean over time of these bounds is not a calibrated interval."
)


def borrow(
    data: xr.DataArray,
    where: Placement,
    *,
    monitors: Any,
    k: Any,
    window: Any,
    coverage: Any,
    limits: Any,
) -> xr.Dataset:
    check_values("the sites", data)
    if isinstance(monitors, xr.Dataset):
        monitors = with_positions(monitors, as_names(where.coords))
    monitors = check_beside("monitors", monitors, data)
    (time, *more) = choose_dims(monitors, where.dim)
    places = _places("monitors", monitors, where)
    stations = {dim: size for v in places.values() for dim, size in v.sizes.items()}
    if more or time in stations:
        raise ValueError(
            f"borrow works along one time dimension, with monitors that stand still. {JOINED_FILES}"
        )
    keywords = {"k": k, "window": window, "coverage": coverage, "limits": limits}
    if others := [dim for dim in monitors.dims if dim != time and dim not in stations]:
        return _each_along(others[0], data, monitors, where, keywords)
    if not monitors.sizes[time]:
        raise ValueError(f"the monitors have no labels along {time!r}; select a stretch with some")
    _check_network(math.prod(stations.values()), k, coverage)
    domain = LineDomain(monitors, time, time, replace(where, coords=None, metric=None, scale=None))
    distinct_positions(domain.axis.x)
    positions = Positions(places, replace(where, per=None))
    rows = _rows(positions, places, stations, "monitors")
    network = partial(
        Network,
        times=domain.axis.x,
        sphere=positions.sphere,
        period=domain.period,
        window=None if window is None else domain.length("window", window),
        k=int(k),
    )
    options = make_options(domain.geometry, data.dtype, limits=limits)
    inputs = _site_inputs(data, domain.axis, positions, _places("sites", data, where), list(places))
    if k or not domain.period:
        dates = inputs["dates"].variable.values
        check_overlap(domain.axis.x, dates[np.isfinite(dates)], "the monitors and the sites", time)
    results = {
        name: Result(dtype, domain.sizes) for name, dtype in band_dtypes(options.dtype).items()
    }
    if k:
        results |= {
            "monitor": Result(int, {"neighbour": k}),
            "distance": Result(float, {"neighbour": k}),
        }
    values = monitors.variable.transpose(*stations, time)
    prepare = partial(_prepare, network, options, coverage)
    if is_lazy(values) or is_lazy(data):
        import dask

        found = apply(dask.delayed(prepare, pure=True)(values.data, rows), inputs, results)
    else:
        found = apply(prepare(values.values, np.asarray(rows)), inputs, results)
    band = _assemble(data, monitors, inputs["values"].core[0], time, found)
    if k:
        band["monitor"] = take_labels(
            _monitor_labels(monitors, stations),
            found["monitor"],
            "nearest monitors; unused where distance is NaN",
        )
        band["distance"].attrs = described(
            "distance to each monitor; NaN if unused", positions.units
        )
    record = _record(keywords) | {"dim": str(time)} | record_options(options, domain.ruler, k > 0)
    return label_band(band, data, subject(data), record)


def _prepare(network: Any, options: Any, coverage: float | None, values: Any, rows: Any) -> Any:
    return partial(borrow_task, network(values, positions=rows), options, coverage)


def _check_network(count: int, k: Any, coverage: Any) -> None:
    checks.count("k", k, 0)
    if count < max(k, 1) or (k and count < 2):
        raise ValueError(
            f"k={k} needs at least {max(k, 2) if k else 1} monitors, but there are {count}; lower "
            "k, or for a single monitor use band(reference=...)"
        )
    if coverage is not None and count < monitors_needed(checks.fraction("coverage", coverage)):
        most = f"ask for at most {math.floor(100 * count / (count + 1)) / 100}, or " * (count > 1)
        raise ValueError(
            f"too few monitors: coverage={coverage} needs at least {monitors_needed(coverage)}, "
            f"but there are {count}; {most}leave coverage out for the worst-case band"
        )


def _places(what: str, array: xr.DataArray, where: Placement) -> Variables:
    names = (
        find_geographic(array.coords.variables) if where.coords is None else as_names(where.coords)
    )
    if not names:
        raise ValueError(
            f"the {what} need latitude and longitude coordinates, but have {list(array.coords)}; "
            "add them with assign_coords(lat=..., lon=...), or name others in coords"
        )
    return {name: coordinate(array, name) for name in names}


def _rows(positions: Positions, places: Variables, sizes: Sizes, what: str) -> Any:
    rows = as_rows(positions.columns(places, what), sizes)
    if isinstance(rows, np.ndarray):
        embed(rows, positions.sphere)  # Raises now what it would otherwise raise in the graph.
    return rows


def _site_inputs(
    data: xr.DataArray,
    axis: Axis,
    positions: Positions,
    places: Variables,
    names: list[Hashable],
) -> dict[str, Input]:
    """The sites' values, dates and places, whose coordinates the monitors call `names`."""
    sizes = {dim: size for place in places.values() for dim, size in place.sizes.items()}
    labels = coordinate(data, axis.name) if axis.name in {*data.coords, *data.dims} else None
    along = tuple(dim for dim in getattr(labels, "dims", ()) if dim not in sizes)
    if labels is None or len(along) != 1:
        raise ValueError(
            f"the sites need {axis.name!r} labels along one dimension of samples, apart from "
            f"those that place them, but their dimensions are {list(data.dims)}. "
            + (JOINED_FILES if labels is not None else "Rename their time to match")
        )
    rows = _rows(positions, dict(zip(names, places.values(), strict=True)), sizes, "the sites")
    position = xr.Variable((*sizes, "<axis>"), rows.reshape(*sizes.values(), len(names)))
    return {
        "values": Input(data.variable, along),
        "dates": Input(_read_dates(axis, labels), along),
        "position": Input(position, ("<axis>",)),
    }


def _read_dates(axis: Axis, labels: xr.Variable) -> xr.Variable:
    """Labels that all sites share, or a table by site, which may be padded with NaT."""
    if labels.ndim == 1:
        return xr.Variable(labels.dims, axis.positions(axis.read(labels, "the sites")))
    dates, known = np.full(labels.shape, np.nan), labels.notnull().values
    dates[known] = axis.positions(axis.read(labels.values[known], "the sites"))
    return xr.Variable(labels.dims, dates)


def _assemble(
    data: xr.DataArray,
    monitors: xr.DataArray,
    samples: Hashable,
    time: Hashable,
    found: dict[str, xr.Variable],
) -> xr.Dataset:
    frame = data.coords.to_dataset().drop_dims([samples], errors="ignore")
    times = coords_within(monitors, [time])
    order = [time if dim == samples else dim for dim in data.dims]
    variables = {k: v.transpose(*order, ..., missing_dims="ignore") for k, v in found.items()}
    return frame.drop_vars(list(found), errors="ignore").assign_coords(times).assign(variables)


def _monitor_labels(monitors: xr.DataArray, stations: dict[Hashable, int]) -> Any:
    """Their own labels, or for cells of a grid their flat index."""
    if len(stations) == 1:
        return flatten(coordinate(monitors, next(iter(stations))), stations)
    return np.arange(math.prod(stations.values()))


def _each_along(
    dim: Hashable,
    data: xr.DataArray,
    monitors: xr.DataArray,
    where: Placement,
    keywords: dict[str, Any],
) -> xr.Dataset:
    """A further dimension of the monitors holds independent networks."""
    if dim not in data.dims:
        data = data.expand_dims({dim: coordinate(monitors, dim).values}, axis=-1)
    monitors = align("monitors", monitors, data.coords.to_dataset(), [dim])
    parts = [
        borrow(
            data.isel({dim: [i]}), where, monitors=monitors.isel({dim: i}, drop=True), **keywords
        )
        for i in range(data.sizes[dim])
    ]
    return xr.concat(parts, dim, data_vars="all", coords="minimal", compat="override", join="exact")


def _record(keywords: dict[str, Any]) -> dict[str, Any]:
    record = {"basis": "given", "k": int(keywords["k"])}
    if keywords["window"] is not None:
        record["window"] = str(keywords["window"])
    if keywords["coverage"] is not None:
        record |= {
            "basis": "calibrated",
            "coverage": float(keywords["coverage"]),
            "comment": _CALIBRATED,
        }
    return record
