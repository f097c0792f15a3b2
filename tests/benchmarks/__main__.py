import argparse
import os
import platform
from importlib.metadata import version

import xlipfit  # noqa: F401
from tests.benchmarks.measure import Row, line
from tests.benchmarks.suites import DEFAULT, SUITES


def main():
    parser = argparse.ArgumentParser(description="Time xlipfit beside its peers; print a table.")
    parser.add_argument("suites", nargs="*", help=f"among {', '.join(SUITES)}; default: {DEFAULT}")
    parser.add_argument("--toy", action="store_true", help="tiny sizes, to check that it runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"no suite is called {unknown.pop()}")
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "xarray", "dask"))
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    print(f"{packages}\n")
    print(line(["Work", "xlipfit", "Against", "Ratio"]))
    print(line(["---"] * len(Row._fields)))
    for name in arguments.suites or DEFAULT:
        for row in SUITES[name](arguments.toy):
            print(line(row), flush=True)


if __name__ == "__main__":
    main()
