"""A network's regressions on neighbours, and its joint model, to and from their tables."""

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.models.group.joint import JointModel
from xlipfit.core.models.group.neighbours import CHOSEN, LAGGED, NeighbourRegression, Neighbours
from xlipfit.core.models.group.time_steps import Calendar, Climatology, Seasons
from xlipfit.core.models.scale import Scale
from xlipfit.core.statistics.vecchia import InverseCholesky
from xlipfit.core.storage.series import read_scale, write_scale
from xlipfit.core.storage.sheet import Sheet, as_basis, as_waves, shifted, unpadded, zeroed
from xlipfit.core.storage.source import Source


def series_of(useful: Bools, count: int) -> tuple[Ints, Ints]:
    """Return the location and the variable of each series in a network of `count` locations.

    Variable 0 is the data themselves. `useful` says which of the other variables take part.
    """
    locations, variables = np.nonzero(useful.reshape(count, -1))
    return np.append(np.arange(count), locations), np.append(np.zeros(count, int), variables + 1)


def write_regression(model: NeighbourRegression, rows: Ints, sheet: Sheet) -> None:
    """Write each location's regression, and then the joint model of all the series."""
    network, joint, count = model.neighbours, model.neighbours.joint, rows.size
    present, lagged = model.effects()
    used = np.where(network.worth > 0, 1.0, np.nan)
    sheet.put(
        "network",
        rows,
        step=network.calendar.step,
        frequency=network.calendar.frequencies[None],
        uses=network.useful.reshape(count, -1),
        neighbour=network.chosen * used,
        worth=network.worth * used,
        leeway=model.leeway * used,
        slope=present * used,
        lagged_slope=lagged * used[:, None, :LAGGED],
        explained=model.explained,
    )
    by_place = {"first_rho": joint.climatology.rho, "rho": joint.rho, "unknown": joint.unknown}
    earlier, weights, deviation = joint.factor
    by_place |= {"earlier": earlier.astype(float), "weight": weights, "deviation": deviation}
    for prefix, seasons in ("first_", joint.climatology.seasons), ("", model.seasons):
        plain = seasons.plain(network.calendar.rotation)
        by_place[f"{prefix}level"] = plain[:, 0]
        by_place[f"{prefix}wave"] = as_waves(plain[:, 1:])
    owners, places = rows[series_of(network.useful, count)[0]], np.argsort(network.order)
    columns = {name: each[places] for name, each in (by_place | {"spread": model.spreads}).items()}
    sheet.put("series", owners, place=places, interleaved=network.interleaved, **columns)
    write_scale(network.scale, owners[count:], sheet)


def read_regression(rows: Ints, source: Source) -> NeighbourRegression:
    """Undo `write_regression`, with the seasonal means on the new readings' axis."""
    table, count = source.sheet.take("network", rows), rows.size
    frequencies, useful = unpadded(table["frequency"][0]), unpadded(table["uses"]).ravel() > 0
    owners = rows[series_of(useful, count)[0]]
    by_series = source.sheet.take("series", owners)
    order = np.argsort(by_series["place"])
    series = {name: values[order] for name, values in by_series.items()}

    def seasons(level: Floats, waves: Floats) -> Seasons:
        waves = shifted(waves[:, : frequencies.size], frequencies * source.shift[rows[0]])
        return Seasons(level, np.column_stack([0 * level, as_basis(waves)]))

    joint = JointModel(
        Climatology(seasons(series["first_level"], series["first_wave"]), series["first_rho"]),
        InverseCholesky(series["earlier"].astype(np.int64), series["weight"], series["deviation"]),
        series["rho"],
        series["unknown"],
    )
    others = owners[count:]
    scale = read_scale(others, source.sheet) if others.size else Scale.learn(np.empty((0, 1)))
    chosen, worth = (zeroed(table[name][:, :CHOSEN]) for name in ("neighbour", "worth"))
    calendar = Calendar(float(table["step"][0]), frequencies, np.eye(1 + 2 * frequencies.size))
    interleaved = by_series["interleaved"] > 0
    network = Neighbours(
        calendar, useful, scale, order, interleaved, joint, chosen.astype(np.int64), worth
    )
    slopes = network.slopes_of(zeroed(table["slope"]), zeroed(table["lagged_slope"]))
    means = seasons(series["level"], series["wave"])
    return NeighbourRegression(
        network, means, series["spread"], table["leeway"], slopes, table["explained"]
    )
