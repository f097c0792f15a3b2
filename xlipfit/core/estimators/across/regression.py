"""A network: each location's reference is a regression on others, and its difference is learned."""

import numpy as np
from scipy.spatial import cKDTree

from xlipfit._types import Array, Bools, Floats, Ints
from xlipfit.core._tiles import in_threads
from xlipfit.core.bounds.worst_case import Evidence
from xlipfit.core.estimators.across.anomalies import FEWEST_ACROSS, Steps, alone, leading_axes
from xlipfit.core.estimators.learned.scaling import choose_scaling
from xlipfit.core.geometry.folding import sort_positions
from xlipfit.core.geometry.line import Line
from xlipfit.kernels.basics import TOLERANCE, summarize
from xlipfit.kernels.line.autoregression import bridge

#: Each location leans on this many others, the best few of them a step earlier and later too.
_CHOSEN, _LAGGED = 24, 4
#: They are chosen among all of a network up to this size, and otherwise among as many likely ones.
_CANDIDATES = 160
#: More rounds can drift, as each location's fills begin to echo its own readings.
_ROUNDS = 3
_PENALTIES = np.geomspace(1e-5, 1e3, 33)
#: Cross-validation tends to penalise too little, so each degree of freedom counts as this many.
_COST = 1.4


def fill_network(evidence: Evidence, y: Floats, others: Floats, places: Floats | None) -> Floats:
    """The estimate of `y` and its spread. `others` only inform it."""
    geometry, steps = evidence.geometry, Steps.of(evidence.geometry)
    count, least, greatest = summarize(others)
    both = np.vstack([y, others[(count >= FEWEST_ACROSS) & (greatest > least)]])
    both[np.isinf(both)] = np.nan
    scaling = choose_scaling(both)
    z, own = scaling.forward(both), np.arange(len(y))
    reference = _references(steps, z[:, steps.order], len(y), places, evidence.block.threads)
    helped, out = reference.any(axis=1), np.empty((2, len(y), geometry.queries))
    if not helped.all():
        out[:, ~helped] = alone(evidence, y[~helped])
    if helped.any():
        rows, reference = own[helped], reference[helped]
        at_positions = reference[:, np.argsort(steps.order)]
        value, spread = alone(evidence, z[rows] - at_positions, bool(scaling.rooted[rows].any()))
        value += at_positions if geometry.own else _at_queries(evidence, steps, reference)
        out[:, rows] = scaling.rows(rows).back(value, spread**2)
    return out


def _at_queries(evidence: Evidence, steps: Steps, reference: Floats) -> Floats:
    line = evidence.geometry
    if not isinstance(line, Line):
        return np.asarray(alone(evidence, reference)[0])
    at, order = sort_positions(line.at * steps.ticks[-1] / (line.labels.max() or 1.0))
    found = bridge(steps.ticks, reference, np.maximum(steps.persistence(reference), 0.5), at)
    return found[:, np.argsort(order)]


def _references(
    steps: Steps, z: Floats, wanted: int, places: Floats | None, threads: int
) -> Floats:
    """For the first `wanted` rows; zero where no other helps."""
    known, filled = np.isfinite(z), steps.usual(z)
    rest = z - filled
    chosen, worth = _choose(steps, rest, places)
    persistence, references = 0.5 * steps.persistence(rest), np.zeros(z.shape)
    filled += steps.bridged(rest)
    anomalies = np.empty(z.shape)

    def work(row: int) -> None:
        if (used := worth[row] > 0).any():
            design = _design(anomalies[chosen[row, used]], worth[row, used], known[row], steps)
            references[row] = _ridge(
                design, anomalies[row], known[row], steps.ticks, persistence[row]
            )

    for last in np.arange(_ROUNDS) == _ROUNDS - 1:
        np.subtract(filled, filled @ steps.basis @ steps.basis.T, out=anomalies)
        in_threads(work, list(range(wanted if last else len(z))), threads)
        if not last:
            filled = references + steps.usual(z - references)
            persistence = steps.persistence(rest := z - filled)
            filled += steps.bridged(rest)
    return references[:wanted]


def _choose(steps: Steps, rest: Floats, places: Floats | None) -> tuple[Ints, Floats]:
    """The others that follow each row best and are present in its gaps, and their worth."""
    known, persistence = np.isfinite(rest), steps.persistence(rest)
    values = np.where(known, rest, 0.0).astype(np.float32)
    present, squares = known.astype(np.float32), values * values
    candidates = _candidates(values, places)
    count = min(_CHOSEN, candidates.shape[1])
    chosen, worth = np.empty((len(rest), count), int), np.empty((len(rest), count))
    for row, theirs in enumerate(candidates):
        overlap = present[theirs] @ present[row]
        sizes = (squares[theirs] @ present[row]) * (present[theirs] @ squares[row])
        shared = np.nan_to_num((values[theirs] @ values[row]) ** 2 / sizes).clip(0, 1 - 1e-6)
        both = persistence[theirs] * persistence[row]
        separate = np.maximum((overlap - 2) * np.maximum((1 - both) / (1 + both), 0.05), 1e-9)
        # What the best of this many useless series would seem to share is taken off.
        shared = 1 - (1 - shared) * np.exp(np.minimum((2 + np.log(theirs.size)) / separate, 30))
        gaps = rest.shape[1] - known[row].sum()
        cover = (present[theirs].sum(axis=1) - overlap + 1) / (gaps + 1)
        merit = np.where((shared > 0) & (theirs != row), shared / (1.05 - shared) * cover**0.5, 0.0)
        best = np.argsort(-merit, kind="stable")[:count]
        chosen[row], worth[row] = theirs[best], merit[best]
    return chosen, worth


def _candidates(values: Array, places: Floats | None) -> Ints:
    """In a large network: the nearest in the leading patterns of the series, and in space."""
    if len(values) <= _CANDIDATES:
        return np.tile(np.arange(len(values)), (len(values), 1))
    units = values / np.maximum(np.linalg.norm(values, axis=1, keepdims=True), 1e-30)
    patterns = leading_axes(units, 24)
    scores = units @ patterns
    scores /= np.maximum(np.linalg.norm(scores, axis=1, keepdims=True), 1e-30)
    alike = cKDTree(scores).query(scores, _CANDIDATES // 2, eps=1.0)[1]
    if places is None:
        return np.asarray(alike)
    both = np.sort(np.hstack([alike, cKDTree(places).query(places, _CANDIDATES // 2)[1]]), axis=1)
    repeated = np.diff(both, axis=1, prepend=-1) == 0
    return np.where(repeated, np.arange(len(both))[:, None], both)


def _design(others: Floats, worth: Floats, known: Bools, steps: Steps) -> Floats:
    """Predictors as rows, scaled so that the worthier are penalised less."""
    others = others / np.maximum(others.std(axis=1, keepdims=True), TOLERANCE)
    # One that strays from the rest further than it ever did beside our readings may be faulty.
    if len(others) > 2:
        common = np.sort(others[:9], axis=0)[min(len(others), 9) // 2]
        room = 1 + 0.25 * np.abs(common)
        apart = (others - common) / room
        most = np.abs(apart[:, known]).max(axis=1, keepdims=True)
        others = common + room * apart.clip(-most, most)
    others *= np.sqrt(worth / worth[0])[:, None]
    if not steps.ordered:
        return np.asarray(others)
    lagged = 0.5 * np.pad(others[:_LAGGED], [(0, 0), (1, 1)], "edge")
    return np.vstack([others, lagged[:, 2:], lagged[:, :-2]])


def _ridge(
    design: Floats, target: Floats, known: Bools, ticks: Floats, persistence: float
) -> Floats:
    """On whitened readings, with the penalty from generalised cross-validation."""
    rows = np.vstack([design[:, known], np.ones(known.sum()), target[known]])
    kept = persistence ** np.maximum(np.diff(ticks[known]), 1.0)
    rows[:, 1:] = (rows[:, 1:] - kept * rows[:, :-1]) / np.sqrt(1 - kept**2)
    gram, count = rows @ rows.T, rows.shape[1]
    gram -= np.outer(gram[-2], gram[-2]) / gram[-2, -2]
    sizes, axes = np.linalg.eigh(gram[:-2, :-2])
    sizes, pulls = np.maximum(sizes, 0.0), gram[-1, :-2] @ axes
    inverse = 1 / (sizes + _PENALTIES[:, None] * (gram[0, 0] + TOLERANCE))
    left = gram[-1, -1] - (pulls**2 * inverse * (2 - sizes * inverse)).sum(axis=1)
    freedom = np.maximum(count - 1 - _COST * (sizes * inverse).sum(axis=1), TOLERANCE)
    best = np.argmin(np.maximum(left, TOLERANCE * gram[-1, -1]) / freedom**2)
    if best == len(_PENALTIES) - 1:
        return np.zeros(design.shape[1])
    return np.asarray(axes @ (pulls * inverse[best]) @ design)
