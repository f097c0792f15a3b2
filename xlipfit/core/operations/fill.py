"""`fit` and `band`: bound, estimate, clip, calibrate, flag."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from xlipfit._keywords import Options, refuse_conflicts
from xlipfit._types import NO_LIMITS, Bools, Floats
from xlipfit.core import _checks as checks
from xlipfit.core._block import Block
from xlipfit.core._tiles import Results
from xlipfit.core.bounds.assumption import Origin
from xlipfit.core.bounds.band import Bounds, Estimate, band_outputs, pack_status
from xlipfit.core.bounds.calibrated import Widths, calibrate, narrowed
from xlipfit.core.bounds.evidence import Evidence
from xlipfit.core.estimators.estimator import Estimator
from xlipfit.core.estimators.learned import Learned
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.operations.one_pair import one_band, one_fit, serves
from xlipfit.core.operations.operation import Operation, Setting, chosen_method, read_length
from xlipfit.core.operations.straying import check_fit

#: A gap within this share of `max_gap` is not longer: labels may be rounded to float32.
_GAP_TOLERANCE = 1e-6

Calibration = Callable[[Evidence, Estimate], Widths]


@dataclass(frozen=True)
class Fill:
    estimator: Estimator
    max_gap: float | None = None
    extrapolate: bool = True

    def band(
        self, evidence: Evidence, calibration: Calibration | None = None
    ) -> tuple[Floats, Bounds]:
        """The fit and its bounds, which are the worst case unless they are calibrated."""
        bounds = evidence.bounds if calibration is None else evidence.certain
        fit = self.clip(evidence, self.estimate(evidence))
        bounds = self._meet(evidence.beside(bounds, fit.value), fit.value)
        if calibration is not None:
            bounds = narrowed(bounds, fit.value, calibration(evidence, fit))
        return fit.value, _flag(evidence.settled(bounds, fit.value), np.isnan(fit.value))

    def estimate(self, evidence: Evidence) -> Estimate:
        """One that has no spread takes the learned one's, and its own distance from that."""
        found = evidence.estimated(self.estimator)
        if found.spread is not None or not evidence.wants_spread:
            return found
        value, spread, _ = evidence.estimated(Learned())
        assert spread is not None
        return found._replace(spread=np.hypot(spread, evidence.difference(found.value, value)))

    def calibration(self, coverage: float | None) -> Calibration | None:
        """On the readings themselves, whatever the length of gap."""
        if coverage is None:
            return None
        return partial(calibrate, fill=Fill(self.estimator).fit, coverage=coverage)

    def fit(self, evidence: Evidence) -> Estimate:
        """Without bounds, unless the estimator or the clipping asks for them."""
        return self.clip(evidence, self.estimate(evidence))

    def clip(self, evidence: Evidence, estimate: Estimate) -> Estimate:
        """Hold an estimate to the limits, the readings, a given band and the gaps to be filled."""
        geometry, block, fit = evidence.geometry, evidence.block, estimate.value
        if not estimate.finished or evidence.assumption.limits != NO_LIMITS:
            fit = evidence.as_signal(fit)
            if self.estimator.automatic:
                fit = evidence.plausible(fit)
            if evidence.of == "signal":
                fit = evidence.kept(fit)
        if self.estimator.clipped and evidence.assumption.basis == "given":
            fit = evidence.within(fit, evidence.certain)
        fit = evidence.held(fit)
        if evidence.masked is not None:
            fit[evidence.masked] = np.nan
        if not self.extrapolate:
            fit[evidence.outside & ~evidence.observed] = np.nan
        if self.max_gap is not None:
            too_long = geometry.gaps(block.y) > self.max_gap * (1 + _GAP_TOLERANCE)
            fit[too_long & ~evidence.observed] = np.nan
        return Estimate(fit, estimate.spread, finished=True)

    def _meet(self, bounds: Bounds, fit: Floats) -> Bounds:
        """Bounds that hold the fit, or that at least have not crossed through rounding."""
        lower, upper, status = bounds
        low, high = (fit, fit) if self.estimator.held else (upper, lower)
        return Bounds(np.minimum(lower, low), np.maximum(upper, high), status)


def _flag(bounds: Bounds, empty: Bools) -> Bounds:
    if not empty.any():
        return bounds
    lower, upper, status = bounds
    lower[empty] = upper[empty] = np.nan
    status = status & ~pack_status(empty.shape, extrapolated=empty, too_few=empty)
    return Bounds(lower, upper, status | pack_status(empty.shape, empty=empty))


class Band(Operation[Geometry]):
    def __init__(self, setting: Setting, options: Options) -> None:
        super().__init__(setting, options)
        method, of, _, max_gap, extrapolate = options[:5]
        self.method, estimator = chosen_method(setting, method, of)
        #: If Lipfit was not asked for by name, its straying is worth a warning.
        self._checks_straying = method is None and self.method == "lipfit" and of == "signal"
        self._checks_straying &= self.assumption.basis == "given"
        self.fill = Fill(
            estimator,
            read_length(setting, "max_gap", max_gap),
            checks.switch("extrapolate", extrapolate),
        )
        refuse_conflicts(trend=of == "trend", no_single_pair=self.assumption.count != 1)
        self.outputs = band_outputs(self.dtype, setting.queries)
        self._choose_path(setting, Origin.PAIR)

    def _choose_path(self, setting: Setting, *origins: Origin) -> None:
        """`one_pair` serves if nothing else is asked for. It copies only single precision."""
        asked = (self.method, self.of, self.coverage) == ("lipfit", "signal", None)
        plain = self.fill == Fill(self.fill.estimator) and self.assumption.origin in origins
        self._direct, arrays = plain and asked and serves(setting), 1 + len(self.outputs)
        learned, banded = isinstance(self.fill.estimator, Learned), "lower" in self.outputs
        if self._direct:
            self.scratch = (0.15 if self.dtype == float else 1.0) / arrays
        elif self.coverage is not None or (learned and not banded):
            self.scratch = 1.4 / arrays  # Its many small steps are shared out over more series.
        elif banded and (learned or self.assumption.origin is Origin.CURVE):
            self.scratch = (3.6 if learned else 3.0) / arrays

    def run(self, geometry: Geometry, block: Block) -> Results:
        evidence = self.evidence(geometry, block)
        found = self._results(evidence)
        if self._checks_straying:
            check_fit(evidence, found["fit"])
        return found

    def _results(self, evidence: Evidence) -> Results:
        return one_band(evidence, self._band) if self._direct else self._band(evidence)

    def _band(self, evidence: Evidence) -> Results:
        return self.written(*self.fill.band(evidence, self.fill.calibration(self.coverage)))


class Fit(Band):
    def __init__(self, setting: Setting, options: Options) -> None:
        super().__init__(setting, options)
        self.outputs = {"fit": self.outputs["fit"]}
        self._choose_path(setting, Origin.LB, Origin.PAIR, Origin.TUNED)

    def _results(self, evidence: Evidence) -> Results:
        return one_fit(evidence) if self._direct else {"fit": self.fill.fit(evidence).value}
