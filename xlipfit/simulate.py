"""Random signals whose LB and BD are known, and sparse samples of them.

`trends` draws curves that obey an LB, `deviate` moves them by up to a BD, and `sample` hides all
but a few values. Each returns a plain DataArray, which holds every run at once.

>>> truth = deviate(trends(100, lb=10), bd=0.5)
>>> band = sample(truth, [2, 2, 2, 2]).lipfit.band("x", lb=10, bd=0.5)
>>> bool(((band.lower <= truth) & (truth <= band.upper)).all())
True

``seed`` is a whole number, a NumPy generator, or None for fresh draws. The three functions derive
different streams from one number, so they may share it.
"""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter1d

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core import _checks as checks
from xlipfit.labeled.domains.axis import Axis
from xlipfit.labeled.inputs.dimensions import choose_dims, coordinate

__all__ = ["deviate", "sample", "trends"]


def trends(
    runs: int | None = None,
    *,
    lb: float = 10.0,
    breaks: int = 5,
    spacing: float | None = None,
    points: int = 401,
    window: int = 1,
    periodic: bool = False,
    seed: int | np.random.Generator | None = 0,
) -> xr.DataArray:
    """Piecewise-linear random curves on the unit interval, whose slope never exceeds ``lb``.

    Before smoothing, each starts at 0. The defaults are those of the paper's simulations.

    Parameters
    ----------
    runs : int, optional
        The number of curves. Default: one, without a ``run`` dimension.
    lb : float, default 10
        The slopes are uniform between ``-lb`` and ``lb``.
    breaks : int, default 5
        The number of places inside the interval where the slope changes. A periodic curve needs
        at least 2.
    spacing : float, optional
        The least distance between two breaks, also round the seam if the curves are periodic.
        Default: ``1 / (breaks + 2)``.
    points : int, default 401
        The number of evenly spaced labels.
    window : int, default 1
        Smooth with a centred moving average of this odd number of points, which keeps the LB.
        It wraps if the curves do, and otherwise repeats their end values.
    periodic : bool, default False
        Whether the curves close. Their slopes are then shifted to add up to no rise, and shrunk
        if that takes one past ``lb``. The label 1 is left out, being the same place as 0, so that
        ``periodic=True`` infers a period of 1 wherever it is passed.
    seed : int, Generator or None, default 0
        One seed gives the same curves whatever ``points`` and ``window`` are.

    Returns
    -------
    DataArray
        Over ``run`` and ``x``.

    Examples
    --------
    >>> curves = trends(50, lb=3, periodic=True, window=21)
    >>> curves.shape
    (50, 401)
    >>> bool(curves.lipfit.lbbd("x", bd=0, periodic=True).max() <= 3 + 1e-9)
    True
    """
    rows = 1 if runs is None else checks.count("runs", runs, 1)
    lb, periodic, rng = _bound("lb", lb), checks.switch("periodic", periodic), _stream(seed, 0)
    x = np.linspace(0, 1, checks.count("points", points, 2), endpoint=not periodic)
    lengths = _piece_lengths(rng, rows, breaks, spacing, periodic)
    slopes = rng.uniform(-1, 1, lengths.shape)
    values = _loop(rng, x, lengths, slopes) if periodic else _trace(x, lengths, slopes)
    values = _moving_average(lb * values, window, periodic)
    curves = xr.DataArray(values, {"run": np.arange(rows), "x": x}, ("run", "x"))
    return curves.isel(run=0, drop=True) if runs is None else curves


def deviate(
    trend: xr.DataArray, bd: float, *, seed: int | np.random.Generator | None = 0
) -> xr.DataArray:
    """Add to each value an independent deviation, uniform between ``-bd`` and ``bd``.

    Parameters
    ----------
    trend : DataArray
        Of any shape.
    bd : float
        The greatest deviation.
    seed : int, Generator or None, default 0
        Seeds the deviations.

    Returns
    -------
    DataArray
        With the input's name, labels and attributes.

    Examples
    --------
    >>> trend = trends(20)
    >>> round(abs(deviate(trend, 0.5) - trend).max().item(), 2)
    0.5
    """
    _check_data("trend", trend)
    deviations = _bound("bd", bd) * _stream(seed, 1).uniform(-1, 1, trend.shape)
    return trend.copy(data=trend.data + deviations).drop_encoding()


def sample(
    signal: xr.DataArray,
    n: int | Sequence[int],
    dim: Hashable | None = None,
    *,
    even: bool = False,
    seed: int | np.random.Generator | None = 0,
) -> xr.DataArray:
    """Keep a few values of each series, and make the rest NaN.

    Labels are picked without looking at the values, so one that was missing stays missing.

    Parameters
    ----------
    signal : DataArray
        Every dimension but ``dim`` holds series that are sampled independently.
    n : int or sequence of int
        How many labels to keep. A sequence cuts the axis into that many strata of equal length,
        and gives the number for each. The paper uses ``[2, 2, 2, 2]``, ``[10, 10, 10, 10]`` and
        ``[50, 1, 1, 1]``. A label on a boundary belongs to the earlier stratum.
    dim : str, optional
        The dimension to sample along. Default: ``"x"`` for a result of `trends`, else as on the
        accessor.
    even : bool, default False
        Whether to take the middles of equal shares of each stratum's labels, the same in every
        series. Otherwise they are drawn uniformly, without replacement.
    seed : int, Generator or None, default 0
        Seeds the choice of labels.

    Returns
    -------
    DataArray
        With the input's name, labels and attributes.

    Examples
    --------
    >>> sample(trends(3), [50, 1, 1, 1]).count("x").values
    array([53, 53, 53])
    >>> sample(xr.DataArray(np.arange(9), dims="x"), 3, even=True).values
    array([nan,  1., nan, nan,  4., nan, nan,  7., nan])
    """
    _check_data("signal", signal)
    dim, counts = _sampling_dim(signal, dim), _counts(n)
    even, rng = checks.switch("even", even), _stream(seed, 2)
    strata = _strata(Axis(dim, coordinate(signal, dim), None).x, counts)
    others = {} if even else {name: size for name, size in signal.sizes.items() if name != dim}
    keep = np.zeros((*others.values(), signal.sizes[dim]), bool)
    for members, count in zip(strata, counts, strict=True):
        picks = np.broadcast_to(_middles(members.size, count), (*others.values(), members.size))
        keep[..., members] = picks if even else rng.permuted(picks, axis=-1)
    return signal.where(xr.DataArray(keep, dims=(*others, dim)))


def _stream(seed: object, stage: int) -> np.random.Generator:
    """Each stage has its own stream: on a shared one, the picks would depend on the values."""
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng([checks.count("seed", seed, 0), stage])


def _bound(name: str, value: object) -> float:
    if not checks.is_number(value):
        raise TypeError(f"{name} must be a single number, not {value!r}")
    checks.not_negative(name, np.array(float(value)), allow_nan=False)
    return float(value)


def _check_data(name: str, data: object) -> None:
    if not isinstance(data, xr.DataArray):
        raise TypeError(
            f"{name} must be a DataArray, not {type(data).__name__}; select one variable, or "
            "wrap the values with xr.DataArray(values, dims='x')"
        )
    checks.real_dtype(name, data.dtype)


def _piece_lengths(
    rng: np.random.Generator, runs: int, breaks: object, spacing: object, periodic: bool
) -> Floats:
    """Uniform over the ways to cut the unit interval, or circle, at breaks `spacing` apart."""
    breaks = checks.count("breaks", breaks, 2 if periodic else 0)
    least = np.full(breaks, 1 / (breaks + 2) if spacing is None else _bound("spacing", spacing))
    if not periodic:  # The two end pieces have a break on one side only.
        least = np.r_[0, least[1:], 0] if breaks else np.zeros(1)
    if least.sum() > 1 + 1e-12:
        raise ValueError(
            f"{breaks} breaks do not fit in the unit interval with spacing={spacing!r}; use fewer, "
            f"or a spacing of at most 1/{np.count_nonzero(least)}"
        )
    return np.asarray(least + max(1 - least.sum(), 0) * rng.dirichlet(np.ones(least.size), runs))


def _loop(rng: np.random.Generator, x: Floats, lengths: Floats, slopes: Floats) -> Floats:
    """Closed curves with slopes within 1, turned at random so that the seam is no special place."""
    level = slopes - (slopes * lengths).sum(axis=1, keepdims=True)
    level /= np.abs(level).max(axis=1, keepdims=True, initial=1.0)
    values = _trace((x + rng.random((len(lengths), 1))) % 1, lengths, level)
    return values - values[:, :1]


def _trace(x: Floats, lengths: Floats, slopes: Floats) -> Floats:
    values = np.zeros((len(lengths), x.shape[-1]))
    starts = lengths.cumsum(axis=1) - lengths
    for start, length, slope in zip(starts.T, lengths.T, slopes.T, strict=True):
        values += slope[:, None] * np.clip(x - start[:, None], 0, length[:, None])
    return values


def _moving_average(values: Floats, window: object, periodic: bool) -> Floats:
    window, points = checks.count("window", window, 1), values.shape[1]
    if window % 2 == 0 or window > points:
        raise ValueError(
            f"window={window} cannot be centred among {points} points; use an odd number of at "
            f"most {points}"
        )
    if window == 1:
        return values
    return np.asarray(uniform_filter1d(values, window, 1, mode="wrap" if periodic else "nearest"))


def _sampling_dim(signal: xr.DataArray, dim: Hashable | None) -> Hashable:
    dims = choose_dims(signal, "x" if dim is None and set(signal.dims) == {"run", "x"} else dim)
    if len(dims) > 1:
        raise ValueError(f"sample works along one dimension, not {list(dims)}; pass one as dim")
    return dims[0]


def _counts(n: int | Sequence[int]) -> list[int]:
    counts = [checks.count("n", count, 0) for count in np.ravel(np.asarray(n, object))]
    if not counts:
        raise ValueError("n is empty; give a number, or one for each stratum, e.g. [2, 2, 2, 2]")
    return counts


def _strata(x: Floats, counts: list[int]) -> list[Ints]:
    """The indices in each stratum, by rising position."""
    order = np.argsort(x, kind="stable")
    # The margin keeps a label that rounding has put just past a boundary on the boundary.
    edges = np.linspace(0, x.max(initial=0) * (1 + 1e-12), len(counts) + 1)[1:-1]
    strata = np.split(order, np.searchsorted(x[order], edges, side="right"))
    for index, (members, count) in enumerate(zip(strata, counts, strict=True)):
        if count > members.size:
            raise ValueError(
                f"n asks for {count} labels from stratum {index + 1} of {len(counts)}, which has "
                f"{members.size}; ask for fewer, or use a finer axis"
            )
    return strata


def _middles(size: int, count: int) -> Bools:
    picks = np.zeros(size, bool)
    picks[(2 * np.arange(count) + 1) * size // (2 * max(count, 1))] = True
    return picks
