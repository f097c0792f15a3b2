"""Sites' passes over the monitors that stand in for them. Rows are ``[site, stand-in]``."""

from xlipfit._types import Floats, Ints
from xlipfit.kernels.jit import in_place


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
    mass: Floats,
    out: Floats,
) -> None:
    """The weighted mean over each row's `monitors` of their values plus a broken line.

    At each of a site's times, that line is a `share` of the way between two `sides` of its knots.
    """
    for site in range(len(out)):
        start, count = 0, out.shape[2]
        while start < count:
            before, after, stop = sides[0, site, start], sides[1, site, start], start + 1
            while stop < count and sides[0, site, stop] == before and sides[1, site, stop] == after:
                stop += 1
            along, masses = share[site, start:stop], mass[start:stop]
            for row in range(out.shape[1]):
                total = out[site, row, start:stop]
                for t in range(total.size):
                    total[t] = masses[t] = 0.0
                for j in range(monitors.shape[2]):
                    own, weight = values[monitors[site, row, j], start:stop], weights[site, row, j]
                    level = knots[site, row, j, before]
                    rise = knots[site, row, j, after] - level
                    for t in range(total.size):
                        value = own[t] + (level + rise * along[t])
                        total[t] += weight * (value if value == value else 0.0)
                        masses[t] += weight * (value == value)
                for t in range(total.size):
                    total[t] /= masses[t]
            start = stop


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
    """The mean absolute residual at each time, with the mean over all times as one more. `theirs`
    leaves out each row's own, and is NaN where it has none."""
    for site in range(len(residuals)):
        for t in range(residuals.shape[2]):
            sums[0, t] = sums[1, t] = 0.0
        for row in range(residuals.shape[1]):
            for t in range(residuals.shape[2]):
                size = abs(residuals[site, row, t])
                sums[0, t] += size if size == size else 0.0
                sums[1, t] += 1.0 if size == size else 0.0
        total = count = 0.0
        for t in range(residuals.shape[2]):
            total, count = total + sums[0, t], count + sums[1, t]
        for t in range(residuals.shape[2]):
            sums[0, t] += total / count
            ours[site, t] = sums[0, t] / (sums[1, t] + 1)
            sums[1, t] = 1 / sums[1, t]
        for row in range(residuals.shape[1]):
            for t in range(residuals.shape[2]):
                theirs[site, row, t] = (sums[0, t] - abs(residuals[site, row, t])) * sums[1, t]
