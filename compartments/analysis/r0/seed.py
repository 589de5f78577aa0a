"""Which compartments exchange individuals, and where they go when infection is taken away."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import networkx as nx

from compartments.model.model import Model
from compartments.model.parts import OUTSIDE


@attrs.frozen
class Population:
    """Compartments that are joined by transfers, of which some can be infected."""

    members: tuple[str, ...]
    susceptible: tuple[str, ...]
    #: Unread dead ends, such as a count of the dead, that other populations feed too.
    common: tuple[str, ...]


def populations(model: Model) -> tuple[Population, ...]:
    return model.shared("populations", _populations)


def _populations(model: Model) -> tuple[Population, ...]:
    infected, flows = set(model.infected), model.flows.values()
    infections = [flow for flow in flows if model.is_infection(flow)]
    susceptible = {flow.source for flow in infections} - infected
    transfers = nx.Graph()
    transfers.add_nodes_from(model.compartments)
    pools = {name for name, x in model.compartments.items() if x.pool}
    transfers.add_edges_from(
        (a, b)
        for a, b in model.graph.edges()
        if OUTSIDE not in (a, b) and (a in pools) == (b in pools)
    )
    # An infection may be written as two flows: a loss from S, and a marked gain to I.
    for gain in (flow for flow in infections if flow.source is None):
        for source in model.reads(model.rate(gain.name)) & model.compartments.keys() - infected:
            losses = model.graph[source].get(OUTSIDE, {})
            if any(model.reads(model.rate(name)) & infected for name in losses):
                susceptible.add(source)
                transfers.add_edge(source, gain.target)
    # A count of the dead that people and animals share does not make them one population.
    ends = {name: list(transfers[name]) for name in unread(model) if not model.graph[name]}
    transfers.remove_nodes_from(ends)
    groups = [group for group in nx.connected_components(transfers) if group & susceptible]
    home = {name: position for position, group in enumerate(groups) for name in group}
    common: list[list[str]] = [[] for _ in groups]
    for name, feeders in sorted(ends.items()):
        homes = {home[feeder] for feeder in feeders if feeder in home}
        for position in homes:
            (groups[position].add if len(homes) == 1 else common[position].append)(name)
    order = {name: position for position, name in enumerate(model.compartments)}
    members = [tuple(sorted(group, key=order.__getitem__)) for group in groups]
    return tuple(
        Population(group, tuple(x for x in group if x in susceptible), tuple(shared))
        for group, shared in zip(members, common, strict=True)
    )


def unread(model: Model) -> frozenset[str]:
    """The uninfected compartments that no rate depends on, such as a count of the dead."""

    def find(model: Model) -> frozenset[str]:
        read = model.reads(*model.meaning.arrivals.values())
        return frozenset(model.compartments.keys() - read - set(model.infected))

    return model.shared("unread", find)


def returned_to_susceptible(
    model: Model,
    initial: Mapping[str, Any],
    pinned: Mapping[str, Any],
    total_of: Callable[[Population, Any], Any] = lambda population, total: total,
) -> dict[str, Any]:
    """The state with each population's total in its susceptible classes, in their initial ratio.

    ``pinned`` sizes are kept, and the rest of the total is shared. Sizes may be formulas.
    """
    state, infected = dict(initial), set(model.infected)
    state.update(dict.fromkeys(infected, 0))
    heirs: dict[str, list[str]] = {}
    for population in populations(model):
        for name in population.common:
            if model.initial[name] > 0 and name not in pinned:
                heirs.setdefault(name, []).extend(population.susceptible)
    heirs = {name: each for name, each in heirs.items() if any(model.initial[x] for x in each)}
    state.update(dict.fromkeys(heirs, 0))
    for population in populations(model):
        members = population.members
        total = sum(initial[x] for x in members)
        for name in heirs.keys() & population.common:
            own = sum(initial[x] for x in population.susceptible)
            total = total + initial[name] * own / sum(initial[x] for x in heirs[name])
        rest = total_of(population, total) - sum(pinned.get(x, 0) for x in members)
        state.update(dict.fromkeys(members, 0))
        takers = [x for x in population.susceptible if x not in pinned]
        if not takers:
            others = [x for x in members if x not in pinned and x not in infected]
            takers = [x for x in others if model.initial[x] > 0] or others[:1]
        if sum(model.initial[x] - float(pinned.get(x, 0)) for x in members) <= 0:
            continue
        if not any(model.initial[x] > 0 for x in takers):
            state.update({x: rest / len(takers) for x in takers})
        else:
            weight = sum(initial[x] for x in takers)
            state.update({x: rest * (initial[x] / weight) for x in takers})
    return state | dict(pinned)
