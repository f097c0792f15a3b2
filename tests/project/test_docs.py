"""The Python in the README and the manual runs, a page at a time."""

import re
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

from docs import figures

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if "```python" in page.read_text("utf-8")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    assert blocks
    exec(compile("\n".join(blocks), page.name, "exec"), {})
    plt.close("all")


def test_the_script_draws_every_picture_that_a_page_shows(tmp_path):
    matplotlib.use("Agg")
    figures.main(tmp_path)
    pages = "".join(
        page.read_text("utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    )
    shown = set(re.findall(r"images/(\w+\.png)", pages))
    for folder in (tmp_path, ROOT / "docs" / "images"):
        assert {path.name for path in folder.iterdir()} == shown
