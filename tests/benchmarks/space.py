"""In space: scattered readings of a smooth, slightly noisy field onto a grid."""

import contextlib
import io
from functools import partial

import numpy as np
import xarray as xr
from scipy.interpolate import griddata

from tests.benchmarks.measure import Row, duration, faster, peak_bytes, relative, seconds

WHERE = {"dim": "point", "coords": ("x", "y")}
#: A little over the smooth field's steepest slope.
LB = 10.0


def scattered(count):
    rng = np.random.default_rng(0)
    x, y = rng.random((2, count))
    values = np.sin(6 * x) * np.cos(5 * y) + 0.01 * rng.normal(size=count)
    return xr.DataArray(values, {"x": ("point", x), "y": ("point", y)}, "point")


def square(side):
    return {"x": np.linspace(0, 1, side), "y": np.linspace(0, 1, side)}


def _liblip(points, values, queries):
    import liblip

    arguments = len(queries), 2, len(points), queries.ravel(), points.ravel(), values, LB, None
    # Its Python wrappers print a memory profile of every call.
    with contextlib.redirect_stdout(io.StringIO()):
        return liblip.LipIntValues(*arguments)


def peers(toy):
    da, grid = scattered(100 if toy else 10_000), square(8 if toy else 316)
    points = np.c_[da.x, da.y]
    queries = np.stack(np.meshgrid(*grid.values(), indexing="ij"), axis=-1).reshape(-1, 2)
    fit = partial(da.lipfit.fit, lb=LB, at=grid, **WHERE)
    ours, work = seconds(fit, 15), "`fit`, 10,000 readings onto 316 × 316"
    yield faster(
        work, ours, "linear `griddata`", seconds(partial(griddata, points, da.values, queries))
    )
    explicit = partial(_liblip, points, da.values, queries)
    try:
        np.testing.assert_allclose(fit().values.ravel(), explicit(), atol=1e-12)
    except ImportError:
        yield Row(work, duration(ours), "LibLip: skipped, as the `benchmarks` extra is absent")
    else:
        yield faster(work, ours, "LibLip's explicit method", seconds(explicit, 1))


def _on_globe(da, grid):
    """Spread evenly over the Earth, with a field that is smooth across its seam and poles."""
    lat, lon = np.arcsin(2 * da.y - 1), 2 * np.pi * da.x
    noise = 0.01 * np.random.default_rng(1).normal(size=da.size)
    field = np.sin(3 * np.cos(lat) * np.cos(lon)) * np.cos(2.5 * np.sin(lat)) + noise
    globe = field.assign_coords(lat=np.degrees(lat), lon=np.degrees(lon))
    return globe, {"lat": grid["y"] * 180 - 90, "lon": grid["x"] * 360}


def scaling(toy):
    count, grid = (200, square(10)) if toy else (100_000, square(1000))
    lbs = np.r_[0, np.geomspace(0.01, 1e4, 63)]
    for surface, km in (("plane", 1), ("globe", 15_000)):
        calls = {}
        for size in (count // 10, count):
            da, at = (scattered(size), grid) if km == 1 else _on_globe(scattered(size), grid)
            where = {"dim": "point", "coords": tuple(at)}
            calls["`fit` onto a million points", size] = partial(
                da.lipfit.fit, lb=LB / km, at=at, **where
            )
            calls["`lbbd`, 64 LBs", size] = partial(da.lipfit.lbbd, lb=lbs / km, **where)
        for work in dict.fromkeys(work for work, _ in calls):
            large, small = (seconds(calls[work, size], 2) for size in (count, count // 10))
            row = relative(f"{work}, 100,000 readings, {surface}", large, "10,000 readings", small)
            yield row._replace(ours=f"{row.ours}, {peak_bytes(calls[work, count])[0] / 1e6:.0f} MB")
