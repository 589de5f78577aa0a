"""What a rate needs in order to run: read from its form, or tried at sample states."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from functools import cached_property

import networkx as nx
import numpy as np

from compartments.model.expressions.expression import (
    ONE,
    Apply,
    Expression,
    Name,
    Number,
    Past,
    is_op,
)
from compartments.model.expressions.names import TIME
from compartments.model.expressions.operations import Array
from compartments.model.model import Model

Group = frozenset[str]
"""Compartments in a weighted sum, of which any one will do."""
Need = frozenset[Group]
"""The groups that one positive term of a rate multiplies together."""

SAMPLES = 32
_CONSTANT: tuple[Need, ...] = (frozenset(),)
_MOST_PRODUCTS = 256
_ZERO_AT_ZERO = ("sqrt", "abs", "tanh", "atan", "sinh", "floor", "ceil")


def joined_by_transfers(model: Model) -> list[list[str]]:
    """All compartments, in groups that exchange individuals, each in the order declared."""
    order = {name: position for position, name in enumerate(model.compartments)}
    transfers = nx.empty_graph(order)
    flows = model.flows.values()
    transfers.add_edges_from((x.source, x.target) for x in flows if x.source and x.target)
    return [sorted(x, key=order.__getitem__) for x in nx.connected_components(transfers)]


class Drivers:
    """``beta*S*(I + e*A)/N + mu*S`` needs S and one of I and A, or else only S."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._named: dict[str, tuple[Need, ...]] = {
            name: (frozenset([frozenset([name])]),) for name in model.compartments
        }
        self._factors = {name: frozenset([name]) for name in model.compartments}
        for name, expression in model.meaning.quantities.items():
            self._named[name] = self.needs(expression)
            self._factors[name] = self.factors(expression)

    @cached_property
    def of_flows(self) -> dict[str, tuple[Need, ...]]:
        return {name: self.needs(rate) for name, rate in self.model.meaning.rates.items()}

    @cached_property
    def populations(self) -> list[list[str]]:
        """Compartments that are joined by transfers, in the order declared."""
        return joined_by_transfers(self.model)

    def factors(self, node: Expression) -> frozenset[str]:
        """Compartments whose present size multiplies the whole expression."""
        if isinstance(node, Name):
            return self._factors.get(node.name, frozenset())
        if is_op(node, "*"):
            return frozenset().union(*map(self.factors, node.children))
        if is_op(node, "+"):
            return frozenset.intersection(*map(self.factors, node.children))
        if is_op(node, "/"):
            return self.factors(node.children[0]) - self.factors(node.children[1])
        return self.factors(node.children[0]) if is_op(node, "neg") else frozenset()

    def needs(self, node: Expression) -> tuple[Need, ...]:
        """One entry for each positive term. Divisors and what is subtracted only slow a rate."""
        match node:
            case Number(0):
                return ()
            case Name(name) | Past(name):
                if self.model.constants.get(name) == 0:
                    return ()
                return self._named.get(name, _CONSTANT)
            case Apply("neg"):
                return ()
            case Apply("+", (one, Apply("neg", (Apply("exp", (power,)),)))) if one == ONE:
                return self.needs(_unsigned(power))
            case Apply("log", (Apply("+", terms),)):
                return self._either(x for x in terms if x != ONE)
            case Apply("+" | "max", terms):
                return self._either(terms)
            case Apply("piecewise", parts):
                return self._either((*parts[:-1:2], parts[-1]))
            case Apply("*" | "min", factors):
                return self._all(factors)
            case Apply("^", (base, power)):
                return self.needs(base) if self.needs(power) else _CONSTANT
            case Apply(op, (first, *_)) if op == "/" or op in _ZERO_AT_ZERO:
                return self.needs(first)
        return _CONSTANT

    def _either(self, terms: Iterable[Expression]) -> tuple[Need, ...]:
        needs = dict.fromkeys(need for term in terms for need in self.needs(term))
        linear = [group for need in needs if len(need) == 1 for group in need]
        merged = [frozenset([frozenset().union(*linear)])] if linear else []
        return (*merged, *(need for need in needs if len(need) != 1))

    def _all(self, factors: Iterable[Expression]) -> tuple[Need, ...]:
        needs = _CONSTANT
        for more in map(self.needs, factors):
            products = (a | b for a, b in itertools.product(needs, more))
            most = max(_MOST_PRODUCTS, len(needs), len(more))
            needs = tuple(dict.fromkeys(itertools.islice(products, most)))
        return needs

    @cached_property
    def _samples(self) -> dict[str, tuple[Array, float]]:
        """Each compartment's sizes and its population's total, which every sample keeps."""
        random, samples = np.random.default_rng(0), {}
        for members in self.populations:
            total = sum(abs(self.model.initial[name]) for name in members) or 1.0
            shares = random.uniform(0.05, 1, (len(members), SAMPLES)) ** 2
            shares /= shares.sum(axis=0) if len(members) > 1 else 1
            samples.update(
                {x: (total * row, total) for x, row in zip(members, shares, strict=True)}
            )
        return samples

    @cached_property
    def _population(self) -> dict[str, int]:
        return {name: n for n, members in enumerate(self.populations) for name in members}

    def sample(self, expression: Expression, empty: str | None = None) -> Array:
        """Values at sample states and times. ``empty`` is 0 now, though it was not in the past."""
        model, reads = self.model, self.model.reads(expression)
        times = np.linspace(0, model.end, SAMPLES) if model.end else np.geomspace(0.1, 1e4, SAMPLES)
        values: dict[str, object] = {x: model.constants[x] for x in reads if x in model.constants}
        sizes = {x: self._samples[x][0] for x in reads if x in model.compartments}
        quantities = [x for x in model.meaning.quantities if x in reads and x not in values]
        values |= {TIME: times, **sizes}
        for name in quantities:
            values[name] = model.meaning.quantities[name].evaluate(values)
        if empty is not None:
            values |= {_past(name): values[name] for name in reads}
            removed, total = self._samples[empty]
            for name in sizes.keys() - {empty}:
                if self._population[name] == self._population[empty]:
                    values[name] = sizes[name] * total / (total - removed)
            values[empty] = 0.0
            for name in quantities:
                values[name] = model.meaning.quantities[name].rewrite(_set_apart).evaluate(values)
            expression = expression.rewrite(_set_apart)
        return np.broadcast_to(expression.evaluate(values), SAMPLES)


def _past(name: str) -> str:
    return f"past {name}"


def _set_apart(node: Expression) -> Expression:
    return Name(_past(node.name)) if isinstance(node, Past) else node


def _unsigned(node: Expression) -> Expression:
    return node.rewrite(lambda x: x.children[0] if is_op(x, "neg") else x)
