"""Private: what `method` names, and the stages that take an estimate to a finished band.

To add a method, subclass `Estimator`, and name it in `ESTIMATORS` and in the type `Method`.
"""

from xlipfit._types import Method
from xlipfit.core import _checks as checks
from xlipfit.core.estimators.learned import Learned
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.lipschitz.assumption import Assumption
from xlipfit.core.lipschitz.estimator import Estimator, Level, Linear, Nearest, Previous
from xlipfit.core.lipschitz.lipfit import Lipfit

#: By the name that ``method`` takes.
ESTIMATORS: dict[Method, type[Estimator]] = {
    "lipfit": Lipfit,
    "linear": Linear,
    "nearest": Nearest,
    "previous": Previous,
    "mean": Level,
    "learned": Learned,
}


def methods_on(geometry: Geometry) -> list[Method]:
    """Return the names of the methods that work on this geometry."""
    return [name for name, kind in ESTIMATORS.items() if isinstance(geometry, kind.geometry)]


def choose_estimator(method: Method, geometry: Geometry, assumption: Assumption) -> Estimator:
    """Return the estimator that a method's name stands for, or raise if it cannot serve."""
    names = methods_on(geometry)
    if checks.choice("method", method, list(ESTIMATORS)) not in names:
        raise ValueError(f"method={method!r} is 1-D only; in space use one of {names}")
    return ESTIMATORS[method].under(assumption)
