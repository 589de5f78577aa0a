"""The past of a delay equation, for the compiled integrator. One member uses it at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from compartments.model.expressions.operations import Array, Indices
from compartments.simulation.compiled.jit import helper
from compartments.simulation.compiled.lanes import Pointer, evaluate, numbers, sum_across, vectors
from compartments.simulation.compiled.radau import basis
from compartments.simulation.compiled.task import HISTORY, STATE, Task, aligned


class CompiledPast(NamedTuple):
    #: For each lagged input: its lag, its state, and the step in which it was last read.
    lags: Array
    states: Indices
    cursors: Indices
    #: The address of a history that varies, or 0; and room for its time and its answer.
    history: int
    asked: Array
    #: Members by lagged inputs by times.
    output: Array
    #: For each step: its start, its length, and each lagged state at its start.
    steps: Array
    #: For each step and lagged input, a vector of the rises to the nodes.
    rises: Array


def with_room(past: CompiledPast, count: int) -> CompiledPast:
    """The same past, with room for this many steps."""
    steps, (rises,) = np.zeros((count, 2 + len(past.lags))), aligned(count * len(past.lags))
    steps[: len(past.steps)], rises[: len(past.rises)] = past.steps, past.rises
    return past._replace(steps=steps, rises=rises)


@helper
def value_at(
    task: Task, past: CompiledPast, method: Pointer, member: int, k: int, when: float
) -> float:
    """A lagged input's state at a time up to the end of the last step."""
    state, kept = past.states[k], task.runs[member].kept
    if when < task.stops[0] and past.history:
        if past.asked[0] != when:
            for i in range(len(past.asked)):  # Ctrl-C may keep the function from answering
                past.asked[i] = np.nan
            past.asked[0], time = when, numbers(past.asked)
            evaluate(past.history, time, time, time, time, numbers(past.asked[1:]))
        return float(past.asked[1 + state])
    if when < task.stops[0] or not kept:
        return float(task.states[member, HISTORY if when < task.stops[0] else STATE, state])
    # Lagged times move on slowly, so a walk from the step last read beats a search.
    step = min(past.cursors[k], kept - 1)
    while step + 1 < kept and past.steps[step + 1, 0] <= when:
        step += 1
    while step > 0 and past.steps[step, 0] > when:
        step -= 1
    past.cursors[k] = step
    weights = basis(method, min((when - past.steps[step, 0]) / past.steps[step, 1], 1.0))
    rises = vectors(past.rises)[step * len(past.lags) + k]
    return float(past.steps[step, 2 + k] + sum_across(weights * rises))


@helper
def append(task: Task, past: CompiledPast, member: int, h: float, rises: Pointer) -> None:
    run = task.runs[member]
    past.steps[run.kept, 0], past.steps[run.kept, 1] = run.t, h
    for k in range(len(past.lags)):
        past.steps[run.kept, 2 + k] = task.states[member, STATE, past.states[k]]
        vectors(past.rises)[run.kept * len(past.lags) + k] = rises[past.states[k]]
    run.kept += 1


@helper
def read_present(task: Task, past: CompiledPast, method: Pointer, member: int) -> None:
    """Set a member's lagged inputs to their values just after its time."""
    y, soon = numbers(task.states[member, STATE]), 2 * task.resolution
    for k in range(len(past.lags)):
        when = task.runs[member].t + soon - past.lags[k]
        recent = past.lags[k] <= soon
        value = y[past.states[k]] if recent else value_at(task, past, method, member, k, when)
        y[len(task.signed) + k] = value


@helper
def write_output(task: Task, past: CompiledPast, method: Pointer, member: int) -> None:
    for k in range(len(past.lags)):
        for n in range(len(task.times)):
            value = task.output[member, past.states[k], n]
            if past.lags[k] > 0:
                when = task.times[n] - past.lags[k] + task.resolution
                value = value_at(task, past, method, member, k, when)
            past.output[member, k, n] = value
