"""The two promises: programs keep working, and stored results keep opening.

`signatures.json` and the folders of `fixtures` record releases. Add to them; change nothing.
"""

import inspect
import json
import tarfile
from operator import attrgetter
from pathlib import Path

import pytest
import xarray as xr

import xlipfit
from tests.calls import as_dataset, run, sites_and_monitors
from tests.helpers import close
from xlipfit._keywords import Options
from xlipfit.core.storage.schema import KINDS, TABLES
from xlipfit.labeled.arguments import Given, Placement

FIXTURES = Path(__file__).parents[1] / "fixtures"
SIGNATURES = json.loads((FIXTURES / "signatures.json").read_text())
V1, V2, V3 = FIXTURES / "v1", FIXTURES / "v2", FIXTURES / "v3"
BAND = {"fit", "lower", "upper", "error", "status"}


def released_call(text):
    """The positional and keyword parameters of a pinned signature, with their defaults."""
    parameters = [word.lstrip("*").partition("=") for word in text.split() if "**" not in word]
    positional = sum(not word.startswith("*") for word in text.split())
    return [name for name, _, _ in parameters[:positional]], {n: d for n, _, d in parameters}


def check_binds(function, text):
    signature, (positional, defaults) = inspect.signature(function), released_call(text)
    assert list(signature.bind_partial(*positional).arguments) == positional
    signature.bind(**defaults, **({"any_style": 1} if "**" in text else {}))
    signature.bind(**{name: None for name, default in defaults.items() if not default})
    for name, default in defaults.items():
        now = repr(signature.parameters[name].default)
        # None chooses the method, which is still Lipfit wherever a pair or curve is given.
        assert not default or now == default or (name, now) == ("method", "None"), name


@pytest.mark.parametrize("name", SIGNATURES)
def test_every_released_call_still_binds(name):
    check_binds(attrgetter(name.removeprefix("xlipfit."))(xlipfit), SIGNATURES[name])


@pytest.mark.parametrize("name", [n for n in vars(xlipfit.accessor._Accessor) if n[0] != "_"])
def test_every_keyword_has_a_field_to_go_to(name):
    """One without would be dropped in silence."""
    fields = {*Placement._fields, *Given._fields, *Options._fields, "self"}
    keywords = inspect.signature(getattr(xlipfit.accessor._Accessor, name)).parameters
    assert name == "plot" or set(keywords) <= fields


def test_the_check_of_signatures_allows_only_additions():
    check_binds(lambda x, y=1, *, z=2, new=3: None, "x y=1 *z=2")
    for broken in (
        lambda x, *, y=1, z=2: None,
        lambda x, new=3, y=1, *, z=2: None,
        lambda x, y=1: None,
        lambda x, y=1, *, z=3: None,
        lambda x, y=1, *, z=2, new: None,
    ):
        with pytest.raises((TypeError, AssertionError)):
            check_binds(broken, "x y=1 *z=2")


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


@pytest.mark.parametrize(("name", "engine"), [("curve.nc", "netcdf4"), ("curve.zarr", "zarr")])
def test_a_version_2_curve_gives_the_band_that_it_gave(dense, name, engine):
    curve, stored = xr.load_dataset(V2 / name, engine=engine), xr.load_dataset(V2 / "band.nc")
    assert (curve.lb.format_version, curve.per_seconds[0]) == (2, 3600)
    band = dense.where(dense.time.dt.day % 6 == 2).lipfit.band(curve=curve)
    xr.testing.assert_allclose(band, stored, rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "kind"), [("circular", {"circular": 7}), ("monotone", {"monotone": "increasing"})]
)
def test_a_version_2_curve_keeps_its_kind(dense, name, kind):
    dense = dense % 7 if name == "circular" else abs(dense).cumsum("time")
    curve, stored = (xr.load_dataset(V2 / f"{name}_{part}.nc") for part in ("curve", "band"))
    band = dense.where(dense.time.dt.day % 6 == 2).lipfit.band(curve=curve, **kind)
    xr.testing.assert_allclose(band, stored, rtol=1e-12)
    assert (stored.format_version, stored.attrs[name]) == (2, kind[name])
    with pytest.raises(ValueError, match="curve is for"):
        dense.lipfit.band(curve=curve, monotone="decreasing")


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


def test_a_released_pair_from_tune_stays_empirical(dense):
    pair = xr.load_dataset(V1 / "tuned.nc")
    assert "pair_origin" not in pair.bd.attrs
    for bd in (pair.bd, pair.bd.assign_attrs(long_name="noise")):
        assert dense.lipfit.band(lb=pair.lb, bd=bd).basis == "empirical"


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    """A folder for each kind of model, with its data, its array keywords and the band it gave."""
    folder = tmp_path_factory.mktemp("v3")
    with tarfile.open(V3 / "models.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return {path: xr.load_dataset(path) for path in sorted(folder.glob("*/model.*"))}


@pytest.mark.filterwarnings("ignore::xlipfit.XlipfitWarning")
def test_version_3_models_give_the_bands_that_they_gave(models):
    for path, model in models.items():
        files = {each.stem: each for each in path.parent.glob("*.nc") if each != path}
        stored, data = xr.load_dataset(files.pop("band")), xr.load_dataarray(files.pop("data"))
        keywords = {"at": xr.load_dataset(files.pop("at"))} if "at" in files else {}
        keywords |= {name: xr.load_dataarray(file) for name, file in files.items()}
        if "high" in keywords:
            keywords["limits"] = 0, keywords.pop("high")
        band = data.lipfit.band(model=model, coverage=0.9, **keywords)
        xr.testing.assert_allclose(band[list(stored)], stored, rtol=1e-4, atol=1e-4)


def test_those_models_use_every_part_and_table(models):
    kinds = {int(kind) for model in models.values() for kind in model.part_kind.fillna(0).data.flat}
    used = {name for model in models.values() for name, array in model.items() if array.count()}
    assert kinds == set(range(len(KINDS)))
    for table, columns in TABLES.items():
        assert used & {f"{table}_{column}" for column in columns}, table
