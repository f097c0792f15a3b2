"""Every benchmark, by name. Each takes `toy` and yields rows of the table."""

from tests.benchmarks import network, series, space

SUITES = {
    "fits": series.fits,
    "curves": series.curves,
    "shapes": series.shapes,
    "threads": series.threads,
    "memory": series.memory,
    "space": space.peers,
    "scaling": space.scaling,
    "network": network.borrowing,
}
DEFAULT = list(SUITES)
