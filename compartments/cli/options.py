"""What the commands share: naming a model, changing its values, and printing a result."""

from __future__ import annotations

import argparse
import json
import math
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np

import compartments as cm
from compartments import library
from compartments.model.errors import unknown
from compartments.model.names import spell

Options = argparse.Namespace
Commands = Any


class UsageError(cm.CompartmentsError):
    """The command line is not well formed."""


class Parser(argparse.ArgumentParser):
    """Reports a misuse in one line."""

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See '{self.prog} --help'.")


def add_command(
    commands: Commands,
    name: str,
    run: Callable[[Options], int | None],
    summary: str,
    *,
    model: bool = True,
    json: bool = False,
) -> argparse.ArgumentParser:
    """A command, with the arguments that ``chosen_model`` and ``show`` read."""
    parser: argparse.ArgumentParser = commands.add_parser(name, help=summary, description=summary)
    parser.set_defaults(run=run)
    if model:
        parser.add_argument("model", metavar="MODEL", help="a library name or a model file")
        parser.add_argument("--scenario", metavar="NAME", help="one of the model's scenarios")
        add_assignments(parser, "--set", "change a parameter or an initial size")
    if json:
        parser.add_argument("--json", action="store_true", help="print JSON")
    return parser


def add_assignments(parser: argparse.ArgumentParser, flag: str, summary: str) -> None:
    parser.add_argument(
        flag,
        action="append",
        default=[],
        type=_assignment,
        metavar="NAME=VALUE",
        help=f"{summary} (may be repeated)",
    )


def _assignment(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not name.strip() or not value.strip():
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return spell(name.strip()), value


def chosen_model(options: Options) -> cm.Model:
    """The model that the command line names, with its scenario and its changes."""
    model = library.load(options.model, options.scenario)
    changes = dict(options.set)
    for name in changes.keys() - model.meaning.kinds.keys():
        raise unknown("parameter or compartment", name, [*model.parameters, *model.compartments])
    sizes = {name: changes.pop(name) for name in model.compartments if name in changes}
    return model.with_parameters(changes).with_initial(sizes)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, complex):
        return [_plain(value.real), _plain(value.imag)]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else str(value)


def print_json(data: object) -> None:
    """Strict JSON: a complex number is a pair, and a number that is not finite is null."""
    print(json.dumps(_plain(data), indent=2))
