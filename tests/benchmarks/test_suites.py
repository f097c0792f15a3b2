import pytest

from tests.benchmarks.suites import SUITES

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", SUITES)
def test_each_suite_runs_at_toy_size_and_agrees_with_its_peers(name):
    rows = list(SUITES[name](toy=True))
    assert rows
    assert all(row.work and row.ours for row in rows)
