"""Expressions as text that the parser reads back."""

from __future__ import annotations

from compartments.model.expressions.expression import (
    Apply,
    Expression,
    Lagged,
    Lookup,
    Name,
    Number,
    Past,
)
from compartments.model.expressions.operations import (
    ATOM,
    NEGATION,
    NOT,
    OPERATIONS,
    OR,
    POWER,
    PRODUCT,
    is_always_call,
)
from compartments.model.expressions.parser import lag_in


def binding(node: Expression) -> int:
    """How tightly the outermost operation binds."""
    return OPERATIONS[node.op].binding if isinstance(node, Apply) else ATOM


def number_text(value: float) -> str:
    """The shortest text that reads back as this number."""
    return repr(float(value)).removesuffix(".0")


def to_text(node: Expression, at_least: int = OR) -> str:
    """The text of an expression, in brackets if it binds more loosely than ``at_least``."""
    text = _bare(node)
    return f"({text})" if binding(node) < at_least else text


def _bare(node: Expression) -> str:
    match node:
        case Number(value):
            return number_text(value)
        case Name(name):
            return name
        case Past(name, lag) if is_always_call(name):
            return f"delay({name}, {to_text(lag)})"
        case Past(name, lag):
            return f"{name}(t - {to_text(lag, PRODUCT)})"
        case Lagged(body, lag):
            return f"delay({to_text(body)}, {to_text(lag)})"
        case Lookup(at):
            return f"table({to_text(at)})"
        case Apply("+", (first, *rest)):
            return to_text(first, NEGATION) + "".join(
                f" {'-' if binding(term) == NEGATION else '+'} "
                + to_text(term.children[0] if binding(term) == NEGATION else term, PRODUCT)
                for term in rest
            )
        case Apply("neg", (inner,)):
            return "-" + to_text(inner, PRODUCT)
        case Apply("*", (first, *rest)):
            return "*".join([to_text(first, PRODUCT), *(to_text(x, POWER) for x in rest)])
        case Apply("/", (above, below)):
            return f"{to_text(above, PRODUCT)}/{to_text(below, POWER)}"
        case Apply("^", (base, exponent)):
            return f"{to_text(base, ATOM)}^{to_text(exponent, ATOM)}"
        case Apply("not", (inner,)):
            return "not " + to_text(inner, NOT)
        case Apply(op, args) if binding(node) < ATOM:
            return f" {op} ".join(to_text(arg, binding(node) + 1) for arg in args)
        case Apply(op, (inner,)) if not is_always_call(op) and lag_in(inner) is not None:
            return f"{op}({to_text(inner / 1)})"  # erf(t - 3) could read back as a past value
        case Apply(op, args):
            return f"{op}({', '.join(map(to_text, args))})"
    raise TypeError(f"not an expression: {type(node)}")
