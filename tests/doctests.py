"""A pytest plugin: the names that the docstrings' examples take for granted."""

import numpy as np
import pytest
import xarray as xr


@pytest.fixture(autouse=True, scope="session")
def _usual_imports(doctest_namespace):
    doctest_namespace.update(np=np, xr=xr)
