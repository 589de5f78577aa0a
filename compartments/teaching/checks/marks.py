"""Compartments that carry the infection and are not marked so.

Near a state without infection, one compartment gives rise to another by a transfer, by
production, or by meeting the healthy. Those on a cycle that includes such a meeting are infected.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator

import networkx as nx

from compartments.analysis.r0.conditions import quoted
from compartments.model.expressions.latex import name_parts
from compartments.model.model import Model
from compartments.model.parts import Flow
from compartments.model.rates.drivers import Drivers, Need
from compartments.teaching.checks.findings import Finding, base_name

_DISEASE = re.compile(r"infect|transmi|expos|latent|strain|virus|viral|pathogen")
_INFECTIOUS_STEMS = {"I", "i", "Ia", "Is", "Ih", "Iv", "Im"}


def missing_marks(drivers: Drivers) -> Iterator[Finding]:
    model = drivers.model
    causes, marked = _causes(drivers, _healthy(drivers)), set(model.infected)
    reported = set[str]()
    order = {name: position for position, name in enumerate(model.compartments)}
    for cycle in nx.strongly_connected_components(causes):
        members = sorted(cycle & order.keys(), key=order.__getitem__)
        meetings = [
            link["flow"]
            for name in members
            for start, _, link in causes.in_edges(name, data=True)
            if start in cycle and link["meeting"]
        ]
        if not meetings or not (marked & cycle or _speaks_of_disease(model, members, meetings)):
            continue
        # A second infection of the recovered lies on no cycle, but it feeds one.
        sources = cycle | nx.ancestors(causes, members[0])
        for name in sorted(sources & order.keys() - marked, key=order.__getitem__):
            base = base_name(model.compartments[name])
            if base not in reported and model.graph.in_degree(name):
                reported.add(base)
                yield _unmarked(model, name, _onward(causes, name, sources))
        if marked >= set(members) and not any(map(model.is_infection, model.flows.values())):
            yield Finding(
                "infected",
                base_name(meetings[0]),
                f"No flow counts as a new infection, though {quoted(model, meetings[0])} looks "
                "like one.",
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


def _onward(causes: nx.DiGraph, name: str, sources: set[object]) -> Flow:
    """A flow by which a compartment gives rise to another source of infection."""
    group = next(x for x in causes[name] if x in sources)
    flow: Flow = next(link["flow"] for end, link in causes[group].items() if end in sources)
    return flow


def _speaks_of_disease(model: Model, members: list[str], meetings: list[Flow]) -> bool:
    """Rumours, predators and autocatalysis have the same cycles, so the words must decide."""
    stems = {name_parts(name)[0] for name in members}
    if stems & (_INFECTIOUS_STEMS | {name_parts(name)[0] for name in model.infected}):
        return True
    words = [x for name in members for x in (name, model.compartments[name].description)]
    words += [x for flow in meetings for x in (flow.name, flow.description)]
    if _DISEASE.search(" ".join(words).lower()):
        return True
    transfers = [model.rate(flow.name) for flow in meetings if flow.source]
    return not model.infected and any(x.startswith("beta") for x in model.reads(*transfers))


def _healthy(drivers: Drivers) -> set[str]:
    """The compartments that stay filled when there is no infection."""
    model, marked = drivers.model, set(drivers.model.infected)
    inflows = defaultdict[str | None, list[tuple[Flow, Need]]](list)
    meeting, met = set[str](), set[str]()
    for flow in model.flows.values():
        for need in drivers.of_flows[flow.name]:
            inflows[flow.target].append((flow, need))
            if flow.source and flow.target and any(flow.source not in group for group in need):
                meeting.add(flow.source)
                met.add(flow.target)
    healthy = set[str]()
    for members in drivers.populations:
        if exposed := [name for name in members if name in meeting and name not in marked]:
            healthy.add(max(exposed, key=model.initial.__getitem__))
    for name in model.compartments.keys() - marked:
        own, needs = frozenset([name]), [need for _, need in inflows[name]]
        self_made = all(own in need for need in needs) and (not needs or {own} in needs)
        if self_made and model.initial[name] > 0:
            healthy.add(name)
    waiting = [name for name in model.compartments if name not in marked and name not in healthy]
    while True:
        count = len(healthy)
        for name in waiting:
            for flow, need in inflows[name]:
                # What enters a class of cases from outside is imported infection.
                supplied = flow.source in healthy if flow.source else name not in met
                if supplied and not any(map(healthy.isdisjoint, need)):
                    healthy.add(name)
        if len(healthy) == count:
            return healthy
        waiting = [name for name in reversed(waiting) if name not in healthy]


def _causes(drivers: Drivers, healthy: set[str]) -> nx.DiGraph:
    """Edges from each compartment to the groups that hold it, and on to what those give rise to."""
    causes = nx.DiGraph()
    for flow in drivers.model.flows.values():
        if flow.target is None or flow.target in healthy:
            continue
        for need in drivers.of_flows[flow.name]:
            scarce = [group for group in need if healthy.isdisjoint(group)]
            from_scarce = flow.source is not None and flow.source not in healthy
            if len(scarce) != 1 or (from_scarce and flow.source not in scarce[0]):
                continue
            group = frozenset([flow.source]) if from_scarce else scarce[0]
            if group not in causes:
                causes.add_edges_from((name, group) for name in sorted(map(str, group)))
            meeting = not from_scarce and (flow.source is not None or len(need) > 1)
            if meeting or not causes.has_edge(group, flow.target):
                causes.add_edge(group, flow.target, flow=flow, meeting=meeting)
    return causes
