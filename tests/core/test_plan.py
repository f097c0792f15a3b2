from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from tests import oracle
from tests.helpers import NAN, as_curve, close, computes_at_most, series, stations

pytestmark = pytest.mark.plain


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("period", [None, 24])
def test_plan_is_optimal(seed, period):
    rng = np.random.default_rng(seed)
    x = rng.choice(22, 10, replace=False)
    y, n = np.where(np.arange(10) < seed % 4, 1.0, NAN), 1 + seed % 3
    span = (x.min(), x.max()) if period is None else (0, period)
    d = oracle.line_distance(np.arange(span[0], span[1] + 0.1, 0.5), x, period)

    def left(picks):
        return d[:, [*np.flatnonzero(y == 1), *picks]].min(axis=1).max()

    plan = series(y, x).lipfit.plan(n=n, period=period)
    picks = [x.tolist().index(label) for label in plan.x.values]
    assert len(set(picks)) == n
    assert np.isnan(y[picks]).all()
    close(plan.distance, left(picks))
    close(plan.distance, min(map(left, combinations(range(10), n))))


@pytest.mark.parametrize("n", [1, 2, 3, 4, 7, 12, 50])
def test_an_empty_year_gives_evenly_spaced_dates(n):
    days = pd.date_range("2005-01-01", "2005-12-31")
    for da, at in [
        (series(np.full(365, NAN), days, "time"), None),
        (series([], days[:0], "time"), days),
    ]:
        picked = da.lipfit.plan(n=n, at=at, periodic=True).time.dt.dayofyear.values
        assert np.ptp(np.diff(picked, append=picked[0] + 365)) <= 1


def test_the_error_left_is_that_of_the_best_pair():
    da, curve = series([1.0] + [NAN] * 12), as_curve([0, 0.5, 4], [3, 1, 0])
    plan = da.lipfit.plan(n=1, curve=curve)
    close([plan.x.item(), plan.distance, plan.spwe], [8, 4, 0.5 * 4 + 2])
    close(da.where(False).lipfit.plan(n=1, lb=1, bd=2).spwe, 6 + 4)


def test_plan_is_lazy_and_per_location(rng):
    da = stations(rng, missing=0.9)
    with computes_at_most(0):
        lazy = da.chunk(station=1, time=7).lipfit.plan(n=3, lb=1, bd=0)
    assert lazy.time.dims == ("station", "sample")
    assert lazy.compute().identical(da.lipfit.plan(n=3, lb=1, bd=0))


def test_too_many_samples():
    with pytest.raises(ValueError, match="more than the 3 labels"):
        series([1, NAN, NAN]).lipfit.plan(n=4)


def test_picks_avoid_readings_and_each_other():
    assert series([NAN, NAN, 1], [1, 2, 8]).lipfit.plan(n=2).x.values.tolist() == [1, 2]
    assert series([1, 1, 1], [7, 21, 24]).lipfit.plan(n=3).x.values.tolist() == [7, 21, 24]
