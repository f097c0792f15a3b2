import os
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

import xlipfit  # noqa: F401
from tests.accuracy import data

data.folder = Path(os.environ.get("XLIPFIT_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The quick tier takes only the first and last case of each parametrized test."""
    for _, cases in groupby(items, lambda item: item.nodeid.partition("[")[0]):
        for item in list(cases)[1:-1]:
            item.add_marker(pytest.mark.slow)


def or_skip(load):
    try:
        return load()
    except data.AbsentFileError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def california():
    return or_skip(data.california)


@pytest.fixture(scope="session")
def california_means():
    return or_skip(data.california_means)


@pytest.fixture(scope="session")
def midwest():
    return or_skip(data.midwest)


@pytest.fixture(scope="session")
def colorado():
    return or_skip(data.colorado)


@pytest.fixture
def rng():
    return np.random.default_rng(0)
