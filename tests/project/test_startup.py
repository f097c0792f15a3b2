"""What a new process does."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import xlipfit

pytestmark = pytest.mark.slow

#: Prints a small kernel's result, and whether it came from the cache.
STEPS = """
import numpy as np
from xlipfit.kernels.line.flanks import _pack, pack
x = pack(np.array([[0.0, 4.0]]), np.arange(2)[None], np.ones((1, 2)))[0]
print(x[0, 1], len(_pack.stats.cache_hits))
"""
FIT = """
import numpy as np, xarray as xr, xlipfit
assert xr.DataArray([0, np.nan, 2.0]).lipfit.fit(lb=1)[1] == 1
"""


def run(code, **options):
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()


def test_importing_loads_nothing_heavy():
    heavy = "{'numba', 'cvxpy', 'matplotlib', 'scipy.spatial'}"
    code = "import sys, xarray; before = set(sys.modules); import xlipfit"
    assert run(f"{code}; print({heavy} & set(sys.modules) - before)") == "set()"


def test_the_public_modules_load_on_use():
    code = "import xlipfit as x; print(x.core.__name__, x.losses.__name__, x.simulate.__name__)"
    assert run(code) == "xlipfit.core xlipfit.losses xlipfit.simulate"


@pytest.fixture
def copy(tmp_path, monkeypatch):
    """The package without its cache, where a process that starts in `tmp_path` finds it."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    source, ignore = Path(xlipfit.__file__).parent, shutil.ignore_patterns("__pycache__")
    return shutil.copytree(source, tmp_path / "xlipfit", ignore=ignore)


def test_it_works_with_nowhere_to_write_a_cache(copy, tmp_path, monkeypatch):
    # A file where each folder would go stops root too, as permissions do not.
    for package in (copy / "kernels").rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    assert run(FIT + "print(xlipfit.__file__)", cwd=tmp_path) == str(copy / "__init__.py")
    assert not list(tmp_path.rglob("*.nbi"))


#: numba tries a folder by making a temporary file there. Permissions would not stop root.
READ_ONLY = """
import tempfile
make = tempfile.TemporaryFile
def refusing(*arguments, dir=None, **keywords):
    if {everywhere} or "__pycache__" in str(dir):
        raise PermissionError(dir)
    return make(*arguments, dir=dir, **keywords)
tempfile.TemporaryFile = refusing
"""


@pytest.mark.parametrize("everywhere", [False, True])
def test_saved_code_serves_a_user_who_cannot_write_there(copy, monkeypatch, everywhere):
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(copy.parent / "home"))
    assert run(STEPS, cwd=copy.parent) == "4.0 0"
    assert run(READ_ONLY.format(everywhere=everywhere) + STEPS, cwd=copy.parent) == "4.0 1"


def test_a_change_to_a_helper_outdates_the_kernels_that_call_it(copy):
    assert run(STEPS, cwd=copy.parent) == "4.0 0"
    assert run(STEPS, cwd=copy.parent) == "4.0 1"
    helpers = copy / "kernels" / "basics.py"
    helpers.write_text(helpers.read_text().replace("(n)] = x[", "(n)] = 2 * x["))
    assert run(STEPS, cwd=copy.parent) == "8.0 0"


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_compiled_again(copy, suffix):
    run(STEPS, cwd=copy.parent)
    for path in copy.rglob(f"*.{suffix}"):
        whole = path.read_bytes()
        rest = bytes(64) + whole[len(whole) // 2 + 64 :] if suffix == "nbc" else b""
        path.write_bytes(whole[: len(whole) // 2] + rest)
    assert run(STEPS, cwd=copy.parent) == "4.0 0"
    assert run(STEPS, cwd=copy.parent) == "4.0 1"


SORTS = """
import numpy as np
from xlipfit.kernels.jit import kernel
@kernel
def values(a):
    a.sort()
    return a
@kernel
def order(a):
    return a.argsort()
@kernel
def both(a):
    return np.concatenate((values(a.copy()), order(a) * 1.0))
"""


def test_kernels_that_different_processes_cached_do_not_swap_their_parts(copy):
    (copy.parent / "sorts.py").write_text(SORTS)
    code = "from sorts import *; print(*{}(np.array([7.0, 5.0, 6.0])).astype(int))"
    found = [run(code.format(name), cwd=copy.parent) for name in ("values", "order", "both")]
    assert found == ["5 6 7", "1 2 0", "5 6 7 1 2 0"]


#: Prints a digest of some results, and how many of two kernels were compiled for them.
PATIENCE = """
import hashlib, warnings
import numpy as np, xarray as xr, xlipfit
from xlipfit.kernels import algebra, patience
from xlipfit.kernels.line import blocks
patience.Patient.enabled, patience._SECONDS = {}, 1e9
patience.Patient._is_saved = lambda self: False
warnings.simplefilter("ignore")
rng, digest = np.random.default_rng(0), hashlib.sha256()
for change in (np.asarray, np.exp, np.round, lambda y: y.clip(0), np.cumsum):
    y = change(rng.normal(size=120) + np.sin(np.arange(120) / 4))
    y[np.repeat(rng.random(40) < 0.3, 3)] = np.nan
    data = xr.DataArray(y, dict(x=np.sort(rng.integers(200, size=120))))
    band, at = data.lipfit.band(coverage=0.9), np.arange(-5, 210)
    for result in band.lower, band.upper, data.lipfit.fit(at=at), data.lipfit.sample(n=2):
        digest.update(np.nan_to_num(result.values).tobytes())
kernels = blocks._deal, algebra._nonnegative
print(digest.hexdigest(), sum(len(kernel.compiled.signatures) for kernel in kernels))
"""


def test_small_first_calls_compile_less_and_give_exactly_the_same_numbers():
    (patient, few), (compiled, both) = (run(PATIENCE.format(on)).split() for on in (True, False))
    assert (few, both) == ("0", "2")
    assert patient == compiled


#: Prints the kernels that calls still have to compile after the command.
COMPILE = """
import pkgutil, runpy, sys, importlib
import numpy as np
import xlipfit.kernels
from tests.calls import CALLS, LEANING, run, sites_and_monitors
sys.argv[1:] = ["compile"]
runpy.run_module("xlipfit", run_name="__main__")
found = pkgutil.walk_packages(xlipfit.kernels.__path__, "xlipfit.kernels.")
kernels = {
    f"{f.__module__}.{f.__name__}": f for m in found for f in
    (getattr(f, "compiled", f) for f in vars(importlib.import_module(m.name)).values())
    if hasattr(f, "targetoptions") and not f.targetoptions.get("no_cpython_wrapper")
}
called = {name: len(f.signatures) for name, f in kernels.items()}
sites, monitors = sites_and_monitors()
frozen = sites.copy()
frozen.values.flags.writeable = False
for data in (sites.astype("f4"), sites.T.copy(), sites[::2, ::-1], sites[:1], frozen):
    for call in [*CALLS, *LEANING]:
        run(call, data, monitors)
        if call in CALLS and len(data.station) > 1:
            run(call, data, dim="station", coords=("lat", "lon"))
print(len(kernels) > 30, [name for name, f in kernels.items() if len(f.signatures) > called[name]])
"""


def test_one_command_compiles_everything_once_for_all_layouts():
    assert run(COMPILE, cwd=Path(xlipfit.__file__).parents[1]).endswith("True []")
