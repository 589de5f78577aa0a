"""Reactions and rate rules as flows, with as many as possible running between compartments.

Every choice here leaves the equations as they are. It decides what the diagram shows and what
counts as a new infection.
"""

from __future__ import annotations

import itertools
import math
import random
from collections import Counter
from collections.abc import Collection, Iterator, Mapping

import attrs

from compartments.io.sbml.formulas import divided
from compartments.model.expressions.expression import (
    ONE,
    Expression,
    Name,
    add,
    as_expression,
    is_op,
    multiply,
)

_MOST_TERMS = 64
#: Equal sums and products of a few numbers near 1 differ by no more than this, from rounding.
_ROUNDING = 1e-13


@attrs.frozen
class Transfer:
    """A flow that is still to be named."""

    source: str | None
    target: str | None
    rate: Expression
    survival: Expression = ONE


@attrs.frozen
class Share:
    """A species' part in a reaction: its net number, and what turns that into its own units."""

    count: Expression
    factor: Expression
    volume: Expression

    def of(self, rate: Expression, count: float | Expression) -> Expression:
        return divided(multiply(count, self.factor, rate), self.volume)


def reaction_transfers(
    rate: Expression, shares: Mapping[str, Share], infected: Collection[str], reversible: bool
) -> Iterator[Transfer]:
    """The flows of one reaction. ``S + I -> 2 I`` has the net effect ``S -> I``."""
    counts = {k: float(x.count.evaluate({})) for k, x in shares.items() if not x.count.names()}
    for name, share in shares.items():
        if name not in counts and is_op(share.count, "neg"):
            yield Transfer(name, None, share.of(rate, -share.count))
        elif name not in counts:
            yield Transfer(None, name, share.of(rate, share.count))
    if not counts:
        return
    terms = _terms(rate) if reversible else []
    forward, backward = ([x.value for x in terms if x.sign == sign] for sign in (1, -1))
    products = {name for name, count in counts.items() if count > 0}
    if forward and backward and all(products & set(x.names()) for x in backward):
        yield from _paired(add(*forward), counts, shares, infected)
        yield from _paired(add(*backward), {k: -x for k, x in counts.items()}, shares, infected)
    else:
        yield from _paired(rate, counts, shares, infected)


def _paired(
    rate: Expression,
    counts: Mapping[str, float],
    shares: Mapping[str, Share],
    infected: Collection[str],
) -> Iterator[Transfer]:
    used = {name: -count for name, count in counts.items() if count < 0}
    made = {name: count for name, count in counts.items() if count > 0}
    balanced = math.isclose(sum(used.values()), sum(made.values()))
    # In `T + V -> I` it is the uninfected T that becomes I.
    pairs = itertools.product(
        sorted(used, key=lambda x: x in infected), sorted(made, key=lambda x: x not in infected)
    )
    for source, target in pairs:
        count = min(used[source], made[target])
        if count > 0 and (balanced or used[source] == made[target]):
            used[source] -= count
            made[target] -= count
            start, end = shares[source], shares[target]
            survival = divided(end.factor, start.factor) * divided(start.volume, end.volume)
            yield Transfer(source, target, start.of(rate, count), survival)
    yield from (Transfer(k, None, shares[k].of(rate, x)) for k, x in used.items() if x)
    yield from (Transfer(None, k, shares[k].of(rate, x)) for k, x in made.items() if x)


@attrs.frozen(eq=False)
class _Term:
    sign: int
    above: tuple[Expression, ...]
    below: tuple[Expression, ...] = ()

    @property
    def value(self) -> Expression:
        return (
            multiply(*self.above) / multiply(*self.below) if self.below else multiply(*self.above)
        )

    def split(self, varying: Collection[str]) -> tuple[frozenset[object], Expression]:
        """The factors that vary, in no order, and the constant coefficient."""
        factors = [(x, 1) for x in self.above] + [(x, -1) for x in self.below]
        moving = Counter(x for x in factors if any(name in varying for name in x[0].names()))
        above, below = ([x for x, n in factors if n == k and (x, n) not in moving] for k in (1, -1))
        return frozenset(moving.items()), _Term(1, tuple(above), tuple(below)).value


def _terms(node: Expression, keep_differences: bool = False) -> list[_Term]:
    """An expression multiplied out. Differences such as ``1 - p`` may stay as factors."""
    if is_op(node, "+"):
        return [term for x in node.children for term in _terms(x, keep_differences)]
    if is_op(node, "neg"):
        return [attrs.evolve(x, sign=-x.sign) for x in _terms(node.children[0], keep_differences)]
    if not is_op(node, "*", "/"):
        return [_Term(1, (node,))]
    factors, below = (
        (node.children, ()) if is_op(node, "*") else (node.children[:1], node.children[1:])
    )
    terms = [_Term(1, (), below)]
    for factor in factors:
        parts = _terms(factor, keep_differences)
        mixed = len({part.sign for part in parts}) > 1
        if (mixed and keep_differences) or len(terms) * len(parts) > _MOST_TERMS:
            parts = [_Term(1, (factor,))]
        terms = [
            _Term(a.sign * b.sign, a.above + b.above, b.below + a.below)
            for a in terms
            for b in parts
        ]
    return terms


def is_proportional(rate: Expression, name: str) -> bool:
    """Whether every term of a rate has a name as a factor."""
    return all(Name(name) in term.above for term in _terms(rate, True))


def _identical(one: Expression, other: Expression) -> bool:
    """Whether two coefficients agree whatever their parameters are, judged at random values."""
    if any(not is_op(x, "+", "neg", "*", "/") for x in (one - other).walk() if x.children):
        return one == other
    draw = random.Random(0).uniform
    samples = ({name: draw(0.1, 0.9) for name in (one - other).names()} for _ in range(3))
    return all(math.isclose(one.evaluate(x), other.evaluate(x), rel_tol=_ROUNDING) for x in samples)


def rule_transfers(slopes: Mapping[str, Expression], varying: Collection[str]) -> list[Transfer]:
    """The flows of rate rules: a term that one loses and others gain runs between them."""
    rates: dict[tuple[str | None, str | None], list[Expression]] = {}
    gains: dict[frozenset[object], list[tuple[str, _Term, Expression]]] = {}
    losses = []
    read = {name for slope in slopes.values() for name in slope.names()}
    # A tally of cases gains the same term as the compartment that they enter, and must not win it.
    for name, slope in sorted(slopes.items(), key=lambda item: item[0] not in read):
        for term in _terms(slope, keep_differences=True):
            shape, coefficient = term.split(varying)
            if term.sign > 0:
                gains.setdefault(shape, []).append((name, term, coefficient))
            else:
                losses.append((name, term, shape, coefficient))
    leaving: list[Transfer] = []
    for most in (1, 2, 3, 4):  # whole matches first, then shares such as p and 1 - p
        for loss in list(losses):
            name, term, shape, coefficient = loss
            others = [x for x in gains.get(shape, ()) if x[0] != name][: _MOST_TERMS // most**2 * 2]
            for chosen in itertools.combinations(others if Name(name) in term.above else (), most):
                if _identical(add(*(x[2] for x in chosen)), coefficient):
                    losses.remove(loss)
                    for gain in chosen:
                        gains[shape].remove(gain)
                        rates.setdefault((name, gain[0]), []).append(gain[1].value)
                    break
    for name, term, _ in itertools.chain.from_iterable(gains.values()):
        leaving.append(Transfer(None, name, term.value))
    for name, term, *_ in losses:
        rates.setdefault((name, None), []).append(term.value)
    between = [Transfer(*ends, _gathered(terms, varying)) for ends, terms in rates.items()]
    return [x for x in between + leaving if x.rate != as_expression(0)]


def _gathered(values: list[Expression], varying: Collection[str]) -> Expression:
    """A sum of terms, with what they all share taken out again."""
    if len(values) == 1:
        return values[0]
    terms = [_terms(value, True)[0] for value in values]
    above, below = Counter(terms[0].above), Counter(terms[0].below)
    for term in terms[1:]:
        above &= Counter(term.above)
        below &= Counter(term.below)
    rest = [
        _Term(
            1,
            tuple((Counter(x.above) - above).elements()),
            tuple((Counter(x.below) - below).elements()),
        ).value
        for x in terms
    ]
    total, shared = add(*rest), tuple(above.elements())
    last = any(name in varying for name in total.names())
    return _Term(1, (*shared, total) if last else (total, *shared), tuple(below.elements())).value
