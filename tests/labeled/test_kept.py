"""`learn` and `model=`: a model gives what a call without it gives, and serves new readings."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xlipfit
from tests.helpers import TOO_FEW, close, computes_at_most, flagged, share_inside
from tests.labeled import kept_cases as cases
from tests.labeled.kept_cases import CASES, holed, labelled, network, weather

CALLS = {"fit": {}, "band": {"coverage": 0.9}, "sample": {"n": 2}}
#: A model records every keyword but these, which hold arrays.
ARRAYS = {"at", "reference", "predictors", "uncertainty", "limits"}


def quietly():
    return warnings.catch_warnings(action="ignore", category=xlipfit.XlipfitWarning)


def reopened(model, path):
    if path.suffix == ".zarr":
        with warnings.catch_warnings(action="ignore"):  # Zarr warns of strings and of metadata.
            model.to_zarr(path)
    else:
        model.to_netcdf(path)
    load = xr.load_dataset if isinstance(model, xr.Dataset) else xr.load_datatree
    return load(path, engine="zarr" if path.suffix == ".zarr" else "netcdf4")


def same(actual, expected):
    xr.testing.assert_allclose(actual, expected, rtol=1e-6, atol=1e-6)


def arrays_in(keywords):
    """Return the keywords that a model cannot record."""
    return {k: v for k, v in keywords.items() if k in ARRAYS and not isinstance(v, str | float)}


def delayed(value, by):
    """Return data, or a keyword's value, with all its times moved."""
    if isinstance(value, tuple):
        return tuple(delayed(part, by) for part in value)
    if isinstance(value, pd.DatetimeIndex):
        return value + by
    if not isinstance(value, xr.DataArray | xr.Dataset):
        return value
    times = {k: v.variable + by for k, v in value.coords.items() if v.dtype.kind == "M"}
    value = value.assign_coords(times)
    return value.time if getattr(value, "name", None) == "time" else value


@pytest.mark.parametrize("name", CASES)
def test_a_reopened_model_gives_what_the_calls_give_without_it(name, rng, tmp_path):
    data, keywords = CASES[name](rng)
    with quietly():
        model = reopened(data.lipfit.learn(**keywords), tmp_path / "model.nc")
        for call, options in CALLS.items():
            method = getattr(data.lipfit, call)
            same(
                method(model=model, **arrays_in(keywords), **options), method(**keywords, **options)
            )


@pytest.mark.parametrize("name", [name for name in CASES if "fields" not in name])
def test_a_model_serves_a_part_of_its_stations_in_another_order_at_other_times(name, rng):
    """Nothing here has a cycle that would not recur after 84 years, which are whole weeks."""
    data, keywords = CASES[name](rng)
    with quietly():
        model, keywords = data.lipfit.learn(**keywords), arrays_in(keywords)
        dim = next(iter(data.dims))
        some = data.isel({dim: slice(None, 0, -1)}) if data.sizes[dim] > 1 else data
        if dim in data.coords:
            others = data.where(data[dim].isin(some[dim]))
            alone = some.lipfit.fit(model=model, **keywords)
            if "limits" not in keywords and isinstance(data, xr.DataArray):
                expected = others.lipfit.fit(model=model, **keywords)
                same(alone, expected.sel({dim: some[dim]}) if dim in expected.dims else expected)
        else:
            some = data
        by = pd.Timestamp("2103") - pd.Timestamp("2019")
        later = {key: delayed(value, by) for key, value in keywords.items()}
        band = delayed(some, by).lipfit.band(model=model, coverage=0.9, **later)
        now = some.lipfit.band(model=model, coverage=0.9, **keywords)
    for key in [key for key in band.data_vars if key.endswith("fit")]:
        np.testing.assert_array_equal(band[key].isnull(), now[key].isnull())
        assert np.nanmedian(abs(band[key].values - now[key].values)) <= 0.3 * now[key].std()


@pytest.mark.parametrize(
    "name", ["series", "stations", "dataset", "variables", "trees", "profiles", "censored", "maps"]
)
def test_a_lazy_model_is_the_eager_one_and_keeps_in_zarr(name, rng, tmp_path):
    data, keywords = CASES[name](rng)
    lazy = data.chunk({next(iter(data.dims)): 2})
    with quietly():
        with computes_at_most(0):
            model = lazy.lipfit.learn(**keywords)
            at_once = lazy.lipfit.fit(model=model, **keywords)
        eager, expected = data.lipfit.learn(**keywords), data.lipfit.fit(**keywords)
        same(model.compute(), eager)
        same(at_once.compute(), expected)
        stored = reopened(eager, tmp_path / "model.zarr")
        same(data.lipfit.fit(model=stored, **keywords), expected)
        same(data.lipfit.fit(model=stored.chunk(), **keywords).compute(), expected)


@pytest.mark.parametrize("across", [None, "station"])
class TestNewReadings:
    @pytest.fixture
    def truth(self, rng):
        return network(rng, 6, 900)

    @pytest.fixture
    def data(self, rng, truth):
        return holed(rng, truth)

    @pytest.fixture
    def model(self, data, across):
        return data[:, :700].lipfit.learn(across=across)

    def test_they_are_filled_as_well_as_by_learning_again(self, truth, data, model, across):
        new, hidden = data[:, 700:], data[:, 700:].isnull()
        band = new.lipfit.band(model=model, coverage=0.9)
        again = data.lipfit.fit(across=across)[:, 700:]
        assert abs(band.fit - truth).mean() < 1.1 * abs(again - truth).mean()
        assert 0.84 < share_inside(band, truth[:, 700:], hidden) < 0.96

    def test_more_of_them_leave_old_fills_alone(self, data, model):
        before, after = (data[:, :end].lipfit.fit(model=model)[:, :640] for end in (700, 730))
        assert abs(after - before).max() < 0.02 * data.std()

    def test_a_part_of_the_model_serves_its_own_stations(self, data, model):
        for labels in ["S4", "S1"], "S2":
            new = data[:, 700:].sel(station=labels)
            same(
                new.lipfit.band(model=model.sel(station=labels), coverage=0.8),
                new.lipfit.band(model=model, coverage=0.8),
            )

    def test_a_station_without_readings_needs_neighbours_for_a_band(self, truth, model, across):
        new, wanted = truth[:, 700:].where(truth.station != "S3"), truth[3, 700:]
        band = new.lipfit.band(model=model, coverage=0.9)
        assert abs(band.fit[3] - wanted).mean() < (0.4 if across else 0.8) * wanted.std()
        if across:
            assert 0.8 < share_inside(band, truth, new.isnull()) < 0.96
        else:
            assert flagged(band.status[3], TOO_FEW).all()

    def test_one_day_is_enough(self, truth, model):
        day = truth[:, [800]].where(truth.station != "S3")
        with quietly():
            assert day.lipfit.fit(model=model).notnull().all()

    @pytest.mark.parametrize("change", [lambda x: x + 4, lambda x: 5 * x], ids=["level", "scatter"])
    def test_a_station_that_has_changed_is_named(self, data, model, change):
        new = data[:, 700:].where(data.station != "S2", change(data[:, 700:]))
        with pytest.warns(xlipfit.XlipfitWarning, match="at station S2 no longer fit the model"):
            new.lipfit.fit(model=model)
        with pytest.warns(xlipfit.XlipfitWarning, match="at station S2 no longer fit the model"):
            new.chunk(station=2).lipfit.fit(model=model).compute()

    def test_a_mean_is_as_without_the_model(self, data, model, across):
        old = data[:, :700]
        same(
            old.lipfit.mean(model=model, coverage=0.9), old.lipfit.mean(across=across, coverage=0.9)
        )

    def test_nothing_is_learned_again(self, data, model, monkeypatch):
        monkeypatch.delattr(xlipfit.core.estimators.learned, "learn")
        monkeypatch.delattr(xlipfit.core.lipschitz.constraints.Constraints, "folds")
        assert data.lipfit.sample(model=model, n=2).notnull().all()


def test_a_station_that_never_had_gaps_has_a_band_and_an_error(rng):
    truth = network(rng, 5, 900) * xr.DataArray([1, 1, 3, 0.3, 1], dims="station")
    old = truth[:, :600].where((truth.station != "S0") | holed(rng, truth).notnull()[:, :600])
    model, new = old.lipfit.learn(across="station"), holed(rng, truth[:, 600:], 0.2)
    assert (model.held_out_error < model.straight_line_error).all()
    band = new.lipfit.band(model=model, coverage=0.9)
    inside = ((band.lower < truth) & (truth < band.upper)).where(new.isnull()).mean("time")
    assert inside.min() > 0.78
    assert inside.mean() < 0.96


def test_smooth_takes_a_model(rng):
    data = holed(rng, network(rng, 2))
    model = data.lipfit.learn()
    close(data.lipfit.smooth(model=model), data.lipfit.smooth(), atol=0.01)
    data[0, 100] += 20
    with quietly():
        assert data.lipfit.smooth(model=model, robust=True)[0, 100] < 5


def test_a_cycle_keeps_its_phase_in_another_calendar_and_other_units_of_time(rng):
    wave = np.sin(np.arange(2400) * np.pi / 12)
    for calendar in "noleap", "standard":
        time = xr.date_range("2001", periods=2400, freq="h", calendar=calendar)
        data = xr.DataArray(wave + 0.1 * rng.normal(size=2400), {"time": time})
        new = data[2005:2050].where(False)
        if calendar == "standard":
            new["time"] = new.time.astype("M8[s]")
        with quietly():
            close(new.lipfit.fit(model=data[:1000].lipfit.learn()), wave[2005:2050], atol=0.1)


def test_a_tree_of_data_has_a_tree_of_models(rng):
    tree = xr.DataTree.from_dict({"a": cases.dataset(rng)[0], "b/c": cases.dataset(rng)[0]})
    same(tree.lipfit.fit(model=tree.lipfit.learn()), tree.lipfit.fit())


def test_the_summary_has_the_planted_cycles_and_noise(rng):
    day = np.arange(2200)
    cycles = 3 * np.cos(2 * np.pi * day / 365.25) + np.sin(2 * np.pi * day / 29.5)
    values = cycles + weather(rng, 4, day.size, phi=0.9) + 0.4 * rng.normal(size=(4, day.size))
    model = holed(rng, labelled(values)).lipfit.learn().median("station", keep_attrs=True)
    np.testing.assert_allclose(model.cycle_period[:2], [365.25, 29.5], rtol=0.01)
    np.testing.assert_allclose(model.cycle_amplitude[:2], [3, 1], rtol=0.15)
    np.testing.assert_allclose(model.noise, 0.4, rtol=0.2)
    np.testing.assert_allclose(model.correlation_time, -1 / np.log(0.9), rtol=0.35)
    assert (model.noise.units, model.cycle_period.units, model.power) == ("ug m-3", "day", 1)


def test_the_summary_has_the_planted_neighbours_and_predictors(rng):
    values, wind = weather(rng, 5, 1500, phi=0.3), labelled(weather(rng, 5, 1500), name="wind")
    values[0] = 0.7 * values[2] + 0.3 * values[4] + 0.1 * rng.normal(size=1500)
    model = holed(rng, labelled(values), 0.04).lipfit.learn(across="station")
    close(model.neighbour_weight.sel(station="S0"), [0, 0, 0.7, 0, 0.3], atol=0.06)
    model = holed(rng, labelled(0.3 * values + 2 * wind.values)).lipfit.learn(predictors=wind)
    close(model.predictor_weight.sel(predictor="wind"), 2, atol=0.1)


def test_the_summary_has_the_planted_lapse_rate(rng):
    data, keywords = cases.maps(rng)
    model = data.lipfit.learn(**keywords)
    np.testing.assert_allclose(model.lapse_rate, -0.0065, rtol=0.05)
    assert model.held_out_error < 0.5 * model.nearest_reading_error


def test_the_summary_is_described_and_drawn(rng):
    data, keywords = cases.informed_stations(rng)
    model = data.lipfit.learn(**keywords)
    assert all(array.attrs["long_name"] for array in model.values())
    titles = {artist.axes.get_title() for artist in model.lipfit.plot()}
    assert titles >= {"Error on hidden readings", "Neighbours", "Predictors", "Cycles"}
    tree = cases.dataset(rng)[0].lipfit.learn()
    assert {a.axes.get_title().split(":")[0] for a in tree.lipfit.plot()} == {"pm", "one"}
    with pytest.raises(ValueError, match="no hue"):
        model.lipfit.plot(hue="station")


@pytest.fixture(scope="module")
def kept():
    data, keywords = cases.informed_stations(np.random.default_rng(0))
    data = data.assign_attrs(units="ug m-3").assign_coords(wind=keywords["predictors"])
    return data, data.lipfit.learn(across="station", predictors="wind")


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        (lambda data: data.assign_attrs(units="ppb"), {}, "units of 'ug m-3'.*'ppb'"),
        (lambda data: data.assign_coords(station=["S0", "S1", "new"]), {}, "knows no station new"),
        (lambda data: data[[0, 0]], {}, "repeat labels"),
        (lambda data: data.drop_vars("wind"), {}, "needs the predictor 'wind'"),
        (lambda data: data.assign_coords(wind=data.wind.assign_attrs(units="K")), {}, "'wind' in"),
        (lambda data: data.isel(time=0), {}, "no dimension 'time'"),
        (lambda data: data.convert_calendar("noleap"), {}, "noleap"),
        (lambda data: data.assign_coords(time=np.arange(260)), {}, "plain numbers"),
        (lambda data: data.assign_coords(rain=data), {"predictors": "rain"}, "predictors="),
        (None, {"dim": "station"}, "dim="),
        (None, {"period": "7D"}, "period="),
        (None, {"per": "1h"}, "per="),
        (None, {"circular": 360}, "circular"),
        (None, {"uncertainty": 0.1}, "uncertainty="),
        (None, {"method": "linear"}, "method="),
        (None, {"monotone": "increasing"}, "monotone="),
        (None, {"reference": xr.DataArray(1.0)}, "reference"),
    ],
)
def test_what_contradicts_a_model_is_refused(kept, change, keywords, message):
    data, model = kept
    with pytest.raises(ValueError, match=message):
        (change(data) if change else data).lipfit.fit(model=model, **keywords)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda model: model.assign_attrs(format_version=4), "version 4.*upgrade"),
        (lambda model: model.drop_attrs(), "damaged"),
        (lambda model: model.assign_attrs(tables="[1"), "damaged"),
        (lambda model: model.drop_vars("process_rate"), "lacks all or part of 'process_rate'"),
        (lambda model: model.assign(network_slope=model.network_slope * 1.001), "damaged"),
        (lambda model: model.assign(noise=model.noise + 1), "damaged"),
        (lambda model: model.astype("f4", keep_attrs=True), "damaged"),
        (lambda model: model.fillna(0), "damaged"),
        (lambda model: model.isel(knot=slice(5)), "damaged"),
        (lambda model: model.isel(neighbour=[1, 0, 2]), "select along 'station' alone"),
        (lambda model: model.noise, "result of learn"),
        (lambda model: "model.nc", "open_dataset"),
    ],
)
def test_a_damaged_or_newer_model_is_refused(kept, change, message):
    data, model = kept
    with pytest.raises(ValueError, match=message):
        data.lipfit.fit(model=change(model))


def test_a_model_and_the_data_are_left_unchanged(kept):
    data, model = (each.copy(deep=True) for each in kept)
    data.lipfit.sample(model=model, n=2)
    xr.testing.assert_identical(data, kept[0])
    xr.testing.assert_identical(model, kept[1])


def test_a_given_lb_still_bounds_a_fill_from_a_model(rng):
    data, pair = holed(rng, network(rng, 2)), {"lb": 0.3, "bd": 2.5}
    same(
        data.lipfit.band(model=data.lipfit.learn(), **pair),
        data.lipfit.band(method="learned", **pair),
    )


def test_what_cannot_be_kept_is_refused(rng):
    data = holed(rng, network(rng, 2))
    grid = xr.DataArray(rng.random((8, 8, 20)), dims=("y", "x", "time"))
    codes = (
        (data > 0)
        .drop_attrs()
        .assign_attrs(flag_values=[0, 1], flag_meanings="dry wet")
        .astype(int)
    )
    for learn, message in (
        (lambda: data.cumsum("time").lipfit.learn(monotone="increasing"), "running total"),
        (lambda: grid.lipfit.learn("time", across=("y", "x")), "grid"),
        (lambda: codes.lipfit.learn(), "codes"),
        (lambda: data[:, :0].lipfit.learn(), "empty"),
        (lambda: data.lipfit.smooth(model=data.lipfit.learn(across="station")), "smooth"),
    ):
        with pytest.raises(ValueError, match=message):
            learn()


def test_results_record_the_version_and_members_their_seed(rng):
    data = holed(rng, network(rng, 2, 60))
    for call in "fit", "band", "mean", "lbbd", "learn", "sample", "screen", "smooth", "validate":
        for holder in data, data.to_dataset():
            assert getattr(holder.lipfit, call)().attrs["xlipfit_version"] == xlipfit.__version__
    members = data.lipfit.sample(n=2, seed=None)
    xr.testing.assert_identical(data.lipfit.sample(n=2, seed=members.seed), members)


@pytest.mark.parametrize("call", ["fit", "band", "learn"])
@pytest.mark.parametrize("chunks", [None, {"station": 1}])
def test_a_predictor_that_is_left_out_everywhere_gets_one_warning(rng, call, chunks):
    data, keywords = cases.predictors(rng)
    idle = labelled(np.ones(data.shape), name="idle")
    data = data if chunks is None else data.chunk(chunks)
    with pytest.warns(xlipfit.XlipfitWarning, match="^the predictor 'idle' was left out") as seen:
        getattr(data.lipfit, call)(predictors=[keywords["predictors"], idle]).compute()
    assert len(seen) == 1
