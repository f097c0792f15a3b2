"""`sample` as an xarray method, on each kind of input."""

import dask
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

import xlipfit
from tests.helpers import (
    NAN,
    VERSION,
    close,
    computes_at_most,
    follow_remedy,
    network,
    series,
    stations,
)
from xlipfit.labeled.domains import groups


def gappy(da, rng, length=5, share=0.2):
    """Along the last dimension."""
    blocks = rng.random((*da.shape[:-1], da.shape[-1] // length + 1)) < share
    return da.where(~np.repeat(blocks, length, -1)[..., : da.shape[-1]])


def daily(values, **attrs):
    return series(values, pd.date_range("2001", periods=len(values)), "time", **attrs)


def check_complete(members, kept):
    assert members.dims == ("realization", *kept.dims)
    assert members.notnull().all()
    assert (members == kept).where(kept.notnull(), True).all()
    assert (members.std("realization") > 0).where(kept.isnull()).mean() > 0.9


@pytest.fixture
def kept(rng):
    return gappy(network(rng, 6, 240), rng)


@pytest.mark.parametrize(
    "keywords",
    [{}, {"period": "240D"}, {"method": "linear"}, {"lb": 2.0}, {"across": "station"}],
    ids=str,
)
def test_members_are_complete_and_depend_only_on_the_data_and_the_seed(kept, keywords):
    members = kept.lipfit.sample(n=35, **keywords)
    check_complete(members, kept)
    assert (members.name, members.attrs) == (kept.name, kept.attrs | VERSION | {"seed": 0})
    xr.testing.assert_identical(kept.lipfit.sample(n=3, **keywords), members[:3])
    with xlipfit.set_options(threads=1):
        turned = kept[::-1].T.lipfit.sample(n=35, **keywords)
    xr.testing.assert_allclose(turned.transpose(*members.dims)[:, ::-1], members, rtol=1e-9)
    with computes_at_most(0):
        lazy = kept.chunk(station=2, time=100).lipfit.sample(n=35, **keywords)
    xr.testing.assert_allclose(lazy.compute(), members, rtol=1e-9)
    assert not kept.lipfit.sample(n=3, seed=1, **keywords).equals(members[:3])


@pytest.mark.parametrize("labelled", [True, False])
def test_copies_of_a_series_draw_different_noise(kept, labelled):
    twins = xr.concat([kept[0].reset_coords(drop=True)] * 2, "copy")
    members = (twins.assign_coords(copy=[4, 5]) if labelled else twins).lipfit.sample(n=60)
    noise = (members - members.mean("realization")).values[:, :, kept[0].isnull()]
    assert abs(np.corrcoef(noise[:, 0].ravel(), noise[:, 1].ravel())[0, 1]) < 0.2


def test_a_large_ensemble_is_chunked_by_member(kept):
    with dask.config.set({"array.chunk-size": "100kB"}):
        lazy = kept.chunk().lipfit.sample(n=70, across="station")
    assert lazy.chunksizes["realization"] == (32, 32, 6)
    xr.testing.assert_allclose(lazy.compute(), kept.lipfit.sample(n=70, across="station"))


def test_members_lie_within_the_certain_band_without_piling_up(rng):
    kept = gappy(daily(rng.uniform(-1, 1, 600).cumsum()), rng, 3)
    band, members = kept.lipfit.band(lb=1, bd=0), kept.lipfit.sample(lb=1, bd=0)
    assert ((band.lower <= members) & (members <= band.upper)).all()
    assert ((members == band.lower) | (members == band.upper)).where(kept.isnull()).mean() < 0.02


def test_members_are_rounded_as_the_readings_are(rng):
    members = gappy(daily(np.rint(rng.gamma(4, 5, 900)) / 10), rng).lipfit.sample()
    close(members * 10, np.rint(members * 10))


def test_members_are_nan_with_a_warning_where_a_band_is_withheld(rng):
    kept = daily(np.append(rng.normal(size=100).cumsum(), [NAN] * 100))
    with pytest.warns(UserWarning, match="withheld"):
        members = kept.lipfit.sample(n=2)
    assert (members.isnull() == kept.lipfit.band(coverage=0.9).lower.isnull()).all()
    assert kept.lipfit.sample(n=2, extrapolate=False)[:, 100:].isnull().all()


def test_variables_that_fail_together_are_drawn_together(rng):
    a = lfilter([1], [1, -0.7], rng.normal(size=900))
    both = xr.Dataset(
        {"a": daily(a, units="K"), "b": daily(a + 0.3 * rng.normal(size=900), units="K")}
    )
    hidden = gappy(both.a, rng).isnull()
    for across, low, high in (("variable", 0.8, 1.0), (None, -0.1, 0.1)):
        members = both.where(~hidden).lipfit.sample(across=across).sel(time=hidden)
        noise = members - members.mean("realization")
        assert low < xr.corr(noise.a, noise.b) < high


def test_a_tree_passes_other_variables_through(kept):
    data = kept.to_dataset().assign(height=("station", np.arange(6.0)))
    found = xr.DataTree.from_dict({"north": data}).lipfit.sample(n=2)["north"]
    xr.testing.assert_identical(found.o3, kept.lipfit.sample(n=2))
    xr.testing.assert_identical(found.height, data.height)


def field(rng, shape=(30, 20, 20)):
    coords = {"time": np.arange(shape[0]), "y": np.arange(shape[1]), "x": np.arange(shape[2])}
    truth = xr.DataArray(20 * gaussian_filter(rng.normal(size=shape), (1, 2, 2)), coords)
    return truth, truth.where(gaussian_filter(rng.normal(size=shape), (0, 2, 2)) < 0.09)


def test_members_of_a_clouded_grid_keep_their_variance_where_tiles_overlap(rng, monkeypatch):
    truth, kept = field(rng)
    check_complete(whole := kept.lipfit.sample("time", across=("y", "x")), kept)
    low, high = whole.mean(["y", "x"]).quantile([0.05, 0.95], "realization", method="weibull")
    assert ((low <= truth.mean(["y", "x"])) & (truth.mean(["y", "x"]) <= high)).mean() > 0.75
    monkeypatch.setattr(groups, "_FEWEST", 256)
    monkeypatch.setattr(groups, "_VALUES", 1)
    tiled = kept.lipfit.sample("time", across=("y", "x"))
    ratio = tiled.var("realization").sum(["time", "y"]) / whole.var("realization").sum(
        ["time", "y"]
    )
    assert ratio[9:11].mean() > 0.75 * ratio[[3, 4, 15, 16]].mean()


def test_members_of_a_map_are_as_rough_as_the_field(rng):
    truth = field(rng, (1, 40, 40))[0][0]
    points = truth.stack(station=["y", "x"]).reset_index("station")[rng.choice(1600, 150, False)]
    at = {"y": truth.y.values, "x": truth.x.values}
    members = points.lipfit.sample("station", coords=("y", "x"), at=at)
    assert members.dims == ("realization", "y", "x")
    close(members.sel(y=points.y, x=points.x)[0], points)
    close(abs(members.diff("x")).mean() / abs(truth.diff("x")).mean(), 1, atol=0.3)


def test_profiles_on_their_own_depths(rng):
    depth = np.sort(rng.uniform(0, 100, (3, 60)))
    values = 20 - 0.1 * depth + 0.2 * rng.normal(size=depth.shape)
    casts = xr.DataArray(values, {"z": (("cast", "level"), depth)}, ("cast", "level"))
    members = casts.lipfit.sample("level", coords="z", at=[30.0, 60.0])
    close(members.mean(["realization", "cast"]), [17, 14], atol=0.25)
    assert (members.std("realization") > 0.08).all()


def test_directions_stay_near_north(rng):
    wind = daily(rng.normal(0, 20, 500) % 360, standard_name="wind_from_direction", units="degree")
    check_complete(members := (kept := gappy(wind, rng)).lipfit.sample(), kept)
    assert ((members >= 0) & (members < 360)).all()
    close(((members + 180) % 360).where(kept.isnull()).std(), 20, atol=3)


def test_a_running_total_of_rain_rises_and_has_dry_days(rng):
    rain = rng.gamma(1, 5, 900) * (rng.random(900) < 0.4)
    kept = gappy(daily(rain.cumsum()), rng, 10)
    steps = kept.lipfit.sample(monotone="increasing").diff("time")
    assert steps.min() >= 0
    close((steps < 1e-9).where(kept.isnull()).mean(), 0.6, atol=0.08)


@pytest.mark.plain
def test_categories_keep_their_shares_and_their_spells(rng):
    codes = np.repeat(rng.choice([2.0, 5, 7], 80, p=[0.6, 0.3, 0.1]), rng.geometric(0.2, 80))
    kept = gappy(daily(codes, flag_values=[2, 5, 7], flag_meanings="clear ice water"), rng, 8)
    members = kept.lipfit.sample(n=10)
    assert set(np.unique(members)) == {2, 5, 7}
    close((members == 2).mean(), (codes == 2).mean(), atol=0.06)
    changes = (members.diff("time") != 0).where(kept.isnull()).mean()
    close(changes, (np.diff(codes) != 0).mean(), atol=0.04)
    with pytest.raises(ValueError, match="no order"):
        kept.lipfit.sample(lb=1)


def test_members_of_sites_agree_with_the_mean_from_monitors(rng):
    truth = network(rng, 46)
    sites, monitors = truth[:6].isel(time=[10, 50, 100]), truth[6:]
    members = sites.lipfit.sample(monitors=monitors, n=100)
    check_complete(members, sites.reindex(time=truth.time))
    mean, means = sites.lipfit.mean(monitors=monitors, coverage=0.9), members.mean("time")
    assert (abs(means.mean("realization") - mean.fit) < 0.5 * mean.error).all()
    close((1.645 * means.std("realization") / mean.error).mean(), 1, atol=0.35)
    lazy = sites[::-1].chunk(station=2).to_dataset().lipfit.sample(monitors=monitors, n=3)
    xr.testing.assert_allclose(lazy.o3[:, ::-1].compute(), members[:3])
    with pytest.raises(ValueError, match=r"leave out \['at'\]"):
        sites.lipfit.sample(monitors=monitors, at=truth.time)


def test_the_interval_of_a_mean_agrees_with_the_members(rng):
    kept = gappy(network(rng, 12, 500), rng)
    mean, means = kept.lipfit.mean(coverage=0.9), kept.lipfit.sample(n=64).mean("time")
    assert (abs(means.mean("realization") - mean.fit) < 0.6 * mean.error).all()
    close((1.645 * means.std("realization") / mean.error).median(), 1, atol=0.3)


def test_members_save_as_cf(kept, tmp_path):
    members = kept.astype("float32").lipfit.sample(n=2)
    members.to_netcdf(tmp_path / "members.nc", format="NETCDF3_CLASSIC")
    xr.testing.assert_identical(back := xr.load_dataarray(tmp_path / "members.nc"), members)
    assert (back.dtype, back.realization.standard_name) == (np.float32, "realization")


def test_bad_calls_say_what_to_do(kept):
    with pytest.raises(ValueError, match="n must"):
        kept.lipfit.sample(n=0)
    renamed = follow_remedy(lambda da: da.lipfit.sample(), kept.expand_dims(realization=[0]))
    assert renamed.lipfit.sample(n=2).sizes["realization"] == 2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_xclim_indices_of_members_bracket_the_truth(rng):
    from xclim import indices

    z = lfilter([0.8], [1, -0.6], rng.normal(size=(2, 7305)))
    rain = daily(8 * np.maximum(z[0] - 0.2, 0) ** 1.5, units="mm d-1")
    tmax = daily(290 - 9 * np.cos(np.arange(7305) / 58.13) + 3 * z[1], units="K")
    for truth, index in [
        (rain, indices.wetdays),
        (rain, indices.maximum_consecutive_dry_days),
        (tmax, lambda t: indices.tx_days_above(t, "30 degC")),
    ]:
        true, kept = index(truth), gappy(truth, rng, 14)
        found = index(kept.lipfit.sample(n=60))
        low, high = found.quantile([0.05, 0.95], "realization", method="weibull")
        assert ((low <= true) & (true <= high)).mean() >= 0.75
        close(found.mean() / true.mean(), 1, atol=0.07)


@pytest.mark.parametrize("keywords", [{}, {"gap": "5D"}], ids=str)
def test_held_out_values_give_the_scores(rng, keywords):
    data = stations(rng, 3, 200, 0.2)
    keywords |= {"methods": ["learned", "linear"], "coverage": 0.9}
    scores, held = (
        data.lipfit.validate(**keywords),
        data.lipfit.validate(pointwise=True, **keywords),
    )
    assert held.fit.dims == (*data.dims, "method")
    assert held.fit.where(data.isnull()).isnull().all()
    close(abs(held.fit - data).mean("time"), scores.mae)
    inside = ((held.lower <= data) & (data <= held.upper)).where(held.lower.notnull())
    close(inside.mean("time"), scores.coverage)
    with computes_at_most(0):
        lazy = data.chunk(station=1).lipfit.validate(pointwise=True, **keywords)
    xr.testing.assert_allclose(lazy.compute(), held)
    with pytest.raises(ValueError, match="only one"):
        data.lipfit.validate(pointwise=True, by_gap=True)


def test_plots_of_members(kept, rng):
    members = kept.lipfit.sample()
    mean, shade, first, *_ = artists = members[:, 0].lipfit.plot(ax=plt.subplots()[1])
    assert [a.get_label() for a in artists if a.get_label()[0] != "_"] == [
        "mean", "bounds", "members", "readings",
    ]  # fmt: skip
    close(mean.get_ydata(), members[:, 0].mean("realization"))
    close(first.get_ydata(), members[0, 0])
    close(
        shade.get_paths()[0].vertices[:, 1].max(), members[:, 0].quantile(0.95, "realization").max()
    )
    assert members.chunk(realization=7).to_dataset().lipfit.plot(col="station").axs.size == 6
    maps = field(rng, (1, 20, 20))[1][0].lipfit.sample(("y", "x"), n=4)
    close(maps.lipfit.plot()[1].get_array().reshape(20, 20), maps[0])
    panels = maps.lipfit.plot(col="realization", col_wrap=2).axs
    close(panels[1, 1].collections[0].get_array().reshape(20, 20), maps[3])
    plt.close("all")
