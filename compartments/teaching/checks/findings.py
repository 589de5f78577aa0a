"""What ``check`` returns."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Iterator
from typing import Literal

import attrs

from compartments.model.display import Columns, ListResult, by_column

Kind = Literal[
    "outflow", "nowhere", "unreachable", "unused", "infected", "total", "units", "twice", "constant"
]


@attrs.frozen
class Finding:
    """A probable mistake. ``subject`` names the flow, compartment, parameter or quantity."""

    kind: Kind
    subject: str
    problem: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.problem} {self.remedy}"


@attrs.frozen(repr=False)
class Findings(ListResult[Finding]):
    """A model's findings, to count, index or loop over. Like a list, it is false when empty."""

    findings: tuple[Finding, ...]

    @property
    def ok(self) -> bool:
        return not self.findings

    def __len__(self) -> int:
        return len(self.findings)

    def __iter__(self) -> Iterator[Finding]:
        return iter(self.findings)

    def _columns(self) -> Columns:
        return by_column([*attrs.fields_dict(Finding)], map(attrs.astuple, self))

    def _headline(self) -> str:
        return f"{len(self)} finding{'s' * (len(self) > 1)}" if self else "No findings."

    def __repr__(self) -> str:
        lines = [self._headline()]
        for x in self:
            lines += ["", *textwrap.wrap(f"[{x.kind}] {x.problem}", 88, subsequent_indent="  ")]
            lines += textwrap.wrap(x.remedy, 88, initial_indent="  ", subsequent_indent="  ")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        items = "".join(
            f"<li><b>{x.kind}</b>: {html.escape(x.problem)}<br>{html.escape(x.remedy)}</li>"
            for x in self
        )
        return f"<p>{self._headline()}</p>" + (f"<ol>{items}</ol>" if items else "")
