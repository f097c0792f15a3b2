"""What a kept model says in the field's own terms, for people to read. No fill depends on it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.core.calibration.gaps import HeldOut
from xlipfit.core.estimators.cells import Disaggregation
from xlipfit.core.estimators.stages import fitted
from xlipfit.core.geometry.space import Space
from xlipfit.core.lipschitz.constraints import Constraints
from xlipfit.core.lipschitz.estimator import Linear, Nearest
from xlipfit.core.models import learn
from xlipfit.core.models.disaggregation import Cycles
from xlipfit.core.models.field.inverse_distance import InverseDistance
from xlipfit.core.models.field.kriging import Kriging
from xlipfit.core.models.group.neighbours import NeighbourRegression
from xlipfit.core.models.informed.drift import Drift, map_predictors
from xlipfit.core.models.informed.in_space import Pattern, taking
from xlipfit.core.models.informed.response import Response
from xlipfit.core.models.informed.shared_kriging import SharedKriging
from xlipfit.core.models.model import Model
from xlipfit.core.models.parts import Part, parts_of
from xlipfit.core.models.series.gap_blend import GapBlend
from xlipfit.core.models.series.seasonal_mean import SeasonalMean
from xlipfit.core.models.series.spectrum import correlation_time, cycles_of, noise_variance
from xlipfit.core.models.series.straight_line import StraightLine
from xlipfit.core.statistics.observations import Observations, Use
from xlipfit.core.storage.networks import series_of
from xlipfit.core.storage.sizes import Needs
from xlipfit.kernels.basics import row_mean

#: The summary lists this many of each series' cycles.
CYCLES = 6


def components(needs: Needs) -> list[str]:
    """Return the names of the components that a call's model may have.

    The weights of the first two sum to 1. The others are what those two may be told by.
    """
    if not needs.geometry.ordered:
        return ["kriging", "inverse distance", *["predictors"] * (needs.inputs > 0)]
    informed = ["predictors", "boosted trees"] * (needs.inputs > 0)
    more = [*["neighbours"] * needs.grouped, *informed, *["disaggregation"] * needs.cells]
    return ["Gaussian process", "straight line", *more]


def summary_dims(needs: Needs, lapse: bool) -> dict[str, tuple[str, ...]]:
    """Return the arrays of a call's summary, in the order to show them, with their dimensions."""
    axis, dims = needs.geometry.ordered, {"weight": ("component",), "held_out_error": ()}
    dims |= {"straight_line_error" if axis else "nearest_reading_error": (), "power": ()}
    if axis:
        dims |= {"cycle_period": ("cycle_rank",), "cycle_amplitude": ("cycle_rank",)}
    dims |= {"correlation_time" if axis else "correlation_length": (), "noise": ()}
    dims |= {"neighbour_weight": ("neighbour",)} if axis and needs.grouped else {}
    dims |= {"predictor_weight": ("predictor",)} if needs.inputs else {}
    return dims | ({"lapse_rate": ()} if lapse else {})


class Summary:
    """The summary of one block. `arrays` are by name, and have a row for each location.

    All the times of a map count as one location.
    """

    def __init__(self, model: Model[Any], constraints: Constraints, needs: Needs) -> None:
        count, names = 1 if constraints.is_map else constraints.shape[0], components(needs)
        self._constraints, self._count = constraints, count
        self._weights = {name: np.zeros(count) for name in names}
        #: The slopes times the shares of the parts that have them, and the sums of those shares.
        self._slopes = np.zeros((2, count, needs.inputs))
        self._neighbours = np.zeros((2, count, count * needs.grouped))
        self.arrays = {
            name: np.full(count, np.nan)
            for name in ("power", "noise", "correlation_time", "correlation_length")
        }
        self._cycles = np.zeros((2, count, CYCLES))
        self._leading = np.zeros(count)
        # The slopes on predictors come first, as the noise in space is what those leave.
        for part in sorted(
            parts_of(model, count), key=lambda part: isinstance(part.model, Kriging)
        ):
            self._add(part, needs)
        self._slopes[1, :, needs.predictors :] = 1.0  # Another variable counts in several parts.
        if constraints.geometry.ordered:
            unread = constraints.block.summary[0] == 0
            self._weights["straight line"][unread], self.arrays["power"][unread] = 0.0, np.nan
            self._add_own_record(model)

    def _add(self, part: Part, needs: Needs) -> None:
        """Count one part of the model."""
        rows, share, weights = part.rows, part.share, self._weights
        match model := part.model:
            case GapBlend():
                process = np.nan_to_num(model.weights[:, 1])
                weights["Gaussian process"][rows] += share * process
                weights["straight line"][rows] += share * (1 - process)
                self._lead(part, noise=part.unit * np.sqrt(noise_variance(model.process)))
            case StraightLine():
                weights["straight line"][rows] += share
                self._lead(part._replace(share=1e-9 * share))
            case NeighbourRegression():
                weights["neighbours"][rows] += share * model.slopes.any(axis=1)
                self._add_neighbours(model, part, needs.predictors)
            case Response():
                share = share * model.useful
                weights["predictors"][rows] += share
                weights["boosted trees"][rows] += share * [
                    b.weights[1] if b else 0 for b in model.bends
                ]
                self._add_slopes(part._replace(share=share), model.used, model.effects())
            case Drift() if part.columns is not None:
                weights["predictors"][rows] += share
                self._add_slopes(part, part.columns, model.slopes)
            case Kriging() | SharedKriging():
                weights["kriging"][rows] += share
                self._add_kriging(model, part)
            case InverseDistance():
                weights["inverse distance"][rows] += share

    def _lead(self, part: Part, **values: Floats | float) -> None:
        """Take a part's power and these `values`, wherever it has the greatest share so far."""
        ahead = part.share > self._leading[part.rows]
        for name, each in {"power": part.power, **values}.items():
            self.arrays[name][part.rows[ahead]] = np.broadcast_to(each, ahead.shape)[ahead]
        self._leading[part.rows[ahead]] = part.share[ahead]

    def _add_slopes(self, part: Part, columns: Ints, slopes: Floats) -> None:
        """Count a part's ``slopes[row, column]`` on some predictors, in the part's own unit."""
        cells, share = np.ix_(part.rows, columns), part.share[:, None]
        self._slopes[0][cells] += share * part.unit[:, None] * np.nan_to_num(slopes)
        self._slopes[1][cells] += share

    def _add_neighbours(self, model: NeighbourRegression, part: Part, predictors: int) -> None:
        """Count the slopes on the other locations, and on each location's other variables."""
        network, count = model.neighbours, part.rows.size
        locations, variables = series_of(network.useful, count)
        present, lagged = model.effects()
        present[:, : lagged.shape[2]] += lagged.sum(axis=1)
        series, own = network.order[network.chosen], np.arange(count)[:, None]
        units = np.append(part.unit, network.scale.unit[:, 0])[series]
        slopes = (part.share * part.unit)[:, None] * present / model.spreads[network.chosen] / units
        rows, theirs = np.broadcast_arrays(part.rows[own], part.rows[locations[series]])
        same = variables[series] == 0
        np.add.at(self._neighbours[0], (rows[same], theirs[same]), slopes[same])
        self._neighbours[1, part.rows] += part.share[:, None]
        beside = ~same & (rows == theirs)
        cells = rows[beside], predictors + variables[series][beside] - 1
        np.add.at(self._slopes[0], cells, slopes[beside])

    def _add_kriging(self, model: Kriging | SharedKriging, part: Part) -> None:
        """Count a covariance in space. Its noise and slopes are measured on the plain readings."""
        seen: Observations[Space] = self._constraints.observations.reliable()
        if isinstance(model, Kriging):
            one = seen.of_rows(part.rows)
            terms = np.nan_to_num(map_predictors(one, one.geometry.at_positions)[0])
            noise = model.noise(
                one.holding(one.values - _mean(*self._slopes[:, part.rows]) @ terms)
            )
        else:
            assert part.columns is not None
            taken = np.isin(np.arange(self._slopes.shape[2]), part.columns)
            slopes, noise = model.slopes_and_noise(taking(seen, taken, Pattern((), True)))
            self._add_slopes(part._replace(unit=np.ones(1)), part.columns, slopes[None])
            if part.columns.size:
                self._weights["predictors"] += part.share
        self._lead(part, noise=noise, correlation_length=model.correlation_length)

    def _add_own_record(self, model: Model[Any]) -> None:
        """Find the cycles and the correlation time of each series by itself.

        What neighbours and predictors leave of a series no longer shows them.
        """
        seen, turn = self._constraints.observations, self._constraints.assumption.kind.turn
        if not (seen.group is None and seen.predictors is None and seen.others is None):
            nothing = seen.at_positions(np.zeros(seen.values.shape, bool))
            use = replace(Use.only(nothing), kept=True)
            model = learn(replace(seen.apart(), use=use), turn).model
        waiting = np.ones(self._count, bool)
        for part in parts_of(model, self._count):
            if isinstance(part.model, SeasonalMean):
                sizes = part.unit * np.ptp(part.model.table, axis=1) / 2
                self._add_cycles(part.rows, part.model.phases.period, sizes[:, None])
            elif isinstance(part.model, GapBlend):
                periods, sizes = cycles_of(part.model.process)
                sizes *= (part.unit * waiting[part.rows])[:, None]
                self._add_cycles(part.rows, periods, sizes)
                rows, times = part.rows[waiting[part.rows]], correlation_time(part.model.process)
                self.arrays["correlation_time"][rows], waiting[rows] = (
                    times[waiting[part.rows]],
                    False,
                )

    def _add_cycles(self, rows: Ints, periods: Floats, sizes: Floats) -> None:
        """Keep the greatest among the cycles so far and these, which are ``[row, cycle]``."""
        cycles = np.concatenate([self._cycles[:, rows], [periods, sizes]], axis=2)
        greatest = np.argsort(-cycles[1], axis=1, kind="stable")[None, :, :CYCLES]
        self._cycles[:, rows] = np.take_along_axis(cycles, greatest, axis=2)

    def add_cells(
        self, found: Sequence[Disaggregation | None], cycles: Cycles, step: float
    ) -> None:
        """Describe the locations that have cells by their regressions, on steps of this length."""
        for row, model in ((row, each.model) for row, each in enumerate(found) if each):
            count, own = model.neighbours.size, np.array([row])
            self._weights["disaggregation"][row], self._slopes[1, row] = 1.0, 1.0
            self._slopes[0, row] = model.slopes[count:][: self._slopes.shape[2]]
            if count:
                self._neighbours[:, row] = [[0.0], [1.0]]
                self._neighbours[0, row, model.neighbours] = model.slopes[:count]
            for name, slopes in (
                ("neighbours", model.slopes[:count]),
                ("predictors", self._slopes[0, row]),
            ):
                if name in self._weights:
                    self._weights[name][row] = slopes.any()
            if np.isnan(self.arrays["correlation_time"][row]) and not model.pro_rata:
                self.arrays["correlation_time"][row] = -step / np.log(model.phi)
                sizes = np.hypot(*np.split(cycles.coefficients(model), 2)) / cycles.orders
                self._add_cycles(own, 2 * np.pi / cycles.frequencies[None], sizes[None])

    def finished(self, folds: Iterable[HeldOut], spare: Iterable[HeldOut]) -> dict[str, Floats]:
        """Return the arrays, with the errors of the model and of a simple fill in these `folds`.

        A location that has no hidden reading in them takes its errors from the `spare` ones.
        """
        errors = self._errors(folds)
        if self._constraints.geometry.ordered and self._count > 1:
            untried = np.isnan(errors[0]) & (self._constraints.block.summary[0] > 1)
            errors = np.where(untried, self._errors(spare), errors) if untried.any() else errors
        periods, amplitudes = np.where(self._cycles[1] > 0, self._cycles, np.nan)
        return self.arrays | {
            "weight": np.column_stack(list(self._weights.values())),
            "held_out_error": errors[0],
            "straight_line_error": errors[1],
            "nearest_reading_error": errors[1],
            "cycle_period": periods,
            "cycle_amplitude": amplitudes,
            "neighbour_weight": _mean(*self._neighbours),
            "predictor_weight": _mean(*self._slopes),
        }

    def _errors(self, folds: Iterable[HeldOut]) -> Floats:
        """Return ``[2, location]``: the mean absolute errors of the model and of a simple fill."""
        constraints, sizes = self._constraints, []
        simple = Linear() if constraints.geometry.ordered else Nearest()
        for fold in folds:
            fills = np.array([fold.fit, fitted(fold.constraints, simple)])
            errors = constraints.assumption.kind.difference(fills, constraints.as_read)
            sizes.append(np.abs(errors) + 0 * (fold.residuals + errors.sum(axis=0)))
        return np.array([row_mean(e.reshape(self._count, -1)) for e in np.concatenate(sizes, 2)])


def _mean(totals: Floats, shares: Floats) -> Floats:
    """Return the weighted means of some slopes, or their `totals` where they have no `shares`."""
    return np.asarray(totals / np.where(shares > 0, shares, 1.0))
