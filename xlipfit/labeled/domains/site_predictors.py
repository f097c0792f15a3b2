"""Predictors at the monitors and at the sites that borrow from them."""

from collections.abc import Hashable

import xarray as xr

from xlipfit._types import Array
from xlipfit.core._tiles import Operand
from xlipfit.labeled.arguments import Given
from xlipfit.labeled.domains.predictors import at_locations, check_units, stacked
from xlipfit.labeled.inputs.arrays import align
from xlipfit.labeled.inputs.predictors import as_numbers, entries, held_by, title_of


def at_monitors_and_sites(
    given: Given, monitors: xr.DataArray, sites: xr.DataArray, samples: tuple[Hashable, ...]
) -> tuple[Array, Operand[xr.Variable], list[str]]:
    """The monitors lie over their stations and then time, as both results do after the predictor.

    A name is looked up beside each. Values must cover both: as a grid, or by their labels. The
    last result has the title of the predictor that each term belongs to.
    """
    time, theirs, ours, titles = monitors.dims[-1], [], [], []
    frame = sites.coords.to_dataset().drop_dims(samples, errors="ignore")
    frame = (
        frame.assign_coords({time: monitors[time].variable}) if time in monitors.coords else frame
    )
    sizes = {dim: size for dim, size in sites.sizes.items() if dim not in samples}
    sizes[time] = monitors.sizes[time]
    for name, values in entries(given.predictors):
        first, second = (
            values if values is not None else _beside(name, what, *sources)
            for what, *sources in (
                ("monitors", given.monitors, monitors),
                ("sites", given.parent, sites),
            )
        )
        check_units(second, first, "the sites")
        own = [
            _covering(p, monitors.coords.to_dataset(), dict(monitors.sizes), "monitors")
            for p in as_numbers(first)
        ]
        if not set(own[0].dims) & set(monitors.dims[:-1]):
            raise ValueError(
                f"{title_of(first)} is the same at every monitor, so it cannot tell a site from "
                "them; leave it out, or give its values at each place"
            )
        theirs += own
        titles += [title_of(first)] * len(own)
        ours += [_covering(p, frame, sizes, "sites") for p in as_numbers(second, first)]
    if not theirs:
        raise ValueError("predictors is empty; name at least one, or leave it out")
    whole = stacked(theirs, dict(monitors.sizes))
    order = *monitors.dims[:-1], whole.core[0], time
    return whole.values.transpose(*order).data, stacked(ours, {time: monitors.sizes[time]}), titles


def _beside(name: Hashable, what: str, parent: object, array: xr.DataArray) -> xr.DataArray:
    found: xr.DataArray | None = array.coords.get(name)
    if found is None and isinstance(parent, xr.Dataset):
        found = held_by(parent, name)
    if found is None:
        raise ValueError(
            f"predictors names {name!r}, which the {what} lack; add it to them as a coordinate"
        )
    return found


def _covering(
    part: xr.DataArray, frame: xr.Dataset, sizes: dict[Hashable, int], what: str
) -> xr.Variable:
    part = at_locations(part, frame, ())
    part = align(title_of(part), part, frame, part.dims)
    if any(sizes.get(dim) != size for dim, size in part.sizes.items()):
        raise ValueError(
            f"{title_of(part)} has the sizes {dict(part.sizes)}, but the {what} have {sizes}; give "
            "it as a grid over latitude and longitude, or as a coordinate of both, by its name"
        )
    return part.variable
