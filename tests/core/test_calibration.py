"""Bands that hold the share that they state, and `validate` on gaps like the real ones."""

import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

from tests.helpers import (
    NAN,
    TOO_FEW,
    close,
    computes_at_most,
    flagged,
    network,
    series,
    share_inside,
)
from xlipfit import core
from xlipfit.core._block import Block
from xlipfit.core.estimators.learned import Learned
from xlipfit.core.estimators.stages import cross_validated
from xlipfit.core.geometry.line import Line
from xlipfit.core.lipschitz.assumption import Assumption
from xlipfit.core.lipschitz.constraints import Constraints
from xlipfit.core.statistics.observations import Observations
from xlipfit.core.statistics.patterns import like_real

pytestmark = pytest.mark.filterwarnings("ignore:(invalid value|divide by zero)")

STORMY = np.arange(600) // 75 % 2 == 1


def signals(rng, kind="Gaussian", count=40):
    shocks = (
        rng.standard_t(3, (count, 600)) if kind == "heavy-tailed" else rng.normal(size=(count, 600))
    )
    values = lfilter([0.6], [1, -0.8], shocks * (1 + 3 * STORMY if kind == "changing" else 1))
    return xr.DataArray(np.exp(values) if kind == "skewed" else values, dims=("station", "time"))


def in_blocks(rng, truth, length, shared=False):
    hidden = rng.random((1 if shared else len(truth), 600 // length)) < 0.2
    return truth.where(np.broadcast_to(np.repeat(~hidden, length, axis=1), truth.shape))


def holds(band, truth, kept, share, slack=0.03):
    hidden = kept.isnull() & band.lower.notnull()
    assert hidden.sum() > 0.9 * kept.isnull().sum()
    assert share_inside(band, truth, hidden) == pytest.approx(share, abs=slack)


def half_width(band):
    return (band.upper - band.lower) / 2


@pytest.mark.parametrize("kind", ["Gaussian", "heavy-tailed", "skewed", "changing"])
@pytest.mark.parametrize(("length", "share"), [(1, 0.8), (10, 0.9)])
def test_the_stated_share_is_held(rng, kind, length, share):
    truth = signals(rng, kind)
    kept = in_blocks(rng, truth, length)
    holds(kept.lipfit.band(coverage=share), truth, kept, share)


@pytest.mark.parametrize("keywords", [{"method": "linear"}, {"method": "mean"}, {"lb": 0.3}])
def test_any_method_is_calibrated_and_keeps_its_fit(rng, keywords):
    truth = signals(rng, count=20)
    kept = in_blocks(rng, truth, 4)
    band = kept.lipfit.band(coverage=0.9, **keywords)
    holds(band, truth, kept, 0.9)
    xr.testing.assert_equal(band.fit, kept.lipfit.fit(**keywords))
    assert (band.basis, band.upper.basis, band.upper.coverage) == ("calibrated", "calibrated", 0.9)
    xr.testing.assert_equal(band.upper.where(kept.notnull()), kept)


@pytest.mark.parametrize("shared", [False, True])
def test_a_network_holds_it_also_when_its_gaps_are_shared(shared):
    """A shared outage is one draw for all the stations, so several networks are needed."""
    rng = np.random.default_rng(0)
    truths = [0.3 * signals(rng, count=8) + signals(rng, count=1)[0] for _ in range(6)]
    truth, kept = (
        xr.concat(parts, "net")
        for parts in (truths, [in_blocks(rng, t, 5, shared) for t in truths])
    )
    band = kept.lipfit.band(across="station", coverage=0.9)
    holds(band, truth, kept, 0.9, 0.04)
    assert (
        half_width(band).mean() < 0.5 * half_width(kept.lipfit.band(coverage=0.9)).mean()
    ) != shared


def test_variables_that_fail_together_hold_it(rng):
    truth = signals(rng, count=12)
    kept = in_blocks(rng, truth, 5)
    ds = xr.Dataset(
        {"a": kept, "b": (truth + 0.1 * signals(rng, count=12)).where(kept.notnull() | STORMY)}
    )
    band = ds.lipfit.band(across="variable", coverage=0.9)
    holds(band.rename(a_lower="lower", a_upper="upper"), truth, kept, 0.9, 0.04)


@pytest.mark.parametrize("where", [{"dim": ("y", "x")}, {"dim": "time", "across": ("y", "x")}])
def test_fields_under_clouds_hold_it(rng, where):
    field, clouds = (gaussian_filter(rng.normal(size=(16, 24, 24)), (0.5, s, s)) for s in (3, 1.5))
    truth = xr.DataArray(field + 0.005 * rng.normal(size=field.shape), dims=("time", "y", "x"))
    kept = truth.where(clouds < np.quantile(clouds, 0.75))
    holds(kept.lipfit.band(coverage=0.9, **where), truth, kept, 0.9, 0.04)


def test_its_shape(rng):
    kept = in_blocks(rng, signals(rng, "changing", 10), 3)
    half = half_width(kept.lipfit.band(coverage=0.9)).where(kept.isnull())
    assert half[:, STORMY].mean() > 2 * half[:, ~STORMY].mean()
    kept = in_blocks(rng, signals(rng, "skewed", 10), 10)
    band = kept.lipfit.band(coverage=0.9).where(kept.isnull())
    assert (band.upper - band.fit).mean() > 1.3 * (band.fit - band.lower).mean()
    kept = signals(rng, count=10).where(np.arange(600) % 100 < 85)
    half = half_width(kept.lipfit.band(coverage=0.9))
    assert half[:, 92::100].mean() > 1.25 * half[:, 85::100].mean()


def test_a_higher_coverage_is_never_narrower(rng):
    kept = in_blocks(rng, signals(rng, "skewed", 4), 6)
    bands = xr.concat([kept.lipfit.band(coverage=c) for c in (0.1, 0.5, 0.8, 0.81, 0.99)], "c")
    assert (bands.upper.diff("c") >= 0).all()
    assert (bands.lower.diff("c") <= 0).all()
    assert bands.upper[-1].mean() > bands.upper[0].mean()


@pytest.mark.filterwarnings("ignore:some readings lie outside limits")
def test_only_a_given_band_and_limits_clip_it(rng):
    truth = signals(rng, count=3)
    kept = in_blocks(rng, truth, 10)
    free = kept.lipfit.band(coverage=0.995, method="linear")
    assert (free.upper > kept.max("time")).any()
    with pytest.warns(UserWarning, match="no effect"):
        close(kept.lipfit.band(coverage=0.995, method="linear", lb=0).upper, free.upper)
    pair = {"lb": 0, "bd": (truth.max("time") - truth.min("time")) / 2, "method": "linear"}
    close(
        kept.lipfit.band(coverage=0.995, **pair).upper,
        np.minimum(free.upper, kept.lipfit.band(**pair).upper),
    )
    assert kept.lipfit.band(coverage=0.9, limits=(-1, 1)).upper.where(kept.isnull()).max() == 1


def test_too_little_evidence_gives_no_bounds(rng):
    short = series([1, NAN, 3, 2, NAN, 5, 4.0])
    long_gap = series(np.r_[rng.normal(size=60), [NAN] * 500, rng.normal(size=60)])
    for data, unknown in ((short, short.isnull()), (long_gap, abs(np.arange(620) - 310) < 150)):
        band = data.lipfit.band(coverage=0.9)
        assert flagged(band.status, TOO_FEW)[unknown].all()
        assert band.upper[unknown].isnull().all()
        assert band.fit.notnull().all()
        assert flagged(data.lipfit.mean(coverage=0.9).status, TOO_FEW)
    assert band.upper[61].notnull()


@pytest.mark.parametrize("method", ["band", "mean", "validate"])
@pytest.mark.parametrize("share", [0, 1, 95, -0.1, NAN, "0.9"])
def test_a_share_must_lie_between_0_and_1(method, share):
    with pytest.raises(ValueError, match="between 0 and 1"):
        getattr(series([1, NAN, 2]).lipfit, method)(coverage=share)


@pytest.mark.parametrize("method", ["band", "mean", "validate"])
def test_chunks_other_locations_and_the_door_change_nothing(rng, method):
    kept = in_blocks(rng, signals(rng, count=3), 5)[:, :200]
    keywords = {"coverage": 0.9, "method": "learned"}
    result = getattr(kept.lipfit, method)(**keywords)
    with computes_at_most(0):
        lazy = getattr(kept.chunk(station=1).lipfit, method)(**keywords)
    xr.testing.assert_allclose(lazy.compute(), result, rtol=1e-12)
    for name, values in getattr(core, method)(np.arange(200), kept.values, **keywords).items():
        close(values, result[name])


def test_a_band_at_other_labels_is_the_same_band(rng):
    kept = in_blocks(rng, signals(rng, count=1), 5)[0].assign_coords(time=np.arange(600))
    close(
        kept.lipfit.band(coverage=0.9, at=kept.time[::7]).upper,
        kept.lipfit.band(coverage=0.9).upper[::7],
        atol=1e-6,
    )


def test_in_a_short_record_a_hidden_reading_cannot_influence_its_own_fold(rng):
    """A model that was learned once, from all the readings, would fail this."""
    y = in_blocks(rng, signals(rng, count=1), 5).values[:, :200]

    def estimates(y):
        constraints = Constraints(Line(np.arange(200.0)), Block(y), Assumption(y.dtype))
        folds = cross_validated(constraints, Learned(), Learned.of(constraints))
        return [(y - fold.residuals, fold.sd) for fold in folds]

    before = estimates(y)
    hidden = np.isfinite(before[0][0])
    after = estimates(y + hidden * 5 * np.sin(np.arange(200)))
    close(after[0][0], before[0][0])
    close(after[0][1], before[0][1], atol=0)
    assert np.nanmax(abs(after[1][1] - before[1][1])) > 0.1


@pytest.mark.plain
def test_folds_hide_every_reading_once_in_gaps_like_the_real_ones():
    y = np.where(np.arange(400) % 100 < 93, 1.0, NAN)[None]
    folds = np.array(list(like_real(Observations(Line(np.arange(400.0)), y), even=True)))[:, 0]
    assert (folds.sum(axis=0) == np.isfinite(y[0])).all()
    edges = np.flatnonzero(np.diff(folds[2], prepend=False, append=False))
    assert np.median(edges[1::2] - edges[::2]) == 7


@pytest.mark.parametrize(
    ("kind", "length"), [("Gaussian", 1), ("Gaussian", 20), ("heavy-tailed", 5), ("skewed", 5)]
)
def test_the_interval_of_a_mean_holds_it(rng, kind, length):
    truth = signals(rng, kind, 150)
    kept = in_blocks(rng, truth, length)
    mean, true = kept.lipfit.mean(coverage=0.8), np.trapezoid(truth) / 599
    assert 0.72 <= ((mean.lower <= true) & (true <= mean.upper)).sum() / mean.lower.count() <= 0.93
    assert mean.lower.count() > 140
    assert (
        half_width(mean[["lower", "upper"]])[:10].mean()
        < 0.6 * half_width(kept[:10].lipfit.band(coverage=0.8)).mean()
    )
    xr.testing.assert_equal(mean.fit[:10], kept[:10].lipfit.mean().fit)


def test_the_interval_of_a_mean_in_space_and_across(rng):
    field = gaussian_filter(rng.normal(size=(60, 14, 14)), (0, 2, 2)) + 0.02 * rng.normal(
        size=(60, 14, 14)
    )
    clouds = gaussian_filter(rng.normal(size=field.shape), (0, 1, 1))
    truth = xr.DataArray(field, dims=("time", "y", "x"))
    kept = truth.where(clouds < np.quantile(clouds, 0.75))
    for mean, true in [
        (kept.lipfit.mean(("y", "x"), coverage=0.8), truth.mean(["y", "x"])),
        (
            kept.lipfit.mean("time", across=("y", "x"), coverage=0.8),
            np.trapezoid(truth, axis=0) / 59,
        ),
    ]:
        assert 0.7 <= ((mean.lower <= true) & (true <= mean.upper)).mean() <= 0.97


def test_mean_exposure_from_monitors(rng):
    everything = network(rng, 130)
    monitors, truth = everything[:50], everything[50:].rename(station="site")
    homes = truth.where(rng.random(truth.shape).argsort(axis=1) < 3)
    keywords = {"period": "120D", "coverage": 0.8}
    mean = homes.lipfit.mean(monitors=monitors, **keywords)
    band = homes.lipfit.borrow(monitors, **keywords)
    close(mean.fit, band.fit.mean("time"))
    true = truth.mean("time")
    assert 0.68 <= ((mean.lower <= true) & (true <= mean.upper)).mean() <= 0.92
    assert half_width(mean).mean() < 0.8 * half_width(band).mean()
    worst = homes[:2].lipfit.mean(monitors=monitors, span=("2005-01-03", "2005-01-05"))
    close(
        worst.upper,
        homes[:2].lipfit.borrow(monitors).upper[:, 2:5] @ series([0.25, 0.5, 0.25], dim="time"),
    )
    with pytest.raises(ValueError, match=r"leave out \['lb'\]"):
        homes.lipfit.mean(monitors=monitors, lb=1)
    with pytest.raises(ValueError, match="pass monitors"):
        homes.lipfit.mean(window="15D")


def test_validate_leaves_each_monitor_out_in_turn(rng):
    monitors = network(rng, 12, days=40)
    dates = monitors.time[[5, 20, 33]]
    scores = monitors[0].sel(time=dates).lipfit.validate(monitors=monitors, coverage=0.8)
    each = [
        monitors[i].sel(time=dates).lipfit.borrow(monitors.drop_isel(station=i), coverage=0.8)
        for i in range(12)
    ]
    bands = xr.concat([band.reset_coords(drop=True) for band in each], "station").drop_sel(
        time=dates
    )
    truth = monitors.drop_sel(time=dates).values
    close(scores.mae, abs(bands.fit - truth).mean())
    close(scores.coverage, ((bands.lower <= truth) & (truth <= bands.upper)).mean())


def test_validate_scores_gaps_like_the_real_ones(rng):
    truth = xr.DataArray(rng.normal(size=(30, 600)).cumsum(axis=1), dims=("station", "time"))
    kept = truth.where(np.arange(600) % 200 // 40 != 2)
    real = abs(kept.lipfit.fit(method="linear") - truth).where(kept.isnull()).mean()
    scores, singly = (
        kept.lipfit.validate(method="linear", gap=gap).mae.mean() for gap in (None, 1)
    )
    assert scores.item() == pytest.approx(real.item(), rel=0.2)
    assert singly < 0.4 * real


@pytest.mark.filterwarnings("ignore:some readings lie outside limits")
def test_validate_by_gap_with_bias_and_the_interval_score(rng):
    kept = series(np.arange(900.0) ** 2).where(
        (np.arange(900) % 300 > 15) & (np.arange(900) % 9 != 4)
    )
    keywords = {"methods": ["linear"], "extrapolate": False}
    whole, parts = (
        kept.lipfit.validate(by_gap=by, **keywords).squeeze("method") for by in (False, True)
    )
    close(parts.mae.weighted(parts["count"]).mean(), whole.mae)
    assert parts.mae.sel(gap=1) == 1 < parts.mae.sel(gap=16)
    close(whole.bias, whole.mae)  # A chord lies above a parabola.
    flat = (
        series(np.r_[[0.0, 4] * 50])
        .lipfit.validate(method="nearest", lb=0, bd=0, limits=(1, 2), gap=1)
        .squeeze()
    )
    high = -(flat.bias - 2) / 5  # The share of hidden fours, each filled with 1; zeros get 2.
    close(flat.interval_score, 2 * flat.half_width + 40 * (1 + high))


def test_validate_takes_across_and_coverage(rng):
    truth = network(rng, 10, days=200)
    kept = truth.where(np.repeat(rng.random((10, 40)) > 0.15, 5, axis=1))
    for gap in (None, "5D"):
        scores = kept.lipfit.validate(
            across="station", methods=["linear", "learned"], gap=gap
        ).mean("station")
        assert scores.mae[1] < 0.7 * scores.mae[0]
    scores = signals(rng, count=6).lipfit.validate(method="learned", coverage=0.8)
    assert scores.coverage.mean() == pytest.approx(0.8, abs=0.05)


def test_samples_without_nan_rows_do_not_get_an_exact_mean(rng):
    truth = signals(rng, count=60).assign_coords(time=np.arange(600))[:, :589]
    for step in (3, 12):
        mean, true = truth[:, ::step].lipfit.mean(coverage=0.8), truth.mean("time")
        assert ((mean.lower <= true) & (true <= mean.upper)).mean() > 0.7
