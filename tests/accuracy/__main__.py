import argparse
import warnings
from pathlib import Path

import xlipfit  # noqa: F401
from tests.accuracy import data
from tests.accuracy.sources import SOURCES, describe
from tests.accuracy.tables import TABLES, markdown


def main(arguments=None):
    parser = argparse.ArgumentParser(
        "python -m tests.accuracy",
        description="Score xlipfit on hidden real data, and print the tables.",
        epilog="\n".join(f"{describe(name)}." for name in SOURCES),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("tables", nargs="*", help=f"among {', '.join(TABLES)}; default: all")
    parser.add_argument(
        "--data",
        type=Path,
        metavar="FOLDER",
        help="holds any of the station files below; without it, only the packaged data are used",
    )
    asked = parser.parse_args(arguments)
    if unknown := set(asked.tables) - set(TABLES):
        parser.error(f"no table is called {unknown.pop()}")
    if asked.data is not None and not any((asked.data / name).exists() for name in SOURCES):
        parser.error(f"{asked.data} holds none of the station files; --help lists them")
    data.folder = asked.data
    warnings.filterwarnings("ignore", "some values are guesses")
    for name in asked.tables or TABLES:
        print(markdown(TABLES[name]), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
