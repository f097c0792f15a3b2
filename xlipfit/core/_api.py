"""The public functions on NumPy arrays."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xlipfit._types import Array
from xlipfit.core import _checks as checks
from xlipfit.core import _errors, _plan, _trends, _tuning, _validate
from xlipfit.core._arrays import ArrayProblem
from xlipfit.core._band import band_task, fit_task
from xlipfit.core._mean import mean_task
from xlipfit.core._status import band_dtypes
from xlipfit.core._tiles import Operand, Output

Curve = tuple[ArrayLike, ArrayLike]
Limits = tuple[float | None, float | None]
Period = float | Sequence[float | None]


def fit(
    x: ArrayLike,
    y: ArrayLike,
    *,
    lb: ArrayLike | None = None,
    bd: ArrayLike | None = None,
    curve: Curve | None = None,
    method: str = "lipfit",
    at: ArrayLike | None = None,
    limits: Limits | None = None,
    max_gap: float | None = None,
    extrapolate: bool = True,
    period: Period | None = None,
    metric: str | None = None,
) -> Array:
    """The filled values, at `x` or at `at`.

    >>> fit([0, 1, 2], [0.0, np.nan, 4.0], lb=2)
    array([0., 2., 4.])
    """
    problem = ArrayProblem(x, y, metric, period, at).assume(lb, bd, curve)
    options = problem.options(
        method=method, limits=limits, max_gap=max_gap, extrapolate=extrapolate
    )
    task = partial(fit_task, problem.geometry, options)
    return problem.run(task, {"fit": problem.dtype}, problem.geometry.queries)["fit"]


def band(
    x: ArrayLike,
    y: ArrayLike,
    *,
    lb: ArrayLike | None = None,
    bd: ArrayLike | None = None,
    curve: Curve | None = None,
    method: str = "lipfit",
    of: str = "signal",
    at: ArrayLike | None = None,
    limits: Limits | None = None,
    max_gap: float | None = None,
    extrapolate: bool = True,
    period: Period | None = None,
    metric: str | None = None,
) -> dict[str, Array]:
    """The arrays ``fit``, ``lower``, ``upper``, ``error`` and ``status``, by name."""
    problem = ArrayProblem(x, y, metric, period, at).assume(lb, bd, curve)
    options = problem.options(
        pairs=problem.pairs,
        method=method,
        of=of,
        limits=limits,
        max_gap=max_gap,
        extrapolate=extrapolate,
    )
    task = partial(band_task, problem.geometry, options)
    return problem.run(task, band_dtypes(problem.dtype), problem.geometry.queries)


def lbbd(
    x: ArrayLike,
    y: ArrayLike,
    *,
    lb: ArrayLike | None = None,
    bd: ArrayLike | None = None,
    norm: str = "max",
    solver: str | None = None,
    period: Period | None = None,
    metric: str | None = None,
) -> Array:
    """The BD at each `lb`, or the LB at each `bd`. A list of them adds a last axis.

    >>> lbbd([0, 1, 2], [0.0, 4.0, 2.0], lb=[0, 2, 4])
    array([2., 1., 0.])
    """
    if (lb is None) == (bd is None):
        raise ValueError("lbbd gives bd from lb, or lb from bd; pass exactly one of them")
    problem, chosen = ArrayProblem(x, y, metric, period), _trends.make_solver(norm, solver)
    name, given = ("lb", lb) if bd is None else ("bd", bd)
    values = checks.numbers(name, given)
    checks.not_negative(name, values, allow_nan=False)
    problem.operands[name] = Operand(values, values.ndim)
    _check_size(problem, chosen, values.size)
    task = partial(_trends.curve_task, problem.geometry, chosen, problem.dtype)
    return problem.run(task, {"curve": problem.dtype}, *values.shape)["curve"]


def smooth(
    x: ArrayLike,
    y: ArrayLike,
    *,
    lb: ArrayLike | None = None,
    norm: str = "max",
    period: Period | None = None,
    metric: str | None = None,
) -> Array:
    """The trend nearest to the readings, at readings and gaps alike."""
    problem, solver = ArrayProblem(x, y, metric, period).assume(lb), _trends.make_solver(norm)
    _check_size(problem, solver, 1)
    task = partial(_trends.smooth_task, problem.geometry, solver)
    return problem.run(task, {"trend": problem.dtype}, problem.geometry.queries)["trend"]


def mean(
    x: ArrayLike,
    y: ArrayLike,
    *,
    lb: ArrayLike | None = None,
    bd: ArrayLike | None = None,
    curve: Curve | None = None,
    method: str = "lipfit",
    span: tuple[float, float] | None = None,
    limits: Limits | None = None,
    period: Period | None = None,
    metric: str | None = None,
) -> dict[str, Array]:
    """As `band`, for the mean over the span. In space, the points count equally."""
    problem = ArrayProblem(x, y, metric, period, span=span).assume(lb, bd, curve)
    task = partial(mean_task, problem.geometry, problem.options(method=method, limits=limits))
    return problem.run(task, band_dtypes(problem.dtype))


def errors(
    x: ArrayLike,
    y: ArrayLike,
    *,
    lb: ArrayLike | None = None,
    bd: ArrayLike | None = None,
    method: str = "lipfit",
    of: str = "signal",
    span: tuple[float, float] | None = None,
    standardize: bool = False,
    period: Period | None = None,
    metric: str | None = None,
) -> dict[str, Array]:
    """The measures ``spwe``, ``dspwe``, ``mpwe``, ``dmpwe``, ``ie`` and ``die``, by name."""
    problem = ArrayProblem(x, y, metric, period, span=span).assume(lb, bd)
    options = problem.options(method=method, of=of)
    standardize = checks.switch("standardize", standardize)
    task = partial(_errors.errors_task, problem.geometry, options, standardize)
    return problem.run(task, dict.fromkeys(_errors.MEASURES, problem.dtype))


def tune(
    x: ArrayLike,
    y: ArrayLike,
    *,
    curve: Curve | None = None,
    error: str = "dspwe",
    gap: float | None = None,
    method: str = "lipfit",
    of: str = "signal",
    span: tuple[float, float] | None = None,
    period: Period | None = None,
    metric: str | None = None,
) -> dict[str, Array]:
    """The chosen ``lb`` and ``bd``, and their ``error``, by name."""
    problem = ArrayProblem(x, y, metric, period, span=span).assume(curve=curve)
    options = problem.options(method=method, of=of)
    _tuning.check_tuning(options, error, gap)
    gap = None if gap is None else checks.positive("gap", gap)
    task = partial(_tuning.tune_task, problem.geometry, options, error, gap)
    return problem.run(task, {"lb": float, "bd": problem.dtype, "error": problem.dtype})


def validate(
    x: ArrayLike,
    y: ArrayLike,
    *,
    gap: float | None = None,
    share: float = 0.2,
    seed: int | None = 0,
    methods: Sequence[str] | None = None,
    lb: ArrayLike | None = None,
    bd: ArrayLike | None = None,
    curve: Curve | None = None,
    period: Period | None = None,
    metric: str | None = None,
) -> dict[str, Array]:
    """``mae``, ``rmse``, ``coverage`` and ``half_width``, with the methods on a last axis."""
    problem = ArrayProblem(x, y, metric, period).assume(lb, bd, curve)
    geometry = problem.geometry
    methods = _validate.choose_methods(geometry, methods)
    gap = None if gap is None else checks.positive("gap", gap)
    hidden = _validate.choose_hidden(
        geometry, gap, checks.fraction("share", share), checks.seed(seed)
    )
    task = partial(_validate.validate_task, geometry, problem.options(), hidden, methods)
    return problem.run(task, dict.fromkeys(_validate.SCORES, problem.dtype), len(methods))


def plan(
    x: ArrayLike,
    y: ArrayLike,
    *,
    n: int = 1,
    at: ArrayLike | None = None,
    lb: ArrayLike | None = None,
    bd: ArrayLike | None = None,
    curve: Curve | None = None,
    period: Period | None = None,
    metric: str | None = None,
) -> dict[str, Array]:
    """``picks``, as indices into `at` or `x`; the ``distance`` left; given a pair, ``spwe``."""
    problem = ArrayProblem(x, y, metric, period, at).assume(lb, bd, curve)
    n = _plan.check_plan(problem.geometry, n)
    outputs = {"picks": Output(np.int64, (n,)), "distance": Output(float)}
    if len(problem.operands) > 1:
        outputs["spwe"] = Output(problem.dtype)
    task = partial(_plan.plan_task, problem.geometry, problem.dtype, n)
    return problem.run_outputs(task, outputs)


def _check_size(problem: ArrayProblem, solver: _trends.Solver, values: int) -> None:
    if solver.name != "exact":
        y: Any = problem.operands["values"].values
        readings = int(np.isfinite(y).sum(axis=-1).max(initial=0))
        _trends.check_size(problem.geometry, solver, readings, values * problem.locations)
