"""Running totals of flows, integrated with the same error control as the states."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from compartments.compiler.structure import structure_of
from compartments.compiler.system import System
from compartments.model.expressions.operations import Array
from compartments.model.model import Model
from compartments.model.parts import Compartment, Flow
from compartments.model.rates.law import as_law
from compartments.simulation.ensemble import Ensemble
from compartments.simulation.problem import ConstantHistory, Problem, Solution


def running_totals(
    problem: Problem, solve: Callable[[Problem], Solution], flows: Sequence[str]
) -> Array:
    """Repeat the run with a counter for each flow. Summing output points would lose accuracy."""
    return solve(with_counters(Ensemble.of(problem), flows).problem).y[len(problem.initial) :]


def with_counters(ensemble: Ensemble, flows: Sequence[str]) -> Ensemble:
    """The same runs, with the total of each flow as a further state."""
    if not flows:
        return ensemble
    problem = ensemble.problem
    model = counted_model(problem.system.model, flows)
    structure = structure_of(model, delayed=bool(problem.system.structure.lagged))
    widths = (0, 0), (0, len(flows))
    initial, atol = np.pad(ensemble.initial, widths), np.pad(ensemble.atol, widths, "minimum")
    extended = attrs.evolve(
        problem,
        system=System(model, structure).with_values(problem.system.p).for_runs(),
        initial=initial[0],
        atol=atol[0],
        history=problem.history and _padded(problem.history, np.zeros(len(flows))),
    )
    return Ensemble(extended, ensemble.p, initial, atol)


def _padded(history: Callable[[float], Array], zeros: Array) -> Callable[[float], Array]:
    if isinstance(history, ConstantHistory):
        return ConstantHistory(np.append(history.state, zeros))
    return lambda t: np.append(history(t), zeros)


def counted_model(model: Model, flows: Sequence[str]) -> Model:
    """The model with counters, made once for all its values: only its structure is to be used."""
    return model.shared(f"counted {flows}", lambda _: _counted(model, flows)) if flows else model


def _counted(model: Model, flows: Sequence[str]) -> Model:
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
