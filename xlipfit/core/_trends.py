"""Curves, inverses and nearest trends, in closed form or by a convex program."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from xlipfit._types import Array, Floats
from xlipfit.core import _checks as checks
from xlipfit.core._block import Block, read_block
from xlipfit.core._crossval import choose_lb
from xlipfit.core._curves import inverse, slope_range
from xlipfit.core._geometry import Geometry
from xlipfit.core._rounding import round_up

#: The most slope constraints in one program: between neighbours, and between all pairs, which
#: makes the solver's matrix dense.
_MAX_NEIGHBOURS, _MAX_PAIRS = 200_000, 125_000
#: The most constraints over all the solves of one process: hours, at some 10 microseconds each.
_MAX_WORK = 1e9
#: What a solve costs before its first constraint, counted in constraints.
_OVERHEAD = 200


@dataclass(frozen=True)
class Solver:
    """How deviations are measured, and what computes the result."""

    norm: str = "max"
    name: str = "exact"

    @property
    def every_pair(self) -> bool:
        return self.name == "cvxpy-general"


def make_solver(norm: Any, solver: Any = None) -> Solver:
    norm = checks.choice("norm", norm, ("max", "l1", "l2"))
    if solver is None:
        solver = "exact" if norm == "max" else "cvxpy"
    checks.choice("solver", solver, ("exact", "cvxpy", "cvxpy-general"))
    if solver == "exact" and norm != "max":
        raise ValueError(f"norm={norm!r} has no closed form; leave solver out, or use 'cvxpy'")
    return Solver(norm, solver)


def check_size(geometry: Geometry, solver: Solver, readings: int, solves: int) -> None:
    """Refuse programs that could not finish, before the first is built."""
    edges = geometry.edge_count(readings, solver.every_pair)
    limit = _MAX_PAIRS if edges > readings else _MAX_NEIGHBOURS
    exact = "use the closed form (norm='max', without solver), which has no such limit"
    if edges > limit:
        raise ValueError(
            f"cvxpy would need {edges:,} constraints for a series of {readings:,} readings, and "
            f"the limit is {limit:,}; select or coarsen to fewer readings, or {exact}"
        )
    if solves * (edges + _OVERHEAD) > _MAX_WORK:
        raise ValueError(
            f"cvxpy would need hours for {solves:,} programs of {edges:,} constraints; select "
            f"fewer locations or values, chunk the locations over a cluster, or {exact}"
        )


def slope_range_task(geometry: Geometry, **operands: Floats) -> dict[str, Array]:
    return {"slopes": slope_range(geometry, Block(**operands).y)}


def curve_task(
    geometry: Geometry, solver: Solver, dtype: np.dtype[Any], **operands: Floats
) -> dict[str, Array]:
    """The BD at each given LB, or the LB at each given BD."""
    block = Block(**operands)
    name = "lb" if "lb" in operands else "bd"
    given = operands[name]
    checks.not_negative(name, given, allow_nan=True)
    if solver.name != "exact":
        from xlipfit.core._programs import solve_curves

        found = solve_curves(geometry, block.y, given, name, solver.norm, solver.every_pair)
    elif name == "lb":
        found = geometry.curve(block.y, given)
    else:
        found = np.stack([inverse(geometry, block.y, bd, widen=False)[0] for bd in given.T], axis=1)
    return {"curve": round_up(found, dtype)}


def smooth_task(geometry: Geometry, solver: Solver, **operands: Floats) -> dict[str, Array]:
    block = read_block(operands)
    y = block.y
    lb = choose_lb(geometry, y)[0] if block.lb is None else block.lb[:, 0].copy()
    if solver.name != "exact":
        from xlipfit.core._programs import solve_trends

        y = solve_trends(geometry, y, lb, solver.norm)
    return {"trend": geometry.middle(y, lb, False)}
