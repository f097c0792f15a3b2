"""The exposure example, on its own data and on files that these tests write."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from examples import exposure
from tests.accuracy import data
from tests.helpers import NAN, close, network

COLUMNS = ["samples", "days", "estimate", "lower", "upper", "mean", "least", "greatest", "count"]


def run(capsys, *arguments):
    """The printed text, with the numbers of its exposure table and of its error table."""
    exposure.main([str(argument) for argument in arguments])
    text = capsys.readouterr().out
    paragraphs = [part.splitlines()[2:] for part in text.split("\n\n")]
    rows = {line.split()[0]: line.split()[1:] for line in paragraphs[2]}
    table = pd.DataFrame.from_dict(rows, "index", float, COLUMNS)
    errors = np.array([line.split()[-8:] for line in paragraphs[-1]], float)
    return text, table, errors.reshape(2, 6, 2, 4)


def check_bounds(table, errors):
    assert table["mean"].between(table.lower, table.upper).all()
    assert table.estimate.between(table.lower, table.upper).all()
    assert table["count"].between(table.least, table.greatest).all()
    assert (errors[..., 1] <= errors[..., 0]).all()
    ie, die, spwe_linear, spwe, dspwe_linear, dspwe = errors[..., 0].swapaxes(0, 1)
    assert ((die <= ie) & (ie <= spwe) & (spwe <= spwe_linear)).all()
    assert ((dspwe <= spwe) & (dspwe <= dspwe_linear) & (dspwe_linear <= spwe_linear)).all()


@pytest.fixture
def stations(rng):
    daily = network(rng, 10, days=400)
    daily[2, 100:104] = daily[3, 20:50] = NAN
    return daily


def write(daily, path):
    """Time first, with unusual names, and with positions and byte labels as plain variables."""
    variables = {
        "conc": (("obs", "loc"), daily.values.T, {"units": "ppb"}),
        "when": ("obs", daily.time.values),
        "code": ("loc", daily.station.values.astype("S"), {"cf_role": "timeseries_id"}),
        "y": ("loc", daily.lat.values, {"units": "degrees_north"}),
        "x": ("loc", daily.lon.values, {"standard_name": "longitude"}),
    }
    xr.Dataset(variables, attrs={"featureType": "timeSeries"}).to_netcdf(path / "stations.nc")
    return path / "stations.nc"


def test_without_an_argument(capsys):
    text, table, errors = run(capsys)
    check_bounds(table, errors)
    site = table.loc["site"]
    assert (site.samples, site.days) == (3, 365)
    assert site["mean"] == pytest.approx(data.no2()[0].sel(time="2002").mean().item(), abs=0.3)
    assert site.estimate == pytest.approx(site["mean"], rel=0.1)
    assert "15-day moving mean is above" in text
    assert (errors[1, ..., 0] < errors[0, ..., 0]).all()


def test_on_a_station_file(capsys, stations, tmp_path):
    dates = ["02-04", "05-01", "08-01", "11-01"]
    options = ["--year", 2005, "--threshold", 50, "--window", 7, "--dates", *dates]
    text, table, errors = run(capsys, write(stations, tmp_path), *options, "--station", "s4")
    check_bounds(table, errors)
    truth = stations.sel(time="2005").rolling(time=7, center=True, min_periods=4).mean()
    assert list(table.index) == list(stations.station.values)
    assert list(table.samples) == [4, 4, 4, 3, 4, 4, 4, 4, 4, 4]
    close(table.days, truth.count("time"))
    close(table["mean"], truth.mean("time"), atol=0.051)
    close(table["count"], (truth > 50).sum("time"))
    sampled = truth.sel(time=[f"2005-{date}" for date in dates])
    assert (table.least >= (sampled > 50).sum("time").values).all()
    assert table.greatest.sum() < table.days.sum()
    assert "errors at s4" in text


@pytest.mark.parametrize("window", [1, 14])
def test_a_twin_of_a_monitor_is_estimated_exactly(capsys, stations, tmp_path, window):
    twins = stations[[3, 3, 5]].assign_coords(station=["a", "b", "c"]) + np.c_[[0, 5, 0]]
    year = twins.convert_calendar("noleap")
    text, table, errors = run(capsys, write(year, tmp_path), "--window", window)
    close(table.estimate[:2], table["mean"][:2])
    close(errors[1], 0)
    assert ("moving mean" in text) == (window > 1)


@pytest.mark.parametrize(
    ("select", "options", "message"),
    [
        ({"time": slice(None, None, 30)}, [], "30 days apart"),
        ({"station": [0, 1]}, [], "two monitors"),
        ({}, ["--variable", "pm"], "among conc"),
        ({}, ["--year", 1999], "2005 to 2006"),
        ({}, ["--year", 2006, "--dates", "07-01"], "from 01-01 to 02-04"),
        ({}, ["--window", 0], "at least 1"),
        ({}, ["--station", "nowhere"], "no station"),
    ],
)
def test_refusals_say_why(capsys, stations, tmp_path, select, options, message):
    with pytest.raises(SystemExit, match=message):
        run(capsys, write(stations.isel(select), tmp_path), *options)
