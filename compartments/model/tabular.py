"""Tables as LaTeX, laid out so that they stay on the page."""

from __future__ import annotations

import cmath
import math
import numbers
import re
from collections.abc import Iterator, Sequence
from typing import Any

from compartments.model.expressions.breaking import pieces, printed_length
from compartments.model.expressions.expression import Expression
from compartments.model.expressions.latex import number_to_latex, portable, words_to_latex

#: In characters: an article's text block, the gap between columns, and the narrowest column into
#: which sentences and formulas are wrapped.
_PAGE_WIDTH, _COLUMN_GAP, _NARROWEST = 70, 2.5, 12
#: A ``tabular`` cannot break over pages, so past this many lines a table is a ``longtable``.
_MOST_LINES = 36
_Column = Sequence[Any]


def ruled(
    header: Sequence[str], rows: Sequence[Sequence[str]], layout: Sequence[float | str], long: bool
) -> str:
    """Cells that are LaTeX already. A column is "l", "r", or a share of the line to wrap into."""
    kind = "longtable" if long else "tabular"
    columns = (
        x if isinstance(x, str) else rf"p{{\dimexpr{x}\linewidth-2\tabcolsep}}" for x in layout
    )
    leads = ["" if isinstance(x, str) else r"\raggedright\lineskip=1ex " for x in layout]
    head, *body = (" & ".join(map(str.__add__, leads, row)) for row in (header, *rows))
    return "\n".join(
        [
            rf"\begin{{{kind}}}{{{''.join(columns)}}}",
            head + r" \tabularnewline\hline\noalign{\smallskip}" + r" \endhead" * long,
            *(row + r" \tabularnewline\noalign{\smallskip}" for row in body),
            rf"\end{{{kind}}}",
        ]
    )


def _number(value: complex) -> str:
    if cmath.isnan(value):
        return "--"
    real, imaginary = (
        number_to_latex(x, 6).replace("inf", r"\infty") for x in (value.real, abs(value.imag))
    )
    return f"${real} {'-+'[value.imag > 0]} {imaginary}i$" if value.imag else f"${real}$"


def _cell(value: Any, width: float) -> str:
    if isinstance(value, Expression):
        return " ".join(f"${x}$" for x in pieces(value, int(width)))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float | complex):
        return _number(value)
    # A formula that is given as text has few spaces at which to break.
    return re.sub(r"[*/]", r"\g<0>\\allowbreak{}", words_to_latex(str(value)))


def _length(value: Any) -> int:
    if isinstance(value, Expression):
        return printed_length(value)
    if isinstance(value, float | complex):
        text = f"{value:.6g}" if value.imag else f"{value.real:.6g}"
        return len(text) + 1 + text.count("-") + 2 * text.count("e")  # minus and times are wide
    return len(str(value)) + 1  # some letters are wider than the average


def _widths(column: _Column) -> tuple[int, int]:
    """The least width that a column can be wrapped into, and its width if it is not wrapped."""
    full = max(map(_length, column))
    whole = (_length(x) for x in column if isinstance(x, numbers.Number))
    return max(min(full, _NARROWEST), *whole, 1), full


def _parts(widths: Sequence[tuple[int, int]], keys: int) -> Iterator[list[int]]:
    """Columns that fit across a page together. Each part begins with the first ``keys``."""
    part = [*range(keys)]
    for n in range(keys, len(widths)):
        if len(part) > keys and sum(widths[k][0] + _COLUMN_GAP for k in (*part, n)) > _PAGE_WIDTH:
            yield part
            part = part[:keys]
        part.append(n)
    yield part


def _table(columns: Sequence[_Column], widths: Sequence[tuple[int, int]]) -> str:
    room: list[float] = [full for _, full in widths]
    spare = max(_PAGE_WIDTH - sum(least + _COLUMN_GAP for least, _ in widths), 0)
    wanted = [full - least for least, full in widths]
    if wraps := sum(wanted) > spare:
        # By square roots, so that one long sentence does not starve the other columns.
        each = spare / sum(map(math.sqrt, wanted))
        room = [least + each * math.sqrt(full - least) for least, full in widths]
    rows = list(zip(*columns, strict=True))
    lines = sum(max(map(lambda x, y: math.ceil(_length(x) / y), row, room)) for row in rows)
    long = lines > _MOST_LINES
    layout: list[Any] = ["r" if isinstance(x[-1], numbers.Number) else "l" for x in columns]
    if wraps or long:  # without set widths, a longtable's header is misplaced on LaTeX's first run
        total = max(sum(room) + _COLUMN_GAP * len(room), _PAGE_WIDTH)
        layout = [math.floor(1000 * (x + _COLUMN_GAP) / total) / 1000 for x in room]
    header, *body = (list(map(_cell, row, room)) for row in rows)
    lead = "% The preamble needs \\usepackage{longtable}\n" if long else "\\noindent\n"
    return lead + ruled(header, body, layout, long)


def table_to_latex(columns: Sequence[_Column]) -> str:
    """Columns, each with its heading first. Too many for one page's width make several tables."""
    widths = list(map(_widths, columns))
    keys = 1 if len(set(columns[0])) == len(columns[0]) else 2  # enough to tell the rows apart
    tables = (_table([columns[n] for n in x], [widths[n] for n in x]) for x in _parts(widths, keys))
    return portable("\n\n\\bigskip\n".join(tables))
