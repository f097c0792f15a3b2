"""Real fields in space: holes in sea temperature, and maps from ozone stations."""

import numpy as np
import pytest
import xarray as xr

from tests.accuracy import data, space
from tests.accuracy.scores import score
from tests.conftest import or_skip
from tests.helpers import EMPIRICAL, OBSERVED, WIDENED, computes_at_most, flagged

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def clouded():
    sst = data.ostia()[::18]
    return sst, space.clouds(sst, 4, seed=0)


def test_holes_are_certainly_bounded_by_the_full_fields_curve(clouded):
    sst, hidden = clouded
    band = sst.where(~hidden).lipfit.band(curve=sst.lipfit.lbbd(**space.GRID), **space.GRID)
    found = score(band, sst, hidden)
    assert band.basis == "given"
    assert found.inside == 1
    assert found.half_width < (sst.max() - sst.min()) / 4
    assert not flagged(band.status, WIDENED).any()
    kept = sst.notnull() & ~hidden
    assert (flagged(band.status, OBSERVED) == kept).all()
    xr.testing.assert_equal(band.fit.where(kept), sst.where(kept))


def test_holes_are_refilled_by_default(clouded):
    sst, hidden = clouded
    found = score(sst.where(~hidden).lipfit.band(**space.GRID), sst, hidden)
    assert found.mae < space.peer_error(space.nearest, sst, hidden, space.GRID)
    assert found.inside > 0.95


def test_midwest_stations_are_mapped_for_every_day_lazily(midwest):
    grid = {"lat": np.linspace(37, 44, 15), "lon": np.linspace(-93, -83, 21)}
    with computes_at_most(0):
        lazy = midwest.chunk(time=30).lipfit.band(at=grid, method="lipfit", **space.STATIONS)
    assert lazy.chunksizes["time"] == (30, 30, 29)
    band = lazy.compute()
    assert dict(band.sizes) == {"lat": 15, "lon": 21, "time": 89}
    assert ((band.lower <= band.fit) & (band.fit <= band.upper)).all()
    assert ((midwest.min("station") <= band.fit) & (band.fit <= midwest.max("station"))).all()
    assert flagged(band.status, EMPIRICAL).all()
    one_day = midwest.isel(time=40).lipfit.band(at=grid, method="lipfit", **space.STATIONS)
    xr.testing.assert_allclose(band.isel(time=40), one_day)


def test_hidden_midwest_stations_are_predicted(midwest):
    trial = midwest[:, ::3], space.outages(midwest[:, ::3], 0), space.STATIONS
    found = score(trial[0].where(~trial[1]).lipfit.band(**space.STATIONS), *trial[:2])
    assert found.mae < space.peer_error(space.nearest, *trial)
    assert found.inside > 0.95


@pytest.mark.parametrize(
    ("name", "peer", "most"),
    [
        ("OSTIA, small holes, K", "`griddata`, cubic", 0.865),
        ("OSTIA, large holes, K", "`griddata`, cubic", 0.775),
        ("Midwest ozone, ppb", "Inverse distance", 1.00),
        ("Swiss rain, 0.1 mm", "Inverse distance", 0.915),
    ],
)
def test_the_default_map_beats_the_best_simple_one(name, peer, most):
    load, hide, where, _ = space.FIELDS[name]
    field = or_skip(load)
    trial = field, hide(field, seed=0), where
    assert space.our_error(*trial) <= most * space.peer_error(space.PEERS[peer], *trial)
