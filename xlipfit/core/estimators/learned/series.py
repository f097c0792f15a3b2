"""Along an axis: each series' memory and cycles, blended with the straight line."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core._block import Block
from xlipfit.core.bounds.assumption import Assumption
from xlipfit.core.bounds.band import Estimate
from xlipfit.core.bounds.holdout import Trial
from xlipfit.core.bounds.worst_case import Evidence
from xlipfit.core.estimators.baselines import Linear, straight
from xlipfit.core.estimators.learned.cycles import find_cycles
from xlipfit.core.estimators.learned.scaling import Scaling, choose_scaling
from xlipfit.core.estimators.learned.trust import FEWEST, trusted_share
from xlipfit.core.geometry.interface import row_mean
from xlipfit.core.geometry.line import Cycle, Line
from xlipfit.kernels.basics import summarize
from xlipfit.kernels.line import harmonics, memory, smoother
from xlipfit.kernels.line.flanks import gap_steps
from xlipfit.kernels.line.smoother import WEIGHT

#: Trials hide one block in this many, and a block is at most this share of the record.
_EVERY, _LONGEST = 4, 1 / 8
#: The spread follows the misses at readings within about this many spacings.
_LOCAL = 4.0
_FEW_PERIODS = 30


class SeriesModel(NamedTuple):
    """What has been learned of some series, which can then be given other readings."""

    line: Line
    scaling: Scaling
    terms: Floats
    spacing: Floats

    def rows(self, rows: Ints) -> "SeriesModel":
        return SeriesModel(self.line, self.scaling.rows(rows), self.terms[rows], self.spacing[rows])

    def predict(self, y: Floats, wanted: Bools, spread: bool = False) -> Estimate:
        """At the wanted gaps, and with `spread` at each reading too, as the others give it."""
        x, z, size = self.line.x, self.scaling.forward(y), self.line.size
        if self.line.period < np.inf:  # A lap on each side joins the ends.
            x, z = np.concatenate([x - self.line.period, x, x + self.line.period]), np.tile(z, 3)
            wanted = np.pad(wanted, [(0, 0), (size, size)])
        errors = self.scaling.rooted[:, 0] | spread
        mean, variance = smoother.smooth(x, z, wanted, self.terms, self.spacing, errors)
        if (rows := np.flatnonzero(errors)).size:
            squares, scales = (
                (z[rows] - mean[rows]) ** 2 / variance[rows],
                _LOCAL * self.spacing[rows],
            )
            variance[rows] *= smoother.local_mean(x, squares, scales, row_mean(squares), 1.0)
        lap = slice((x.size - size) // 2, (x.size + size) // 2)
        return Estimate(*self.scaling.back(mean[:, lap], variance[:, lap]))


def learn_series(line: Line, y: Floats, cycles: Sequence[Cycle]) -> SeriesModel:
    """For series that vary, on sorted and distinct positions."""
    scaling, (spacing, extent) = choose_scaling(y), line.spacing(y)
    z = scaling.forward(y)
    found, rest = find_cycles(line.x, z, spacing, extent, cycles)
    terms, merit = memory.learn(line.x, z, rest, spacing, found)
    # Over a few periods, cycles can mimic any wandering, so a model without them has its say too.
    paces = found[:, :, 0]
    few = (paces > 0) & (paces * extent[:, None] < 2 * np.pi * _FEW_PERIODS)
    few &= terms[:, memory.FIRST_CYCLE : memory.FIRST_CYCLE + few.shape[1], WEIGHT] > 0
    if (rows := np.flatnonzero(few.any(axis=1))).size:
        others, rest = np.zeros_like(found[rows]), z[rows]
        others[:, :, 0] = paces[rows] * (
            paces[rows] * extent[rows, None] >= 2 * np.pi * _FEW_PERIODS
        )
        harmonics.remove_cycles(line.x, rest, spacing[rows], others, others.shape[1])
        plain, its_merit = memory.learn(line.x, z[rows], rest, spacing[rows], others)
        terms[rows] = _mixed(plain, terms[rows], 0.5 + 0.5 * np.tanh((its_merit - merit[rows]) / 2))
    return SeriesModel(line, scaling, terms, spacing)


def _mixed(first: Floats, second: Floats, share: Floats) -> Floats:
    """Two models of the same series. Where their fading cycles differ, the likelier one's stay."""
    share = np.where(np.minimum(share, 1 - share) < 0.02, share.round(), share)[:, None]
    mixed = np.where(share[:, :, None] > 0.5, first, second)
    steady = slice(-memory.FADING_CYCLES)
    mixed[:, steady] = np.maximum(first, second)[:, steady]
    mixed[:, steady, WEIGHT] = (share * first[:, :, WEIGHT] + (1 - share) * second[:, :, WEIGHT])[
        :, steady
    ]
    return mixed


def fill_series(evidence: Evidence, line: Line) -> Floats:
    """Readings within one period wrap round it. In a longer record, it names a cycle."""
    y = evidence.block.y
    out = np.full((2, *evidence.shape), np.nan)
    wraps = np.zeros(len(y), bool)
    if line.period < np.inf:
        wraps = (evidence.spacing[1] <= line.period) | (evidence.block.summary[0] < FEWEST)
    for folded in (False, True):
        if (rows := np.flatnonzero(wraps == folded)).size and line.size:
            nodes, values, columns = line.merged(y[rows], folded)
            named = [Cycle(line.period, 12)] if line.period < np.inf and not folded else []
            found = _on_nodes(nodes, values, [*named, *line.cycles], evidence.wants_spread)
            out[:, rows] = found[:, :, columns]
    return out


def _on_nodes(line: Line, y: Floats, cycles: Sequence[Cycle], wants_spread: bool) -> Floats:
    out = np.stack([straight(line, y), np.full(y.shape, np.nan)])
    count, least, greatest = summarize(y)
    if (rows := np.flatnonzero((count >= FEWEST) & (greatest > least))).size:
        y = y[rows]
        model = learn_series(line, y, cycles)
        y = model.scaling.fenced(y)
        value, spread, _ = model.predict(y, np.isnan(y), wants_spread)
        simple = straight(line, y)
        out[0, rows], out[1, rows] = simple + _trust(model, y) * (value - simple), spread
    return out


def _trust(model: SeriesModel, y: Floats) -> Floats:
    """The model's share at each node. Gaps are classed by their steps, in powers of four."""
    observed = np.isfinite(y)
    ranks, steps = (
        observed.cumsum(axis=1),
        gap_steps(model.line.x, model.line.period, y, model.spacing),
    )
    count = ranks[:, -1:]
    tried = np.maximum(np.minimum(steps, _LONGEST * count), 1.0)
    classes, shares = (
        np.where(observed, -1, np.floor(0.5 * np.log2(tried) + 0.3)),
        np.zeros(y.shape),
    )
    for power in range(int(classes.max()) + 1):
        members = classes == power
        if (rows := np.flatnonzero(members.any(axis=1))).size:
            blocks, inner = (ranks[rows] - 1) // 4**power, ranks[rows] < count[rows]
            hidden = (blocks % _EVERY == 1) & inner
            shares[rows] += members[rows] * _share(model.rows(rows), y[rows], hidden, 4**power)
    # The line only gets worse in gaps that are longer than any that could be tried.
    return np.where(observed, 0.0, 1 - (1 - shares) * np.minimum(2 * tried / steps.clip(1), 1.0))


def _share(model: SeriesModel, y: Floats, hidden: Bools, length: int) -> Floats:
    trial = Trial.hiding(Evidence(model.line, Block(y), Assumption(y.dtype)), hidden)
    scored = np.isfinite(trial.truth)
    learned = trial.misses(lambda evidence: model.predict(evidence.block.y, scored))
    simple = trial.misses(Linear().estimate)
    # Misses within a gap are alike, so they count for less than their number.
    return trusted_share(learned.value, simple.value, scored.sum(axis=1) / length**0.75)[:, None]
