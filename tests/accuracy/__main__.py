import argparse

import xlipfit  # noqa: F401
from tests.accuracy.tables import TABLES, markdown


def main():
    parser = argparse.ArgumentParser(description="Score xlipfit on hidden real data; print tables.")
    parser.add_argument("tables", nargs="*", help=f"among {', '.join(TABLES)}; default: all")
    names = parser.parse_args().tables or list(TABLES)
    if unknown := set(names) - set(TABLES):
        parser.error(f"no table is called {unknown.pop()}")
    for name in names:
        print(markdown(TABLES[name]), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
