"""The operation `learn`, which keeps what `fit`, `band`, `sample` and `mean` would learn."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xlipfit._keywords import Options
from xlipfit._types import Floats
from xlipfit.core._block import Block
from xlipfit.core._tiles import Output, Results
from xlipfit.core.calibration.gaps import GapCalibration, HeldOut
from xlipfit.core.calibration.means import MeanErrors
from xlipfit.core.calibration.open_ends import OpenEnds, has_open_ends
from xlipfit.core.estimators.cells import Disaggregation
from xlipfit.core.estimators.censored import Censored
from xlipfit.core.estimators.kept import Kept, Record
from xlipfit.core.estimators.learned import Learned
from xlipfit.core.estimators.refinement import FineAxis, Refinement
from xlipfit.core.estimators.stages import cross_validated
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.lipschitz.censoring import thresholds
from xlipfit.core.lipschitz.constraints import Constraints
from xlipfit.core.models.select import field_layout, shares_a_covariance
from xlipfit.core.operations.operation import Operation, Setting, chosen_method
from xlipfit.core.statistics.patterns import like_real, long_gaps
from xlipfit.core.storage.schema import slot_dim
from xlipfit.core.storage.sheet import Layout, Sheet
from xlipfit.core.storage.sizes import Needs, count_entries, count_slots
from xlipfit.core.storage.stored import Layouts, write_kept
from xlipfit.core.storage.summary import CYCLES, Summary, components, summary_dims

ENTRY = "<entry>"
_AS_NETWORK = (
    "so many places with so short a record are filled as a field, which has patterns at these "
    "times only and cannot be kept. The model is that of a network instead, so its fills differ "
    "from those without it"
)
_NO_COVARIANCE = (
    "the times of this map share no covariance that could be kept, as that needs from 3 to 1,500 "
    "stations with readings that vary; leave across out, to learn each time by itself"
)


class Learn(Operation[Geometry]):
    """The operation behind `learn`. Each output is a flat row of one `Layout` in `layouts`.

    What the `members` of a group share is dealt out among their rows, as results are by location.
    `lapse` is the number of the predictor that is a height, if there is one.
    """

    def __init__(
        self, setting: Setting, needs: Needs, axis: FineAxis | None, members: int, lapse: int | None
    ) -> None:
        super().__init__(setting, Options())
        chosen_method(setting, "learned")
        self._needs, self._axis, self._lapse = needs, axis, lapse
        self.is_map = needs.grouped and not needs.geometry.ordered
        self.tables, self.summary = count_slots(needs), summary_dims(needs, lapse is not None)
        self.sizes = count_entries(needs) | {slot_dim(k): v for k, v in self.tables.items()}
        self.sizes |= {"component": len(components(needs)), "cycle_rank": CYCLES}
        self.sizes |= {"predictor": needs.inputs, "neighbour": members}
        self._stored = Layouts.of(self.tables, self.sizes, needs.grouped, needs.geometry.ordered)
        shapes = {k: tuple(map(self.sizes.__getitem__, dims)) for k, dims in self.summary.items()}
        named = zip(("model", "shared_model"), self._stored, strict=True)
        self.layouts = {"summary": Layout(shapes, "summary_checksum")}
        self.layouts |= {name: layout for name, layout in named if layout}
        #: The outputs of which a whole group has a single row.
        self.shared = {"shared_model", *["summary"] * self.is_map}
        self.outputs = {
            name: Output(float, {ENTRY: math.ceil(layout.width / members ** (name in self.shared))})
            for name, layout in self.layouts.items()
        }
        self.scratch = 1.0 if axis is None else axis.x.size / max(setting.geometry.size, 1)

    def run(self, geometry: Geometry, block: Block) -> Results:
        """Return the summary and the model of each location."""
        kept, constraints, learned, folds = self._kept(geometry, block)
        summary = Summary(kept.model, constraints, self._needs)
        if self._axis is not None:
            summary.add_cells(kept.cells, self._axis.cycles, self._axis.step)
        cycles = None if self._axis is None else self._axis.cycles
        arrays = summary.finished(folds, _in_turn(constraints, learned))
        rows = [self._row(arrays), *write_kept(kept, self._stored, block, cycles)]
        results = dict(zip(self.layouts, rows, strict=True))
        for name in self.shared & results.keys():
            results[name] = np.resize(results[name], (len(block.values), *self.outputs[name].shape))
        return results

    def _row(self, arrays: dict[str, Floats]) -> Floats:
        """Return the summary's `arrays` as flat rows."""
        if self._lapse is not None:
            arrays["lapse_rate"] = arrays["predictor_weight"][:, self._lapse]
        sheet = Sheet.blank(self.layouts["summary"], len(arrays["weight"]))
        for name in self.summary:
            sheet.arrays[name][:] = arrays[name]
        return sheet.sealed()

    def _kept(
        self, geometry: Geometry, block: Block
    ) -> tuple[Kept, Constraints, Learned, list[HeldOut]]:
        """Return all that is learned, and the ordinary gaps' constraints, estimator and folds."""
        constraints, censoring = self._as_network(self.constraints(geometry, block)), None
        block, constraints.is_map = constraints.block, self.is_map
        cells: tuple[Disaggregation | None, ...] = ()
        if self.is_map and not shares_a_covariance(constraints.observations):
            raise ValueError(_NO_COVARIANCE)
        if self._axis is not None:
            refined = Refinement(self._axis, block, self.assumption, Learned(), learned=True)
            constraints, cells = refined.ordinary or refined.points, refined.learned()
        elif censored := Censored.of(constraints, Learned(), keeping=True):
            limits = thresholds(block, self.assumption)[:, censored.model.locations]
            censoring = censored.model._replace(thresholds=limits)
            constraints = censored.for_calibration()
        learned = Learned.of(constraints, keeping=True)
        folds = list(cross_validated(constraints, learned, learned))
        gaps, record = GapCalibration.learn(constraints, folds, draws=True), None
        if geometry.ordered:
            longer = cross_validated(
                constraints, learned, learned, long_gaps(constraints.observations)
            )
            gaps, record = gaps.extended(constraints, longer), Record.of(block, constraints)
        means = MeanErrors.learn(constraints, folds) if "sum_unit" in self.tables else None
        ends = OpenEnds.learn(constraints) if has_open_ends(constraints) else None
        kept = Kept(learned.model, gaps, means, ends, record, censoring, cells)
        return kept, constraints, learned, folds

    def _as_network(self, constraints: Constraints) -> Constraints:
        """Return the constraints without the places, if those would make a field of a network."""
        block = constraints.block
        if field_layout(constraints.observations) is None:
            return constraints
        block.notices["field"] = _AS_NETWORK
        return constraints.on(constraints.geometry, replace(block, place=None))


def _in_turn(constraints: Constraints, learned: Learned) -> Iterator[HeldOut]:
    """Yield folds in which each series hides short blocks, whether or not it has any real gaps."""
    patterns = like_real(constraints.observations, mask=np.zeros((1, 1)))
    yield from cross_validated(constraints, learned, learned, patterns)
