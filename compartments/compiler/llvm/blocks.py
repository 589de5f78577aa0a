"""A large function as a short list of passes over vectors of eight numbers.

Each pass applies one operation to many vectors, found through a table of offsets into one
workspace. For a single case, a vector holds eight steps of one kind: in a stratified model their
arguments mostly lie side by side already, and the rest are gathered first. For eight cases at
once, a vector is simply one step.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from compartments.compiler.function import Function, StepGroup
from compartments.model.expressions.operations import Indices

WIDTH = 8
#: A sum with more terms than this is a loop, padded to a multiple of ``PARTIAL_SUMS`` terms.
MOST_UNROLLED, PARTIAL_SUMS = 8, 4


@attrs.frozen(eq=False)
class Pass:
    """Row n of ``table`` has the offsets of the arguments of the n-th vector from ``into`` on.

    Besides the tape's operations there are "repeat" (of one number) and "gather" (of eight).
    """

    op: str
    table: Indices
    into: int
    data: Any = None


class Blocks:
    """The workspace has the constants, then t, y and z, then every result. Offsets count numbers.

    While the count of constants is unknown, the offset of constant vector k stands as -1 - k.
    """

    def __init__(self, function: Function, lanes: int) -> None:
        plan, tape = function.plan, function.tape
        self._lanes, self._rows = lanes, WIDTH // lanes
        self._slots = np.array([*plan.position, tape.zero])
        self._varies = np.array(tape.varies)[self._slots] != 0
        self._offsets = np.zeros(len(self._slots), dtype=np.intp)
        self._constants: dict[bytes, int] = {}
        self._passes: list[Pass] = []
        self._end = 0
        inputs = {}
        for kind in (x for x in "tyz" if x in plan.leaves):
            rows, indices = plan.leaves[kind]
            inputs[kind] = self._end, int(indices.max() + 1) * lanes
            self._offsets[rows] = self._allocate(inputs[kind][1]) + indices * lanes
        for group in (x for x in plan.groups if x.varies):
            data = tape.data[self._slots[group.rows.start]]
            for steps, arguments in self._alike(group):
                self._add(group.op, steps, arguments, data)
        outputs = self._offsets[plan.outputs]
        constant = ~self._varies[plan.outputs]
        outputs[constant] = self._constant(plan.outputs[constant, None].repeat(self._rows, 1))

        #: The slot of each entry (of ``lanes`` numbers) at the start of the workspace.
        self.fixed: list[int] = np.frombuffer(b"".join(self._constants), np.intp).tolist()
        base = WIDTH * len(self._constants)

        def placed(offsets: Indices) -> Indices:
            return np.where(offsets < 0, WIDTH * (-1 - offsets), base + offsets)

        self.inputs = {kind: (base + first, count) for kind, (first, count) in inputs.items()}
        self.passes = [Pass(x.op, placed(x.table), base + x.into, x.data) for x in self._passes]
        self.outputs = placed(outputs)
        self.room = (base + self._end) // lanes

    def _allocate(self, count: int) -> int:
        first, self._end = self._end, self._end + -(-count // WIDTH) * WIDTH
        return first

    def _alike(self, group: StepGroup) -> Iterator[tuple[Indices, Indices]]:
        """Steps with the same count of arguments, and those arguments with a row for each step."""
        rows = np.arange(group.rows.start, group.rows.stop)
        if group.op != "dot":
            yield rows, np.column_stack(group.args)
            return
        weights, values, starts = group.args
        pairs = np.vstack([np.column_stack([weights, values]), [-1, -1]])  # the last is 0 times 0
        counts = np.diff(starts)
        padded = np.where(counts > MOST_UNROLLED, -(-counts // PARTIAL_SUMS) * PARTIAL_SUMS, counts)
        for count in np.unique(padded):
            chosen, terms = np.flatnonzero(padded == count), np.arange(count)
            terms = np.where(terms < counts[chosen, None], starts[chosen, None] + terms, -1)
            yield rows[chosen], pairs[terms].reshape(len(chosen), -1)

    def _add(self, op: str, rows: Indices, arguments: Indices, data: Any) -> None:
        count = arguments.shape[1]
        # Steps whose constant arguments stand in the same places can share a vector.
        kinds = np.packbits(self._varies[arguments], axis=1)
        kind = np.unique(kinds.view(f"V{kinds.shape[1]}").ravel(), return_inverse=True)[1]
        for chosen in (np.flatnonzero(kind == each) for each in range(kind.max() + 1)):
            filled = np.pad(chosen, (0, -len(chosen) % self._rows), "edge")
            vectors = arguments[filled].reshape(-1, self._rows, count).swapaxes(1, 2)
            table = self._located(vectors.reshape(-1, self._rows)).reshape(-1, count)
            into = self._allocate(WIDTH * len(table))
            self._offsets[rows[chosen]] = into + self._lanes * np.arange(len(chosen))
            self._passes.append(Pass(op, table, into, data))

    def _located(self, vectors: Indices) -> Indices:
        """The offset of each vector of the plan's rows, after any passes that it needs."""
        offsets, varies = self._offsets[vectors], self._varies[vectors[:, 0]]
        found, steps = offsets[:, 0].copy(), np.diff(offsets)
        found[~varies] = self._constant(vectors[~varies])
        apart = varies & (steps != 1).any(axis=1)
        same = (steps == 0).all(axis=1)
        for op, chosen, width in ("repeat", apart & same, 1), ("gather", apart & ~same, WIDTH):
            if chosen.any():
                table, which = _distinct(offsets[chosen, :width])
                self._passes.append(Pass(op, table, self._allocate(WIDTH * len(table))))
                found[chosen] = self._passes[-1].into + WIDTH * which
        return found

    def _constant(self, vectors: Indices) -> Indices:
        distinct, which = _distinct(self._slots[vectors])
        known = self._constants
        numbers = [known.setdefault(slots.tobytes(), len(known)) for slots in distinct]
        return -1 - np.array(numbers, dtype=np.intp)[which]


def _distinct(rows: Indices) -> tuple[Indices, Indices]:
    """The distinct rows in order of appearance, and for each row its place among them."""
    # A row's bytes are one key, which sorts much faster than ``np.unique(axis=0)``.
    keys = np.ascontiguousarray(rows).view(f"V{rows.itemsize * rows.shape[1]}").ravel()
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return rows[first[order]], np.argsort(order)[which]
