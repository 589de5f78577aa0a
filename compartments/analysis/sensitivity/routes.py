"""What each route of transmission adds to R0."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Literal

import networkx as nx
import numpy as np

from compartments.analysis.numerics import spectra
from compartments.analysis.numerics import tolerances as tol
from compartments.analysis.r0.choices import Choice
from compartments.analysis.r0.modes import leading_modes
from compartments.analysis.r0.next_generation import next_generation
from compartments.compiler.matrices import infection_terms
from compartments.model.display import (
    Block,
    Columns,
    Result,
    Table,
    by_column,
    entry,
    or_attribute,
)
from compartments.model.errors import AnalysisError, ModelError
from compartments.model.model import Model

_NO_SUM = (
    "R0 is not a sum over these routes. Each share is the elasticity of R0 to that route, and a "
    "route alone would give another R0 than its part."
)


class Routes(Result, dict[str, float]):
    """The part of ``r0`` that is owed to each route. The parts add up to it.

    If ``additive``, each part is also the R0 that the route would give alone.
    """

    def __init__(self, parts: Mapping[str, float], r0: float, additive: bool) -> None:
        super().__init__(parts)
        self.r0, self.additive = r0, additive

    @property
    def notes(self) -> tuple[str, ...]:
        return () if self.additive else (_NO_SUM,)

    @or_attribute
    def __getitem__(self, name: str) -> float:
        return entry("route", name, self)

    def _columns(self) -> Columns:
        rows = ((name, part, part / self.r0) for name, part in self.items())
        return by_column(("route", "part", "share"), rows)

    def _blocks(self) -> Iterator[Block]:
        yield f"R0 = {self.r0:.6g}"
        rows = [(name, part, f"{part / self.r0:.1%}") for name, part in self.items()]
        yield Table(("route", "part", "share"), rows)


def r0_routes(
    model: Model | nx.DiGraph,
    by: Literal["flow", "compartment"] = "flow",
    *,
    at: Choice = None,
    time: float | None = None,
) -> Routes:
    """R0 split by the flow of new infections, or by the compartment that transmits.

    >>> {name: round(part, 5) for name, part in r0_routes(library.load("rai")).items()}
    {'direct_infection': 1.46032, 'water_infection': 0.34507}
    """
    if by not in ("flow", "compartment"):
        raise ModelError(f"by is {by!r}. Choose 'flow' or 'compartment'.")
    numbers = next_generation(model, at=at, time=time)
    (left, right), *tied = leading_modes(numbers)
    if tied:
        raise AnalysisError(
            "Several strains or groups that do not infect each other have the same R0, so no route "
            "owns it. Ask about one of them alone."
        )
    terms, f = infection_terms(numbers.model), numbers.f
    if by == "flow":
        names = [flow.name for flow, new in zip(terms.flows, terms.new, strict=True) if new]
        parts = (left[terms.rows] * (numbers.slopes @ right))[terms.new]
    else:
        transmits = np.flatnonzero(abs(f).sum(axis=0))
        names, parts = [numbers.infected[n] for n in transmits], (left @ f * right)[transmits]
    # With one kind of new case K has rank one, and its spectral radius is its trace.
    entered = np.flatnonzero(abs(f).sum(axis=1))
    additive = len(names) == 1 or (
        len(entered) <= spectra.MOST_DENSE
        and np.linalg.matrix_rank(spectra.dense(f[entered]), rtol=tol.NEGLIGIBLE) == 1
    )
    parts = parts * numbers.r0 / parts.sum() + 0.0
    return Routes(dict(zip(names, parts.tolist(), strict=True)), numbers.r0, bool(additive))
