"""A formula as pieces of LaTeX between which a line may break."""

from __future__ import annotations

from compartments.model.expressions.expression import Apply, Expression, Number, is_op
from compartments.model.expressions.operations import ATOM, NEGATION, OPERATIONS, PRODUCT, SUM
from compartments.model.expressions.printing import binding

LONGEST_PIECE = 56
"""In characters as printed, about two thirds of a line."""
DEEPEST_PIECE = 4


def printed_length(node: Expression) -> int:
    """Roughly how many characters wide a formula is when typeset."""
    if is_op(node, "/"):
        return 1 + max(map(printed_length, node.children))
    if not node.children:
        spelt_out = isinstance(node, Number) or r"\mathrm" in node.latex()
        return max(2, len(str(node))) if spelt_out else 2
    return sum(map(printed_length, node.children)) + len(node.children) * (1 + is_op(node, "+")) - 1


def _depth(node: Expression) -> int:
    """The nesting of braces, on which the time to typeset grows steeply."""
    nests = bool(node.children) and not is_op(node, "+", "*", "neg")
    return nests + max(map(_depth, node.children), default=0)


def fits_one_piece(node: Expression, longest: int = LONGEST_PIECE) -> bool:
    return printed_length(node) <= longest and _depth(node) <= DEEPEST_PIECE


def pieces(node: Expression, longest: int = LONGEST_PIECE) -> list[str]:
    """One piece for each term of a sum; a term longer than ``longest`` is opened up in turn."""
    if not is_op(node, "+"):
        return _term(node, longest)
    found = _operand(node.children[0], NEGATION, longest)
    for term in node.children[1:]:
        negative = is_op(term, "neg")
        inner = _operand(term.children[0] if negative else term, PRODUCT, longest)
        found += _led(r"-\," if negative else r"+\,", inner)
    return found


def _led(prefix: str, parts: list[str]) -> list[str]:
    return [f"{prefix} {parts[0]}", *parts[1:]]


def _enclosed(opening: str, parts: list[str], closing: str = ")") -> list[str]:
    parts = _led(opening, parts)
    return [*parts[:-1], parts[-1] + closing]


def _operand(node: Expression, at_least: int, longest: int) -> list[str]:
    if binding(node) >= at_least:
        return _term(node, longest)
    return _enclosed("(", pieces(node, longest))


def _term(node: Expression, longest: int) -> list[str]:
    if not isinstance(node, Apply) or fits_one_piece(node, longest):
        return [node.latex()]
    first, *rest = node.args
    if node.op == "+":
        return pieces(node, longest)
    if node.op == "neg":
        return _led("-", _operand(first, PRODUCT, longest))
    if node.op == "*":
        later = (_led(r"\cdot\,", _operand(x, PRODUCT, longest)) for x in rest)
        return _operand(first, PRODUCT, longest) + [piece for x in later for piece in x]
    if node.op == "/":
        return _operand(first, PRODUCT, longest) + _led(r"/\,", _operand(rest[0], ATOM, longest))
    if node.op == "^" and fits_one_piece(rest[0], longest):
        return _enclosed("(", pieces(first, longest), f")^{{{rest[0].latex()}}}")
    sign = OPERATIONS[node.op].form("latex")
    if binding(node) < SUM and rest:
        later = (_led(f" {sign} ", _operand(x, SUM, longest)) for x in rest)
        return _operand(first, SUM, longest) + [piece for x in later for piece in x]
    arguments = [piece for x in node.args[:-1] for piece in _enclosed("", pieces(x, longest), ",")]
    return _enclosed(f"{sign}(", arguments + pieces(node.args[-1], longest))
