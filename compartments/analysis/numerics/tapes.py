"""Rewriting a tape: copies, sums split by sign, and higher derivatives along given directions."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from compartments.compiler.derivatives import gradients
from compartments.compiler.function import Function
from compartments.compiler.tape import Tape
from compartments.model.expressions.operations import OPERATIONS, Array

_NEVER_NEGATIVE = {name for name, x in OPERATIONS.items() if x.sign == "never negative"}
_KEEP_SIGN = {"dot", *(name for name, x in OPERATIONS.items() if x.sign == "kept")}
JUMPS = {name for name, x in OPERATIONS.items() if x.shape == "jump"}
SWITCHES = {"lookup", *(name for name, x in OPERATIONS.items() if x.shape != "smooth")}
#: Its eighth power does not overflow.
_LARGEST_BASE = 1e30
Pair = tuple[int, int]


def copied(
    source: Tape, outputs: Sequence[int], target: Tape, leaves: Mapping[int, int]
) -> list[int]:
    """The same arithmetic on another tape, with some slots replaced."""
    new = dict(leaves)
    for slot in source.needed(outputs):
        if slot not in new:
            op, args = source.ops[slot], [new[arg] for arg in source.args[slot]]
            if op == "dot":
                new[slot] = target.sum(zip(args[::2], args[1::2], strict=True))
            else:
                new[slot] = target.step(op, *args, data=source.data[slot])
    return [new[slot] for slot in outputs]


def dependents(tape: Tape, outputs: Sequence[int], inputs: Sequence[int]) -> set[int]:
    """The steps on the way to some outputs that depend on some inputs."""
    found = set(inputs)
    for slot in tape.needed(outputs):
        if not found.isdisjoint(tape.args[slot]):
            found.add(slot)
    return found


def least_terms(tape: Tape, values: Mapping[int, float], moving: set[int]) -> dict[int, float]:
    """For each slot, the size of its smallest term other than 0, once products are expanded."""
    least: dict[int, float] = {}
    for slot, value in values.items():
        op, args = tape.ops[slot] if slot in moving else "", tape.args[slot]
        if op in ("dot", "*"):
            terms = (least[a] * least[b] for a, b in zip(args[::2], args[1::2], strict=True))
            least[slot] = min(filter(None, terms), default=0.0)
        elif op in ("neg", "/"):
            least[slot] = least[args[0]] / (abs(values[args[1]]) or 1 if op == "/" else 1)
        elif op == "^" and 0 < values[args[1]] <= 8 and least[args[0]] < _LARGEST_BASE:
            least[slot] = least[args[0]] ** values[args[1]]
        else:  # a logarithm or a sine is small where its argument balances, and is no small term
            least[slot] = 1.0 if op in ("log", "log10", "sin", "cos") else abs(value)
    return least


class Split:
    """Writes a value as a gain less a loss, neither of which is ever negative.

    ``inputs`` gives each slot that may change a size: 0 if it is never negative, and otherwise
    the size below which it counts as small. ``values`` gives the other slots' fixed values.
    """

    def __init__(
        self,
        tape: Tape,
        outputs: Sequence[int],
        inputs: Mapping[int, float],
        values: Callable[[list[int]], Array],
    ) -> None:
        self.tape = tape
        slots, moving = tape.needed(outputs), dependents(tape, outputs, list(inputs))
        fixed = [slot for slot in slots if slot not in moving]
        self.fixed = dict(zip(fixed, values(fixed).tolist(), strict=True))
        self.parts: dict[int, Pair] = {}
        for slot in slots:
            if slot in self.fixed:
                negative = self.fixed[slot] < 0
                parts = (tape.zero, tape.negative(slot)) if negative else (slot, tape.zero)
            elif slot in inputs:
                parts = self._shifted(slot, inputs[slot]) if inputs[slot] else (slot, tape.zero)
            else:
                parts = self._step(slot)
            self.parts[slot] = (slot, tape.zero) if parts[1] == tape.zero else parts
        self.gains, self.losses = ([self.parts[slot][n] for slot in outputs] for n in (0, 1))

    def _shifted(self, slot: int, size: float) -> Pair:
        tape = self.tape
        positive = tape.step("max", slot, tape.zero)
        gain = tape.sum([(tape.one, positive), (tape.one, tape.number(size))])
        return gain, tape.sum([(tape.one, gain), (tape.minus_one, slot)])

    def _products(self, pairs: Sequence[tuple[Pair, Pair]]) -> Pair:
        gain = self.tape.sum((a[n], b[n]) for a, b in pairs for n in (0, 1))
        return gain, self.tape.sum((a[n], b[1 - n]) for a, b in pairs for n in (0, 1))

    def _step(self, slot: int) -> Pair:
        tape = self.tape
        op, args = tape.ops[slot], tape.args[slot]
        parts = [self.parts[arg] for arg in args]
        plain = [loss == tape.zero for _, loss in parts]
        if op == "neg":
            return parts[0][1], parts[0][0]
        if op in _NEVER_NEGATIVE or (op == "max" and any(plain)) or (op == "^" and plain[0]):
            return slot, tape.zero
        if all(plain) and op in _KEEP_SIGN:
            return slot, tape.zero
        if op in ("dot", "*"):
            return self._products(list(zip(parts[::2], parts[1::2], strict=True)))
        if op == "/":
            above, below = parts[0], args[1]
            if not plain[1]:
                above, below = self._products([(above, parts[1])]), tape.product(below, below)
            gain, loss = (x if x == tape.zero else tape.step("/", x, below) for x in above)
            return gain, loss
        if op in ("min", "max", "where"):
            test = args[0] if op == "where" else tape.step("<=" if op == "min" else ">=", *args)
            gain, loss = (tape.step("where", test, parts[-2][n], parts[-1][n]) for n in (0, 1))
            return gain, loss
        if op == "^" and self.fixed.get(args[1]) in range(1, 9):
            power = parts[0]
            for _ in range(int(self.fixed[args[1]]) - 1):
                power = self._products([(power, parts[0])])
            return power
        return self._shifted(slot, 1.0)


class DirectionalForms:
    """The first three derivatives of some slots, as multilinear forms in complex directions."""

    def __init__(self, source: Tape, outputs: Sequence[int], inputs: Sequence[int]) -> None:
        tape, self.size = Tape(), len(inputs)
        # Each input becomes x + e1*u + e2*v + e3*w. The z vector holds e, x, u, v and w.
        z = [tape.step("z", data=n) for n in range(3 + 4 * self.size)]
        moved = {
            slot: tape.sum(zip([tape.one, *z[:3]], z[3 + n :: self.size], strict=True))
            for n, slot in enumerate(inputs)
        }
        slots, self._orders = copied(source, outputs, tape, moved), []
        for step in z[:3]:
            slots = [each.get(0, tape.zero) for each in gradients(tape, slots, [step])]
            self._orders.append(Function(tape, slots))

    def at(self, time: float, x: Array, y: Array, p: Array) -> Callable[..., Any]:
        """The form, of one to three directions, where the inputs are x. y and p fill the rest."""

        def form(*directions: Any) -> Any:
            choices = list(itertools.product((0, 1), repeat=len(directions)))
            z = np.zeros((3 + 4 * self.size, len(choices)))
            vectors = z[3:].reshape(4, self.size, -1)
            vectors[0] = x[:, None]
            for column, choice in enumerate(choices):
                for n, (direction, imaginary) in enumerate(zip(directions, choice, strict=True)):
                    vectors[n + 1, :, column] = (np.imag if imaginary else np.real)(direction)
            values = self._orders[len(directions) - 1].batch(time, y, z, p)
            return values @ np.array([1j ** sum(choice) for choice in choices])

        return form
