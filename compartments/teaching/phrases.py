"""Small pieces of a derivation's prose, and the bounds on how much is printed."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import TypeVar

from compartments.model.expressions.expression import Expression, Name, Number
from compartments.model.expressions.latex import name_to_latex
from compartments.model.rates.law import Delayed, Formula, LawSum, RateLaw, Scaled
from compartments.teaching.document import (
    Block,
    Line,
    Math,
    Paragraph,
    Symbol,
    text_of,
)

T = TypeVar("T")

MOST_LINES = 40
LARGEST_MATRIX = 12
LONGEST_FORMULA = 600
"""In nodes. Past it a formula teaches nothing, and its number stands for it."""
_LAWS = {"BeddingtonDeAngelis": "Beddington-DeAngelis"}


def say(*line: str | Math) -> Paragraph:
    return Paragraph(line)


def in_words(names: Sequence[str]) -> Line:
    line: list[str | Math] = [x for name in names[:LARGEST_MATRIX] for x in (", ", Name(name))]
    if len(names) > LARGEST_MATRIX:
        line.append(f" and {len(names) - LARGEST_MATRIX} more")
    elif len(names) > 1:
        line[-2] = " and "
    return line[1:]


def chain(left: Math, *sides: Math | None) -> list[Math]:
    """A row of equalities, without the sides that are missing or that repeat another."""
    return [left, *{text_of(x): x for x in sides if x is not None}.values()]


def derivative(name: str) -> Symbol:
    return Symbol(f"d{name}/dt", rf"\frac{{\mathrm{{d}}{name_to_latex(name)}}}{{\mathrm{{d}}t}}")


def indexed(letter: str, name: str) -> Symbol:
    return Symbol(f"{letter.lower()}[{name}]", rf"\mathcal{{{letter}}}_{{{name_to_latex(name)}}}")


def law_name(law: RateLaw) -> str:
    if isinstance(law, Scaled | Delayed):
        return ("delayed " * isinstance(law, Delayed) + law_name(law.law)).strip()
    if isinstance(law, LawSum):
        return " + ".join(dict.fromkeys(filter(None, map(law_name, law.terms))))
    if isinstance(law, Formula):
        return ""
    name = str(getattr(law, "name", type(law).__name__))
    return _LAWS.get(name) or re.sub(r"(?<=[a-z])[A-Z]", r" \g<0>", name).lower()


def rounded(node: Expression) -> Expression:
    """A number within a formula, to six figures as all others are."""
    if isinstance(node, Number) and not node.value.is_integer():
        return Number(float(text_of(node.value)))
    return node


def is_short(expression: Expression) -> bool:
    return all(count < LONGEST_FORMULA for count, _ in enumerate(expression.walk()))


def cut(expression: Expression) -> Math:
    """An expression, unless it is a sum over so many strata that nobody would read it."""
    if is_short(expression):
        return expression.rewrite(rounded)
    return Symbol("(too long to print)", r"\ldots")


def first_few(items: Iterable[T]) -> tuple[list[T], list[Block]]:
    """As many as are worth reading, and a remark on the rest."""
    items = list(items)
    rest = len(items) - MOST_LINES
    return items[:MOST_LINES], [say(f"({rest} more are left out.)")] if rest > 0 else []
