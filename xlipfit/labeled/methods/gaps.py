"""`gaps` on a DataArray, and the warning for a fill that absent rows leave with nothing to do."""

import math

import xarray as xr

from xlipfit._keywords import Options
from xlipfit.core._findings import Completeness
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.timetable import Timetable
from xlipfit.core.operations.gaps import Gaps
from xlipfit.core.operations.operation import Operation
from xlipfit.labeled.arguments import Given, Placement
from xlipfit.labeled.datasets.variables import reports_each
from xlipfit.labeled.domains.absent_rows import timetable_of, with_absent_rows, year_of
from xlipfit.labeled.domains.axis import Axis
from xlipfit.labeled.domains.cell_edges import with_plain_labels
from xlipfit.labeled.domains.choosing import make_domain
from xlipfit.labeled.domains.domain import check_result_size
from xlipfit.labeled.domains.own_positions import OwnDomain
from xlipfit.labeled.domains.single import LineDomain
from xlipfit.labeled.execution.apply import location_sizes
from xlipfit.labeled.inputs.durations import unit_name
from xlipfit.labeled.methods.problem import Problem
from xlipfit.labeled.results.attributes import described, subject

#: The absent rows may outnumber the labels by this much. More are the work of a stray label.
_SPARSEST = 10_000
#: Fewer steps than these may be whole ones by chance. Numbers are less often regular by design.
_FEWEST_TIMES, _FEWEST_NUMBERS = 5, 20
_TITLES = {
    "capture": "share of {} that was read",
    "gap_count": "number of gaps in {}",
    "longest_gap": "steps in the longest gap in {}",
    "read": "whether {} was read",
    "gap_length": "steps in this label's gap in {}",
}


@reports_each
def gaps(data: xr.DataArray, where: Placement, given: Given, options: Options) -> xr.Dataset:
    """Return the gaps of one variable, on labels that include those of any absent rows."""
    data = with_plain_labels(data, where)
    domain = make_domain(data, where)
    if not isinstance(domain, LineDomain | OwnDomain):
        raise ValueError("gaps are stretches of one axis; pass a single dim, such as time")
    axis, attrs = domain.axis, {"dim": str(domain.dims[0])}
    if isinstance(domain, LineDomain):
        table = timetable_of(axis)
        attrs["step"] = _step_in_words(axis, table)
        if table.absent > _SPARSEST * table.rows.size:
            raise ValueError(
                f"in steps of {attrs['step']}, {axis.name!r} lacks {table.absent:,} rows, so some "
                "label is probably wrong; select the span of the real ones"
            )
        if table.absent:
            check_result_size(table.absent, data, domain.dims)
            where = where._replace(at=with_absent_rows(axis, table))
    problem = Problem(data, where, Given(circular=False))
    result = problem.at_queries(Gaps(problem, year_of(axis)))
    for name, title in _TITLES.items():
        result.variables[name].attrs = described(title.format(subject(data)), "1")
    return result.assign_attrs(attrs)


def _step_in_words(axis: Axis, table: Timetable) -> str:
    """Return the length of a timetable's step, with its unit."""
    if math.isnan(table.step):
        return "irregular"
    if table.months:
        return f"{table.months} month"
    if not axis.is_time:
        return f"{table.step:.6g} {axis.units}".strip()
    name = unit_name(float(f"{table.step * axis.per:.9g}"))
    return name.strip("()") if name.startswith("(") else f"1 {name}"


def watch_for_absent_rows(problem: Problem, operation: Operation[Geometry]) -> None:
    """Have a fill warn if the data's only gaps are absent rows, which it has no labels for."""
    domain = problem.domain
    if not (isinstance(domain, LineDomain) and problem.geometry.own and operation.of == "signal"):
        return
    steps = domain.geometry.steps
    fewest = _FEWEST_TIMES if domain.axis.is_time else _FEWEST_NUMBERS
    if steps.size < fewest or steps.max() < 1.5 * steps.min():  # Even steps need no timetable.
        return
    table = timetable_of(domain.axis)
    if table.absent:
        operation.completeness = Completeness(
            f"nothing was filled, as no value is NaN, but {domain.axis.name!r} lacks "
            f"{table.absent:,} of its rows; to fill those, pass all the labels in at, as "
            f"`data.lipfit.fit(at=data.lipfit.gaps()[{domain.axis.name!r}])` does",
            math.prod(location_sizes(problem.operands).values()),
        )
