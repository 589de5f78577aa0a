"""Which compartments carry an infection, judged from the structure alone.

Without infection, some compartments stay filled: the healthy. The others stay empty once they are
empty. Near that state, one of those gives rise to another by a transfer, by production, or by
meeting the healthy. A cycle that includes such a meeting is an infection. It is carried by the
compartments on the cycle and by those that feed it.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Set
from typing import TYPE_CHECKING

import attrs
import networkx as nx

from compartments.model.errors import ModelError, listing
from compartments.model.expressions.expression import add
from compartments.model.parts import Flow
from compartments.model.rates.drivers import Drivers, Need, drivers_of, needed
from compartments.model.rates.forms import forms_of
from compartments.model.rates.links import with_settled_stays

if TYPE_CHECKING:
    from compartments.model.model import Model


@attrs.frozen
class Cycle:
    """One infection, or one strain."""

    members: tuple[str, ...]
    #: The members and all that feed them, each with a flow by which it gives rise to another.
    carriers: dict[str, Flow]
    meetings: tuple[Flow, ...]
    #: Whether a meeting turns a healthy individual into a carrier, as a predator's meal does not.
    converts: bool


class Cycles:
    """Finds the cycles of a model. The compartments that are marked infected are never healthy."""

    def __init__(self, model: Model, at_its_values: bool) -> None:
        model = _with_hosts_as_sources(with_settled_stays(model))
        drivers = Drivers.at_its_values(model) if at_its_values else drivers_of(model)
        self._model, self._drivers, self._marked = model, drivers, set(model.infected)
        self._contacts = [x for x in model.roles.transmission.contacts if drivers.of_flows[x.name]]
        self._met = {flow.target for flow in self._contacts}
        self._terms = [
            (flow, need | {frozenset([flow.source])} if flow.source else need)
            for flow in model.flows.values()
            if flow.target and flow.target not in self._marked
            for need in drivers.of_flows[flow.name]
            # What enters a class of cases from outside is imported infection.
            if flow.source or flow.target not in self._met
        ]
        self._waiting_for = defaultdict[str, list[tuple[Flow, Need]]](list)
        for flow, need in self._terms:
            for name in needed([need]):
                self._waiting_for[name].append((flow, need))

    def found(self) -> list[Cycle]:
        return next(filter(None, map(self._cycles, self._healthy_sets())), [])

    def _filled(self, seeds: Iterable[str], beside: Set[str] = frozenset()) -> set[str]:
        """What fills, in addition, once some compartments are filled ``beside`` others."""
        found = set(waiting := [x for x in seeds if x not in beside])
        while waiting:
            for flow, need in self._waiting_for[waiting.pop()]:
                is_new = flow.target not in found and flow.target not in beside
                if is_new and not any(found.isdisjoint(x) and beside.isdisjoint(x) for x in need):
                    found.add(str(flow.target))
                    waiting.append(str(flow.target))
        return found

    def _healthy_sets(self) -> Iterator[set[str]]:
        """The compartments that stay filled without infection: the likeliest reading first."""
        model = self._model
        supplied = [str(flow.target) for flow, need in self._terms if not need]
        lasting = [x for x in model.compartments if x not in self._marked and self._lasts(x)]
        healthy = self._with_susceptible(self._filled([*supplied, *lasting]))
        yield healthy
        # An infection that is written as a loss and a gain does not show which side is which.
        for flow in model.inflows(None):
            for need in (x for x in self._drivers.of_flows[flow.name] if len(x) > 1):
                if sides := needed([need]) - self._marked - {str(flow.target)}:
                    yield healthy | self._filled(
                        [max(sides, key=model.initial.__getitem__)], healthy
                    )
        # With no equation for the susceptible, an SIS infection looks like logistic growth.
        if not self._contacts:
            yield self._filled([*supplied, *(x for x in lasting if not model.inflows(x))])

    def _lasts(self, name: str) -> bool:
        """Whether a compartment starts filled, and is fed by nothing else."""
        model, own = self._model, frozenset([name])
        needs = [need for x in model.inflows(name) for need in self._drivers.of_flows[x.name]]
        if not model.initial[name] > 0 or name in self._met:
            return False
        if needs:
            return all(own in need for need in needs) and {own} in needs
        return all(x.target is None or x in self._contacts for x in model.outflows(name))

    def _with_susceptible(self, healthy: set[str]) -> set[str]:
        """Add, in each community, the sources of contacts that set off the fewest contacts."""
        roles = self._model.roles
        causes = {
            name
            for flow in self._contacts
            for need in self._drivers.of_flows[flow.name]
            for group in need
            if flow.source not in group
            for name in group
        }
        sources = {flow.source for flow in self._contacts} - self._marked
        found = set(healthy)
        for community in roles.exchange.communities:
            reached: dict[str, set[str]] = {}
            for name in (x for x in community.members if x in sources):
                # A source that is filled already has been seen to set off nothing.
                reached[name] = set() if name in found else self._filled([name], healthy)
                found |= reached[name] if causes.isdisjoint(reached[name]) else set()
            if reached and found.isdisjoint(reached):
                sizes = self._model.initial
                found |= reached[min(reached, key=lambda x: (len(reached[x] & causes), -sizes[x]))]
        return self._filled(found)

    def _cycles(self, healthy: set[str]) -> list[Cycle]:
        causes, names = self._causes(healthy), self._model.compartments
        cycles = []
        for part in (x for x in nx.strongly_connected_components(causes) if len(x) > 1):
            links = [x for _, end, x in causes.edges(part, data=True) if end in part and x]
            if not (meetings := [x for x in links if x["meeting"]]):
                continue
            members = tuple(name for name in names if name in part)
            # A second infection of the recovered lies on no cycle, but it feeds one.
            sources = part | nx.ancestors(causes, members[0])
            carriers = {
                name: next(
                    link["flow"]
                    for group in causes[name]
                    for end, link in causes[group].items()
                    if end in sources
                )
                for name in names
                if name in sources
            }
            flows = tuple(x["flow"] for x in meetings)
            cycles.append(Cycle(members, carriers, flows, any(x["converts"] for x in meetings)))
        order = list(names).index
        return sorted(cycles, key=lambda x: order(x.members[0]))

    def _causes(self, healthy: set[str]) -> nx.DiGraph:
        """Edges from each compartment to the sums that hold it, and on to what those cause."""
        causes, drivers = nx.DiGraph(), self._drivers
        for flow in self._model.flows.values():
            if flow.target is None or flow.target in healthy:
                continue
            from_scarce = flow.source is not None and flow.source not in healthy
            for need in drivers.of_flows[flow.name]:
                scarce = [group for group in need if healthy.isdisjoint(group)]
                if len(scarce) != 1 or (from_scarce and flow.source not in scarce[0]):
                    continue
                group = frozenset([str(flow.source)]) if from_scarce else scarce[0]
                if len(group) == 1 and self._is_squared(flow, min(group)):
                    continue
                if group not in causes:
                    causes.add_edges_from((name, group) for name in sorted(group))
                converts = not from_scarce and (
                    flow.source is not None or self._fills_up(flow, group)
                )
                # With no healthy compartment at all, the susceptible are held in a constant.
                meeting = converts or (not from_scarce and (len(need) > 1 or not healthy))
                if meeting or not causes.has_edge(group, flow.target):
                    causes.add_edge(
                        group, flow.target, flow=flow, meeting=meeting, converts=converts
                    )
        return causes

    def _is_squared(self, flow: Flow, name: str) -> bool:
        """Whether a rate is of second order in a compartment, so that a few of it cause nothing."""
        forms = forms_of(self._model)
        rate = forms.per_head(self._model.rate(flow.name), name)
        return rate is not None and forms.per_head(rate, name) is not None

    def _fills_up(self, gain: Flow, group: frozenset[str]) -> bool:
        """Whether an inflow draws on a class with no equation, as in ``b*I*(N - E - I)``."""
        limits = self._drivers.signed(self._model.rate(gain.name))[1]
        is_logistic = group == {gain.target} and self._contacts
        return not is_logistic and any(
            gain.target in (x := needed([need])) and x & group for need in limits
        )


def _with_hosts_as_sources(model: Model) -> Model:
    """The model with each ``T + V -> I`` read as a transfer from T, where it was read as from V.

    Both lose the term. The host is the one that keeps itself up, or else the one to which the
    target gives rise last.
    """
    forms, needs, flows = forms_of(model), drivers_of(model).of_flows, {}
    lost = {
        x.source
        for x in model.flows.values()
        if x.target is None and not forms.is_linear(model.rate(x.name))
    }
    causes = nx.empty_graph(model.compartments, nx.DiGraph)
    for flow in (x for x in model.flows.values() if x.target and lost):
        for need in (x for x in needs[flow.name] if len(x) < 2):
            by = needed([need]) or {str(flow.source or flow.target)}
            causes.add_edges_from((name, flow.target) for name in by)
    for flow in model.roles.transmission.contacts if lost else ():
        sides, terms = [str(flow.source)], forms.terms(model.rate(flow.name))
        for name in sorted(needed(needs[flow.name]) & lost - {flow.source}):
            losses = add(*(model.rate(x.name) for x in model.outflows(name) if x.target is None))
            sides += [name] * (terms.keys() <= forms.terms(losses).keys())
        steps = nx.shortest_path_length(causes, flow.target) if sides[1:] else {}
        ranks = {
            x: (x not in model.infected, causes.has_edge(x, x), steps.get(x, math.inf))
            for x in sides
        }
        if (host := max(sides, key=ranks.__getitem__)) not in (flow.source, flow.target):
            flows[flow.name] = attrs.evolve(flow, source=host, rate=model.rate(flow.name))
    return model.replace(flows={**model.flows, **flows}) if flows else model


def cycles_of(model: Model) -> list[Cycle]:
    """The cycles at the model's values, or else with the routes that a value of 0 switches off."""
    return Cycles(model, True).found() or Cycles(model, False).found()


def is_at_risk_from(model: Model, cycle: Cycle, infected: Set[str]) -> bool:
    """Whether a cycle's members can catch an infection, as the aware can, and lend it nothing."""
    contacts = model.roles.transmission.contacts
    caught = any(x.source in cycle.members and x.target in infected for x in contacts)
    return caught and infected.isdisjoint(cycle.carriers)


def find_infected(model: Model) -> tuple[list[str], str]:
    """The compartments that carry the infection, and a note on how they were chosen."""
    cycles = cycles_of(model)
    if not cycles:
        raise ModelError(
            "No infection was found: no compartments stay empty once they are empty, and spread by "
            "meeting the others. Name the infected compartments yourself."
        )
    chosen = [x for x in cycles if x.converts] or cycles
    unlike = itertools.permutations(chosen, 2)
    if (len(chosen) > 1 and not chosen[0].converts) or any(
        is_at_risk_from(model, one, other.carriers.keys()) for one, other in unlike
    ):
        raise ModelError(
            f"Several things spread here, and they may not all be infections: {_listed(chosen)}. "
            "Name the infected compartments yourself: one of these sets, or several together."
        )
    names = [x for x in model.compartments if any(x in each.carriers for each in chosen)]
    note = (
        f"Taken as infected: {listing(names, 40)}. They stay empty once they are empty, and each "
        "leads to new infections."
    )
    if len(chosen) > 1:
        note += (
            f" These spread independently, and R0 is the largest of theirs: {_listed(chosen)}. "
            "Name one set for its own R0."
        )
    if others := [x for x in cycles if x not in chosen]:
        note += f" Left out, as they grow like predators, converting nobody: {_listed(others)}."
    return names, note


def _listed(cycles: Iterable[Cycle]) -> str:
    return " or ".join(f"[{listing(x.carriers, 40)}]" for x in cycles)
