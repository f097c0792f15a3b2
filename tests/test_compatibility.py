"""The two promises: programs keep working, and stored results keep opening.

`signatures.json` and the folders of `fixtures` record releases. Add to them; change nothing.
"""

import inspect
import json
from pathlib import Path

import pytest
import xarray as xr

import xlipfit
from tests.calls import as_dataset, run, sites_and_monitors
from tests.helpers import close

FIXTURES = Path(__file__).parent / "fixtures"
V1 = FIXTURES / "v1"
BAND = {"fit", "lower", "upper", "error", "status"}


def public_signatures():
    """Each parameter with its default, starred if it is keyword-only."""
    functions = {
        f"{owner.__name__}.{name}": function
        for owner in (xlipfit.LipfitDataArrayAccessor, xlipfit.LipfitDatasetAccessor)
        for name, function in inspect.getmembers(owner, inspect.isfunction)
        if not name.startswith("_")
    }
    for module in (xlipfit.core, xlipfit.losses, xlipfit.simulate):
        functions |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    return {
        name: [
            f"{'*' * (p.kind >= p.KEYWORD_ONLY)}{p.replace(annotation=p.empty)}"
            for p in inspect.signature(function).parameters.values()
        ]
        for name, function in functions.items()
    }


def test_public_signatures_are_pinned():
    pinned = json.loads((FIXTURES / "signatures.json").read_text())
    assert public_signatures() == {name: text.split() for name, text in pinned.items()}


@pytest.mark.parametrize(
    ("call", "names"),
    [
        ("band", BAND),
        ("mean", BAND),
        ("borrow", BAND | {"monitor", "distance"}),
        ("lbbd", {"bd"}),
        ("lbbd inverse", {"lb"}),
        ("errors", {"spwe", "dspwe", "mpwe", "dmpwe", "ie", "die"}),
        ("tune", {"lb", "bd", "error"}),
        ("validate", {"mae", "rmse", "coverage", "half_width"}),
        ("plan", {"time", "distance", "spwe"}),
    ],
)
def test_result_names(call, names):
    assert set(as_dataset(run(call, *sites_and_monitors()))) >= names


@pytest.fixture
def dense():
    return xr.load_dataarray(V1 / "dense.nc")


@pytest.mark.parametrize(("name", "engine"), [("curve.nc", "netcdf4"), ("curve.zarr", "zarr")])
def test_a_version_1_curve_gives_the_band_that_it_gave(dense, name, engine):
    curve, stored = xr.load_dataset(V1 / name, engine=engine), xr.load_dataset(V1 / "band.nc")
    sparse = dense.where(dense.time.dt.day % 6 == 2)
    band = sparse.lipfit.band(curve=curve, period="24D")
    xr.testing.assert_allclose(band, stored, rtol=1e-12)
    assert stored.attrs.items() <= band.attrs.items()
    assert band.status.flag_meanings.startswith(stored.status.flag_meanings)
    with pytest.raises(ValueError, match="units"):
        sparse.assign_attrs(units="ppm").lipfit.band(curve=curve)


def test_version_1_curves_of_a_dataset_in_space(dense):
    curves = xr.load_dataset(V1 / "space_curves.nc")
    where = {"dim": "station", "coords": ("lat", "lon")}
    close(curves.o3_bd, dense.lipfit.lbbd(lb=curves.o3_lb, **where))
    band = dense.where(dense.station != "s0").to_dataset().lipfit.band(curve=curves, **where)
    assert not ((dense < band.o3_lower - 1e-9) | (dense > band.o3_upper + 1e-9)).any()
    assert band.o3_upper.notnull().any()


@pytest.mark.parametrize(("name", "basis"), [("band.nc", "given"), ("borrowed.nc", "calibrated")])
def test_version_1_bands_open_and_draw(name, basis):
    band = xr.load_dataset(V1 / name)
    assert (band.basis, band.format_version) == (basis, 1)
    line, *_ = band.isel(station=0).lipfit.plot(figsize=(4, 3))
    close(line.get_ydata(), band.fit[0])
