"""Imports point downwards only."""

import ast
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
            if top == "xlipfit":
                assert LAYERS.index(rest[0]) >= LAYERS.index(layer), path
            assert layer in USERS.get(top, {layer}), path


def test_the_parts_of_core_import_only_from_below():
    parts = ["operations", "kinds", "estimators", "bounds", "geometry"]
    for rank, part in enumerate(parts):
        for path in (PACKAGE / "core" / part).rglob("*.py"):
            used = {name[2] for name in imports(path) if name[:2] == ["xlipfit", "core"]}
            assert not used & set(parts[:rank]), path
