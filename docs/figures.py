"""Draw the pictures of the README and the manual.

Usage, from the top of a clone: python -m docs.figures [folder]
"""

import sys
from pathlib import Path

import aqeval
import iris_sample_data
import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

from examples import quickstart

NO2 = {"long_name": "NO2", "units": "µg m-3"}
DOTS = {"color": "black", "marker": "o", "markersize": 4, "linestyle": ""}


def hourly() -> xr.Dataset:
    table = aqeval.load_aq_data().rename(columns={"date": "time", "bg.no2": "background"})
    both = table.set_index("time")[["no2", "background"]].to_xarray()
    return both.assign({name: series.assign_attrs(NO2) for name, series in both.items()})


def daily() -> xr.DataArray:
    return hourly().no2.resample(time="D").mean(keep_attrs=True)


def legend_below(figure: Figure, ax: Axes) -> None:
    handles, labels = ax.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)


def sea() -> xr.DataArray:
    sst = xr.load_dataset(f"{iris_sample_data.path}/ostia_monthly.nc").surface_temperature
    return sst.reset_coords(drop=True).sel(longitude=slice(210, 265), time=slice("2008-04", None))


def overview() -> Figure:
    truth, gappy = quickstart.load()
    return quickstart.draw(gappy.lipfit.band(coverage=0.9), gappy.lipfit.sample(n=100), truth)


def cones() -> Figure:
    x, lb, bd = np.linspace(0, 10, 501), 1.0, 0.4
    readings = xr.DataArray([1.0, 2.5, 1.2], {"x": [1.0, 4.0, 8.5]})
    trend, signal = (readings.lipfit.band(lb=lb, bd=each, at=x + 1e-9) for each in (0, bd))
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.3), sharey=True, layout="constrained")
    for k, (place, value) in enumerate(zip(readings.x.values, readings.values, strict=True)):
        edges = value + np.outer(x - place, [-lb, lb])
        left.plot(x, edges, color=f"C{k + 1}", linewidth=1.2)
    left.fill_between(x, trend.lower, trend.upper, color="#a9c9e2")
    right.fill_between(x, signal.lower, signal.upper, color="0.88", label="a further 2 × BD")
    right.fill_between(x, trend.lower, trend.upper, color="#a9c9e2", label="inside every cone")
    right.plot(x, trend.fit, color="C0", label="Lipfit")
    for ax in (left, right):
        ax.plot(readings.x, readings, label="readings", **DOTS)
        ax.set(xlim=(0, 10), ylim=(-1.8, 5.4), xlabel="time", xticks=[], yticks=[])
    left.set(title="Each reading allows a cone of slope LB", ylabel="value")
    right.set_title("The certain band, and Lipfit in its middle")
    legend_below(figure, right)
    return figure


def pairs() -> Figure:
    series = sea().sel(latitude=0, longitude=250, method="nearest")
    series = series.drop_vars("time")  # LB is then per month.
    curve, months = series.lipfit.lbbd(lb=np.linspace(0, 2.4, 121)), np.arange(series.size)
    figure, axes = plt.subplot_mosaic(
        "ac;bc", figsize=(9, 4), width_ratios=[1.7, 1], layout="constrained"
    )
    axes["c"].plot(curve.lb, curve, color="0.3")
    for name, lb, colour, title in [("a", 0.1, "C0", "gentle"), ("b", 0.8, "C1", "steep")]:
        trend, bd, ax = series.lipfit.smooth(lb=lb), series.lipfit.lbbd(lb=lb).item(), axes[name]
        ax.fill_between(months, trend - bd, trend + bd, color=colour, alpha=0.2, linewidth=0)
        ax.plot(months, trend, color=colour)
        ax.plot(months, series, **DOTS)
        ax.set(title=f"A {title} trend: LB {lb:g}, BD {bd:.1f}", ylabel="K")
        axes["c"].plot(lb, bd, "o", color=colour, markersize=8)
    axes["a"].sharey(axes["b"])
    axes["a"].set_xticklabels([])
    axes["b"].set_xlabel("month")
    axes["c"].set(title="The LB-BD curve", xlabel="LB [K a month]", ylabel="BD [K]")
    axes["c"].set(xlim=(0, None), ylim=(0, None))
    return figure


def bands() -> Figure:
    no2 = daily()
    truth, curve = (
        no2.sel(time=slice("2003-08", "2003-10")),
        no2.sel(time=slice("2002")).lipfit.lbbd(),
    )
    kept = truth.where(truth.time.dt.dayofyear % 12 < 8)
    kinds = {
        "Certain: the curve of 2001 and 2002": {"curve": curve, "method": "learned"},
        "Calibrated to hold 90%": {"coverage": 0.9},
        "Empirical: the readings' own curve": {},
    }
    figure, axes = plt.subplots(1, 3, figsize=(10, 3.2), sharey=True, layout="constrained")
    for ax, (title, keywords) in zip(axes, kinds.items(), strict=True):
        band = kept.lipfit.band(limits=(0, None), **keywords)
        band.sel(time=slice("2003-08-25", "2003-10-10")).lipfit.plot(truth=truth, ax=ax)
        ax.get_legend().remove()
        ax.set(xlabel="", ylabel=ax.get_ylabel() * (ax is axes[0]))
        ax.set_title(title, fontsize="medium")
    legend_below(figure, axes[0])
    return figure


def learned() -> Figure:
    year, shown = hourly().no2.sel(time="2003"), slice("2003-09-21", "2003-09-27")
    kept = year.where(~year.time.dt.dayofyear.isin([266, 267, 268]))
    figure, ax = plt.subplots(figsize=(9, 3.2), layout="constrained")
    kept.lipfit.band(coverage=0.9, limits=(0, None)).sel(time=shown).lipfit.plot(truth=year, ax=ax)
    line = kept.interpolate_na("time").where(kept.isnull()).sel(time=shown)
    ax.plot(line.time, line, color="C1", label="interpolate_na")
    ax.get_legend().remove()
    ax.set(title="Three days of hourly NO2, filled with a 90% band", xlabel="")
    legend_below(figure, ax)
    return figure


def network() -> Figure:
    year, shown = hourly().sel(time="2003"), slice("2003-11-08", "2003-11-15")
    outage = (year.time >= np.datetime64("2003-11-10")) & (year.time < np.datetime64("2003-11-14"))
    stations = year.assign(no2=year.no2.where(~outage)).to_dataarray("station").assign_attrs(NO2)
    figure, axes = plt.subplots(3, figsize=(9, 6), sharex=True, sharey=True, layout="constrained")
    site, background = stations.sel(time=shown)
    axes[0].plot(site.time, site, color="black", linewidth=1, label="the site")
    axes[0].plot(site.time, background, color="C2", linewidth=1, label="a background monitor")
    axes[0].legend(loc="upper center", ncols=2, frameon=False)
    axes[0].set(title="Before: the site is out for four days", ylabel="NO2 [µg m-3]")
    fills = {"Filled alone, with a 90% band": None, "Filled across both stations": "station"}
    for ax, (title, across) in zip(axes[1:], fills.items(), strict=True):
        band = stations.lipfit.band(coverage=0.9, across=across, limits=(0, None))
        band.sel(station="no2", time=shown).lipfit.plot(truth=year.no2, ax=ax)
        ax.get_legend().remove()
        ax.set(title=title, xlabel="")
    legend_below(figure, axes[2])
    return figure


def clouds() -> Figure:
    truth = sea()
    noise = gaussian_filter(np.random.default_rng(0).normal(size=truth.shape), (1, 4, 4))
    clouded = truth.where(noise < np.median(noise))
    maps = {
        "Before: October 2008, under clouds": clouded,
        "Filled across the grid": clouded.lipfit.fit(across=("latitude", "longitude")),
        "The truth": truth,
    }
    low, high = truth.sel(time="2008-10").quantile([0, 1]).values
    figure, axes = plt.subplots(3, figsize=(8, 5), sharex=True, layout="constrained")
    for ax, (title, field) in zip(axes, maps.items(), strict=True):
        mesh = field.sel(time="2008-10")[0].plot(ax=ax, vmin=low, vmax=high, add_colorbar=False)
        ax.set(title=title, xlabel="", ylabel="°N", facecolor="0.85")
    axes[-1].set_xlabel("°E")
    figure.colorbar(mesh, ax=axes, label="Sea temperature [K]", aspect=30)
    return figure


def model() -> Figure:
    wind = aqeval.load_aq_data().set_index("date").rename_axis("time").ws.to_xarray()
    both = hourly().assign(wind=wind.assign_attrs(units="m s-1")).sel(time=slice("2002"))
    both = both.resample(time="D").mean(keep_attrs=True)
    no2 = both[["no2", "background"]].to_dataarray("station", "no2").assign_attrs(NO2)
    no2.lipfit.learn(across="station", predictors=both.wind).lipfit.plot(figsize=(10, 5.5))
    return plt.gcf()


FIGURES = [overview, cones, pairs, bands, learned, network, clouds, model]


def main(folder: Path) -> None:
    for draw in FIGURES:
        figure = draw()
        figure.savefig(folder / f"{draw.__name__}.png", dpi=110, metadata={"Software": None})
        plt.close(figure)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "images")
