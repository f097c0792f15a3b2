"""Thin a real sea-temperature record, refill it with bounds, and check them.

Usage: python examples/quickstart.py [output folder]

The data are monthly means from the Met Office's OSTIA analysis, shipped by iris-sample-data
under the Open Government Licence.
"""

import sys
from pathlib import Path

import iris_sample_data
import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import xlipfit  # noqa: F401  (registers .lipfit)


def draw(band: xr.Dataset, truth: xr.DataArray) -> Figure:
    figure, ax = plt.subplots(figsize=(8.4, 3.2), layout="constrained")
    band.sel(latitude=0, longitude=250, method="nearest").lipfit.plot(truth=truth, ax=ax)
    ax.set(xlabel="", ylabel="Sea temperature [K]")
    ax.set_title("The eastern Pacific (0°N, 110°W), refilled from one month in four")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=4, frameon=False)
    return figure


def main(folder: Path) -> None:
    path = Path(iris_sample_data.path) / "ostia_monthly.nc"
    sst = xr.open_dataset(path, chunks={}).surface_temperature.chunk(time=-1, longitude=108)

    # One LB-BD curve for each grid cell, through dask.
    curve = sst.lipfit.lbbd()

    # Keep one month in four, and refill the rest.
    thinned = sst.where(xr.DataArray(np.arange(sst.sizes["time"]) % 4 == 0, dims="time"))
    band = thinned.lipfit.band(curve=curve).compute()

    # Each cell's curve came from its full record, so its bounds are certain. A curve borrowed
    # from the cell 10 degrees to the west is only an assumption.
    borrowed = thinned.lipfit.band(curve=curve.roll(longitude=12)).compute()
    truth = sst.compute()
    for name, result in [("its own cell's curve", band), ("a borrowed curve", borrowed)]:
        hidden = (truth.notnull() & thinned.isnull() & result.lower.notnull()).compute()
        inside = hidden & (result.lower <= truth) & (truth <= result.upper)
        print(
            f"With {name}: {int(inside.sum()):,} of {int(hidden.sum()):,} hidden values fell "
            f"inside the band, whose mean half-width is {result.error.where(hidden).mean():.2f} K"
        )

    folder.mkdir(parents=True, exist_ok=True)
    band.to_netcdf(folder / "quickstart.nc")
    draw(band, truth).savefig(folder / "quickstart.png", dpi=100)
    print(f"Saved quickstart.nc and quickstart.png in {folder}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "output"))
