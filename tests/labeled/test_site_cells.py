"""The paper's job: samples that are means over their own dates, beside daily monitors."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import NAN, OBSERVED, close, computes_at_most, flagged, network, share_inside
from xlipfit import XlipfitWarning

CELLS = {"cells": ("out", "back")}


@pytest.fixture
def study(rng):
    """The monitors, twelve homes' three samples of 7 to 21 days each, and the homes' true days."""
    field = 60 + network(rng, 42, days=180)
    field += 6 * rng.normal(size=180) + rng.normal(size=field.shape)
    monitors, truth = field[12:], field[:12].rename(station="home")
    first = 60 * np.arange(3) + rng.integers(0, 38, (12, 3))
    dims, time = ("home", "sample"), truth.time.values
    out, back = (
        xr.DataArray(time[k], dims=dims) for k in (first, first + rng.integers(7, 22, (12, 3)))
    )
    homes = sampled(truth, out, back).assign_coords(out=out, back=back)
    return monitors, homes.rename(truth.name).assign_attrs(truth.attrs), truth


def sampled(daily, out, back):
    return daily.where((daily.time >= out) & (daily.time < back)).mean("time")


def keeps(daily, homes):
    assert abs(sampled(daily, homes.out, homes.back) - homes).max() < 1e-9


@pytest.mark.parametrize("keywords", [{}, {"k": 1}, {"period": "1Y"}, {"predictors": "lat"}])
@pytest.mark.filterwarnings("ignore:the predictor 'lat' was left out")
def test_the_days_keep_each_sample_and_the_worst_case_holds(study, held, keywords):
    monitors, homes, truth = study
    lazy = homes.copy(data=held(homes).data)
    with computes_at_most(0):
        band = lazy.lipfit.borrow(held(monitors), **CELLS, **keywords)
    band = band.compute()
    keeps(band.fit, homes)
    assert (band.fit.dims, band.fit.cell_methods) == (("home", "time"), "time: mean")
    assert share_inside(band, truth, True) > 0.995
    assert abs(band.fit - truth).mean() < 0.5 * abs(homes.mean("sample") - truth).mean()
    assert not flagged(band.status, OBSERVED).any()


def test_calibrated_bands_members_means_and_scores(study):
    monitors, homes, truth = study
    keywords = CELLS | {"monitors": monitors}
    band = homes.lipfit.borrow(coverage=0.9, **keywords)
    assert 0.82 < share_inside(band, truth, True) < 0.97
    members = homes.lipfit.sample(n=20, **keywords)
    keeps(members, homes)
    high = truth.quantile(0.9)
    assert (members > high).mean() == pytest.approx(0.1, abs=0.02)
    mean = homes.lipfit.mean(coverage=0.9, **keywords)
    close(mean.fit, band.fit.mean("time"))
    assert share_inside(mean, truth.mean("time"), True) >= 0.75
    scores = homes[:2].lipfit.validate(coverage=0.9, **keywords)
    assert (scores["count"] == monitors.size).all()
    assert 0.7 < scores.mae.mean() / abs(band.fit - truth).mean() < 1.3
    assert (abs(scores.coverage - 0.9) < 0.05).all()


def test_the_mean_over_a_sample_is_that_sample(study):
    monitors, homes, _ = study
    home = homes[0]
    mean = home.lipfit.mean(
        monitors=monitors, span=(home.out[1].values, home.back[1].values), **CELLS
    )
    close([mean.lower, mean.fit, mean.upper], [home[1]] * 3)


def test_sums_single_samples_missing_samples_and_gaps_in_the_monitors(study, rng):
    monitors, homes, _ = study
    expected = homes.lipfit.borrow(monitors, **CELLS).fit
    totals = (homes * (homes.back - homes.out).dt.days).assign_attrs(cell_methods="time: sum")
    close(totals.lipfit.borrow(monitors, **CELLS).fit, expected)
    keeps(homes[:, 1].lipfit.borrow(monitors, **CELLS).fit, homes[:, 1])
    monitors = monitors.where(rng.random(monitors.shape) > 0.1)
    monitors[:, homes.indexes["home"].size + 55] = NAN
    some = homes.where(rng.random(homes.shape) > 0.3)
    some = some.assign_coords(
        out=some.out.where(some.notnull()), back=some.back.where(some.notnull())
    )
    keeps(some.to_dataset().lipfit.borrow(monitors, **CELLS)[f"{homes.name}_fit"], some)


def test_ordinary_readings_among_the_cells(study):
    monitors, homes, truth = study
    home = homes[0].assign_coords(time=homes.out[0].variable)
    ordinary = home.sample == 1
    home = home.where(~ordinary, truth[0].sel(time=home.time).values)
    band = home.lipfit.borrow(
        monitors, cells=(home.out.where(~ordinary), home.back.where(~ordinary))
    )
    assert flagged(band.status, OBSERVED).sum() == 1
    day = band.sel(time=home.time[1])
    close([day.lower, day.fit, day.upper], [home[1]] * 3)
    keeps(band.fit, home[::2].drop_vars("time"))


def test_bounds_in_the_file_are_used(study):
    monitors, homes, _ = study
    home = homes[0].rename(sample="time")
    ds = home.drop_vars(["out", "back"]).to_dataset()
    ds = ds.assign_coords(time=("time", home.back.values, {"bounds": "dates"}))
    ds["dates"] = ("time", "side"), np.column_stack([home.out, home.back])
    expected = homes[0].lipfit.mean(monitors=monitors, **CELLS).fit
    close(ds.lipfit.mean(monitors=monitors)[f"{homes.name}_fit"], expected)
    with pytest.warns(XlipfitWarning, match="taken as points"):
        points = ds[homes.name].lipfit.mean(monitors=monitors)
    close(points.fit, ds.lipfit.mean(monitors=monitors, cells=False)[f"{homes.name}_fit"])


def test_regular_cells(study):
    monitors, _, truth = study
    monthly = truth.sel(time=slice(None, truth.time[150])).resample(time="MS").mean()
    fit = monthly.lipfit.borrow(monitors, cells="start").fit
    close(fit.resample(time="MS").mean()[:, :5], monthly)
    close(monthly.assign_attrs(cell_methods="time: mean").lipfit.borrow(monitors).fit, fit)


def test_moving_means_are_marked(study):
    monitors, _, truth = study
    homes = truth[:2, [20, 90, 150]]
    members = homes.lipfit.sample(monitors=monitors, window="14D", n=2)
    assert members.cell_methods == "time: mean (comment: moving, over 14D)"
    assert homes.lipfit.borrow(monitors, window="14D").fit.cell_methods == members.cell_methods


@pytest.mark.parametrize("cells", [False, True])
def test_the_worst_case_keeps_to_a_physical_range(study, cells):
    monitors, homes, truth = study
    least = min(monitors.min(), truth.min())
    homes, keywords = (homes, CELLS) if cells else (truth[:, [20, 90, 150]], {})
    homes, monitors = ((part - least) / 4 for part in (homes, monitors))
    monitors[::2] *= 3
    assert homes.lipfit.mean(monitors=monitors, **keywords).lower.min() < 0
    homes.attrs["standard_name"] = "mass_concentration_of_ozone_in_air"
    assert homes.lipfit.borrow(monitors, **keywords).lower.min() == 0
    assert homes.lipfit.mean(monitors=monitors, **keywords).lower.min() >= 0


def test_refusals(study):
    monitors, homes, _ = study
    longer = homes.assign_coords(back=homes.back + pd.Timedelta("70D"))
    for data, others, keywords, message in [
        (homes, monitors, {"window": "14D"}, "pass only one"),
        (homes, monitors, {"k": 0}, "k must be at least 1"),
        (homes, monitors[:, :100], {}, "beyond the monitors' times"),
        (homes, monitors[:, ::-1], {}, "sortby"),
        (homes, monitors, {"cells": "start"}, "each sample's own dates"),
        (homes, monitors, {"limits": (None, 20)}, "contradict"),
        (longer[:, :2].where(longer.back[:, :2] < monitors.time[-1]), monitors, {}, "overlap"),
    ]:
        with pytest.raises(ValueError, match=message):
            data.lipfit.borrow(others, **CELLS | keywords)
