"""Gamma regression with a log link, for how the size of an error depends on its circumstances.

An entry's terms x are its row of ``design[entry, term]``, which starts with a 1, and then the row
``index[entry]`` of a `table`. ``pools[entry]`` says whose coefficients b it takes.
"""

import math

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.core.statistics.ridge import ridge
from xlipfit.kernels.distribution import add_gradients, add_grams, linear_predictor
from xlipfit.kernels.lanes import LANES

#: The rounds of Fisher scoring. In them an error counts for at most this many usual ones.
_ROUNDS, _WILD = 4, 6.0
#: The squared coefficient of variation of a half-normal.
_DISPERSION = math.pi / 2 - 1


def gamma_regression(
    pools: Ints, design: Floats, table: Floats, index: Ints, sizes: Floats, penalties: Floats
) -> tuple[Floats, Floats]:
    """Return ``b[pool, term]``, for which ``exp(x'b)`` fits the `sizes`, whose mean is near 1.

    ``penalties[pool]`` is each pool's ridge penalty. The information matrix of this model does not
    depend on b, so it is summed only once.

    The fitted sizes flatter the regression, by about the dispersion times its share of the freedom.
    The second result is the logarithm of that factor, which a new entry of each pool needs too.
    """
    entries = pools, _in_whole_lanes(design), _in_whole_lanes(table), index
    count, width = penalties.size, entries[1].shape[1] + entries[2].shape[1]
    gram, slopes = np.zeros((count, width, width)), np.zeros((count, width))
    add_grams(*entries, sizes.size, np.empty((1, width)), gram.reshape(-1, width))
    gram = np.tril(gram) + np.tril(gram, -1).swapaxes(1, 2)
    logs = np.zeros(pools.size)
    for left in reversed(range(_ROUNDS)):
        excess = np.fmin(sizes * np.exp(-logs), _WILD) - 1
        gradient = -np.outer(penalties, np.arange(width) > 0) * slopes
        add_gradients(*entries, excess, gradient)
        step = ridge(gram, gradient, penalties[:, None], intercept=0, freedom=not left)
        slopes += step.coefficients[:, :, 0].clip(-1, 1)
        if left:
            linear_predictor(*entries, slopes, logs)
    own, shared = np.split(slopes, [entries[1].shape[1]], axis=1)
    share = step.freedom[:, 0] / np.maximum(gram[:, 0, 0], 1)
    return (
        np.hstack([own[:, : design.shape[1]], shared[:, : table.shape[1]]]),
        np.log1p(_DISPERSION * share),
    )


def log_sizes(pools: Ints, design: Floats, table: Floats, index: Ints, slopes: Floats) -> Floats:
    """Return each entry's ``x'b``, where ``slopes[pool, term]`` are the coefficients b."""
    parts = np.split(slopes, [design.shape[1]], axis=1)
    slopes, logs = np.hstack([_in_whole_lanes(part) for part in parts]), np.empty(pools.size)
    linear_predictor(pools, _in_whole_lanes(design), _in_whole_lanes(table), index, slopes, logs)
    return logs


def _in_whole_lanes(terms: Floats) -> Floats:
    """Return ``terms[row, term]`` with zero terms added, until their number fills the lanes."""
    lacking = -terms.shape[1] % LANES
    return np.pad(terms, [(0, 0), (0, lacking)]) if lacking else terms
