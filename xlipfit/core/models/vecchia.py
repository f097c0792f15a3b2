"""A Gaussian model of many series, given by its sparse precision (Vecchia, 1988).

Each series is regressed on some that come before it. What that leaves, its innovation, is
independent of the others', and has a covariance of its own in time. So the precision is ``L'TL``,
where L is a sparse inverse Cholesky factor over the series, and T the precision in time.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import LinearOperator, cg

from xlipfit._types import Floats, Ints
from xlipfit.kernels.basics import TOLERANCE
from xlipfit.kernels.tree.vecchia import sweep, unwhiten, whiten


class InverseCholesky(NamedTuple):
    """For each series: the earlier ones that predict it, their weights, and its error's size."""

    earlier: Ints
    weights: Floats
    deviation: Floats

    def times(self, values: Floats, transposed: bool = False) -> Floats:
        return sweep(values, *self, values, transposed, False)

    @property
    def precision(self) -> csr_array:
        """Between the series, at one time."""
        count, width = self.earlier.shape
        cells = np.repeat(np.arange(count), width), self.earlier.ravel()
        matrix = eye_array(count) - csr_array((self.weights.ravel(), cells), (count, count))
        matrix = csr_array(matrix * (1 / self.deviation)[:, None])
        return csr_array(matrix.T @ matrix)

    def solve(self, values: Floats, gaps: Floats, transposed: bool = False) -> Floats:
        """For the rows and columns of the `gaps`, which are 1 where a value is missing."""
        return sweep(values, *self, gaps, transposed, True)


class TemporalPrecision(NamedTuple):
    """For each level of series, in order: an AR(1), with more variance along a few patterns.

    `kept` is the share of the value before that is expected to stay. After whitening by that, the
    deviation along a level's orthonormal `axes` is 1 over their `shrinkage`.
    """

    levels: Ints
    kept: Floats
    axes: list[Floats]
    shrinkage: list[Floats]

    @property
    def autoregression(self) -> tuple[Ints, Floats, Floats]:
        """As the kernels take it."""
        return self.levels, self.kept, 1 / np.sqrt(1 - self.kept[:, :-1] ** 2)

    def shrink(self, white: Floats, power: int) -> None:
        starts = np.searchsorted(self.levels, np.arange(len(self.axes) + 1))
        for level, (axes, shrinkage) in enumerate(zip(self.axes, self.shrinkage, strict=True)):
            part = white[starts[level] : starts[level + 1]]
            part -= part @ axes * (1 - shrinkage**power) @ axes.T


class SparsePrecision:
    """Arrays are ``[series, time]``, and `gaps` is 1 where a value is missing."""

    def __init__(self, factor: InverseCholesky, in_time: TemporalPrecision) -> None:
        self.factor, self._in_time, self._ar = factor, in_time, in_time.autoregression

    def _from_white(self, white: Floats, power: int, gaps: Floats) -> Floats:
        self._in_time.shrink(white, power)
        whiten(white, *self._ar, True)
        product = self.factor.times(white, transposed=True)
        return np.multiply(product, gaps, out=product)

    def _times(self, values: Floats, gaps: Floats) -> Floats:
        whiten(innovations := self.factor.times(values), *self._ar, False)
        return self._from_white(innovations, 2, gaps)

    def _precondition(self, values: Floats, gaps: Floats) -> Floats:
        unwhiten(values := self.factor.solve(values, gaps, transposed=True), gaps, *self._ar)
        return self.factor.solve(values, gaps)

    def _solve(self, right: Floats, gaps: Floats, steps: int) -> Floats:
        """By preconditioned conjugate gradients, on vectors of the gaps alone."""
        cells, whole = np.flatnonzero(gaps), np.zeros(gaps.shape)

        def on_gaps(product: Callable[[Floats, Floats], Floats]) -> LinearOperator:
            def times(vector: Floats) -> Floats:
                whole.reshape(-1)[cells] = vector
                return product(whole, gaps).take(cells)

            return LinearOperator((cells.size, cells.size), times, dtype=float)

        matrix, inverse = on_gaps(self._times), on_gaps(self._precondition)
        found = cg(matrix, right.take(cells), rtol=TOLERANCE, maxiter=steps, M=inverse)[0]
        whole.reshape(-1)[cells] = found
        return whole

    def conditional_mean(self, start: Floats, gaps: Floats, steps: int) -> Floats:
        """`start`, with its gaps moved so many steps towards their mean given the rest."""
        return np.asarray(start - self._solve(self._times(start, gaps), gaps, steps))

    def conditional_error(self, gaps: Floats, steps: int, rng: np.random.Generator) -> Floats:
        """One draw of the gaps less that mean, by perturbation (Papandreou and Yuille, 2010)."""
        return self._solve(self._from_white(rng.normal(size=gaps.shape), 1, gaps), gaps, steps)
