"""How many slots and entries a call's model may need. That must be known before it is learned."""

import math
from typing import NamedTuple

import numpy as np

from xlipfit.core.calibration.cells import MOST_CASES
from xlipfit.core.calibration.circumstances import SLOW
from xlipfit.core.calibration.dispersion import TERMS
from xlipfit.core.calibration.error_model import count_classes
from xlipfit.core.calibration.means import SUMS
from xlipfit.core.calibration.open_ends import DISTANCES
from xlipfit.core.calibration.persistence import SIZES
from xlipfit.core.geometry.line import Line
from xlipfit.core.geometry.space import Space
from xlipfit.core.models.disaggregation import NEIGHBOURS
from xlipfit.core.models.group.joint import EARLIER
from xlipfit.core.models.group.neighbours import CHOSEN, LAGGED
from xlipfit.core.models.informed.bends import MOST_TERMS
from xlipfit.core.models.informed.in_space import MOST_KEPT
from xlipfit.core.models.informed.response import BLOCKS, FOLDS
from xlipfit.core.models.informed.shared_kriging import MEMORIES
from xlipfit.core.models.informed.trees import NODES, TREES
from xlipfit.core.models.select import can_grow_trees
from xlipfit.core.models.series.phases import BINS
from xlipfit.core.models.series.terms import most_terms
from xlipfit.core.statistics.control import WINDOWS
from xlipfit.core.statistics.quantiles import KNOTS

#: The dimensions that always have two entries, which their names list.
_PAIRS = (
    "low_high", "cos_sin", "level_step", "outage", "root_level", "later_earlier",
    "regression_trees", "short_smooth", "value_count",
)  # fmt: skip
_FIXED = dict.fromkeys(_PAIRS, 2) | {
    "window": WINDOWS.size, "gap_class": 16, "phase": BINS, "rival": 3, "rank": CHOSEN,
    "lagged_rank": LAGGED, "link": EARLIER, "block": BLOCKS, "fold": FOLDS, "tree": TREES,
    "tree_node": NODES, "tree_input": MOST_TERMS, "lattice": 32, "covariance_part": 4,
    "memory_part": MEMORIES.size, "candidate": 3, "indicator": NEIGHBOURS, "knot": KNOTS,
    "circumstance": 4, "error_term": TERMS, "half_wave": SLOW, "rhythm": 6, "gap_size": SIZES,
    "horizon": DISTANCES, "sum_knot": SUMS,
}  # fmt: skip


class Needs(NamedTuple):
    """What a call gives its model to hold."""

    #: The geometry that it is learned in. For readings over cells, that is the fine axis.
    geometry: Line | Space
    grouped: bool
    circular: bool
    #: The numbers of predictors and of other variables, and the length of the longest clock.
    predictors: int
    others: int
    clock: int
    limited: bool
    cells: bool

    @property
    def inputs(self) -> int:
        """The number of predictors and other variables."""
        return self.predictors + self.others


def count_slots(needs: Needs) -> dict[str, int]:
    """Return the most slots that one location can use in each table that it may use at all."""
    line = needs.geometry
    slots = _along_axis(needs, line) if isinstance(line, Line) else _in_space(needs)
    slots |= {"gap": 1, "correlation": 1, "direction": needs.circular}
    if not needs.circular and (line.ordered or not needs.grouped):
        slots |= {"sum_unit": 1, "sum_error": 1}
    return {table: int(count) for table, count in slots.items() if count}


def _along_axis(needs: Needs, line: Line) -> dict[str, int]:
    """Do `count_slots` on an axis.

    A network is tried on two scales, and beside each series alone. It has a model of what the
    neighbours leave, one that interpolates, and two for each variable to draw errors from. With
    predictors, all that is learned once more on each scale.
    """
    copies, scales = 1 + needs.circular, 1 + needs.grouped
    responses = copies * scales * (needs.inputs > 0)
    fills = copies + responses
    networks = fills * 2 * needs.grouped
    series = fills + networks * (4 + 2 * needs.others)
    # Only a cycle that the labels span can have unread phases, and without any, gaps suggest one.
    spanned = [
        c for c in line.all_cycles if not line.shared or c.period < 1.2 * np.ptp(line.labels)
    ]
    seasons = max(len(spanned), 1)
    stacks, transforms = copies * (responses > 0) * scales + networks, responses + networks
    networks += needs.limited * needs.grouped
    responses += needs.limited * needs.grouped * (needs.inputs == 0) + needs.limited * (
        needs.inputs > 0
    )
    return {
        "part": 1
        + 3 * (series + transforms)
        + 2 * seasons * series
        + 3 * networks
        + stacks
        + 4 * fills,
        "record": 1,
        "scale": series + transforms + networks * needs.others,
        "process": series + needs.limited,
        "blend": series,
        "line": series + fills * needs.grouped,
        "season": seasons * series,
        "stack": stacks,
        "transform": transforms,
        "atom": copies,
        "network": networks,
        "series": networks * (1 + needs.others),
        "response": responses,
        "bend": responses * (needs.inputs > 0),
        "tree": responses * (needs.inputs > 0) * can_grow_trees(line.size),
        "tobit": needs.limited,
        **dict.fromkeys(("cell", "cell_unit", "cell_error"), needs.cells),
        "chowlin": 2 * needs.cells,
        **dict.fromkeys(("unit", "error"), 2),
        "open_end": line.period == np.inf,
    }


def _in_space(needs: Needs) -> dict[str, int]:
    """Do `count_slots` in space. A map is tried on two scales, and by inverse distance."""
    copies = 1 + needs.circular
    fills = copies * _patterns(needs)
    slots = {"part": 1 + copies + 8 * fills, "shepard": fills, "unit": 1, "error": 1}
    slots |= dict.fromkeys(("scale", "transform"), 2 * fills)
    if needs.grouped:
        twice = dict.fromkeys(("covariance", "stack"), 2 * fills)
        return slots | twice | {"frame": 3 * fills, "submodel": copies}
    informed = {"drift": fills, "submodel": copies} if needs.inputs else {}
    return slots | informed | {"frame": fills, "kriging": fills}


def _patterns(needs: Needs) -> int:
    """Return the most submodels in space."""
    return int(min(2**needs.inputs, MOST_KEPT))


def count_entries(needs: Needs) -> dict[str, int]:
    """Return the size of every dimension that lies within a slot. None is empty."""
    geometry, inputs = needs.geometry, max(needs.inputs, 1)
    sizes = _FIXED | {"input": inputs, "other_input": inputs, "other": max(needs.others, 1)}
    cases = np.inf if needs.grouped else geometry.size * (2 - geometry.ordered)
    sizes["level_class"] = int(count_classes(cases))
    if isinstance(geometry, Space):
        axes = 2 * geometry.points.shape[1]
        return sizes | {"axis": axes, "other_axis": axes, "pattern": _patterns(needs)}
    cycles, memories = max(len(geometry.all_cycles), 1), math.ceil(math.log(max(needs.clock, 3), 3))
    terms = needs.inputs * (3 + memories) + 4 * cycles + 1
    decays, steady = most_terms(geometry.all_cycles)
    return sizes | {
        "decay": decays,
        "steady_cycle": steady,
        "atom_cycle": 2 * cycles,
        "harmonic": 3 * cycles,
        "memory": memories,
        "response_harmonic": 2 * cycles,
        "term": terms,
        "other_term": terms,
        "quadratic_term": 2 * terms + max(inputs, 21),
        "cell_predictor": needs.predictors + 2,
        "cell_harmonic": max(sum(cycle.harmonics for cycle in geometry.all_cycles), 1),
        "cell_class": int(count_classes(min(11 * geometry.size, 1.1 * MOST_CASES))),
    }
