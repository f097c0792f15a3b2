"""Sparse sites, from dense monitors.

The locations here are sites, which have no row in the network. To cross-validate, monitors stand
in for them: each keeps only the sites' dates, and is predicted from the other monitors.
"""

from dataclasses import dataclass, replace

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.geometry.line import Line
from xlipfit.core.geometry.network import Network
from xlipfit.core.models.composed import Blend
from xlipfit.core.models.crossval import Fold
from xlipfit.core.models.model import Model, Observations, Prediction, Targets
from xlipfit.core.models.series.straight_line import StraightLine
from xlipfit.kernels.basics import row_mean

#: A monitor at the site counts as this share of the others' distance away, and so outweighs
#: them until it has a gap. The floor serves when all of them are at the site.
_AT_THE_SITE, _FLOOR = 1e-12, 1e-100
#: A sample's own noise, as a share of the residuals' variance. Repeated dates need some.
_NUGGET = 0.01


def stand_ins(network: Network, monitors: Ints, line: Line) -> Fold[Line]:
    """Those monitors on the line's dates, to be predicted at its queries, which are their times."""
    # An interpolated sample would be less noisy than a real one.
    samples = network.on_dates(network.values[monitors], line.labels, nearest=True)
    truth = np.where(np.isin(network.times, line.labels), np.nan, network.values[monitors])
    return Fold(Observations(line, samples), Targets(line, np.isfinite(truth)), truth)


def nearest_sampled(sampled: Bools, candidates: Ints, apart: Floats, k: int) -> tuple[Ints, Floats]:
    """Of each row's candidates, the first `k` that are `sampled`. Others get no distance."""
    best = np.argsort(~sampled[candidates], axis=1, kind="stable")[:, :k]
    chosen, apart = np.take_along_axis(candidates, best, 1), np.take_along_axis(apart, best, 1)
    return chosen, np.where(sampled[chosen], apart, np.nan)


@dataclass(frozen=True)
class Differences(Model[Line]):
    """The paper's difference process: a monitor, plus the site's differences from it joined by
    straight lines. Each site's `monitors` are weighted by 1 / distance, and drop out in a gap."""

    network: Network
    monitors: Ints
    apart: Floats
    seen: Observations[Line]

    def given(self, observations: Observations[Line]) -> Model[Line]:
        return replace(self, seen=observations)

    def predict(self, targets: Targets[Line]) -> Prediction:
        network, line, monitors = self.network, self.seen.geometry, self.monitors
        differences = (
            self.seen.values[:, None] - network.on_dates(network.values, line.labels)[monitors]
        )
        joined = StraightLine.learn(Observations(line, differences.reshape(monitors.size, -1)))
        every = Targets(targets.geometry, np.ones((monitors.size, targets.geometry.queries), bool))
        each = joined.predict(every).mean.reshape(*monitors.shape, -1)
        each += network.values[monitors]
        least = _AT_THE_SITE * (np.nansum(self.apart, axis=1, keepdims=True) + _FLOOR)
        weights, known = np.nan_to_num(1 / (self.apart + least))[:, None], np.isfinite(each)
        each[~known] = 0.0
        return Prediction((weights @ each)[:, 0] / (weights @ known)[:, 0])


@dataclass(frozen=True)
class ResidualKriging(Model[Line]):
    """The whole network's inverse-distance mean at the site, plus its residual kriged in time.

    The covariance between every two times is ``R'R``, where R holds the same residuals at the
    monitors that are `tried`.
    """

    network: Network
    tried: Ints
    prior: Floats
    seen: Observations[Line]

    def given(self, observations: Observations[Line]) -> Model[Line]:
        return replace(self, seen=observations)

    def _inverse(self, sampled: Floats) -> Floats:
        noise = _NUGGET * len(sampled) * np.mean(self.network.residuals[self.tried] ** 2) + _FLOOR
        return np.linalg.inv(sampled @ sampled.T + noise * np.eye(len(sampled)))

    def predict(self, targets: Targets[Line]) -> Prediction:
        dates, theirs = self.seen.geometry.labels, self.network.residuals[self.tried]
        own = self.seen.values[0] - self.network.on_dates(self.prior[None], dates)[0]
        sampled = self.network.on_dates(theirs, dates[known := np.isfinite(own)])
        return Prediction(
            (self.prior + own[known] @ sampled.T @ self._inverse(sampled) @ theirs)[None]
        )

    def left_out(self, fold: Fold[Line]) -> Floats:
        """The residuals of the stand-ins, each from the others' covariance, in closed form."""
        theirs = self.network.residuals[self.tried]
        sampled = self.network.on_dates(theirs, fold.kept.geometry.labels, nearest=True)
        inverse = self._inverse(np.nan_to_num(sampled))
        kriged = theirs - inverse @ theirs / np.diag(inverse)[:, None]
        return np.asarray(fold.truth - self.network.surroundings[self.tried] - kriged)


@dataclass(frozen=True)
class Borrowed(Model[Line]):
    """One site at the monitors' times: `Differences`, blended with `ResidualKriging`.

    Its deviation at each time is the root mean square of the stand-ins' residuals.
    """

    model: Model[Line]
    residuals: Floats

    @classmethod
    def learn(
        cls, site: Observations[Line], network: Network, tried: Ints, nearby: Ints, apart: Floats
    ) -> "Borrowed":
        """`nearby` holds all the monitors, nearest first, and `apart` their distances."""
        sampled = network.sampled(site.geometry.labels)
        fold = stand_ins(network, tried, site.geometry)
        ours = nearest_sampled(sampled, nearby[None], apart[None], network.k)
        theirs = nearest_sampled(
            sampled, network.neighbours[tried], network.apart[tried], network.k
        )
        model = Differences(network, *ours, site)
        residuals = fold.residuals(Differences(network, *theirs, fold.kept))
        # A site at a monitor is not like monitors, which stand apart.
        if network.k == 1 or not ours[1][0, 0] > network.same_spot:
            return cls(model, residuals)
        kriging = ResidualKriging(network, tried, network.mean_around(nearby, apart), site)
        weight = Blend.weight_from(kriged := kriging.left_out(fold), residuals)
        np.add(residuals, weight * (kriged - residuals), out=residuals, where=np.isfinite(kriged))
        return cls(Blend(kriging, model, weight), residuals)

    def given(self, observations: Observations[Line]) -> Model[Line]:
        return replace(self, model=self.model.given(observations))

    def predict(self, targets: Targets[Line]) -> Prediction:
        mean = self.model.predict(targets).mean
        if not np.any(targets.sd):
            return Prediction(mean)
        return Prediction(mean, np.sqrt(row_mean(self.residuals.T**2))[None])
