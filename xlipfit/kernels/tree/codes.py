"""Sequential simulation of categories."""

from xlipfit._types import Floats, Ints
from xlipfit.kernels.jit import in_place


@in_place
def draw_codes(
    earlier: Ints, kept: Floats, shares: Floats, uniform: Floats, odds: Floats, codes: Ints
) -> None:
    """In place: the last rows of ``codes[point, member]``, each given some `earlier` ones.

    Each of those has kept the point's code with the chance `kept`, and otherwise has a new one,
    drawn by the `shares`. An entry of -1 is passed over.
    """
    known = len(codes) - len(earlier)
    for i in range(len(earlier)):
        for m in range(codes.shape[1]):
            for code in range(shares.size):
                odds[code] = shares[code]
            for k in range(earlier.shape[1]):
                if earlier[i, k] >= 0:
                    code = codes[earlier[i, k], m]
                    odds[code] *= 1 + kept[i, k] / ((1 - kept[i, k]) * shares[code])
            left = 0.0
            for code in range(shares.size):
                left += odds[code]
            left, code = left * uniform[i, m] - odds[0], 0
            while left > 0 and code < shares.size - 1:
                code += 1
                left -= odds[code]
            codes[known + i, m] = code
