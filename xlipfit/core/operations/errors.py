"""The paper's six error measures, and the pair that makes an error least."""

from dataclasses import replace

import numpy as np

from xlipfit._keywords import Options, refuse_conflicts
from xlipfit._types import NO_LIMITS, Floats
from xlipfit.core import _checks as checks
from xlipfit.core._block import Block
from xlipfit.core._tiles import Output, Results
from xlipfit.core.bounds.assumption import Origin
from xlipfit.core.bounds.band import round_up
from xlipfit.core.bounds.evidence import Evidence
from xlipfit.core.estimators.estimator import Analysed
from xlipfit.core.estimators.lipfit import choose_lb
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.line import Line
from xlipfit.core.operations.operation import Operation, Setting, analysed, read_length

MEASURES = ("spwe", "dspwe", "mpwe", "dmpwe", "ie", "die")


def _from_positions(evidence: Evidence, estimator: Analysed) -> dict[str, Floats]:
    # A domain that is all readings leaves nothing to be wrong about.
    unknown, lb = evidence.integrals.unknown[:, None] > 0, evidence.pairs.lb
    distances = zip(("spwe", "mpwe", "ie"), estimator.remoteness(evidence.integrals), strict=True)
    return {
        name: evidence.assumption.kind.capped(lb * far[:, None] + evidence.slack) * unknown
        for name, far in distances
    }


def _from_values(evidence: Evidence, estimator: Analysed) -> dict[str, Floats]:
    outline = estimator.outline(evidence.block.y)
    band = evidence.integrals.band(evidence.pairs.lb, evidence.slack, outline, NO_LIMITS)
    die = np.maximum(band.upper - band.estimate, band.estimate - band.lower)
    return {
        "dspwe": band.peak_error,
        "dmpwe": band.mean_error,
        "die": evidence.assumption.kind.capped(np.maximum(die, 0.0)),
    }


def _climb(evidence: Evidence) -> Floats:
    """How far the trend can move over the whole domain."""
    line, local = evidence.geometry, evidence.block.local
    if local is None or not isinstance(line, Line):
        return np.asarray(evidence.pairs.lb * evidence.integrals.length[:, None])
    return np.asarray(evidence.pairs.lb * np.diff(local.applied(line.asking(line.span)).at))


class Errors(Operation[Geometry]):
    def __init__(self, setting: Setting, options: Options) -> None:
        super().__init__(setting, options)
        self.method, self._estimator = analysed(setting, options.method)
        self.standardize = checks.switch("standardize", options.standardize)
        self.outputs = dict.fromkeys(MEASURES, Output(self.dtype))

    def run(self, geometry: Geometry, block: Block) -> Results:
        if self.assumption.origin is Origin.NOTHING:
            block = replace(block, lb=choose_lb(self.evidence(geometry, block))[0][:, None])
        evidence = self.evidence(geometry, block).summable()
        found = _from_positions(evidence, self._estimator) | _from_values(evidence, self._estimator)
        scale = _climb(evidence) if self.standardize else np.ones(1)
        scale = np.where(scale > 0, scale, np.nan)
        return {name: round_up(found[name] / scale, self.dtype) for name in MEASURES}


class Tune(Operation[Geometry]):
    """Prediction error minimisation (PEM) given a curve, and otherwise cross-validation."""

    def __init__(self, setting: Setting, options: Options) -> None:
        super().__init__(setting, options)
        self.method, self._estimator = analysed(setting, options.method)
        error = checks.choice("error", options.error, MEASURES)
        self.from_curve = self.assumption.origin is Origin.CURVE
        refuse_conflicts(curve=self.from_curve, gap=options.gap is not None)
        baseline = self.method != "lipfit" and self.method
        refuse_conflicts(no_curve=not self.from_curve, baseline=baseline)
        self.measure = error if self.from_curve else "mae"
        self._gap = read_length(setting, "gap", options.gap)
        self.outputs = {"lb": Output(float), "bd": Output(self.dtype), "error": Output(self.dtype)}

    def run(self, geometry: Geometry, block: Block) -> Results:
        evidence = self.evidence(geometry, block).summable()
        if self.from_curve:
            source = _from_values if self.measure.startswith("d") else _from_positions
            errors = source(evidence, self._estimator)[self.measure]
            best = np.arange(len(errors)), np.where(np.isnan(errors), np.inf, errors).argmin(axis=1)
            error, bd = errors[best], evidence.pairs.bd[best]
            lb = np.where(np.isnan(error), np.nan, evidence.pairs.lb[best])
        else:
            lb, error = choose_lb(evidence, self._gap)
            bd = evidence.cones.curve(block.y, lb[:, None])
        return {"lb": lb, "bd": round_up(bd, self.dtype), "error": round_up(error, self.dtype)}
