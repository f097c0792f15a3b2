"""The earth mover's distance between two small sets of points."""

from collections.abc import Callable

import numpy as np

from xlipfit._types import Floats

#: The most pairs of points that the linear program is solved for.
_MAX_PAIRS = 250_000


def earth_movers_distance(
    sources: Floats, weights: Floats, sinks: Floats, measure: Callable[[Floats, Floats], Floats]
) -> float:
    """From weighted sources to equal sinks. NaN if either is empty, or they are too many."""
    from scipy import optimize, sparse

    m, n = len(sources), len(sinks)
    if not 0 < m * n <= _MAX_PAIRS or not weights.any():
        return np.nan
    cost = measure(np.repeat(sources, n, axis=0), np.tile(sinks, (m, 1)))
    sent = sparse.kron(sparse.identity(m), np.ones((1, n)))
    received = sparse.kron(np.ones((1, m)), sparse.identity(n))
    masses = np.concatenate([weights / weights.sum() * n, np.ones(n)])
    scale = cost.max() or 1.0
    result = optimize.linprog(cost / scale, A_eq=sparse.vstack([sent, received]), b_eq=masses)
    return float(result.fun * scale / n) if result.success else np.nan
