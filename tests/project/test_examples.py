"""The example scripts, on their own data and on files that these tests write."""

import numpy as np
import pytest
import xarray as xr

from examples import exposure, quickstart
from tests.helpers import NAN, close, network

pytestmark = pytest.mark.slow


def printed_table(capsys, *arguments):
    """Columns of the estimate, its bounds, the samples' mean and the truth."""
    exposure.main([str(argument) for argument in arguments])
    rows = capsys.readouterr().out.splitlines()[2:]
    return np.array([row.split()[1:] for row in rows], float).T


@pytest.fixture
def stations(rng):
    daily = network(rng, 30, days=400)
    daily[2, 100:104] = daily[3, 20:50] = daily[-1] = NAN
    return daily


def write(daily, folder):
    """Time first, and with the positions as plain variables."""
    file = daily.T.to_dataset(name="conc").reset_coords(["lat", "lon"])
    file.to_netcdf(folder / "stations.nc")
    return folder / "stations.nc"


def test_exposure_without_a_file_beats_the_mean_of_the_samples(capsys):
    estimate, lower, upper, plain, truth = printed_table(capsys)
    assert abs(estimate - truth).mean() < abs(plain - truth).mean()
    assert ((lower <= truth) & (truth <= upper)).mean() > 0.7


def test_exposure_on_a_station_file(capsys, stations, tmp_path):
    estimate, lower, upper, _, truth = printed_table(capsys, write(stations, tmp_path))
    close(truth, stations[::5].sel(time="2005").mean("time"), atol=0.051)
    assert ((lower < estimate) & (estimate < upper)).all()


def test_exposure_names_the_variables_that_it_can_use(capsys, stations, tmp_path):
    with pytest.raises(SystemExit):
        exposure.main([str(write(stations, tmp_path)), "pm"])
    assert "the file has ['conc']" in capsys.readouterr().err


def test_the_quickstart_fills_only_from_what_the_outages_leave(tmp_path, capsys):
    truth, gappy = quickstart.load()
    assert gappy.count() < 0.85 * truth.count()
    quickstart.main(tmp_path)
    close(xr.load_dataset(tmp_path / "quickstart.nc").fit, gappy.lipfit.fit())
    assert f"The truth is {(truth.values > 100).sum()}," in capsys.readouterr().out
