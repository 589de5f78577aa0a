"""What a diagram shows, before anything has a place: nodes, and links that merge like flows."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence

import attrs
import networkx as nx

from compartments.model.events import Pulse
from compartments.model.expressions.expression import Expression, Name, Past, add, is_op
from compartments.model.expressions.latex import name_to_latex
from compartments.model.model import Model
from compartments.model.parts import Flow
from compartments.viz.transfer.geometry import THIN, Kind, Status
from compartments.viz.transfer.rates import Drivers, merged, per_capita, terms
from compartments.viz.typeset import Text, words

MOST_INFLUENCES = 20
"""Past this many, dashed lines hide the flows, so they are drawn only on request."""
MOST_SHARED_INFLUENCES = 5
"""Past this many lines from the same compartments to several flows, the key lists them instead."""


@attrs.frozen
class Node:
    name: str
    infected: bool
    pool: bool
    stacked: bool = False
    status: Status = ""
    stratum: tuple[tuple[str, str], ...] = ()


@attrs.frozen
class Link:
    """One arrow. ``drivers`` are the compartments that modulate it, each marked if delayed."""

    kind: Kind
    source: str | None
    target: str | None
    flows: tuple[str, ...]
    rate: Expression
    per_capita: Expression
    infection: bool = False
    delayed: bool = False
    drivers: tuple[tuple[str, bool], ...] = ()
    status: Status = ""
    width: float = THIN
    label: Text | None = None

    @property
    def ends(self) -> tuple[str, ...]:
        return tuple(end for end in (self.source, self.target) if end is not None)

    @property
    def is_stub(self) -> bool:
        return len(self.ends) == 1

    @property
    def moves(self) -> bool:
        """Whether it takes individuals from one compartment to another."""
        return not self.is_stub and self.kind != "production"


@attrs.frozen
class Schematic:
    """``key`` holds the entries beneath the drawing, each as pieces of LaTeX or as plain text."""

    nodes: Mapping[str, Node]
    links: tuple[Link, ...]
    key: tuple[tuple[str, ...] | Text, ...] = ()

    def lane_links(self) -> list[Link]:
        """The links that hold a lane together: transfers, and production among lone nodes."""
        between = [x for x in self.links if not x.is_stub]
        people = {end for link in between if link.moves for end in link.ends}
        return [
            link
            for link in between
            if len({self.nodes[end].stratum for end in link.ends}) == 1
            and (link.moves or people.isdisjoint(link.ends))
        ]

    def lanes(self) -> list[list[str]]:
        """The compartments of each population or stratum, in the order declared."""
        graph = nx.Graph(link.ends for link in self.lane_links())
        graph.add_nodes_from(self.nodes)
        order = list(self.nodes).index
        groups = (sorted(group, key=order) for group in nx.connected_components(graph))
        return sorted(groups, key=lambda group: order(group[0]))


def read_model(
    model: Model, statuses: Mapping[str, Status], births_and_deaths: bool, influences: bool | None
) -> Schematic:
    """The nodes and links of a model, with no labels yet."""
    drivers = Drivers(model)
    links = [x for flow in model.flows.values() for x in _links(model, flow, drivers)]
    links += [
        Link("pulse", x.source, x.target, (x.name,), x.share * Name(x.source), x.share)
        for x in model.events
        if isinstance(x, Pulse)
    ]
    pools = _pools(model, links, drivers.counted)
    if not births_and_deaths:
        links = [x for x in links if not x.is_stub or x.drivers or x.infection or x.kind == "pulse"]
    if influences is False:
        links = [_uninfluenced(link) for link in links]
    links = [attrs.evolve(link, status=statuses.get(link.flows[0], "")) for link in links]
    key: list[tuple[str, ...] | Text] = []
    arrows = _merged(links)
    if influences is None and (count := sum(len(x.drivers) for x in arrows)) > MOST_INFLUENCES:
        arrows = _merged([_uninfluenced(link) for link in links])
        key.append(words(f"The {count} influences of compartments on rates are not drawn.", 9))
    elif influences is None:
        arrows, shared = _without_shared_influences(arrows)
        key += shared
    read = set[str]().union(*(model.reads(link.rate) for link in links)) if drivers.constant else ()
    unseen = [x for x in model.compartments if x in drivers.constant and x in read][:8]
    if unseen:
        key.append((r",\ ".join(map(name_to_latex, unseen)) + r"\ \mathrm{constant}",))
    groups = _named_groups(links)
    nodes = {
        name: Node(
            name,
            x.infected,
            name in pools,
            status=statuses.get(name, ""),
            stratum=x.stratum.labels if x.stratum else groups.get(name, ()),
        )
        for name, x in model.compartments.items()
        if name not in unseen
    }
    return Schematic(nodes, arrows, tuple(key))


def _links(model: Model, flow: Flow, drivers: Drivers) -> Iterator[Link]:
    rate, source = model.rate(flow.name), flow.source

    def link(kind: Kind, start: str | None, part: Expression, by: dict[str, bool]) -> Link:
        return Link(
            kind,
            start,
            flow.target,
            (flow.name,),
            part,
            per_capita(model, part, source) if source else part,
            infection=model.is_infection(flow),
            delayed=flow.transit is not None or (_is_lagged(model, part) and not any(by.values())),
            drivers=tuple(by.items()),
        )

    def others(part: Expression) -> dict[str, bool]:
        return {k: late for k, late in drivers.of(part).items() if k != (source or flow.target)}

    if source is not None:
        yield link("transfer" if flow.target else "outflow", source, rate, others(rate))
    elif any(is_op(term, "neg") for term in terms(rate)):
        yield link("inflow", None, rate, others(rate))
    else:
        for term in terms(rate):
            if len(by := others(term)) == 1:
                yield link("production", next(iter(by)), term, {})
            else:
                yield link("inflow", None, term, by)


def _is_lagged(model: Model, rate: Expression) -> bool:
    quantities = model.meaning.quantities
    read = [rate, *(quantities[name] for name in model.reads(rate) if name in quantities)]
    return any(isinstance(node, Past) for each in read for node in each.walk())


def _uninfluenced(link: Link) -> Link:
    delayed = link.delayed or any(late for _, late in link.drivers)
    return attrs.evolve(link, drivers=(), delayed=delayed)


def _without_shared_influences(
    links: tuple[Link, ...],
) -> tuple[tuple[Link, ...], list[tuple[str, ...]]]:
    """The links and key entries, where a force that acts on several flows would be a tangle."""
    alike: dict[frozenset[tuple[str, bool]], list[Link]] = {}
    for link in links:
        if link.moves and len(link.drivers) > 1:
            alike.setdefault(frozenset(link.drivers), []).append(link)
    groups = [group for group in alike.values() if len(group) > 1]
    shared = [link for group in groups for link in group]
    if sum(len(link.drivers) for link in shared) <= MOST_SHARED_INFLUENCES:
        return links, []
    key = []
    for group in groups:
        names = _listed([name_to_latex(name) for name, _ in group[0].drivers])
        routes = _listed(list(dict.fromkeys(route(x.source, x.target) for x in group)))
        opening = phrase("No lines show the influence of").removeprefix(r"\ ")
        key.append((opening, *names, phrase("on"), *routes))
    return tuple(_uninfluenced(x) if x in shared else x for x in links), key


def _listed(items: Sequence[str]) -> list[str]:
    return [*(item + r",\ " for item in items[:-1]), items[-1]]


def phrase(text: str) -> str:
    """Fixed words among mathematics."""
    return r"\ \mathrm{" + text.replace(" ", r"\ ") + r"}\ "


def route(source: str | None, target: str | None) -> str:
    return r" \rightarrow ".join(name_to_latex(end) if end else "" for end in (source, target))


def _named_groups(links: list[Link]) -> dict[str, tuple[tuple[str, str], ...]]:
    """Patches or ages declared one by one, as S_1, I_1, S_2, I_2: a move keeps stem or suffix."""
    moves = [link.ends for link in links if link.moves]
    parts = {}
    for name in {end for ends in moves for end in ends}:
        if not (found := re.fullmatch(r"(.+)_(.+)|(\D+)(\d+)", name)):
            return {}
        parts[name] = [x for x in found.groups() if x]
    across = [(parts[a][0], parts[b][0]) for a, b in moves if parts[a][1] != parts[b][1]]
    if len(set(across)) < 2 or any(a != b for a, b in across):
        return {}
    return {name: (("", suffix),) for name, (_, suffix) in parts.items()}


def _pools(model: Model, links: list[Link], counted: set[str]) -> set[str]:
    """The marked pools, and lone compartments that a population feeds without joining them."""
    pools = {name for name, x in model.compartments.items() if x.pool}
    people = {end for link in links if link.moves for end in link.ends}
    feeders: dict[str, set[str]] = {}
    for link in links:
        if link.target is None or link.target in people | counted:
            continue
        by = {link.source} if link.source else {name for name, _ in link.drivers}
        # An inflow such as a*I*(1 - Y) infects the rest of a population that Y is a share of.
        if by and (link.infection or -Name(link.target) in link.rate.walk()):
            counted = counted | {link.target}
        feeders.setdefault(link.target, set()).update(by)
    while fed := {k for k, by in feeders.items() if by & (people | pools)} - pools - counted:
        pools |= fed
    return pools | _staged_pools(links, counted)


def _staged_pools(links: list[Link], counted: set[str]) -> set[str]:
    """Compartments that pass on among themselves only what people shed, as ageing bacteria."""
    found = set[str]()
    transfers = nx.Graph(x.ends for x in links if x.moves)
    for group in nx.connected_components(transfers):
        others = transfers.nodes - group
        entering = [x for x in links if x.target in group]
        sources = [x for x in entering if not x.moves]
        if (
            sources
            and group.isdisjoint(counted)
            and not any(x.infection or x.drivers for x in entering)
            and all(x.kind == "production" and x.source in others for x in sources)
            and not any(-Name(name) in x.rate.walk() for x in sources for name in group)
        ):
            found |= group
    return found


def _merged(links: list[Link]) -> tuple[Link, ...]:
    groups: dict[object, list[Link]] = {}
    for link in links:
        apart = link.flows if link.kind == "pulse" else link.delayed, link.status == "removed"
        modulated = link.is_stub and bool(link.drivers)
        alike = link.kind, link.source, link.target, link.infection, modulated, apart
        groups.setdefault(alike, []).append(link)
    return tuple(
        attrs.evolve(
            group[0],
            flows=tuple({name: None for link in group for name in link.flows}),
            rate=add(*(link.rate for link in group)),
            per_capita=add(*(link.per_capita for link in group)),
            drivers=tuple(merged(dict(link.drivers) for link in group).items()),
            status=group[0].status if len({link.status for link in group}) == 1 else "changed",
        )
        for group in groups.values()
    )
