"""``explain``: the derivation of R0, to read, to show in a notebook or to typeset."""

from __future__ import annotations

from pathlib import Path

import attrs
import networkx as nx

from compartments.analysis.r0.choices import Choice
from compartments.analysis.r0.next_generation import next_generation
from compartments.model.display import Result
from compartments.model.errors import FileError, shorten
from compartments.model.files import PathLike, write_atomically
from compartments.model.model import Model
from compartments.teaching.derivation import Derivation
from compartments.teaching.document import Block, to_markdown, to_text
from compartments.teaching.typesetting import to_latex


def explain(
    model: Model | nx.DiGraph,
    *,
    at: Choice = None,
    time: float | None = None,
) -> Explanation:
    """Every step from a model's flows to its R0. The arguments are those of ``next_generation``.

    >>> "R0 = beta/gamma = 3" in str(explain(library.load("sir")))
    True
    """
    numbers = next_generation(model, at=at, time=time)
    name, scenario = shorten(numbers.model.name, 200) or "A model", numbers.model.scenario
    title = name + (f" (scenario {shorten(scenario)})" if scenario else "")
    steps = tuple(Derivation(numbers).blocks())
    return Explanation(title, numbers.r0, steps, numbers.notes + numbers.symbolic.notes)


@attrs.frozen(repr=False)
class Explanation(Result):
    """A derivation. It prints as text, and a notebook shows it typeset."""

    title: str
    r0: float
    _steps: tuple[Block, ...] = attrs.field(alias="blocks")
    #: Each of these is also said in the step that it bears on.
    notes: tuple[str, ...] = ()

    def markdown(self) -> str:
        """Markdown with its mathematics between dollar signs."""
        return to_markdown(self.title, self._steps)

    def latex(self, *, standalone: bool = True) -> str:
        r"""A whole LaTeX document, or else a section to ``\input``."""
        return to_latex(self.title, self._steps, standalone)

    def save(self, path: PathLike) -> Path:
        """Write a .tex, .md or .txt file."""
        formats = {".tex": self.latex(), ".md": self.markdown(), ".txt": f"{self}\n"}
        if (suffix := Path(path).suffix.lower()) not in formats:
            raise FileError(f"Cannot tell a format from {path}. End it in .tex, .md or .txt.")
        return write_atomically(path, formats[suffix])

    def __repr__(self) -> str:
        return to_text(self.title, self._steps)

    def _repr_html_(self) -> None:
        """A notebook would prefer HTML to the Markdown, in which the mathematics is typeset."""

    def _repr_markdown_(self) -> str:
        return self.markdown()
