"""An LB along the axis is an LB of 1 on the positions that are its integral."""

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import cumulative_trapezoid

from tests.helpers import NAN, close, computes_at_most, series, stations


def local(rng, data, each=False):
    like = data if each else data[0].drop_vars("station")
    return like.copy(
        data=rng.uniform(0, 3, like.shape) * (rng.random(like.shape) > 0.2)
    ).drop_attrs()


@pytest.mark.parametrize("each", [False, True])
@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("fit", {}),
        ("band", {"bd": 2}),
        ("band", {}),
        ("band", {"bd": 9, "monotone": "increasing"}),
        ("band", {"bd": 2, "circular": 20}),
        ("smooth", {}),
        ("lbbd", {}),
    ],
)
def test_it_equals_the_warped_axis(held, rng, each, name, keywords):
    data = stations(rng)
    lb = local(rng, data, each) + 0.01
    with computes_at_most(0):
        found = getattr(held(data).lipfit, name)(lb=held(lb), **keywords)
    for i, (one, speeds) in enumerate(
        zip(data, lb.broadcast_like(data).transpose(*data.dims), strict=True)
    ):
        warped = one.assign_coords(time=cumulative_trapezoid(speeds, initial=0))
        expected, ours = getattr(warped.lipfit, name)(lb=1, **keywords), found.isel(station=i)
        xr.testing.assert_allclose(
            *(r.drop_vars(["time", "lb"], errors="ignore") for r in (ours, expected))
        )


@pytest.mark.parametrize("where", [{}, {"period": "25D"}, {"per": "6h"}])
@pytest.mark.parametrize("name", ["band", "mean", "errors", "validate", "plan"])
def test_a_constant_one_is_the_plain_one(rng, name, where):
    data, keywords = stations(rng), {"bd": 5, **where}
    keywords |= {
        "errors": {"standardize": True},
        "mean": {"span": ("2000-12-28", "2001-02-10")},
    }.get(name, {})
    lb = xr.full_like(data.time, 0.5, float)
    found, plain = (getattr(data.lipfit, name)(lb=value, **keywords) for value in (lb, 0.5))
    xr.testing.assert_allclose(found, plain, rtol=1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_a_signal_that_obeys_it_stays_inside(seed):
    rng, fine = np.random.default_rng(seed), np.linspace(0, 24, 2401)
    lb = series(rng.uniform(0, 4, 25) * (rng.random(25) > 0.3), fine[::100])
    slopes = np.interp(fine, lb.x, lb) * np.repeat(rng.choice([-1, 1], 5), 500)[:2401]
    truth = series(cumulative_trapezoid(slopes, fine, initial=0), fine)
    sparse = truth[[0, 330, 1100, 1750, 2400]]
    band, mean = sparse.lipfit.band(lb=lb, bd=1e-4, at=fine), sparse.lipfit.mean(lb=lb, bd=1e-4)
    assert ((band.lower <= truth) & (truth <= band.upper)).all()
    assert band.error.mean() < 0.7 * sparse.lipfit.band(lb=4, bd=0, at=fine).error.mean()
    close(
        [mean.lower, mean.upper],
        [band.lower.integrate("x") / 24, band.upper.integrate("x") / 24],
        atol=0.01,
    )
    assert mean.lower <= band.lower.integrate("x") / 24 + 1e-4


def test_gaps_and_other_methods_keep_the_real_axis():
    data, lb = series([0, NAN, NAN, 3, NAN, 5]), series([0.0, 0, 0, 50, 50, 50])
    with pytest.warns(UserWarning, match="no effect"):
        close(data.lipfit.fit(lb=lb, method="linear"), np.arange(6))
    close(data.lipfit.fit(lb=lb, max_gap=2), [0, NAN, NAN, 3, 4, 5])
    close(data.lipfit.band(lb=lb, bd=0).error[:3], [0, 0, 0])


def test_it_wraps_with_the_period():
    data, lb = series([NAN, 0, NAN, NAN]), series([1.0, 9, 1, 1])
    close(data.lipfit.band(lb=lb, bd=0, periodic=True).error, [5, 0, 5, 6])


def test_profiles_take_it_by_depth_or_by_level():
    pres = ("cast", "level"), [[0.0, 10, 20, NAN], [10, 15, 20, 30]], {"axis": "Z"}
    data = xr.DataArray([[0, NAN, NAN, NAN]] * 2, {"pres": pres}, ("cast", "level"))
    expected = [[0, 5, 20, NAN], [0, 6.25, 15, 40]]
    for lb in (series([0.0, 3], [0, 30], "pres"), data.pres.drop_attrs() / 10):
        close(data.lipfit.band("level", lb=lb, bd=0).error, expected)


def test_what_cannot_be_integrated_is_refused(rng):
    data = stations(rng)
    lb = local(rng, data)
    for keywords, message in [
        ({"lb": lb[5:]}, "do not span"),
        ({"lb": lb.where(lb > 1)}, "NaN at some"),
        ({"lb": lb, "bd": lb}, "Only lb may vary"),
        ({"lb": lb, "method": "linear"}, "closed form"),
    ]:
        with pytest.raises(ValueError, match=message):
            data.lipfit.errors(**keywords)
    assert data.lipfit.fit(lb=lb[5:].reindex_like(data, method="nearest")).notnull().all()
    assert data.lipfit.fit(lb=lb.where(data.station != "s0"))[0].isnull().all()
