import argparse
import re
import warnings
from pathlib import Path

import xlipfit  # noqa: F401
from tests.accuracy import data
from tests.accuracy.sources import SOURCES, describe
from tests.accuracy.tables import TABLES, markdown


def write(page, name, text):
    """Replace the table that follows a marker, in this page or the one that sums it up.

    A table that had to leave out some rows is not written.
    """
    _, *parts = text.split("\n\n")
    if len(parts) != 1 or not parts[0].startswith("|"):
        return
    marked = re.compile(rf"(<!-- table: {name} -->\n\n)(?:\|.*\n)*")
    for path in page, page.with_name("accuracy.md"):
        if path.exists() and marked.search(old := path.read_text("utf-8")):
            path.write_text(marked.sub(lambda found: f"{found[1]}{parts[0]}\n", old), "utf-8")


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
    parser.add_argument(
        "--page", type=Path, help="a page to write the tables into, each after its own marker"
    )
    asked = parser.parse_args(arguments)
    if unknown := set(asked.tables) - set(TABLES):
        parser.error(f"no table is called {unknown.pop()}")
    if asked.data is not None and not any((asked.data / name).exists() for name in SOURCES):
        parser.error(f"{asked.data} holds none of the station files; --help lists them")
    data.folder = asked.data
    warnings.filterwarnings("ignore", "some values are guesses")
    for name in asked.tables or TABLES:
        text = markdown(TABLES[name])
        print(text, end="\n\n", flush=True)
        if asked.page is not None:
            write(asked.page, name, text)


if __name__ == "__main__":
    main()
