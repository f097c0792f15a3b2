"""The experiments, as Markdown tables."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tests.accuracy import data, gaps, network, samples, space
from tests.accuracy.scores import average, mae


class Table(NamedTuple):
    """Each of the `parts` yields rows, and needs at most one station file."""

    title: str
    columns: list[str]
    parts: list[Callable]


def _number(value):
    return f"{value:#.3g}"


def _share(value):
    """Only a share that is whole reads as 100%."""
    return "100%" if value == 1 else ">99.9%" if value >= 0.9995 else f"{value:.1%}"


def _band(found):
    if not found.bounded:
        return ["none", "none"]
    return [_share(found.coverage), _number(found.half_width)]


def _gap_rows(name, load, unit, lengths, thinned=False):
    cases = {f"{n} {unit}{'s' * (n > 1)}": gaps.blocks(n) for n in lengths}
    if thinned:
        cases[f"5 {unit}s in 6"] = gaps.all_but_one_in_six
    for label, hide in cases.items():
        found, ratio = gaps.against_linear(load(), hide)
        yield [
            name,
            label,
            _number(found.mae),
            f"{ratio:.3f}",
            _share(found.bounded),
            *_band(found),
        ]


def _sample_rows():
    truth, sparse = samples.sampled_year(data.california_means(), 2005)
    for name, of in [
        ("Trend (the paper's), one pair", "trend"),
        ("Signal, one pair", "signal"),
        ("Signal, whole curve", None),
    ]:
        yield [name, *_band(samples.own_curve_band(truth, sparse, of))]


def _network_rows(year):
    truth, sparse = samples.sampled_year(data.california_means(), year)
    linear = mae(sparse.lipfit.fit(method="linear", periodic=True), truth, sparse.isnull())
    yield [str(year), "Periodic linear", _number(linear), "", "", ""]
    kriged = network.each_in_turn(network.krige, truth, sparse)
    yield [str(year), "Kriging", _number(kriged.mae), "95%", *_band(kriged)]
    student = network.each_in_turn(network.krige, truth, sparse, student=True)
    yield ["", "", "", "95%, Student's t", *_band(student)]
    bands = {"worst case": None, "95%": 0.95, "as kriging held": kriged.coverage}
    for k in (0, 1, 3):
        for label, coverage in bands.items():
            found = network.each_in_turn(network.borrow, truth, sparse, k=k, coverage=coverage)
            first = [str(year), f"`borrow`, k = {k}", _number(found.mae)]
            yield [*(["", "", ""] if coverage else first), label, *_band(found)]


def _space_rows(name, load, hide, where, seeds):
    trials = [(load(), hide(load(), seed=seed), where) for seed in seeds]
    found = average([space.lipfit_score(*trial) for trial in trials])
    theirs = [
        np.mean([space.peer_error(peer, *trial) for trial in trials])
        for peer in space.PEERS.values()
    ]
    yield [name, *map(_number, [found.mae, *theirs]), _share(found.bounded), *_band(found)]


_BAND = ["Coverage", "Half-width"]
_GAPS = [
    ("California ozone, ppb", data.california, "day", [1, 7, 30], True),
    ("Colorado tmax, °C", data.colorado_tmax, "month", [1]),
    ("Midwest ozone, ppb", data.midwest, "day", [1, 7, 30], True),
    ("NO2, µg/m³", data.no2, "hour", [1, 24, 168]),
    ("OSTIA cells, K", data.ostia_cells, "month", [1, 6, 12]),
    ("California 15-day means, ppb", data.california_means, "day", [1, 7, 30, 90], True),
]
_SPACE = [
    ("OSTIA, small holes, K", data.ostia, partial(space.clouds, size=1), space.GRID, [0]),
    ("OSTIA, large holes, K", data.ostia, partial(space.clouds, size=4), space.GRID, [0]),
    ("Midwest ozone, ppb", data.midwest, space.outages, space.STATIONS, gaps.SEEDS),
]

TABLES = {
    "gaps": Table(
        "Gaps in time",
        ["Data", "Hidden", "MAE", "MAE ÷ linear's", "Bounded", *_BAND],
        [partial(_gap_rows, *case) for case in _GAPS],
    ),
    "samples": Table("Three samples and the station's own curve", ["Band", *_BAND], [_sample_rows]),
    "network": Table(
        "Three samples and a network",
        ["Year", "Method", "MAE", "Band", *_BAND],
        [partial(_network_rows, year) for year in samples.DAYS],
    ),
    "space": Table(
        "Gaps in space",
        ["Data", "Lipfit", *space.PEERS, "Bounded", *_BAND],
        [partial(_space_rows, *case) for case in _SPACE],
    ),
}


def _line(cells):
    return "| " + " | ".join(cells) + " |"


def markdown(table):
    """The table, then a note for each station file that it had to do without."""
    rows, notes = [], {}
    for part in table.parts:
        try:
            rows += part()
        except data.AbsentFileError as error:
            notes[f"Skipped: {error}."] = None
    head = [table.columns, ["---"] * len(table.columns)]
    body = "\n".join(map(_line, head + rows)) if rows else ""
    return "\n\n".join(filter(None, [f"## {table.title}", body, *notes]))
