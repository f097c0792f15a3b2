"""Ridge regression (Hoerl and Kennard, 1970), which every penalized regression here calls."""

from typing import NamedTuple

import numpy as np

from xlipfit._types import Bools, Floats
from xlipfit.kernels.basics import TOLERANCE, flat
from xlipfit.kernels.lanes import LANES, aligned
from xlipfit.kernels.regression import MANY_TERMS, solve_ridges, whitened

#: Generalized cross-validation tries these penalties, in sums of squares of the first predictor.
#: The last stands for no regression at all.
_PENALTIES = np.geomspace(1e-5, 1e3, 33)
#: That criterion penalizes too little, so each degree of freedom counts as this many (Kim and Gu,
#: 2004).
_COST = 1.4


class Ridge(NamedTuple):
    """The solutions of some ridge regressions, for each of some penalties."""

    #: ``[..., term, penalty]``.
    coefficients: Floats
    #: ``[..., penalty]``: the effective degrees of freedom, or NaN if they were not asked for.
    freedom: Floats


def ridge(
    gram: Floats,
    moments: Floats,
    penalties: Floats,
    intercept: int | None = None,
    freedom: bool = False,
) -> Ridge:
    """Return ``b = (X'X + λI)⁻¹ X'y``, which makes ``|y - Xb|² + λ|b|²`` least.

    ``gram[..., term, term]`` is X'X, ``moments[..., term]`` is X'y, and ``penalties[..., penalty]``
    are the values of λ. The leading axes run over separate regressions. The term whose number is
    `intercept` has no penalty. The degrees of `freedom`, the trace of the hat matrix, double the
    time. A term that is zero throughout gets a coefficient of zero.
    """
    *shape, terms = moments.shape
    count = penalties.shape[-1]
    padded = np.ones((*shape, -(-count // LANES) * LANES))
    padded[..., :count] = penalties
    penalized = np.ones(terms)
    if intercept is not None:
        penalized[intercept] = 0.0
    if terms > MANY_TERMS and not freedom:
        return _one_by_one(gram, moments, padded[..., :count], penalized)
    coefficients = np.empty((*shape, terms, padded.shape[-1]))
    traces = np.full(padded.shape, np.nan)
    solve_ridges(
        flat(gram).reshape(-1, terms, terms),
        flat(moments).reshape(-1, terms),
        padded.reshape(-1, padded.shape[-1]),
        penalized,
        freedom,
        aligned(terms + 1, terms * LANES),
        coefficients.reshape(-1, padded.shape[-1]),
        traces.reshape(-1, padded.shape[-1]),
    )
    return Ridge(coefficients[..., :count], traces[..., :count])


def _one_by_one(gram: Floats, moments: Floats, penalties: Floats, penalized: Floats) -> Ridge:
    """Do `ridge` through LAPACK, without the degrees of freedom."""
    from xlipfit.core.statistics.gaussian import Cholesky

    coefficients = np.empty((*moments.shape, penalties.shape[-1]))
    for *problem, k in np.ndindex(*penalties.shape):
        matrix = gram[*problem] + np.diag(penalties[*problem, k] * penalized + TOLERANCE)
        coefficients[*problem, :, k] = Cholesky.of(matrix).solve(moments[*problem])
    return Ridge(coefficients, np.full(penalties.shape, np.nan))


def ridge_by_gcv(
    design: Floats, target: Floats, known: Bools, ticks: Floats, rho: float, doubt: Floats
) -> Floats:
    """Return the slopes of ``target[time]`` on ``design[predictor, time]``, over the `known` times.

    The errors follow an AR(1) with correlation `rho` from one of the `ticks` to the next, so both
    sides are whitened first. There is a free intercept, which is not returned. The penalty is
    chosen by generalized cross-validation (Golub, Heath and Wahba, 1979).

    Where predictors were filled in, they lack some of their variance. So each one's `doubt` is
    added to its sum of squares, as in the EM algorithm (Schneider, 2001).
    """
    read = np.flatnonzero(known)
    lags = np.maximum(np.diff(ticks[read], prepend=-np.inf), 1.0)
    kept = np.exp(np.log(max(rho, 1e-100)) * lags)
    rows = np.empty((len(design) + 2, read.size))
    whitened(np.ascontiguousarray(design), flat(target), read, kept, 1 / np.sqrt(1 - kept**2), rows)
    products = rows @ rows.T
    products -= np.outer(products[-2], products[-2]) / max(products[-2, -2], TOLERANCE)
    moments, squares = products[-1, :-2], products[-1, -1]
    penalties = _PENALTIES * (products[0, 0] + TOLERANCE)
    slopes, freedom = ridge(products[:-2, :-2] + np.diag(doubt), moments, penalties, freedom=True)
    left = squares - moments @ slopes - penalties * (slopes**2).sum(axis=0)
    freedom = np.maximum(read.size - 1 - _COST * freedom, TOLERANCE)
    best = np.argmin(np.maximum(left, TOLERANCE * squares) / freedom**2)
    return np.zeros(len(design)) if best == _PENALTIES.size - 1 else slopes[:, best]
