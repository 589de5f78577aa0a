"""The disease-free state at every point of a grid.

Without infection the equations fall into blocks, each of which reads only earlier ones. A linear
block, or one quadratic equation, has at most one stable state, and that has a closed form. Any
other block, and any point of doubtful stability, is left to the full search.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from compartments.analysis.numerics import tolerances as tol
from compartments.analysis.numerics.subsystem import Subsystem
from compartments.analysis.r0.disease_free import disease_free_state
from compartments.analysis.r0.grid.points import Points
from compartments.analysis.r0.seed import populations, returned_to_susceptible, unread
from compartments.analysis.r0.transit import finite, in_transit
from compartments.compiler.broadcast import Broadcast, emptied, total
from compartments.compiler.derivatives import gradients
from compartments.compiler.structure import Structure
from compartments.compiler.system import undelayed_system
from compartments.model.expressions.operations import Array
from compartments.model.model import Model


class _Healthy:
    """The equations of the uninfected states that some rate reads, with nobody infected."""

    def __init__(self, model: Model) -> None:
        self.structure = structure = undelayed_system(model).structure
        tape, idle = structure.tape, unread(model) | set(model.infected)
        self.active = [n for n, name in enumerate(structure.states) if name not in idle]
        infected = [structure.state_slots[structure.index[name]] for name in model.infected]
        self.net = dict(enumerate(emptied(tape, structure.derivatives, infected)))
        self.slopes = dict(
            enumerate(gradients(tape, list(self.net.values()), structure.state_slots))
        )
        uninfected = [
            self.net[n] for n, x in enumerate(structure.states) if x not in model.infected
        ]
        read = set(tape.needed(uninfected))
        named = zip(structure.parameters, structure.parameter_slots, strict=True)
        self.parameters = {name for name, slot in named if slot in read}
        self.reads = {
            n: {tape.data[x] for x in tape.needed([self.net[n]]) if tape.ops[x] == "y"}
            for n in self.active
        }
        self.degree, self.inflow = functools.cache(self._degree), functools.cache(self._inflow)

    def _inflow(self, n: int, block: tuple[int, ...]) -> int:
        """A state's rate of change while its block is empty."""
        slots = [self.structure.state_slots[m] for m in block]
        return emptied(self.structure.tape, [self.net[n]], slots)[0]

    def _degree(self, block: tuple[int, ...]) -> float:
        """The degree of some equations as polynomials in their own states."""
        return _degree(self.structure, [self.net[n] for n in block], block)


def _degree(structure: Structure, outputs: list[int], states: tuple[int, ...]) -> float:
    tape, degrees = structure.tape, {structure.state_slots[n]: 1.0 for n in states}
    for slot in tape.needed(outputs):
        op, args = tape.ops[slot], [degrees.get(arg, 0.0) for arg in tape.args[slot]]
        if not any(args):
            continue
        if op in ("dot", "*"):
            degrees[slot] = max(map(sum, zip(args[::2], args[1::2], strict=True)))
        elif op == "neg" or (op == "/" and not args[1]):
            degrees[slot] = args[0]
        elif op == "^" and tape.args[slot][1] == tape.number(2):
            degrees[slot] = 2 * args[0]
        else:
            degrees[slot] = np.inf
    return max(degrees.get(slot, 0.0) for slot in outputs)


def state_on_grid(points: Points, pinned: Mapping[str, float]) -> dict[int, Any]:
    """Each state's size by position. Points that have no such state end up refused."""
    return _BlockSolution(points, pinned).result()


class _BlockSolution:
    def __init__(self, points: Points, pinned: Mapping[str, float]) -> None:
        self.points, self.model, self.pinned = points, points.model, pinned
        self.healthy = self.model.shared("healthy equations", _Healthy)
        self.state: dict[int, Any] = dict.fromkeys(range(len(points.initial)), np.float64(0))
        self.doubtful: Any = np.False_
        self.broken: list[Any] = []
        #: The initial sizes, with those in transit counted where they will arrive.
        self.start = dict(points.initial)
        values = points.at(dict(enumerate(points.initial.values())))
        for n, slot in in_transit(self.model).slots.items():
            name = points.structure.states[n]
            self.start[name] = self.start[name] + finite(values[slot])
        self.conserving = False

    def full_search(self, model: Model) -> Array:
        system = undelayed_system(model)
        return disease_free_state(system, self.pinned, self.points.time or 0.0).state

    def result(self) -> dict[int, Any]:
        points = self.points
        if not self.solve_blocks():
            self.doubtful, self.broken = np.True_, []
        for broken in self.broken:
            self.doubtful = self.doubtful | points.refuse(broken & ~self.doubtful, self.full_search)
        if not np.any(self.doubtful):
            return self.state
        # The full search gives the same state all along an axis that it does not read.
        read = [x for name, x in points.mesh.items() if name in self.healthy.parameters]
        if read or self.conserving:  # some points may conserve a total although most do not
            slots = points.structure.tape.needed(list(in_transit(self.model).slots.values()))
            named = zip(points.structure.parameters, points.structure.parameter_slots, strict=True)
            read += [points.mesh[x] for x, slot in named if slot in slots and x in points.mesh]
        read += [*points.initial.values(), *self.state.values(), self.doubtful]
        shape = np.broadcast_shapes((1,) * len(points.shape), *map(np.shape, read))
        sizes = np.array([np.broadcast_to(size, shape) for size in self.state.values()])
        for point, state in points.settle(np.broadcast_to(self.doubtful, shape), self.full_search):
            np.moveaxis(sizes, 0, -1)[point] = state
        return dict(enumerate(sizes))

    def solve_blocks(self) -> bool:
        """Fill in the state, unless some block has no closed form."""
        healthy, index = self.healthy, self.points.structure.index
        fixed = {index[name]: np.float64(size) for name, size in self.pinned.items()}
        self.state |= fixed
        free = [n for n in healthy.active if n not in fixed]
        laws = self.laws(free)
        self.conserving = bool(laws)
        reads = nx.DiGraph()
        reads.add_nodes_from(free)
        reads.add_edges_from((m, n) for n in free for m in healthy.reads[n] if m in reads)
        for weights, _ in laws:
            nx.add_cycle(reads, weights)
        order = nx.condensation(reads)
        for node in nx.topological_sort(order):
            block = tuple(sorted(order.nodes[node]["members"]))
            own = [law for law in laws if law[0].keys() <= set(block)]
            if healthy.degree(block) <= 1:
                self.solve_linear(block, own)
            elif healthy.degree(block) == 2 and len(block) == 1 and not own:
                self.solve_quadratic(block[0])
            else:
                return False
        values = self.points.at(self.state)
        for n in fixed.keys() & healthy.active:
            self.doubt(~_cancels(values, [(1.0, healthy.net[n])]))
        for slot in in_transit(self.model, healthy=True).slots.values() if laws else ():
            self.doubt(values[slot] != 0)  # the totals above count nobody as still in transit
        groups = populations(self.model)
        if self.pinned:
            self.doubt_lost_people()
        if sizes := [self.state[index[name]] for each in groups for name in each.susceptible]:
            self.note_broken(functools.reduce(np.logical_and, [size == 0 for size in sizes]))
        return True

    def doubt_lost_people(self) -> None:
        """The full search decides where ``at`` has changed a total that may be conserved."""
        index = self.points.structure.index
        laws, seed = self.laws(self.healthy.active), self.seed()
        # A total that only some points conserve is no law here, so any size but 0 is suspect.
        for each in populations(self.model):
            if any(self.pinned.get(name) for name in each.members):
                members = [
                    index[name] for name in each.members if index[name] in self.healthy.active
                ]
                laws.append((dict.fromkeys(members, 1.0), total(seed[n] for n in members)))
        for law, conserved in laws:
            found = total(weight * self.state[n] for n, weight in law.items())
            self.doubt(~np.isclose(found, conserved, tol.AGREE, 0))

    def seed(self) -> list[Any]:
        return list(returned_to_susceptible(self.model, self.start, self.pinned).values())

    def doubt(self, where: Any) -> None:
        if np.any(where):
            self.doubtful = self.doubtful | where

    def note_broken(self, where: Any) -> None:
        if self.pinned:  # a state that the user chose need not be stable
            self.doubt(where)
        elif np.any(where):
            self.broken.append(where)

    def laws(self, free: list[int]) -> list[tuple[dict[int, float], Any]]:
        """The conserved totals, as weights and value, of a typical point between the grid's."""
        points, model = self.points, self.model
        system, random = undelayed_system(model), np.random.default_rng(0)
        p, names = system.p.copy(), points.structure.parameters
        for name in (x for x in points.mesh if x in names):
            share, axis = random.uniform(0.3, 0.7), points.mesh[name]
            p[names.index(name)] = axis.min() + share * np.ptp(axis)
        start = np.array(
            [*returned_to_susceptible(model, model.initial, self.pinned).values()], float
        )
        found = Subsystem(system.with_values(p), free, start, points.time or 0.0).laws
        if not len(found):
            return []
        for name, size in points.initial.items():  # who receives a total depends on who is there
            self.doubt((size > 0) != (model.initial[name] > 0))
        seed = self.seed()
        laws = [{free[k]: float(law[k]) for k in np.flatnonzero(law)} for law in found]
        return [(law, total(weight * seed[n] for n, weight in law.items())) for law in laws]

    def solve_linear(
        self, block: tuple[int, ...], laws: list[tuple[dict[int, float], Any]]
    ) -> None:
        healthy, values = self.healthy, self.points.at(self.state)  # the block is still at 0
        zero = values.tape.zero
        slopes = {(n, m): healthy.slopes[n].get(m, zero) for n in block for m in block}
        # Each law gives one state, which no other law holds, as offset + weights on the rest.
        bound: dict[int, tuple[Any, dict[int, float]]] = {}
        for law, conserved in laws:
            n = next(n for n in law if sum(n in other for other, _ in laws) == 1)
            bound[n] = conserved / law[n], {m: -law[m] / law[n] for m in law if m != n}
            for column in (healthy.net, *({k: slopes[k, m] for k in block} for m in block)):
                self.doubt(~_cancels(values, [(weight, column[k]) for k, weight in law.items()]))
        rest = [n for n in block if n not in bound]

        def terms(n: int, m: int) -> list[tuple[float, int]]:
            return [
                (1.0, slopes[n, m]),
                *((w[m], slopes[n, k]) for k, (_, w) in bound.items() if m in w),
            ]

        if rest:
            matrix = [[total(w * values[x] for w, x in terms(n, m)) for m in rest] for n in rest]
            inflow = [
                total(
                    [
                        values[healthy.inflow(n, block)],
                        *(values[slopes[n, k]] * x for k, (x, _) in bound.items()),
                    ]
                )
                for n in rest
            ]
            pace = total(abs(w) * values.gross(x) for n in rest for w, x in terms(n, n))
            growth, sizes = _linear_steady_state(matrix, inflow)
            self.doubt(~(np.abs(growth) > tol.MARGINAL * pace))
            self.note_broken(growth > 0)
            self.state.update(zip(rest, sizes, strict=True))
        for n, (offset, weights) in bound.items():
            self.state[n] = total([offset, *(w * self.state[m] for m, w in weights.items())])
            self.doubt(np.abs(self.state[n]) < tol.MARGINAL * np.abs(offset))
        for n in block:
            self.check_size(n)

    def solve_quadratic(self, n: int) -> None:
        structure, values = self.points.structure, self.points.at(self.state)
        slope = self.healthy.slopes[n][n]
        curve = gradients(structure.tape, [slope], [structure.state_slots[n]])[0][0]
        a, b, c = values[curve] / 2, values[slope], values[self.healthy.inflow(n, (n,))]
        discriminant = b * b - 4 * a * c if np.any(c) else b * b
        root = np.sqrt(discriminant)  # the stable state returns at this rate
        self.doubt(np.abs(discriminant) <= (tol.MARGINAL * values.gross(slope)) ** 2)
        self.state[n] = np.where(b < 0, 2 * c / (root - b), -(b + root) / (2 * a))
        self.check_size(n)

    def check_size(self, n: int) -> None:
        signed = self.model.compartments[self.points.structure.states[n]].signed
        self.note_broken(~np.isfinite(self.state[n]))
        self.note_broken(not signed and self.state[n] < 0)


def _cancels(values: Broadcast, terms: list[tuple[float, int]]) -> Any:
    net = total(weight * values[slot] for weight, slot in terms)
    return np.abs(net) <= tol.CANCELLED * total(
        abs(weight) * values.gross(slot) for weight, slot in terms
    )


def stacked(rows: list[list[Any]]) -> Array:
    """A matrix of arrays as an array of matrices."""
    entries = np.broadcast_arrays(*(entry for row in rows for entry in row))
    return np.stack(entries, axis=-1).reshape(*entries[0].shape, len(rows), -1)


def _linear_steady_state(matrix: list[list[Any]], inflow: list[Any]) -> tuple[Any, list[Any]]:
    """The greatest real part of an eigenvalue, and the steady state where that is negative."""
    if len(inflow) == 1:
        return matrix[0][0], [inflow[0] / -matrix[0][0]]
    matrices = stacked(matrix)
    finite = np.isfinite(matrices).all(axis=(-2, -1), keepdims=True)
    growth = np.linalg.eigvals(np.where(finite, matrices, 0)).real.max(axis=-1)
    # One singular matrix would fail the whole stack, so the others stand in as the identity.
    stable = growth[..., None, None] < -tol.MATRIX_NOISE * np.abs(matrices).max(
        axis=(-2, -1), keepdims=True
    )
    solvable = np.where(stable, -matrices, np.eye(len(inflow)))
    sizes = np.linalg.solve(solvable, stacked([[x] for x in inflow]))[..., 0]
    sizes[np.abs(sizes) < tol.ROUNDING * np.abs(sizes).max(axis=-1, keepdims=True)] = 0
    return np.where(stable[..., 0, 0] | (growth > 0), growth, 0), list(np.moveaxis(sizes, -1, 0))
