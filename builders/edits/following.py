"""Rates that repeat those of other flows: a counter of cases, a predator's gain, a fixed stay.

Nothing in a model ties such a rate to the flows that it repeats, so an edit has to look for it.
"""

from __future__ import annotations

import contextlib
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from fractions import Fraction
from functools import cached_property

import attrs

from compartments.builders.edits.draft import Draft
from compartments.builders.edits.notes import base_name, copy_name, said
from compartments.model.errors import ExpressionError, listing
from compartments.model.expressions.expression import Expression, Lagged, Name, Past, add, is_op
from compartments.model.parts import Flow
from compartments.model.rates.forms import Forms
from compartments.model.rates.law import Formula
from compartments.model.rates.terms import (
    UNIT,
    Expander,
    Monomial,
    Terms,
    collected,
    divides,
    inverse,
    times,
)

Leaders = tuple[str, ...]


@attrs.frozen
class Echo:
    """A formula as ``rest`` plus each weight times the rates of its flows, ``lag`` ago."""

    weights: Mapping[Leaders, Expression]
    rest: Expression
    lag: Expression | None
    #: Flows that share a term with the rest.
    near: frozenset[str]

    @property
    def leaders(self) -> list[str]:
        return [name for names in self.weights for name in names]

    def written(self, rates: Mapping[str, Expression], rest: Expression) -> Expression:
        """The formula, were the flows to have these rates."""
        sums = ((x, add(*(rates[k] for k in names))) for names, x in self.weights.items())
        terms = [
            weight * (rate if self.lag is None else Lagged(rate, self.lag))
            for weight, rate in sums
            if rate != add()
        ]
        return add(*terms, rest)


def _present(expression: Expression) -> Expression:
    return expression.rewrite(lambda x: Name(x.name) if isinstance(x, Past) else x)


def _home(flow: Flow) -> str | None:
    """A compartment that the rate of a flow is bound to read."""
    return flow.source or (flow.target if flow.infection else None)


def _rank(flow: Flow) -> int:
    """Of two flows with one rate, the one that moves people is repeated by the other."""
    return 2 if flow.infection or (flow.source and flow.target) else int(flow.source is not None)


class Echoes:
    """Finds what the rates and outputs of a model repeat."""

    def __init__(self, forms: Forms) -> None:
        self._model, self._forms = forms.model, forms
        self._expander = Expander(
            {
                name: _present(body)
                for name, x in self._model.definitions.items()
                if (body := forms.body(Name(name))) and not forms.members(body)
                if not (x.stratum and is_op(body, "+"))
            }
        )
        self._homes = defaultdict[str, list[Flow]](list)
        for flow in self._model.flows.values():
            if home := _home(flow):
                self._homes[home].append(flow)

    @cached_property
    def _read(self) -> set[str]:
        return self._model.reads(*self._model.meaning.arrivals.values())

    @cached_property
    def tallies(self) -> set[str]:
        """Compartments that only count: no rate reads them, and they are filled from outside."""
        flows, model = self._model.flows.values(), self._model
        moved = {end for x in flows if x.source for end in (x.source, x.target)}
        fed = {x.target for x in flows if x.target and self._forms.on_state(model.rate(x.name))}
        return fed - moved - self._read - set(model.infected)

    @cached_property
    def outputs(self) -> list[str]:
        """Named quantities of the state that no rate reads, other than plain sums."""
        names = (Name(x) for x in self._model.definitions if x not in self._read)
        return [x.name for x in names if self._forms.on_state(x) and not self._forms.members(x)]

    def of_flow(self, flow: Flow) -> Echo:
        return self.of(self._model.rate(flow.name), flow)

    def of(self, formula: Expression, flow: Flow | None = None) -> Echo:
        with contextlib.suppress(ExpressionError):
            return self._echo(formula, flow)
        return Echo({}, formula, None, frozenset())

    def _terms(self, flow: Flow) -> Terms:
        return self._expander.terms(_present(self._model.rate(flow.name)))

    def _lags(self, formula: Expression) -> set[Expression | None]:
        """The times at which a formula reads the state. None is the present."""
        found = set[Expression | None]()
        for node in formula.walk():
            if isinstance(node, Name | Past) and self._forms.on_state(node):
                inner = self._lags(body) if (body := self._forms.body(node)) else {None}
                found |= {x or node.lag for x in inner} if isinstance(node, Past) else inner
        return found

    def _echo(self, formula: Expression, flow: Flow | None) -> Echo:
        rest = dict(self._expander.terms(_present(formula)))
        homes = {x: None for term in rest for atom, _ in term for x in atom.names()}
        others = [
            x
            for home in sorted(homes)
            if flow is None or home != _home(flow)
            for x in self._homes.get(home, ())
            if any(
                self._is_multiple(a, b) or self._is_multiple(b, a) or a == b
                for a in rest
                for b in self._terms(x)
            )
        ]
        if not others:
            return Echo({}, formula, None, frozenset())
        lags = self._lags(formula)
        timed = [(x, self._lags(self._model.rate(x.name))) for x in others]
        leading = [x for x, at in timed if at == lags and (not flow or _rank(x) > _rank(flow))]
        lag = None
        if not leading and len(lags) == 1 and None not in lags:
            leading, lag = [x for x, at in timed if at == {None}], next(iter(lags))
        weights = defaultdict[Leaders, Terms](dict)
        groups = dict(self._groups(leading))
        for exact in (True, False):
            for names, terms in groups.items():
                for term in list(rest):
                    if term in rest and (weight := self._taken(rest, term, terms, exact)):
                        weights[names] |= weight
        if not weights or (rest and lags != {None}):
            # An infection that arrives late, and lessened, is also near the loss that it repeats.
            late = (x for x, at in timed if at != lags and x.infection and x.source is None)
            near = [x.name for x in others if self._overlap(x, rest) or weights]
            near += (x.name for x in late if flow and flow.target is None)
            return Echo({}, formula, None, frozenset(near))
        return Echo(
            {names: self._expander.written(x, ()) for names, x in weights.items()},
            self._expander.written(rest, list(self._model.compartments)),
            lag,
            frozenset(x.name for x in others if self._overlap(x, rest)),
        )

    def _groups(self, flows: list[Flow]) -> Iterator[tuple[Leaders, Terms]]:
        """Flows that may be the shares of one rate, and then each flow alone."""
        sharing = defaultdict[object, dict[str, Terms]](dict)
        for flow in flows:
            for atom in sorted({x for term in self._terms(flow) for x, _ in term}, key=str):
                if not self._forms.on_state(atom):
                    sharing[flow.source, atom][flow.name] = self._terms(flow)
        for each in sharing.values():
            total = collected(pair for terms in each.values() for pair in terms.items())
            if 0 < len(total) < sum(map(len, each.values())):
                yield tuple(each), total
        yield from (((x.name,), self._terms(x)) for x in flows if self._terms(x))

    def _is_multiple(self, term: Monomial, part: Monomial) -> bool:
        """Whether a term is a constant times another, by more than chance."""
        state = [x for x, _ in part if self._forms.on_state(x)]
        ratio = times(term, inverse(part))
        return (
            bool(state)
            and len(part) > 1
            and divides(part, term)
            and not any(self._forms.on_state(x) for x, _ in ratio)
        )

    def _overlap(self, flow: Flow, terms: Terms) -> bool:
        return any(self._is_multiple(x, part) for part in self._terms(flow) for x in terms)

    def _taken(self, rest: Terms, term: Monomial, rate: Terms, exact: bool) -> Terms:
        """Take from ``rest`` the multiple of a rate that starts at ``term``; give the factor."""
        first, size = next(iter(rate.items()))
        factor, number = times(term, inverse(first)), rest[term] / size
        if (factor, number) != (UNIT, Fraction(1)) and (
            exact or not self._is_multiple(term, first)
        ):
            return {}
        parts = {times(x, factor): weight * number for x, weight in rate.items()}
        if not parts.items() <= rest.items():
            return {}
        for part in parts:
            del rest[part]
        return {factor: number}


def keep_in_step(draft: Draft, edited: Collection[str] = (), *, always: bool = False) -> None:
    """Make counters follow the flows that an edit changed, and warn of other repeats of them.

    ``edited`` flows are as the user wants them. With ``always``, the other rates follow too.
    """
    model, echoes = draft.model, Echoes(draft.forms)
    rates = {
        name: add(*(draft.rate(x) for x in draft.heirs.get(name, [name]) if x in draft.flows))
        for name in model.flows
    }
    bodies = {k: x.expression for k, x in draft.definitions.items() if not x.stratum}
    expander = Expander(bodies)

    def differs(first: Expression, second: Expression) -> bool:
        with contextlib.suppress(ExpressionError):
            return first != second and expander.terms(first) != expander.terms(second)
        return True

    def carried(formula: Expression) -> Expression:
        for change in draft.changes:
            formula = change(formula)
        return formula

    def is_changed(name: str) -> bool:
        flow = model.flows[name]
        return differs(rates[name], carried(flow.rate.expression(flow.source, flow.target)))

    followed, stale = list[str](), dict[str, list[str]]()
    flows: list[Flow | str] = [
        x for x in model.flows.values() if x.name in draft.flows and x.name not in edited
    ]
    for flow in [*flows, *echoes.outputs]:
        if isinstance(flow, str):
            echo, label, counts = echoes.of(model.meaning.quantities[flow]), flow, True
        else:
            echo, label = echoes.of_flow(flow), base_name(flow)
            counts = flow.target in echoes.tallies
        moved = list(filter(is_changed, echo.leaders))
        if moved and (counts or always):
            wanted = echo.written(rates, carried(echo.rest))
            if isinstance(flow, str):
                draft.definitions[flow] = attrs.evolve(draft.definitions[flow], expression=wanted)
            elif differs(wanted, draft.rate(flow.name)):
                draft.put(attrs.evolve(draft.flows[flow.name], rate=Formula(wanted)))
            followed.append(label)
            moved = []
        if always or isinstance(flow, str) or draft.flows[flow.name] == flow:
            moved += filter(is_changed, sorted(echo.near))
            if moved:
                stale.setdefault(label, []).extend(base_name(model.flows[x]) for x in moved)
    draft.notes += said("Changed with the flows whose rates they repeat:", followed)
    for label, names in stale.items():
        draft.doubts.append(
            f"{label!r} repeats the rate of {listing(dict.fromkeys(names))}, which this edit "
            "changes, and does not follow it. If it should, name it in the same edit or give it "
            "the new rate with replace_flow()."
        )


def note_other_routes(draft: Draft, edited: Collection[Flow]) -> None:
    """Warn if an infection is edited without the copy of it that a block made."""
    names = {flow.name for flow in edited}
    for flow in () if draft.is_stratified else filter(draft.model.is_infection, edited):
        for other in draft.model.flows.values():
            copied = other.name == copy_name(flow, flow.source or "", other.source or "")
            if copied and other.target == flow.target and other.name not in names:
                draft.doubts.append(
                    f"{other.name!r} is the same infection as {flow.name!r}, for {other.source}, "
                    "and stays as it was. If it should change too, name both."
                )


def note_new_route(draft: Draft, route: Flow) -> None:
    """Warn if a counter of every infection so far misses a new one."""
    model, echoes = draft.model, Echoes(draft.forms)
    routes = {name for name, flow in model.flows.items() if model.is_infection(flow)}
    for flow in model.flows.values():
        if routes and flow.target in echoes.tallies and routes <= {*echoes.of_flow(flow).leaders}:
            draft.doubts.append(
                f"{flow.target} counted every infection, and does not count {route.name!r}. If it "
                f"should, add the rate {draft.rate(route.name)} to it with add_flow()."
            )
