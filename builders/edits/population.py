"""What applies to a whole population, and so to a newcomer: its totals and its deaths."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import attrs
import networkx as nx

from compartments.builders.edits.draft import Draft, only
from compartments.builders.edits.notes import base_name, said
from compartments.builders.edits.rewriting import with_factor
from compartments.model.errors import ModelError
from compartments.model.expressions.expression import (
    ONE,
    Expression,
    Name,
    Past,
    Term,
    add,
    as_expression,
    is_op,
)
from compartments.model.model import Model
from compartments.model.parts import Flow
from compartments.model.rates.forms import Forms, factors, product, summands
from compartments.model.rates.laws import Linear

_DEAD = re.compile(r"^D(_\w+|\d*)$|(?i:\b(dead|deaths|deceased|died)\b)")


@attrs.define
class Group:
    """The terms of a sum that weigh compartments alike: ``S + I + R``, or ``mu*S + mu*I``."""

    terms: list[Expression]
    leaves: list[Name | Past]
    members: set[str]

    def term_for(self, name: str) -> Expression:
        """One more term like the others."""
        leaf = self.leaves[-1]
        return self.terms[-1].rewrite(lambda x: attrs.evolve(leaf, name=name) if x == leaf else x)


def groups(forms: Forms, node: Expression) -> list[Group]:
    found: dict[object, Group] = {}
    for term in node.children if is_op(node, "+") else ():
        negative, above, below = factors(term)
        for position, leaf in enumerate(above):
            if isinstance(leaf, Name | Past) and (members := forms.members(leaf)):
                weight = product(negative, above[:position] + above[position + 1 :], below)
                group = found.setdefault((weight, leaf.children), Group([], [], set()))
                group.terms.append(term)
                group.leaves.append(leaf)
                group.members.update(members)
    return [group for group in found.values() if len(group.terms) > 1]


class Census:
    """Who lives with whom in a model, and what each does."""

    def __init__(self, model: Model, forms: Forms) -> None:
        self.model, self.forms = model, forms
        self.people = [name for name, x in model.compartments.items() if not x.pool]
        self.infections = [flow for flow in model.flows.values() if model.is_infection(flow)]

    @cached_property
    def populations(self) -> list[list[str]]:
        """People who are joined by transfers."""
        joined = nx.weakly_connected_components(self.model.graph.subgraph(self.people))
        return [[name for name in self.people if name in each] for each in joined]

    def sums(self) -> Iterator[tuple[str, Group]]:
        formulas = {name: x.expression for name, x in self.model.definitions.items()}
        for name, formula in (*formulas.items(), *self.model.meaning.rates.items()):
            for node in formula.walk():
                yield from ((name, group) for group in groups(self.forms, node))

    @cached_property
    def totals(self) -> list[set[str]]:
        return [group.members for _, group in self.sums() if self.is_total(group)]

    @cached_property
    def remainders(self) -> set[Expression]:
        """The differences, such as ``N - I``, that stand for susceptibles who have no equation."""
        model, forms, found = self.model, self.forms, set[Expression]()
        exposed = {x.source for x in self.infections if x.source} - set(model.infected)
        for flow in model.flows.values():
            if flow.source or flow.target not in model.infected or flow.target not in self.people:
                continue
            if flow.infection or (flow.infection is None and not self.infections):
                for node in self._multipliers(model.rate(flow.name)):
                    # Beside susceptibles that have an equation, it is the crowding of births.
                    if flow.target in (taken := forms.left_by(node)) and not taken & exposed:
                        found.add(node)
        return found

    def is_unfactored(self, flow: Flow) -> bool:
        """Whether an infection has its susceptibles multiplied out, as in ``b*I - b*I^2/N``."""
        if flow.source or not flow.infection:
            return False
        parts = list(self._multipliers(self.model.rate(flow.name)))
        taken = (x for x in parts if factors(x)[0] and flow.target in self.forms.reads(x))
        return self.remainders.isdisjoint(parts) and any(not self.forms.is_linear(x) for x in taken)

    def _multipliers(self, node: Expression) -> Iterator[Expression]:
        yield node
        if body := self.forms.body(node):
            yield from self._multipliers(body)
        elif not self.forms.left_by(node):
            inner = node.children if is_op(node, "+") else factors(node)[1]
            yield from (x for each in inner if each is not node for x in self._multipliers(each))

    def is_total(self, group: Group) -> bool:
        """Whether it counts infected and uninfected people together, or a whole population."""
        people = [x for x in self.people if x in group.members]
        kinds = {self.model.compartments[name].infected for name in people}
        whole = any(len(x) > 1 and group.members.issuperset(x) for x in self.populations)
        return len(kinds) == 2 or whole or (len(people) > 1 and people == self.people)

    def living(self, anchor: str) -> list[str]:
        """A compartment's population, but for tallies: dead ends that its totals leave out."""
        joined = next((set(x) for x in self.populations if anchor in x), set())
        counted = set[str]().union(*(x for x in self.totals if anchor in x))
        if len(joined) > 1:
            counted -= {x for each in self.populations if len(each) > 1 for x in each} - joined
        leaves = {flow.source for flow in self.model.flows.values()}
        alive = {x.target for x in self.model.flows.values() if not x.death and not counted}
        kept = {x for x in joined if x in leaves or x in alive or x == anchor} | counted
        return [name for name in self.people if name in kept]

    def dead(self) -> set[str]:
        """The dead ends that are no part of the population that enters them."""
        leaves = {flow.source for flow in self.model.flows.values()}
        joined = ((each, next((x for x in each if x in leaves), None)) for each in self.populations)
        ending = ((set(each), head) for each, head in joined if not leaves.issuperset(each))
        return {x for each, head in ending if head for x in each - set(self.living(head))}

    def doubt_dead(self, names: Iterable[str], doing: str) -> Iterator[str]:
        """Doubts about dead ends that are named like the dead, where no total tells."""
        leaves = {flow.source for flow in self.model.flows.values()}
        for name in names:
            part = self.model.compartments[name]
            named = _DEAD.search(base_name(part)) or _DEAD.search(part.description)
            if named and name not in leaves and not any(name in x for x in self.totals):
                yield (
                    f"{base_name(part)} {doing} like the living. If it holds the dead, first "
                    "declare the flows into it with mark(model, flow, death=True)."
                )

    def rebirths(self, anchor: str) -> tuple[str, Expression] | None:
        """Where, and at what rate per head, everyone returns: deaths netted against births."""
        living, returns = self.living(anchor), defaultdict[tuple[str, Expression], set[str]](set)
        for flow in self.model.flows.values():
            if flow.source in living and flow.source and flow.target:
                for rate in filter(Expression.names, self.losses_by(flow)):
                    returns[flow.target, rate].add(flow.source)
        whole = (k for k, x in returns.items() if len(x) > 1 and x | {k[0]} == set(living))
        return next((x for x in whole if x[0] not in self.model.infected), None)

    def total(self, anchor: str) -> Expression:
        """The size of a compartment's population, by its name if it has one."""
        living = self.living(anchor)
        for name in self.model.definitions:
            if sorted(self.forms.members(Name(name)) or ()) == sorted(living):
                return Name(name)
        return add(*map(Name, living))

    def losses(self, name: str) -> list[Expression]:
        """The rates per head at which a compartment is left for the outside, term by term."""
        flows = (x for x in self.model.flows.values() if x.source == name and x.target is None)
        return [rate for flow in flows for rate in self.losses_by(flow)]

    def losses_by(self, flow: Flow) -> list[Expression]:
        terms = summands(self.model.rate(flow.name))
        rates = (with_factor(self.forms, term, flow.source or "", None) for term in terms)
        return [term for rate in rates if rate for term in summands(rate)]

    def deaths(self, anchor: str) -> list[Expression]:
        """The rates per head at which everyone in a compartment's population dies."""
        leaves = {flow.source for flow in self.model.flows.values()}
        living = self.living(anchor)
        each = [self.losses(x) for x in living if x in leaves or any(x in t for t in self.totals)]
        if not each or (len(each) == 1 and self.model.compartments[anchor].infected):
            return []
        return [rate for rate in dict.fromkeys(each[0]) if all(rate in x for x in each)]

    def susceptible(self, argument: str, *, first: bool = False) -> str:
        """The one that gets infected, or the ``first``, if the others are entered only from it."""
        sources = [x.source for x in self.infections if x.source in self.people]
        uninfected = [x for x in sources if x and not self.model.compartments[x].infected]
        if first and uninfected:
            head = min(uninfected, key=self.people.index)
            others = set(uninfected) - {head}
            if all(set(self.model.graph.predecessors(x)) == {head} for x in others):
                return head
        return only(uninfected, "susceptible compartment", argument)

    def transmissions(self) -> list[str]:
        """The flows by which infection is passed on: new infections, and shedding."""
        model = self.model
        feeding = [
            x for x in model.flows.values() if x.source is None and x.target in model.infected
        ]
        rates = {model.rate(flow.name) for flow in (*self.infections, *feeding)}
        among = [x for x in model.flows.values() if {x.source, x.target} <= set(model.infected)]
        rates |= {
            model.rate(flow.name)
            for flow in among
            for each in self.forms.drivers(model.rate(flow.name))
            if flow.source not in each and each <= set(model.infected)
        }
        return [name for name in model.flows if model.rate(name) in rates]

    def infectious(self) -> list[str]:
        """The infected people to whom some transmission is due."""

        def due_to(name: str) -> list[set[str]]:
            """Those who are infected again, or whom ``N - E - I`` takes away, do not transmit."""
            rate = self.model.rate(name).rewrite(lambda x: ONE if x in self.remainders else x)
            return [x for x in self.forms.drivers(rate) if x != {self.model.flows[name].source}]

        drivers = map(due_to, self.transmissions())
        infected = set(self.model.infected)
        found = {x for each in drivers for group in each if group <= infected for x in group}
        return [name for name in self.people if name in found]

    def recovered(self, argument: str, source: str | None = None) -> str:
        """The uninfected compartment that the infected enter: the immune one, if there is one."""
        model = self.model
        sources = [source] if source else model.infected
        ends = [x.target for x in model.flows.values() if x.source in sources and not x.death]
        ends_ = [x for x in ends if x and x in self.people and x not in model.infected]
        living = [x for x in ends_ if not self.totals or any(x in each for each in self.totals)]
        exposed = {flow.source for flow in self.infections}
        immune = [x for x in living if x not in exposed]
        return only(immune or (living if source else []), "recovered compartment", argument)

    def anchor(self, argument: str) -> str | None:
        """A member of the model's one population."""
        if several := [each for each in self.populations if len(each) > 1]:
            exposed = {flow.source for flow in self.infections}
            firsts = [next((x for x in each if x in exposed), each[0]) for each in several]
            return only(firsts, "population meant", argument)
        return self.people[0] if self.people else None


def unfactored(flow: Flow) -> ModelError:
    return ModelError(
        f"In flow {flow.name!r}, the susceptible cannot be told from the infectious. Write its "
        "rate as a product, with a factor such as (N - I) for the susceptible."
    )


def join_totals(draft: Draft, census: Census, name: str, anchors: Sequence[str]) -> None:
    """Count a new compartment in each total that counts all of ``anchors``."""

    def joins(group: Group) -> bool:
        return census.is_total(group) and group.members.issuperset(anchors)

    def joined_within(leaf: Expression) -> bool:
        if (body := census.forms.body(leaf)) is None:
            return False
        return any(map(joins, groups(census.forms, body))) or any(
            map(joined_within, summands(body))
        )

    def rule(node: Expression) -> Expression:
        if is_op(node, "+") and node in census.remainders:
            taken = list(filter(census.forms.on_state, node.children))
            if len(taken) == 1 and census.forms.left_by(node) == {*anchors}:
                return add(node, taken[0].substitute({anchors[0]: name}))
        found = filter(joins, groups(census.forms, node))
        gaining = [group for group in found if not any(map(joined_within, group.leaves))]
        return add(node, *(group.term_for(name) for group in gaining)) if gaining else node

    changed = draft.rewrite(lambda expression: expression.rewrite(rule))
    partial = (
        where
        for where, group in census.sums()
        if not joins(group) and not group.members.isdisjoint(anchors) and where not in changed
    )
    draft.notes += said(f"{name} is now counted in", changed) or [f"No total counts {name}."]
    draft.notes += said(f"Sums over part of the population leave {name} out, in", partial)


def share_births(draft: Draft, census: Census, name: str, anchor: str) -> None:
    """Where each compartment has a flow of births of its own, give the new one such a flow."""
    parents: dict[tuple[str | None, Expression], set[str]] = {}
    for flow in census.model.flows.values():
        rate = census.model.rate(flow.name)
        if flow.source is not None or len(reads := census.forms.compartments(rate)) != 1:
            continue
        if each := with_factor(census.forms, rate, min(reads), None):
            parents.setdefault((flow.target, each), set()).update(reads)
    for (target, rate), found in parents.items():
        if len(found) > 1 and found.issuperset(census.living(anchor)):
            flow = draft.add_flow(None, target, Linear(rate, of=name), f"birth_{name}")
            draft.notes.append(
                f"{name} adds to the inflow of {target} like the rest ({flow.name})."
            )


def give_deaths(draft: Draft, census: Census, name: str, anchor: str, deaths: Term | bool) -> None:
    """Give a new compartment its population's deaths (True), none (False), or a rate."""
    if deaths is False:
        return
    if deaths is True and not census.deaths(anchor) and (reborn := census.rebirths(anchor)):
        flow = draft.add_flow(name, reborn[0], Linear(reborn[1]), None)
        draft.notes.append(f"{name} returns to {reborn[0]} like all the rest ({flow.name}).")
        return
    rates = census.deaths(anchor) if deaths is True else [as_expression(deaths)]
    if rates:
        draft.add_flow(name, None, Linear(add(*rates)), f"death_{name}", death=True)
        draft.notes.append(f"{name} has deaths at the rate {add(*rates)}.")
    elif all(map(census.losses, census.living(anchor))):
        draft.doubts.append(
            f"{name} has no deaths: all the others leave the model, but at no one rate. Give "
            "deaths= a rate per head, or False."
        )
    elif any(map(census.losses, census.living(anchor))):
        draft.notes.append(f"{name} has no deaths, as no one rate applies to everyone.")


def settle(
    draft: Draft,
    census: Census,
    name: str,
    anchors: Sequence[str],
    counted: bool,
    deaths: Term | bool,
) -> None:
    """Make a new compartment of people a member of the population of ``anchors``."""
    for flow in filter(census.is_unfactored, census.infections):
        if flow.target in census.living(anchors[0]):
            raise unfactored(flow)
    give_deaths(draft, census, name, anchors[0], deaths)
    if counted:
        join_totals(draft, census, name, anchors)
        share_births(draft, census, name, anchors[0])
    else:
        draft.notes.append(f"{name} is left out of the totals.")
