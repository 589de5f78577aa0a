"""Running totals of flows, integrated with the same error control as the states."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from compartments.compiler.system import compile_model
from compartments.model.law import as_law
from compartments.model.model import Model
from compartments.model.operations import Array
from compartments.model.parts import Compartment, Flow
from compartments.simulation.problem import Problem, Solution


def running_totals(
    problem: Problem, solve: Callable[[Problem], Solution], flows: Sequence[str]
) -> Array:
    """Repeat the run with a counter for each flow. Summing output points would lose accuracy."""
    model, count = problem.system.model, len(flows)
    counted = _with_counters(model, flows)
    history = problem.history
    extended = attrs.evolve(
        problem,
        system=compile_model(counted),
        initial=np.append(problem.initial, np.zeros(count)),
        atol=np.append(problem.atol, np.full(count, problem.atol.min())),
        history=history and (lambda t: np.append(history(t), np.zeros(count))),
    )
    return solve(extended).y[len(problem.initial) :]


def _with_counters(model: Model, flows: Sequence[str]) -> Model:
    stem = "total"
    while any(name.startswith(stem) for name in (*model.meaning.kinds, *model.flows)):
        stem += "_"
    names = [f"{stem}{number}" for number in range(len(flows))]
    counters = [Compartment(name, pool=True, signed=True) for name in names]
    feeds = [
        Flow(name, None, name, as_law(model.rate(flow)))
        for name, flow in zip(names, flows, strict=True)
    ]
    return model.replace(
        compartments=[*model.compartments.values(), *counters],
        flows=[*model.flows.values(), *feeds],
    )
