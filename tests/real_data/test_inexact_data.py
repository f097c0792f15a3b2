"""Censored and uncertain readings in real records."""

import numpy as np
import pytest

from tests.accuracy import data, inexact
from tests.conftest import or_skip

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:some values are guesses")]


@pytest.mark.parametrize("name", list(inexact.CENSORED)[:4])
def test_censored_records_beat_the_usual_methods(name):
    found = or_skip(lambda: [inexact.censored(name, share) for share in inexact.SHARES])
    for each in found:
        assert each.ours < 0.8 * each.ros
        assert each.at_values < (0.65 if "predictor" in name else 0.85)
    assert np.mean([each.values_held for each in found]) > 0.8
    assert np.mean([each.means_held for each in found]) > 0.75


@pytest.mark.parametrize("lowered", [False, True])
@pytest.mark.parametrize("name", inexact.WEIGHTS)
def test_ndvi_is_no_worse_than_by_the_whittaker_smoother(name, lowered):
    ours, theirs, _ = or_skip(lambda: inexact.on_ndvi(name, lowered))
    assert ours < theirs


def test_real_non_detects_follow_the_flow_and_the_season():
    river = or_skip(lambda: data.station_file("censored.nc")).astype(float)
    unseen = river.low.isnull() & river.high.notnull()
    keywords = {"limits": (0, river.high), "predictors": river.flow}
    fit = river.low.lipfit.fit(**keywords)
    shares = (fit / river.high)[unseen]
    assert ((shares > 0.1) & (shares < 0.95)).all()
    commonest = river.high == river.high[unseen].median()
    assert fit[unseen & commonest].std() > 0.1 * fit[unseen & commonest].mean()
    with pytest.warns(UserWarning, match="left out"):  # The detected values alone do not show it.
        assert fit.mean() < 0.8 * river.low.lipfit.fit(predictors=river.flow).mean()
    assert abs(fit - river.low.lipfit.fit(limits=(0, river.high))).mean() > 0.01 * fit.mean()


def test_whole_numbers_under_a_limit_are_like_the_truth():
    truth = or_skip(lambda: data.at_marylebone("pm10", 17_520))[0]
    under = truth < 11
    keywords = {"limits": (0, (0 * truth + 11).where(under))}
    members = truth.where(~under).lipfit.sample(n=10, **keywords)[:, under]
    assert members.max() == 10
    assert (members == members.round()).all()
    assert abs(members.mean() - truth[under].mean()) < 1.2
