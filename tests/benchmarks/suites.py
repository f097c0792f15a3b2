"""Every benchmark, by name. Each takes `toy` and yields rows of the table."""

from tests.benchmarks import series

SUITES = {
    "fits": series.fits,
    "curves": series.curves,
    "shapes": series.shapes,
    "threads": series.threads,
    "memory": series.memory,
}
DEFAULT = list(SUITES)
