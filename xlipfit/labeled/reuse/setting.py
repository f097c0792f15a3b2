"""What `learn` records of a `Problem`, and what a later call is compared by."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from xlipfit.core._tiles import Operand
from xlipfit.core.estimators.refinement import FineAxis
from xlipfit.labeled.domains.joint import SpaceDomain
from xlipfit.labeled.domains.own_positions import OwnDomain
from xlipfit.labeled.domains.single import LineDomain
from xlipfit.labeled.inputs.predictors import codes_of, term_labels
from xlipfit.labeled.methods.problem import Problem
from xlipfit.labeled.reuse.record import Predictor


class Setting(NamedTuple):
    """The fields of `Call` that follow from the data and their domain."""

    coords: list[str]
    metric: str
    distance_units: str
    per_seconds: float | None
    calendar: str
    period: float | dict[str, float] | None
    scale: dict[str, float]
    process: str
    circular: float | None
    step: float | None
    predictors: list[Predictor]


def describe_setting(problem: Problem, steps: FineAxis | None) -> Setting:
    """Return the setting of a problem, whose cells, if it has any, are cut into these `steps`."""
    domain, ruler, calendar = problem.domain, problem.domain.ruler, ""
    if isinstance(domain, SpaceDomain):
        names = domain.names
    else:
        assert isinstance(domain, LineDomain | OwnDomain)
        names, axis = [domain.axis.name], domain.axis
        calendar = {"number": "", "duration": "duration"}.get(axis.kind, axis.calendar)
    period = (
        ruler.period
        if ruler.period is None or isinstance(ruler.period, float)
        else dict(ruler.period)
    )
    taken = [id(each) for each in problem.predictors]
    return Setting(
        [str(name) for name in names],
        ruler.metric,
        ruler.units,
        ruler.seconds,
        "standard" if "gregorian" in calendar else calendar,
        period,
        dict(ruler.scale),
        "difference" if problem.is_difference else "signal",
        problem.assumption.kind.turn,
        None if steps is None else float(np.nan_to_num(steps.step)),
        [described(each, id(each) in taken) for each in problem.offered],
    )


def described(predictor: xr.DataArray, taken: bool = True) -> Predictor:
    """Return what a model records of a predictor. One that is not `taken` has no terms."""
    name, codes = None if predictor.name is None else str(predictor.name), codes_of(predictor)
    units, terms = str(predictor.attrs.get("units", "")), term_labels(predictor) * taken
    return Predictor(name, units, terms, None if codes is None else codes.tolist())


def origin_of(problem: Problem, steps: FineAxis | None) -> Operand[xr.Variable] | None:
    """Return where the position zero of a shared axis lies. Own positions bring their own."""
    if not isinstance(problem.domain, LineDomain):
        return None
    start = 0.0 if steps is None else steps.x[0]
    return Operand(xr.Variable((), problem.domain.axis.origin + start))
