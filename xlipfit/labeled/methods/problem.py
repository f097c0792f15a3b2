"""One call's data, domain and operands, from the keywords to the labelled results."""

import math
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xlipfit._keywords import Options, refuse_conflicts
from xlipfit._types import Length, Sizes, UserLabels
from xlipfit.core import _checks as checks
from xlipfit.core._block import Group, Operands
from xlipfit.core._findings import PredictorTally
from xlipfit.core._tiles import Operand
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.kinds import of_kind
from xlipfit.core.lipschitz.assumption import Assumption, Kind, Origin, origin_of, stated_ends
from xlipfit.core.lipschitz.band import result_dtype
from xlipfit.core.operations.operation import Operation
from xlipfit.labeled.arguments import Given, Names, Placement
from xlipfit.labeled.domains.cells import Cells
from xlipfit.labeled.domains.choosing import make_domain
from xlipfit.labeled.domains.groups import Locations
from xlipfit.labeled.domains.predictors import lined_up
from xlipfit.labeled.domains.sides import (
    check_placed,
    limit_on_queries,
    mask_on_queries,
    query_frame,
)
from xlipfit.labeled.domains.single import LineDomain
from xlipfit.labeled.execution.apply import LabeledOperands, apply, apply_in_tiles, location_sizes
from xlipfit.labeled.execution.overlap import Tiles
from xlipfit.labeled.inputs.arrays import (
    align,
    check_same_quantity,
    check_values,
    is_lazy,
    read_mask,
)
from xlipfit.labeled.inputs.assumed import (
    checked_bd,
    converted_lb,
    is_tuned,
    read_curve,
    read_parameter,
)
from xlipfit.labeled.inputs.cf import find_geographic, is_temperature
from xlipfit.labeled.inputs.declared import read_declared, warning_of_bad_values
from xlipfit.labeled.inputs.dimensions import as_names
from xlipfit.labeled.inputs.flags import flagged_bad
from xlipfit.labeled.inputs.kinds import (
    components,
    holds_codes,
    read_circular,
    real_parts,
)
from xlipfit.labeled.inputs.limits import physical_range, read_limits
from xlipfit.labeled.inputs.predictors import find_predictors, names_of, term_titles
from xlipfit.labeled.inputs.uncertainty import linked_errors, stated_errors
from xlipfit.labeled.results.frames import assemble
from xlipfit.labeled.results.stored import CHANCE, check_curve, stored_meaning

if TYPE_CHECKING:
    from xlipfit.labeled.reuse.applying import Applied


def _positions_in(
    where: Placement, predictors: Sequence[xr.DataArray], data: xr.DataArray
) -> UserLabels:
    """`at`, without any predictors that a plain mapping holds."""
    if not isinstance(where.at, dict):
        return where.at
    placing = {
        *as_names(where.dim),
        *as_names(where.coords),
        *data.dims,
        *find_geographic(data.coords.variables),
    }
    others = set(names_of(list(predictors))) - placing
    return {name: value for name, value in where.at.items() if name not in others}


class Problem:
    """The `Setting` of a call on a DataArray."""

    def __init__(self, data: xr.DataArray, where: Placement, given: Given) -> None:
        self.data = data = check_values("the data" if data.name is None else repr(data.name), data)
        predictors = find_predictors(given.predictors, data, given.parent, where.at)
        self.domain = make_domain(data, where._replace(at=_positions_in(where, predictors, data)))
        self.geometry = self.domain.geometry
        self.queries: Sizes = self.domain.sizes
        self.units = str(data.attrs.get("units", ""))
        self.operands = Operands(
            Operand(data.variable, self.domain.dims, as_stored=True),
            positions=self.domain.positions,
        )
        self.frame, self._reference = data.coords.to_dataset(), None
        self._turn = read_circular(data, given.circular, given.limits)
        if given.reference is not None:
            reference = warning_of_bad_values(
                "reference", check_same_quantity("reference", given.reference, data)
            )
            reference = self._align("reference", reference, self.domain.reference_dims(reference))
            at_positions = self._sampled(self.domain.reference_at_positions, reference)
            self._reference = reference
            self.operands = replace(self.operands, reference=at_positions)
        #: The chance that a record obeys the given curve, if the curve states one.
        self.curve_chance: float | None = None
        #: The limits on the labels of `at` that have some of the data's labels too.
        self._reaching: dict[str, xr.DataArray] = {}
        self.assumption = self._assume(given)
        if given.mask is not None:
            mask = read_mask(given.mask, data.name)
            self._add_beside("mask", "mask", mask, mask_on_queries(mask, self.domain, self.frame))
        flagged = flagged_bad(data, given.parent)
        if flagged is not None:
            sizes = {dim: data.sizes[dim] for dim in self.domain.dims}
            self.operands = replace(self.operands, flagged=spanning("a flag", flagged, sizes))
        self.informed = bool(predictors)
        lined, taken = lined_up(predictors, data, self.domain, where.at, self._align)
        #: The predictors that were offered, those that can inform a fill, and their terms' titles.
        self.offered, self.predictors, self.titles = predictors, taken, term_titles(taken)
        #: The stored model that the call applies, if there is one.
        self.applied: Applied | None = None
        self.operands = replace(self.operands, **lined)
        self.group: Group | None = None
        self._tiles: Mapping[Hashable, Tiles] = {}
        if where.across is not None:
            self._add_group(where.across, given.others or ())

    def _sampled(
        self, take: Callable[[xr.DataArray], Operand[xr.Variable]], reference: xr.DataArray
    ) -> Operand[xr.Variable]:
        """A reference on a circle is interpolated as vectors."""
        if not checks.is_number(self._turn):
            return take(reference)
        cosine, sine = map(take, components(reference, self._turn))
        angle = xr.apply_ufunc(np.arctan2, sine.values, cosine.values, dask="allowed")
        return cosine._replace(values=angle * (self._turn / (2 * np.pi)))

    def _add_beside(self, name: str, keyword: str, array: xr.DataArray, on_queries: bool) -> None:
        """An operand with a value at each position, at each query, or for each whole location."""
        domain = self.domain
        check_placed(keyword, array, self.data, domain)
        sizes = domain.sizes if on_queries else {dim: self.data.sizes[dim] for dim in domain.dims}
        whole = set(sizes) & set(array.dims) or (domain.positions is not None and name == "mask")
        core = tuple(sizes) if whole else ()
        array = align(keyword, array, query_frame(domain) if on_queries else self.frame, core)
        values = self.operand(keyword, array, core).values
        operand = spanning(keyword, values, {dim: sizes[dim] for dim in core})
        self.operands = replace(self.operands, **{"query_" * on_queries + name: operand})

    def add_inexact(self, given: Given, options: Options, refined: bool = False) -> None:
        """Take the readings' standard errors, and any limits on `at` that may censor readings.

        Errors that the data link to are taken only by a call that would be learned anyway. Cells
        that are `refined` to finer steps take neither.
        """
        errors, assumption = None, self.assumption
        if assumption.origin is Origin.NOTHING and not refined:
            for name, end in self._reaching.items():
                self._add_beside(name, "limits", end, on_queries=False)
        if given.uncertainty is None:
            asked = options.method == "learned" or self.informed or self.group is not None
            usual = options.method is None and assumption.origin is Origin.NOTHING
            plain = assumption.kind == Kind() and options.of == "signal" and not refined
            errors = linked_errors(self.data, given.parent) if plain and (asked or usual) else None
        elif given.uncertainty is not False:
            refuse_conflicts(cells=refined, uncertainty=True)
            errors = stated_errors(given.uncertainty, self.data, given.parent)
        if errors is not None:
            self._add_beside("uncertainty", "uncertainty", errors, on_queries=False)

    def add_cells(self, cells: Cells) -> None:
        if cells.at is not None and isinstance(self.domain, LineDomain):
            self.domain.ask(cells.at, cells.weights.dims[0])
            self.geometry, self.queries = self.domain.geometry, self.domain.sizes
        weights = spanning("the cells", cells.weights, self.queries)
        self.operands = replace(self.operands, weights=weights)

    def _add_group(self, across: Names, others: Sequence[xr.DataArray]) -> None:
        self._locations = locations = Locations(
            self.data,
            across,
            self.domain.dims,
            0 if self.geometry.ordered or self.geometry.own else self.geometry.queries,
        )
        self.group = locations.group
        if locations.place is not None:
            self.operands = replace(self.operands, place=Operand(locations.place, ("<axis>",)))
        if others:
            sizes = self.data.sizes
            parts = (real_parts(check_values(repr(p.name), p)) for p in others)
            each = [p.variable.astype(float).set_dims(dict(sizes)) for own in parts for p in own]
            stacked = Operand(xr.Variable.concat(each, "<other>"), ("<other>", *self.domain.dims))
            self.operands = replace(self.operands, others=stacked)

    def _assume(self, given: Given) -> Assumption:
        data, (limits, varying) = self.data, read_limits(given.limits, self.data)
        plain = Assumption(
            result_dtype(data.dtype),
            limits=limits,
            signed=stated_ends(given.limits)[0] or is_temperature(data),
            declared=read_declared(data, given.limits),
            physical=physical_range(data, given.limits),
        )
        assumption = of_kind(plain, self.geometry, self._turn, given.monotone)
        refuse_conflicts(circular=assumption.kind.turn, varying_limits=varying)
        for name, end in varying.items():
            on_queries = limit_on_queries(end, self.domain, self.frame)
            self._add_beside(name, "limits", end, on_queries)
            if on_queries and self._reaches(end):
                self._reaching[name] = end
        if assumption.kind == Kind() and holds_codes(data):
            assumption = replace(assumption, kind=Kind(coded=True))
        ordered = assumption.kind.sign or assumption.kind.coded
        refuse_conflicts(reference=self.is_difference, monotone_or_codes=ordered)
        origin, count = self._add_pairs(given, assumption.kind)
        return replace(assumption, origin=origin, count=count)

    def _reaches(self, end: xr.DataArray) -> bool:
        """Return whether a limit on the labels of `at` also has some of the data's, on an axis."""
        dim, indexes = self.domain.dims[0], self.data.indexes
        alike = isinstance(self.domain, LineDomain) and set(self.queries) == {dim}
        labelled = alike and dim in end.indexes and dim in indexes and end.indexes[dim].is_unique
        return labelled and bool(indexes[dim].isin(end.indexes[dim]).any())

    def _add_pairs(self, given: Given, kind: Kind) -> tuple[Origin, int]:
        lb = None if given.lb is None else read_parameter("lb", given.lb)
        bd = None if given.bd is None else read_parameter("bd", given.bd)
        origin = origin_of(lb, bd, given.curve, tuned=bd is not None and is_tuned(bd))
        count = int(origin is not Origin.NOTHING)
        if given.curve is None:
            lb = None if lb is None else self.in_own_units(lb)
            bd = None if bd is None else checked_bd(bd, self.data)
            lbs = None if lb is None or self.add_local(lb) else self.operand("lb", lb)
            bds = None if bd is None else self.operand("bd", bd)
        else:
            lb, bd, dims = read_curve(given.curve, self.data.name)
            if "format_version" not in (meaning := stored_meaning(bd, lb)):
                lb, bd = self.in_own_units(lb), checked_bd(bd, self.data)
            factor = check_curve(meaning, self.domain.ruler, self.units, self.is_difference, kind)
            self.curve_chance = meaning.get(CHANCE)
            bds, lbs = (
                self.operand("curve", part, dims) for part in (bd, lb.astype(float) * factor)
            )
            count = lb.size if dims else 1
        self.operands = replace(self.operands, lb=lbs, bd=bds)
        return origin, count

    def add_local(self, lb: xr.DataArray) -> bool:
        """Take an LB that varies along the axis, and say whether this is one."""
        if (found := self.domain.knots(lb)) is not None:
            dim, x = found
            knots = None if x is None else Operand(xr.Variable(("<knot>",), x), ("<knot>",))
            values = self.operand("lb", lb, (dim,))
            self.operands = replace(self.operands, local_lb=values, knots=knots)
        return found is not None

    def in_own_units(self, lb: xr.DataArray) -> xr.DataArray:
        steps = (
            np.diff(self.domain.axis.x[:1000])
            if isinstance(self.domain, LineDomain)
            else np.empty(0)
        )
        return converted_lb(lb, self.units, self.domain.ruler, steps)

    @property
    def is_difference(self) -> bool:
        return self._reference is not None

    def length(self, name: str, value: Length) -> float:
        return self.domain.length(name, value)

    def workload(self) -> tuple[int, int]:
        """Lazy data count as complete, and by the chunk, as a cluster may share the chunks out."""
        data, dims = self.data, self.domain.dims
        sizes, readings = location_sizes(self.operands), self.geometry.size
        if is_lazy(data):
            sizes |= {dim: max(sizes) for dim, sizes in data.chunksizes.items() if dim not in dims}
        elif data.size:
            readings = int(np.isfinite(data.values).sum(data.get_axis_num(dims)).max())
        return readings, math.prod(sizes.values())

    def operand(
        self, keyword: str, array: xr.DataArray, core: tuple[Hashable, ...] = ()
    ) -> Operand[xr.Variable]:
        """An array over the locations, and over `core`."""
        for dim in self.domain.dims:
            if dim in array.dims and dim not in core:
                raise ValueError(
                    f"{keyword} varies along {dim!r}, which is being fitted; it must be one number "
                    "for each location. Only lb may vary, and only along a single axis"
                )
        return Operand(self._align(keyword, array, core).variable.to_base_variable(), core)

    def _align(self, name: str, array: xr.DataArray, core: tuple[Hashable, ...]) -> xr.DataArray:
        """Match the locations so far by label, and take up the labels of any new dimension."""
        locations = [dim for dim in array.dims if dim not in core]
        array = align(name, array, self.frame, locations)
        new = {dim for dim in locations if dim not in self.frame.dims}
        if new:
            theirs = array.coords.to_dataset().drop_dims(set(array.dims) - new, errors="ignore")
            self.frame = self.frame.drop_vars(new & set(self.frame.coords))
            taken = [key for key in theirs.coords if key in self.frame or not theirs[key].ndim]
            self.frame = self.frame.assign_coords(theirs.drop_vars(taken).coords)
        return array

    def restore_reference(self, as_mean: bool = False) -> None:
        """Have any reference added back to the results: at the queries, or as its mean."""
        if self._reference is not None:
            offset = self.operands.reference
            refuse_conflicts(circular=self.assumption.kind.turn, mean_of_reference=as_mean)
            if as_mean:
                offset = self.domain.reference_mean(self._reference)
            elif not self.geometry.own:
                offset = self._sampled(self.domain.reference_at_queries, self._reference)
            self.operands = replace(self.operands, offset=offset)

    def run(self, operation: Operation[Geometry]) -> dict[str, xr.Variable]:
        """Return the operation's results, with any stored model."""
        if self.applied is not None:
            return self.applied.run(operation)
        self.count_predictors(operation, self.operands)
        return self.run_on(self.operands, operation)

    def run_on(
        self, operands: LabeledOperands, operation: Operation[Geometry]
    ) -> dict[str, xr.Variable]:
        """Return the operation's results for these `operands`, in any tiles that a group needs."""
        self._tiles = self.tiles()
        work = self.domain.task(operation), operands, operation.outputs
        if self.group is None:
            return apply(*work)
        return apply_in_tiles(*work, self._locations.dims, self._tiles, self.fades)

    def tiles(self) -> Mapping[Hashable, Tiles]:
        """Return the tiles along each dimension of a group that has to be cut."""
        return {} if self.group is None else self._locations.tiles()

    def count_predictors(self, operation: Operation[Geometry], operands: LabeledOperands) -> None:
        """Have the operation warn of the predictors that none of the locations uses."""
        if self.titles:
            sizes = location_sizes(operands) | {k: v.entries.size for k, v in self.tiles().items()}
            operation.tally = PredictorTally(self.titles, math.prod(sizes.values()))

    def together(self) -> int:
        """The locations that one task must take."""
        if self.group is None:
            return 1
        tiles, sizes = self._locations.tiles(), self.data.sizes
        return math.prod(
            max(tiles[d].chunks) if d in tiles else sizes[d] for d in self._locations.dims
        )

    @property
    def fades(self) -> bool:
        """Whether results are weighted means of those of overlapping tiles."""
        return bool(self._tiles) and not self.assumption.kind.turn

    def at_queries(self, operation: Operation[Geometry]) -> xr.Dataset:
        """Results at the queries, whose dimensions stand where the data's own did."""
        domain, frame = self.domain, self.frame
        order: list[Hashable] = list(self.data.dims)
        if not self.geometry.own:
            frame = self._without(frame.drop_dims(domain.dims, errors="ignore"), domain.sizes)
            frame = frame.drop_vars(list(domain.coords), errors="ignore").assign_coords(
                domain.coords
            )
            first = min(order.index(dim) for dim in domain.dims)
            rest = [dim for dim in order[first:] if dim not in domain.dims]
            if set(domain.sizes) != set(domain.dims):
                order = [*order[:first], *domain.sizes, *rest]
        results = self.run(operation).items()
        return assemble(
            frame, {k: v.transpose(*order, ..., missing_dims="ignore") for k, v in results}
        )

    def per_location(self, operation: Operation[Geometry]) -> xr.Dataset:
        """Results that replace the fitted dimensions with their own, which come last."""
        frame = self.frame.drop_dims(self.domain.dims, errors="ignore")
        new = {dim for output in operation.outputs.values() for dim in output.sizes}
        return assemble(self._without(frame, new), self.run(operation))

    def _without(self, frame: xr.Dataset, dims: Collection[Hashable]) -> xr.Dataset:
        """Make room for new dimensions."""
        for dim in dims:
            if dim in location_sizes(self.operands):
                raise ValueError(
                    f"the result needs the dimension {dim!r}, which the locations already have; "
                    "rename one of them"
                )
        return frame.drop_vars([dim for dim in dims if dim in frame.coords])


def spanning(name: str, variable: xr.Variable, sizes: Sizes) -> Operand[xr.Variable]:
    """An operand over all of these dimensions."""
    for dim, size in sizes.items():
        if variable.sizes.get(dim, size) != size:
            raise ValueError(
                f"{name} has {variable.sizes[dim]} entries along {dim!r} where the data have "
                f"{size}; give both labels there, so that they can be aligned"
            )
    return Operand(variable.set_dims({**variable.sizes, **sizes}), tuple(sizes))
