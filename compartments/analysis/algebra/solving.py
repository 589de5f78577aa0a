"""Solving for one equilibrium in the parameters. Its numbers say which solution is meant.

Sums of rates, such as ``gamma + mu``, stand as single symbols meanwhile. That keeps the algebra
small, and leaves them whole in the result, as a person would write it.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs
import sympy

from compartments.analysis.algebra.polynomials import (
    Case,
    Polynomial,
    Polynomials,
    Unfinished,
    unknowns_in,
)
from compartments.analysis.algebra.tidy import expanded_terms
from compartments.analysis.numerics import tolerances as tol
from compartments.compiler.algebra import Formula, value_of
from compartments.model.errors import NoClosedFormError

_MOST_WORK, _MOST_TERMS, _MOST_TERMS_TO_FACTOR = 30_000, 120, 24


def solved(
    equations: list[Formula], unknowns: list[Formula], values: Mapping[str, float]
) -> dict[Formula, Formula]:
    """Each unknown as a formula, by linear steps and at most one quadratic one."""
    try:
        return _ClosedFormElimination(equations, unknowns, values).formulas() if unknowns else {}
    except Unfinished:
        raise NoClosedFormError(
            "Linear steps and one quadratic, of modest size, do not solve for this equilibrium. "
            "Use its numbers."
        ) from None


def by_sizes(formula: Formula, varies: Any) -> dict[Formula, Formula]:
    """A sum as the coefficient of each product of what ``varies``. Denominators stay whole."""
    if not varies(formula):
        return {sympy.S.One: formula} if formula != 0 else {}
    if formula.is_Add:
        pairs = [pair for term in formula.args for pair in by_sizes(term, varies).items()]
    elif formula.is_Mul or (formula.is_Pow and formula.exp in (2, 3)):
        pairs = [(sympy.S.One, sympy.S.One)]
        for factor in formula.args if formula.is_Mul else [formula.base] * int(formula.exp):
            terms = by_sizes(factor, varies).items()
            if len(pairs) * len(terms) > 2000:
                raise NoClosedFormError("Multiplied out, a rate has too many terms for algebra.")
            pairs = [(a * b, c * d) for a, c in pairs for b, d in terms]
    else:
        return {formula: sympy.S.One}
    found: dict[Formula, Formula] = {}
    for sizes, coefficient in pairs:
        found[sizes] = found.get(sizes, 0) + coefficient
    return {sizes: x for sizes, x in found.items() if x != 0}


class _ClosedFormElimination(Polynomials):
    def __init__(
        self, equations: list[Formula], unknowns: list[Formula], values: Mapping[str, float]
    ) -> None:
        self.unknowns, self.values, self.names = unknowns, values, {x: x for x in unknowns}
        fractions = [sympy.fraction(sympy.together(self.masked(x))) for x in equations]
        if any(expanded_terms(above) > 10 * _MOST_TERMS for above, _ in fractions):
            raise Unfinished
        super().__init__([True] * len(self.names), _MOST_WORK)
        self.numbers = [float(value_of(x, values)) for x in self.names]
        gens = dict(zip(self.names.values(), self.ring.symbols, strict=True))
        try:
            above = [self.ring(x.xreplace(gens)) for x, _ in fractions]
            below = [
                self.ring(x.as_base_exp()[0].xreplace(gens))
                for _, product in fractions
                for x in sympy.Mul.make_args(product)
            ]
        except ValueError:
            raise Unfinished from None
        self.start = Case(tuple(above), tuple(below), frozenset(range(len(self.x))))

    def varies(self, formula: Formula) -> bool:
        return not formula.free_symbols.isdisjoint(self.unknowns)

    def masked(self, formula: Formula) -> Formula:
        if not self.varies(formula):
            if formula.is_Rational:
                return formula
            if formula.is_Mul or (formula.is_Pow and formula.exp.is_Integer):
                return formula.func(*map(self.masked, formula.args))
            sign = -1 if formula.is_Add and value_of(formula, self.values) < 0 else 1
            return sign * self.names.setdefault(sign * formula, sympy.Dummy())
        if formula.is_Add or formula.is_Mul:
            terms = by_sizes(formula, self.varies).items()
            return sympy.Add(
                *(
                    self.masked(x) * sympy.Mul(*map(self.masked, sympy.Mul.make_args(sizes)))
                    for sizes, x in terms
                )
            )
        if formula.is_Pow and formula.exp.is_Integer and abs(formula.exp) <= 8:
            return self.masked(formula.base) ** formula.exp
        if formula.is_Symbol:
            return formula
        raise Unfinished

    def number(self, polynomial: Polynomial) -> float:
        """The value at the equilibrium, and 0 where that is only rounding."""
        terms = [
            float(c) * math.prod(x**k for x, k in zip(self.numbers, term, strict=True))
            for term, c in polynomial.items()
        ]
        return sum(terms) if abs(sum(terms)) > tol.MARGINAL * sum(map(abs, terms)) else 0.0

    def factors(self, polynomial: Polynomial) -> tuple[Any, list[tuple[Polynomial, int]]]:
        if len(polynomial) > _MOST_TERMS:
            raise Unfinished
        least = polynomial.tail_degrees()
        rest, found = (
            polynomial.quo_term((least, sympy.QQ(1))),
            list(zip(self.x, least, strict=True)),
        )
        if len(rest) > _MOST_TERMS_TO_FACTOR or sum(rest.degrees()) > 18:
            return 1, [*found, (rest, 1)]
        # Factoring is slow in proportion to the ring's variables, used or not.
        small = self.ring.clone(symbols=[self.ring.symbols[n] for n in unknowns_in(rest) or [0]])
        constant, parts = rest.set_ring(small).factor_list()
        return constant, found + [(x.set_ring(self.ring), k) for x, k in parts]

    def written(self, above: Polynomial, below: Polynomial = None) -> Formula:
        """A polynomial or a ratio in factors, each of which is positive here."""
        number, found = sympy.S.One, []
        for polynomial, side in ((above, 1), (below or self.ring.one, -1)):
            constant, parts = self.factors(polynomial)
            number *= sympy.Rational(constant) ** side
            for part, power in parts:
                sign = -1 if self.number(part) < 0 and len(part) > 1 else 1
                number *= sign**power
                found.append((sign * part).as_expr(*self.names) ** (side * power))
        return sympy.Mul(number, *found)

    def formulas(self) -> dict[Formula, Formula]:
        case, left = self.tidied(self.start), set(range(len(self.unknowns)))
        while options := [
            (len(lead) * len(x) * sum(y.degree(n) for y in case.equations), n, x, lead)
            for x in case.equations
            for n in sorted(left)
            if x.degree(n) == 1 and self.number(lead := x.coeff_wrt(n, 1))
        ]:
            _, n, equation, lead = min(options, key=lambda option: option[:2])
            rest = attrs.evolve(case, equations=tuple(x for x in case.equations if x != equation))
            case = self.tidied(self.substituted(rest, n, lead * self.x[n] - equation, lead))
            left.remove(n)
        root = {self.unknowns[n]: self.quadratic(case, n) for n in left if len(left) == 1}
        if len(root) < len(left):
            raise Unfinished
        known, ratios = dict(root), list[tuple[int, Polynomial, Polynomial]]()
        for n, above, below in reversed(case.solved):
            for k, top, bottom in ratios:
                degree = max(above.degree(k), below.degree(k))
                above, below = (self.put(x, k, top, bottom, degree) for x in (above, below))
            if max(len(above), len(below)) > 4 * _MOST_TERMS:
                raise Unfinished
            above, below = above.cancel(below)
            ratios.append((n, above, below))
            known[self.unknowns[n]] = self.written(above, below).xreplace(root)
        return known

    def tidied(self, case: Case) -> Case:
        """Of each equation, only the factor that vanishes at the equilibrium."""
        if (simpler := self.simplified(case)) is None:
            raise Unfinished
        equations = [
            next((x for x, k in self.factors(equation)[1] if k and not self.number(x)), equation)
            if max(equation.degrees()[: len(self.unknowns)]) > 1
            else equation
            for equation in simpler.equations
        ]
        return attrs.evolve(simpler, equations=tuple(equations))

    def quadratic(self, case: Case, n: int) -> Formula:
        for equation in case.equations:
            if equation.degree(n) == 2 and self.number(equation.coeff_wrt(n, 2)):
                equation *= 1 if self.number(equation.coeff_wrt(n, 2)) > 0 else -1
                c, b, a = (equation.coeff_wrt(n, k) for k in range(3))
                sign = 1 if self.number(2 * a * self.x[n] + b) >= 0 else -1
                half, product = (
                    self.written(-k * x, 2 * a) if x else 0 for k, x in ((1, b), (2, c))
                )
                return half + sign * sympy.sqrt(half**2 + product)
        raise Unfinished
