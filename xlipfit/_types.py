"""Types shared by every layer."""

import datetime
from collections.abc import Hashable, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
FloatType: TypeAlias = np.dtype[np.floating]
#: What a user passes as labels, or as names and values of attributes: too many types to list.
UserLabels: TypeAlias = Any
Attrs: TypeAlias = dict[UserLabels, UserLabels]
Sizes: TypeAlias = Mapping[Hashable, int]
Duration: TypeAlias = str | datetime.timedelta | np.timedelta64
Length: TypeAlias = float | Duration
Limits: TypeAlias = tuple[float, float]
#: Limits as ``[location, query]``, where either dimension may broadcast.
Ends: TypeAlias = tuple[Floats, Floats]

# The options that are words.
Method: TypeAlias = Literal["lipfit", "linear", "nearest", "previous", "mean", "learned"]
Of: TypeAlias = Literal["signal", "trend"]
Measure: TypeAlias = Literal["spwe", "dspwe", "mpwe", "dmpwe", "ie", "die"]
Norm: TypeAlias = Literal["max", "l1", "l2"]
SolverName: TypeAlias = Literal["exact", "cvxpy", "cvxpy-general"]
Metric: TypeAlias = Literal["euclidean", "great_circle"]
Place: TypeAlias = Literal["start", "middle", "end"]
Direction: TypeAlias = Literal["increasing", "decreasing"]
Side: TypeAlias = Literal["low", "high"]
Standardize: TypeAlias = Literal["diameter", "family"]

NO_LIMITS: Limits = (-np.inf, np.inf)
