"""Real records with an end, a layer, a season or their nights hidden."""

import warnings

import numpy as np
import pytest

from tests.accuracy import beyond, data, gaps, space
from tests.conftest import or_skip

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("case", beyond.CASES, ids=" ".join)
def test_the_fill_is_sober(case):
    assert or_skip(lambda: beyond.scores(case))[0] <= 1.15


def test_argo_is_never_warm_at_depth():
    truth, deep, where = or_skip(beyond.CASES["Argo temperature", "below 1,000 dbar"])
    kept = truth.where(~deep)
    with pytest.warns(UserWarning, match="far from every reading"):
        fit = kept.lipfit.fit(at=[2000], **where)
    assert ((fit > 0) & (fit < kept.min("level") + 0.2)).all()
    assert kept.lipfit.band(at=[2000], coverage=0.9, **where).lower.isnull().all()


def test_scattered_levels_are_ordinary_gaps():
    profiles = or_skip(data.argo).temperature
    profiles.where(np.random.default_rng(0).random(profiles.shape) > 0.15).lipfit.fit(
        **beyond.PROFILES
    )


@pytest.mark.parametrize("name", [k for k in gaps.RECORDS if k[:3] not in ("Col", "Mid", "OST")])
def test_blocks_are_ordinary_gaps(name):
    """In the three other records, some series lack over a third of their length at one end."""
    record = gaps.RECORDS[name]
    kept, _ = gaps.thinned(or_skip(record.load), gaps.blocks(record.lengths[-1]), 0)
    with warnings.catch_warnings(action="error"):
        kept.lipfit.fit()


def test_winters_of_ndvi_are_withheld():
    assert or_skip(lambda: beyond.scores(("NDVI", "December to March")))[1].bounded < 0.01


def test_mauna_loa_keeps_rising_inside_its_band():
    ratio, band = beyond.scores(("Mauna Loa CO2", "the last three years"))
    assert ratio < 0.35
    assert band.inside > 0.87


@pytest.mark.parametrize("length", [1, 7])
def test_a_gauge_is_dry_when_all_the_others_are(length):
    rain = or_skip(data.rivers).precip[:, -3650:]
    found = []
    for kept, hidden in (gaps.thinned(rain, gaps.blocks(length), seed) for seed in range(3)):
        fit = kept.lipfit.fit(across="station").where(hidden)
        dry = fit.where(rain.sum("station") == rain).mean()
        found.append([dry, fit.mean() / rain.where(hidden).mean()])
    dry, total = np.mean(found, axis=0)
    assert dry < 0.1
    assert total == pytest.approx(1, abs=0.05)


def test_a_low_flow_stays_plausible():
    flow = or_skip(data.rivers).flow[:, -3650:]
    july = (flow.time.dt.strftime("%Y-%m") == "2014-07") & (flow.station == "A273011002")
    fit = flow.where(~july).lipfit.fit(across="station")
    assert fit.where(july).min() > 0.9 * flow.sel(station="A273011002").min()


def test_a_terrain_has_no_seams():
    terrain = data.relief("jacksboro_fault_dem.npz", "elevation")
    kept = terrain.where(np.maximum(*abs(np.indices(terrain.shape[1:]) - 50)) > 25)
    assert space.roughness(kept.lipfit.fit(**space.GRID), kept) < 0.1
