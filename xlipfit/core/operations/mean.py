"""The operation `mean`: the mean over the whole domain, with its bounds."""

from copy import copy
from dataclasses import replace

import numpy as np

from xlipfit._keywords import Options
from xlipfit._types import NO_LIMITS, Bools, Floats
from xlipfit.core._block import Block
from xlipfit.core._tiles import Results
from xlipfit.core.calibration.means import MeanErrors, shares_of_readings, stated_half_width
from xlipfit.core.estimators.censored import Censored
from xlipfit.core.estimators.learned import Learned
from xlipfit.core.estimators.signal import discounted
from xlipfit.core.estimators.stages import bounded, cross_validated, fitted, predicted
from xlipfit.core.geometry.circle import wrapped
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.kinds import mean_bounds
from xlipfit.core.lipschitz.arcs import mean_on_circle, with_moving_cut
from xlipfit.core.lipschitz.assumption import Origin
from xlipfit.core.lipschitz.band import FLAGS, Bounds, band_outputs, pack_status
from xlipfit.core.lipschitz.constraints import Constraints
from xlipfit.core.lipschitz.estimator import Analysed, Previous
from xlipfit.core.lipschitz.limits import without_limits
from xlipfit.core.lipschitz.means import MeanBounds, cut_off, mean_limits, vary
from xlipfit.core.lipschitz.straying import check_mean
from xlipfit.core.operations.operation import Operation, Setting, chosen_method
from xlipfit.core.screening.suspects import Declared


class Mean(Operation[Geometry]):
    """The operation behind `mean`: one band for each location, of its mean over the domain."""

    def __init__(self, setting: Setting, options: Options) -> None:
        super().__init__(setting, options)
        self.method, self._estimator = chosen_method(setting, options.method)
        self._checks_straying = options.method is None and self.method == "lipfit"
        self.outputs = band_outputs(self.dtype, {})

    def run(self, geometry: Geometry, block: Block) -> Results:
        """Return the mean's "fit", "lower", "upper", "error" and "status" for each location."""
        constraints = self.constraints(geometry, block)
        if block.weights is None:
            _check_mask(geometry, block)
        censored = Censored.of(constraints, self._estimator)
        if censored is None and block.uncertainty is None:
            fit, bounds = self._mean(constraints)
        else:
            fit, bounds = self._of_inexact(constraints, censored)
        start = constraints.block.start
        turn = self.assumption.kind.turn
        if start is not None and turn is not None:
            fit, bounds = mean_on_circle(fit, bounds, start[:, 0], turn)
        return self.written(fit, bounds)

    def _mean(self, constraints: Constraints) -> tuple[Floats, Bounds]:
        """Return each location's mean and its bounds, taking the readings as exact."""
        means, weights = mean_bounds(constraints), constraints.block.weights
        return (
            self._over_domain(means)
            if weights is None
            else self._over_cells(means.constraints, weights)
        )

    def _of_inexact(
        self, constraints: Constraints, censored: Censored | None
    ) -> tuple[Floats, Bounds]:
        """Return the mean with estimates for the censored and doubtful readings, and their doubt.

        The bounds that a pair or curve gives rest on the readings as they stand.
        """
        completed = constraints if censored is None else censored.completed
        fit, (lower, upper, status) = self._mean(discounted(completed))
        weights, sides = shares_of_readings(completed), np.array([fit - lower, upper - fit])
        if censored is not None:
            doubt = censored.doubt_of_sum(weights, self.coverage)
            sides = np.hypot(sides, doubt) if self.coverage else sides + doubt
            status = status & ~pack_status(fit.shape, observed=doubt.sum(axis=0) > 0)
        if self.coverage is not None:
            sides = np.hypot(sides, stated_half_width(completed, weights, self.coverage))
        lower = np.maximum(
            fit - sides[0], np.minimum(lower, self.assumption.floor(constraints.block))
        )
        upper = fit + sides[1]
        if self.assumption.origin is Origin.NOTHING:
            return fit, Bounds(lower, upper, status)
        worst_case = copy(self)
        worst_case.coverage = None
        worst = worst_case._mean(constraints)[1]
        certain = worst.status & FLAGS["empirical"] == 0
        fit, lower, upper = (
            np.where(certain, np.clip(part, *worst[:2]), part) for part in (fit, lower, upper)
        )
        if self.coverage is None:
            return fit, Bounds(
                np.minimum(worst.lower, fit), np.maximum(worst.upper, fit), worst.status
            )
        return fit, Bounds(lower, upper, status)

    def _over_domain(self, means: MeanBounds) -> tuple[Floats, Bounds]:
        """Return each location's mean of the signal over the domain, and its bounds.

        The part of the domain that readings stand for counts exactly, and `_between_readings` gives
        the rest.
        """
        constraints = means.constraints
        domain = means.domain
        block = constraints.block
        pairs = constraints.pairs
        between, withheld = self._between_readings(means)
        whole = block.restore(domain.known[:, None] + domain.unknown[:, None] * between)
        lower, fit, upper = whole.clip(*mean_limits(means)).T.copy()
        if self._estimator.automatic:
            fit = np.maximum(fit, self.assumption.floor(block))
            upper = np.maximum(upper, fit)
        filled = ~np.isnan(fit)
        complete = domain.unknown == 0
        withheld = withheld & filled & ~complete
        lower[withheld] = upper[withheld] = np.nan
        status = pack_status(
            fit.shape,
            observed=complete & filled,
            extrapolated=domain.overhangs() & filled,
            widened=constraints.contradicted() & filled,
            too_few=withheld,
            empty=~filled,
            empirical=pairs.empirical & filled & (self.coverage is None),
        )
        return fit, Bounds(lower, upper, status)

    def _over_cells(self, constraints: Constraints, weights: Floats) -> tuple[Floats, Bounds]:
        """Return each location's weighted mean over its cells, and the bounds of that mean.

        ``weights[location, position]`` are the sizes of the cells. Each value is that of its whole
        cell, so only missing cells are in doubt.
        """
        weights = np.where(weights > 0, weights, 0.0)
        weights = weights if constraints.masked is None else weights * ~constraints.masked
        weights = weights / weights.sum(axis=1, keepdims=True)
        filled, half_width = self._filled(constraints, weights)
        cells = bounded(constraints, self._estimator, filled)
        counted = weights != 0
        # Without a pair, a missing cell cannot take back the rain that others measured.
        floor = (
            self.assumption.floor(constraints.block)[:, None]
            if self._estimator.automatic and self.assumption.origin is Origin.NOTHING
            else -np.inf
        )
        lower, fit, upper = (
            np.sum(part * weights, axis=1, where=counted)
            for part in (np.maximum(cells.lower, floor), filled, cells.upper)
        )
        complete = (constraints.observed | ~counted).all(axis=1) & ~np.isnan(fit)
        flags = np.bitwise_or.reduce(np.where(counted, cells.status, 0), axis=1)
        flags &= FLAGS["extrapolated"] | FLAGS["widened"] | FLAGS["empirical"]
        if half_width is not None:
            ends = constraints.settled(constraints.beside(constraints.certain, filled), filled)[:2]
            certain = np.sum(np.maximum(ends, floor) * weights, axis=2, where=counted)
            lower, upper = (fit + np.where(complete, 0.0, half_width) * [[-1], [1]]).clip(*certain)
            flags &= ~FLAGS["empirical"]
        empty = np.isnan(fit)
        status = pack_status(
            fit.shape, observed=complete, too_few=np.isnan(lower) & ~empty, empty=empty
        )
        return fit, Bounds(lower, upper, status | flags * ~empty)

    def _between_readings(self, means: MeanBounds) -> tuple[Floats, Bools]:
        """Return the mean of `y` between the readings with its bounds, and where to withhold those.

        The first array is ``[location, 3]``, and holds the lower bound, the fit and the upper
        bound. The second is True at each location whose bounds are unknown.
        """
        (lower, upper) = means.bounds
        empirical = means.constraints.pairs.empirical
        half_width = None
        lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)
        varying = means.constraints.block.offset is None and vary(means.constraints.limits)
        if self.coverage is not None or varying or not isinstance(self._estimator, Analysed):
            nodes, weights = self._at_nodes(means)
            filled, half_width = self._filled(nodes, weights)
        if varying:
            below, above = cut_off(nodes, weights, means.limits)
            lower, upper = lower + below, upper - above
        if isinstance(self._estimator, Analysed) and not varying:
            fit = np.where(np.isnan(lower), np.nan, self._estimator.mean(means))
        else:
            fit = np.sum(filled * weights, axis=1, where=weights > 0)
            fit = np.where(empirical & ~np.isnan(lower), fit, fit.clip(lower, upper))
            lower, upper = np.minimum(lower, fit), np.maximum(upper, fit)
        if self._checks_straying:
            check_mean(means, fit)
        if half_width is None:
            return np.stack([lower, fit, upper], axis=1), means.guard[1]
        ends = fit[:, None] + np.nan_to_num(half_width)[:, None] * [-1, 1]
        ends = np.where(empirical[:, None], ends, ends.clip(lower[:, None], upper[:, None]))
        return np.insert(ends, 1, fit, axis=1), np.isnan(half_width)

    def _filled(self, constraints: Constraints, weights: Floats) -> tuple[Floats, Floats | None]:
        """Return ``fit[location, query]``, and each location's half-width for its weighted sum.

        `weights` has a column for each query. The half-width is calibrated on hidden readings, and
        is None if no `coverage` was given.
        """
        if self.coverage is None:
            return fitted(constraints, self._estimator), None
        learned, kept = Learned.of(constraints), constraints.block.kept
        fit, sd = predicted(constraints, self._estimator, learned)
        folds = cross_validated(constraints, self._estimator, learned)
        start = constraints.block.start
        turn = self.assumption.kind.turn
        if start is None or turn is None:
            errors = (kept and kept.means) or MeanErrors.learn(constraints, folds)
            return fit, errors.half_width(constraints, sd, weights, self.coverage)
        # Within the turn that is averaged, a value that crosses its ends errs by nearly all of it.
        folds = (
            fold._replace(residuals=wrapped(fold.fit + fold.residuals, start, turn) - fold.fit)
            for fold in folds
        )
        errors = MeanErrors.learn(constraints, folds)
        half_width = errors.half_width(constraints, sd, weights, self.coverage)
        return fit, with_moving_cut(fit, weights, half_width, start, turn)

    def _at_nodes(self, means: MeanBounds) -> tuple[Constraints, Floats]:
        """Return constraints on `y` whose queries are quadrature nodes, and the nodes' weights.

        The sum of a fit at those nodes, times the weights, is its mean over the domain.
        """
        geometry, weights = means.domain.quadrature(isinstance(self._estimator, Previous))
        block = means.constraints.block
        signed = self.assumption.signed or block.offset is not None
        block = replace(block, values=block.y, reference=None, offset=None)
        assumption = replace(means.constraints.assumption, signed=signed, declared=Declared())
        if means.constraints.block.offset is not None:  # Limits say nothing of a difference.
            block = without_limits(block)
            assumption = replace(assumption, limits=NO_LIMITS, physical=NO_LIMITS)
        nodes = means.constraints.on(geometry, block)
        nodes.assumption = assumption
        return nodes, weights


def _check_mask(geometry: Geometry, block: Block) -> None:
    """Raise ValueError if the mask varies within a location, along an axis or with a reference."""
    varies = block.mask is not None and ((block.mask > 0) != (block.mask[:, :1] > 0)).any()
    if varies and (geometry.ordered or block.offset is not None):
        raise ValueError(
            "mask varies along what is averaged, which mean() allows only in space and without a "
            "reference; pass span for one stretch, or average the result of band(mask=...)"
        )
