"""Datasets that list several stations' readings along one dimension."""

from collections.abc import Hashable

import xarray as xr

from xlipfit.labeled._cf import marks_stations, names_stations
from xlipfit.labeled._dimensions import UNSTACK
from xlipfit.labeled._inputs import is_lazy
from xlipfit.labeled._measured import measurements


def check_not_ragged(dataset: xr.Dataset, dims: tuple[Hashable, ...]) -> None:
    """A contiguous ragged file has a count of each station's rows, which names their dimension."""
    for name, variable in dataset.variables.items():
        rows = variable.attrs.get("sample_dimension")
        if rows is not None and (rows in dims or rows not in dataset.dims):
            raise ValueError(
                f"{name!r} shows that this is a CF ragged file, whose stations share one "
                f"dimension, and a fill along it would cross them; {UNSTACK}"
            )


def with_station_marks(dataset: xr.Dataset, dims: tuple[Hashable, ...]) -> xr.Dataset:
    """Make coordinates of the times and stations of a table, for `check_single_series` to see.

    Joining files repeats a station's name lazily along time. That is not read if no time repeats.
    """
    (dim, *more), measured = dims, measurements(dataset)
    distinct = dim in dataset.indexes and dataset.indexes[dim].is_unique
    marks = [
        name
        for name, variable in dataset.data_vars.variables.items()
        if variable.dims == (dim,)
        and name not in measured
        and not (distinct and is_lazy(variable))
        and (marks_stations(variable) or names_stations(name) or name == "time")
    ]
    return dataset if more else dataset.set_coords(marks)
