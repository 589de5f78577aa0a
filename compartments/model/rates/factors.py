"""A formula as a sum of terms, and a term as a product of factors."""

from __future__ import annotations

import itertools

from compartments.model.expressions.expression import ONE, Expression, Number, is_op, multiply

Factors = list[Expression]
#: Higher powers stay whole: nobody writes them as products, and they multiply out to many terms.
HIGHEST_POWER = 6


def summands(expression: Expression) -> tuple[Expression, ...]:
    return expression.children if is_op(expression, "+") else (expression,)


def whole_power(expression: Expression) -> int | None:
    """The exponent of a power such as ``I^2`` or ``N^-1``, which is a product by another name."""
    if not is_op(expression, "^"):
        return None
    exponent, sign = expression.children[1], 1
    if is_op(exponent, "neg"):
        exponent, sign = exponent.children[0], -1
    if isinstance(exponent, Number) and exponent.value in range(1, HIGHEST_POWER + 1):
        return sign * int(exponent.value)
    return None


def factors(expression: Expression) -> tuple[bool, Factors, Factors]:
    """Whether a product is negated, and its factors above and below the line."""
    if power := whole_power(expression):
        negative, *sides = factors(expression.children[0])
        above, below = (side * abs(power) for side in (sides if power > 0 else sides[::-1]))
        return negative and power % 2 == 1, above, below
    if not is_op(expression, "*", "/", "neg"):
        return False, [expression], []
    negative, above, below = is_op(expression, "neg"), Factors(), Factors()
    for position, child in enumerate(expression.children):
        sign, top, bottom = factors(child)
        if position and is_op(expression, "/"):
            top, bottom = bottom, top
        negative, above, below = negative != sign, above + top, below + bottom
    return negative, above, below


def is_product(expression: Expression) -> bool:
    """Whether ``factors`` takes it apart."""
    return is_op(expression, "*", "/", "neg") or whole_power(expression) is not None


def product(negative: bool, above: Factors, below: Factors) -> Expression:
    """The inverse of ``factors``."""

    def powers(side: Factors) -> Expression:
        runs = ((x, len(list(run))) for x, run in itertools.groupby(x for x in side if x != ONE))
        return multiply(*(x if count == 1 else x**count for x, count in runs))

    result = powers(above)
    if (divisor := powers(below)) != ONE:
        result = result / divisor
    return -result if negative else result
