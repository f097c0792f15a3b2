"""Distributions and members on real records."""

import numpy as np
import pytest

from tests.accuracy import members
from tests.conftest import or_skip

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", ["California ozone", "California ozone, `across`", "Rain"])
def test_statistics_of_members_are_those_of_the_truth(name):
    found = or_skip(lambda: members.statistics(members.CASES[name], seeds=range(2)))
    assert 0.88 < found["p95"] < 1.12
    assert 0.8 < found["p99"] < 1.25
    assert 0.85 < found["step"] < 1.2
    assert found["crps"] < 0.76
    assert 0.85 < found["sums"] < 0.97
    np.testing.assert_allclose([found["wet"], found["mean"]], 1, atol=0.05)
    np.testing.assert_allclose(found["tenths"], 1, atol=0.15)


@pytest.mark.parametrize("name", ["River flow", "Tharandt NEE"])
def test_the_band_holds_in_every_class(name):
    held, _ = or_skip(lambda: members.band_by_class(members.CASES[name], range(3)))
    assert min(held.values()) > 0.84
    assert 0.88 < held["all"] < 0.93
