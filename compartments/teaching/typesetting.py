"""A document as LaTeX. Whatever may be too long for a line is left for TeX itself to break."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from compartments.model.expressions.breaking import pieces, printed_length
from compartments.model.expressions.expression import Expression, Number
from compartments.model.expressions.latex import portable, words_to_latex
from compartments.model.tabular import ruled
from compartments.teaching.document import (
    Block,
    Equations,
    Heading,
    Line,
    Math,
    Matrix,
    Paragraph,
    Rows,
    array_of,
    latex_of,
    nonzero_entries,
    text_of,
)

_LINE = 78
"""Characters as ``printed_length`` counts them, with room to spare in an article's text block."""
_MOST_PIECES = 24
"""In one box, which cannot break over pages."""
_PACKAGES = r"\usepackage{amsmath,graphicx,longtable}"
_FITTED = (
    r"\providecommand{\fitted}[1]{\leavevmode\sbox0{$\displaystyle #1$}\ifdim\wd0>\linewidth"
    r"\resizebox{\linewidth}{!}{\usebox0}\else\usebox0\fi}"
)
"""Shrinks a piece that cannot be broken and is still too wide."""


def to_latex(title: str, blocks: Iterable[Block], standalone: bool) -> str:
    body = "\n\n".join(
        [_FITTED, rf"\section*{{\raggedright {_line([title])}}}", *map(_block, blocks)]
    )
    # A blank line before a display would put an empty line of text there.
    body = re.sub(r"\n\n(?=\\begin\{align|\\\[)", "\n", portable(body))
    if not standalone:
        return f"% The preamble needs {_PACKAGES}\n{body}\n"
    return (
        f"\\documentclass{{article}}\n{_PACKAGES}\n\\usepackage[a4paper,margin=25mm]{{geometry}}\n"
        "\\setlength{\\parindent}{0pt}\n\\setlength{\\parskip}{1ex}\n"
        "\\setlength{\\emergencystretch}{3em}\n\\allowdisplaybreaks\n"
        f"\\begin{{document}}\n\n{body}\n\n\\end{{document}}\n"
    )


def _pieces(math: Math, longest: float) -> list[str]:
    return pieces(math, int(longest)) if isinstance(math, Expression) else [latex_of(math)]


def _length(math: Math) -> int:
    if isinstance(math, Expression):
        # Too low an estimate would overrun the margin; too high a one only lets TeX break lines.
        numbers = sum(len(str(x)) - 1 for x in math.walk() if isinstance(x, Number))
        words = sum(len(x) for x in math.names() if len(x) > 7)
        return printed_length(math) + numbers + words // 8
    return len(text_of(math)) + 1


def _line(line: Line, share: float = 1, form: str = "$%s$") -> str:
    return "".join(
        words_to_latex(x)
        if isinstance(x, str)
        else " ".join(form % piece for piece in _pieces(x, _LINE * share * 0.85))
        for x in line
    )


def _block(block: Block) -> str:
    match block:
        case Heading(text):
            return rf"\subsection*{{{text}}}"
        case Paragraph(line):
            return _line(line)
        case Equations(rows):
            return _equations(rows)
        case Matrix():
            return _matrix(block)
        case Rows():
            return _table(block)


def _equations(rows: Sequence[Sequence[Math]]) -> str:
    room = max(0.4, min(0.82, 0.96 - max(_length(row[0]) for row in rows) / _LINE))
    lines = []
    for left, *rest in rows:
        if sum(_length(x) + 3 for x in rest) <= _LINE * room:
            lines.append(f"  {latex_of(left)} &= {' = '.join(map(latex_of, rest))}")
            continue
        parts = list[str]()
        for side in rest:
            first, *others = _pieces(side, _LINE * room * 0.85)
            parts += ["= " * bool(parts) + first, *others]
        for start in range(0, len(parts), _MOST_PIECES):
            box = "\n    ".join(rf"\fitted{{{x}}}" for x in parts[start:][:_MOST_PIECES])
            lead = r"&\mathrel{\phantom{=}}" if start else f"{latex_of(left)} &="
            opening = rf"\parbox[t]{{{room:.2f}\linewidth}}{{\raggedright\lineskip=1ex"
            lines.append(f"  {lead} {opening}\n    {box}}}")
    return "\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}"


def _matrix(matrix: Matrix) -> str:
    widths = [
        6 + sum(2 + max(map(_length, column)) for column in zip(*form, strict=True))
        for form in matrix.forms
    ]
    if max(widths) > _LINE:
        return _block(nonzero_entries(matrix, *matrix.forms)) + "\nThe other entries are 0."
    arrays = list(map(array_of, matrix.forms))
    chains = [" = ".join(arrays)] if sum(widths) <= _LINE else arrays
    return "\n".join(rf"\[\fitted{{{matrix.name.latex} = {x}}}\]" for x in chains)


def _table(table: Rows) -> str:
    rows = [
        [_line(x, share, r"\fitted{%s}") for x, share in zip(row, table.widths, strict=True)]
        for row in table.rows
    ]
    return ruled(table.header, rows, table.widths, long=True)
