"""What a rate's expression says: its per-capita form, and which compartments drive it."""

from __future__ import annotations

from collections.abc import Iterable

from compartments.model.expressions.expression import (
    ONE,
    Apply,
    Expression,
    Name,
    Number,
    Past,
    add,
    is_op,
    multiply,
)
from compartments.model.model import Model
from compartments.model.rates.drivers import joined_by_transfers


def terms(rate: Expression) -> tuple[Expression, ...]:
    return rate.children if is_op(rate, "+") else (rate,)


def _without(rate: Expression, factor: Name) -> Expression | None:
    """The rate with a factor taken out, if it has that factor."""
    if rate == factor:
        return ONE
    parts = rate.children
    if is_op(rate, "+", "neg"):
        reduced = [x for part in parts if (x := _without(part, factor)) is not None]
        return rate.with_children(tuple(reduced)) if len(reduced) == len(parts) else None
    if is_op(rate, "^") and parts[0] == factor and isinstance(parts[1], Number):
        power = parts[1].value - 1
        return None if power <= 0 else factor if power == 1 else factor**power
    if is_op(rate, "*", "/"):
        for index, part in enumerate(parts[:1] if is_op(rate, "/") else parts):
            if (rest := _without(part, factor)) is not None:
                return _tidied(rate.with_children((*parts[:index], rest, *parts[index + 1 :])))
    return None


def _tidied(rate: Expression) -> Expression:
    """``a*(1/b)`` as ``a/b``."""
    if is_op(rate, "*"):
        for index, part in enumerate(rate.children):
            if is_op(part, "/") and part.children[0] == ONE:
                others = rate.children[:index] + rate.children[index + 1 :]
                return multiply(*others) / part.children[1]
    return rate


def per_capita(model: Model, rate: Expression, source: str) -> Expression:
    """The rate divided by the source's size, cancelled where the source is a factor."""
    quantities = model.meaning.quantities

    def divided(term: Expression) -> Expression:
        opened = term
        for _ in range(3):
            if (reduced := _without(opened, Name(source))) is not None:
                return reduced
            holders = [x for x in opened.names() if x in quantities and source in model.reads(x)]
            opened = opened.substitute(
                {x: quantities[x] for x in holders if not is_op(quantities[x], "+")}
            )
        if is_op(term, "neg"):
            return -divided(term.children[0])
        if is_op(term, "/"):
            return term.children[0] / (term.children[1] * Name(source))
        return term / Name(source)

    return add(*map(divided, terms(rate)))


class Drivers:
    """Finds the compartments that a rate reads, other than as members of a population's total."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._known: dict[tuple[str, bool], dict[str, bool]] = {}
        self._populations = [
            sorted(group, key=lambda name: model.compartments[name].infected)
            for group in joined_by_transfers(model)
        ]
        changed = {end for x in model.flows.values() for end in (x.source, x.target)}
        changed.update(name for event in model.events for name in event.values)
        #: Compartments that nothing changes. They act as parameters.
        self.constant = model.compartments.keys() - changed
        self._lone = {name for x in self._populations if len(x) == 1 for name in x}
        self._lone -= {name for name, x in model.compartments.items() if x.pool or x.infected}
        #: Compartments that some rate counts in a total.
        self.counted: set[str] = set()

    def of(self, rate: Expression, divides: bool = False) -> dict[str, bool]:
        """Each driver, and whether its past value is read."""
        model = self._model
        if isinstance(rate, Name | Past):
            # A lone compartment that divides a rate is a total with an equation of its own.
            inert = rate.name in self.constant or (divides and rate.name in self._lone)
            found = {rate.name: False} if rate.name in model.compartments and not inert else {}
            if rate.name in model.definitions and rate.name in model.meaning.on_state:
                if (key := (rate.name, divides)) not in self._known:
                    self._known[key] = self.of(model.meaning.quantities[rate.name], divides)
                found = self._known[key]
            return dict.fromkeys(found, True) if isinstance(rate, Past) else found
        if is_op(rate, "+") and (members := self._total(rate, divides)):
            self.counted |= members
            return {}
        if is_op(rate, "/"):
            return merged([self.of(rate.children[0], divides), self.of(rate.children[1], True)])
        return merged(self.of(x, divides and is_op(rate, "*")) for x in rate.children)

    def _total(self, total: Expression, divides: bool) -> set[str]:
        """The members of a sum that counts a population, or nothing if it does not."""
        model = self._model
        read = [model.reads(term) & model.compartments.keys() for term in total.children]
        members = set[str]().union(*read)
        if len(members) < 2 or all(model.compartments[x].infected for x in members):
            return set()
        if divides and all(read):
            return members
        if not self.is_head_count(total):
            return set()
        whole = any(
            len(x) > 1 and x[0] in members and len(members.intersection(x)) > 0.6 * len(x)
            for x in self._populations
        )
        # Adult mosquitoes are a total although larvae, who are of their population, are left out.
        whole |= any(
            model.is_infection(x) and {x.source, x.target} <= members for x in model.flows.values()
        )
        return members if whole or members == model.compartments.keys() else set()

    def is_head_count(self, node: Expression) -> bool:
        if isinstance(node, Name | Past):
            quantity = self._model.meaning.quantities.get(node.name)
            if quantity is None:
                return node.name in self._model.compartments
            return self.is_head_count(quantity)
        is_sum = isinstance(node, Apply) and node.op in ("+", "neg")
        return is_sum and all(map(self.is_head_count, node.children))


def merged(drivers: Iterable[dict[str, bool]]) -> dict[str, bool]:
    found: dict[str, bool] = {}
    for each in drivers:
        for name, delayed in each.items():
            found[name] = delayed or found.get(name, False)
    return found
