"""The public surface of the installed package, as plain data.

Run in a checkout of a release, this prints the file that the tests hold later code to.
"""

import argparse
import contextlib
import importlib
import inspect
import json
from unittest import mock

import attrs

PACKAGES = ["compartments", *(f"compartments.{x}" for x in ("builders", "viz", "library"))]


def arguments(function):
    """Each argument as "name kind default", in order. None if Python cannot tell."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    plain = (type(None), bool, int, float, str, tuple, type(...))
    return [
        f"{x.name} {x.kind.name} "
        + (
            "required"
            if x.default is x.empty
            else repr(x.default)
            if isinstance(x.default, plain)
            else "optional"
        )
        for x in found
    ]


def members(kind):
    fields = [x.name for x in attrs.fields(kind)] if attrs.has(kind) else []
    own = (
        name
        for base in kind.__mro__
        if base.__module__.startswith("compartments")
        for name in vars(base)
    )
    names = sorted({x for x in (*fields, *own) if not x.startswith("_")})
    methods = {x: getattr(kind, x, None) for x in names}
    return {
        k: arguments(x) if inspect.isroutine(x) and callable(x) else None
        for k, x in methods.items()
    }


def names():
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            thing = getattr(package, name)
            key = f"{package.__name__}.{name}"
            found[key] = {"module": getattr(thing, "__module__", None)}
            found[key]["arguments"] = arguments(thing) if callable(thing) else None
            found[key]["members"] = members(thing) if inspect.isclass(thing) else {}
    return found


def commands():
    """For each command, its flags with the count of values that they take, and their choices."""
    main = importlib.import_module("compartments.cli").main
    with (
        mock.patch.object(
            argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
        ) as parse,
        contextlib.suppress(SystemExit),
    ):
        main(["list"])
    (sub,) = (x for x in parse.call_args[0][0]._actions if isinstance(x.choices, dict))
    return {
        name: {
            flag: [x.nargs, list(x.choices or ())]
            for x in parser._actions
            for flag in x.option_strings or [x.dest]
        }
        for name, parser in sub.choices.items()
    }


if __name__ == "__main__":
    rows = {**names(), **{f"command {name}": x for name, x in commands().items()}}
    print("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(x)}" for k, x in rows.items()) + "\n}")
