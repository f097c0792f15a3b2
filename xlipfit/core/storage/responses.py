"""The responses of series to their predictors, to and from their tables."""

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.core.geometry.line import Line
from xlipfit.core.models.informed.along_axis import Responses
from xlipfit.core.models.informed.bends import Bends
from xlipfit.core.models.informed.design import Design
from xlipfit.core.models.informed.lags import Lags
from xlipfit.core.models.informed.response import Response
from xlipfit.core.models.informed.trees import Trees
from xlipfit.core.models.model import Model
from xlipfit.core.storage.sheet import Sheet, unpadded
from xlipfit.core.storage.source import Source

#: Series are given their terms together until those hold about this many values for each term.
_BATCH = 2**14


def write_responses(model: Model[Line] | None, rows: Ints, sheet: Sheet) -> None:
    """Write the response of each of the `rows`. Without a `model`, none of them has any."""
    useless = rows.copy()
    if model is not None:
        assert isinstance(model, Responses)
        for own, batch in zip(model.rows, model.batches, strict=True):
            _write_batch(batch, np.where(batch.useful, rows[own], -1), sheet)
            useless[own[batch.useful]] = -1
    sheet.put("response", useless, useful=False)


def _write_batch(model: Response, rows: Ints, sheet: Sheet) -> None:
    """Write the responses of some series that share their terms."""
    design, inputs = model.design, model.used.max() + 1
    mean, step, delay = np.full((3, rows.size, inputs), np.nan)
    rates = np.full((1, inputs, max(lags.rates.size for lags in design.lags)), np.nan)
    for k, lags in zip(model.used, design.lags, strict=True):
        mean[:, k], step[:, k], delay[:, k] = lags.level[:, 0], lags.step, lags.delays
        rates[0, k, : lags.rates.size] = lags.rates
    sheet.put(
        "response",
        rows,
        useful=True,
        mean=mean,
        step=step,
        delay=delay,
        rate=rates,
        frequency=design.frequencies[None],
        centre=design.centre,
        factor=design.factor,
        range=np.moveaxis(design.ends, 0, 2),
        moment=design.moments,
        slope=model.slopes,
        bent=[bends is not None for bends in model.bends],
    )
    for row, bends in zip(rows[:, None], model.bends, strict=True):
        if bends is not None:
            _write_bends(bends, row, sheet)


def _write_bends(bends: Bends, row: Ints, sheet: Sheet) -> None:
    """Write one series' bends. Of the positions that they were learned at, only blocks are kept."""
    last = np.flatnonzero(np.diff(bends.folds, append=-1))
    columns = {"end": bends.positions[last], "fold": bends.folds[last], "index": bends.index}
    columns |= {"slope": bends.slopes, "input": bends.chosen, "weight": bends.weights}
    sheet.put("bend", row, start=bends.positions[0], **{k: [v] for k, v in columns.items()})
    if bends.weights[1]:
        inputs, values = np.swapaxes([trees.by_level() for trees in bends.trees], 0, 1)
        sheet.put("tree", row, input=inputs[None], value=values[None])


def read_responses(rows: Ints, source: Source) -> Responses | None:
    """Undo `write_responses`. Series whose terms are alike form batches again."""
    table, line = source.sheet.take("response", rows), source.geometry
    useful = table["useful"] > 0
    if not useful.any():
        return None
    assert isinstance(line, Line)
    shape = [table["step"], table["rate"].reshape(rows.size, -1), table["frequency"]]
    keys = np.column_stack([*shape, source.shift[rows], np.arange(rows.size) * (not line.shared)])
    kinds = np.unique(np.nan_to_num(keys, nan=-1.0), axis=0, return_inverse=True)[1].ravel()
    sets = [
        own
        for kind in np.unique(kinds[useful])
        for alike in [np.flatnonzero(useful & (kinds == kind))]
        for own in np.array_split(alike, min(alike.size * line.size // _BATCH + 1, alike.size))
    ]
    batches = (
        _read_batch({k: v[own] for k, v in table.items()}, rows[own], source) for own in sets
    )
    return Responses(tuple(sets), tuple(batches), useful)


def _read_batch(table: dict[str, Floats], rows: Ints, source: Source) -> Response:
    """Return the response of some `rows` that share their terms, from their part of the `table`."""
    used = np.flatnonzero(~np.isnan(table["step"][0]))
    lags = tuple(
        Lags(
            table["mean"][:, [k]],
            float(table["step"][0, k]),
            unpadded(table["rate"][0, k]),
            table["delay"][:, k].astype(np.int64),
        )
        for k in used
    )
    starts, frequencies = np.cumsum([0, *(each.size for each in lags)]), table["frequency"][0]
    centre, factor, ends, moments, slopes = (
        unpadded(table[name]) for name in ("centre", "factor", "range", "moment", "slope")
    )
    parts = unpadded(frequencies), centre, factor, np.moveaxis(ends, 2, 0), moments
    design = Design(lags, starts, *parts, origin=-float(source.shift[rows[0]]))
    pairs = zip(rows[:, None], table["bent"], strict=True)
    bends = tuple(_read_bends(row, starts[:-1], source) if bent else None for row, bent in pairs)
    otherwise = 0.0 if source.grouped else np.nan
    return Response(used, design, np.empty(0), slopes, np.ones(rows.size, bool), bends, otherwise)


def _read_bends(row: Ints, present: Ints, source: Source) -> Bends:
    """Undo `_write_bends`. The `present` terms are the predictors' own values."""
    table = {name: unpadded(each)[0] for name, each in source.sheet.take("bend", row).items()}
    trees: tuple[Trees, ...] = ()
    if table["weight"][1]:
        nodes = source.sheet.take("tree", row)
        trees = tuple(map(Trees.from_levels, nodes["input"][0], nodes["value"][0]))
    positions = np.append(table["start"], table["end"]) - source.shift[row]
    folds = np.append(table["fold"][0], table["fold"]).astype(np.int64)
    chosen = table["input"].astype(np.int64)
    return Bends(
        positions, folds, table["index"], present, table["slope"], chosen, trees, table["weight"]
    )
