"""What limits that vary along the domain say of a mean over it."""

import numpy as np

from xlipfit._types import Ends, Floats
from xlipfit.core.bounds.constraints import Constraints
from xlipfit.core.bounds.limits import loosest, without_limits
from xlipfit.core.bounds.means import MeanBounds
from xlipfit.core.geometry.line import Line


def vary(limits: Ends) -> bool:
    """Whether any location's limits differ between its queries."""
    return any(bool((end != end[:, :1]).any()) for end in limits)


def mean_limits(means: MeanBounds) -> Ends:
    """What the mean of the whole signal lies between."""
    constraints = means.constraints
    if not (constraints.geometry.ordered and vary(constraints.limits)):
        return loosest(constraints.limits)
    geometry, weights = means.domain.quadrature()
    ends = constraints.on(geometry, constraints.block).limits
    low, high = (np.sum(end * weights, axis=1, where=weights > 0, keepdims=True) for end in ends)
    return np.fmax(low, (flat := loosest(constraints.limits))[0]), np.fmin(high, flat[1])


def cut_off(nodes: Constraints, weights: Floats, flat: Ends) -> tuple[Floats, Floats]:
    """How much more varying limits take off the mean of each bound than the `flat` ones did.

    Between labels a bound bulges outwards and a limit is straight, so the trapezoid rule takes off
    no more than is certain.
    """
    free, line = nodes.on(nodes.geometry, without_limits(nodes.block)).bounds, nodes.geometry
    low, high = nodes.limits
    excess = np.array(
        [low - np.maximum(free.lower, flat[0]), np.minimum(free.upper, flat[1]) - high]
    )
    if isinstance(line, Line):
        widths = np.diff(line.at) / np.ptp(line.at, axis=-1, keepdims=True)
        excess, weights = (excess[:, :, 1:] + excess[:, :, :-1]) / 2, widths
        weights = np.nan_to_num(weights) * (nodes.block.local is None)  # That may bulge inwards.
    below, above = np.sum(np.fmax(excess, 0.0) * weights, axis=2, where=weights > 0)
    return below, above
