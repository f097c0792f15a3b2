"""The figures that the README repeats are those of their source."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text("utf-8")
NUMBER = re.compile(r"(?<![\w.])\d+(?:\.\d+)?(?: m?s\b)?")
#: For each job, its page; and for each of its figures in turn, a row's first cells and a column.
SOURCES = {
    "Week-long": (
        "accuracy-tables",
        [
            ("California ozone, ppb | 7 days", column)
            for column in ("`across`", "DINEOF", "`IterativeImputer`")
        ],
    ),
    "Heavy-rain": (
        "accuracy-tables",
        [("Rain, `across` | Count", column) for column in ("Members", "`IterativeImputer`")],
    ),
    "Sea": (
        "accuracy-tables",
        [("OSTIA under clouds, K | 50%", column) for column in ("`across`", "DINEOF")],
    ),
    "Mountain": (
        "accuracy-tables",
        [("Colorado tmax, °C", column) for column in ("xlipfit", "PyKrige")],
    ),
    "A year": ("accuracy-tables", [("2005 | `borrow`, k = 3", "MAE"), ("2005 | Kriging", "MAE")]),
    "10,000": (
        "speed",
        [
            ("`fit()`, seasonal |", "xlipfit"),
            ("`fit(lb=)`, time last", "xlipfit"),
            ("`fit()`, seasonal |", "Against"),
        ],
    ),
    "A clouded": ("speed", [("`across`, 100 × 100", column) for column in ("xlipfit", "Against")]),
}


def rows(text):
    """Each row of each table, as its text and its cells by column."""
    for table in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        (_, header), _, *body = (
            (line[2:], [cell.strip(" *") for cell in line[1:-1].split("|")])
            for line in table.splitlines()
        )
        yield from ((line, dict(zip(header, cells, strict=True))) for line, cells in body)


def page(name):
    return list(rows((ROOT / "docs" / f"{name}.md").read_text("utf-8")))


def cell(name, start, columns, column):
    """From the first table that has all these columns, and that row."""
    found = (cells for line, cells in page(name) if line.startswith(start) and columns <= {*cells})
    return NUMBER.findall(next(found)[column])[-1]


@pytest.mark.parametrize(
    "row", [cells for _, cells in rows(README) if "Peers" in cells], ids=lambda row: row["Job"][:12]
)
def test_each_headline_figure_is_on_its_page(row):
    if row["Job"].startswith("90% bands"):
        held = [float(cells["All"][:-1]) for _, cells in page("accuracy-tables") if "All" in cells]
        expected = [str(min(held)), str(max(held))]
    else:
        name, places = next(v for k, v in SOURCES.items() if row["Job"].startswith(k))
        columns = {column for _, column in places}
        expected = [cell(name, start, columns, column) for start, column in places]
    assert NUMBER.findall(f"{row['xlipfit']} {row['Peers']}") == expected


@pytest.mark.slow
def test_the_opening_example_gives_the_count_that_it_states():
    code = re.search(r"```python\n(.*?)```", README, re.DOTALL)[1]
    exec(code, names := {})
    stated = [int(each) for each in code.rsplit(":", 1)[1].split(",")]
    # Another processor's rounding may move a member across the limit.
    assert names["hours"].values == pytest.approx(stated, abs=2)
