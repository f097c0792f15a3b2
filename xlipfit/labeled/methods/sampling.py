"""`sample` on a DataArray."""

from dataclasses import replace

import xarray as xr

from xlipfit._keywords import Options
from xlipfit.core.operations.cells import SampleOverCells
from xlipfit.core.operations.sample import Sample
from xlipfit.labeled.arguments import Given, Placement
from xlipfit.labeled.datasets.variables import fills_each
from xlipfit.labeled.domains.cell_edges import with_plain_labels
from xlipfit.labeled.inputs.identity import identity
from xlipfit.labeled.methods.gaps import watch_for_absent_rows
from xlipfit.labeled.methods.matching import matching_members
from xlipfit.labeled.methods.problem import Problem
from xlipfit.labeled.methods.refining import refining
from xlipfit.labeled.methods.reusing import add_model, taking_model
from xlipfit.labeled.results.ensembles import check_no_members, in_sets, label_members


@fills_each
@taking_model
@matching_members
def sample(data: xr.DataArray, where: Placement, given: Given, options: Options) -> xr.DataArray:
    check_no_members(data)
    problem = Problem(with_plain_labels(data, where), where, given)
    problem.restore_reference()
    steps, kind = refining(problem, where, given, options), problem.assumption.kind
    problem.add_inexact(given, options, steps is not None)
    add_model(problem, given, steps and steps.axis)
    operation = (
        Sample(problem, options) if steps is None else SampleOverCells(problem, options, steps.axis)
    )
    operation.check_pairs_count(operation.method, shows_band=problem.assumption.basis == "given")
    watch_for_absent_rows(problem, operation)
    problem.operands = replace(
        problem.operands, identity=identity(problem.data, problem.domain.dims)
    )
    parts = in_sets(operation, problem.operands, problem.together())
    members = [problem.at_queries(part)["members"] for part in parts]
    if steps is not None:
        return steps.labelled(label_members(members, data, in_range=False))
    return label_members(members, data, in_range=not kind.turn or kind.start is not None)
