"""The domain of one coordinate."""

from collections.abc import Callable, Hashable, Mapping

import numpy as np
import xarray as xr

from xlipfit._types import Floats, Length, UserLabels
from xlipfit.core._tiles import Operand
from xlipfit.core.geometry.line import Line
from xlipfit.labeled.arguments import Placement
from xlipfit.labeled.domains import resample
from xlipfit.labeled.domains.axis import Axis
from xlipfit.labeled.domains.domain import (
    Domain,
    Ruler,
    check_result_size,
    count_queries,
    query_attrs,
    query_coords,
)
from xlipfit.labeled.domains.period import find_period
from xlipfit.labeled.inputs.dimensions import coordinate
from xlipfit.labeled.inputs.labels import Labels
from xlipfit.labeled.inputs.tables import check_single_series


class LineDomain(Domain):
    geometry: Line

    def __init__(self, data: xr.DataArray, dim: Hashable, name: Hashable, where: Placement) -> None:
        check_single_series(data, dim, name, chosen=where.coords is not None)
        source, at = coordinate(data, name), entry_for("at", where.at, name)
        if at is not None:
            check_result_size(count_queries({name: at}), data, (dim,))
        self.axis = axis = Axis(name, source, where.per, at)
        check_keywords(axis, where)
        self.period = find_period(axis, where.periodic, entry_for("period", where.period, name))
        self._at = None if axis.at is None else axis.positions(axis.at)
        self._span = read_span(
            where.span, lambda end: float(axis.positions(axis.read(end, "span"))[0])
        )
        self.dims = (dim,)
        self.geometry = Line(axis.x, self._at, self.period, self._span, axis.cycles)
        self.ruler = ruler_of(axis, self.period)
        self.sizes, self.coords, self._source = {dim: axis.x.size}, {}, source
        if axis.at is not None:
            self.sizes, self.coords = place_queries(at, axis.at, dim, name, source)

    def ask(self, at: Floats, dim: Hashable) -> None:
        """Put the queries at positions that have no labels."""
        self._at, self.sizes, self.geometry = at, {dim: at.size}, self.geometry.asking(at)

    def length(self, name: str, value: Length) -> float:
        return self.axis.length(name, value)

    def knots(self, lb: xr.DataArray) -> tuple[Hashable, Floats | None] | None:
        name, own = self.axis.name, self.axis.x
        if name not in lb.coords or lb[name].ndim != 1:
            return on_own_labels(lb, self.dims[0], own.size)
        _, dim, x = self._locate(lb, "lb")
        if np.array_equal(x, own):
            return dim, None
        spans = not own.size or x.min(initial=1) <= 0 <= own.max() <= x.max(initial=-1)
        if self.period is None and not spans:
            raise ValueError(
                f"lb varies along {name!r}, but its labels do not span the data's; extend it, for "
                "example with reindex_like(data, method='nearest')"
            )
        return dim, x

    def query_labels(self) -> dict[Hashable, xr.Variable]:
        labels = self.axis.at or self.axis.labels
        return {
            self.axis.name: labels.as_variable({"label": labels.values.size}, self._source.attrs)
        }

    def reference_dims(self, reference: xr.DataArray) -> tuple[Hashable, ...]:
        name = self.axis.name
        if name not in {*reference.coords, *reference.dims} or reference[name].ndim != 1:
            raise ValueError(
                f"reference must be a series along {name!r}, but its dimensions are "
                f"{list(reference.dims)}; rename the one that matches"
            )
        return reference[name].dims

    def _locate(
        self, reference: xr.DataArray, what: str = "reference"
    ) -> tuple[xr.Variable, Hashable, Floats]:
        (dim,) = self.reference_dims(reference)
        if not self.axis.record.values.size:  # There is nothing to line it up with.
            reference = reference.isel({dim: slice(0)})
        labels = self.axis.read(coordinate(reference, self.axis.name), what)
        return reference.variable, dim, self.axis.positions(labels)

    def reference_at_positions(self, reference: xr.DataArray) -> Operand[xr.Variable]:
        variable, dim, x = self._locate(reference)
        resample.check_overlap(x, self.axis.x, "reference and the data", self.axis.name)
        return Operand(resample.interpolate(variable, dim, x, self.axis.x), (dim,))

    def reference_at_queries(self, reference: xr.DataArray) -> Operand[xr.Variable]:
        variable, dim, x = self._locate(reference)
        at = self.axis.x if self._at is None else self._at
        return Operand(resample.interpolate(variable, dim, x, at), (dim,))

    def reference_mean(self, reference: xr.DataArray) -> Operand[xr.Variable]:
        variable, dim, x = self._locate(reference)
        start, stop = self.geometry.span
        if self._span is None and self.period is not None:
            start = resample.covered_period(x, start, self.period)
            stop = start + self.period
        return Operand(resample.average(variable, dim, x, (start, stop), self.period))


def on_own_labels(lb: xr.DataArray, dim: Hashable, size: int) -> tuple[Hashable, None] | None:
    """As `Domain.knots`, for an LB that has no positions of its own."""
    if lb.sizes.get(dim, size) != size:
        raise ValueError(
            f"lb has {lb.sizes[dim]} entries along {dim!r} where the data have {size}; give both "
            "labels there, so that they can be aligned"
        )
    return (dim, None) if dim in lb.dims else None


def entry_for(keyword: str, value: UserLabels, name: Hashable) -> UserLabels:
    """The value itself, or its entry for this coordinate if it is a mapping."""
    if not isinstance(value, Mapping):
        return value
    if name not in value or (len(value) > 1 and not isinstance(value, xr.Dataset)):
        raise ValueError(f"{keyword} has the keys {list(value)}, but needs only {name!r}")
    return value[name]


def check_keywords(axis: Axis, where: Placement) -> None:
    if where.per is not None and not axis.is_time:
        raise ValueError(
            f"per applies to time axes, but {axis.name!r} is numeric and lb is per unit of it; "
            "leave per out"
        )
    if where.scale is not None or where.metric not in (None, "euclidean"):
        raise ValueError(
            f"scale and metric combine several coordinates, but only {axis.name!r} gives position "
            "here; leave them out, or name more in dim or coords"
        )


def ruler_of(axis: Axis, period: float | None) -> Ruler:
    metric, seconds = ("time", axis.per / 1e9) if axis.is_time else ("euclidean", None)
    return Ruler(metric, axis.units, seconds, period)


def place_queries(
    at: UserLabels, labels: Labels, dim: Hashable, name: Hashable, source: xr.Variable
) -> tuple[dict[Hashable, int], dict[Hashable, xr.Variable]]:
    """Their sizes and coordinates. As in `interp`, a scalar adds no dimension, and a DataArray
    brings its own."""
    if isinstance(at, xr.DataArray | xr.Variable):
        sizes = dict(at.sizes)
    elif np.ndim(at) > 1:
        raise ValueError("at has several dimensions; pass it as a DataArray, which names them")
    else:
        sizes = {dim: labels.values.size} if np.ndim(at) else {}
    return sizes, query_coords(at) | {name: labels.as_variable(sizes, query_attrs(source))}


def read_span(
    span: UserLabels, position: Callable[[UserLabels], float]
) -> tuple[float, float] | None:
    if span is None:
        return None
    if np.ndim(span) != 1 or len(span) != 2 or any(end is None for end in span):
        raise TypeError(f"span must be two labels (start, stop), each one instant, not {span!r}")
    start, stop = map(position, span)
    if not start < stop:
        raise ValueError(f"span must start before it stops, but is {span!r}")
    return start, stop
