from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xlipfit  # noqa: F401

STATION_FILES = Path(__file__).parents[2] / "shared" / "data"


def _open_stations(name):
    path = STATION_FILES / name
    if not path.exists():
        pytest.skip(f"the station file {name} is not in ../shared/data")
    return xr.load_dataset(path)


@pytest.fixture(scope="session")
def california():
    return _open_stations("california_ozone_2005_2006.nc").ozone


@pytest.fixture(scope="session")
def midwest():
    return _open_stations("midwest_ozone_1987.nc").ozone


@pytest.fixture(scope="session")
def colorado():
    return _open_stations("colorado_monthly_1895_1997.nc")


@pytest.fixture
def rng():
    return np.random.default_rng(0)
