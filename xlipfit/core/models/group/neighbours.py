"""Each series of a network, regressed on those that follow it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core._tiles import in_threads
from xlipfit.core.geometry.interface import fingerprints
from xlipfit.core.models.group.joint import JointModel, filled_variance
from xlipfit.core.models.group.jointly import Conditional, Coupling, Dense, SeriesErrors
from xlipfit.core.models.group.similarity import Similarity
from xlipfit.core.models.group.tabulated import Table
from xlipfit.core.models.group.time_steps import Calendar, Seasons, Steps
from xlipfit.core.models.model import Model, Posterior
from xlipfit.core.models.scale import Scale
from xlipfit.core.models.select import can_inform
from xlipfit.core.statistics.interleaved import across_pauses, pauses
from xlipfit.core.statistics.observations import Observations, Use
from xlipfit.core.statistics.ridge import ridge_by_gcv
from xlipfit.kernels.basics import TOLERANCE
from xlipfit.kernels.witnesses import guarded

#: Each series leans on this many others, and on the best few of them a step earlier and later too,
#: with this share of their prior deviation.
CHOSEN, LAGGED, LAG_SCALE = 24, 4, 0.5
#: Missing neighbours are filled from each other, so their share of the variance is lost only as
#: this power of their share of the weights.
_LOSS = 4


@dataclass(frozen=True)
class Neighbours(Coupling):
    """The structure of a network: which series take part, and which of them each one leans on.

    The series are the locations, and then any other variables that vary. A *row* is the place of a
    series in the order of the joint model.
    """

    calendar: Calendar
    #: Whether each of the other variables varies, and the scale of those that do.
    useful: Bools
    scale: Scale
    #: The series in each row, and whether each series logs on a clock of its own.
    order: Ints
    interleaved: Bools
    joint: JointModel
    #: ``[location, rank]``: the rows of its neighbours, and their prior variances. Those are zero
    #: where a location has fewer neighbours.
    chosen: Ints
    worth: Floats

    @classmethod
    def learn(cls, observations: Observations[Any], for_gaps: bool = True) -> "Neighbours":
        """Choose each location's neighbours, and learn the joint model that fills their gaps.

        Neighbours are preferred if they were read in a location's gaps or, unless they are chosen
        `for_gaps`, at its readings.
        """
        geometry, count = observations.geometry, len(observations.values)
        calendar, others = Calendar.learn(geometry), observations.with_others()[count:]
        steps, useful = calendar.steps(geometry), can_inform(others)
        scale = Scale.learn(others[useful])
        z = _all_series(observations.reliable(), useful, scale)
        interleaved = np.asarray(pauses(geometry, z).any(axis=1))
        z = across_pauses(geometry, z, interleaved).take(steps.order, axis=1)
        # This order depends neither on how the series came, nor on their units.
        order = np.lexsort([fingerprints(z), np.isnan(z).sum(axis=1)])
        z = z[order]
        similarity = Similarity.of(steps, steps.anomalies(z))
        joint = JointModel.learn(steps, z, similarity, observations.threads)
        chosen, worth = np.zeros((count, CHOSEN), int), np.zeros((count, CHOSEN))
        present = similarity.cover if for_gaps else similarity.company
        for location, row in enumerate(np.argsort(order)[:count]):
            rows, priors = similarity.best(row, CHOSEN, np.sqrt(present[row]))
            chosen[location, : rows.size], worth[location, : rows.size] = rows, priors
        return cls(calendar, useful, scale, order, interleaved, joint, chosen, worth)

    def columns(self) -> tuple[Ints, Floats]:
        """Return ``[location, 3, rank]`` twice: where each neighbour's terms are, and their scales.

        The three are its value at the step itself, a step later and a step earlier. A term that
        does not exist has the scale zero. The steps must have an order.
        """
        sizes, ranks = np.count_nonzero(self.worth, axis=1)[:, None, None], np.arange(CHOSEN)
        lags = np.arange(3)[:, None]
        starts = (lags > 0) * (sizes + (lags - 1) * np.minimum(sizes, LAGGED))
        scales = np.sqrt(self.worth)[:, None] * np.where(lags, LAG_SCALE * (ranks < LAGGED), 1.0)
        return (starts + ranks) * (scales > 0), scales

    def slopes_of(self, present: Floats, lagged: Floats) -> Floats:
        """Undo `NeighbourRegression.effects`."""
        columns, scales = self.columns()
        effects, used = np.zeros(scales.shape), scales > 0
        effects[:, 0], effects[:, 1:, :LAGGED] = present, lagged
        slopes = np.zeros((len(scales), CHOSEN + 2 * LAGGED))
        slopes[np.nonzero(used)[0], columns[used]] = effects[used] / scales[used]
        return slopes

    def filled(self, observations: Observations[Any]) -> tuple[Steps, Bools, Floats]:
        """Return the steps, a mask of the reliable ``[row, step]``, and the filled rows.

        A doubtful reading is filled as a gap is, and then draws that fill towards itself by its
        share of the precision.
        """
        steps = self.calendar.steps(observations.geometry)
        z = _all_series(observations.reliable(), self.useful, self.scale)
        z = across_pauses(observations.geometry, z, self.interleaved)
        z = np.ascontiguousarray(z[np.ix_(self.order, steps.order)])
        filled, y = self.joint.filled(steps, z), observations.values
        if observations.doubtful is not None and observations.variances is not None:
            locations, columns = np.nonzero(observations.doubtful & np.isfinite(y))
            rows = np.argsort(self.order)[locations]
            cells, unknown = (rows, np.argsort(steps.order)[columns]), self.joint.unknown[rows]
            gains = unknown / (unknown + observations.variances[locations, columns])
            filled[cells] += gains * (y[locations, columns] - filled[cells])
        return steps, np.isfinite(z), filled

    def errors(self, observations: Observations[Any]) -> SeriesErrors:
        """Return how the series' errors go together at one position, as the joint model has it."""
        count, steps = len(observations.values), self.calendar.steps(observations.geometry)
        rows = np.append(np.arange(count), count + np.flatnonzero(self.useful))[self.order]
        values = _all_series(observations.reliable(), self.useful, self.scale)[self.order]
        precision = self.joint.factor.precision
        filled = self.joint.filled(steps, np.ascontiguousarray(values[:, steps.order]))
        anomalies = (filled - self.joint.climatology.seasons.at(steps))[:, np.argsort(steps.order)]
        least = 1 / precision.diagonal()
        residuals = (precision @ anomalies) * least[:, None] + 0 * values
        return _NetworkErrors(self, rows, values, residuals, least, precision)


def _all_series(observations: Observations[Any], useful: Bools, scale: Scale) -> Floats:
    """Return ``[series, position]``: the readings, then the `useful` other variables, scaled."""
    others = observations.with_others()[len(observations.values) :][useful]
    return np.vstack([observations.values, scale.following(others).forward(others)])


@dataclass(frozen=True)
class _NetworkErrors(SeriesErrors):
    """The errors of a network, whose series have this sparse `precision` at one position."""

    precision: csr_array

    def conditional(self, missing: Ints) -> Conditional:
        """Return the errors of the `missing` series, from their block of the precision."""
        return Dense.of(self.precision[missing][:, missing].toarray())


@dataclass(frozen=True)
class NeighbourRegression(Model[Any]):
    """Ridge regression of each standardized series' anomaly on those of its neighbours.

    A neighbour's penalty falls as its `Similarity` rises. Their own gaps are filled first, by a
    `JointModel`, so that series which fail together do not echo each other. Its posterior is a
    `Table`.
    """

    neighbours: Neighbours
    #: For each row: the seasonal mean, and the standard deviation of the anomalies from that.
    seasons: Seasons
    spreads: Floats
    #: ``[location, rank]``: how far each neighbour may stray from the others before it is clipped.
    leeway: Floats
    #: ``[location, term]``: the slopes on its neighbours, then on the best few a step later, and
    #: then on those a step earlier.
    slopes: Floats
    #: The variance of what the regression explains at each location.
    explained: Floats

    @classmethod
    def learn(cls, observations: Observations[Any], for_gaps: bool = True) -> Posterior[Any]:
        """Choose the neighbours, as `Neighbours.learn` does, and estimate the regressions."""
        return cls._estimate(Neighbours.learn(observations, for_gaps), observations)

    def refit(self, observations: Observations[Any]) -> Posterior[Any]:
        """Keep the neighbours, and estimate the regressions on them again."""
        return self._estimate(self.neighbours, observations)

    def effects(self) -> tuple[Floats, Floats]:
        """Return the slopes on the neighbours' standardized anomalies themselves, along an axis.

        They are ``[location, rank]`` at the same step, and ``[location, 2, rank]`` a step later and
        a step earlier.
        """
        columns, scales = self.neighbours.columns()
        effects = self.slopes[np.arange(len(scales))[:, None, None], columns] * scales
        return effects[:, 0], effects[:, 1:, :LAGGED]

    def condition(self, observations: Observations[Any]) -> Posterior[Any]:
        """Return the table that these slopes make of the neighbours' readings."""
        steps, known, filled = self.neighbours.filled(observations)
        standardized = (filled - self.seasons.at(steps)) / self.spreads[:, None]
        mean, beside = np.zeros((len(self.slopes), filled.shape[1])), steps.beside

        def work(location: int) -> None:
            if self.slopes[location].any():
                terms = _terms(
                    self.neighbours,
                    location,
                    steps.ordered,
                    beside,
                    standardized,
                    known[0],
                    self.leeway[location],
                )
                mean[location] = self.slopes[location, : len(terms)] @ terms

        in_threads(work, list(range(len(mean))), steps.threads(observations.threads))
        return self._table(steps, known, mean, observations.use)

    @classmethod
    def _estimate(cls, neighbours: Neighbours, observations: Observations[Any]) -> Posterior[Any]:
        """Return the table of new regressions on these `neighbours`."""
        (steps, known, anomalies), count = neighbours.filled(observations), len(observations.values)
        seasons, beside, rows = (
            steps.seasons_of_complete(anomalies),
            steps.beside,
            np.argsort(neighbours.order),
        )
        anomalies -= seasons.at(steps)
        spreads = np.maximum(anomalies.std(axis=1), TOLERANCE)
        standardized = anomalies / spreads[:, None]
        # Whitening compares steps, and series on different clocks do not share their steps.
        rho = neighbours.joint.rho * ~neighbours.interleaved[neighbours.order]
        leeway, slopes = np.full((count, CHOSEN), np.nan), np.zeros((count, CHOSEN + 2 * LAGGED))
        mean = np.zeros((count, anomalies.shape[1]))

        def regress(location: int) -> None:
            row, size = rows[location], np.count_nonzero(neighbours.worth[location])
            if not (size and known[row].any()):
                return
            terms = _terms(
                neighbours,
                location,
                steps.ordered,
                beside,
                standardized,
                known[row],
                leeway[location],
            )
            chosen, doubt = neighbours.chosen[location, :size], np.zeros(len(terms))
            lacking = filled_variance(known, rho, neighbours.joint.unknown, row, chosen)
            doubt[:size] = lacking * neighbours.worth[location, :size] / spreads[chosen] ** 2
            slopes[location, : len(terms)] = ridge_by_gcv(
                terms, anomalies[row], known[row], steps.ticks, rho[row], doubt
            )
            mean[location] = slopes[location, : len(terms)] @ terms

        in_threads(regress, list(range(count)), steps.threads(observations.threads))
        model = cls(neighbours, seasons, spreads, leeway, slopes, mean.var(axis=1))
        return model._table(steps, known, mean, observations.use)

    def _table(self, steps: Steps, known: Bools, mean: Floats, use: Use[Any]) -> Posterior[Any]:
        """Return the table of ``mean[location, step]``, in the order of the data's own columns.

        Its deviations come from the neighbours that are missing, where ``known[row, step]`` is
        false.
        """
        back, sd = np.argsort(steps.order), None
        if use.deviations:
            sizes = np.abs(self.slopes[:, :CHOSEN]) * np.sqrt(self.neighbours.worth)
            shares = sizes / (sizes.sum(axis=1, keepdims=True) + TOLERANCE)
            pairs = zip(shares, self.neighbours.chosen, strict=True)
            lost = np.array([weights @ ~known[rows] for weights, rows in pairs])
            sd = np.sqrt(self.explained[:, None] * lost.take(back, axis=1) ** _LOSS)
        return Table(self, mean.take(back, axis=1), sd)


def _terms(
    neighbours: Neighbours,
    location: int,
    ordered: bool,
    beside: tuple[Ints, Ints],
    standardized: Floats,
    known: Bools,
    leeway: Floats,
) -> Floats:
    """Return ``[term, step]``: the design matrix of one location, from ``standardized[row, step]``.

    Each neighbour is scaled by its prior deviation, and clipped to its `leeway`. A leeway of NaN is
    first measured at the location's `known` steps. If the steps are `ordered`, the best few
    neighbours follow again at the steps `beside` each.
    """
    size = int(np.count_nonzero(neighbours.worth[location]))
    lagged = min(size, LAGGED) * ordered
    terms = np.empty((size + 2 * lagged, standardized.shape[1]))
    chosen, worth = neighbours.chosen[location, :size], neighbours.worth[location, :size]
    guarded(standardized, chosen, np.sqrt(worth), known, leeway, terms)
    for shifted, out in zip(beside, np.split(terms[size:], 2), strict=True):
        np.take(LAG_SCALE * terms[:lagged], shifted, axis=1, out=out, mode="clip")
    return terms
