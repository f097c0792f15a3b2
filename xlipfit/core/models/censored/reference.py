"""What predictors and other locations say of a censored series, on its own scale."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial import cKDTree

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.geometry.line import Line
from xlipfit.core.models.censored.power import Power
from xlipfit.core.models.group.neighbours import NeighbourRegression
from xlipfit.core.models.informed.along_axis import Responses
from xlipfit.core.models.model import Model, Posterior
from xlipfit.core.models.select import can_inform, field_layout
from xlipfit.core.statistics.observations import Observations, Prediction, Targets, Use
from xlipfit.kernels.basics import row_mean

#: A cell of a grid follows the mean of this many nearest cells.
_AROUND = 8


def is_informed(observations: Observations[Line]) -> bool:
    """Return whether there is anything but each series' own readings to go by."""
    parts = observations.predictors, observations.others, observations.group
    return any(part is not None for part in parts)


def _each_predictor(observations: Observations[Line]) -> list[Floats]:
    """Return the values of each predictor, and then of each other variable, by location."""
    given, others, parts = observations.predictors, observations.others, []
    if given is not None and given.columns is not None:
        parts = np.split(given.values, np.flatnonzero(np.diff(given.columns[0])) + 1, axis=1)
    return [*parts, *(() if others is None else others.swapaxes(0, 1))]


def find_amounts(observations: Observations[Line]) -> Bools:
    """Return ``[location, predictor]``: whether each predictor or other variable is an amount."""
    negative = [(x < 0).any(axis=1) for x in _each_predictor(observations)]
    return ~np.array(negative, bool).reshape(-1, len(observations.values)).T


def on_scale(observations: Observations[Line], power: Power, amounts: Bools) -> Observations[Line]:
    """Return the observations, with the predictors that are `amounts` on their location's power.

    Two amounts that are in proportion then stay so, right down into the unseen tail.
    """
    given, others = observations.predictors, observations.others
    parts = [
        np.where(amount[:, None], np.maximum(x, 0.0) ** power.exponent[:, None], x)
        for x, amount in zip(_each_predictor(observations), amounts.T, strict=True)
    ]
    own = len(parts) - (0 if others is None else others.shape[1])
    return replace(
        observations,
        predictors=given and replace(given, values=np.hstack(parts[:own])),
        others=None if others is None else np.stack(parts[own:], axis=1),
    )


@dataclass(frozen=True)
class Reference:
    """The response to any predictors, plus a regression on neighbours of what that leaves.

    Its methods take a record that is *completed* with estimates. Cycles are left to each series'
    own process, since a regression would only echo the estimates in a season that is all censored.
    """

    responses: Model[Line] | None
    #: The variance that each location's response lacks where every predictor is absent.
    unknown: Floats
    #: The locations that inform each other. They have a `regression`, or in a grid each has the
    #: numbers of its `nearest` among them.
    rows: Ints
    regression: Model[Line] | None = None
    nearest: Ints | None = None

    @classmethod
    def learn(cls, completed: Observations[Line]) -> tuple[Self, Prediction]:
        """Return the reference, and what it explains at each ``[location, position]``."""
        plain, targets = _plain(completed)
        explaining = plain.predictors is not None or plain.others is not None
        responses = Responses.learn(plain) if explaining else None
        explained = Prediction(*np.zeros((2, *plain.values.shape)))
        explained = explained if responses is None else responses.predict(targets)
        rows = np.flatnonzero(can_inform(plain.reliable().values) & (plain.group is not None))
        unknown = np.nan_to_num(row_mean(explained.mean**2))
        model = cls(
            None if responses is None else responses.model,
            unknown,
            rows if rows.size > 1 else rows[:0],
        )
        rest, regression = model._rest(plain, explained), None
        if model.rows.size:
            layout = field_layout(rest)
            if layout is None or layout.share < 1:
                regression = NeighbourRegression.learn(rest)
                model = replace(model, regression=regression.model)
            else:
                nearest = cKDTree(layout.points).query(layout.points, range(2, _AROUND + 2))[1]
                model = replace(model, nearest=nearest)
        return model, model._joined(explained, rest, regression)

    def predict(self, completed: Observations[Line]) -> Prediction:
        """Return what the reference explains at each ``[location, position]`` of any record."""
        plain, targets = _plain(completed)
        explained = Prediction(*np.zeros((2, *plain.values.shape)))
        if self.responses is not None:
            explained = self.responses.condition(plain).predict(targets)
        rest = self._rest(plain, explained)
        regression = None if self.regression is None else self.regression.condition(rest)
        return self._joined(explained, rest, regression)

    def _rest(self, plain: Observations[Line], explained: Prediction) -> Observations[Line]:
        """Return what the responses leave of the locations that inform each other."""
        return plain.holding(plain.values - np.nan_to_num(explained.mean)).of_rows(self.rows)

    def _joined(
        self, explained: Prediction, rest: Observations[Line], regression: Posterior[Line] | None
    ) -> Prediction:
        """Return the responses' prediction, plus what the neighbours say of the `rest`."""
        mean, variance = np.nan_to_num(explained.mean), np.nan_to_num(explained.sd) ** 2
        variance = np.where(np.isnan(explained.mean), self.unknown[:, None], variance)
        if regression is not None:
            assert rest.use.targets is not None
            shared, sd = regression.predict(rest.use.targets)
            mean[self.rows] += shared
            variance[self.rows] += sd**2
        elif self.nearest is not None:
            z = rest.reliable().values
            total, count = (
                np.asarray(sum(part[rows] for rows in self.nearest.T))
                for part in (np.nan_to_num(z), z == z)
            )
            mean[self.rows] += total / np.maximum(count, 1)
            variance[self.rows] += count == 0
        return Prediction(mean, np.sqrt(variance))


def _plain(completed: Observations[Line]) -> tuple[Observations[Line], Targets[Line]]:
    """Return the record on an axis without cycles, and its readings as targets."""
    line = completed.geometry
    plain = replace(completed, geometry=Line(line.labels, placed=line.placed))
    targets = plain.at_positions(np.isfinite(plain.values), sd=True)
    return replace(plain, use=Use.only(targets)), targets
