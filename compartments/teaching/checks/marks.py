"""Compartments that carry the infection and are not marked so."""

from __future__ import annotations

from collections.abc import Iterator

from compartments.analysis.r0.conditions import quoted
from compartments.model.model import Model
from compartments.model.parts import Flow, base_name
from compartments.model.roles.infected import Cycles, is_at_risk_from
from compartments.teaching.checks.findings import Finding
from compartments.teaching.checks.samples import Trial


def missing_marks(trial: Trial) -> Iterator[Finding]:
    model, reported = trial.model, set[str]()
    marked = set(model.infected)
    for cycle in Cycles(model, at_its_values=True).found():
        # Predators take nobody in, and those who pass on a warning can still be infected.
        is_other = is_at_risk_from(model, cycle, marked)
        if marked.isdisjoint(cycle.members) and (
            is_other or all(x.source is None for x in cycle.meetings)
        ):
            continue
        for name, flow in cycle.carriers.items():
            base = base_name(model.compartments[name])
            if name not in marked and base not in reported and model.graph.in_degree(name):
                reported.add(base)
                yield _unmarked(model, name, flow)
        if marked >= set(cycle.members) and not model.roles.transmission.infections:
            yield Finding(
                "infected",
                base_name(cycle.meetings[0]),
                f"No flow counts as a new infection, though {quoted(model, cycle.meetings[0])} "
                "looks like one.",
                "Let it run from the susceptible compartment, or mark it infection=True.",
            )
            return


def _unmarked(model: Model, name: str, flow: Flow) -> Finding:
    role = f"it leads on to {flow.target} by" if flow.source == name else "it drives"
    return Finding(
        "infected",
        base_name(model.compartments[name]),
        f"{name} is not marked as infected, yet infection gives rise to it and {role} flow "
        f"{quoted(model, flow)}.",
        f"Declare {base_name(model.compartments[name])} with infected=True: R0 needs every stage "
        "from one infection to the next.",
    )
