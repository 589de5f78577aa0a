"""The shape of a rate: its terms, its factors, and the sums of compartments in it."""

from __future__ import annotations

import functools

from compartments.model.expressions.expression import (
    Apply,
    Expression,
    Name,
    Number,
    Past,
    is_op,
    multiply,
)
from compartments.model.model import Model

Factors = list[Expression]


def summands(expression: Expression) -> tuple[Expression, ...]:
    return expression.children if is_op(expression, "+") else (expression,)


def factors(expression: Expression) -> tuple[bool, Factors, Factors]:
    """Whether a product is negated, and its factors above and below the line."""
    if not is_op(expression, "*", "/", "neg"):
        return False, [expression], []
    negative, above, below = is_op(expression, "neg"), Factors(), Factors()
    for position, child in enumerate(expression.children):
        sign, top, bottom = factors(child)
        if position and is_op(expression, "/"):
            top, bottom = bottom, top
        negative, above, below = negative != sign, above + top, below + bottom
    return negative, above, below


def product(negative: bool, above: Factors, below: Factors) -> Expression:
    """The inverse of ``factors``."""
    result = multiply(*above)
    if (divisor := multiply(*below)) != Number(1.0):
        result = result / divisor
    return -result if negative else result


class Forms:
    """Questions about expressions in one model's names, which look through named quantities."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._quantities = model.meaning.quantities
        self.reads = functools.cache(self._reads)
        self.is_linear = functools.cache(self._is_linear)

    def body(self, expression: Expression) -> Expression | None:
        """What a named quantity that depends on the state stands for."""
        if isinstance(expression, Name | Past) and expression.name in self.model.meaning.on_state:
            return self._quantities.get(expression.name)
        return None

    def _reads(self, expression: Expression) -> frozenset[str]:
        names = expression.names()
        inner = (self.reads(self._quantities[x]) for x in names if x in self._quantities)
        return frozenset(names).union(*inner)

    def compartments(self, expression: Expression) -> set[str]:
        return {name for name in self.reads(expression) if name in self.model.compartments}

    def on_state(self, expression: Expression) -> bool:
        return not self.model.meaning.on_state.isdisjoint(expression.names())

    def _is_linear(self, expression: Expression) -> bool:
        """Whether it is a weighted sum of compartments."""
        if isinstance(expression, Name | Past):
            body = self.body(expression)
            return self.is_linear(body) if body else expression.name in self.model.compartments
        if is_op(expression, "+"):
            return all(map(self.is_linear, expression.children))
        if not is_op(expression, "*", "/", "neg"):
            return False
        _, above, below = factors(expression)
        varying = list(filter(self.on_state, above))
        return (
            len(varying) == 1 and self.is_linear(varying[0]) and not any(map(self.on_state, below))
        )

    def members(self, expression: Expression) -> list[str] | None:
        """The compartments of a plain sum such as ``S + I + R``, or None for anything else."""
        found: list[str] = []
        for term in summands(expression):
            if not isinstance(term, Name | Past):
                return None
            if term.name in self.model.compartments:
                found.append(term.name)
            elif (body := self.body(term)) and (inner := self.members(body)):
                found += inner
            else:
                return None
        return found

    def is_total(self, expression: Expression) -> bool:
        """Whether a divisor is a population: ``N``, or ``N`` with a constant or a floor."""
        if self.is_linear(expression):
            return not self.compartments(expression) <= set(self.model.infected)
        if body := self.body(expression):
            return self.is_total(body)
        if not is_op(expression, "+", "max"):
            return False
        rest = Apply("+", tuple(filter(self.on_state, expression.children)))
        members = self.members(rest.with_children(rest.args)) or ()
        parts = [self.model.compartments[name] for name in members]
        return len(parts) > 1 and not all(x.infected or x.pool for x in parts)

    def left_by(self, expression: Expression) -> set[str]:
        """The compartments that a difference such as ``N - I - R`` or ``1 - x`` takes away."""
        if body := self.body(expression):
            return self.left_by(body)
        terms = summands(expression)
        taken = list(filter(self.on_state, terms))
        if len(taken) == len(terms) or not all(factors(x)[0] and self.is_linear(x) for x in taken):
            return set()
        return self.compartments(expression)

    def drivers(self, expression: Expression) -> list[set[str]]:
        """The compartments of each weighted sum to which a rate, or a term of it, is due."""
        if self.is_linear(expression):
            return [self.compartments(expression)]
        if body := self.body(expression):
            return self.drivers(body)
        inner = expression.children if is_op(expression, "+", "*", "neg", "min") else ()
        if is_op(expression, "/", "^"):
            inner = expression.children[:1]
        return [found for child in inner for found in self.drivers(child)]
