"""The experiments, as Markdown tables."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tests.accuracy import (
    across,
    beyond,
    cells,
    contests,
    coverage,
    curves,
    data,
    gaps,
    inexact,
    kept,
    kinds,
    members,
    network,
    places,
    predictors,
    samples,
    shapes,
    space,
    spikes,
)
from tests.accuracy.scores import mae


class Table(NamedTuple):
    """Each of the `parts` yields rows, until it meets a station file that is absent."""

    title: str
    columns: list[str]
    parts: list[Callable]


def _number(value):
    return f"{value:#.3g}".removesuffix(".")


def _share(value):
    """Only a share that is whole reads as 100%."""
    return "100%" if value == 1 else ">99.9%" if value >= 0.9995 else f"{value:.1%}"


def _band(found):
    if not found.bounded:
        return ["none", "none"]
    return [_share(found.coverage), _number(found.half_width)]


def _hidden(length, unit):
    return f"{length} {unit}{'s' * (length > 1)}"


def _gap_rows(name, record):
    for length in record.lengths:
        error, ratio, _ = gaps.against_linear(record.load(), gaps.blocks(length))
        trials = (gaps.thinned(record.load(), gaps.blocks(length), seed) for seed in gaps.SEEDS)
        worst = gaps.worst_class(record.load(), trials)
        yield [name, _hidden(length, record.unit), _number(error), f"{ratio:.3f}", worst]


def _peer_rows(name, record):
    for length in (record.lengths[0], record.lengths[-1]):
        ratios = [*contests.in_time(name, length).values()][:-1]
        yield [name, _hidden(length, record.unit), *_best_in_bold(ratios, "{:.3f}".format)]


def _best_in_bold(errors, show=_number):
    errors = list(errors)
    return [f"**{show(error)}**" if error == min(errors) else show(error) for error in errors]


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
    bands = {"worst case": None, "95%": 0.95, "same coverage as kriging": kriged.coverage}
    for k in (0, 1, 3):
        for label, share in bands.items():
            found = network.each_in_turn(network.borrow, truth, sparse, k=k, coverage=share)
            first = [str(year), f"`borrow`, k = {k}", _number(found.mae)]
            yield [*(["", "", ""] if share else first), label, *_band(found)]


def _summary_rows(job):
    """From the contests whose files are at hand. The first that is not is then reported."""
    found, absent = [], []
    for contest, *case in contests.JOBS[job]:
        try:
            found.append(contest(*case))
        except data.AbsentFileError as error:
            absent.append(error)
    if found:
        peer, ratios = contests.against_the_best(found)
        spread = f"{np.median(ratios):.2f}", f"{ratios.min():.2f} to {ratios.max():.2f}"
        yield [job, peer, *spread, f"{(ratios > 1).sum()} of {ratios.size}"]
    if absent:
        raise absent[0]


def _space_rows(name):
    worst, rough = space.by_class(name)
    errors = _best_in_bold(contests.in_space(name).values())
    yield [name, *errors, worst, "" if rough is None else f"{rough:.3f}"]


def _beyond_rows(case):
    ratio, band = beyond.scores(case)
    held = _share(band.coverage) if band.bounded else ""
    yield [*case, f"{ratio:.2f}", _share(1 - band.bounded), held]


def _shape_rows(kind):
    found = [
        {name: shapes.against_sober(form, hide, 100) for name, form in shapes.SIGNALS[kind].items()}
        for hide in shapes.GAPS.values()
    ]
    yield [kind.capitalize(), *(f"{min(f.values()):.2f} to {max(f.values()):.2f}" for f in found)]


def _across_rows(name):
    load, unit, lengths = across.NETWORKS[name]
    for length in lengths:
        errors = contests.in_network(name, length).values()
        da = load()
        worst = gaps.worst_class(da, [gaps.thinned(da, gaps.blocks(length), 0)], across=da.dims[0])
        yield [name, _hidden(length, unit), *_best_in_bold(errors), worst]


def _cloud_rows():
    for share in contests.CLOUD_SHARES:
        errors = contests.under_clouds(share).values()
        sst, *trial = across.clouded(share)
        worst = gaps.worst_class(sst, [trial], across=across.GRID)
        yield ["OSTIA under clouds, K", f"{share:.0%}", *_best_in_bold(errors), "", worst]


def _coverage_rows(name, lengths, across=None):
    record = gaps.RECORDS[name]
    for length in lengths:
        found = coverage.in_blocks(record.load(), length, across=across)
        label = f"{name}, `across`" if across else name
        shares = [_share(each.coverage) for each in found]
        worst = coverage.worst_class(record.load(), length, across=across)
        yield [label, _hidden(length, record.unit), *shares, _number(found[-1].half_width), worst]


def _class_rows(name, case):
    held, score = members.band_by_class(case)
    worst = min((kind for kind in held if kind not in ("ends", "long gaps")), key=held.get)
    shares = _share(held["all"]), _share(held["top twentieth"]), f"{_share(held[worst])}, {worst}"
    yield [name, *shares, _number(score)]


def _member_rows(name, case):
    found = members.statistics(case)
    ratios = [f"{found[key]:.2f}" for key in ("p95", "p99", "wet", "step", "mean", "crps")]
    ratios[2] *= "rain" in name.lower()
    held = [f"{found[key]:.0%}" if key in found else "" for key in _INTERVALS]
    yield [name, *ratios, *held, f"{found['tenths'].min():.2f} to {found['tenths'].max():.2f}"]


def _count_rows(name):
    extremes, yearly, scores = members.beside_peers(members.CASES[name]).T
    blank = [""] * (4 - scores.size)
    yield [name, "Count above the 99th ÷ the truth's", *(f"{r:.2f}" for r in extremes), *blank]
    yield ["", "MAE of yearly counts", *_best_in_bold(yearly), *blank]
    yield ["", "CRPS", *_best_in_bold(scores), *blank]


def _predictor_rows(name, case):
    errors, worst = predictors.along_axis(case)
    shown = dict(zip(errors, _best_in_bold(errors.values(), "{:.3f}".format), strict=True))
    yield [name, *(shown.get(k, "") for k in ("xlipfit", "Alone", *predictors.PEERS)), worst]


def _place_rows(name, load):
    whole, highest = places.banded(load())
    errors = _best_in_bold([whole.mae, *places.peers(load())])
    yield [name, *errors, _share(whole.inside), "" if highest is None else _share(highest)]


def _exposure_rows():
    inside, interval, pointwise = coverage.annual_means(data.california_means())
    yield [_share(inside), _number(interval), _number(pointwise)]


def _curve_rows(name, load):
    records = curves.station_years(load())
    obeyed, held, ratio = curves.left_out(records, 0.9)
    shares = obeyed, held, curves.later_years(records, 0.9)
    yield [name, str(len(records)), *map(_share, shares), f"{ratio:.1f}"]


def _cell_rows(name, case):
    ours, usual, held = cells.scores(case)
    yield [name, *_best_in_bold([ours, usual]), "withheld" if np.isnan(held) else _share(held)]


def _censored_rows(name):
    for share in inexact.SHARES:
        *errors, ratio, values, means = inexact.censored(name, share)
        scores = (
            *_best_in_bold(errors, "{:.1f}".format),
            f"{ratio:.2f}",
            f"{values:.0%}",
            f"{means:.0%}",
        )
        yield [name if share == inexact.SHARES[0] else "", f"{share:.0%}", *scores]


def _kept_rows(name):
    *errors, held, moved = kept.quarters(name)
    yield [name, *(f"{error:.2f}" for error in errors), f"{held:.0%}", f"{moved:.3f}"]


def _uncertain_rows():
    for name in inexact.COVARIANCES:
        places = (False,) if "cycle" in name else (False, True)
        ratios = [f"{ratio:.2f}" for each in places for ratio in inexact.against_dense(name, each)]
        yield [name, *ratios, "", ""][:5]


def _smooth_rows(name):
    for lowered in False, True:
        yield [
            name,
            "Lowered" if lowered else "Hidden",
            *_best_in_bold(inexact.on_ndvi(name, lowered)),
        ]


def _sampler_rows():
    *errors, means, days = cells.annual_means()
    yield [*_best_in_bold(errors), _share(means), _share(days)]


def _spike_rows(name, load):
    count, total = spikes.removed(load())
    yield [
        name,
        _share(spikes.found(load())),
        _share(spikes.found_stuck(load())),
        f"{count:.3%}",
        f"{total:.3%}",
    ]


def _offset_rows(name, load):
    count, total = spikes.removed(load(), across="station")
    yield [name, _share(spikes.found_offsets(load())), f"{count:.3%}", f"{total:.3%}"]


def _direction_rows():
    for name in contests.WINDS:
        for length in (1, 6):
            errors = contests.on_circle(name, length).values()
            yield [name, _hidden(length, "hour"), *_best_in_bold(errors, "{:.2f}".format)]


def _total_rows():
    for length in (1, 7, 30):
        least, ours, plain = kinds.running_totals(length)
        yield [_hidden(length, "day"), f"{least:g}", *_band(ours), _number(plain.half_width)]


_CALIBRATED = [
    ("California ozone, ppb", (1, 30)),
    ("California ozone, ppb", (1, 30), "station"),
    ("Colorado tmax, °C", (1, 6)),
    ("NO2, µg/m³", (1, 24)),
    ("OSTIA cells, K", (1, 6)),
    ("Rain, mm", (1,)),
    ("Tides, m", (6, 168)),
]
_INTERVALS = "sums", "counts", "maxima", "regional means"
_COUNTED = [name for name in members.CASES if "ozone" in name or "Rain" in name]
_COUNTED += ["River flow, `across`", "Marylebone PM10"]
_BAND = ["Coverage", "Half-width"]
TABLES = {
    "summary": Table(
        "Beside the best peer",
        ["Job", "Usual best peer", "Error ÷ the best peer's", "Range", "Lost"],
        [partial(_summary_rows, job) for job in contests.JOBS],
    ),
    "gaps": Table(
        "Gaps in time",
        ["Data", "Hidden", "MAE", "MAE ÷ linear's", "Worst class ÷ linear's"],
        [partial(_gap_rows, *case) for case in gaps.RECORDS.items()],
    ),
    "peers": Table(
        "Beside seasonal models",
        ["Data", "Hidden", "xlipfit", "Climatology", "State space"],
        [partial(_peer_rows, *case) for case in gaps.RECORDS.items()],
    ),
    "beyond": Table(
        "Beyond what the readings show",
        ["Data", "Hidden", "MAE ÷ the sober choice's", "Bounds withheld", "Held by the rest"],
        [partial(_beyond_rows, case) for case in beyond.CASES],
    ),
    "shapes": Table(
        "Simulated shapes",
        ["Signals", *map(str.capitalize, shapes.GAPS)],
        [partial(_shape_rows, kind) for kind in shapes.SIGNALS],
    ),
    "across": Table(
        "Networks and grids",
        [
            "Data",
            "Hidden",
            "`across`",
            "Each alone",
            "DINEOF",
            "`IterativeImputer`",
            "Worst class ÷ linear's",
        ],
        [
            *(partial(_across_rows, name) for name in across.NETWORKS),
            _cloud_rows,
        ],
    ),
    "coverage": Table(
        "Calibrated bands",
        ["Data", "Hidden", "80%", "90%", "95%", "Half-width at 95%", "Worst class at 90%"],
        [partial(_coverage_rows, *case) for case in _CALIBRATED],
    ),
    "classes": Table(
        "The 90% band by class",
        ["Data", "All", "Top twentieth", "Worst class", "Interval score"],
        [partial(_class_rows, *case) for case in members.CASES.items()],
    ),
    "members": Table(
        "Members",
        [
            *("Data", "Above the 95th", "Above the 99th", "Wet days", "Steps", "Mean", "CRPS"),
            *map(str.capitalize, _INTERVALS),
            "Ranks",
        ],
        [partial(_member_rows, *case) for case in members.CASES.items()],
    ),
    "counts": Table(
        "Counts beside the peers",
        ["Data", "Measure", "Members", "`fit`", "Observed share", "`IterativeImputer`"],
        [partial(_count_rows, name) for name in _COUNTED],
    ),
    "predictors": Table(
        "Predictors along an axis",
        ["Data", "xlipfit", "Without them", *predictors.PEERS, "Worst class"],
        [partial(_predictor_rows, *case) for case in predictors.CASES.items()],
    ),
    "places": Table(
        "Places without a station",
        ["Data", "xlipfit", "Each time alone", "PyKrige", "Coverage", "In the highest tenth"],
        [partial(_place_rows, *case) for case in places.NETWORKS.items()],
    ),
    "directions": Table(
        "Wind direction",
        ["Data", "Hidden", "xlipfit", "Sines and cosines", "Ignoring the wrap"],
        [_direction_rows],
    ),
    "totals": Table(
        "Running totals",
        ["Hidden", "Least step of a fill", *_BAND, "Without `monotone`"],
        [_total_rows],
    ),
    "spikes": Table(
        "Spikes",
        [
            "Data",
            "Planted spikes found",
            "Stuck runs found",
            "Real readings removed",
            "Their share of the total",
        ],
        [partial(_spike_rows, *case) for case in spikes.RECORDS.items()],
    ),
    "offsets": Table(
        "Faults that neighbours show",
        ["Data", "Planted offsets found", "Real readings removed", "Their share of the total"],
        [partial(_offset_rows, *case) for case in spikes.NETWORKS.items()],
    ),
    "exposure": Table(
        "The annual mean",
        ["Held by the 90% interval", "Its half-width", "Mean half-width of the point-wise band"],
        [_exposure_rows],
    ),
    "samples": Table("Three samples and the station's own curve", ["Band", *_BAND], [_sample_rows]),
    "cells": Table(
        "Readings over cells",
        ["Data", "xlipfit", "Usual method", "Held by the 90% band"],
        [partial(_cell_rows, *case) for case in cells.CASES.items()],
    ),
    "samplers": Table(
        "Samplers with their own dates",
        ["xlipfit", "Ratio to the network", "Annual means held", "Days held"],
        [_sampler_rows],
    ),
    "censored": Table(
        "Values under a limit",
        [
            "Data",
            "Censored",
            "xlipfit",
            "Half the limit",
            "ROS",
            "At the values ÷ half the limit's",
            "Values held",
            "Means held",
        ],
        [partial(_censored_rows, name) for name in inexact.CENSORED],
    ),
    "uncertain": Table(
        "Uncertain readings",
        ["Covariance", "In time", "Without `uncertainty`", "In space", "Without `uncertainty`"],
        [_uncertain_rows],
    ),
    "smooth": Table(
        "Smoothing",
        ["Readings used", "Scored readings", "xlipfit", "Whittaker", "… with the best penalty"],
        [partial(_smooth_rows, name) for name in inexact.WEIGHTS],
    ),
    "kept": Table(
        "A new quarter from a kept model",
        ["Network", "From the model", "By itself", "Held by the 90% band", "Greatest move"],
        [partial(_kept_rows, name) for name in kept.NETWORKS],
    ),
    "curves": Table(
        "A curve that new records obey",
        ["Data", "Station-years", "Obey it", "All peaks held", "Later years", "÷ their own"],
        [partial(_curve_rows, *case) for case in curves.NETWORKS.items()],
    ),
    "network": Table(
        "Three samples and a network",
        ["Year", "Method", "MAE", "Band", *_BAND],
        [partial(_network_rows, year) for year in samples.DAYS],
    ),
    "space": Table(
        "Gaps in space",
        ["Data", "xlipfit", *space.PEERS, "Worst class ÷ linear `griddata`'s", "Roughness"],
        [partial(_space_rows, name) for name in space.FIELDS],
    ),
}


def _line(cells):
    return "| " + " | ".join(cells) + " |"


def markdown(table):
    """The table, then a note for each station file that it had to do without."""
    rows, notes = [], {}
    for part in table.parts:
        try:
            rows.extend(part())
        except data.AbsentFileError as error:
            notes[f"Some rows were left out, as {error}."] = None
    head = [table.columns, ["---"] * len(table.columns)]
    body = "\n".join(map(_line, head + rows)) if rows else ""
    return "\n\n".join(filter(None, [f"## {table.title}", body, *notes]))
