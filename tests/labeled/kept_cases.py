"""Records for every kind of model that can be kept. Each gives its data and its keywords."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter


def weather(rng, *shape, phi=0.8):
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.normal(size=shape))


def labelled(values, freq="D", start="2019-01-01", name="pm", units="ug m-3"):
    """Return ``values[station, time]`` with labels."""
    stations, size = values.shape
    coords = {
        "station": np.array([f"S{k}" for k in range(stations)], object),
        "time": pd.date_range(start, periods=size, freq=freq),
    }
    return xr.DataArray(values, coords, ("station", "time"), name, {"units": units})


def holed(rng, data, share=0.12):
    """Return the data without some single readings, and without some runs of six."""
    runs = np.repeat(rng.random((*data.shape[:-1], data.shape[-1] // 6 + 1)) < share / 2, 6, -1)
    return data.where(~(runs[..., : data.shape[-1]] | (rng.random(data.shape) < share / 2)))


def network(rng, stations=5, size=260, own=0.4):
    cycle = np.sin(2 * np.pi * np.arange(size) / 7)
    return labelled(cycle + weather(rng, 1, size) + own * weather(rng, stations, size, phi=0.5))


def series(rng):
    data = holed(rng, network(rng, 6))
    data[1], data[2] = np.exp(data[1]), data[2] + np.arange(260) / 20
    data[3, 7:], data[4], data[5, :] = np.nan, np.nan, data[5] * 0 + 2
    return data, {}


def short(rng):
    return holed(rng, network(rng, 2, 60)), {}


def sunlight(rng):
    light = np.maximum(np.sin(np.arange(720) * np.pi / 12), 0) * (2 + 0.3 * weather(rng, 2, 720))
    light[1] = weather(rng, 720)
    return holed(rng, labelled(light, "h")), {}


def unread_season(rng):
    data = labelled(3 * np.sin(np.arange(600) * np.pi / 12) + weather(rng, 2, 600), "h")
    return holed(rng, data).where(data.time.dt.hour > 5), {}


def wrapped(rng):
    return holed(rng, network(rng, 2, 365)), {"periodic": True}


def laps(rng):
    return holed(rng, network(rng, 2)), {"period": "30D", "per": "6h"}


def directions(rng):
    angles = [[5], [70]] * weather(rng, 2, 260) % 360
    return holed(rng, labelled(angles, units="degree")), {"circular": 360}


def difference(rng):
    data = network(rng, 3)
    return holed(rng, data[1:]), {"reference": data[0].drop_vars("station")}


def profiles(rng):
    depth = np.sort(rng.random((3, 240)), axis=1) * 100 + [[0], [7], [50]]
    data = xr.DataArray(np.sin(depth / 2) + 0.2 * weather(rng, 3, 240), dims=("profile", "level"))
    data = holed(rng, data).assign_coords(depth=(data.dims, depth))
    return data, {"dim": "level", "coords": "depth"}


def finer(rng):
    data = holed(rng, network(rng, 3))
    return data, {"at": pd.date_range("2018-12-01", "2019-10-20", freq="10h"), "across": "station"}


def stations(rng):
    data = holed(rng, network(rng, 7))
    data[5], data[6, 2:] = np.nan, np.nan
    return data, {"across": "station"}


def skewed_stations(rng):
    return holed(rng, np.exp(1.3 * network(rng))).round(2), {"across": "station"}


def rain(rng):
    return holed(rng, (network(rng) - 0.3).clip(0) ** 2).round(1), {"across": "station"}


def wind(rng):
    return holed(rng, 40 * network(rng, 3) % 360), {"across": "station", "circular": 360}


def small_grid(rng):
    values = network(rng, 6).values.reshape(2, 3, -1)
    coords = {"y": [0.0, 1.0], "x": [0.0, 1.0, 2.0], "time": network(rng).time}
    return holed(rng, xr.DataArray(values, coords)), {"across": ("y", "x")}


def variables(rng):
    data = network(rng, 3)
    other = (2 * data + 0.3 * weather(rng, 3, 260)).assign_attrs(units="K")
    both = xr.Dataset({"pm": holed(rng, data), "heat": holed(rng, other)})
    return both, {"across": ("station", "variable")}


def dataset(rng):
    data = network(rng, 2)
    return xr.Dataset({"pm": holed(rng, data), "one": holed(rng, data[0].drop_vars("station"))}), {}


def predictors(rng):
    driver = labelled(weather(rng, 3, 260), name="wind", units="m s-1")
    data = 2 * driver * [[1], [1], [0]] + 0.4 * weather(rng, 3, 260)
    return holed(rng, data.rename("pm")), {"predictors": holed(rng, driver, 0.04)}


def trees(rng):
    driver = labelled(weather(rng, 1, 900, phi=0.3), name="wind")
    data = np.abs(driver) + 2 * (driver > 0.5) + 0.1 * weather(rng, 1, 900)
    return holed(rng, data.rename("pm")), {"predictors": driver}


def informed_stations(rng):
    driver = labelled(weather(rng, 3, 260), name="wind")
    data = np.exp(0.6 * (network(rng, 3) + driver)).rename("pm")
    return holed(rng, data), {"predictors": driver, "across": "station"}


def uncertain(rng):
    data = network(rng, 3)
    errors = data.copy(data=np.where(rng.random(data.shape) < 0.2, 2.0, 0.05))
    return holed(rng, data + errors * rng.normal(size=data.shape)), {"uncertainty": errors}


def uncertain_stations(rng):
    data, keywords = uncertain(rng)
    return data, keywords | {"across": "station"}


def censored(rng):
    truth = holed(rng, np.exp(0.6 * network(rng, 3)))
    unseen = (truth < 0.6) & (truth.station != "S2")
    return truth.where(~unseen), {"limits": (0, xr.where(unseen, 0.6, np.nan))}


def censored_stations(rng):
    data, keywords = censored(rng)
    driver = np.exp(0.3 * weather(rng, 3, 260)) * data.fillna(0.5)
    return data, keywords | {"across": "station", "predictors": driver.rename("smoke")}


def months(rng):
    data = network(rng, 2, 1096) + 3 * np.cos(np.arange(1096) / 58.1)
    means = data.resample(time="MS").mean()
    return means, {"cells": "start", "at": data.time, "predictors": network(rng, 2, 1096) + data}


def weekends(rng):
    data = network(rng, 4)
    day = data.time.dt.dayofweek
    means = data.rolling(time=3).mean().where(day == 0, data).where(day < 5)
    coarse = data.station == "S0"
    start = (data.time - np.timedelta64(2, "D")).where((day == 0) & coarse)
    end = (data.time + np.timedelta64(1, "D")).where((day == 0) & coarse)
    data = holed(rng, means.where(coarse, data)).assign_coords(first=start, last=end)
    return data.where(data.time > data.time[2]), {"cells": ("first", "last"), "across": "station"}


def places(rng, count=40, times=12, noise=0.3):
    """Return stations whose values fall by 6.5 K with each kilometre of height."""
    lat, lon, height = rng.random((3, count)) * [[4], [6], [2000]] + [[45], [5], [0]]
    apart = np.hypot(lat - lat[:, None], 0.68 * (lon - lon[:, None])) * 111
    fields = np.linalg.cholesky(np.exp(-apart / 150)) @ rng.normal(size=(count, times))
    values = 15 + 2 * fields - 0.0065 * height[:, None] + noise * rng.normal(size=fields.shape)
    elevation = "station", height, {"units": "m"}
    data = labelled(values, name="tas", units="degC")
    return data.assign_coords(lat=("station", lat), lon=("station", lon), elevation=elevation)


def _mapped(data, **keywords):
    sites = data[:8, 0].drop_vars(["station", "time"]).rename(station="site")
    at = sites.coords.to_dataset()
    return data[8:], {"dim": "station", "coords": ("lat", "lon"), "at": at, **keywords}


def fields(rng):
    data = holed(rng, places(rng, times=3))
    data[14:, 1], data[:, 2] = np.nan, np.nan
    return _mapped(data)


def fields_with_heights(rng):
    return _mapped(places(rng, times=2), predictors="elevation")


def maps(rng):
    data = holed(rng, places(rng))
    data["elevation"] = data.elevation.where(data.station != "S1")
    return _mapped(data, predictors="elevation", across="time")


def maps_of_amounts(rng):
    return _mapped(np.exp(places(rng) / 4), across="time", uncertainty=0.1)


CASES = {
    make.__name__: make
    for make in (
        series, short, sunlight, unread_season, wrapped, laps, directions, difference, profiles,
        finer, stations, skewed_stations, rain, wind, small_grid, variables, dataset, predictors,
        trees, informed_stations, uncertain, uncertain_stations, censored, censored_stations,
        months, weekends, fields, fields_with_heights, maps, maps_of_amounts,
    )
}  # fmt: skip
