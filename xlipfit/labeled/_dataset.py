"""The methods on a Dataset: once for each measured variable."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xlipfit.labeled._by_variable import split_keywords
from xlipfit.labeled._dimensions import as_names, choose_dims
from xlipfit.labeled._domain import Placement
from xlipfit.labeled._measured import measurements, with_positions
from xlipfit.labeled._tables import check_not_ragged, check_single_series, with_station_marks

Method = Callable[..., Any]
Dims = tuple[Hashable, ...]


def fill_each(
    method: Method, dataset: xr.Dataset, where: Placement, keywords: dict[str, Any]
) -> xr.Dataset:
    """Replace the measurements, and pass the rest through. With `at`, old labels take theirs."""
    prepared, where = _prepare(dataset, where)
    results = _run(method, prepared, where, where.dim, keywords)
    kept = dataset if where.at is None else dataset.drop_dims(where.dim)
    filled = kept.assign(
        {
            name: result.drop_vars(kept.variables, errors="ignore")
            for name, result in results.items()
        }
    )
    filled = filled[[*(name for name in dataset.data_vars if name in filled), *filled.coords]]
    if unlimited := dataset.encoding.get("unlimited_dims"):
        filled.encoding = dataset.encoding | {"unlimited_dims": set(unlimited) & set(filled.dims)}
    return filled


def report_each(
    method: Method, dataset: xr.Dataset, where: Placement, keywords: dict[str, Any]
) -> xr.Dataset:
    """Gather the results as `<variable>_<result>`."""
    prepared, where = _prepare(dataset, where)
    return _gather(_run(method, prepared, where, where.dim, keywords))


def borrow_each(
    method: Method, dataset: xr.Dataset, where: Placement, keywords: dict[str, Any]
) -> xr.Dataset:
    """As `report_each`, but the monitors name the time, and `coords` places the sites."""
    time = _monitors_time(keywords["monitors"], where.dim)
    dataset = with_positions(dataset, [*time, *as_names(where.coords)])
    samples = tuple(dim for name in time if name in dataset.coords for dim in dataset[name].dims)
    check_not_ragged(dataset, samples)
    if len(samples) == 1:
        check_single_series(with_station_marks(dataset, samples), samples[0], time[0], chosen=True)
    return _gather(_run(method, dataset, where, samples, keywords))


def _monitors_time(monitors: Any, dim: Any) -> Dims:
    if isinstance(monitors, Mapping) and not isinstance(monitors, xr.Dataset):
        monitors = next(iter(monitors.values()), None)
    return choose_dims(monitors, dim) if isinstance(monitors, xr.Dataset | xr.DataArray) else ()


def _prepare(dataset: xr.Dataset, where: Placement) -> tuple[xr.Dataset, Placement]:
    """Make coordinates of whatever places the readings, and settle `dim` for all variables."""
    dataset = with_positions(dataset, as_names(where.coords))
    if where.dim is None and where.coords is None:
        check_not_ragged(dataset, tuple(dataset.dims))
        dims = choose_dims(dataset[measurements(dataset) or list(dataset.variables)], None)
    else:
        dims = choose_dims(dataset, where.dim, where.coords)
        check_not_ragged(dataset, dims)
    return with_station_marks(dataset, dims), replace(where, dim=dims)


def _run(
    method: Method, dataset: xr.Dataset, where: Placement, dims: Dims, keywords: dict[str, Any]
) -> dict[Hashable, Any]:
    names = [name for name in measurements(dataset) if set(dims) <= set(dataset[name].dims)]
    if not names:
        raise ValueError(
            f"no measured variable lies along {list(dims)}; the variables are "
            f"{list(dataset.data_vars)}. Pass another dim, or select one as a DataArray"
        )
    results = {}
    for name, own in split_keywords(keywords, names).items():
        try:
            results[name] = method(dataset[name], where, **own)
        except (ValueError, TypeError) as error:
            error.add_note(f"This concerns the variable {name!r}.")
            raise
    return results


def _gather(results: dict[Hashable, Any]) -> xr.Dataset:
    """One Dataset, which records only the options that hold for every variable."""
    parts = [_prefixed(name, result) for name, result in results.items()]
    merged = xr.merge(parts, compat="override", join="exact", combine_attrs="override")
    merged.attrs = {
        key: value
        for key, value in parts[0].attrs.items()
        if all(np.array_equal(part.attrs.get(key, ()), value) for part in parts)
    }
    return merged


def _prefixed(name: Hashable, result: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """Name the results, and the coordinates that are a variable's own, `<variable>_<result>`."""
    if isinstance(result, xr.DataArray):
        result = result.to_dataset()
    own = [key for key in ("lb", "bd") if key in result.coords]
    return result.rename({key: f"{name}_{key}" for key in [*result.data_vars, *own]})
