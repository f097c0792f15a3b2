import numpy as np
import pytest
import xarray as xr

from tests.accuracy import data, space, tables
from tests.accuracy.scores import score
from tests.helpers import NAN, close, series


def test_absent_files_are_noted_and_the_other_rows_printed(monkeypatch, tmp_path):
    monkeypatch.setattr(data, "STATION_FILES", tmp_path)
    network = tables.TABLES["network"]
    text = tables.markdown(network._replace(parts=[*network.parts, lambda: [["a", "b"]]]))
    assert text.count("Skipped: the station file california_ozone_2005_2006.nc") == 1
    assert "| a | b |" in text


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
