"""Bad values: `screen` removes them, and the other methods warn of them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

from tests.helpers import VERSION, close, computes_at_most, network, series

_ = np.nan

FLAGS = {"flag_values": [0, 1, 2], "flag_meanings": "good not_bad failed"}


def packed():
    stored = series(
        np.int16([10, 255, -1, 13]), scale_factor=0.1, valid_range=np.int16([0, 100]), _FillValue=-1
    )
    return xr.decode_cf(stored.to_dataset()).v


def rain():
    gauge = series([1, 7999, _, 4], ancillary_variables="qc")
    return gauge.assign_coords(qc=("x", [0, 2, 0, 1], FLAGS))


BAD = {
    "range": lambda: series([10, 255, _, 13], valid_range=[0, 100]),
    "greatest": lambda: series([10, 255, _, 13], valid_max=100),
    "nodata": lambda: series([3000, 0, _, 3200], nodata=0),
    "unwritten": lambda: series([1, 9.969209968386869e36, _, 4]),
    "unwritten float32": lambda: series(np.float32([1, 9.969209968386869e36, _, 4])),
    "packed": packed,
    "flag": rain,
    "flag in a Dataset": lambda: rain().to_dataset().reset_coords(),
}


@pytest.mark.parametrize("case", BAD)
def test_declared_values_are_removed(held, case):
    data = BAD[case]()
    with computes_at_most(0):
        screened = held(data).lipfit.screen()
    given, kept = (getattr(each, "v", each) for each in (data, screened))
    xr.testing.assert_identical(
        kept, given.where(xr.DataArray([True, False, True, True], dims="x")).assign_attrs(VERSION)
    )
    screened.lipfit.fit().compute()  # Without a warning, which would fail the test.


@pytest.mark.parametrize("method", ["fit", "band", "mean", "smooth", "tune", "validate"])
@pytest.mark.parametrize("case", ["range", "flag in a Dataset"])
def test_other_methods_warn_once(held, case, method):
    data = held(BAD[case]().expand_dims(station=6))
    with pytest.warns(UserWarning, match="screen") as caught:
        getattr(data.lipfit, method)("x").compute()
    assert len(caught) == 1


def test_a_stale_range_is_skipped(held):
    data = held(series([10.0, 11, 12], valid_range=[200, 350]))
    with pytest.warns(UserWarning, match="most readings"):
        close(data.lipfit.screen().values, [10, 11, 12])


@pytest.mark.parametrize("sentinel", [-9999, -999, 1e20])
def test_an_undeclared_sentinel(held, sentinel):
    data = held(series([3, sentinel, _, 6]))
    with pytest.warns(UserWarning, match="spikes=True"):
        data.lipfit.fit().compute()
    close(data.lipfit.screen(spikes=True).lipfit.fit(), [3, 4, 5, 6])


def test_a_pressure_of_999_is_a_reading():
    close(series([1003, 999, _, 1001]).lipfit.screen(spikes=True).lipfit.fit()[2], 1000)


def test_readings_outside_the_limits(held):
    with pytest.warns(UserWarning, match="outside limits"):
        held(series([-1, _, 3])).lipfit.fit(limits=(0, None)).compute()


def test_steps_stay(rng):
    data = series(rng.normal(size=400) + 50 * (np.arange(400) > 200))
    xr.testing.assert_identical(data.lipfit.screen(spikes=True), data.assign_attrs(VERSION))


def test_a_fit_keeps_a_range_that_it_cannot_break():
    data = series([10, _, 13], valid_range=[0, 100])
    assert data.lipfit.fit().valid_range == [0, 100]
    assert "valid_range" not in data.lipfit.fit(reference=series([0, 500, 0])).attrs


def test_totals_at_finer_labels(held):
    daily = held(
        series([1, _, 3], pd.date_range("2001", periods=3), "time", cell_methods="time: sum")
    )
    close(daily.lipfit.fit(at=daily.time), [1, 2, 3])
    hours = pd.date_range("2001", periods=30, freq="h")
    close(daily.lipfit.fit(at=hours)[:24].sum(), 1)
    with pytest.warns(UserWarning, match="totals"):
        daily.lipfit.fit(at=hours, lb=1)


@pytest.mark.parametrize("bad", ["sites", "monitors", "reference"])
def test_bad_values_in_any_operand(held, rng, bad):
    everything = network(rng, 5).assign_attrs(valid_max=500)
    spoilt = everything.where(everything.time != everything.time[3], 600)
    site, monitors = (
        held(spoilt if bad in names else everything)
        for names in (["sites"], ["monitors", "reference"])
    )
    call = site[0].lipfit.borrow if bad != "reference" else site[0].lipfit.fit
    keywords = {"reference": monitors[1]} if bad == "reference" else {"monitors": monitors[1:]}
    with pytest.warns(UserWarning, match="screen") as caught:
        call(**keywords).compute()
    assert len(caught) == 1


def flagged(attrs, codes=(0, 1, 0), name="qc"):
    data = series([1.0, 2, 3], ancillary_variables="qc").to_dataset()
    return data.assign({name: ("x", np.array(codes), attrs)})


def meaning(word):
    return flagged({"flag_values": [0, 1], "flag_meanings": f"good {word}"})


@pytest.mark.parametrize(
    "word",
    [
        "sensor_nonfunctional",
        "outside_valid_range",
        "processor_fault",
        "bad_not_correctable",
        "memory_fault",
        "not_good",
        "OutOfRange",
        "bad_data_that_are_potentially_correctable",
        "error_not_corrected",
    ],
)
def test_meanings_that_are_bad(word):
    close(meaning(word).lipfit.screen().v, [1, _, 3])


@pytest.mark.parametrize("word", ["error_free", "bad_data_corrected", "no_sensor_fault", "ok"])
def test_meanings_that_are_not(word):
    close(meaning(word).lipfit.screen().v, [1, 2, 3])


@pytest.mark.parametrize(
    "data",
    [
        meaning("low_battery"),
        flagged({}),
        flagged({"flag_values": [0, 2], "flag_meanings": "good bad"}),
        flagged({"bit_1_assessment": "Indeterminate"}),
        flagged({}, list("141")),
    ],
)
def test_a_flag_that_is_not_understood_is_announced(held, data):
    with pytest.warns(UserWarning, match="where"):
        close(held(data).lipfit.screen().v.values, [1, 2, 3])


def test_a_flag_that_was_left_behind_is_announced():
    with pytest.warns(UserWarning, match="on the Dataset"):
        meaning("bad").v.lipfit.screen()


def test_arm_bits():
    bits = {"bit_1_assessment": "Indeterminate", "bit_3_assessment": "Bad"}
    close(flagged(bits, [0, 5, 0]).lipfit.screen().v, [1, _, 3])
    older = flagged({}, [0, 4, 0], "qc_v").drop_attrs()
    older.attrs = {f"qc_{key}": word for key, word in bits.items()}
    close(older.lipfit.screen().v, [1, _, 3])
    with pytest.warns(UserWarning, match="screen"):
        older.lipfit.fit()


def test_flags_in_a_parent_group():
    data = meaning("bad")
    tree = xr.DataTree.from_dict({"/": data[["qc"]], "site": data[["v"]]})
    close(tree.lipfit.screen()["site/v"], [1, _, 3])


def test_special_values_that_no_reading_could_equal():
    attrs = {"flag_values": [251, 254], "flag_meanings": "pole_hole land", "units": "1"}
    ice = series([0.2, 254, _, 0.8], standard_name="sea_ice_area_fraction", **attrs)
    close(ice.to_dataset().lipfit.screen().lipfit.fit().v, [0.2, 0.4, 0.6, 0.8])


def removed(data, **keywords):
    return np.flatnonzero(data.lipfit.screen(**keywords).isnull()).tolist()


@pytest.mark.parametrize("step", [1, 0.1])
def test_a_spike_in_a_slow_rounded_series(step):
    data = series(step * np.round(70 / step + 3 * np.sin(np.arange(500) / 80)))
    data[200], data[300] = 5000, data[300] + step
    assert removed(data, spikes=True) == [200]


@pytest.mark.parametrize("mark", [-999.9, -99.9, -32768, 65535, -1e34, 8888, -77.7])
@pytest.mark.parametrize("size", [8, 300])
def test_sentinels_are_known_by_their_isolation(rng, mark, size):
    data = series(np.float32(15 + rng.normal(size=size)))
    data[3:5] = mark
    assert removed(data, spikes=True) == [3, 4]
    data[6] = -9999
    assert removed(data, spikes=True) == [3, 4, 6]


def test_999_in_a_direction(rng):
    data = series(rng.uniform(0, 360, 200), standard_name="wind_from_direction", units="degree")
    data[50:52] = 999
    assert removed(data, spikes=True) == [50, 51]
    with pytest.warns(UserWarning, match="999"):
        data.lipfit.fit()


def test_like_showers_in_a_dry_year_stay():
    data = series(np.zeros(365))
    data[[20, 21, 100, 200]] = [12, 12, 0.2, 0.4]
    assert removed(data, spikes=True, stuck=True) == []


@pytest.mark.parametrize("decimals", [0, 3])
def test_a_stuck_sensor(held, rng, decimals):
    dust = series(np.round(30 * np.exp(np.convolve(rng.normal(size=2000), [0.15] * 6)), decimals))
    dust[500:548], dust[900:948], dust[520] = 41.5, 23.5, _
    assert removed(held(dust), stuck=True) == [*range(500, 548), *range(900, 948)]


def test_dry_spells_nights_saturation_and_pauses_are_not_stuck(rng):
    noise, hours = rng.normal(size=2000), np.arange(2000)
    rain = np.where(abs(hours - 900) < 300, 0, noise.clip(0))
    light = np.where(np.sin(hours * np.pi / 12) > 0, 300 + 50 * noise, -1.5)
    light[7] = -3
    humidity = np.where(abs(hours - 900) < 60, 100, 70 + 5 * noise)
    slow = np.round(10 * np.sin(hours / 100) + 0.05 * noise)
    for values in rain, light, humidity, rain.cumsum(), slow:
        assert removed(series(values), stuck=True) == []


def wandering(rng, size, rho):
    """A Gaussian AR(1) with unit variance."""
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=size + 200))[200:]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("ramp", [1, 4, 12])
def test_two_smoky_days_stay(seed, ramp):
    rng, hours = np.random.default_rng(seed), np.arange(4000)
    smoke = np.interp(hours, [2000 - ramp, 2000, 2048, 2048 + ramp], [0, np.log(16), np.log(16), 0])
    logs = 0.5 * wandering(rng, 4000, 0.9) + 0.15 * rng.normal(size=4000) + smoke
    assert not {*removed(series(10 * np.exp(logs)), spikes=True)} & {*range(1980, 2070)}


@pytest.mark.parametrize("wild", [[73_021, 51_682], [9000, 12_000, 7000], [-3000, -2500]])
def test_wild_readings_in_a_row(held, rng, wild):
    pco2 = series(400 + 30 * wandering(rng, 2000, 0.98))
    pco2[700 : 700 + len(wild)] = wild
    assert removed(held(pco2), spikes=True) == [*range(700, 700 + len(wild))]


@pytest.mark.parametrize("width", [2, 3])
@pytest.mark.parametrize(("level", "jump"), [(5, 20), (5, -20), (20, 20), (285, 20)])
def test_adjacent_spikes(rng, width, level, jump):
    day = 4 * np.sin(np.arange(2000) * np.pi / 12)
    air = series(level + day + 3 * wandering(rng, 2000, 0.98) + 0.2 * rng.normal(size=2000))
    air[900 : 900 + width] += jump
    assert removed(air, spikes=True) == [*range(900, 900 + width)]


def test_sunlight_that_drops_to_zero_at_noon(rng):
    sun = np.sin(np.arange(48 * 60) * np.pi / 24).clip(0).round(6)
    light = series(1400 * sun * (0.6 + 0.3 * wandering(rng, sun.size, 0.7)).clip(0.1, 1))
    light[491:495] = [1199, 0, 0, 1378]
    assert removed(light, spikes=True) == [492, 493]


@pytest.mark.parametrize("dead", [0, -1, 20])
def test_a_dead_hygrometer_goes_and_saturation_stays(rng, dead):
    humidity = series((80 + 13 * wandering(rng, 3000, 0.95)).clip(41, 100).round())
    humidity[1000:1072] = dead
    assert (humidity == 100).sum() > 100
    assert removed(humidity, stuck=True) == [*range(1000, 1072)]


@pytest.mark.parametrize("value", [40, 3])
def test_a_sensor_stuck_at_an_extreme(rng, value):
    air = series((20 + 3 * wandering(rng, 3000, 0.95)).clip(11, 29).round(1))
    air[1000:1200] = value
    assert removed(air, stuck=True) == [*range(1000, 1200)]


def test_a_stuck_run_does_not_hide_a_drawn_line(rng):
    data = series(20 + 3 * rng.normal(size=200))
    data[100:125], data[150:170] = 20.5, np.linspace(15, 25, 20)
    assert removed(data, stuck=True) == [*range(100, 125), *range(151, 169)]


@pytest.mark.parametrize("decimals", [2, 15])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_line_that_a_provider_drew_across_a_gap(rng, decimals, dtype):
    values = 15 + 4 * wandering(rng, 3000, 0.95)
    values[1000:1121] = np.linspace(values[1000], values[1120], 121)
    assert removed(series(values.round(decimals).astype(dtype)), stuck=True) == [*range(1001, 1120)]
