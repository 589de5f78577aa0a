"""Which cell of a grid each compartment takes.

Each population gets a lane with its main chain on one row. Branches and pools then go where a
cost is least that counts length, backward steps, boxes in the way and crossings.
"""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterable, Mapping, Sequence

import networkx as nx
import numpy as np

from compartments.model.expressions.operations import Array
from compartments.viz.transfer.geometry import Cell
from compartments.viz.transfer.schematic import Schematic

Cells = dict[str, Cell]
Scored = tuple[float, Cells]

CROSSING, BLOCKED, OFF_CHAIN = 7.0, 3.0, 6.0
TANGLED = 4.5
"""The cost for each link past which a lane is also tried without a straight chain."""
_NEARBY = list(itertools.product(range(-2, 3), repeat=2))


def _forward_graph(schematic: Schematic, members: Sequence[str]) -> nx.DiGraph:
    """A population's transfers without the return flows, so with no cycle."""
    nodes, graph = schematic.nodes, nx.DiGraph()
    graph.add_nodes_from(members)
    links = [x for x in schematic.lane_links() if x.source in graph]
    infectable = {x.source for x in links if x.infection}
    born = {x.target for x in schematic.links if x.kind == "inflow"}
    reached = nx.DiGraph(x.ends for x in links)
    reached.add_nodes_from(members)
    root = max(
        members,
        key=lambda x: (
            x in infectable,
            not nodes[x].infected,
            x in born,
            len(nx.descendants(reached, x)),
        ),
    )
    depth = nx.single_source_shortest_path_length(reached, root)

    def returns(source: str, target: str) -> tuple[bool, bool, bool]:
        steps_back = depth.get(target, 0) < depth.get(source, 0)
        late = nodes[target].infected and not nodes[source].infected and source != root
        return target == root and source in depth, steps_back, late

    for source, target in sorted((x.ends for x in links), key=lambda ends: returns(*ends)):
        if not nx.has_path(graph, target, source):
            graph.add_edge(source, target)
    graph.graph["root"] = root
    return graph


def _main_chain(schematic: Schematic, graph: nx.DiGraph) -> list[str]:
    """The course of the disease: the path from the susceptible through most infected stages."""
    nodes, root = schematic.nodes, graph.graph["root"]
    order = {name: index for index, name in enumerate(graph)}
    drives = {x for link in schematic.links if link.infection for x, _ in link.drivers}
    any_infected = any(nodes[name].infected for name in graph)
    best: dict[str, tuple[float, list[str]]] = {root: (0.0, [root])}
    for name in nx.topological_sort(graph):
        options = []
        for score, path in (best[x] for x in graph.predecessors(name) if x in best):
            past_infection = not any_infected or any(nodes[x].infected for x in path)
            gain = 2 + (name in drives) if nodes[name].infected else 1 if past_infection else -1
            options.append((score + gain - order[name] * 1e-3, [*path, name]))
        if options:
            best[name] = max(options, key=lambda option: option[0])
    chain = max(best.values(), key=lambda option: option[0])[1]
    while len(before := list(graph.predecessors(chain[0]))) == 1:
        chain.insert(0, before[0])
    return chain


class _Search:
    """The cost of placements, and a local search for cheap ones."""

    def __init__(self, schematic: Schematic, forward: nx.DiGraph, chains: Iterable[list[str]]):
        self.chain_weight = OFF_CHAIN
        self.names = list(schematic.nodes)
        self.index = index = {name: k for k, name in enumerate(self.names)}
        on_chain = {pair for chain in chains for pair in itertools.pairwise(chain)}
        ties: dict[frozenset[str], list[float]] = {}
        pulls = []
        for link in sorted(schematic.links, key=lambda x: not forward.has_edge(x.source, x.target)):
            ends = [index[end] for end in link.ends]
            if not link.is_stub:
                ahead, chain = forward.has_edge(*link.ends), link.ends in on_chain
                tie = ties.setdefault(
                    frozenset(link.ends), [*ends, 0.3 if link.moves else 0.6, ahead, chain]
                )
                tie[2] += 0.7
            for name, _ in link.drivers:
                weight = 0.2 if link.is_stub else 0.6 if schematic.nodes[name].pool else 0.12
                pulls.append((index[name], ends[0], ends[-1], weight))
        self.ties = np.array(list(ties.values()), float).reshape(-1, 5)
        self.pulls = np.array(pulls, float).reshape(-1, 4)
        stubs = [link.ends[0] for link in schematic.links if link.is_stub]
        self.stubs = np.array([stubs.count(name) for name in self.names])
        self.pools = np.array([node.pool for node in schematic.nodes.values()])
        self.chained = np.isin(self.names, [name for pair in on_chain for name in pair])
        self.chained &= ~self.pools
        self.near = nx.Graph()
        self.near.add_nodes_from(self.names)
        self.near.add_edges_from(link.ends for link in schematic.links if not link.is_stub)
        self.near.add_edges_from((self.names[a], self.names[b]) for a, b, _, _ in pulls)

    def costs(self, cells: Cells, name: str | None = None, options: Sequence[Cell] = ()) -> Array:
        """The cost of a placement, or up to a constant of each option for one more compartment."""
        at = np.zeros((max(len(options), 1), len(self.names)), complex)
        placed = np.zeros(len(self.names), bool)
        for other, cell in cells.items():
            at[:, self.index[other]], placed[self.index[other]] = complex(*cell), True
        if name is not None:
            at[:, self.index[name]] = [complex(*cell) for cell in options]
            placed[self.index[name]] = True
        ties = self.ties[placed[self.ties[:, :2].astype(int)].all(1)]
        first, second = ties[:, :2].astype(int).T
        weight, ahead, chain = ties[:, 2:].T
        start, step = at[:, first], at[:, second] - at[:, first]
        across, down = np.abs(step.real), np.abs(step.imag)
        length = across + 1.15 * down + 1.2 * ((across * down > 0) & (across + down > 2))
        length += ahead * (3.0 * (step.real < 0) + 0.25 * (step.real == 0))
        total = (weight * length + self.chain_weight * chain * ((down > 0) | (step.real < 0))).sum(
            1
        )

        mine = np.ones(len(ties), bool)
        if name is not None:
            mine = (first == self.index[name]) | (second == self.index[name])
        # Seen from each tie, a point's real part runs 0 to 1 along it and the rest is sideways.
        seen = (at[:, None, :] - start[:, :, None]) / step[:, :, None]
        between = (seen.real > 0.01) & (seen.real < 0.99) & placed
        in_way = (between & (np.abs(seen.imag) * np.abs(step)[:, :, None] < 0.4)).any(2)
        total += BLOCKED * in_way.sum(1)
        side = np.sign(np.round(seen.imag, 6)).astype(np.int8)
        own = side[:, mine]
        splits = own[:, :, first] * own[:, :, second] < 0
        split = side[:, :, first[mine]] * side[:, :, second[mine]] < 0
        crossed = (splits & split.transpose(0, 2, 1)).sum((1, 2))
        total += CROSSING * crossed / (2 if name is None else 1)

        pulls = self.pulls[placed[self.pulls[:, :3].astype(int)].all(1)]
        driver, source, target = pulls[:, :3].astype(int).T
        reach = (at[:, source] + at[:, target]) / 2 - at[:, driver]
        total += np.abs(reach) @ pulls[:, 3]
        is_pool = self.pools[placed]
        spots = at[:, placed]
        above_another = (spots[:, :, None] + 1j == spots[:, None, :]).any(2)
        total += 0.15 * (above_another * (self.stubs[placed] > 0)).sum(1)
        in_lane = spots.imag[:, is_pool, None] == spots.imag[:, None, self.chained[placed]]
        total += 5.0 * in_lane.any(2).sum(1)
        total += 0.9 * np.ptp(spots.imag, axis=1) + 0.6 * np.ptp(spots.real, axis=1)
        return np.asarray(total + 0.2 * (spots.imag < 0).sum(1), float)

    def _free_cells(self, cells: Cells, name: str) -> list[Cell]:
        anchors = [cells[x] for x in self.near[name] if x in cells] or list(cells.values())
        nearby = {(x + dx, y + dy) for x, y in anchors for dx, dy in _NEARBY}
        beneath = (0, 1 + max((y for _, y in cells.values()), default=-1))
        return sorted(nearby - set(cells.values()) | {beneath})

    def settle(self, cells: Cells, name: str, noise: random.Random | None = None) -> bool:
        """Put a compartment in its cheapest free cell, and say whether that is a new one."""
        old = cells.pop(name, None)
        options = [*([old] if old else []), *self._free_cells(cells, name)]
        costs = self.costs(cells, name, options).round(6)
        if noise is not None:
            costs += [noise.random() * 1.5 for _ in options]
        cells[name] = options[int(costs.argmin())]
        return cells[name] != old

    def complete(self, fixed: Cells, free: Sequence[str], rounds: int) -> list[Scored]:
        """Placements of the free compartments around the fixed ones, cheapest first."""
        noise, found = random.Random(0), dict[tuple[Cell, ...], Scored]()
        best: Cells = dict(fixed)
        for attempt in range(rounds if free else 1):
            cells = dict(best)
            if attempt:
                centre = noise.choice(free)
                region = [centre, *self.near[centre], *noise.sample(free, min(len(free), 2))]
                cells = {k: v for k, v in cells.items() if k in fixed or k not in region}
            waiting = moving = [name for name in free if name not in cells]
            while waiting:
                name = max(waiting, key=lambda x: sum(y in cells for y in self.near[x]))
                self.settle(cells, name, noise if attempt else None)
                waiting = [x for x in waiting if x != name]
            for _ in range(3):
                found[tuple(cells[x] for x in free)] = float(self.costs(cells)[0]), dict(cells)
                if not sum(self.settle(cells, name) for name in moving):
                    break
            best = min(found.values(), key=_cost)[1]
        for name in free if len(free) <= 4 else ():
            others = {k: cell for k, cell in best.items() if k != name}
            options = self._free_cells(others, name)
            for index in self.costs(others, name, options).round(6).argsort(kind="stable")[:6]:
                cells = others | {name: options[index]}
                found[tuple(cells[x] for x in free)] = float(self.costs(cells)[0]), cells
        return sorted(found.values(), key=_cost)


def _shifted(cells: Cells, right: int, down: int) -> Cells:
    return {name: (x + right, y + down) for name, (x, y) in cells.items()}


def _lanes(search: _Search, group: list[str], chain: list[str], rounds: int) -> list[Scored]:
    """Ways to arrange one lane, cheapest first."""

    def around(row: list[str], rounds: int) -> list[Scored]:
        fixed = {name: (column, 0) for column, name in enumerate(row)}
        return search.complete(fixed, [name for name in group if name not in fixed], rounds)

    found = around(chain, rounds)
    ties = search.near.subgraph(group).number_of_edges()
    if found[0][0] > TANGLED * ties and len(group) > 8:
        # A lattice of compartments, as with two diseases, has no one chain to straighten.
        search.chain_weight = 0.0
        found += [(1.15 * cost, cells) for cost, cells in around(chain[:2], rounds)]
        found.sort(key=_cost)
    mirrored = [{k: (x, -y) for k, (x, y) in cells.items()} for _, cells in found[:2]]
    found += [(float(search.costs(cells)[0]), cells) for cells in mirrored]
    return _distinct(found)


def _cost(scored: Scored) -> float:
    return round(scored[0], 6)


def _distinct(found: Iterable[Scored]) -> list[Scored]:
    cheapest: dict[frozenset[tuple[str, Cell]], Scored] = {}
    for scored in sorted(found, key=_cost):
        cheapest.setdefault(frozenset(scored[1].items()), scored)
    return list(cheapest.values())


def _stacked(search: _Search, lanes: Sequence[Cells], spare: int) -> Cells:
    """Lanes one beneath another, each slid sideways to suit those above."""
    cells: Cells = {}
    for lane in lanes:
        down = 0
        if cells:
            down = max(y for _, y in cells.values()) + 1 + spare - min(y for _, y in lane.values())
        slid = [cells | _shifted(lane, right, down) for right in (0, 1, -1, 2, -2, 4, -4)]
        cells = min(slid, key=lambda x: search.costs(x)[0].round(6) + 0.5 * (x is not slid[0]))
    return cells


def _closed_up(cells: Cells) -> Cells:
    columns, rows = (sorted(set(axis)) for axis in zip(*cells.values(), strict=True))
    return {name: (columns.index(x), rows.index(y)) for name, (x, y) in cells.items()}


def placements(
    schematic: Schematic, pins: Mapping[str, Cell], kept: Mapping[str, Cell]
) -> list[Scored]:
    """A few good placements with their costs, cheapest first."""
    nodes = schematic.nodes
    groups = schematic.lanes()
    loose = [x[0] for x in groups if len(x) == 1 and (nodes[x[0]].pool or len(groups) > 1)]
    groups = [group for group in groups if group[0] not in loose]
    graphs = [_forward_graph(schematic, group) for group in groups]
    chains = [_main_chain(schematic, graph) for graph in graphs]
    search = _Search(schematic, nx.compose_all([nx.DiGraph(), *graphs]), chains)
    rounds = 14 if len(nodes) <= 20 else 8
    if kept:
        fixed = {k: cell for k, cell in kept.items() if cell not in pins.values()} | dict(pins)
        return search.complete(fixed, [name for name in nodes if name not in fixed], rounds)
    if islands := [name for name in loose if not search.near[name]]:
        loose = [name for name in loose if name not in islands]
        rows = [islands[start : start + 6] for start in range(0, len(islands), 6)]
        groups, chains = groups + rows, chains + rows
    choices = [_lanes(search, *pair, rounds) for pair in zip(groups, chains, strict=True)]
    found: list[Scored] = []
    for rank in range(min(5, max(map(len, choices), default=1))):
        lanes = [choice[min(rank, len(choice) - 1)][1] for choice in choices]
        for spare in (0, 1) if loose and len(lanes) > 1 else (0,):
            found += search.complete(_stacked(search, lanes, spare), loose, rounds)[:10]
    found.sort(key=_cost)
    if pins:
        return search.complete(*_pinned(found[0][1], pins), rounds)
    return _distinct((cost, _closed_up(cells)) for cost, cells in found)


def _pinned(cells: Cells, pins: Mapping[str, Cell]) -> tuple[Cells, list[str]]:
    """The cells that stay as they are once the pins are in, and the compartments left to place.

    With few pins the rest keep their automatic cells, so that a pin moves only what it names.
    """
    fixed = dict(pins)
    if 2 * len(pins) < len(cells):
        fixed |= {k: v for k, v in cells.items() if k not in pins and v not in pins.values()}
    return fixed, [name for name in cells if name not in fixed]
