"""Predictors on real records."""

import pytest

from tests.accuracy import places, predictors
from tests.accuracy.scores import mae
from tests.conftest import or_skip

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", ["Well level, 180 days", "River 0, 30 days"])
def test_rain_explains_wells_and_rivers(name):
    truth, kept, hidden, weather = or_skip(lambda: next(predictors.CASES[name].trials([0])))
    errors = [mae(kept.lipfit.fit(predictors=p), truth, hidden) for p in (weather, None)]
    assert errors[0] < 0.65 * errors[1]


def test_left_out_stations_in_the_mountains():
    whole, highest = places.banded(or_skip(places.NETWORKS["Colorado tmax, °C"]))
    assert whole.mae < 0.93
    assert 0.86 < whole.inside < 0.95
    assert highest > 0.8
