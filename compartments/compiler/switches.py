"""The times at which a rate jumps, bends or peaks: a solver must not step over them."""

from __future__ import annotations

import numpy as np

from compartments.compiler.function import NO_PAST, Function
from compartments.compiler.structure import Structure
from compartments.compiler.tape import ON_TIME, Tape
from compartments.model.errors import SimulationError
from compartments.model.expression import Lookup
from compartments.model.operations import COMPARISONS, UNARY, Array

SAMPLES = 16_385
MOST_SWITCHES = 100_000


def resolution(start: float, end: float) -> float:
    """Two times in this span that are closer than this are the same time."""
    return 16 * float(np.spacing(max(abs(start), abs(end))))


def _regime(tape: Tape, slot: int) -> int | None:
    """A slot that is constant while this step is smooth in time."""
    op, args = tape.ops[slot], tape.args[slot]
    if op in COMPARISONS or op in ("floor", "ceil"):
        return slot
    if op in ("min", "max", "abs"):
        return tape.step("<", args[0], args[1] if op != "abs" else tape.zero)
    if op == "mod":
        return tape.step("floor", tape.step("/", *args))
    if op == "lookup":
        times = (tape.data[slot].times[0] - 1, *tape.data[slot].times)
        rows = Lookup(tape.data[slot].at, times, tuple(map(float, range(len(times)))), hold=True)
        return tape.step("lookup", args[0], data=rows)
    return None


def switch_times(structure: Structure, p: Array, start: float, end: float) -> Array:
    """The times strictly inside a span at which the solver restarts, in order.

    Conditions that are monotone in time (steps, tables, windows, ``mod``) are found however close
    they lie. Other conditions, and the peaks of smooth forcing, are found among ``SAMPLES`` times.
    """
    tape = structure.tape
    if not any(tape.varies[slot] & ON_TIME for slot in structure.derivatives):
        return NO_PAST
    clock = [
        s for s in structure.function(structure.derivatives).slots if tape.varies[s] == ON_TIME
    ]
    regimes = {slot: _regime(tape, slot) for slot in clock}
    curves = [s for s in clock if regimes[s] is None and tape.ops[s] in (*UNARY, "^", "/")]
    grid = np.linspace(start, end, SAMPLES)
    jumps = _jumps(structure.function([r for r in regimes.values() if r is not None]), p, grid)
    rises = np.sign(np.diff(structure.function(curves).batch(grid, NO_PAST, NO_PAST, p)))
    peaks = grid[1:-1][(rises[:, :-1] * rises[:, 1:] < 0).any(axis=0)]
    return np.union1d(jumps[(jumps > start) & (jumps < end)], peaks)


def _jumps(regimes: Function, p: Array, times: Array) -> Array:
    def at(when: Array) -> Array:
        return np.nan_to_num(regimes.batch(when, NO_PAST, NO_PAST, p))

    finest = resolution(times[0], times[-1]) / 8
    while True:
        values = at(times)
        changes = (values[:, :-1] != values[:, 1:]).any(axis=0)
        if changes.sum() > MOST_SWITCHES:
            raise SimulationError(
                f"The rates switch more than {MOST_SWITCHES:,} times in this run. Shorten the run "
                "or use an average rate."
            )
        wide = changes & (np.diff(times) > finest)
        if not wide.any():
            return np.asarray(times[1:][changes])
        low, high, before = times[:-1][wide], times[1:][wide], values[:, :-1][:, wide]
        seen = []
        while (high - low).max() > finest:
            middle = (low + high) / 2
            same = (at(middle) == before).all(axis=0)
            low, high = np.where(same, middle, low), np.where(same, high, middle)
            seen.append(middle)
        # The first midpoints split a cell that holds many switches, so that few passes are needed.
        times = np.unique(np.concatenate([times, low, high, seen[0]]))
