"""A tape as straight-line Python. The code holds slot numbers only, never a user's text."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from compartments.compiler.tape import Tape
from compartments.model.expressions.operations import OPERATIONS


def step_source(tape: Tape, slot: int) -> str:
    """The Python expression of one step, in which slot 7 is the variable ``v7``."""
    op, args, data = tape.ops[slot], tape.args[slot], tape.data[slot]
    if op == "t":
        return "t"
    if op == "number":
        return repr(data)
    if not args:
        return f"{op}[{data:d}]"
    if op == "lookup":
        return f"float(table{slot}(v{args[0]}))"
    if op == "dot":
        signs = {tape.one: "+", tape.minus_one: "-"}
        pairs = zip(args[::2], args[1::2], strict=True)
        return " ".join(f"{signs.get(weight, f'+ v{weight} *')} v{x}" for weight, x in pairs)
    return str(OPERATIONS[op].form("python")).format(*(f"v{arg}" for arg in args))


def scalar_factory(tape: Tape, slots: list[int], outputs: Sequence[int]) -> Callable[..., Any]:
    """A function from a list of parameters to a function of ``(t, y, z)``, on plain floats."""
    lines = ["def factory(p):"]
    lines += [f"    v{s} = {step_source(tape, s)}" for s in slots if not tape.varies[s]]
    lines += ["    def evaluate(t, y, z):"]
    lines += [f"        v{s} = {step_source(tape, s)}" for s in slots if tape.varies[s]]
    lines += [f"        return [{', '.join(f'v{s}' for s in outputs)}]", "    return evaluate"]
    scope = {f"table{s}": tape.data[s].reader() for s in slots if tape.ops[s] == "lookup"}
    scope["math"] = math
    exec(compile("\n".join(lines), "<compiled model>", "exec"), scope)
    factory: Callable[..., Any] = scope["factory"]
    return factory
