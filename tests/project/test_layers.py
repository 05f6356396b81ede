"""Imports point one way, and the heavy libraries load only when they are needed."""

import ast
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "bs_fenicsx"
PUBLIC = "any other module at the top of the package"
LAYERS = [
    "errors", "stack", "parallel", "market", "contracts", "sheets", "case", "fem", "compiled", "stepping", "smile",
    "models", "methods", "pricing", "implied", "books", "io", "calibration", PUBLIC, "verification", "cli", "__main__",
]  # fmt: skip
HEAVY = {"dolfinx", "ufl", "basix", "petsc4py", "mpi4py.MPI", "scipy", "pyvista", "matplotlib", "openpyxl", "pandas"}


def layer(module):
    name = [*module.split("."), PUBLIC][1]
    return LAYERS.index(name if name in LAYERS else PUBLIC)


def imports():
    """(importer, imported) for every import statement in the package, those inside functions too."""
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((".".join(parts), alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                origin = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                yield from ((".".join(parts), f"{origin}.{alias.name}") for alias in node.names)


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} <= set(LAYERS)


def test_imports_point_one_way():
    inner = [(importer, imported) for importer, imported in imports() if imported.startswith("bs_fenicsx")]
    assert inner
    assert [(importer, imported) for importer, imported in inner if layer(imported) > layer(importer)] == []


def test_the_package_needs_no_development_tool():
    found = [pair for pair in imports() if pair[1].split(".")[0] in ("QuantLib", "pandas", "mpmath")]
    assert found == [("bs_fenicsx.books.outcomes", "pandas")]  # to_frame alone, which says so where it is missing


@pytest.mark.parametrize(
    "args",
    [["--help"], ["book", "--help-all"], ["calibrate", "--help"], ["price", "--volatility", "1"],
     ["price", "examples/basket_put.toml", "--correlation", "2"],
     ["price", "examples/basket_put.toml", "--output", "out/basket.txt"]],
)  # fmt: skip
def test_help_and_input_errors_load_nothing_heavy(run, args):
    stderr = run(sys.executable, "-X", "importtime", "-m", "bs_fenicsx", *args).stderr
    loaded = {line.rpartition("|")[2].strip() for line in stderr.splitlines()}
    assert "click" in loaded
    assert "unexpected" not in stderr
    assert not loaded & HEAVY
