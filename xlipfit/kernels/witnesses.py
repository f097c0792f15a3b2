"""A guard against neighbours that fail: each is compared with the median of the others."""

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.kernels.jit import in_place
from xlipfit.kernels.lanes import greater, lesser


def guarded(
    series: Floats, chosen: Ints, known: Bools, scales: Floats, count: int, room: float, out: Floats
) -> None:
    """Write the `chosen` rows of `series`, times their `scales`, into the first rows of `out`.

    With three or more, each is kept near the median of the first `count`. It may stray `room` times
    as far from that as it ever does at the `known` times.
    """
    ordered = np.empty((min(chosen.size, count), series.shape[1]))
    _guarded(
        np.ascontiguousarray(series),
        np.ascontiguousarray(chosen),
        1.0 * known,
        scales,
        room,
        ordered,
        out,
    )


@in_place
def _guarded(
    series: Floats,
    chosen: Ints,
    known: Floats,
    scales: Floats,
    room: float,
    ordered: Floats,
    out: Floats,
) -> None:
    count, size = ordered.shape
    for k in range(count):  # An insertion sort of all the times at once.
        new, row = ordered[k], series[chosen[k]]
        for t in range(size):
            new[t] = row[t]
        for j in range(k):
            old = ordered[j]
            for t in range(size):
                old[t], new[t] = lesser(old[t], new[t]), greater(old[t], new[t])
    common, upper = ordered[(count - 1) // 2], ordered[count // 2]
    for t in range(size):
        common[t] = (common[t] + upper[t]) / 2
    for k in range(chosen.size):
        row, target, scale, most = series[chosen[k]], out[k], scales[k], 0.0
        for t in range(size):
            most = greater(abs(row[t] - common[t]) * known[t], most)
        most = room * most if chosen.size > 2 else np.inf
        for t in range(size):
            target[t] = scale * (common[t] + lesser(greater(row[t] - common[t], -most), most))
