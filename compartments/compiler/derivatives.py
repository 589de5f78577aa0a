"""Exact derivatives of a tape, written onto the same tape."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from compartments.compiler.tape import Tape
from compartments.model.expressions.expression import Apply, Expression, Lookup, Name, Number
from compartments.model.expressions.parser import parse

# The partial derivatives of r = op(a, b). Operations that are not listed are piecewise constant.
_RULES = {
    "neg": ("-1",),
    "*": ("b", "a"),
    "/": ("1/b", "-r/b"),
    "^": ("piecewise(0, b == 0, b*a^(b - 1))", "piecewise(0, r == 0, r*log(a))"),
    "min": ("a <= b", "a > b"),
    "max": ("a >= b", "a < b"),
    "mod": ("1", "-floor(a/b)"),
    "exp": ("r",),
    "log": ("1/a",),
    "log10": ("1/(a*log(10))",),
    "sqrt": ("0.5/r",),
    "abs": ("piecewise(-1, a < 0, 1)",),
    "sin": ("cos(a)",),
    "cos": ("-sin(a)",),
    "tan": ("1 + r*r",),
    "sinh": ("cosh(a)",),
    "cosh": ("sinh(a)",),
    "tanh": ("1 - r*r",),
    "asin": ("1/sqrt(1 - a*a)",),
    "acos": ("-1/sqrt(1 - a*a)",),
    "atan": ("1/(1 + a*a)",),
    "asinh": ("1/sqrt(a*a + 1)",),
    "acosh": ("1/sqrt(a*a - 1)",),
    "atanh": ("1/(1 - a*a)",),
    "where": ("0", "a != 0", "a == 0"),
}


def _written(tape: Tape, rule: Expression, slots: dict[str, int]) -> int:
    if isinstance(rule, Number):
        return tape.number(rule.value)
    if isinstance(rule, Name):
        return slots[rule.name]
    assert isinstance(rule, Apply)
    args = [_written(tape, arg, slots) for arg in rule.args]
    if rule.op == "+":
        return tape.sum((tape.one, arg) for arg in args)
    if rule.op == "*":
        return tape.product(*args)
    if rule.op == "neg":
        return tape.negative(args[0])
    if rule.op == "piecewise":
        return tape.step("where", args[1], args[0], args[2])
    return tape.step(rule.op, *args)


@functools.lru_cache(maxsize=64)
def _slopes(table: Lookup) -> Lookup:
    slopes = np.diff(table.values) / np.diff(table.times)
    return Lookup(table.at, (table.times[0] - 1, *table.times), (0.0, *slopes, 0.0), hold=True)


def partials(tape: Tape, slot: int, wanted: set[int]) -> Iterator[tuple[int, int]]:
    """(argument, slot of the partial derivative) for a step's arguments that are wanted."""
    op, args = tape.ops[slot], tape.args[slot]
    if op in ("dot", "*"):
        for first, second in zip(args[::2], args[1::2], strict=True):
            if first in wanted:
                yield first, second
            if second in wanted:
                yield second, first
    elif op == "lookup":
        if args[0] in wanted and not tape.data[slot].hold:
            yield args[0], tape.step("lookup", args[0], data=_slopes(tape.data[slot]))
    else:
        slots = dict(zip("ab", args, strict=False), r=slot)
        for arg, rule in zip(args, _RULES.get(op, ()), strict=False):
            if arg in wanted:
                yield arg, _written(tape, parse(rule), slots)


def gradients(tape: Tape, outputs: Sequence[int], inputs: Sequence[int]) -> list[dict[int, int]]:
    """For each output, the slots of its non-zero derivatives, keyed by position in ``inputs``.

    The result is on the tape, so it can be differentiated again.
    """
    found = {slot: {column: tape.one} for column, slot in enumerate(inputs)}
    reached = set(found)
    for slot in tape.needed(outputs):
        if slot in reached or reached.isdisjoint(tape.args[slot]):
            continue
        if tape.ops[slot] == "where":  # the branch not taken may be NaN, and 0*NaN is NaN
            test, *branches = tape.args[slot]
            sides = [found.get(branch, {}) for branch in branches]
            found[slot] = {
                column: tape.step("where", test, *(side.get(column, tape.zero) for side in sides))
                for column in sorted(set(itertools.chain(*sides)))
            }
        else:
            terms: dict[int, list[tuple[int, int]]] = {}
            for arg, partial in partials(tape, slot, reached):
                for column, derivative in found[arg].items():
                    terms.setdefault(column, []).append((partial, derivative))
            found[slot] = {column: tape.sum(pairs) for column, pairs in terms.items()}
        reached.add(slot)
    return [{c: d for c, d in found.get(slot, {}).items() if d != tape.zero} for slot in outputs]
