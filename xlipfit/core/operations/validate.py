"""The operation `validate`, which scores methods and their bands on readings hidden from them."""

from collections.abc import Iterator
from copy import copy

import numpy as np

from xlipfit._keywords import Options, refuse_conflicts
from xlipfit._types import Bools, Sizes
from xlipfit.core import _checks as checks
from xlipfit.core._block import Block
from xlipfit.core._tiles import Results, Task
from xlipfit.core.estimators import ESTIMATORS, choose_estimator, methods_on
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.geometry.line import Line
from xlipfit.core.lipschitz.band import FLAGS, band_outputs
from xlipfit.core.lipschitz.constraints import Constraints
from xlipfit.core.operations.fill import Band
from xlipfit.core.operations.operation import Setting, read_length
from xlipfit.core.operations.scores import Tally, gap_sizes, missing_steps, score_outputs
from xlipfit.core.statistics.patterns import hide, like_real, staggered_rows


class Validate(Band):
    """The operation behind `validate`: it hides readings, fills them, and compares the two."""

    def __init__(self, setting: Setting, options: Options) -> None:
        method, methods = options.method, options.methods
        refuse_conflicts(method=method is not None, methods=methods is not None)
        super().__init__(setting, options._replace(method=None))
        geometry = setting.geometry
        chosen = methods if method is None else method
        if chosen is None:  # An automatic estimate is a default only when nothing is given.
            given = self.method == "lipfit"
            usual = (name for name in methods_on(geometry) if name != "previous")
            chosen = [name for name in usual if not (given and ESTIMATORS[name].automatic)]
        self.methods = [chosen] if isinstance(chosen, str) else list(chosen)
        if not self.methods:
            raise ValueError(f"methods is empty; choose among {methods_on(geometry)}")
        self._estimators = [choose_estimator(m, geometry, self.assumption) for m in self.methods]
        self._gap = read_length(setting, "gap", options.gap)
        self.share = checks.fraction("share", options.share)
        seed = None if options.seed is None else checks.count("seed", options.seed, 0)
        self._seed = np.random.SeedSequence(seed).entropy
        self.gaps = gap_sizes(geometry) if checks.switch("by_gap", options.by_gap) else []
        sizes: Sizes = {
            "method": len(self.methods),
            **({"gap": len(self.gaps)} if self.gaps else {}),
        }
        self.outputs = score_outputs(self.dtype, sizes)
        self.pointwise = checks.switch("pointwise", options.pointwise)
        refuse_conflicts(pointwise=self.pointwise, by_gap=self.gaps)
        if self.pointwise:
            self.outputs = band_outputs(self.dtype, {**sizes, **setting.queries})
        #: The positions to hide where real gaps are not imitated. `task` chooses them.
        self._blocks: Bools

    def task(self, geometry: Geometry) -> Task:
        """Return the task, with the blocks to hide chosen once, so that chunks cannot matter."""
        ready = copy(self)
        ready._blocks = blocks = hide(geometry, self._gap, self.share, self._seed)
        if self._gap is not None and blocks.ndim == 1 and geometry.extent > 0 and blocks.all():
            raise ValueError("gap and share would hide the whole record; use a shorter gap")
        return Band.task(ready, geometry)

    def run(self, geometry: Geometry, block: Block) -> Results:
        """Return each score as ``[location, method, class of gap]``.

        If the option `pointwise` is set, return the bands from `_held_out` instead.
        """
        constraints = self.constraints(geometry, block)
        rows = np.arange(len(block.values))
        if self.pointwise:
            return self._held_out(constraints)
        tally = Tally(
            len(rows),
            len(self.methods),
            max(len(self.gaps), 1),
            self.coverage,
            self.assumption.kind.turn,
        )
        for given, truth in constraints.folds(self._patterns(constraints), only_hidden=False):
            steps = missing_steps(given, constraints.spacing[0]) if self.gaps else np.ones(1)
            for k, estimator in enumerate(self._estimators):
                fit, bounds = self._band(given, estimator)
                band = bounds.around(fit, self.dtype) | {"fit": fit}
                tally.add(rows, k, truth, band, np.broadcast_to(steps, fit.shape))
        return tally.results()

    def _held_out(self, constraints: Constraints) -> Results:
        """Return each method's band at the hidden readings, as ``[location, method, position]``.

        The results are empty at the positions that were never hidden.
        """
        shape = constraints.shape[0], len(self.methods), constraints.shape[1]
        bands = {
            name: np.full(shape, FLAGS["empty"] if name == "status" else np.nan, output.dtype)
            for name, output in self.outputs.items()
        }
        for given, truth in constraints.folds(self._patterns(constraints), only_hidden=False):
            for k, estimator in enumerate(self._estimators):
                for name, values in self.written(*self._band(given, estimator)).items():
                    np.copyto(bands[name][:, k], values, where=np.isfinite(truth))
        return bands

    def _patterns(self, constraints: Constraints) -> Iterator[Bools]:
        """Yield each fold's mask of what to hide, which broadcasts to ``[location, position]``.

        A location with gaps loses stretches like those gaps, a `share` of its readings at a time.
        If a `gap` size was given, or the location has no gaps, it loses `_blocks` in one fold.
        """
        y, geometry, blocks = constraints.block.y, constraints.geometry, self._blocks
        missing = (
            ~np.isfinite(y) if constraints.masked is None else ~np.isfinite(y) & ~constraints.masked
        )
        if isinstance(geometry, Line):  # A gap may be labels that are absent, rather than NaN.
            absent = geometry.steps > 1.5 * constraints.spacing[0][:, None]
            missing = np.hstack([missing & geometry.placed, absent])
        gappy = np.asarray(missing.any(axis=1))
        if self.group is not None:
            gappy[:] = (gappy & np.isfinite(y).any(axis=1)).any()
            if geometry.ordered:  # Shift each row's blocks, or all would be hidden at once.
                shifts = staggered_rows(y, blocks.size)
                blocks = blocks[(np.arange(blocks.size) + shifts) % max(blocks.size, 1)]
        if self._gap is not None or not gappy.any():
            yield blocks
            return
        phase = np.random.default_rng(self._seed).random()
        seen = constraints.observations
        folds = max(round(1 / self.share), 2)
        for fold, hidden in enumerate(like_real(seen, constraints.block.mask, folds, phase)):
            yield hidden if gappy.all() else np.where(gappy[:, None], hidden, blocks & (fold == 0))
