"""The default calls stay sound on skewed, dry and nearly tied records, in every geometry."""

import numpy as np
import pytest

from tests.soundness import (
    KINDS,
    blocks,
    check_sound,
    grid_of,
    inverse_distance,
    smooth_noise,
    stations_in,
    straight_lines,
)

#: How to hide values, whose last axis is time.
GAPS = {
    "own gaps": lambda rng, shape: blocks(rng, shape, 4, 0.2),
    "shared outages": lambda rng, shape: (
        blocks(rng, shape, 2, 0.1) | blocks(rng, shape[-1:], 2, 0.1)
    ),
    "missing frames": lambda rng, shape: np.broadcast_to(np.arange(shape[-1]) % 6 == 3, shape),
}
every_record = pytest.mark.parametrize(("kind", "seed"), [(k, s) for k in KINDS for s in range(2)])


def weather(rng, kind, side, times):
    """Also the noise that it was made from."""
    z = 0.97 * smooth_noise(rng, (side, side, times), (3, 3, 1.2))
    return grid_of(KINDS[kind](z + 0.25 * rng.normal(size=z.shape))), grid_of(z)


def check_in_time(rng, truth, gaps, **keywords):
    kept = truth.where(~GAPS[gaps](rng, truth.shape))
    band, members = kept.lipfit.band(coverage=0.9, **keywords), kept.lipfit.sample(n=12, **keywords)
    check_sound(truth, truth.where(kept.isnull()), straight_lines(kept), band, members)


@every_record
@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize("across", [None, "station"])
def test_series_and_networks(kind, seed, gaps, across):
    rng = np.random.default_rng(seed)
    check_in_time(rng, stations_in(weather(rng, kind, 12, 600)[0], rng, 14), gaps, across=across)


@every_record
@pytest.mark.parametrize("gaps", GAPS)
def test_grids(kind, seed, gaps):
    rng = np.random.default_rng(seed)
    check_in_time(rng, weather(rng, kind, 16, 62)[0], gaps, across=("y", "x"))


@every_record
@pytest.mark.parametrize("across", [None, "station"])
def test_predictors(kind, seed, across):
    rng = np.random.default_rng(seed)
    truth, cause = (
        stations_in(f, np.random.default_rng(1), 8) for f in weather(rng, kind, 12, 500)
    )
    predictor = (cause + rng.normal(size=cause.shape)).rename("cause")
    check_in_time(rng, truth, "shared outages", across=across, predictors=predictor)


@every_record
@pytest.mark.parametrize("across", [None, "time"])
def test_maps(kind, seed, across):
    rng = np.random.default_rng(seed)
    record = stations_in(weather(rng, kind, 20, 40)[0], rng, 120)
    left_out = np.arange(120) % 3 == 1
    stations, truth = record[~left_out], record[left_out].rename(station="site")
    at = truth.isel(time=0, drop=True).coords.to_dataset()
    keywords = {"dim": "station", "coords": ("y", "x"), "at": at, "across": across}
    band = stations.lipfit.band(coverage=0.9, **keywords)
    members = stations.lipfit.sample(n=12, **keywords)
    check_sound(record, truth, inverse_distance(stations, truth), band, members)
