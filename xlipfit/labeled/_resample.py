"""A dense series at other labels, and its mean. Lazy data stay lazy, and NaN spreads."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xlipfit._types import Floats, Ints
from xlipfit.core._folding import sort_positions


def check_overlap(x: Floats, wanted: Floats, what: str, name: Hashable) -> None:
    covered = (wanted >= x.min(initial=np.inf)) & (wanted <= x.max(initial=-np.inf))
    if wanted.size and not covered.any():
        raise ValueError(
            f"{what} do not overlap along {name!r}: no label of the one lies within the other's "
            "range; select a stretch that both cover"
        )


def _ordered(x: Floats) -> tuple[Floats, Ints]:
    ordered, order = sort_positions(x)
    if (np.diff(ordered) == 0).any():
        raise ValueError(
            "the reference repeats labels, so its value there is ambiguous; average the repeats "
            "with groupby().mean(), or use drop_duplicates()"
        )
    return ordered, order


def neighbours(x: Floats, at: Floats) -> tuple[Ints, Ints, Floats]:
    """The entries on each side of `at`, and the later one's weight: NaN beyond the ends."""
    x, order = _ordered(x)
    after = np.minimum(np.searchsorted(x, at), x.size - 1)
    before = np.where(x[after] == at, after, np.maximum(after - 1, 0))
    weight = (at - x[before]) / np.where(after > before, x[after] - x[before], 1.0)
    return order[before], order[after], np.where((at < x[0]) | (at > x[-1]), np.nan, weight)


def interpolate(variable: xr.Variable, dim: Hashable, x: Floats, at: Floats) -> xr.Variable:
    """Linearly between neighbouring values."""
    if np.array_equal(x, at):
        return variable
    before, after, weight = neighbours(x, at)
    base = variable.to_base_variable()
    if not weight.any():
        return base.isel({dim: before})
    first, second = (_finite(base.isel({dim: side})) for side in (before, after))
    return first + (second - first) * xr.Variable((dim,), weight)


def _finite(variable: xr.Variable) -> xr.Variable:
    values = variable.astype(float)
    return values.where(abs(values) < np.inf)


def covered_period(x: Floats, start: float, period: float) -> float:
    """The start, nearest to this one, of a period that a series covers but for its last step."""
    x = np.sort(x)
    step = x[-1] - x[-2] if x.size > 1 else 0.0
    return float(max(min(start, x[-1] + step - period), x[0]))


def average(
    variable: xr.Variable, dim: Hashable, x: Floats, span: tuple[float, float], period: float | None
) -> xr.Variable:
    """The mean of the linear interpolation over a span.

    A series that stops a step short of a whole period is closed with its own first value.
    """
    x, order = _ordered(x)
    start, stop = span
    if period is not None and x.size > 1 and 0 < x[0] + period - x[-1] <= 1.5 * np.diff(x).max():
        x, order = np.append(x, x[0] + period), np.append(order, order[0])
    rounding = 1e-9 * (stop - start)
    inner = x[(x > start + rounding) & (x < stop - rounding)]
    ends = np.where(
        np.abs(np.clip(span, x[0], x[-1]) - span) <= rounding, np.clip(span, x[0], x[-1]), span
    )
    nodes = np.concatenate([ends[:1], inner, ends[1:]])
    widths = np.diff(nodes) / (stop - start) if stop > start else np.ones(1)
    shares = (np.append(widths, 0) + np.append(0, widths)) / 2
    before, after, weight = neighbours(x, nodes)
    size = variable.sizes[dim]
    weights = np.bincount(order[before], shares * (1 - weight), size)
    weights += np.bincount(order[after], shares * weight, size)
    used = np.flatnonzero(weights != 0)
    values = _finite(variable.to_base_variable().isel({dim: used}))
    return (values * xr.Variable((dim,), weights[used])).sum([dim], skipna=False)
