"""Evaluating a tape on a grid. Each step has only the axes that it depends on."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from compartments.compiler.tape import Tape
from compartments.model.expressions.operations import OPERATIONS

#: How far ``gross`` opens sums and products. Its cost multiplies with each level.
_DEEPEST_SUM = 4


def emptied(tape: Tape, outputs: Sequence[int], empty: Iterable[int]) -> list[int]:
    """The outputs with some slots at 0, written without the terms that vanish with those."""
    new = dict.fromkeys(empty, tape.zero)
    for slot in tape.needed(outputs):
        if slot in new or new.keys().isdisjoint(tape.args[slot]):
            continue
        op, args = tape.ops[slot], [new.get(arg, arg) for arg in tape.args[slot]]
        if op in ("dot", "*"):
            new[slot] = tape.sum(zip(args[::2], args[1::2], strict=True))
        elif op in ("/", "neg") and args[0] == tape.zero:
            new[slot] = tape.zero
        else:
            new[slot] = tape.step(op, *args, data=tape.data[slot])
    return [new.get(slot, slot) for slot in outputs]


class Broadcast:
    """The values of slots, worked out on demand from ``leaves`` that broadcast together."""

    def __init__(self, tape: Tape, leaves: Mapping[int, Any]) -> None:
        self.tape, self.known = tape, dict(leaves)

    def __getitem__(self, wanted: int) -> Any:
        tape, known, waiting = self.tape, self.known, [wanted]
        while waiting:
            slot = waiting.pop()
            if slot in known:
                continue
            if missing := [arg for arg in tape.args[slot] if arg not in known]:
                waiting += slot, *missing
            else:
                known[slot] = self._step(slot, [known[arg] for arg in tape.args[slot]])
        return known[wanted]

    def _step(self, slot: int, args: list[Any]) -> Any:
        tape, op = self.tape, self.tape.ops[slot]
        if op == "number":
            return np.float64(tape.data[slot])
        if op == "lookup":
            return tape.data[slot].reader()(args[0])
        if op == "dot":
            pairs = zip(tape.args[slot][::2], args[::2], args[1::2], strict=True)
            return total(x if which == tape.one else weight * x for which, weight, x in pairs)
        return OPERATIONS[op].numpy(*args)

    def gross(self, slot: int, depth: int = _DEEPEST_SUM) -> Any:
        """The size that a value would have if the terms of its sums did not cancel."""
        op, args = self.tape.ops[slot], self.tape.args[slot]
        if not depth or op not in ("dot", "*", "neg"):
            return np.abs(self[slot])
        sizes = [self.gross(arg, depth - 1) for arg in args]
        return sizes[0] if op == "neg" else total(map(np.multiply, sizes[::2], sizes[1::2]))


def total(terms: Iterable[Any]) -> Any:
    """A sum, smallest shapes first so that few additions span the whole grid."""
    return functools.reduce(np.add, sorted(terms, key=np.size) or [np.float64(0)])
