"""Real networks, run from a kept model."""

import numpy as np
import pytest

from tests.accuracy import data, kept
from tests.conftest import or_skip

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::xlipfit.XlipfitWarning")]


@pytest.mark.parametrize("name", list(kept.NETWORKS)[:3])
def test_a_new_quarter_is_filled_as_well_as_with_its_history(name):
    found = or_skip(lambda: kept.quarters(name, 2))
    assert found.from_model < 1.1
    assert found.coverage > 0.84
    assert found.moved < 0.02


def test_a_flashy_river_without_any_new_reading_has_a_wide_band():
    """Its model leans on the straight line, which then has no value but must keep its doubt."""
    flow = or_skip(lambda: data.station_file("flow.nc")).flow.transpose(..., "time")[:, -3650:]
    model, new, held = flow[:, :-365].lipfit.learn(across="station"), flow[:, -365:], []
    for k in range(len(flow)):
        band = new.where(new.station != new.station[k]).lipfit.band(model=model, coverage=0.9)
        held.append(((band.lower <= new) & (new <= band.upper))[k].mean())
    assert np.mean(held) > 0.75
