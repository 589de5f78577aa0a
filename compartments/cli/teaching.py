"""The commands check and explain."""

from __future__ import annotations

import attrs

import compartments as cm
from compartments.cli.options import (
    Commands,
    Options,
    add_command,
    add_state_choice,
    chosen_model,
    print_json,
    state_choice,
)


def register(commands: Commands) -> None:
    summary = "look for probable mistakes in a model (status 1 if there are any)"
    check = add_command(commands, "check", _check, summary, json=True)
    check.add_argument(
        "--skip",
        action="append",
        default=[],
        metavar="NAME",
        help="pass over a kind of finding, or a part of the model (may be repeated)",
    )

    explain = add_command(commands, "explain", _explain, "derive R0 step by step")
    add_state_choice(explain)
    form = explain.add_mutually_exclusive_group()
    form.add_argument("--latex", action="store_true", help="print a LaTeX document")
    form.add_argument("-o", "--output", metavar="FILE", help="write a .tex, .md or .txt file")


def _check(options: Options) -> int:
    findings = cm.check(chosen_model(options), skip=options.skip)
    if options.json:
        print_json([attrs.asdict(x) for x in findings])
    else:
        print(findings)
    return 0 if findings.ok else 1


def _explain(options: Options) -> None:
    explanation = cm.explain(chosen_model(options), **state_choice(options))
    if options.output:
        print(f"Wrote {explanation.save(options.output)}")
    else:
        print(explanation.latex() if options.latex else explanation)
