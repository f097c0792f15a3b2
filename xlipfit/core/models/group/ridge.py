"""Ridge regression with autocorrelated errors."""

import numpy as np

from xlipfit._types import Bools, Floats
from xlipfit.kernels.basics import TOLERANCE
from xlipfit.kernels.regression import whitened

#: In sums of squares of the first predictor. The last stands for no regression at all.
_PENALTIES = np.geomspace(1e-5, 1e3, 33)
#: Generalized cross-validation penalizes too little, so each degree of freedom counts as this many
#: (Kim and Gu, 2004).
_COST = 1.4


def ridge(
    design: Floats, target: Floats, known: Bools, ticks: Floats, rho: float, doubt: Floats
) -> Floats:
    """``argmin |W(y - a - X'b)|² + λ|b|²`` over the known entries.

    W whitens an AR(1) with correlation `rho`, and λ is chosen by
    generalized cross-validation (Golub, Heath and Wahba, 1979). `design` has a row a predictor.

    Where predictors were filled in, they lack some of their variance. So each one's `doubt` is
    added to its sum of squares, as in the EM algorithm (Schneider, 2001).
    """
    read = np.flatnonzero(known)
    rows, lags = np.empty((len(design) + 2, read.size)), np.diff(ticks[read], prepend=-np.inf)
    kept = np.exp(np.log(max(rho, 1e-100)) * np.maximum(lags, 1.0))
    whitened(
        np.ascontiguousarray(design),
        np.ascontiguousarray(target),
        read,
        kept,
        1 / np.sqrt(1 - kept**2),
        rows,
    )
    gram, count = rows @ rows.T, rows.shape[1]
    gram -= np.outer(gram[-2], gram[-2]) / max(gram[-2, -2], TOLERANCE)
    sizes, axes = np.linalg.eigh(gram[:-2, :-2] + np.diag(doubt))
    sizes, moments = np.maximum(sizes, 0.0), gram[-1, :-2] @ axes
    inverse = 1 / (sizes + _PENALTIES[:, None] * (gram[0, 0] + TOLERANCE))
    left = gram[-1, -1] - (moments**2 * inverse * (2 - sizes * inverse)).sum(axis=1)
    freedom = np.maximum(count - 1 - _COST * (sizes * inverse).sum(axis=1), TOLERANCE)
    best = np.argmin(np.maximum(left, TOLERANCE * gram[-1, -1]) / freedom**2)
    if best == len(_PENALTIES) - 1:
        return np.zeros(len(design))
    return np.asarray(axes @ (moments * inverse[best]))
