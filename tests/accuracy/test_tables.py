import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from tests.accuracy import contests, data, space, tables
from tests.accuracy.__main__ import main
from tests.accuracy.scores import score
from tests.helpers import NAN, close, network, series


def test_without_a_folder_the_command_scores_the_packaged_data(monkeypatch, capsys):
    monkeypatch.setattr(data, "folder", data.folder)
    main(["spikes"])
    text = capsys.readouterr().out
    assert [line.split(" | ")[0] for line in text.splitlines() if "%" in line] == ["| NO2"]
    assert text.count("french_rivers_1999_2018.nc is made from") == 1
    assert "`O3` in the R package widals" in text


def test_the_command_reads_the_files_that_its_folder_has(monkeypatch, capsys, tmp_path, rng):
    monkeypatch.setattr(data, "folder", data.folder)
    with pytest.raises(SystemExit):
        main(["spikes", "--data", str(tmp_path)])
    assert "holds none of the station files" in capsys.readouterr().err
    network(rng, 4, days=400).to_dataset(name="ozone").to_netcdf(tmp_path / "midwest_ozone_1987.nc")
    main(["spikes", "--data", str(tmp_path)])
    text = capsys.readouterr().out
    assert "| Midwest ozone |" in text
    assert "| California ozone |" not in text


def test_the_command_writes_only_whole_tables_into_a_page(monkeypatch, tmp_path):
    monkeypatch.setattr(data, "folder", data.folder)
    whole = tables.Table("Whole", ["A"], [lambda: [["new"]]])
    monkeypatch.setitem(tables.TABLES, "gaps", whole)
    page, rest = tmp_path / "page.md", "\nMore.\n\n<!-- table: offsets -->\n\n| kept |\n"
    page.write_text("<!-- table: gaps -->\n\n| old |\n" + rest)
    main(["gaps", "offsets", "--page", str(page)])
    assert page.read_text() == "<!-- table: gaps -->\n\n| A |\n| --- |\n| new |\n" + rest


def test_every_table_has_its_place_in_the_manual():
    pages = Path(__file__).parents[2].glob("docs/accuracy*.md")
    text = "".join(page.read_text("utf-8") for page in pages)
    assert sorted(re.findall(r"<!-- table: (\w+) -->", text)) == sorted(tables.TABLES)


def test_the_summary_takes_the_best_peer_of_each_contest(monkeypatch):
    def absent():
        raise data.AbsentFileError("it is absent")

    errors = [(1, 2, 4, 0.5), (3, 2, 4, 9), (1, 5, 4, 9)]
    names = "xlipfit", "A", "B", "Each alone"
    cases = [(absent,), *((dict, zip(names, each, strict=True)) for each in errors)]
    monkeypatch.setitem(contests.JOBS, "Wind direction", cases)
    summary = tables.TABLES["summary"]
    parts = [part for part in summary.parts if part.args == ("Wind direction",)]
    text = tables.markdown(summary._replace(parts=parts))
    assert "| Wind direction | A | 0.50 | 0.25 to 1.50 | 1 of 3 |" in text
    assert text.endswith("as it is absent.")


def test_scores_count_hidden_values_and_keep_withheld_bounds_apart():
    truth, hidden = series([0.0, 1, 5, 3]), series([False, True, True, True])
    fit, half = series([9.0, 2, 2, 1]), series([0, 1, 2, NAN])
    band = xr.Dataset({"fit": fit, "lower": fit - half, "upper": fit + half})
    close(score(band, truth, hidden), [2, 2 / 3, 0.5, 1.5])
    with pytest.raises(ValueError, match="unfilled"):
        score(band.where(fit != 1), truth, hidden)


def test_the_peers_in_space():
    places, values = np.array([[0.0, 0], [0, 3], [3, 0]]), np.array([0.0, 10, 20])
    wanted = np.array([[0.0, 1], [0, 5]])
    close(space.nearest(places, values, wanted), [0, 10])
    close(space.triangulated(places, values, wanted, "linear"), [10 / 3, 10])
    close(space.inverse_distance(places, values, wanted, count=2)[0], 2, atol=1e-3)
