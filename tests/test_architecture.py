import ast
import importlib
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import compartments as cm

ROOT = Path(__file__).parent.parent
CORE = {"model", "compiler", "simulation", "analysis", "teaching", "io"}
MAY_IMPORT = {
    "model": set(),
    "compiler": {"model"},
    "simulation": {"model", "compiler"},
    "analysis": {"model", "compiler", "simulation"},
    "teaching": {"model", "compiler", "simulation", "analysis"},
    "io": {"model", "compiler"},
    "builders": CORE | {"root"},
    "viz": CORE | {"root"},
    "library": CORE | {"root", "builders", "viz"},
    "cli": CORE | {"root", "builders", "viz", "library"},
}


def folder(layer):
    return (
        ROOT / layer if layer in ("builders", "viz", "library") else ROOT / "compartments" / layer
    )


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            modules = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for first, second, *_ in (f"{module}.".split(".") for module in modules):
            if first == "compartments":
                yield second if second in MAY_IMPORT else "root"


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_point_downward(layer):
    files = list(folder(layer).rglob("*.py"))
    assert files
    for path in files:
        assert set(imported_layers(path)) <= MAY_IMPORT[layer] | {layer}, path


def test_every_package_is_in_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {
        ".".join(["compartments", *path.parent.relative_to(folder(layer).parent).parts])
        for layer in MAY_IMPORT
        for path in folder(layer).rglob("*.py")
    }
    assert set(listed) == found | {"compartments"}


@pytest.mark.parametrize("layer", ["simulation", "analysis", "teaching", "io"])
def test_a_layers_public_names_are_the_packages(layer):
    assert set(importlib.import_module(f"compartments.{layer}").__all__) <= set(cm.__all__)


def test_the_reference_page_is_current():
    script = runpy.run_path(str(ROOT / "scripts" / "reference_page.py"))
    assert script["page"]() == script["PAGE"].read_text(encoding="utf-8")


def test_numbers_need_no_heavy_import():
    script = (
        "import sys, compartments as cm; from compartments import builders, library;"
        "model = library.load('rai'); cm.next_generation(model); cm.simulate(model);"
        "print(*{'sympy', 'numba', 'matplotlib', 'pandas', 'libsbml'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []
