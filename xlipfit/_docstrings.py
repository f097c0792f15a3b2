"""The keywords that several methods share, each described once."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

Method = TypeVar("Method", bound=Callable[..., Any])

_KEYWORDS = {
    "dim": """dim : str or sequence of str, optional
    The dimension to work along, or several for a joint fit. Every other dimension holds
    independent locations. Default: the only dimension, else the only time dimension.""",
    "pair": """lb, bd : float or DataArray, optional
    The signal stays within ``bd`` of a trend whose slope is at most ``lb``. Given one, the
    other is the least that the readings allow. Given neither, both come from the readings.
    An ``lb`` along ``dim`` is a local one. On a Dataset, they may be mappings by variable.""",
    "curve": """curve : DataArray or Dataset, optional
    A result of `lbbd`, shared or per location, in place of ``lb`` and ``bd``.""",
    "method": """method : {"learned", "lipfit", "linear", "nearest", "previous", "mean"}, optional
    The estimate. Default: "lipfit" if ``lb``, ``bd`` or ``curve`` is given, else "learned".
    A certain band clips the learned estimate, and an empirical band stretches to hold it.
    "previous" holds the last reading, and leaves NaN before the first.""",
    "model": """model : Dataset or DataTree, optional
    A result of `learn`, aligned by label. Its parameters and calibration are used as they are, and
    the keywords that it was learned with need not be repeated. Arrays among them must be passed
    again, unless the data have them by name.""",
    "paper_method": """method : {"lipfit", "linear", "nearest", "mean"}, default "lipfit"
    The estimate whose worst errors are measured.""",
    "of": """of : {"signal", "trend"}, default "signal"
    What to bound. The trend's bounds are the paper's, and need a single pair.""",
    "at": """at : array-like, DataArray, mapping or Dataset, optional
    Labels to evaluate at, in place of the data's own. In space, coordinates by name, read
    as ``interp`` reads them.""",
    "reference": """reference : DataArray, optional
    A dense series. The difference from it is fitted, and ``lb``, ``bd`` and ``curve``
    describe that difference. It is aligned by label, and broadcast.""",
    "coverage": """coverage : float, optional
    The share of values, between 0 and 1, that the band should hold. It is calibrated on
    readings hidden in gaps like the real ones, and is no guarantee. Default: the worst case.""",
    "monitors": """monitors, k, window : optional
    As in `borrow`, which then gives the estimate and its bounds.""",
    "cells": """cells : {"start", "middle", "end"}, (start, end) or False, optional
    The stretch of the axis that each reading stands for. The result then keeps each cell's mean, or
    its sum if ``cell_methods`` says so. A word says where a label lies in its regular step or
    calendar period. A pair of names or DataArrays gives each reading's own start and end, which are
    missing for an ordinary reading. False means points. Default: the cells that the data declare,
    for a mean, and for a learned estimate on finer steps.""",
    "predictors": """predictors : DataArray, Dataset, str or sequence, optional
    What may explain the data, such as the weather or ``"elevation"``, by value or by name. They
    imply the learned estimate, and are never filled. They may have gaps, and lie on another clock
    or grid. With ``at``, they are read from it by name, or else from their own labels.""",
    "across": """across : str or sequence of str, optional
    Dimensions whose locations inform each other, such as ``"station"`` or ``("lat", "lon")``.
    On a Dataset, ``"variable"`` lets the variables do so. It implies the learned estimate.
mask : DataArray, optional
    True where values can exist, broadcast by label. Elsewhere nothing is read or filled.""",
    "circular": """circular : float or False, optional
    The period of values that wrap, such as 360. They then differ by the shorter arc. Default: CF
    directions and longitudes are circular.""",
    "monotone": """monotone : {"increasing", "decreasing"}, optional
    For counters and running totals along an axis. Where the readings are in order, so are the fit
    and its bounds. Elsewhere, as at a reset, ``widened`` is set.""",
    "limits": """limits : (low, high), optional
    Limits, which clip filled values and bounds. Either may be None, or a DataArray that is
    aligned by label, in which NaN means no limit.""",
    "censoring": """\
    Along an axis, a limit at a missing value is also a reading, such as "under the detection
    limit", and the learned estimate uses it. A limit that the readings keep to only clips.""",
    "uncertainty": """uncertainty : float, DataArray, str or False, optional
    Each reading's standard error in the data's units, by value or by name. It implies the learned
    estimate, which weights the readings by it. Default: a linked CF ``standard_error``, if the
    estimate is learned anyway. False means none.""",
    "gaps": """max_gap : float or duration, optional
    Longer gaps stay wholly empty. On an axis a gap runs from reading to reading; in space
    this is the greatest distance to a reading. A period folds the record first.
extrapolate : bool, default True
    Whether to fill beyond the first and last reading, or in space their convex hull.""",
    "span": """span : (start, stop), optional
    Two labels, each read as one instant. Default: the first and last, or one period.""",
    "norm": """norm : {"max", "l1", "l2"}, default "max"
    The deviation from the trend: greatest, mean absolute or root-mean-square. The last two
    tolerate outliers, bound no single value, and need cvxpy.""",
    "wrap": """per : duration, default "1D"
    On a time axis, the duration that ``lb`` is measured against.
periodic : bool, default False
    Whether the axis wraps. Without ``period`` it must be regular, and wraps end to start.
period : float, duration, "1Y" or mapping, optional
    Implies ``periodic``. Longer records fold onto it, but the learned estimate takes it as a
    cycle. In a joint fit, a mapping by dimension.""",
    "space": """coords : str or sequence of str, optional
    The coordinates that give position, such as ``("lat", "lon")`` along ``"station"``.
metric : {"great_circle", "euclidean"}, optional
    Default: great-circle distance in km for latitude and longitude, else Euclidean.
scale : mapping, optional
    Converts unlike axes to one length: ``{"time": 50}`` is 50 km per ``per``.""",
}


def shared_keywords(method: Method) -> Method:
    """Replace each docstring line that reads ``{name}`` with that description."""
    if method.__doc__:
        lines = inspect.cleandoc(method.__doc__).split("\n")
        method.__doc__ = "\n".join(
            _KEYWORDS[line[1:-1]] if line.startswith("{") else line for line in lines
        )
    return method
