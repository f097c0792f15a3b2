"""The models of single series, to and from their tables."""

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.core.geometry.line import Line
from xlipfit.core.models.model import Model
from xlipfit.core.models.scale import Ranges, Scale
from xlipfit.core.models.series.gap_blend import GapBlend
from xlipfit.core.models.series.inflated import Atoms, Inflated
from xlipfit.core.models.series.phases import Phases
from xlipfit.core.models.series.seasonal_mean import SeasonalMean
from xlipfit.core.models.series.state_space import StateSpace
from xlipfit.core.models.series.steady import Steady, is_steady
from xlipfit.core.models.series.straight_line import StraightLine
from xlipfit.core.storage.sheet import Sheet, packed, shifted, zeroed
from xlipfit.core.storage.source import Source
from xlipfit.kernels.line.terms import FREQUENCY, RATE, SINE, WEIGHT

_DECAYING = {"variance": WEIGHT, "rate": RATE, "frequency": FREQUENCY, "sine": SINE}


def write_scale(scale: Scale, rows: Ints, sheet: Sheet) -> None:
    """Write the scale of each of the `rows`."""
    fence, cap, readings = np.split(np.hstack(scale.ranges), 3, axis=1)
    moments = {"centre": scale.centre[:, 0], "size": scale.size[:, 0]}
    sheet.put("scale", rows, power=scale.power, fence=fence, cap=cap, readings=readings, **moments)


def read_scale(rows: Ints, sheet: Sheet) -> Scale:
    """Return the scale of the `rows`."""
    table = sheet.take("scale", rows)
    ends = np.hstack([table[name] for name in ("fence", "cap", "readings")])
    power, centre, size = (table[name][:, None] for name in ("power", "centre", "size"))
    return Scale(Ranges(*ends.T[:, :, None].copy()), power == 0.5, power == 0, centre, size)


def write_process(process: StateSpace, rows: Ints, sheet: Sheet) -> None:
    """Write a Gaussian process: the terms that decay, the level, and the steady cycles."""
    terms, steady = process.signal, process.steady
    lasting = is_steady(terms)
    cyclic = lasting & (terms[:, :, FREQUENCY] > 0)
    decaying, cycles = packed(terms, (terms[:, :, WEIGHT] != 0) & ~lasting), packed(terms, cyclic)
    known = {}
    if steady is not None:
        waves = np.where(steady.cycles[:, :, :1] > 0, steady.cycles[:, :, 1:], np.nan)
        known = {"level": steady.level, "cycle_wave": waves, "limit": steady.limits}
        known |= {"count": steady.readings, "usual": steady.usual}
    sheet.put(
        "process",
        rows,
        noise_variance=process.noise[:, WEIGHT],
        noise_rate=process.noise[:, RATE],
        spacing=process.spacing,
        wandering=process.wandering,
        drifting=process.drifting,
        level_variance=(terms[:, :, WEIGHT] * (lasting & ~cyclic)).sum(axis=1),
        cycle_frequency=cycles[:, :, FREQUENCY],
        cycle_variance=cycles[:, :, WEIGHT],
        **{name: decaying[:, :, k] for name, k in _DECAYING.items()},
        **known,
    )


def read_process(rows: Ints, source: Source) -> StateSpace:
    """Return the Gaussian process of the `rows`, with its cycles on the new readings' axis."""
    table = source.sheet.take("process", rows)
    decays, count = (_most(table[name]) for name in ("variance", "cycle_frequency"))
    terms = np.zeros((rows.size, 2 + decays + count, 4))
    terms[:, 0, WEIGHT], terms[:, 0, RATE] = table["noise_variance"], table["noise_rate"]
    for name, k in _DECAYING.items():
        terms[:, 1 : 1 + decays, k] = zeroed(table[name][:, :decays])
    frequencies, variances, waves = (
        zeroed(table[f"cycle_{name}"][:, :count]) for name in ("frequency", "variance", "wave")
    )
    terms[:, 1 + decays, WEIGHT], cycles = table["level_variance"], terms[:, 2 + decays :]
    cycles[:, :, WEIGHT], cycles[:, :, FREQUENCY], steady = variances, frequencies, None
    if not np.isnan(table["level"]).any():
        waves = np.dstack([frequencies, shifted(waves, frequencies * source.shift[rows, None])])
        steady = Steady(table["level"], waves, table["count"], table["usual"], table["limit"])
    kinds = table["wandering"] > 0, table["drifting"] > 0
    return StateSpace(terms[:, 0], terms[:, 1:], table["spacing"], source.period, *kinds, steady)


def _most(values: Floats) -> int:
    """Return the most entries that any row of ``values[row, entry]`` has before its padding."""
    return int(np.count_nonzero(~np.isnan(values).all(axis=0)))


def write_blend(model: GapBlend, rows: Ints, sheet: Sheet) -> None:
    """Write a process, with its scale and its weights against the straight line."""
    write_scale(model.scale, rows, sheet)
    write_process(model.process, rows, sheet)
    sheet.put("blend", rows, weight=model.weights, longest=model.longest[:, 0])


def read_blend(rows: Ints, source: Source) -> GapBlend:
    """Undo `write_blend`."""
    if (source.extent[rows] > source.period).any():
        raise ValueError(
            "the model was learned from a record that wraps round its period, but these readings "
            "span more than one period; apply it to each in turn, or learn it from several"
        )
    table = source.sheet.take("blend", rows)
    parts = read_scale(rows, source.sheet), read_process(rows, source)
    return GapBlend(*parts, table["weight"], table["longest"][:, None])


def write_line(model: StraightLine, rows: Ints, sheet: Sheet) -> None:
    """Write the random walk whose mean is the straight line."""
    sheet.put("line", rows, rate=model.rate, spacing=model.spacing, extent=model.extent)


def read_line(rows: Ints, source: Source) -> StraightLine:
    """Undo `write_line`."""
    table = source.sheet.take("line", rows)
    return StraightLine(table["rate"], table["spacing"], table["extent"], source.period)


def write_season(model: SeasonalMean, rows: Ints, sheet: Sheet) -> None:
    """Write a mean cycle."""
    origin, period = (column[:, 0] for column in model.phases[:2])
    sheet.put("season", rows, origin=origin, period=period, mean=model.table)


def read_season(rows: Ints, source: Source) -> SeasonalMean:
    """Undo `write_season`. Every phase has a mean by now, so none counts as unread."""
    table = source.sheet.take("season", rows)
    origin, read = table["origin"] - source.shift[rows], np.zeros(table["mean"].shape, int)
    return SeasonalMean(
        Phases(origin[:, None], table["period"][:, None], read, read), table["mean"]
    )


def write_atoms(model: Inflated, rows: Ints, sheet: Sheet) -> None:
    """Write the values on which each series rests."""
    assert model.ends is not None
    columns = {"end": model.ends}
    for name, atoms in ("cycle_period", model.cycles), ("spell_length", model.spells):
        table = np.full((rows.size, len(atoms), 2), np.nan)
        for k, each in enumerate(atoms):
            table[each.rows, k] = np.column_stack(each[1:])
        table = packed(table, ~np.isnan(table[:, :, 0]))
        columns |= {f"{name.split('_')[0]}_value": table[:, :, 0], name: table[:, :, 1]}
    sheet.put("atom", rows, **columns)


def read_atoms(inner: Model[Line], rows: Ints, source: Source) -> Inflated:
    """Return the `inner` model, inflated by the atoms of the `rows`."""
    table = source.sheet.take("atom", rows)

    def listed(values: Floats, lengths: Floats) -> tuple[Atoms, ...]:
        having = enumerate(np.flatnonzero(~np.isnan(column)) for column in values.T)
        return tuple(Atoms(own, values[own, k], lengths[own, k]) for k, own in having if own.size)

    cycles = listed(table["cycle_value"], table["cycle_period"])
    spells = listed(table["spell_value"], table["spell_length"])
    return Inflated(inner, cycles, spells, table["end"] - source.shift[rows])
