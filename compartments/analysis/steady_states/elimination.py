"""Every non-negative solution of rational equations, by elimination in exact arithmetic.

Each unknown is either zero or not. Unknowns are eliminated by pseudo-division, with a separate
case wherever a leading coefficient may vanish, until one polynomial in one unknown is left, whose
real roots are isolated exactly. No case is ever dropped: where one cannot be finished within the
bound on the work, there is no answer at all.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from sympy import QQ, Poly, Symbol

from compartments.analysis.algebra.polynomials import (
    Case,
    Polynomial,
    Polynomials,
    Unfinished,
    unknowns_in,
)
from compartments.analysis.numerics import tolerances as tol
from compartments.analysis.numerics.tapes import dependents
from compartments.analysis.steady_states.equations import SteadyEquations
from compartments.model.expressions.operations import Array

Ratio = tuple[Polynomial, Counter[Polynomial]]
MOST_UNKNOWNS = 16
_MOST_WORK = 40_000
_MOST_DEGREE = 40


def exact_states(equations: SteadyEquations) -> list[Array] | None:
    """All non-negative steady states at which the rates are defined, or None if that is unknown."""
    if equations.size > MOST_UNKNOWNS:
        return None
    try:
        return _Elimination(equations).states()
    except Unfinished:
        return None


def _rational(value: float) -> Any:
    if not math.isfinite(value):
        raise Unfinished
    return QQ(*Fraction(repr(float(value))).as_integer_ratio())


class _Elimination(Polynomials):
    def __init__(self, equations: SteadyEquations) -> None:
        super().__init__(equations.signed.tolist(), _MOST_WORK)
        self.equations = equations
        self.divisors: list[Polynomial] = []

    def scaled(self, above: Polynomial, factors: Counter[Polynomial]) -> Polynomial:
        for factor in factors.elements():
            above = self.times(above, factor)
        return above

    def product(self, a: Ratio, b: Ratio) -> Ratio:
        return self.times(a[0], b[0]), a[1] + b[1]

    def inverse(self, a: Ratio) -> Ratio:
        if not a[0]:
            raise Unfinished
        above = self.scaled(self.ring.one, a[1]).quo_ground(a[0].LC)
        self.divisors.append(a[0].monic())
        return above, Counter([] if a[0].is_ground else [a[0].monic()])

    def polynomials(self) -> list[Polynomial]:
        """The numerators. Parameters count as the decimals that they print as."""
        equations, tape = self.equations, self.equations.structure.tape
        moving = dependents(tape, equations.outputs, equations.inputs)
        slots = tape.needed(equations.outputs)
        numbers = equations.evaluate(slots, equations.scale)
        ratios: dict[int, Ratio] = {
            slot: (x, Counter()) for slot, x in zip(equations.inputs, self.x, strict=True)
        }
        for slot, number in zip(slots, numbers, strict=True):
            op, args = tape.ops[slot], [ratios[arg] for arg in tape.args[slot]]
            if op == "neg":
                ratios[slot] = -args[0][0], args[0][1]
            elif op in ("*", "dot"):
                terms = [self.product(a, b) for a, b in zip(args[::2], args[1::2], strict=True)]
                terms, below = [x for x in terms if x[0]], Counter[Polynomial]()
                for _, factors in terms:
                    below |= factors
                parts = (self.scaled(above, below - factors) for above, factors in terms)
                ratios[slot] = sum(parts, self.ring.zero), below
            elif op == "/":
                ratios[slot] = self.product(args[0], self.inverse(args[1]))
            elif op == "^" and tape.args[slot][1] not in moving and args[1][0].LC in range(-8, 9):
                base = args[0] if args[1][0].LC >= 0 else self.inverse(args[0])
                ratios[slot] = self.ring.one, Counter()
                for _ in range(abs(int(args[1][0].LC))):
                    ratios[slot] = self.product(ratios[slot], base)
            elif slot not in moving:
                ratios[slot] = self.ring(_rational(number)), Counter()
            elif slot not in ratios:
                raise Unfinished
        return [ratios[slot][0] for slot in equations.outputs]

    def states(self) -> list[Array]:
        waiting = [Case(tuple(self.polynomials()), tuple(self.divisors))]
        found = set[tuple[float, ...]]()
        while waiting:
            if (case := self.simplified(waiting.pop())) is None:
                continue
            left = set(range(len(self.x))) - {n for n, _, _ in case.solved}
            if not left or (len(left) == 1 and left <= case.occupied and case.equations):
                found.update(self.solutions(case, left))
            else:
                waiting += self.cases(case, left)
        return [x for x in map(np.array, sorted(found)) if ((x >= 0) | self.signed).all()]

    def cases(self, case: Case, left: set[int]) -> Iterator[Case]:
        """Simpler cases that together hold every solution of this one."""
        if undecided := left - case.occupied:
            factors = (n for x in case.equations for n in undecided if x.tail_degree(n) > 0)
            n = next(factors, min(undecided))
            yield self.substituted(case, n, self.ring.zero, self.ring.one)
            yield attrs.evolve(case, occupied=case.occupied | {n})
            return
        options = []
        for equation in case.equations:
            for n in unknowns_in(equation):
                degree = equation.degree(n)
                others = [x for x in case.equations if x is not equation and x.degree(n) >= degree]
                if degree == 1 or others:
                    lead = equation.coeff_wrt(n, degree)
                    growth = len(equation) * len(lead) * sum(x.degree(n) ** 2 for x in others)
                    rank = degree, not self.never_zero(lead, case), len(lead) > 1, growth
                    options.append((rank, n, equation, lead, others))
        if not options:
            yield from self.factors(case)
            return
        (degree, may_vanish, *_), n, equation, lead, others = min(options, key=lambda x: x[:2])
        rest = tuple(x for x in case.equations if x is not equation)
        tail = equation - lead * self.x[n] ** degree
        if may_vanish:
            yield attrs.evolve(case, equations=(*rest, lead, tail))
        if degree == 1:
            yield self.substituted(attrs.evolve(case, equations=rest), n, -tail, lead)
            return
        reduced = [self.remainder(x, n, degree, lead, tail) for x in rest]
        yield attrs.evolve(case, equations=(equation, *reduced), nonzero=(*case.nonzero, lead))

    def factors(self, case: Case) -> Iterator[Case]:
        for equation in case.equations:
            if len(unknowns_in(equation)) == 1 and max(equation.degrees()) <= 8:
                n, rest = unknowns_in(equation)[0], [x for x in case.equations if x is not equation]
                parts = [x for x, _ in equation.factor_list()[1]]
                parts = [x for x in parts if self.intervals(self.single(x, n), n)]
                if [x.monic() for x in parts] != [equation.monic()]:
                    yield from (attrs.evolve(case, equations=(*rest, x)) for x in parts)
                    return
        raise Unfinished

    def single(self, polynomial: Polynomial, n: int) -> Any:
        return Poly.from_dict({(k[n],): c for k, c in polynomial.items()}, Symbol("x"), domain=QQ)

    def intervals(self, polynomial: Any, n: int) -> list[Any]:
        if polynomial.degree() > _MOST_DEGREE:
            raise Unfinished
        found = polynomial.intervals(inf=None if self.signed[n] else 0, sqf=True, fast=True)
        return [(QQ(a.p, a.q), QQ(b.p, b.q)) for a, b in found]

    def solutions(self, case: Case, left: set[int]) -> Iterator[tuple[float, ...]]:
        if not left:
            yield self.completed(case, {})
            return
        (n,) = left
        first, *others = (self.single(x, n) for x in case.equations)
        for other in others:
            first = first.gcd(other)
        first = first.sqf_part()
        for nonzero in (*case.nonzero, self.x[n]):
            first = first.quo(first.gcd(self.single(nonzero, n)))
        coefficients = first.clear_denoms(convert=True)[1].rep.to_list()
        for low, high in self.intervals(first, n):
            # No size is zero or infinite at the root, so narrowing it settles every sign.
            for bits in (80, 240, 720):
                low, high = _narrowed(coefficients, low, high, bits)
                a, b = (self.completed(case, {n: end}) for end in (low, high))
                if np.allclose(a, b, rtol=tol.ROUNDING, atol=0):
                    yield a
                    break
            else:
                raise Unfinished

    def completed(self, case: Case, known: dict[int, Any]) -> tuple[float, ...]:
        """All sizes from the last one."""

        def value(polynomial: Polynomial) -> Any:
            return sum(
                c * math.prod(known[n] ** k for n, k in enumerate(term) if k)
                for term, c in polynomial.items()
            )

        for n, above, below in reversed(case.solved):
            if not (divisor := value(below)):
                raise Unfinished
            known[n] = value(above) / divisor
        if any(size and not QQ(1, 10**300) < abs(size) < 10**300 for size in known.values()):
            raise Unfinished
        return tuple(float(known[n]) for n in range(len(self.x)))


def _narrowed(coefficients: list[int], low: Any, high: Any, bits: int) -> tuple[Any, Any]:
    """Bisect an interval that holds one simple root inside it. An end may be another root."""

    def sign(x: Any, terms: list[int] = coefficients) -> int:
        total, power = 0, 1
        for c in terms:
            total, power = total * x.numerator + c * power, power * x.denominator
        return (total > 0) - (total < 0)

    slope = [c * (len(coefficients) - 1 - k) for k, c in enumerate(coefficients[:-1])]
    below = sign(low) or sign(low, slope)
    while (high - low) * 2**bits > min(abs(low), abs(high)):
        middle = (low + high) / 2
        if not (here := sign(middle)):
            return middle, middle
        low, high = (middle, high) if here == below else (low, middle)
    return low, high
