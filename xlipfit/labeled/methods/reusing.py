"""How a method takes `model=`. A call without one imports nothing of the stored format."""

from functools import wraps
from typing import NamedTuple

import xarray as xr

from xlipfit._keywords import Options
from xlipfit.core.estimators.refinement import FineAxis
from xlipfit.labeled.arguments import Given, Placement
from xlipfit.labeled.datasets.variables import Method, Result
from xlipfit.labeled.methods.problem import Problem


class Purpose(NamedTuple):
    """What a call asks for beyond a fill. Not every model can serve each of these."""

    smoothing: bool = False
    nearest_trend: bool = False
    robust: bool = False
    mean_coverage: bool = False


_FILLING = Purpose()


def taking_model(method: Method[Result]) -> Method[Result]:
    """Return the method that first finds its variable's model, and the keywords which that sets."""

    @wraps(method)
    def call(data: xr.DataArray, where: Placement, given: Given, options: Options) -> Result:
        if given.model is None:
            return method(data, where, given, options)
        from xlipfit.labeled.reuse.keywords import inherited
        from xlipfit.labeled.reuse.record import Call, model_for

        model = model_for(given.model, data.name, alone=given.parent is None)
        keywords = inherited(Call.of(model), data, where, given._replace(model=model), options)
        return method(data, *keywords)

    return call


def add_model(
    problem: Problem, given: Given, steps: FineAxis | None = None, purpose: Purpose = _FILLING
) -> None:
    """Have a problem apply the given model, if there is one."""
    if given.model is not None:
        from xlipfit.labeled.reuse.applying import Applied

        problem.applied = Applied(problem, given, steps, purpose)
