"""A later numba or llvmlite, whose insides have changed."""

import subprocess
import sys

import pytest
from llvmlite import binding, ir

from xlipfit.kernels import jit, lanes

#: What a release might do. Each is undone once xlipfit has looked, since today's numba needs it.
CHANGES = {
    "a class is gone": "patch.delattr(core.caching, 'IndexDataCacheFile')",
    "an attribute is gone": "patch.delattr(core.bytecode.FunctionIdentity, '_unique_ids')",
    "an option is gone": "patch.delattr(core.cpu._options_mixin, '_nrt')",
    "a method has changed": (
        "patch.setattr(core.registry.CPUDispatcher, 'get_call_template', lambda self, call: 0)"
    ),
    "a cache keeps its files elsewhere": (
        "patch.setattr(core.caching.FunctionCache, '__init__', lambda self, function: None)"
    ),
}
START = """
import numpy as np, pytest
from numba import core
import numba.core.caching
with pytest.MonkeyPatch.context() as patch, pytest.warns(UserWarning, match="earlier numba"):
    {}
    from xlipfit.kernels import jit
assert type(jit.kernel(lambda: 0)) is core.registry.CPUDispatcher
"""
CALLS = """
from xlipfit import core
x = np.arange(60.0)
y = np.where(x % 7 < 5, np.sin(x / 3) + np.cos(x * x), np.nan)
found = [core.fit(x, y), core.band(x, y, lb=1, bd=1)["upper"], core.fit(np.c_[x % 8, x // 8], y)]
"""


def run(code):
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_the_installed_numba_is_patched():
    assert jit.patched_jit is not None


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_part_is_noticed(change):
    run(START.format(CHANGES[change]))


@pytest.mark.slow
def test_plain_numba_gives_the_same_results():
    exec("import numpy as np" + CALLS, names := {})
    expected = [each.tolist() for each in names["found"]]
    check = f"np.testing.assert_allclose(found, {expected}, atol=1e-9)"
    run(START.format(CHANGES["a class is gone"]) + CALLS + check)


@pytest.mark.skipif(binding.llvm_version_info < (17,), reason="this LLVM has typed pointers")
def test_lanes_need_no_typed_pointers(monkeypatch):
    pointer, index, module = ir.PointerType(), ir.IntType(64), ir.Module()
    monkeypatch.setattr(lanes.cgutils, "voidptr_t", pointer)
    kinds = [pointer, ir.ArrayType(index, 2), index]
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), kinds), "each_access")
    builder, (data, shape, i) = ir.IRBuilder(function.append_basic_block()), function.args
    floats, rows = (lanes._Array(data, shape, kind, pointer) for kind in (ir.DoubleType(), index))
    lanes._prefetch(builder, floats, i, i)
    lanes._store(builder, floats, i, i, lanes._load_row(builder, floats, i, i))
    lanes._put(builder, rows, rows, i, lanes._pick(builder, floats, rows, i))
    builder.ret_void()
    binding.parse_assembly(str(module)).verify()
    assert "double*" not in str(module)
