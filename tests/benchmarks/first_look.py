"""`gaps` and `screen`, beside the same calls on a tenth of the data."""

from functools import partial

import numpy as np
import xarray as xr
from scipy.signal import lfilter

from tests.benchmarks.measure import in_turn, relative


def _network(count, size):
    """Rounded readings with gaps, in which a sensor sticks once in every 500 steps."""
    rng = np.random.default_rng(0)
    weather = lfilter([1], [1, -0.9], rng.normal(size=size))
    values = (20 + 3 * weather + rng.normal(size=(count, size))).round(1)
    for row, start in enumerate(range(0, size - 40, max(500 // count, 1))):
        values[row % count, start : start + 40] = values[row % count, start]
    values[rng.random(values.shape) < 0.1] = np.nan
    return xr.DataArray(values, dims=("station", "time"))


def scaling(toy):
    size = 100 if toy else 150_000
    for work, shape, method, keywords in [
        ("`gaps()`, 10 series of 1.5 million", (10, size), "gaps", {}),
        ("`screen(spikes=True)`, one series of 1.5 million", (1, size), "screen", {"spikes": True}),
        ("`screen(stuck=True)`, one series of 1.5 million", (1, size), "screen", {"stuck": True}),
        (
            "`screen(across=)`, 10 × 150,000",
            (10, max(size // 10, 100)),
            "screen",
            {"across": "station"},
        ),
    ]:
        records = _network(shape[0], 10 * shape[1]), _network(*shape)
        calls = [partial(getattr(each.lipfit, method), "time", **keywords) for each in records]
        large, small = in_turn(calls, 1 if toy else 3)
        yield relative(work, large, "a tenth of the size", small)
