"""From the accessor's `plot` to the drawing that suits the data."""

from collections.abc import Hashable

import xarray as xr
from matplotlib.artist import Artist
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D
from xarray.plot import FacetGrid

from xlipfit._types import Attrs
from xlipfit.core.operations.sample import REALIZATION
from xlipfit.labeled.arguments import Names
from xlipfit.labeled.inputs.dimensions import as_names
from xlipfit.labeled.reuse.record import is_model
from xlipfit.plot._contents import curve_dim, find_records, find_results, is_scores
from xlipfit.plot._ensembles import SHOWN
from xlipfit.plot._maps import Maps
from xlipfit.plot._models import draw_models
from xlipfit.plot._overlays import line_up, read_pair, read_truth
from xlipfit.plot._panels import Drawing, Layout, find_axes
from xlipfit.plot._placing import place
from xlipfit.plot._records import drawing_of
from xlipfit.plot._scores import draw_scores
from xlipfit.plot._series import Series, with_outer, with_truth
from xlipfit.plot._tradeoffs import Curves, with_pair


def plot(
    data: xr.DataArray | xr.Dataset,
    variable: Hashable | None,
    dim: Names | None,
    coords: Names | None,
    truth: object,
    pair: object,
    within: xr.Dataset | None,
    layout: Layout,
    style: Attrs,
) -> list[Artist] | FacetGrid[xr.Dataset]:
    if isinstance(data, xr.Dataset) and is_model(data):
        unused = {"dim": dim, "coords": coords, "truth": truth, "pair": pair, "within": within}
        _refuse("a band or curves", "a model", **unused)
        return draw_models(data, variable, layout, style)
    if isinstance(data, xr.Dataset) and is_scores(data):
        _refuse(
            "a band or curves",
            "scores",
            dim=dim,
            coords=coords,
            truth=truth,
            pair=pair,
            within=within,
        )
        return draw_scores(data, variable, layout, style)
    results = find_results(data, variable, REALIZATION in layout.taken)
    records, pattern = ({}, False) if results else find_records(data, variable)
    results |= records
    if len(results) > 1 and (layout.facets or isinstance(truth, xr.DataArray)):
        raise ValueError(
            f"col, row and a DataArray as truth are for one variable, but there are "
            f"{list(results)}; choose one, e.g. variable={next(iter(results))!r}"
        )
    drawings = []
    for name, result in results.items():
        if name in records:
            _refuse("a band or curves", "readings or gaps", truth=truth, pair=pair, within=within)
            taken = _taken_dims(records[name]["fit"], layout)
            record = _squeezed(records[name], [*taken, *as_names(dim)])
            names = place(record, taken, dim, coords)
            drawings.append(drawing_of(_by_label(record, layout), names, layout, style, pattern))
        elif isinstance(result, xr.Dataset):
            _refuse("curves", "a band", pair=pair)
            result = result if within is None else with_outer(result, _outer(within, name))
            drawings.append(_band(result, name, dim, coords, truth, layout, style))
        else:
            _refuse("a band", "curves", dim=dim, coords=coords, truth=truth, within=within)
            drawings.append(_curves(result, name, pair, layout, style))
    for drawing in drawings:
        drawing.load()
    if layout.facets:
        return drawings[0].draw_facets()
    rows = zip(drawings, find_axes(drawings, layout), strict=True)
    return [artist for drawing, axes in rows for artist in drawing.draw(axes)]


def _band(
    band: xr.Dataset,
    variable: str,
    dim: Names | None,
    coords: Names | None,
    truth: object,
    layout: Layout,
    style: Attrs,
) -> Drawing:
    taken = _taken_dims(band["fit"], layout)
    band = _squeezed(band, [*taken, *as_names(dim), SHOWN])
    names = place(band, taken, dim, coords)
    truth = None if truth is None else read_truth(truth, variable, band["fit"])
    if len(names) == 1:
        band = band if truth is None else with_truth(band, truth, names[0])
        return Series(_by_label(band, layout), names[0], layout, normalize_kwargs(style, Line2D))
    _refuse("a band along one axis", "a map", within=band.get("outer_lower"))
    if truth is not None:
        band = band.assign(truth=line_up("truth", truth, band["fit"]).variable)
    return Maps(_by_label(band, layout), names, layout, style)


def _outer(within: object, variable: str) -> xr.Dataset:
    found = find_results(within, None).get(variable) if isinstance(within, xr.Dataset) else None
    if not isinstance(found, xr.Dataset):
        raise ValueError("within must be another band of the same data, such as band(curve=...)")
    return found


def _curves(
    curve: xr.DataArray, variable: str, pair: object, layout: Layout, style: Attrs
) -> Drawing:
    dim = curve_dim(curve)
    data = _squeezed(curve.to_dataset(name="curve"), [dim, *_taken_dims(curve, layout)])
    if pair is not None:
        data = with_pair(data, dim, *read_pair(pair, variable))
    return Curves(_by_label(data, layout), dim, layout, normalize_kwargs(style, Line2D))


def _refuse(meant: str, given: str, **keywords: object) -> None:
    for name, value in keywords.items():
        if value is not None:
            raise ValueError(f"{name} applies to {meant}, not to {given}; leave it out")


def _taken_dims(array: xr.DataArray, layout: Layout) -> list[Hashable]:
    """The dimensions of hue, col and row, each of which may name a coordinate along one."""
    choices = {name: name for name in array.dims}
    choices |= {name: labels.dims[0] for name, labels in array.coords.items() if labels.ndim == 1}
    for name in layout.taken:
        if name not in choices:
            raise ValueError(f"hue, col or row is {name!r}; choose among {list(choices)}")
    dims = [choices[name] for name in layout.taken]
    if len(set(dims)) < len(dims):
        raise ValueError(f"hue, col and row must lie along different dimensions, not {dims}")
    return dims


def _squeezed(data: xr.Dataset, kept: list[Hashable]) -> xr.Dataset:
    """Without its dimensions of length 1, as xarray draws it."""
    if empty := [dim for dim, size in data.sizes.items() if not size]:
        raise ValueError(f"there is nothing to draw, as {empty[0]!r} is empty; select more")
    return data.squeeze([dim for dim, size in data.sizes.items() if size == 1 and dim not in kept])


def _by_label(data: xr.Dataset, layout: Layout) -> xr.Dataset:
    """Make each of hue, col and row a dimension."""
    return data.swap_dims(
        {data[name].dims[0]: name for name in layout.taken if name not in data.dims}
    )
