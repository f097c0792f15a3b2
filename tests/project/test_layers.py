"""Imports point downwards only."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

import xlipfit

PACKAGE = Path(xlipfit.__file__).parent
LAYERS = [
    "accessor",
    "plot",
    "simulate",
    "losses",
    "labeled",
    "core",
    "kernels",
    "_docstrings",
    "_keywords",
    "_options",
    "_warn",
    "_types",
]
#: The only layers that may import each library.
USERS = {
    "xarray": {"accessor", "plot", "simulate", "losses", "labeled"},
    "dask": {"labeled"},
    "matplotlib": {"accessor", "plot"},
    "numba": {"kernels"},
    "cvxpy": {"core"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_below(layer):
    files = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    assert files
    for path in files:
        for top, *rest in imports(path):
            if top == "xlipfit" and rest != ["__version__"]:
                assert LAYERS.index(rest[0]) >= LAYERS.index(layer), path
            assert layer in USERS.get(top, {layer}), path


def test_the_parts_of_core_import_only_from_below():
    parts = [
        "operations",
        "storage",
        "sampling",
        "estimators",
        "calibration",
        "models",
        "kinds",
        "lipschitz",
        "screening",
        "statistics",
        "geometry",
    ]
    assert set(parts) == {path.parent.name for path in PACKAGE.glob("core/*/__init__.py")}
    for rank, part in enumerate(parts):
        for path in (PACKAGE / "core" / part).rglob("*.py"):
            used = {name[2] for name in imports(path) if name[:2] == ["xlipfit", "core"]}
            assert not used & set(parts[:rank]), path


def test_no_modules_import_each_other():
    """Through any chain of others, leaving out what is imported only for its type."""
    graph = {}
    for path in (PACKAGE / "core").rglob("*.py"):
        source = re.sub(r"if TYPE_CHECKING:\n(    .*\n)+", "", path.read_text("utf-8"))
        name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        graph[name.removesuffix(".__init__")] = set(
            re.findall(r"from (xlipfit\.core\.\S+)", source)
        )
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(graph) > 50
