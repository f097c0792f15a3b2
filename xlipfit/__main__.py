"""``python -m xlipfit compile`` compiles every kernel, for an image or a cluster."""

import argparse
import time

import numpy as np

from xlipfit import core
from xlipfit._types import Attrs


def _exercise() -> None:
    """Small calls that between them reach every kernel."""
    import xarray as xr

    from xlipfit.kernels.patience import Patient

    Patient.enabled = False
    rng = np.random.default_rng(0)
    y = np.sin(np.arange(40) / 3) + rng.normal(size=(8, 8, 40))
    dense, y = y[0].copy(), np.where(rng.random(y.shape) < 0.2, np.nan, y)
    line, plane, pair = np.arange(40.0), rng.random((40, 2)), {"lb": 1.0, "bd": 0.1}
    places: list[tuple[np.ndarray, Attrs]] = [(line, {}), (plane, {}), (line, {"circular": 2})]
    for x, kind in places:
        for method in ("lipfit", "mean"):
            core.errors(x, y[0], method=method, **kind)
        for keywords in ({}, pair, {"bd": 0.5}, {"coverage": 0.5}, {"method": "lipfit"}):
            core.band(x, y[0], **kind, **keywords)
        core.plan(x, y[0], **kind)
        core.sample(x, y[0], n=2, **kind)
    core.mean(line, y[0], monotone="increasing")
    core.fit(line, y[0], monotone="increasing")
    for across in (0, (0, 1)):
        core.sample(line, y, n=2, across=across)
    coords = {"lat": ("site", rng.random(8)), "lon": ("site", rng.random(8))}
    monitors = xr.DataArray(dense, coords, ("site", "time"))
    site = monitors[0].where(line % 8 > 0)
    site.lipfit.borrow(monitors[1:], coverage=0.5)
    site.lipfit.fit(predictors=monitors[1])
    driver = xr.DataArray(rng.normal(size=2000))  # A long, bent response is fitted by trees.
    abs(driver).where(np.arange(2000) % 8 > 0).lipfit.fit(predictors=driver)
    long = np.sin(np.arange(9000) / 3) + rng.normal(size=9000)
    xr.DataArray(np.where(np.arange(9000) % 50, long, np.nan)).lipfit.fit()
    site.lipfit.fit(lb=1)
    site.lipfit.fit(model=site.lipfit.learn())
    means = site.assign_coords(time=line)[1::4]
    means.lipfit.band(at=line, cells="start", lb=1, bd=1, method="learned")
    codes = {"flag_values": [0, 1], "flag_meanings": "dry wet"}
    xr.DataArray(np.sign(y[0, 0]).clip(0), attrs=codes).lipfit.sample(n=2)
    monitors.lipfit.screen(spikes=True, across="site")
    (1000 + monitors).lipfit.fit(lb=1)  # Large enough to be searched for sentinels.
    own = monitors.rename(time="level").assign_coords(z=(("site", "level"), rng.random((8, 40))))
    own.drop_vars(coords).lipfit.fit("level", coords="z", at=[0.5])


def main() -> None:
    parser = argparse.ArgumentParser("python -m xlipfit")
    parser.add_argument("command", choices=["compile"], help="compile every kernel into the cache")
    parser.parse_args()
    start = time.perf_counter()
    _exercise()
    print(f"xlipfit's kernels are compiled, after {time.perf_counter() - start:.0f} s.")


if __name__ == "__main__":
    main()
