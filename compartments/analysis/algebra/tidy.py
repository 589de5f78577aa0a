"""Writing a formula as a person would, with a bound on the work."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping

import sympy

from compartments.compiler.algebra import Formula, value_of
from compartments.model.errors import NoClosedFormError

_MOST_NODES_TO_FACTOR = 400
_MOST_TERMS_TO_FACTOR = 80
MOST_NODES = 6000


@functools.lru_cache(maxsize=50_000)
def size(formula: Formula) -> int:
    """The number of nodes, as printed."""
    return 1 + sum(map(size, formula.args))


def bounded(formula: Formula, what: str) -> Formula:
    if size(formula) > MOST_NODES:
        raise NoClosedFormError(f"{what} is too long to be of use as a formula. Use its number.")
    return formula


def expanded_terms(formula: Formula) -> float:
    """An upper bound on the number of terms once expanded."""
    if formula.is_Add:
        return sum(map(expanded_terms, formula.args))
    if formula.is_Mul:
        return math.prod(map(expanded_terms, formula.args))
    if formula.is_Pow and formula.exp.is_Number:
        power = abs(float(formula.exp))
        return math.inf if power > 8 else float(expanded_terms(formula.base) ** math.ceil(power))
    return max(map(expanded_terms, formula.args), default=1)


def factored(formula: Formula) -> Formula | None:
    """The formula in lowest terms and in factors, or None where that could take long."""
    if size(formula) > _MOST_NODES_TO_FACTOR or formula.has(sympy.Piecewise, sympy.Float):
        return None
    above, below = sympy.fraction(sympy.together(formula))
    parts = [*sympy.Mul.make_args(above), *sympy.Mul.make_args(below)]
    if max(map(expanded_terms, parts)) > _MOST_TERMS_TO_FACTOR:
        return None
    # Functions and roots stay whole: factor() would split exp(-a - b) and move it below the line.
    opaque = formula.atoms(sympy.Function, sympy.Min, sympy.Max)
    opaque |= {x for x in formula.atoms(sympy.Pow) if not x.exp.is_Integer}
    masks = {x: sympy.Dummy() for x in sorted(opaque, key=sympy.default_sort_key)}
    result = sympy.factor(sympy.together(formula.xreplace(masks)))
    return result.xreplace({mask: x for x, mask in masks.items()})


def _awkwardness(formula: Formula) -> float:
    """Length, with a price on digits and on subtraction other than the share ``1 - p``."""
    price = float(size(formula))
    for part in sympy.preorder_traversal(formula):
        if part.is_Rational:
            price += math.log10(max(abs(part.p), 1) * part.q) / 2
        if part.is_Add and not (len(part.args) == 2 and sympy.S.One in part.args):
            price += 9 * sum(bool(x.as_coeff_Mul()[0].is_negative) for x in part.args)
    return price


def _positive_factors(formula: Formula, values: Mapping[str, float]) -> Formula:
    """``-a*(p - 1)`` as ``a*(1 - p)``: each sum in a product is positive at the model's values."""
    if not formula.args or not (formula.is_Add or formula.is_Mul or formula.is_Pow):
        return formula
    formula = formula.func(*(_positive_factors(x, values) for x in formula.args))
    if not formula.is_Mul:
        return formula
    sign, factors = 1, []
    for factor in formula.args:
        base, exponent = factor.as_base_exp()
        if base.is_Add and exponent.is_Integer and value_of(base, values) < 0:
            base, sign = -base, sign * (-1) ** abs(int(exponent))
        factors.append(base**exponent)
    return sympy.Mul(sign, *factors)


def tidy(formula: Formula, values: Mapping[str, float]) -> Formula:
    """The most readable of a few equal forms."""
    if formula.is_Atom or size(formula) > 3 * _MOST_NODES_TO_FACTOR:
        return formula
    if formula.is_Pow:
        return tidy(formula.base, values) ** formula.exp
    forms = [formula]
    if formula.is_Mul:
        forms.append(sympy.Mul(*(tidy(factor, values) for factor in formula.args)))
    elif formula.is_Add:
        forms.append(_common_factors_out(formula))
    if (product := factored(formula)) is not None:
        forms += [product, _gathered(product), _led_by_one(product)]
    return min((_positive_factors(form, values) for form in forms), key=_awkwardness)


def _common_factors_out(formula: Formula) -> Formula:
    common = set.intersection(*(set(sympy.Mul.make_args(term)) for term in formula.args))
    factor = sympy.Mul(*common)
    return factor * sympy.Add(*(term / factor for term in formula.args))


def _led_by_one(product: Formula) -> Formula:
    """``(99 - 29*e)/99`` as ``1 - 29*e/99``."""
    factors = []
    for factor in sympy.Mul.make_args(product):
        lead = factor.as_coeff_Add()[0] if factor.is_Add else 0
        factors += [lead, sympy.Add(*(x / lead for x in factor.args))] if lead else [factor]
    return sympy.Mul(*factors)


def _gathered(formula: Formula) -> Formula:
    """Within each long sum, gather the terms that share its commonest symbol."""
    if formula.is_Mul or formula.is_Pow:
        return formula.func(*map(_gathered, formula.args))
    if not formula.is_Add:
        return formula
    factors = [x for term in formula.args for x in sympy.Mul.make_args(term) if x.is_Symbol]
    commonest = max(sorted(set(factors), key=str), key=factors.count, default=None)
    if factors.count(commonest) < 2:
        return formula
    sharing = [term for term in formula.args if commonest in sympy.Mul.make_args(term)]
    inner = sympy.Add(*(term / commonest for term in sharing))
    return commonest * _gathered(inner) + _gathered(formula - sympy.Add(*sharing))
