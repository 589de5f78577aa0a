"""The shape of the analysis package: what may import what, and what must have a name."""

import ast
from pathlib import Path

import networkx as nx

import compartments.analysis

ROOT = Path(compartments.analysis.__file__).parent
PACKAGE = "compartments.analysis"
ORDER = [
    "numerics",
    "algebra",
    "r0",
    "steady_states",
    "bifurcation",
    "global_stability",
    "sensitivity",
]
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in ROOT.rglob("*.py")
    if path.name != "__init__.py"
}


def imports():
    """Every import counts: those inside functions, and those for the type checker alone."""
    graph = nx.DiGraph()
    for name, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith(PACKAGE):
                for alias in node.names:
                    target = f"{node.module}.{alias.name}".removeprefix(f"{PACKAGE}.")
                    target = target if target in TREES else target.rpartition(".")[0]
                    assert target in TREES, f"{name} should import {alias.name} from its module"
                    graph.add_edge(name, target)
    return graph


def test_folders_import_downward():
    def rank(module):
        return [*ORDER, "claims"].index(module.partition(".")[0])

    edges = imports().edges
    assert ("bifurcation.threshold", "r0.next_generation") in edges
    assert [(a, b) for a, b in edges if rank(a) < rank(b)] == []


def test_no_imports_go_in_a_circle():
    assert list(nx.simple_cycles(imports())) == []


def test_no_function_holds_an_unnamed_small_or_large_constant():
    unnamed = {
        (name, x.lineno, x.value)
        for name, tree in TREES.items()
        for function in ast.walk(tree)
        if isinstance(function, ast.FunctionDef)
        for x in ast.walk(function)
        if isinstance(x, ast.Constant) and isinstance(x.value, float)
        if 0 < x.value <= 0.01 or x.value >= 1e6
    }
    assert sorted(unnamed) == []
