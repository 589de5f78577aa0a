"""Between our expressions and sympy's. Importing this module imports sympy."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import sympy

from compartments.model.errors import NoClosedFormError
from compartments.model.expressions.expression import (
    ONE,
    Apply,
    Expression,
    Lookup,
    Name,
    Number,
    Past,
    add,
    as_expression,
    multiply,
)
from compartments.model.expressions.names import TIME
from compartments.model.expressions.operations import OPERATIONS, TESTS
from compartments.model.model import Model

Formula = Any
LARGEST_FORMULA = 20_000
#: sympy recurses several frames for each level of a formula, and Python's stack holds 1,000.
_DEEPEST_FORMULA = 80
#: A fraction is printed as a decimal if it ends within so many places, or has a larger denominator.
_MOST_PLACES, _LARGEST_DENOMINATOR = 30, 10**12
#: In a product, a denominator below this goes under the line: x/4 reads better than 0.25*x.
_SMALL_DENOMINATOR = 20
_T = sympy.Symbol(TIME)
_OPS = {getattr(sympy, x.sympy): op for op, x in OPERATIONS.items() if isinstance(x.sympy, str)}


def exact(value: float) -> Formula:
    """The rational number that a float's shortest decimal spells."""
    return sympy.Rational(repr(float(value)))


def _plain_leaf(node: Name | Past) -> Formula:
    if isinstance(node, Past):
        return sympy.Function(node.name)(_T - to_sympy(node.lag))
    return sympy.Symbol(node.name)


def to_sympy(node: Expression, leaf: Callable[[Name | Past], Formula] = _plain_leaf) -> Formula:
    """A resolved expression in sympy. Names become symbols with no assumptions."""

    def applied(part: Apply) -> Formula:
        operation = OPERATIONS[part.op]
        form, args = operation.form("sympy"), operation.arguments(part.args, value, test)
        return getattr(sympy, form)(*args) if isinstance(form, str) else form(sympy, *args)

    def test(part: Expression) -> Formula:
        if isinstance(part, Apply) and part.op in TESTS:
            return applied(part)
        return sympy.Ne(value(part), 0)

    def value(part: Expression) -> Formula:
        if isinstance(part, Number):
            return exact(part.value)
        if isinstance(part, Name | Past):
            return leaf(part)
        if isinstance(part, Lookup):
            at = value(part.at)
            return exact(part.reader()(float(at))) if at.is_number else sympy.Function("table")(at)
        assert isinstance(part, Apply)
        return sympy.Piecewise((1, test(part)), (0, True)) if part.op in TESTS else applied(part)

    return value(node)


def from_sympy(formula: Formula) -> Expression:
    """A sympy formula as one of our expressions, for printing: positive terms come first."""
    formula = sympy.sympify(formula, strict=True)
    if formula.is_Symbol:
        return Name(formula.name)
    if formula is sympy.pi or formula is sympy.E:
        return Apply("pi", ()) if formula is sympy.pi else Apply("exp", (ONE,))
    if formula.is_Number and formula.is_finite:
        if formula.is_Rational and not _is_short_decimal(formula):
            return as_expression(formula.p) / int(formula.q)
        return as_expression(float(formula))
    if formula.is_Add:
        terms = formula.as_ordered_terms()
        terms.sort(key=lambda x: (x.as_coeff_Mul()[0].is_negative, not x.is_Number, x.count_ops()))
        return add(*map(from_sympy, terms))
    if formula.is_Mul or formula.is_Pow:
        return _quotient(formula)
    if isinstance(formula, sympy.Piecewise) and formula.args[-1].cond is sympy.true:
        parts = [part for case in formula.args for part in case][:-1]
        return Apply("piecewise", tuple(map(from_sympy, parts)))
    if formula.func in _OPS:
        return Apply(_OPS[formula.func], tuple(map(from_sympy, formula.args)))
    if isinstance(formula, sympy.core.function.AppliedUndef):
        name, lag = formula.func.__name__, _T - formula.args[0]
        if not lag.has(_T):
            return Past(name, from_sympy(lag)) if lag != 0 else Name(name)
    raise NoClosedFormError(f"{formula.func.__name__} has no form here. Use the sympy formula.")


def _is_short_decimal(number: Formula) -> bool:
    """Whether it ends in decimals, or is too long as a fraction anyway."""
    return bool(10**_MOST_PLACES % number.q == 0 or number.q > _LARGEST_DENOMINATOR)


def _quotient(formula: Formula) -> Expression:
    coefficient, rest = formula.as_coeff_Mul()
    roots = [x for x in sympy.Mul.make_args(rest) if x.is_Pow and x.exp == sympy.S.Half]
    if len(roots) > 1 and any(x.is_number for x in roots):  # sympy splits numbers off a root
        under = from_sympy(sympy.Mul(coefficient**2, *(x.base for x in roots)))
        whole = from_sympy(sympy.Mul(*(x for x in rest.args if x not in roots))) * Apply(
            "sqrt", (under,)
        )
        return -whole if coefficient.is_negative else whole
    above, below = [from_sympy(abs(coefficient))], list[Expression]()
    if coefficient.is_Rational and (
        coefficient.q < _SMALL_DENOMINATOR or not _is_short_decimal(coefficient)
    ):
        above, below = [as_expression(abs(coefficient.p))], [as_expression(coefficient.q)]
    for factor in sorted(rest.as_ordered_factors(), key=lambda x: not x.is_Symbol):
        base, exponent = factor.args if factor.is_Pow else (factor, sympy.S.One)
        side = below if exponent.as_coeff_Mul()[0].is_negative else above
        exponent = -exponent if side is below else exponent
        if exponent == sympy.S.Half:
            side.append(Apply("sqrt", (from_sympy(base),)))
        else:
            side.append(
                from_sympy(base) ** from_sympy(exponent) if exponent != 1 else from_sympy(base)
            )
    result = multiply(*above) if multiply(*below) == ONE else multiply(*above) / multiply(*below)
    return -result if coefficient.is_negative else result


def value_of(formula: Formula, values: Mapping[str, Any]) -> Any:
    """A formula's value for numbers or arrays, keyed by name."""
    return from_sympy(formula).evaluate(values)


class Algebra:
    """A model's expressions in sympy, with named quantities and schedules written out.

    Unless ``delayed``, past states are read as present ones. With ``time``, the clock stands still.
    """

    def __init__(self, model: Model, delayed: bool = True, time: float | None = None) -> None:
        self.model, self.delayed = model, delayed
        self.time = _T if time is None else exact(time)
        self._quantity = functools.cache(self._quantity_at)
        self._sizes: dict[str, int] = {}
        self._depths: dict[str, int] = {}
        for name, expression in model.meaning.quantities.items():
            self._sizes[name] = self._size(expression)
            inner = (self._depths.get(x, 0) for x in expression.names())
            self._depths[name] = _depth(expression) + max(inner, default=0)

    def _size(self, expression: Expression) -> int:
        sizes = (self._sizes.get(getattr(x, "name", ""), 1) for x in expression.walk())
        return min(sum(sizes), LARGEST_FORMULA + 1)

    def written_out(self, resolved: Expression) -> Formula:
        deepest = max((self._depths.get(x, 0) for x in resolved.names()), default=0)
        if self._size(resolved) > LARGEST_FORMULA or deepest > _DEEPEST_FORMULA:
            raise NoClosedFormError(
                "With its named quantities written out, this formula is too large for algebra. "
                "Use model.equations, which keeps the names, or the numeric results."
            )
        return self._at(resolved, sympy.S.Zero)

    def _quantity_at(self, name: str, lag: Formula) -> Formula:
        expression = self.model.meaning.quantities[name]
        if isinstance(expression, Lookup) and not (self.time - lag).is_number:
            return sympy.Function(name)(self.time - lag)
        return self._at(expression, lag)

    def _at(self, expression: Expression, outer: Formula) -> Formula:
        def leaf(node: Name | Past) -> Formula:
            lag = outer + self._at(node.lag, sympy.S.Zero) if isinstance(node, Past) else outer
            if node.name == TIME:
                return self.time - lag
            if node.name in self.model.meaning.quantities:
                return self._quantity(node.name, lag)
            if self.delayed and lag != 0 and node.name in self.model.compartments:
                return sympy.Function(node.name)(_T - lag)
            return sympy.Symbol(node.name)

        return to_sympy(expression, leaf)


def _depth(expression: Expression) -> int:
    return 1 + max(map(_depth, expression.children), default=0)
