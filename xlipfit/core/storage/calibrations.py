"""The calibrations of gaps, open ends and means, to and from their tables.

Part of each belongs to single locations, and part to the *pool* that shares its hidden readings.
That is the location itself, or else its whole network, which has a sheet of its own.
"""

from typing import NamedTuple

import numpy as np

from xlipfit._types import Array, Floats, Ints
from xlipfit.core.calibration.circumstances import SLOW, Rhythms
from xlipfit.core.calibration.dispersion import TERMS, Dispersion
from xlipfit.core.calibration.error_model import ErrorModel
from xlipfit.core.calibration.gaps import GapCalibration
from xlipfit.core.calibration.means import MeanErrors
from xlipfit.core.calibration.open_ends import OpenEnds
from xlipfit.core.calibration.persistence import HeldCorrelation
from xlipfit.core.statistics.quantiles import Quantiles
from xlipfit.core.storage.sheet import Sheet, as_basis, as_waves, unpadded


class Place(NamedTuple):
    """Some rows of one table of a sheet."""

    sheet: Sheet
    table: str
    rows: Ints

    @classmethod
    def whole(cls, sheet: Sheet, table: str) -> "Place":
        """Return the place of all the sheet's rows."""
        return cls(sheet, table, np.arange(sheet.count))

    def put(self, **columns: Array) -> None:
        """Write the next slot of these rows."""
        self.sheet.put(self.table, self.rows, **columns)

    def take(self) -> dict[str, Floats]:
        """Return the next slot of these rows."""
        return self.sheet.take(self.table, self.rows)


def write_errors(model: ErrorModel, units: Place, pools: Place) -> None:
    """Write an error model: what belongs to each location, and what belongs to each pool."""
    spread, (level, unit) = model.dispersion, model.levels.T
    units.put(
        usual=spread.usual,
        factor=spread.factors,
        level=level,
        level_unit=unit,
        readings=model.reach[:, :2],
        margin=model.reach[:, 2],
    )
    having = np.arange(model.classes.max()) < model.classes[:, None]

    def by_class(values: Floats) -> Floats:
        table = np.full((*having.shape, *values.shape[1:]), np.nan)
        table[having] = values
        return table

    slopes, rhythms = np.split(spread.slopes, [TERMS], axis=1)
    pools.put(
        cases=model.cases,
        ends=model.limits,
        dry=model.dry,
        deepest=model.deepest,
        level=spread.levels.values,
        level_rank=spread.levels.ranks,
        size=spread.size,
        centre=spread.centres,
        range=spread.ranges,
        gap_square=spread.gap_square,
        slope=slopes,
        wave=as_waves(rhythms[:, :-SLOW]),
        drift=rhythms[:, -SLOW:],
        allowance=spread.allowance,
        log_range=spread.ends,
        bias=spread.bias,
        score=by_class(model.scores.values),
        score_rank=by_class(model.scores.ranks),
        shower=by_class(model.showers),
    )


def read_errors(units: Place, pools: Place, rhythms: Rhythms | None = None) -> ErrorModel:
    """Undo `write_errors`. The size of an error follows these `rhythms`, if there are any."""
    own, table = units.take(), pools.take()
    slopes = table["slope"]
    if rhythms is not None:
        waves = as_basis(table["wave"][:, : rhythms.frequencies.size])
        slopes = np.hstack([slopes, waves, table["drift"]])
    levels = Quantiles(table["level_rank"], table["level"])
    design = table["size"], table["centre"], table["range"], table["gap_square"]
    regression = *design, slopes, table["allowance"], table["log_range"]
    having = ~np.isnan(table["score_rank"][:, :, 0])
    return ErrorModel(
        Dispersion(own["usual"], own["factor"], levels, *regression, table["bias"]),
        np.column_stack([own["level"], own["level_unit"]]),
        np.column_stack([own["readings"], own["margin"]]),
        table["ends"],
        table["dry"] > 0,
        table["cases"].astype(np.int64),
        table["deepest"],
        having.sum(axis=1),
        Quantiles(table["score_rank"][having], table["score"][having]),
        table["shower"][having],
    )


def write_gaps(calibration: GapCalibration, sheet: Sheet, pooled: Sheet) -> None:
    """Write the errors in gaps like the real ones, those in long gaps, and their correlation."""
    rhythms, correlation = calibration.rhythms, calibration.correlation
    assert correlation is not None
    Place.whole(sheet, "gap").put(
        spacing=calibration.spacings,
        doubtful=calibration.doubtful,
        frequency=rhythms.frequencies[None],
        origin=rhythms.origin[:, 0],
        span=rhythms.span[:, 0],
        **({} if calibration.deepest is None else {"deepest": calibration.deepest}),
    )
    for errors in filter(None, (calibration.errors, calibration.in_long_gaps)):
        write_errors(errors, Place.whole(sheet, "unit"), Place.whole(pooled, "error"))
    shared = (
        {} if correlation.at_positions is None else {"at_positions": correlation.at_positions[None]}
    )
    Place.whole(pooled, "correlation").put(in_gaps=correlation.in_gaps, **shared)


def read_gaps(sheet: Sheet, pooled: Sheet, shift: Floats, on_axis: bool) -> GapCalibration:
    """Undo `write_gaps`, for readings whose position zero lies `shift` later."""
    table, held = Place.whole(sheet, "gap").take(), Place.whole(pooled, "correlation").take()
    record = np.column_stack([table["origin"] - shift, table["span"]])
    record = record[:1] if (record == record[0]).all() else record
    rhythms = Rhythms(unpadded(table["frequency"][0]), record[:, :1], record[:, 1:])
    places = Place.whole(sheet, "unit"), Place.whole(pooled, "error"), rhythms if on_axis else None
    grouped = not np.isnan(held["at_positions"][0, 1])
    correlation = HeldCorrelation(held["in_gaps"], held["at_positions"][0] if grouped else None)
    parts = read_errors(*places), rhythms, table["spacing"], table["doubtful"] > 0, correlation
    if not on_axis:
        return GapCalibration(*parts)
    return GapCalibration(*parts, read_errors(*places), table["deepest"])


def write_open_ends(ends: OpenEnds, pooled: Sheet) -> None:
    """Write how forecasts erred."""
    record = {"drifting": ends.drifting, "spacing": ends.spacing, "extent": ends.extent}
    Place.whole(pooled, "open_end").put(near=ends.near, quantile=ends.quantiles, **record)


def read_open_ends(pooled: Sheet) -> OpenEnds:
    """Undo `write_open_ends`."""
    table = Place.whole(pooled, "open_end").take()
    names = "spacing", "extent", "near", "quantile"
    return OpenEnds(table["drifting"] > 0, *(table[name] for name in names))


def write_means(means: MeanErrors, sheet: Sheet, pooled: Sheet) -> None:
    """Write how sums over gaps erred."""
    own = {name: getattr(means, name) for name in ("mse", "prior", "furthest", "skewness")}
    Place.whole(sheet, "sum_unit").put(**own)
    ranks, values = means.scores
    Place.whole(pooled, "sum_error").put(ratio=means.ratio, score=values, score_rank=ranks)


def read_means(sheet: Sheet, pooled: Sheet) -> MeanErrors:
    """Undo `write_means`."""
    own, table = Place.whole(sheet, "sum_unit").take(), Place.whole(pooled, "sum_error").take()
    scores = Quantiles(table["score_rank"], table["score"])
    return MeanErrors(**own, scores=scores, ratio=table["ratio"])
