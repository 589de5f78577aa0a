"""The deaths that a whole population shares, read from the rates per head of its losses."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING

from compartments.model.expressions.expression import ZERO, Expression, add
from compartments.model.parts import Flow
from compartments.model.rates.factors import summands
from compartments.model.rates.forms import forms_of
from compartments.model.rates.terms import Terms, divides

if TYPE_CHECKING:
    from compartments.model.model import Model

Rates = dict[str | None, Expression]
"""Rates per head, by where they lead: the outside (None), or a compartment."""


def deaths_of(model: Model) -> Deaths:
    return model.shared("deaths", Deaths)


class Deaths:
    def __init__(self, model: Model) -> None:
        self._model, self._forms, self._roles = model, forms_of(model), model.roles
        self._dead = set(model.roles.dead)
        self._shared = functools.cache(self._shared_by)

    def is_loss(self, flow: Flow) -> bool:
        """Whether a flow takes individuals out of every population."""
        dead = flow.target in self._dead
        return flow.source is not None and (flow.target is None or flow.death or dead)

    def per_head(self, flow: Flow) -> list[Expression]:
        """The rates per head in a flow, term by term. A term with none is left out."""
        terms = summands(self._model.rate(flow.name))
        rates = (self._forms.per_head(term, flow.source or "") for term in terms)
        return [term for rate in rates if rate for term in summands(rate)]

    def _leaving(self, name: str, losses: bool) -> dict[str | None, list[Expression]]:
        found = defaultdict[str | None, list[Expression]](list)
        for flow in self._model.outflows(name):
            if self.is_loss(flow) == losses:
                found[flow.target] += self.per_head(flow)
        return found

    def losses(self, name: str) -> list[Expression]:
        """The rates per head at which a compartment loses individuals for good."""
        return [rate for rates in self._leaving(name, True).values() for rate in rates]

    def shared(self, name: str) -> Rates:
        """The rates per head at which everyone in a compartment's population dies."""
        return self._shared(self._roles.peers(name))

    def _shared_by(self, members: tuple[str, ...]) -> Rates:
        # A dead end that no total counts may hold the dead, who would not die again.
        asked = [x for x in members if not self._roles.is_doubtful(x)]
        # Where only the infected have an equation, their loss is recovery as much as death.
        if not asked or (len(asked) == 1 and asked[0] in self._model.infected):
            return {}
        each = [self._leaving(name, True) for name in asked]
        rates = {end: self._common([x.get(end, []) for x in each]) for end in each[0]}
        return {end: rate for end, rate in rates.items() if rate is not None}

    def rebirths(self, name: str) -> Rates:
        """Where, and at what rate per head, everyone returns: deaths netted against births."""
        members = self._roles.peers(name)
        each = {x: self._leaving(x, False) for x in members}
        for target in (x for x in members if len(members) > 2 and x not in self._model.infected):
            rate = self._common([rates.get(target, []) for x, rates in each.items() if x != target])
            if rate is not None and rate.names():
                return {target: rate}
        return {}

    def is_within(self, part: Expression, whole: Expression) -> bool:
        """Whether one rate is made of terms of another."""
        return bool(self._forms.terms(part)) and self.less(part, whole) == ZERO

    def less(self, whole: Expression, part: Expression) -> Expression:
        """What is left of a rate once the terms that it shares with another are taken off."""
        return self._spelt(_without(*map(self._forms.terms, (whole, part))), summands(whole))

    def _spelt(self, terms: Terms, written: Iterable[Expression]) -> Expression:
        """Some terms as a formula, made of those that are ``written`` where that can be."""
        forms, spelt = self._forms, []
        for rate in written:
            if (own := forms.terms(rate)) and own.items() <= terms.items():
                spelt.append(rate)
                terms = _without(terms, own)
        return add(*spelt, forms.expander.written(terms, list(self._model.compartments)))

    def _common(self, lists: list[list[Expression]]) -> Expression | None:
        """The greatest part that some sums all have, spelt as in one of them where that can be."""
        forms = self._forms
        each = [forms.terms(add(*rates)) for rates in lists]
        common = {
            monomial: min((x[monomial] for x in each), key=abs)
            for monomial in each[0]
            if all(monomial in x for x in each)
        }
        # Someone who dies at (1 - k)*mu has the term mu, but does not die at that rate.
        lessened = [k for x in each for k, weight in x.items() if weight < 0 and k not in common]
        rest: Terms = {k: x for k, x in common.items() if not any(divides(k, y) for y in lessened)}
        if not any(weight > 0 for weight in rest.values()):
            return None
        return self._spelt(rest, (x for rates in lists for x in rates))


def _without(whole: Terms, part: Terms) -> Terms:
    left = ((k, x, x - part.get(k, 0)) for k, x in whole.items())
    return {k: min(x, rest, key=abs) for k, x, rest in left if x * rest > 0}
