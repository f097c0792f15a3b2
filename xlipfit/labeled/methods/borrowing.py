"""`borrow` on a DataArray, and the other methods when they are given monitors."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import cast

import numpy as np
import xarray as xr

from xlipfit._keywords import Options, changed, refuse_conflicts, warn_of_ignored
from xlipfit._types import Array, Attrs, Floats, Length, Limits, Sizes
from xlipfit.core._block import Group, Operands
from xlipfit.core._findings import PredictorTally
from xlipfit.core._tiles import Operand
from xlipfit.core.geometry.folding import distinct_positions
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.points import embed
from xlipfit.core.kinds import of_kind
from xlipfit.core.lipschitz.assumption import Assumption, Origin, stated_ends
from xlipfit.core.lipschitz.band import result_dtype
from xlipfit.core.operations.borrow import (
    Borrow,
    BorrowedMean,
    BorrowedMembers,
    LeftOut,
    make_monitors,
)
from xlipfit.core.operations.operation import read_length
from xlipfit.labeled.arguments import Given, Placement
from xlipfit.labeled.datasets.variables import fills_each, reports_each
from xlipfit.labeled.domains.axis import Axis
from xlipfit.labeled.domains.cells import find_cells, whole_steps
from xlipfit.labeled.domains.choosing import make_domain
from xlipfit.labeled.domains.positions import JOINED_FILES, Positions, Variables, as_rows, flatten
from xlipfit.labeled.domains.resample import check_overlap
from xlipfit.labeled.domains.single import LineDomain
from xlipfit.labeled.domains.site_cells import SampledCells, sampled_cells
from xlipfit.labeled.domains.site_predictors import at_monitors_and_sites
from xlipfit.labeled.execution.apply import LabeledOperands, apply, deferred, take_labels
from xlipfit.labeled.inputs.arrays import align, check_same_quantity, check_values, is_lazy
from xlipfit.labeled.inputs.cell_methods import for_finer_steps, last_method
from xlipfit.labeled.inputs.cf import check_same_pole, find_geographic, is_rotated, is_temperature
from xlipfit.labeled.inputs.declared import read_declared, warning_of_bad_values
from xlipfit.labeled.inputs.dimensions import as_names, choose_dims, coordinate, coords_within
from xlipfit.labeled.inputs.kinds import check_not_codes, read_circular
from xlipfit.labeled.inputs.limits import physical_range, read_limits
from xlipfit.labeled.inputs.roles import with_positions
from xlipfit.labeled.methods.matching import matching_members
from xlipfit.labeled.methods.problem import spanning
from xlipfit.labeled.results.attributes import (
    described,
    label_band,
    label_mean,
    label_scores,
    record_options,
    subject,
)
from xlipfit.labeled.results.ensembles import check_no_members, label_members
from xlipfit.labeled.results.frames import assemble

#: The keywords whose job the monitors do.
_SUPPLIED = (
    "at across lb bd curve reference monotone mask method methods max_gap gap by_gap pointwise "
    "uncertainty model"
)
_CALIBRATED = "Calibrated at the monitors, so it assumes that a site is like one of them."
_WORST = "The worst case is inferred from the monitors: it holds if a site is no more erratic."


def is_asked(where: Placement, given: Given, options: Options) -> bool:
    """Whether a call has monitors. They then decide what is assumed, and how to estimate."""
    asked, passed = given.monitors is not None, changed(where, given, options)
    refuse_conflicts(
        monitors=asked,
        others=[name for name in _SUPPLIED.split() if name in passed],
        no_monitors=not asked,
        k_or_window={"k", "window"}.intersection(passed),
    )
    return asked


@reports_each
def borrow(data: xr.DataArray, where: Placement, given: Given, options: Options) -> xr.Dataset:
    return _from_networks(Borrow, data, where, given, options)


@reports_each
def mean(data: xr.DataArray, where: Placement, given: Given, options: Options) -> xr.Dataset:
    return _from_networks(BorrowedMean, data, where, given, options)


@reports_each
def validate(data: xr.DataArray, where: Placement, given: Given, options: Options) -> xr.Dataset:
    hiding = [name for name in changed(options) if name in ("share", "seed", "of", "extrapolate")]
    warn_of_ignored(monitors=True, hiding=" or ".join(hiding))
    return _from_networks(LeftOut, data, where, given, options)


@fills_each
@matching_members
def sample(data: xr.DataArray, where: Placement, given: Given, options: Options) -> xr.DataArray:
    check_no_members(data)
    refuse_conflicts(monitors=True, others=["extrapolate"] * (options.extrapolate is not True))
    members = _from_networks(BorrowedMembers, data, where, given, options)["members"]
    return label_members([members], data, in_range=False).assign_attrs(members.attrs)


def _from_networks(
    wanted: type[Borrow], data: xr.DataArray, where: Placement, given: Given, options: Options
) -> xr.Dataset:
    data = check_values("the sites", data)
    check_not_codes(data, "bounds")
    monitors = given.monitors
    if isinstance(monitors, xr.Dataset):
        monitors = with_positions(monitors, as_names(where.coords))
    monitors = warning_of_bad_values("monitors", check_same_quantity("monitors", monitors, data))
    (time, *more), places = choose_dims(monitors, where.dim), _places("monitors", monitors, where)
    stations = {dim: size for v in places.values() for dim, size in v.sizes.items()}
    if more or time in stations:
        raise ValueError(
            f"borrow works along one time dimension, with monitors that stand still. {JOINED_FILES}"
        )
    if others := [dim for dim in monitors.dims if dim != time and dim not in stations]:
        # A further dimension of the monitors holds independent networks.
        dim = others[0]
        if dim not in data.dims:
            data = data.expand_dims({dim: coordinate(monitors, dim).values}, axis=-1)
        monitors = align("monitors", monitors, data.coords.to_dataset(), [dim])
        each = (
            given._replace(monitors=monitors.isel({dim: i}, drop=True))
            for i in range(data.sizes[dim])
        )
        parts = [
            _from_networks(wanted, data.isel({dim: [i]}), where, own, options)
            for i, own in enumerate(each)
        ]
        return xr.concat(parts, dim, "all", "minimal", compat="override", join="exact")
    if not monitors.sizes[time]:
        raise ValueError(f"the monitors have no labels along {time!r}; select a stretch with some")
    return _from_network(wanted, data, monitors.transpose(*stations, time), where, given, options)


class _Lending:
    """The `Setting` of a call with monitors. Its geometry is the monitors' time axis."""

    group: Group | None = None
    informed = False

    def __init__(
        self,
        sites: xr.DataArray,
        monitors: xr.DataArray,
        where: Placement,
        given: Given,
        limits: Limits,
    ) -> None:
        time = monitors.dims[-1]
        along_time = Placement(time, where.per, where.periodic, where.period, span=where.span)
        self.domain = cast(LineDomain, make_domain(monitors, along_time))
        self.geometry: Geometry = self.domain.geometry
        self.queries: Sizes = self.domain.sizes
        self.operands = Operands(Operand(monitors.variable, (time,)))
        turn = read_circular(sites, given.circular, given.limits)
        turn = read_circular(monitors, given.circular, limits) if turn is None else turn
        lent = Assumption(
            result_dtype(sites.dtype),
            Origin.PAIR,
            1,
            limits,
            signed=stated_ends(given.limits)[0]
            or is_temperature(sites)
            or is_temperature(monitors),
            declared=read_declared(monitors),  # Their range may say where a turn starts.
            physical=physical_range(sites, given.limits),
        )
        self.assumption = replace(
            of_kind(lent, self.geometry, turn, None), declared=read_declared(sites)
        )

    def weigh_cells(
        self, monitors: xr.DataArray, where: Placement, given: Given, evenly: bool
    ) -> None:
        """Weigh each time by the size of its cell, if the monitors' values stand for cells.

        They do if they say so. If the samples are means over those times, they do `evenly`.
        """
        beside = Given(parent=given.monitors if isinstance(given.monitors, xr.Dataset) else None)
        cells = find_cells(monitors, beside, self.domain, where.span)
        if cells is None and evenly:
            cells = whole_steps(self.domain, where.span)
        if cells is not None and cells.at is None:
            weights = spanning("the cells", cells.weights, self.queries)
            self.operands = replace(self.operands, weights=weights)

    def length(self, name: str, value: Length) -> float:
        """Return a length of time that the user gave, in the units of the monitors' axis."""
        return self.domain.length(name, value)

    def workload(self) -> tuple[int, int]:
        """Return the most readings of one monitor, and the number of monitors."""
        return self.geometry.size, math.prod(self.operands.values.values.shape[:-1])


def _from_network(
    wanted: type[Borrow],
    data: xr.DataArray,
    monitors: xr.DataArray,
    where: Placement,
    given: Given,
    options: Options,
) -> xr.Dataset:
    """The monitors lie over their stations and then time."""
    time, stations = monitors.dims[-1], {dim: monitors.sizes[dim] for dim in monitors.dims[:-1]}
    limits, varying = read_limits(given.limits, data)
    setting = _Lending(data, monitors, where, given, limits)
    domain, kind = setting.domain, setting.assumption.kind
    refuse_conflicts(circular=kind.turn, varying_limits=varying)
    places, at_sites = _paired(monitors, data, where)
    distinct_positions(domain.axis.x)
    data, cells = sampled_cells(data, at_sites, domain, where, given, options, kind)
    if wanted is BorrowedMean:
        setting.weigh_cells(monitors, where, given, evenly=cells is not None)
    operation = wanted(setting, options, math.prod(stations.values()))
    positions = Positions(places, where._replace(per=None))
    rows = _rows(positions, places, stations, "monitors")
    sites = _sites(data, domain.axis, positions, at_sites, list(places), cells)
    for name, end in varying.items():
        limit = _limit_at_sites(end, data, monitors, sites.values.core)
        sites = replace(sites, **{f"query_{name}": limit})
    if sites.positions is not None and (operation.k or not domain.period):
        dates = sites.positions.values.values
        check_overlap(domain.axis.x, dates[np.isfinite(dates)], "the monitors and the sites", time)
    window = read_length(setting, "window", options.window)
    rest, theirs = (domain.axis.x, positions.sphere, domain.period, window, operation.k), None
    if given.predictors is not None:
        refuse_conflicts(monitors_and_predictors=True, circular=kind.turn)
        theirs, ours, titles = at_monitors_and_sites(given, monitors, data, sites.values.core)
        sites = replace(sites, predictors=ours)
        # The slopes come from the monitors alone, so the first site speaks for all.
        operation.tally = PredictorTally(titles)
    if is_lazy(monitors) or is_lazy(data):
        task = deferred(
            operation.task, deferred(make_monitors, kind, theirs, monitors.data, rows, *rest)
        )
    else:
        task = operation.task(make_monitors(kind, theirs, monitors.values, np.asarray(rows), *rest))
    found, (samples,) = apply(task, sites, operation.outputs), sites.values.core
    if "monitor" in found:
        title = "nearest monitors; unused where distance is NaN"
        found["monitor"] = take_labels(_monitor_labels(monitors, stations), found["monitor"], title)
        found["distance"].attrs = described(
            "distance to each monitor; NaN if unused", positions.units
        )
    frame = data.coords.to_dataset().drop_dims([samples], errors="ignore")
    order = [time if dim == samples else dim for dim in data.dims]
    found = {k: v.transpose(*order, ..., missing_dims="ignore") for k, v in found.items()}
    record = _record(options) | record_options("lipfit", operation, domain.ruler, operation.k > 0)
    if isinstance(operation, LeftOut):
        scores = assemble(frame, found).assign_coords(method=["borrow"])
        return label_scores(scores, data, record)
    if isinstance(operation, BorrowedMean):
        return label_mean(assemble(frame, found), data, (time,), where.span, record)
    band = assemble(frame.assign_coords(coords_within(monitors, [time])), found)
    if not isinstance(operation, BorrowedMembers):
        band = label_band(band, data, subject(data), record | {"dim": str(time)})
    if methods := _cell_methods(data, time, options.window, cells is not None):
        band["members" if "members" in band else "fit"].attrs["cell_methods"] = methods
    return band


def _cell_methods(data: xr.DataArray, time: Hashable, window: Length | None, finer: bool) -> str:
    """Return the ``cell_methods`` of values on the monitors' times, or "" to keep the data's."""
    if finer:
        return for_finer_steps(data, time)
    if window is None:
        return ""
    own = f"{data.attrs.get('cell_methods', '')} {time}:".strip()
    return f"{own} {last_method(data, time) or 'mean'} (comment: moving, over {window})"


def _paired(
    monitors: xr.DataArray, sites: xr.DataArray, where: Placement
) -> tuple[Variables, Variables]:
    """True positions if both have them, and else both on the rotated pole."""
    for rotated in (False, True):
        theirs = _places("monitors", monitors, where, rotated)
        mine = _places("sites", sites, where, rotated)
        first, second = next(iter(theirs.values())), next(iter(mine.values()))
        if is_rotated(first) == is_rotated(second):
            break
    check_same_pole("the monitors", first, second, "the sites")
    return theirs, mine


def _places(what: str, array: xr.DataArray, where: Placement, rotated: bool = False) -> Variables:
    names = (
        find_geographic(array.coords.variables, rotated)
        if where.coords is None
        else as_names(where.coords)
    )
    if not names:
        raise ValueError(
            f"the {what} need latitude and longitude coordinates, but have {list(array.coords)}; "
            "add them with assign_coords(lat=..., lon=...), or name others in coords"
        )
    return {name: coordinate(array, name) for name in names}


def _rows(positions: Positions, places: Variables, sizes: Sizes, what: str) -> Floats:
    rows = as_rows(positions.columns(places, what), sizes)
    if isinstance(rows, np.ndarray):
        embed(rows, positions.sphere)  # Raises now what it would otherwise raise in the graph.
    return rows


def _sites(
    data: xr.DataArray,
    axis: Axis,
    positions: Positions,
    places: Variables,
    names: list[Hashable],
    cells: SampledCells | None,
) -> LabeledOperands:
    """The sites' values, dates and places, whose coordinates the monitors call `names`."""
    sizes = {dim: size for place in places.values() for dim, size in place.sizes.items()}
    rows = _rows(positions, dict(zip(names, places.values(), strict=True)), sizes, "the sites")
    position = xr.Variable((*sizes, "<axis>"), rows.reshape(*sizes.values(), len(names)))
    place = Operand(position, ("<axis>",))
    if cells is not None:
        means, first, stop, centres = (Operand(part, (cells.dim,)) for part in cells[1:])
        return Operands(means, positions=centres, place=place, cell_first=first, cell_stop=stop)
    labels = coordinate(data, axis.name) if axis.name in {*data.coords, *data.dims} else None
    along = tuple(dim for dim in getattr(labels, "dims", ()) if dim not in sizes)
    if labels is None or len(along) != 1:
        raise ValueError(
            f"the sites need {axis.name!r} labels along one dimension of samples, apart from "
            f"those that place them, but their dimensions are {list(data.dims)}. "
            + (JOINED_FILES if labels is not None else "Rename their time to match")
        )
    dates = Operand(_read_dates(axis, labels), along)
    return Operands(Operand(data.variable, along), positions=dates, place=place)


def _limit_at_sites(
    end: xr.DataArray, data: xr.DataArray, monitors: xr.DataArray, samples: tuple[Hashable, ...]
) -> Operand[xr.Variable]:
    """Over the sites and the monitors' times, where the results lie."""
    time = monitors.dims[-1]
    sites = [dim for dim in end.dims if dim != time]
    if unknown := [dim for dim in sites if dim not in data.dims or dim in samples]:
        raise ValueError(
            f"limits varies along {unknown[0]!r}; with monitors it may vary only between the sites "
            f"and along the monitors' {time!r}, so select or rename that dimension"
        )
    end = align("limits", end, data.coords.to_dataset(), sites)
    end = align("limits", end, monitors.coords.to_dataset(), [time])
    return spanning(
        "limits", end.variable, {time: monitors.sizes[time]} if time in end.dims else {}
    )


def _read_dates(axis: Axis, labels: xr.Variable) -> xr.Variable:
    """Labels that all sites share, or a table by site, which may be padded with NaT."""
    if labels.ndim == 1:
        return xr.Variable(labels.dims, axis.positions(axis.read(labels, "the sites")))
    dates, known = np.full(labels.shape, np.nan), labels.notnull().values
    dates[known] = axis.positions(axis.read(labels.values[known], "the sites"))
    return xr.Variable(labels.dims, dates)


def _monitor_labels(monitors: xr.DataArray, stations: Sizes) -> Array:
    """Their own labels, or for cells of a grid their flat index."""
    if len(stations) == 1:
        return flatten(coordinate(monitors, next(iter(stations))), stations)
    return np.arange(math.prod(stations.values()))


def _record(options: Options) -> Attrs:
    record: Attrs = {
        "k": int(options.k),
        "comment": _WORST if options.coverage is None else _CALIBRATED,
    }
    return record | ({} if options.window is None else {"window": str(options.window)})
