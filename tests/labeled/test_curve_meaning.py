"""A curve knows what it means, wherever it has been."""

import numpy as np
import pytest
import xarray as xr

from tests.helpers import EMPIRICAL, as_curve, close, flagged, series, stations


@pytest.fixture
def dense(rng):
    return stations(rng, days=365, missing=0)


@pytest.fixture
def sparse(dense):
    return dense.where(dense.time.dt.day == 5)


@pytest.mark.parametrize("load", [xr.load_dataarray, xr.load_dataset])
def test_a_saved_curve_is_used_again(dense, sparse, tmp_path, load):
    curve = dense.lipfit.lbbd(periodic=True)
    curve.to_netcdf(tmp_path / "curve.nc")
    reopened = load(tmp_path / "curve.nc")
    assert reopened.lb.attrs["format_version"] == 1
    xr.testing.assert_identical(
        sparse.lipfit.band(curve=reopened, periodic=True),
        sparse.lipfit.band(curve=curve, periodic=True),
    )


@pytest.mark.parametrize(
    "reduce",
    [
        lambda curve: curve.max("station"),
        lambda curve: curve.quantile(0.9, "station"),
        lambda curve: curve.sel(station="s1"),
        lambda curve: curve.isel(lb=slice(None, None, -2)),
        lambda curve: curve.isel(lb=1),
    ],
)
def test_another_per_is_converted(dense, sparse, reduce):
    daily = reduce(dense.lipfit.lbbd(lb=[0, 0.24, 0.48, 2.4]))
    hourly = reduce(dense.lipfit.lbbd(lb=[0, 0.01, 0.02, 0.1], per="1h"))
    close(sparse.lipfit.band(curve=hourly).upper, sparse.lipfit.band(curve=daily).upper)


def test_a_curve_that_does_not_apply_is_refused(dense, sparse):
    curve = dense.lipfit.lbbd()
    newer = curve.assign_coords(lb=curve.lb.assign_attrs(format_version=99))
    for data, keywords, message in [
        (sparse.assign_attrs(units="ppm"), {"curve": curve}, "units"),
        (sparse, {"curve": curve, "periodic": True}, "not periodic"),
        (sparse, {"curve": dense.lipfit.lbbd(bd=[1, 2])}, "inverse"),
        (sparse, {"curve": dense[0, :20].lipfit.lbbd(lb=[1], norm="l1")}, "norm"),
        (sparse, {"curve": as_curve([0, 1], [1, 2])}, "rises"),
        (sparse, {"curve": xr.DataArray([1.0])}, "needs an 'lb' coordinate"),
        (sparse, {"curve": newer}, "upgrade"),
        (sparse.drop_vars("time"), {"curve": curve}, "metric"),
    ]:
        with pytest.raises(ValueError, match=message):
            data.lipfit.band(**keywords)


def test_a_lazy_curve_that_rises_fails_when_computed(sparse):
    band = sparse.lipfit.band(curve=as_curve([0, 1], [1, 2]).chunk())
    with pytest.raises(ValueError, match="rises"):
        band.compute()


def test_doubtful_uses_warn(dense, sparse):
    with pytest.warns(UserWarning, match="curve has a period of 300"):
        sparse.lipfit.fit(curve=dense.lipfit.lbbd(period="300D"), periodic=True)
    with pytest.warns(UserWarning, match="no reference"):
        sparse.lipfit.fit(curve=dense.lipfit.lbbd(reference=dense[0]))
    with pytest.warns(UserWarning, match="neither whole years nor one day") as caught:
        sparse[:, :100].lipfit.fit(lb=1, periodic=True)
    assert caught[0].filename == __file__


def test_a_pair_cross_validated_on_the_readings_stays_empirical(sparse):
    pair = sparse.lipfit.tune()
    band = sparse.lipfit.band(lb=pair, bd=pair.bd)
    assert band.basis == "empirical"
    xr.testing.assert_equal(band, sparse.lipfit.band(lb=pair.lb))


def test_a_bd_that_does_not_apply_is_refused(dense, sparse):
    with pytest.raises(ValueError, match="units of bd"):
        sparse.assign_attrs(units="ppm").lipfit.band(bd=dense.lipfit.lbbd(lb=1))
    with pytest.raises(ValueError, match="norm='l1'"):
        sparse.lipfit.band(lb=1, bd=dense[0, :20].lipfit.lbbd(lb=1, norm="l1"))


def test_curves_computed_apart_combine(dense, sparse):
    curves = [(dense[i] * 3**i).lipfit.lbbd() for i in range(4)]
    band = sparse[0].lipfit.band(curve=xr.concat(curves, "station", join="inner").max("station"))
    assert ((band.lower <= dense[0]) & (dense[0] <= band.upper)).all()


@pytest.mark.parametrize("title", ["noise", "bound deviation of ozone"])
def test_a_title_does_not_change_where_a_pair_came_from(dense, title):
    sparse = dense.where(dense.time.dt.day % 5 == 0)
    pair = sparse.lipfit.tune()
    band = sparse.lipfit.band(lb=pair.lb, bd=pair.bd.assign_attrs(long_name=title))
    xr.testing.assert_identical(band, sparse.lipfit.band(lb=pair.lb, bd=pair.bd))
    pair = sparse.lipfit.tune(curve=dense.lipfit.lbbd())
    assert sparse.lipfit.band(lb=pair.lb, bd=pair.bd.assign_attrs(long_name=title)).basis == "given"
    with pytest.raises(ValueError, match="units of bd"):
        sparse.lipfit.band(lb=1, bd=pair.bd.assign_attrs(long_name=title, units="ppm"))


def test_a_curve_of_zeros_that_the_readings_obey_is_a_given_lb():
    dense = series(np.sin(np.arange(200) / 10))
    curve, sparse = dense.lipfit.lbbd(lb=[0.1, 0.2]), dense.where(np.arange(200) % 20 == 0)
    for method in ("band", "mean"):
        found, pair = (
            getattr(sparse.lipfit, method)(**k) for k in ({"curve": curve}, {"lb": 0.1, "bd": 0})
        )
        xr.testing.assert_allclose(found, pair)
        assert found.upper.notnull().all()
    broken = sparse.lipfit.band(curve=as_curve([0.01, 0.02], [0, 0]))
    assert flagged(broken.status, EMPIRICAL).all()
