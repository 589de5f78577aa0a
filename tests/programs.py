"""Outside programs that check our output. CI must have them; elsewhere their tests are skipped."""

import os
import shutil
import subprocess

import pytest


def run(names, *arguments, folder):
    program = next(filter(None, map(shutil.which, names.split())), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"not installed: {names}")
    done = subprocess.run(
        [program, *arguments],
        cwd=folder,
        capture_output=True,
        text=True,
        errors="replace",
        timeout=120,
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


def pdflatex(source, folder):
    """The log of compiling a document."""
    (folder / "test.tex").write_text(source, encoding="utf-8")
    options = ("-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape")
    return run("pdflatex", *options, "test.tex", folder=folder)
