"""The options that shape a fit or a band, checked once."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from xlipfit.core import _checks as checks
from xlipfit.core._geometry import METHODS, Geometry, Limits
from xlipfit.core._rounding import result_dtype


@dataclass(frozen=True)
class Options:
    dtype: np.dtype[Any]
    method: str
    of: str
    limits: Limits
    max_gap: float | None
    extrapolate: bool
    #: Whether the pairs came as a curve, which may turn out to be the readings' own.
    from_curve: bool

    @property
    def margin(self) -> int:
        """How many BDs the band lies beyond the envelopes."""
        return 2 if self.of == "signal" else 1


def check_method(geometry: Geometry, method: Any) -> str:
    if checks.choice("method", method, METHODS) not in geometry.methods:
        raise ValueError(
            f"method={method!r} is 1-D only; in space use one of {list(geometry.methods)}"
        )
    return str(method)


def make_options(
    geometry: Geometry,
    dtype: np.dtype[Any],
    *,
    from_curve: bool = False,
    pairs: int | None = None,
    method: Any = "lipfit",
    of: Any = "signal",
    limits: Any = None,
    max_gap: float | None = None,
    extrapolate: Any = True,
) -> Options:
    """`pairs` is the number given, if the options are for a band."""
    options = Options(
        dtype=result_dtype(dtype),
        method=check_method(geometry, method),
        of=checks.choice("of", of, ("signal", "trend")),
        limits=checks.limits(limits),
        max_gap=None if max_gap is None else checks.positive("max_gap", max_gap),
        extrapolate=checks.switch("extrapolate", extrapolate),
        from_curve=from_curve,
    )
    if options.of == "trend" and pairs not in (1, None):
        raise ValueError(
            "of='trend' needs a single pair, because each lb has its own trend; "
            "pass lb and bd, for example those that tune() chooses"
        )
    return options
