"""`sample` on a DataArray."""

from dataclasses import replace

import xarray as xr

from xlipfit._keywords import Options
from xlipfit.core.operations.sample import Sample
from xlipfit.labeled.arguments import Given, Placement
from xlipfit.labeled.datasets.variables import fills_each
from xlipfit.labeled.inputs.identity import identity
from xlipfit.labeled.methods.filling import check_totals
from xlipfit.labeled.methods.problem import Problem
from xlipfit.labeled.results.ensembles import check_no_members, in_sets, label_members


@fills_each
def sample(data: xr.DataArray, where: Placement, given: Given, options: Options) -> xr.DataArray:
    check_no_members(data)
    problem = Problem(data, where, given)
    problem.restore_reference()
    operation, kind = Sample(problem, options), problem.assumption.kind
    operation.check_pairs_count(operation.method, shows_band=problem.assumption.basis == "given")
    check_totals(data, problem)
    problem.operands = replace(
        problem.operands, identity=identity(problem.data, problem.domain.dims)
    )
    parts = in_sets(operation, problem.operands, problem.together())
    members = [problem.at_queries(part)["members"] for part in parts]
    return label_members(members, data, in_range=not kind.turn or kind.start is not None)
