"""A whole model, to and from each location's list of parts.

Each location lists its own parts, with every part before those that it holds. Which locations were
learned together is no part of a model's meaning, so it is not stored. Reading joins the locations
whose next part is of one kind.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.core.models.alone import Alone
from xlipfit.core.models.directions import Unwrapped, Vectors
from xlipfit.core.models.field.inverse_distance import InverseDistance
from xlipfit.core.models.field.kriging import Kriging
from xlipfit.core.models.group.jointly import Jointly
from xlipfit.core.models.group.neighbours import NeighbourRegression, Neighbours
from xlipfit.core.models.group.tabulated import Tabulated
from xlipfit.core.models.informed.along_axis import Responses
from xlipfit.core.models.informed.drift import Drift
from xlipfit.core.models.informed.in_space import Pattern, Submodel, Submodels
from xlipfit.core.models.informed.shared_kriging import SharedKriging
from xlipfit.core.models.model import Model
from xlipfit.core.models.partition import Partition
from xlipfit.core.models.parts import parts_of
from xlipfit.core.models.relearned import Relearned
from xlipfit.core.models.residual import Residual
from xlipfit.core.models.series import Unfolded
from xlipfit.core.models.series.gap_blend import GapBlend
from xlipfit.core.models.series.inflated import Inflated
from xlipfit.core.models.series.seasonal_mean import SeasonalMean
from xlipfit.core.models.series.straight_line import StraightLine
from xlipfit.core.models.smeared import Smeared
from xlipfit.core.models.stack import Stack
from xlipfit.core.models.transformed import Transformed
from xlipfit.core.storage import fields, networks, responses, series
from xlipfit.core.storage.schema import KINDS
from xlipfit.core.storage.sheet import Sheet, unpadded
from xlipfit.core.storage.source import Source

Reader = Callable[[Ints, Source], Model[Any] | None]

#: The parts that hold no others, by class: the kind, what writes it and what reads it.
_SIMPLE: dict[type, tuple[str, Callable[[Any, Ints, Sheet], None], Reader]] = {
    StraightLine: ("straight_line", series.write_line, series.read_line),
    GapBlend: ("gaussian_process", series.write_blend, series.read_blend),
    SeasonalMean: ("seasonal_mean", series.write_season, series.read_season),
    Responses: ("response", responses.write_responses, responses.read_responses),
    Kriging: ("kriging", fields.write_kriging, fields.read_kriging),
    InverseDistance: ("inverse_distance", fields.write_shepard, fields.read_shepard),
    Drift: ("drift", fields.write_drift, fields.read_drift),
    SharedKriging: ("shared_kriging", fields.write_covariance, fields.read_covariance),
}
#: The one part that each of these kinds holds is all that they have.
_WRAPPERS = {Alone: "alone", Unfolded: "unfolded"}


def write_model(model: Model[Any], rows: Ints, sheet: Sheet, grouped: bool) -> None:
    """Write a model whose locations have these `rows` in the sheet. A row of -1 is left out.

    Unless the locations are `grouped`, each lists only the parts that count for it. So what it
    stores does not depend on which others were learned with it.
    """

    def begin(kind: str, own: Ints = rows) -> None:
        sheet.put("part", own, kind=KINDS.index(kind))

    def write(*parts: Model[Any] | None, own: Ints = rows) -> None:
        for part in parts:
            write_model(part or Partition((), ()), own, sheet, grouped)

    if (rows < 0).all():
        return
    match model:
        case Partition():
            rest = rows.copy()
            for own, part in zip(model.rows, model.models, strict=True):
                write(part, own=rows[own])
                rest[own] = -1
            begin("none", rest)
        case Relearned():
            write(model.inner)
        case Alone() | Unfolded():
            begin(_WRAPPERS[type(model)])
            write(model.inner)
        case Residual():
            begin("sum")
            write(model.reference, model.difference)
        case Stack():
            weights = np.broadcast_to(model.weights, (rows.size, 2, len(model.models)))
            stacked = np.where(weights[:, :, 1:].any(axis=(1, 2)) | grouped, rows, -1)
            begin("stack", stacked)
            sheet.put("stack", stacked, weight=weights, drawn_by=model.drawn_by)
            write(model.models[0])
            write(*model.models[1:], own=stacked)
        case Transformed() | Smeared():
            begin("transformed")
            write(_write_transform(model, rows, sheet))
        case Inflated():
            resting = [row for atoms in (*model.cycles, *model.spells) for row in atoms.rows]
            inflated = np.where(np.isin(np.arange(rows.size), resting) | grouped, rows, -1)
            begin("inflated", inflated)
            series.write_atoms(model, inflated, sheet)
            write(model.inner)
        case Unwrapped():
            begin("unwrapped")
            sheet.put("direction", rows, turn=model.turn, centre=model.level[:, 0])
            write(model.inner)
        case Vectors():
            begin("vectors")
            sheet.put("direction", rows, turn=model.turn, centre=model.centre[:, 0])
            write(model.cosine, model.sine)
        case Tabulated(table=NeighbourRegression() as regression):
            begin("neighbours")
            networks.write_regression(regression, rows, sheet)
            write(model.between)
        case Jointly(coupling=Neighbours() as network):
            begin("joint_errors")
            write(model.inner)
            for places, locations in _by_variable(network, rows.size):
                own = np.full(network.order.size, -1)
                own[places] = rows[locations]
                write(model.of_residuals, model.of_values, own=own)
        case Submodels():
            begin("submodels")
            _write_patterns(model, rows, sheet)
            write(*(each.model for each in model.submodels))
        case _:
            kind, writer, _ = _SIMPLE[type(model)]
            begin(kind)
            writer(model, rows, sheet)


def read_model(rows: Ints, source: Source) -> Model[Any]:
    """Return the model that the `rows` list next. In space, each field has a model of its own."""
    kinds = source.sheet.take("part", rows)["kind"].astype(int)
    keys = kinds if source.geometry.ordered else np.arange(rows.size)
    sets = [np.flatnonzero(keys == key) for key in np.unique(keys[kinds > 0])]
    models = [_read_part(KINDS[kinds[own[0]]], rows[own], source) for own in sets]
    whole = len(sets) == 1 and sets[0].size == rows.size
    return models[0] if whole else Partition(tuple(sets), tuple(models))


def _read_part(kind: str, rows: Ints, source: Source) -> Model[Any]:
    """Return a part of this `kind` for all the `rows`, with the parts that it holds."""
    sheet = source.sheet

    def inner() -> Model[Any]:
        return read_model(rows, source)

    match kind:
        case "alone":
            return Alone(inner())
        case "unfolded":
            return Unfolded(read_model(rows, source._replace(period=np.inf)))
        case "sum":
            return Residual(inner(), inner())
        case "stack":
            table = sheet.take("stack", rows)
            weights = _unrepeated(_unrepeated(unpadded(table["weight"]), 0), 1)
            parts = tuple(inner() for _ in range(weights.shape[2]))
            return Stack(parts, weights, table["drawn_by"].astype(int))
        case "transformed":
            table, scale = sheet.take("transform", rows), series.read_scale(rows, sheet)
            model = Transformed(inner(), scale, bool(table["median"][0]))
            smeared = not np.isnan(table["unit"][0])
            return Smeared(model, table["unit"], table["smearing"][0]) if smeared else model
        case "inflated":
            return series.read_atoms(inner(), rows, source)
        case "unwrapped" | "vectors":
            table = sheet.take("direction", rows)
            circle = table["centre"][:, None], float(table["turn"][0])
            if kind == "unwrapped":
                return Unwrapped(inner(), *circle)
            return Vectors(inner(), inner(), *circle)
        case "neighbours":
            return Tabulated(networks.read_regression(rows, source), inner())
        case "joint_errors":
            return _read_jointly(inner(), rows, source)
        case "submodels":
            patterns = _read_patterns(rows, sheet)
            submodels = tuple(each._replace(model=inner()) for each in patterns.submodels)
            return replace(patterns, submodels=submodels)
    found = next(reader for name, _, reader in _SIMPLE.values() if name == kind)(rows, source)
    assert found is not None
    return found


def _unrepeated(values: Floats, axis: int) -> Floats:
    """Return only the first entry along an `axis`, if all the entries along it are alike."""
    first = values.take([0], axis)
    return first if (values == first).all() else values


def _write_transform(
    model: Transformed[Any] | Smeared[Any], rows: Ints, sheet: Sheet
) -> Model[Any]:
    """Write a scale, with any smearing correction, and return the model that is on that scale."""
    correction = {}
    if isinstance(model, Smeared):
        correction, model = {"unit": model.units, "smearing": model.coefficients[None]}, model.inner
    sheet.put("transform", rows, median=model.median, **correction)
    series.write_scale(model.scale, rows, sheet)
    return model.inner


def _by_variable(network: Neighbours, count: int) -> list[tuple[Ints, Ints]]:
    """Return, for each variable, its series' places in the joint model and their locations."""
    locations, variables = (
        each[network.order] for each in networks.series_of(network.useful, count)
    )
    return [
        (own, locations[own])
        for k in np.unique(variables)
        for own in [np.flatnonzero(variables == k)]
    ]


def _read_jointly(inner: Model[Any], rows: Ints, source: Source) -> Jointly:
    """Return the `inner` model of a network, with the models that its errors are drawn from."""
    parts = (part.model for part in parts_of(inner, rows.size))
    network = next(part.neighbours for part in parts if isinstance(part, NeighbourRegression))
    # These series are residuals and other variables, whose new extents are not known here.
    source, sets = source._replace(extent=0 * source.extent), _by_variable(network, rows.size)
    pairs = [[read_model(rows[own], source) for _ in range(2)] for _, own in sets]
    places = tuple(own for own, _ in sets)
    residuals, values = (Partition(places, models) for models in zip(*pairs, strict=True))
    return Jointly(inner, network, Alone(residuals), Alone(values))


def _write_patterns(model: Submodels, row: Ints, sheet: Sheet) -> None:
    """Write which predictors each submodel in space goes without, and which it takes."""
    numbers, each = np.arange(model.usable.size), model.submodels
    sheet.put(
        "submodel",
        row,
        all_new=model.all_new,
        usable=[model.usable],
        lacks=[[np.isin(numbers, one.pattern.lacking) for one in each]],
        takes=[[one.columns for one in each]],
        new=[[one.pattern.new for one in each]],
    )


def _read_patterns(row: Ints, sheet: Sheet) -> Submodels:
    """Undo `_write_patterns`. Each submodel is still empty."""
    table = {name: values[0] for name, values in sheet.take("submodel", row).items()}
    usable, submodels = unpadded(table["usable"]) > 0, []
    for new, lacks, takes in zip(
        unpadded(table["new"]), table["lacks"], table["takes"], strict=False
    ):
        pattern = Pattern(tuple(np.flatnonzero(lacks > 0).tolist()), bool(new))
        submodels.append(Submodel(pattern, takes[: usable.size] > 0, Partition((), ())))
    return Submodels(usable, tuple(submodels), bool(table["all_new"]))
