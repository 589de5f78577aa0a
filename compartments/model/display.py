"""One description of a result, shown as text in a terminal and as HTML in a notebook."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence

import attrs

MOST_ROWS = 60


def cell(value: object) -> str:
    """A value as it stands in a table: six significant figures for numbers."""
    if isinstance(value, complex):
        if value.imag == 0:
            return cell(value.real)
        return f"{cell(value.real)} {'-' if value.imag < 0 else '+'} {abs(value.imag):.6g}i"
    if isinstance(value, float):
        return f"{value + 0.0:.6g}"
    return "" if value is None else str(value)


@attrs.frozen
class Table:
    """Rows under a header. Past ``MOST_ROWS`` the rest are counted, not shown."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    def _cells(self) -> list[list[str]]:
        cells = [[cell(value) for value in row] for row in self.rows[:MOST_ROWS]]
        if len(self.rows) > MOST_ROWS:
            cells.append([f"({len(self.rows) - MOST_ROWS} more)"] + [""] * (len(cells[0]) - 1))
        return cells

    def text(self) -> str:
        lines = ([list(self.header)] if self.header else []) + self._cells()
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    def html(self) -> str:
        def row(tag: str, texts: Iterable[str]) -> str:
            opening = f'<{tag} style="text-align:left">'
            return f"<tr>{''.join(f'{opening}{html.escape(x)}</{tag}>' for x in texts)}</tr>"

        body = "".join(row("td", line) for line in self._cells())
        return f"<table>{row('th', self.header) if self.header else ''}{body}</table>"


Block = str | Table


class Displayed:
    """Base of results. A subclass gives ``_blocks`` and is declared with ``repr=False``."""

    __slots__ = ()

    def _blocks(self) -> Iterable[Block]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n".join(b if isinstance(b, str) else b.text() for b in self._blocks())

    def _repr_html_(self) -> str:
        return "".join(
            f"<p>{html.escape(b)}</p>" if isinstance(b, str) else b.html() for b in self._blocks()
        )
