"""Every example in the manual and in the docstrings runs.

The ``python`` blocks of a page run in order in one namespace, and its ``pycon`` blocks are
doctests in that namespace. A block that opens with ``file=NAME`` is first written to that file,
and the ``compartments`` commands of a ``sh`` block are run.
"""

import doctest
import importlib
import re
import shlex
import sys
from pathlib import Path

import pytest

import compartments as cm

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
SOURCES = [
    path.relative_to(ROOT)
    for folder in ("compartments", "builders", "library", "viz")
    for path in sorted((ROOT / folder).rglob("*.py"))
    if ">>>" in path.read_text(encoding="utf-8")
]


def page_id(path):
    return path.relative_to(ROOT).as_posix()


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


def run_doctest(text, namespace, name):
    test = doctest.DocTestParser().get_doctest(text, namespace, name, name, 0)
    assert doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False).failed == 0
    namespace.update(test.globs)


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_examples_run(page):
    namespace = {"__name__": "__main__"}
    for language, file, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if file:
            Path(file).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif language == "pycon":
            run_doctest(text, namespace, page.name)
        elif language == "sh":
            for line in re.findall(r"^compartments (.*)", text, re.MULTILINE):
                main = importlib.import_module("compartments.cli").main
                assert main(shlex.split(line, comments=True)) == 0, line


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    links = re.findall(r"\]\((?!https?:)([^)#\s]+)", prose)
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("source", SOURCES, ids=Path.as_posix)
def test_docstring_examples(source):
    parts = [part for part in source.with_suffix("").parts if part != "__init__"]
    name = ".".join(parts if parts[0] == "compartments" else ["compartments", *parts])
    extra = {x: importlib.import_module(f"compartments.{x}") for x in ("builders", "library")}
    result = doctest.testmod(
        importlib.import_module(name), extraglobs={"cm": cm, **extra}, optionflags=FLAGS
    )
    assert result.attempted > 0
    assert result.failed == 0
