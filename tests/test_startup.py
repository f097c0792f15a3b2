"""What a new process does."""

import shutil
import subprocess
import sys
from pathlib import Path

import xlipfit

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


def test_it_works_with_nowhere_to_write_a_cache(tmp_path, monkeypatch):
    copy = tmp_path / "xlipfit"
    shutil.copytree(
        Path(xlipfit.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__")
    )
    # A file where each folder would go stops root too, as permissions do not.
    for blocked in (copy / "kernels" / "__pycache__", tmp_path / "home"):
        blocked.touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    assert run(FIT + "print(xlipfit.__file__)", cwd=tmp_path) == str(copy / "__init__.py")
    assert not list(tmp_path.rglob("*.nbi"))
