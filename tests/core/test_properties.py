"""Drawn dtypes, axes, orders, gaps and chunks: against brute force, and lazy against loaded."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests import oracle
from tests.calls import CALLS, as_dataset, run
from tests.helpers import NAN, as_curve, computes_at_most

# Drawn labels often lie on a regular axis by chance.
pytestmark = pytest.mark.filterwarnings("ignore:nothing was filled")

seeded = settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=70,
    suppress_health_check=[HealthCheck.too_slow],
)

#: Labels that lie this many units, or days, from an origin.
AXES = {
    "integers": lambda x: x.astype("i2") - 7,
    "floats": lambda x: x.astype("f4") + 0.5,
    "seconds": lambda x: np.datetime64("1600-02-20", "s") + x.astype("m8[D]"),
    "nanoseconds": lambda x: np.datetime64("2024-02-20", "ns") + x.astype("m8[D]"),
    "durations": lambda x: pd.to_timedelta(x, "D"),
    "zoned": lambda x: pd.to_datetime(x + 18700, unit="D", utc=True).tz_convert("Europe/Paris"),
    "360_day": lambda x: xr.date_range("2001-02-20", periods=41, calendar="360_day")[x],
}
slopes = st.sampled_from([0.0, 0.013, 0.7, 9.1])


class Case(NamedTuple):
    data: xr.DataArray
    distance: np.ndarray
    keywords: dict


@st.composite
def readings(draw, size):
    dtype = np.dtype(draw(st.sampled_from(["f4", "f8", "i2", "u1"])))
    shape = (draw(st.integers(1, 3)), size)
    values = draw(arrays("i2", shape, elements=st.integers(0, 255), fill=st.nothing()))
    if dtype.kind != "f":
        return values.astype(dtype)
    gaps = draw(
        arrays(float, shape, elements=st.sampled_from([0, 0, NAN, np.inf]), fill=st.nothing())
    )
    return (values / 7 + draw(st.sampled_from([-18, 1e4])) + gaps).astype(dtype)


@st.composite
def on_an_axis(draw):
    x = np.array(draw(st.lists(st.integers(0, 40), min_size=2, max_size=12)))
    x = draw(st.sampled_from([x, np.sort(x), np.sort(x)[::-1]]))
    labels = AXES[draw(st.sampled_from(list(AXES)))](x)
    period = draw(st.sampled_from([None, 17, 50]))
    data = xr.DataArray(draw(readings(x.size)), {"x": labels}, ("row", "x"), name="v")
    length = f"{period}D" if period and labels.dtype.kind not in "if" else period
    return Case(data, oracle.line_distance(x, x, period), {"dim": "x", "period": length})


@st.composite
def in_space(draw):
    place = st.tuples(st.integers(-9, 9), st.integers(-18, 36))
    rows = 10.0 * np.array(draw(st.lists(place, min_size=2, max_size=12)))
    coords = {"lat": ("x", rows[:, 0]), "lon": ("x", rows[:, 1])}
    data = xr.DataArray(draw(readings(len(rows))), coords, ("row", "x"), name="v")
    metric = draw(st.sampled_from(["great_circle", "euclidean"]))
    measure = oracle.flat_distance if metric == "euclidean" else oracle.sphere_distance
    return Case(data, measure(rows, rows), {"coords": ("lat", "lon"), "metric": metric})


cases = on_an_axis() | in_space()


@st.composite
def uneven(draw, size):
    cuts = draw(st.sets(st.integers(1, size))) | {0, size}
    return tuple(np.diff(sorted(cuts)).tolist())


def rows_with_readings(case, result):
    for values, row in zip(case.data.values.astype(float), range(len(case.data)), strict=True):
        if np.isfinite(values).any():
            yield np.where(np.isfinite(values), values, NAN), result.isel(row=row)
        else:
            assert next(iter(as_dataset(result).values())).isel(row=row).isnull().all()


def near(actual, exact):
    tolerance = 2.5e-7 if actual.dtype == np.float32 else 1e-9
    np.testing.assert_allclose(actual, exact, rtol=tolerance, atol=1e-7)


@seeded
@given(cases, slopes)
def test_the_fit_is_the_middle_of_the_envelopes(case, lb):
    fit = case.data.lipfit.fit(lb=lb, **case.keywords)
    assert fit.dtype == (np.float32 if case.data.dtype == np.float32 else np.float64)
    xr.testing.assert_identical(fit.coords.to_dataset(), case.data.coords.to_dataset())
    for y, found in rows_with_readings(case, fit):
        middle = np.mean(oracle.envelopes(case.distance, y, lb), axis=0)
        near(found, np.where(np.isnan(y), middle, y))


@seeded
@given(cases, st.lists(slopes, min_size=1, unique=True))
def test_the_curve_is_never_rounded_down(case, lbs):
    for y, found in rows_with_readings(case, case.data.lipfit.lbbd(lb=lbs, **case.keywords)):
        assert sorted(found.lb.values) == sorted(lbs)
        exact = oracle.curve(case.distance, y, found.lb.values)
        near(found, exact)
        assert (found.values >= exact - 1e-9).all()


@seeded
@given(cases, st.lists(slopes, min_size=1, unique=True), st.sampled_from([0.1, 30.3]))
def test_bounds_are_rounded_outwards(case, lbs, bd):
    lbs = np.sort(lbs)
    band = case.data.lipfit.band(curve=as_curve(lbs, 300 + bd / (1 + lbs)), **case.keywords)
    for y, found in rows_with_readings(case, band):
        exact = oracle.band(case.distance, y, lbs, 300 + bd / (1 + lbs))
        lower, upper = (np.where(np.isnan(y), bound, y) for bound in exact)
        near(found.lower, lower)
        near(found.upper, upper)
        assert (found.lower.values <= lower + 1e-9).all()
        assert (found.upper.values >= upper - 1e-9).all()
        fit = found.fit.values.astype(float)
        assert (found.error.values >= np.maximum(upper - fit, fit - lower) - 1e-9).all()


@seeded
@given(cases, slopes)
def test_a_contradicted_pair_is_raised_to_the_least_bd(case, lb):
    for y, found in rows_with_readings(case, case.data.lipfit.band(lb=lb, bd=0, **case.keywords)):
        _, upper = oracle.band(case.distance, y, [lb], oracle.curve(case.distance, y, lb))
        near(found.upper, np.where(np.isnan(y), upper, y))


@seeded
@given(cases, st.sampled_from(list(CALLS)), st.data())
def test_chunked_equals_in_memory(case, call, data):
    array = case.data.transpose(*data.draw(st.permutations(case.data.dims)))
    chunks = {dim: data.draw(uneven(size)) for dim, size in array.sizes.items()}
    keywords = case.keywords | ({"n": 1} if call == "plan" else {})
    with computes_at_most(0):
        lazy = as_dataset(run(call, array.chunk(chunks), **keywords))
    eager = as_dataset(run(call, array, **keywords))
    assert dict(lazy.dtypes) == dict(eager.dtypes)
    xr.testing.assert_identical(lazy.compute(scheduler="synchronous"), eager)
