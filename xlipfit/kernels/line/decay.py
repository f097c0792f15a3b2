"""Exponentially weighted means along an axis."""

import math

import numpy as np

from xlipfit._types import Floats
from xlipfit.kernels.jit import in_place


@in_place
def exponential_means(ticks: Floats, x: Floats, rates: Floats, out: Floats) -> None:
    """The last of ``out[row]`` are those of ``x[row]``, from zero, at these `rates` a tick.

    Missing values are skipped. Where they would have had over half the weight, it is NaN.
    """
    for k in range(rates.size):
        fresh = 1 - math.exp(-rates[k])
        for r in range(len(x)):
            total, weight, last, kept = 0.0, 1.0, 1.0, 1 - fresh
            for i in range(ticks.size):
                step = ticks[i] - ticks[i - 1] if i else 1.0
                if step != last:
                    last, kept = step, math.exp(-rates[k] * step)
                total, weight = total * kept, weight * kept
                if x[r, i] == x[r, i]:
                    share = 1 - kept if step < 4.5 else fresh  # Absent rows are missing too.
                    total, weight = total + share * x[r, i], weight + share
                out[r, np.uint64(out.shape[1] - rates.size + k), i] = (
                    total / weight if weight > 0.49 else np.nan
                )
