"""NumPy arguments, checked and turned into a geometry and the operands of a task."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from xlipfit._types import Array, Floats
from xlipfit.core import _checks as checks
from xlipfit.core._geometry import Geometry
from xlipfit.core._line import Line
from xlipfit.core._options import Options, make_options
from xlipfit.core._points import is_sphere
from xlipfit.core._rounding import result_dtype
from xlipfit.core._space import Space
from xlipfit.core._tiles import Operand, Output, Task, available_threads, run_tiles


def _positions(name: str, value: Any) -> Floats:
    x = checks.numbers(name, value)
    if not np.isfinite(x).all():
        raise ValueError(f"{name} has NaN or infinite positions; drop those entries first")
    return x


def _line(x: Any, at: Any, period: Any, span: Any) -> Line:
    origin = np.min(x) if np.size(x) else 0

    def offsets(name: str, values: Any) -> Floats:
        floats, values = _positions(name, values).ravel(), np.ravel(values)
        exact = values.dtype.kind in "iu" and isinstance(origin, np.integer)
        return (values.astype(int) - int(origin)).astype(float) if exact else floats - float(origin)

    if span is not None:
        span = tuple(offsets("span", span))
        if len(span) != 2 or not span[0] < span[1]:
            raise ValueError("span must be (start, stop), with start before stop")
    period = None if period is None else checks.positive("period", period)
    return Line(offsets("x", x), None if at is None else offsets("at", at), period, span)


def _geometry(x: Any, metric: Any, period: Any, at: Any, span: Any, threads: int) -> Geometry:
    sphere = metric is not None and is_sphere(metric)
    if np.ndim(x) == 1 and not sphere:
        return _line(x, at, period, span)
    if np.ndim(x) != 2 or np.shape(x)[1] <= sphere or span is not None:
        raise ValueError(
            f"x has shape {np.shape(x)}; use (n,) on a line, or (n, d) without span in space, "
            "with latitude and longitude first on the sphere"
        )
    points, queries = _positions("x", x), None if at is None else _positions("at", at)
    if queries is not None and queries.shape[1:] != points.shape[1:]:
        raise ValueError(f"at has shape {queries.shape}, but needs the same columns as x")
    if period is not None:
        if np.shape(period) != points.shape[1:] or (sphere and any(period[:2])):
            raise ValueError(
                "period needs an entry for each column of x; None for any on the sphere"
            )
        period = [None if each is None else checks.positive("period", each) for each in period]
    return Space(points, queries, sphere=sphere, periods=period, threads=threads)


class ArrayProblem:
    def __init__(
        self, x: Any, y: Any, metric: Any, period: Any, at: Any = None, span: Any = None
    ) -> None:
        plain = isinstance(y, np.ndarray) and not np.ma.isMA(y)
        values = y if plain else checks.numbers("y", y)
        checks.real_dtype("y", values.dtype)
        threads = available_threads() if values.ndim == 1 else 1
        self.geometry = _geometry(x, metric, period, at, span, threads)
        if values.shape[-1:] != (self.geometry.sites,):
            raise ValueError(
                f"y has shape {values.shape}, but x has {self.geometry.sites} positions; "
                "the last axis of y must match them"
            )
        self.dtype = result_dtype(values.dtype)
        self.operands = {"values": Operand(values, 1)}
        self.pairs, self._is_curve = 0, False

    def assume(self, lb: Any = None, bd: Any = None, curve: Any = None) -> "ArrayProblem":
        checks.exclusive(lb, bd, curve)
        for name, value in (("lb", lb), ("bd", bd)):
            if value is not None:
                array = checks.numbers(name, value)
                checks.not_negative(name, array, allow_nan=array.ndim > 0)
                self.operands[name], self.pairs = Operand(array, 0), 1
        if curve is not None:
            lbs, bds = (np.atleast_1d(checks.numbers("curve", part)) for part in curve)
            if lbs.shape != bds.shape[-1:]:
                raise ValueError("curve must be (lbs, bds), with a bd for each lb on its last axis")
            checks.not_negative("the lb of curve", lbs, allow_nan=False)
            order = np.argsort(lbs)
            self.operands |= {"lb": Operand(lbs[order], 1), "bd": Operand(bds[..., order], 1)}
            self.pairs, self._is_curve = lbs.size, True
        return self

    def options(self, **keywords: Any) -> Options:
        return make_options(self.geometry, self.dtype, from_curve=self._is_curve, **keywords)

    def run(self, task: Task, dtypes: Mapping[str, Any], *shape: int) -> dict[str, Array]:
        return self.run_outputs(
            task, {name: Output(dtype, shape) for name, dtype in dtypes.items()}
        )

    def run_outputs(self, task: Task, outputs: Mapping[str, Output]) -> dict[str, Array]:
        each = sum(np.dtype(dtype).itemsize * math.prod(shape) for dtype, shape in outputs.values())
        remedy = "use the xarray accessor on a chunked array, or ask for less"
        checks.fits_in_memory("the result", each * self.locations, remedy)
        return run_tiles(task, self.operands, outputs, available_threads())

    @property
    def locations(self) -> int:
        return math.prod(self.operands["values"].values.shape[:-1])
