"""Sites' passes over the monitors that stand in for them. Rows are ``[site, stand-in]``."""

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.kernels.jit import in_place
from xlipfit.kernels.lanes import LANES, broadcast, fused, load_row, store, where


@in_place
def add_weighted(values: Floats, monitors: Ints, weights: Floats, out: Floats) -> None:
    """Each site's weighted sum of its `monitors`, and then the weights that took part."""
    for site in range(len(monitors)):
        total, mass = out[0, site], out[1, site]
        for j in range(monitors.shape[1]):
            own, weight = values[monitors[site, j]], weights[site, j]
            for t in range(own.size):
                value = own[t]
                total[t] += weight * (value if value == value else 0.0)
                mass[t] += weight * (value == value)


@in_place
def add_differences(
    values: Floats,
    monitors: Ints,
    weights: Floats,
    knots: Floats,
    sides: Ints,
    share: Floats,
    stops: Ints,
    out: Floats,
) -> None:
    """The weighted mean over each row's `monitors` of their values plus a broken line.

    At each of a site's times, that line is a `share` of the way between two `sides` of its knots.
    Lanes run on into what is written next, so `out` needs some spare rows.
    """
    rows, times = monitors.shape[1], share.shape[1]
    for site in range(len(monitors)):
        before, after, runs = sides[0, site], sides[1, site], 0
        for t in range(1, times + 1):
            stops[runs] = t
            runs += t == times or before[t] != before[t - 1] or after[t] != after[t - 1]
        for row in range(rows):
            own, worth, levels = monitors[site, row], weights[site, row], knots[site, row]
            for run in range(runs):
                start = stops[run - 1] if run else 0
                first, last = np.uint64(before[start]), np.uint64(after[start])
                for t in range(start, stops[run], LANES):
                    along = load_row(share, site, t)
                    total = mass = broadcast(0.0)
                    for j in range(own.size):
                        line = fused(along, levels[j, last] - levels[j, first], levels[j, first])
                        value = load_row(values, own[j], t) + line
                        total = where(value == value, fused(value, worth[j], total), total)
                        mass = where(value == value, mass + worth[j], mass)
                    store(out, site * rows + row, t, total / mass)


@in_place
def stack(model: Floats, baseline: Floats, sums: Floats, weights: Floats) -> None:
    """As `Blend.weight_from` for each site. The baseline's residuals become the blend's."""
    for site in range(len(model)):
        for t in range(model.shape[2]):
            sums[0, t] = sums[1, t] = 0.0
        for row in range(model.shape[1]):
            for t in range(model.shape[2]):
                step = baseline[site, row, t] - model[site, row, t]
                sums[0, t] += step * baseline[site, row, t] if step == step else 0.0
                sums[1, t] += step * step if step == step else 0.0
        product = square = 0.0
        for t in range(model.shape[2]):
            product, square = product + sums[0, t], square + sums[1, t]
        weights[site] = weight = min(max(product / square, 0.0), 1.0) if square > 0 else 0.0
        for row in range(model.shape[1]):
            for t in range(model.shape[2]):
                step = baseline[site, row, t] - model[site, row, t]
                baseline[site, row, t] -= weight * step if step == step else 0.0


@in_place
def scales(residuals: Floats, sums: Floats, theirs: Floats, ours: Floats) -> None:
    """One site's mean absolute residual at each time, with that of all times as one more. `theirs`
    leaves out each row's own, and is NaN where it has none."""
    for t in range(ours.size):
        sums[0, t] = sums[1, t] = 0.0
    for row in range(len(residuals)):
        for t in range(ours.size):
            size = abs(residuals[row, t])
            sums[0, t] += size if size == size else 0.0
            sums[1, t] += 1.0 if size == size else 0.0
    total = count = 0.0
    for t in range(ours.size):
        total, count = total + sums[0, t], count + sums[1, t]
    for t in range(ours.size):
        sums[0, t] += total / count
        ours[t] = sums[0, t] / (sums[1, t] + 1)
        sums[1, t] = 1 / sums[1, t]
    for row in range(len(residuals)):
        for t in range(ours.size):
            theirs[row, t] = (sums[0, t] - abs(residuals[row, t])) * sums[1, t]
