"""Every benchmark, by name. Each takes `toy` and yields rows of the table."""

from tests.benchmarks import (
    archive,
    cells,
    first_look,
    inexact,
    kept,
    learned,
    long,
    maps,
    network,
    profiles,
    series,
    space,
    startup,
    together,
)

SUITES = {
    "fits": series.fits,
    "curves": series.curves,
    "learned": learned.in_time,
    "long": long.one_series,
    "tenfold": long.ten_times,
    "release": learned.since_release,
    "predictors": learned.informed,
    "maps": maps.monthly,
    "stations": learned.stations,
    "clouds": learned.clouds,
    "holes": learned.holes,
    "shapes": series.shapes,
    "threads": series.threads,
    "memory": series.memory,
    "profiles": profiles.standard_levels,
    "space": space.peers,
    "scaling": space.scaling,
    "network": network.borrowing,
    "cells": cells.months_to_days,
    "inexact": inexact.beside_plain,
    "screen": first_look.scaling,
    "model": kept.bands,
    "daily": kept.new_day,
    "across": together.scaling,
    "ensembles": maps.at_scale,
    "startup": startup.first_calls,
    "archive": archive.archives,
}
#: The archive needs 13 GB of disk, and the others several minutes, so they run only by name.
_BY_NAME = "clouds", "daily", "across", "ensembles", "archive"
DEFAULT = [name for name in SUITES if name not in _BY_NAME]
