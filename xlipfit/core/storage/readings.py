"""What was learned of the readings themselves, of censored ones, and of those over cells."""

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.core.calibration.cells import CellCalibration
from xlipfit.core.estimators.cells import Disaggregation
from xlipfit.core.estimators.kept import Record
from xlipfit.core.models.censored.power import Power
from xlipfit.core.models.censored.reference import Reference
from xlipfit.core.models.censored.tobit import Tobit
from xlipfit.core.models.censored.unseen import Censoring, PlainReadings
from xlipfit.core.models.disaggregation import ChowLin, Cycles
from xlipfit.core.models.group.neighbours import NeighbourRegression
from xlipfit.core.statistics.rounding import Rounding
from xlipfit.core.storage.calibrations import Place, read_errors, write_errors
from xlipfit.core.storage.networks import read_regression, write_regression
from xlipfit.core.storage.responses import read_responses, write_responses
from xlipfit.core.storage.series import read_process, write_process
from xlipfit.core.storage.sheet import Sheet, as_waves, shifted, unpadded
from xlipfit.core.storage.source import Source

_POWER = "exponent", "unit", "centre", "size"


def _grid(rounding: Rounding) -> dict[str, Floats]:
    """Return the columns that say how readings are rounded."""
    return {f"grid_{name}": values for name, values in rounding._asdict().items()}


def _rounding(table: dict[str, Floats]) -> Rounding:
    """Undo `_grid`."""
    return Rounding(*(table[f"grid_{name}"] for name in Rounding._fields))


def write_record(record: Record, origin: Floats, sheet: Sheet) -> None:
    """Write what the readings were like, and the `origin` of each location's positions."""
    ends = np.column_stack([record.least, record.greatest])
    columns = {"count": record.number, "covered": record.covered, **_grid(record.rounding)}
    Place.whole(sheet, "record").put(origin=origin, range=ends, **columns)


def read_record(sheet: Sheet) -> tuple[Record, Floats]:
    """Undo `write_record`."""
    table = Place.whole(sheet, "record").take()
    least, greatest = table["range"].T
    record = Record(table["count"], least, greatest, table["covered"], _rounding(table))
    return record, table["origin"]


def write_censoring(model: Censoring, sheet: Sheet) -> None:
    """Write the Tobit model, with its process and any reference after those of the fill."""
    rows, tobit, plain, thresholds = model
    reference, linked = tobit.reference, np.zeros(rows.size)
    assert thresholds is not None
    if reference is not None:
        linked[reference.rows] = 1.0
        write_responses(reference.responses, rows, sheet)
        if isinstance(reference.regression, NeighbourRegression):
            write_regression(reference.regression, rows[reference.rows], sheet)
    write_process(tobit.process, rows, sheet)
    sheet.put(
        "tobit",
        rows,
        faint=tobit.faint,
        powered=tobit.amounts,
        informed=reference is not None,
        factor=tobit.factor,
        unknown=0.0 if reference is None else reference.unknown,
        linked=linked,
        threshold=thresholds.T,
        count=plain.number,
        range=np.column_stack([plain.least, plain.greatest]),
        mean=plain.mean,
        deviation=plain.sd,
        **{name: getattr(tobit.power, name) for name in _POWER},
        **_grid(plain.rounding),
    )


def read_censoring(source: Source) -> Censoring | None:
    """Undo `write_censoring`. Return None if no location had censored readings."""
    rows, source = source.sheet.having("tobit"), source._replace(period=np.inf)
    if not rows.size:
        return None
    table, reference = source.sheet.take("tobit", rows), None
    if table["informed"][0]:
        linked = np.flatnonzero(table["linked"])
        regression = read_regression(rows[linked], source) if linked.size else None
        reference = Reference(read_responses(rows, source), table["unknown"], linked, regression)
    power, process = Power(*(table[name] for name in _POWER)), read_process(rows, source)
    amounts = table["powered"][:, ~np.isnan(table["powered"][0])] > 0
    tobit = Tobit(power, table["faint"], amounts, reference, table["factor"], process)
    (least, greatest), moments = table["range"].T, (table["mean"], table["deviation"])
    plain = PlainReadings(table["count"], least, greatest, *moments, _rounding(table))
    return Censoring(rows, tobit, plain, table["threshold"].T)


def write_cells(found: tuple[Disaggregation | None, ...], cycles: Cycles, sheet: Sheet) -> None:
    """Write each location's disaggregation, whose waves are numbered as those of the `cycles`."""
    for row, each in zip(np.arange(len(found))[:, None], found, strict=True):
        if each is None:
            continue
        model, weights, plain, calibration, predictors = each
        errors = (
            {} if calibration is None else {"phi": calibration.phi, "between": calibration.between}
        )
        sheet.put("cell", row, predictors=predictors, weight=weights[None], **errors)
        for regression in filter(None, (model, plain)):
            _write_chow_lin(regression, cycles, row, sheet)
        if calibration is not None:
            write_errors(calibration.errors, *_cell_errors(sheet, row))


def read_cells(cycles: Cycles, source: Source) -> tuple[Disaggregation | None, ...]:
    """Undo `write_cells`, for the `cycles` of the new readings' fine axis."""
    found: list[Disaggregation | None] = [None] * source.sheet.count
    for row in source.sheet.having("cell")[:, None]:
        table, calibration = {k: v[0] for k, v in source.sheet.take("cell", row).items()}, None
        weights, model = unpadded(table["weight"]), _read_chow_lin(cycles, row, source)
        plain = _read_chow_lin(cycles, row, source) if weights.size > 1 else None
        if not np.isnan(table["phi"]):
            errors = read_errors(*_cell_errors(source.sheet, row))
            calibration = CellCalibration(errors, float(table["phi"]), bool(table["between"]))
        found[row[0]] = Disaggregation(model, weights, plain, calibration, int(table["predictors"]))
    return tuple(found)


def _cell_errors(sheet: Sheet, row: Ints) -> tuple[Place, Place]:
    """Return where the errors within one location's cells are stored."""
    return Place(sheet, "cell_unit", row), Place(sheet, "cell_error", row)


def _write_chow_lin(model: ChowLin, cycles: Cycles, row: Ints, sheet: Sheet) -> None:
    """Write one regression of cell means."""
    waves, count = (
        as_waves(cycles.coefficients(model)) / cycles.orders[:, None],
        model.neighbours.size,
    )
    used = waves.any(axis=1)
    sheet.put(
        "chowlin",
        row,
        neighbour=model.neighbours[None],
        neighbour_slope=model.slopes[None, :count],
        predictor_slope=model.slopes[None, count:],
        frequency=cycles.frequencies[None, used],
        wave=waves[None, used],
        **{name: getattr(model, name) for name in ("level", "phi", "scatter", "pro_rata")},
    )


def _read_chow_lin(cycles: Cycles, row: Ints, source: Source) -> ChowLin:
    """Undo `_write_chow_lin`."""
    table = {name: values[0] for name, values in source.sheet.take("chowlin", row).items()}
    frequencies, size = unpadded(table["frequency"]), cycles.frequencies.size
    waves = shifted(table["wave"][: frequencies.size], frequencies * source.shift[row])
    numbers = np.array([np.abs(cycles.frequencies - each).argmin() for each in frequencies], int)
    amplitudes = (waves * cycles.orders[numbers, None]).T.ravel()
    slopes = np.append(unpadded(table["neighbour_slope"]), unpadded(table["predictor_slope"]))
    return ChowLin(
        unpadded(table["neighbour"]).astype(np.int64),
        slopes,
        np.append(numbers, numbers + size),
        amplitudes,
        **{name: float(table[name]) for name in ("level", "phi", "scatter")},
        pro_rata=bool(table["pro_rata"]),
    )
