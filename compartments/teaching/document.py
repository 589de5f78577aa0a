"""Prose with mathematics in it, written out as plain text or as a notebook's Markdown."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Sequence

import attrs

from compartments.model.display import Table, cell
from compartments.model.expressions.expression import Expression
from compartments.model.expressions.latex import number_to_latex

TEXT_WIDTH = 88
_TIE = "\N{NO-BREAK SPACE}"


@attrs.frozen
class Symbol:
    """Mathematics that is no expression of the model's, such as V^-1."""

    text: str
    latex: str


Math = Symbol | Expression | float
Line = Sequence[str | Math]
"""Words, which stay words in every format, and mathematics."""


@attrs.frozen
class Heading:
    text: str


@attrs.frozen
class Paragraph:
    line: Line


@attrs.frozen
class Equations:
    """Each row is a chain: a left side, then things that equal it."""

    rows: Sequence[Sequence[Math]]


@attrs.frozen
class Matrix:
    """A square matrix whose rows and columns are ``labels``: formulas, numbers or both."""

    name: Symbol
    labels: Sequence[Expression]
    forms: Sequence[Sequence[Sequence[Math]]]


@attrs.frozen
class Rows:
    """A table. ``widths`` are the columns' shares of a printed page."""

    header: Sequence[str]
    widths: Sequence[float]
    rows: Sequence[Sequence[Line]]


Block = Heading | Paragraph | Equations | Matrix | Rows


def latex_of(math: Math) -> str:
    if isinstance(math, Symbol):
        return math.latex
    return math.latex() if isinstance(math, Expression) else number_to_latex(math, 6)


def text_of(part: str | Math) -> str:
    if isinstance(part, str):
        return "".join(letter if letter.isprintable() else " " for letter in part)
    return part.text if isinstance(part, Symbol) else cell(part)


def _full_size(math: Math) -> str:
    latex = latex_of(math)
    return rf"\displaystyle {latex}" if r"\frac" in latex else latex


def array_of(rows: Sequence[Sequence[Math]]) -> str:
    gap = r"\\[2ex]" if any(r"\frac" in latex_of(x) for row in rows for x in row) else r"\\"
    body = f" {gap}\n".join("  " + " & ".join(map(_full_size, row)) for row in rows)
    return f"\\left(\\begin{{array}}{{{'c' * len(rows)}}}\n{body}\n\\end{{array}}\\right)"


def to_text(title: str, blocks: Iterable[Block]) -> str:
    return "\n\n".join([text_of(title), *map(_text, blocks)])


def _plain(line: Line) -> str:
    return "".join(map(text_of, line))


def _wrapped(text: str, first: str = "", later: str = "") -> str:
    """Lines broken, where possible, before a sign and outside brackets."""
    letters, opened = list(re.sub(r"(?<= [-+=]) ", _TIE, text)), list[int]()
    for position, letter in enumerate(letters):
        if letter == "(":
            opened.append(position)
        elif letter == ")" and opened and position - (start := opened.pop()) < TEXT_WIDTH * 0.7:
            letters[start:position] = "".join(letters[start:position]).replace(" ", _TIE)
    return textwrap.fill(
        "".join(letters),
        TEXT_WIDTH,
        initial_indent=first,
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    ).replace(_TIE, " ")


def _text(block: Block) -> str:
    match block:
        case Heading(text):
            return f"{text}\n{'-' * len(text)}"
        case Paragraph(line):
            tied = (
                x.text.replace(" ", _TIE) if isinstance(x, Symbol) else text_of(x) for x in line
            )
            return _wrapped("".join(tied))
        case Equations(rows):
            width = max(len(text_of(row[0])) for row in rows)
            return "\n".join(
                _wrapped(
                    " = ".join(map(text_of, rest)),
                    f"  {text_of(left):{width}} = ",
                    " " * (width + 7),
                )
                for left, *rest in rows
            )
        case Matrix():
            return _text_matrix(block)
        case Rows(header, _, lines):
            return Table(header, [[_plain(x) for x in row] for row in lines]).text()


def _text_matrix(matrix: Matrix) -> str:
    labels, parts = [text_of(x) for x in matrix.labels], list[str]()
    for form in matrix.forms:
        rows = [(label, *map(text_of, row)) for label, row in zip(labels, form, strict=True)]
        table = Table(("", *labels), rows).text()
        lead = "At these values:" if parts else f"{matrix.name.text}:"
        if max(map(len, table.splitlines())) > TEXT_WIDTH:
            table = _text(nonzero_entries(matrix, form)) + "\n  The other entries are 0."
        parts += [lead, table]
    return "\n".join(parts)


def nonzero_entries(matrix: Matrix, *forms: Sequence[Sequence[Math]]) -> Equations:
    """A matrix that is too wide for the page, entry by entry."""
    rows, name = [], matrix.name
    stem = f"({name.latex})" if "^" in name.latex else name.latex
    for i, row in enumerate(matrix.labels):
        for j, column in enumerate(matrix.labels):
            entries = {text_of(form[i][j]): form[i][j] for form in forms}
            if list(entries) != ["0"]:
                where = f"{stem}_{{{row.latex()},\\,{column.latex()}}}"
                rows.append([Symbol(f"{name.text}[{row}, {column}]", where), *entries.values()])
    return Equations(rows or [[name, 0.0]])


def to_markdown(title: str, blocks: Iterable[Block]) -> str:
    return "\n\n".join([f"### {_marked([title])}", *map(_markdown, blocks)]) + "\n"


def _escaped(words: str) -> str:
    words = text_of(words)
    if re.search(r"[$\\]", words):  # MathJax reads these even when escaped, but not in code
        return " `" + re.sub("[`|]", " ", words) + "` "
    words = re.sub(r"[`*_\[\]#|~]", r"\\\g<0>", words)
    return words.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _marked(line: Line) -> str:
    return "".join(
        _escaped(x) if isinstance(x, str) else "$" + _full_size(x).replace("|", r"\vert ") + "$"
        for x in line
    )


def _markdown(block: Block) -> str:
    match block:
        case Heading(text):
            return f"#### {text}"
        case Paragraph(line):
            return _marked(line)
        case Equations(rows):
            chains = (f"{latex_of(x)} &= {' = '.join(map(latex_of, rest))}" for x, *rest in rows)
            return "$$\n\\begin{aligned}\n" + " \\\\\n".join(chains) + "\n\\end{aligned}\n$$"
        case Matrix(name, _, forms):
            return f"$$\n{' = '.join([name.latex, *map(array_of, forms)])}\n$$"
        case Rows(header, _, lines):
            cells = [header, [":--"] * len(header), *(map(_marked, row) for row in lines)]
            return "\n".join(f"| {' | '.join(row)} |" for row in cells)
