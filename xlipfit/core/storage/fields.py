"""The models in space, to and from their tables. Each is of one field, or of all a map's times."""

import numpy as np
from numpy.typing import ArrayLike

from xlipfit._types import Floats, Ints
from xlipfit.core.geometry.flat import Frame
from xlipfit.core.geometry.space import Space
from xlipfit.core.models.field.inverse_distance import InverseDistance
from xlipfit.core.models.field.kriging import Kriging
from xlipfit.core.models.field.matern import Matern
from xlipfit.core.models.field.patches import Trend
from xlipfit.core.models.informed.covariance import Covariance
from xlipfit.core.models.informed.drift import Drift
from xlipfit.core.models.informed.shared_kriging import SharedKriging
from xlipfit.core.storage.sheet import Sheet, unpadded
from xlipfit.core.storage.source import Source

#: The names of `Matern.parameters`, in their order.
_MATERN = "range", "nugget", "sill", "smooth"


def _put(sheet: Sheet, table: str, row: Ints, **columns: ArrayLike) -> None:
    """Write the next slot of a single `row`, from columns that have no axis for the rows."""
    sheet.put(table, row, **{name: np.asarray(each)[None] for name, each in columns.items()})


def _take(source: Source, table: str, row: Ints) -> dict[str, Floats]:
    """Return the next slot of a single `row`, without any axis for the rows or any padding."""
    columns = source.sheet.take(table, row).items()
    return {name: unpadded(each[0]) if each.ndim > 1 else each[0] for name, each in columns}


def _write_frame(frame: Frame, row: Ints, sheet: Sheet) -> None:
    """Write how points become Euclidean. The metric is the call's own, and so is not written."""
    names = "meridian", "step", "origin", "extent"
    _put(sheet, "frame", row, **{name: getattr(frame, name) for name in names})


def _read_frame(row: Ints, source: Source) -> Frame:
    """Undo `_write_frame`."""
    table, space = _take(source, "frame", row), source.geometry
    assert isinstance(space, Space)
    meridian, step, extent = (float(table[name]) for name in ("meridian", "step", "extent"))
    return Frame(*space.metric, meridian, step, table["origin"], extent, np.empty(0))


def write_kriging(model: Kriging, row: Ints, sheet: Sheet) -> None:
    """Write one field's covariance, and any trend."""
    parameters, stretch, per_variance = model.matern
    columns: dict[str, ArrayLike] = dict(zip(_MATERN, parameters, strict=True))
    columns |= {"spacing": model.spacing, "gridded": model.gridded, "per_variance": per_variance}
    if model.trend is not None:
        columns |= {"plane": model.trend.plane, "trend_weight": model.trend.weights}
    _write_frame(model.frame, row, sheet)
    _put(sheet, "kriging", row, stretch=stretch, **columns)


def read_kriging(row: Ints, source: Source) -> Kriging:
    """Undo `write_kriging`."""
    table = _take(source, "kriging", row)
    parameters = np.array([table[name] for name in _MATERN])
    matern = Matern(parameters, table["stretch"], float(table["per_variance"]))
    trend = Trend(table["plane"], table["trend_weight"]) if table["plane"].size else None
    spacing, gridded = float(table["spacing"]), bool(table["gridded"])
    return Kriging(_read_frame(row, source), matern, spacing, gridded, trend)


def write_shepard(model: InverseDistance, row: Ints, sheet: Sheet) -> None:
    """Write inverse distance weighting."""
    _write_frame(model.frame, row, sheet)
    _put(sheet, "shepard", row, rate=model.rate)


def read_shepard(row: Ints, source: Source) -> InverseDistance:
    """Undo `write_shepard`."""
    return InverseDistance(_read_frame(row, source), float(_take(source, "shepard", row)["rate"]))


def write_drift(model: Drift, row: Ints, sheet: Sheet) -> None:
    """Write one field's slopes on its predictors."""
    centre, ends = model.ranges[1], np.moveaxis(model.ranges[::2], 0, 2)
    sheet.put(
        "drift", row, slope=model.slopes, covariance=model.covariance, centre=centre, range=ends
    )


def read_drift(row: Ints, source: Source) -> Drift:
    """Undo `write_drift`."""
    table = _take(source, "drift", row)
    ranges = np.array([table["range"][:, 0], table["centre"], table["range"][:, 1]])
    return Drift(table["slope"][None], table["covariance"][None], ranges[:, None])


def write_covariance(model: SharedKriging, row: Ints, sheet: Sheet) -> None:
    """Write the covariance that all the times of a map share."""
    names = "weight", "range", "length", "slope", "per_variance"
    columns: dict[str, ArrayLike] = dict(zip(names, model.covariance, strict=True))
    if model.persistence is not None:
        columns["persistence"] = model.persistence
    _write_frame(model.frame, row, sheet)
    _put(sheet, "covariance", row, centre=model.centre[:, 0], size=model.size[:, 0], **columns)


def read_covariance(row: Ints, source: Source) -> SharedKriging:
    """Undo `write_covariance`."""
    table = _take(source, "covariance", row)
    parts = table["weight"], table["range"], table["length"], table["slope"]
    covariance = Covariance(*parts, float(table["per_variance"]))
    centre, size = table["centre"][:, None], table["size"][:, None]
    persistence = table["persistence"] if table["persistence"].size else None
    return SharedKriging(_read_frame(row, source), centre, size, covariance, persistence)
