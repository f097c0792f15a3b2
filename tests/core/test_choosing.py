"""Cross-validation, and `validate`."""

import numpy as np
import pytest

from tests import oracle
from tests.helpers import NAN, close, series, stations


@pytest.mark.parametrize("gap", [2, 5])
def test_tune_minimises_the_error_of_hiding_each_block(rng, gap):
    x, y = np.arange(60.0), rng.normal(size=60).cumsum() + rng.normal(size=60)
    d = oracle.line_distance(x, x)

    def held_out(m):
        misses = []
        for left in range(60 - gap):
            hidden = (x > left) & (x < left + gap)
            fit = np.mean(oracle.envelopes(d[hidden], np.where(hidden, NAN, y), m), axis=0)
            misses.append(np.abs(fit - y[hidden]).mean())
        return np.mean(misses)

    tuned = series(y).lipfit.tune(gap=gap)
    close(tuned.error, held_out(tuned.lb.item()))
    close(tuned.error, min(map(held_out, series(y).lipfit.lbbd().lb.values)))
    close(tuned.bd, oracle.curve(d, y, tuned.lb.item())[0])


def test_the_default_gap_is_the_median_one(rng):
    y = rng.normal(size=400).cumsum()
    y[10:13] = y[30:33] = y[50:53] = y[70] = y[100:180] = NAN
    assert series(y).lipfit.tune().identical(series(y).lipfit.tune(gap=4))


def test_long_gaps_in_noise_get_a_gentler_lb(rng):
    noise = np.convolve(rng.uniform(-1, 1, 3000), np.ones(3), "valid")
    assert series(noise).lipfit.tune(gap=100).lb < series(noise).lipfit.tune(gap=2).lb / 5


def test_short_and_long_gaps_are_each_filled_well(rng):
    truth = np.sin(np.arange(4000) * 2 * np.pi / 12) + rng.normal(size=4000) * 0.05
    short, long = np.arange(4000) % 17 == 3, np.arange(4000) % 1000 > 880
    fit = series(np.where(short | long, NAN, truth)).lipfit.fit(method="lipfit").values
    assert np.abs(fit - truth)[short & ~long].mean() < 0.15
    assert np.abs(fit - truth)[long].mean() < 0.7  # A flat fill has 2 / pi.


def test_the_cross_validated_fit_lies_inside_its_band(rng):
    da = stations(rng, count=30, days=200)
    band = da.lipfit.band(method="lipfit")
    assert band.fit.equals(da.lipfit.fit(method="lipfit"))
    assert ((band.lower <= band.fit) & (band.fit <= band.upper)).all()
    assert ((band.lower >= da.min("time") - 1e-9) & (band.upper <= da.max("time") + 1e-9)).all()


def test_validate_scores_the_blocks_that_it_hides():
    # On a parabola, the straight line over a block of 3 misses by 3, 4 and 3 wherever it is.
    da = series(np.arange(3000.0) ** 2)
    scores = da.lipfit.validate(
        gap=3, methods=["linear", "lipfit"], lb=6000, bd=0, extrapolate=False
    )
    close([scores.mae[0], scores.rmse[0]], [10 / 3, np.sqrt(34 / 3)])
    assert scores.method.values.tolist() == ["linear", "lipfit"]
    assert (scores.coverage == 1).all()


@pytest.mark.filterwarnings("ignore:some readings lie outside limits")
def test_validate_sees_a_band_that_fails(rng):
    da = series(rng.normal(size=2000))
    scores = da.lipfit.validate(lb=0, bd=0, limits=(-1, 1))
    assert scores.coverage[0] == pytest.approx(0.683, abs=0.06)
    close(scores.half_width, 1)
    assert scores.identical(da.lipfit.validate(lb=0, bd=0, limits=(-1, 1)))
    assert not scores.equals(da.lipfit.validate(lb=0, bd=0, limits=(-1, 1), seed=1))


def test_a_smooth_series_thinned_evenly_is_joined_by_straight_lines():
    truth = np.sin(np.arange(601) / 25) + np.sin(np.arange(601) / 17)
    da = series(np.where(np.arange(601) % 6 == 0, truth, NAN))
    misses = [np.abs(da.lipfit.fit(method=m) - truth).mean() for m in ("lipfit", "linear")]
    assert misses[0] <= 1.01 * misses[1]
