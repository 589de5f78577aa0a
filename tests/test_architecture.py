import ast
import collections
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


NODES = {
    path.relative_to(ROOT).as_posix(): list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    for top in ("compartments", "builders", "viz", "library")
    for path in (ROOT / top).rglob("*.py")
}


def test_no_two_classes_share_a_name():
    homes = collections.defaultdict(list)
    for path, nodes in NODES.items():
        for node in nodes:
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(path)
    assert homes["Model"] == ["compartments/model/model.py"]
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def foreign_private_names(nodes):
    """The private names that a module imports, or reads without defining them."""
    stored = [x for x in nodes if isinstance(getattr(x, "ctx", None), ast.Store)]
    own = {getattr(x, "attr", None) or getattr(x, "id", None) for x in stored}
    own |= {x.name for x in nodes if isinstance(x, ast.FunctionDef)}
    used = {x.attr for x in nodes if isinstance(x, ast.Attribute)} - own
    used |= {y.name for x in nodes if isinstance(x, ast.ImportFrom) for y in x.names}
    # Python's hooks and a notebook's end in an underscore, and NamedTuple's _replace is public.
    return {x for x in used if x.startswith("_") and not x.endswith("_")} - {"_replace"}


def test_no_module_uses_anothers_private_names():
    sample = ast.parse("from a import _b\nself._c = d._e + f._c")
    assert foreign_private_names(list(ast.walk(sample))) == {"_b", "_e"}
    found = {path: foreign_private_names(nodes) for path, nodes in NODES.items()}
    found["compartments/model/graph.py"] -= {"_node", "_adj", "_pred"}  # networkx's, to freeze it
    for path in ("io/laws.py", "model/rates/laws.py", "model/rates/links.py"):
        found[f"compartments/{path}"] -= {"_filled", "_evolve"}  # RateLaw's, for its subclasses
    assert {path: names for path, names in found.items() if names} == {}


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
