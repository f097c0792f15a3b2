"""The stages of a fill: estimate and clip, calibrate, bound and flag."""

from collections.abc import Iterable, Iterator

import numpy as np

from xlipfit._types import Bools, Floats
from xlipfit.core._ties import find_atoms
from xlipfit.core._tiles import in_threads, worth_threads
from xlipfit.core.calibration.gaps import GapCalibration, HeldOut, Predictive, Widths, narrowed
from xlipfit.core.calibration.open_ends import OpenEnds, has_open_ends
from xlipfit.core.estimators.learned import Learned
from xlipfit.core.kinds import for_kind
from xlipfit.core.lipschitz.assumption import Origin
from xlipfit.core.lipschitz.band import Bounds, pack_status
from xlipfit.core.lipschitz.constraints import Constraints
from xlipfit.core.lipschitz.estimator import Estimator
from xlipfit.core.statistics.observations import Prediction
from xlipfit.core.statistics.patterns import like_real, new_places, whole_stations
from xlipfit.core.statistics.uncertainty import at_level, true_shares


def fitted(constraints: Constraints, estimator: Estimator) -> Floats:
    """Return the finished fit, as ``[location, query]``.

    It finds no bounds, unless the estimator or the clipping asks for them.
    """
    estimate = for_kind(estimator, constraints.assumption.kind)
    return clipped(constraints, estimator, estimate(constraints))


def clipped(constraints: Constraints, estimator: Estimator, fit: Floats) -> Floats:
    """Return an estimate of `y`, held to the limits, the readings, any given band and the mask."""
    fit = constraints.as_signal(fit)
    if estimator.automatic:
        fit = constraints.assumption.plausible(fit, constraints.block)
    if constraints.of == "signal":
        fit = constraints.kept(fit)
    if estimator.clipped and constraints.assumption.basis == "given":
        fit = constraints.within(fit, constraints.certain)
    fit = constraints.held(fit)
    return fit if constraints.masked is None else np.where(constraints.masked, np.nan, fit)


def predicted(constraints: Constraints, estimator: Estimator, learned: Learned) -> Prediction:
    """Return the finished fit and its deviation.

    An estimator without a model takes the `learned` one's deviation, and its distance from that.
    """
    mean, sd = learned.predict(constraints, sd=True)
    fit = clipped(constraints, learned, mean)
    if not isinstance(estimator, Learned):
        mean, fit = fit, fitted(constraints, estimator)
        sd = np.hypot(sd, constraints.assumption.kind.difference(fit, mean))
    return Prediction(fit, np.where(np.isnan(fit), np.nan, sd))


def cross_validated(
    constraints: Constraints,
    estimator: Estimator,
    learned: Learned,
    patterns: Iterable[Bools] | None = None,
) -> Iterator[HeldOut]:
    """Return folds in which the same model has fewer readings, each with its fit and its errors.

    The `patterns` are the readings to hide, by default in gaps like the real ones.
    """

    def held_out(fold: tuple[Constraints, Floats]) -> HeldOut:
        given, truth = fold
        mean, sd = predicted(given, estimator, learned)
        return HeldOut(given, mean, sd, constraints.assumption.kind.difference(truth, mean))

    def folds() -> Iterator[HeldOut]:
        each = constraints.folds(patterns or _patterns(constraints), only_hidden=True)
        # One long series cannot share out its own work, so its folds run side by side.
        lone = len(block.values) == 1 and constraints.geometry.ordered
        threads = worth_threads(block.threads, block.values.size * lone)
        yield from in_threads(held_out, list(each), threads) if threads > 1 else map(held_out, each)

    block = constraints.block
    exact = block.uncertainty is None
    return folds() if exact else _without_stated_errors(constraints, folds())


def _without_stated_errors(constraints: Constraints, folds: Iterator[HeldOut]) -> Iterator[HeldOut]:
    """Yield the folds, with residuals as large as those of the hidden readings' true values.

    A reading that rests on an atom, such as a dry day, stays there.
    """
    each, variances = list(folds), constraints.observations.variances
    assert variances is not None
    residuals, sd = (np.array([getattr(fold, k) for fold in each]) for k in ("residuals", "sd"))
    readings = constraints.as_read
    free = (readings != find_atoms(readings)[:, :, None]).all(axis=0)
    stated = np.array([at_level(variances, readings, fold.fit) * free for fold in each])
    for fold, shares in zip(each, true_shares(residuals, sd, stated), strict=True):
        truth = np.where(shares < 1, fold.fit + shares * fold.residuals, readings)
        yield fold._replace(residuals=shares * fold.residuals, truth=truth)


def _patterns(constraints: Constraints) -> Iterator[Bools]:
    """Yield the readings to hide in each fold, in gaps like the real ones.

    New places are like stations that are left out altogether.
    """
    observations, closed = constraints.observations, constraints.closed
    gaps = ~(closed if constraints.masked is None else closed | constraints.masked).all(axis=0)
    new = new_places(observations, constraints.geometry) & gaps
    if not constraints.is_map and ((gaps & ~new).any() or not new.any()):
        yield from like_real(observations, constraints.block.mask, even=True)
    if constraints.is_map or new.any():
        yield from whole_stations(observations)


def calibrated(
    constraints: Constraints, estimator: Estimator, learned: Learned, draws: bool = False
) -> Predictive:
    """Return the fit, with a distribution for each gap, and with what members need if `draws`."""
    prediction, kept = predicted(constraints, estimator, learned), constraints.block.kept
    folds = cross_validated(constraints, estimator, learned)
    calibration = kept.gaps if kept else GapCalibration.learn(constraints, folds, draws)
    predictive = calibration.predictive(constraints, prediction)
    if has_open_ends(constraints):
        ends = (kept and kept.open_ends) or OpenEnds.learn(constraints, predictive.cells)
        ends.widen(constraints, prediction.sd, predictive)
    if estimator.automatic:
        predictive.distribution.keep_totals(predictive.fit.take(predictive.cells))
    return predictive


def bounded(
    constraints: Constraints, estimator: Estimator, fit: Floats, widths: Widths | None = None
) -> Bounds:
    """Return the worst case around a fit or, given calibrated `widths`, those within what is
    certain.
    """
    worst = constraints.bounds if widths is None else constraints.certain
    lower, upper, status = constraints.beside(worst, fit)
    # The bounds hold the fit, or at least have not crossed through rounding.
    held = estimator.held or constraints.assumption.origin is Origin.NOTHING
    low, high = (fit, fit) if held else (upper, lower)
    bounds = Bounds(np.minimum(lower, low), np.maximum(upper, high), status)
    bounds = constraints.settled(bounds if widths is None else narrowed(bounds, fit, widths), fit)
    empty = np.isnan(fit)
    if not empty.any():
        return bounds
    lower, upper, status = bounds
    lower[empty] = upper[empty] = np.nan
    status = status & ~pack_status(empty.shape, extrapolated=empty, too_few=empty)
    return Bounds(lower, upper, status | pack_status(empty.shape, empty=empty))
