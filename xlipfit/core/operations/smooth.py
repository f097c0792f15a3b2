"""The operation `smooth`: the learned signal, or the nearest trend whose slope keeps to an LB."""

from typing import get_args

import numpy as np

from xlipfit._keywords import NO_NORM, Options, refuse_conflicts
from xlipfit._types import Floats, Side
from xlipfit.core._block import Block
from xlipfit.core._tiles import Output, Results
from xlipfit.core.calibration.support import guesses
from xlipfit.core.estimators.censored import Censored
from xlipfit.core.estimators.learned import Learned
from xlipfit.core.estimators.signal import learned_signal, without_outliers
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.lipschitz.assumption import Origin
from xlipfit.core.lipschitz.constraints import Constraints
from xlipfit.core.lipschitz.limits import is_limited
from xlipfit.core.lipschitz.lipfit import choose_lb
from xlipfit.core.operations.curves import Solver
from xlipfit.core.operations.operation import Operation, Setting
from xlipfit.core.statistics.observations import Targets


def is_learned(setting: Setting, options: Options) -> bool:
    """Return whether a call of `smooth` wants the learned signal, and not the nearest trend."""
    assumption = setting.assumption
    return (
        assumption.origin is Origin.NOTHING and options.norm is NO_NORM and not assumption.kind.sign
    )


class Smooth(Operation[Geometry]):
    """The operation behind `smooth`, which also replaces the readings."""

    def __init__(self, setting: Setting, options: Options) -> None:
        super().__init__(setting, options)
        self._learned, robust = is_learned(setting, options), options.robust
        if isinstance(robust, bool | np.bool_):
            self._sides = get_args(Side) if robust else ()
        elif isinstance(robust, str) and robust in get_args(Side):
            self._sides = (robust,)
        else:
            raise ValueError(f"robust={robust!r} is not known; use True, False, 'low' or 'high'")
        weighted = setting.operands.uncertainty is not None
        refuse_conflicts(
            nearest_trend=not self._learned,
            weighting="uncertainty" if weighted else self._sides and "robust",
        )
        self._solver = Solver(options)
        self._solver.check_size(setting, 1)
        self.outputs = {"fit": Output(self.dtype, setting.queries)}
        self.scratch = 0.7 if self._learned else self.scratch

    def run(self, geometry: Geometry, block: Block) -> Results:
        """Return the signal or the trend, as ``fit[location, query]``."""
        constraints = self.constraints(geometry, block)
        return {"fit": self._signal(constraints) if self._learned else self._trend(constraints)}

    def _signal(self, constraints: Constraints) -> Floats:
        """Return the learned signal within its limits, and note a warning if it holds guesses."""
        censored, block = Censored.of(constraints, Learned()), constraints.block
        completed = constraints if censored is None else censored.completed
        observations = completed.observations
        if self._sides:
            observations = without_outliers(observations, self._sides, block)
        everywhere = Targets(constraints.geometry, np.ones(constraints.shape, bool))
        signal = completed.as_signal(learned_signal(observations, everywhere, block))
        if censored is not None:
            signal.put(censored.queries, constraints.as_signal(signal).take(censored.queries))
        for message, where in guesses(completed).items():
            if np.isfinite(signal[where]).any():
                block.notices.setdefault("guess", message)
        return self.assumption.plausible(signal, block)

    def _trend(self, constraints: Constraints) -> Floats:
        """Return the nearest trend within any limits. Cross-validation picks an LB not given."""
        y, given, cones = constraints.block.y, constraints.block.lb, constraints.cones
        at_readings = constraints.on(constraints.geometry.at_positions, constraints.block)
        lb = choose_lb(at_readings)[0] if given is None else given[:, 0].copy()
        if not self._solver.exact:
            from xlipfit.core.lipschitz.programs import solve_trends

            y = solve_trends(constraints.reach, y, lb, self._solver.norm, cones.climbs)
        trend = cones.middle(y, lb)
        return np.clip(trend, *constraints.limits) if is_limited(constraints.limits) else trend
