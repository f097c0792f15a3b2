"""Score the methods and their bands on readings that are hidden from them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from xlipfit._types import Bools, Length
from xlipfit.core import _checks as checks
from xlipfit.core._block import Block
from xlipfit.core._tiles import Output, Results, Task
from xlipfit.core.bounds.holdout import Trial, hide
from xlipfit.core.estimators import ESTIMATORS, choose_estimator, methods_on
from xlipfit.core.geometry.interface import Geometry, row_mean
from xlipfit.core.operations.fill import Band
from xlipfit.core.operations.operation import Setting, read_length

SCORES = ("mae", "rmse", "coverage", "half_width")


class Validate(Band):
    def __init__(
        self,
        setting: Setting,
        gap: Length | None,
        share: float,
        seed: int | None,
        methods: Sequence[str] | None,
        method: str | None,
        of: str,
        max_gap: Length | None,
        extrapolate: bool,
    ) -> None:
        if method is not None and methods is not None:
            raise ValueError("method is short for methods=[method]; pass only one of them")
        super().__init__(setting, None, of, max_gap, extrapolate)
        geometry, chosen = setting.geometry, methods if method is None else method
        if chosen is None:  # An automatic estimate is a default only when nothing is given.
            given = self.method == "lipfit"
            chosen = [
                name for name in methods_on(geometry) if not (given and ESTIMATORS[name].automatic)
            ]
        self.methods = [chosen] if isinstance(chosen, str) else list(chosen)
        if not self.methods:
            raise ValueError(f"methods is empty; choose among {methods_on(geometry)}")
        self._estimators = [
            choose_estimator(m, geometry, self.assumption, self.group) for m in self.methods
        ]
        self._gap, self.share = read_length(setting, "gap", gap), checks.fraction("share", share)
        self._seed = None if seed is None else checks.count("seed", seed, 0)
        self.outputs = dict.fromkeys(SCORES, Output(self.dtype, {"method": len(self.methods)}))

    def task(self, geometry: Geometry) -> Task:
        """The same positions are hidden at every location, so chunks cannot matter."""
        hidden = hide(geometry, self._gap, self.share, np.random.default_rng(self._seed))
        if self._gap is not None and geometry.extent > 0 and hidden.all():
            raise ValueError("gap and share would hide the whole record; use a shorter gap")
        return Task(partial(self._score, geometry, hidden), self.scratch, self.group)

    def _score(self, geometry: Geometry, hidden: Bools, block: Block) -> Results:
        self.assumption.check(block)
        trial, scores = Trial.hiding(self.evidence(geometry, block.masked()), hidden), []
        for estimator in self._estimators:
            fit, bounds = replace(self.fill, estimator=estimator).band(trial.evidence)
            band, miss = bounds.around(fit, self.dtype), np.abs(fit - trial.truth)
            half = np.where(np.isnan(trial.truth), np.nan, (band["upper"] - band["lower"]) / 2)
            inside = (band["lower"] <= trial.truth) & (trial.truth <= band["upper"])
            parts = miss, miss**2, np.where(np.isfinite(half), inside, np.nan), half
            scores.append([row_mean(part) for part in parts])
        mae, square, coverage, half_width = np.transpose(scores, (1, 2, 0))
        return {"mae": mae, "rmse": np.sqrt(square), "coverage": coverage, "half_width": half_width}
