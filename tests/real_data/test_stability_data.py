"""Real records on which the default was once absurd or unstable."""

import numpy as np
import pytest
import xarray as xr

from tests.accuracy import data
from tests.conftest import or_skip
from tests.helpers import NAN
from tests.soundness import blocks

pytestmark = pytest.mark.slow


def load(name):
    return or_skip(lambda: data.station_file(name))


def mean_error(kept, truth, gaps, **keywords):
    return float(abs(kept.lipfit.fit(**keywords) - truth).where(gaps).mean())


def test_the_loss_of_one_reading_changes_little():
    truth = load("tharandt_fluxes_1998.nc").NEE[886:2386]
    kept = truth.copy()
    for start, stop in (257, 262), (329, 344), (591, 625), (627, 656), (948, 964), (1028, 1044):
        kept[start:stop] = NAN
    before = mean_error(kept, truth, gaps := kept.isnull())
    kept[730] = NAN
    assert mean_error(kept, truth, gaps) == pytest.approx(before, rel=0.02)


@pytest.mark.filterwarnings("ignore:some values are guesses")
def test_rounding_noise_moves_no_fill(rng):
    tower, street = load("tharandt_fluxes_1998.nc"), load("marylebone_1998_2005.nc")
    rivers, moved = load("french_rivers_1999_2018.nc").isel(station=0), []
    for record in (
        tower.Rg,
        tower.VPD,
        tower.NEE,
        street.o3,
        street.ws,
        rivers.precip,
        rivers.flow,
    ):
        values = record.values[: record.size // 400 * 400].astype(float).reshape(-1, 400)[:40]
        kept = xr.DataArray(values, {"time": record.time[:400].values}, ("part", "time"))
        kept = kept.where(~blocks(rng, kept.shape, 10, 0.2))[kept.count("time") > 100]
        size = kept.std("time")
        noisy = kept + 1e-9 * size * kept.copy(data=rng.normal(size=kept.shape))
        moved += [*(abs(noisy.lipfit.fit() - kept.lipfit.fit()).max("time") > 0.01 * size).values]
    assert np.mean(moved) <= 0.01


@pytest.mark.filterwarnings("ignore:some values are guesses")
def test_more_predictors_of_a_month_of_fluxes_do_no_worse_than_light_alone(rng):
    year, errors = load("tharandt_fluxes_1998.nc"), []
    for month in ("03", "04", "05", "06", "07", "09", "10"):
        tower = year.sel(time=f"1998-{month}")
        kept = tower.NEE.where(~blocks(rng, tower.NEE.shape, 48, 0.2))
        sets = None, tower[["Rg"]], tower[["Rg", "Tair", "VPD"]]
        errors.append([mean_error(kept, tower.NEE, kept.isnull(), predictors=p) for p in sets])
    without, light, all_three = np.transpose(errors)
    assert all_three.mean() < light.mean() < 0.9 * without.mean()
    assert (all_three < 1.1 * light).all()


@pytest.mark.filterwarnings("ignore:some values are guesses")
def test_a_heavily_clouded_sea_has_bounds_near_its_readings():
    sea = load("clouded.nc")
    band = sea.sst.lipfit.band(across=("lat", "lon"), mask=sea.sea == 1, coverage=0.9)
    assert sea.sst.min() - 3 < band.lower.min() < band.upper.max() < sea.sst.max() + 3
    assert (band.upper - band.lower).where(sea.sst.isnull()).median() < 1.5
