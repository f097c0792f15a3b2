"""Results that go to and come from files, and chunks of any size."""

import numpy as np
import pytest
import xarray as xr

from tests.calls import as_dataset, every_method, run, same_numbers, sites_and_monitors
from tests.helpers import NAN, close, computes_at_most, series

SITES, MONITORS = sites_and_monitors()
FORMATS = ["NETCDF3_CLASSIC", "NETCDF4", "zarr"]
pytestmark = pytest.mark.filterwarnings("ignore:.*[Zz]arr")


def through_file(data, path, form="NETCDF4", **keywords):
    if form == "zarr":
        pytest.importorskip("zarr")
        data.to_zarr(path, consolidated=False)
        return xr.open_dataset(path, engine="zarr", consolidated=False, **keywords)
    data.to_netcdf(path, format=form)
    return xr.open_dataset(path, **keywords)


@pytest.mark.parametrize("name", ["fit", "band", "smooth", "mean", "lbbd"])
def test_results_inherit_no_packing(name, tmp_path):
    da = series([270, 290, NAN, 290], valid_range=np.array([-32000, 32000], "i2"))
    da.encoding = {
        "dtype": "i2",
        "scale_factor": 20 / 64000,
        "add_offset": 280,
        "_FillValue": -32768,
    }
    with through_file(da, tmp_path / "packed.nc") as packed:
        close(packed.v.lipfit.band(lb=5, bd=7.5, limits=(None, 295)).upper[2], 295)
        for index, data in enumerate((packed, packed.v)):
            more = {"reference": series([0.0, 0, 5, 0])} if name != "smooth" else {}
            result = as_dataset(getattr(data.lipfit, name)(lb=0.1234567, **more))
            with through_file(result, tmp_path / f"{index}.nc") as again:
                xr.testing.assert_identical(again, result)
                assert not any("valid_range" in v.attrs for v in again.values())


@every_method
@pytest.mark.parametrize("attrs", [{"scale_factor": 0.1}, {"_FillValue": -999.0}])
def test_undecoded_values_are_refused(call, attrs):
    with pytest.raises(ValueError, match="decode_cf"):
        run(call, SITES.assign_attrs(attrs), MONITORS)


@every_method
def test_attributes_are_plain_and_the_input_is_left_alone(call):
    sites = SITES.assign_attrs(standard_name="ozone", source="a test", valid_max=90)
    before = sites.copy(deep=True), MONITORS.copy(deep=True)
    result = as_dataset(run(call, sites, MONITORS, period="1Y"))
    for name, variable in result.data_vars.items():
        inherits = name in ("fit", "o3")
        assert ("source" in variable.attrs) == ("standard_name" in variable.attrs) == inherits
        assert inherits or variable.long_name
    for owner in (result, *result.variables.values()):
        assert not any(isinstance(v, bool | None | dict) for v in owner.attrs.values())
    for name in result.data_vars:
        result.variables[name].attrs.clear()
        result.variables[name].values[...] = result.variables[name].values.flat[0]
    xr.testing.assert_identical(sites, before[0])
    xr.testing.assert_identical(MONITORS, before[1])


@every_method
@pytest.mark.parametrize("form", FORMATS)
def test_every_format_gives_the_same_and_takes_it_back(call, form, tmp_path):
    expected = as_dataset(run(call, SITES, MONITORS))
    with through_file(SITES, tmp_path / "in", form) as opened:
        result = as_dataset(run(call, opened.o3.chunk(time=20), MONITORS))
        with through_file(result, tmp_path / "out", form) as again:
            same_numbers(again[list(expected)], expected, rtol=0)
            assert again.attrs == expected.attrs


@pytest.mark.parametrize("size", [1, 2, 6])
def test_a_gap_that_spans_chunks(size):
    da = series([0, NAN, NAN, NAN, NAN, 5])
    with computes_at_most(0):
        fit = da.chunk(size).lipfit.fit(lb=1)
    assert fit.chunks is not None
    close(fit, np.arange(6))


@every_method
def test_any_mixture_of_lazy_and_loaded(call):
    expected = run(call, SITES, MONITORS)
    for sites in (SITES, SITES.chunk(station=2, time=(1, 40, 7))):
        with computes_at_most(0):
            lazy = run(call, sites, MONITORS.chunk(station=3, time=11))
        # A reference's mean is summed chunk by chunk.
        same_numbers(lazy.compute(), expected, rtol=1e-14 * (call == "mean reference"))
