"""The value of a parameter that makes R0, or a size at a stable equilibrium, least."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence

import attrs
import networkx as nx
import numpy as np

from compartments.analysis.bifurcation.branches import BranchStability
from compartments.analysis.bifurcation.following import all_branches, parametrised
from compartments.analysis.bifurcation.threshold import r0_in, spread
from compartments.analysis.numerics import tolerances as tol
from compartments.analysis.r0.choices import Choice
from compartments.analysis.sensitivity.elasticities import R0, means_r0
from compartments.analysis.steady_states.equations import Range, checked_parameter, checked_range
from compartments.model.display import (
    Block,
    Columns,
    Result,
)
from compartments.model.errors import AnalysisError, ModelError, listing
from compartments.model.expressions.expression import Name, Term
from compartments.model.expressions.operations import Array
from compartments.model.model import Model, as_model


@attrs.frozen(eq=False, repr=False)
class Optimum(Result):
    """The quantity ``of`` takes its ``minimum`` where the parameter has this ``value``.

    ``curve`` is the quantity at each of the ``values`` tried, and NaN where it has none.
    """

    parameter: str
    of: str
    value: float
    minimum: float
    values: Array
    curve: Array
    notes: tuple[str, ...]

    def _columns(self) -> Columns:
        return [(Name(self.parameter), self.values), (self.of, self.curve)]

    def _blocks(self) -> Iterator[Block]:
        yield f"{self.of} is least, {self.minimum:.6g}, at {self.parameter} = {self.value:.6g}"


def minimise(
    model: Model | nx.DiGraph,
    parameter: str,
    within: Sequence[float],
    of: Term = R0,
    *,
    at: Choice = None,
    time: float | None = None,
) -> Optimum:
    """Minimise R0, or an expression at the stable equilibria, over a range of one parameter.

    The whole range is scanned, and each dip is then refined. ``at`` picks the disease-free state.

    >>> round(minimise(library.load("rai"), "k_1", (0, 1)).value, 5)
    0.53333
    >>> round(minimise(library.load("rai", "fig7"), "k_1", (0, 1), of="I").value, 5)
    0.43678
    """
    model = as_model(model)
    parameter, ends = checked_parameter(model, parameter), checked_range(within)
    if means_r0(of):
        r0, notes = r0_in(model, parameter, at, time), []
        samples = [(x, r0(x)) for x in _with_dips(r0, spread(ends, 21).tolist())]
        if missing := [x for x, y in samples if np.isnan(y)]:
            notes.append(
                f"R0 is not defined at some values from {min(missing):.6g} to {max(missing):.6g}."
            )
    elif at is not None:
        raise ModelError("at= applies to R0 only: every stable equilibrium is tried. Leave it out.")
    else:
        samples, notes = _at_stable_equilibria(model, parameter, ends, of, time)
    values, curve = np.array(samples).reshape(-1, 2).T
    if np.isnan(curve).all():
        lacks = "R0 is not defined" if means_r0(of) else "No equilibrium is stable"
        raise AnalysisError(f"{lacks} for any {parameter} in this range. Choose another range.")
    best = int(np.nanargmin(curve))
    level = values[curve <= curve[best] + tol.MARGINAL * abs(curve[best])]
    if np.ptp(level) > tol.DISTINCT * (ends[1] - ends[0]):
        notes.append(f"It is as low at other values, from {level.min():.6g} to {level.max():.6g}.")
        best = int(
            np.flatnonzero(
                (values == level.min()) & (curve <= curve[best] + tol.MARGINAL * abs(curve[best]))
            )[0]
        )
    elif np.isclose(values[best], ends, rtol=0, atol=tol.RELIABLE * (ends[1] - ends[0])).any():
        notes.append("This is an end of the range.")
    value, least = float(values[best]), float(curve[best])
    return Optimum(parameter, str(of), value, least, values, curve, tuple(notes))


def _with_dips(function: Callable[[float], float], grid: list[float]) -> list[float]:
    """The grid, and the bottom of each dip that it shows."""
    from scipy.optimize import minimize_scalar

    heights = np.nan_to_num([np.nan, *map(function, grid), np.nan], nan=np.inf)
    middle, sides = heights[1:-1], np.array([heights[:-2], heights[2:]])
    dips = np.flatnonzero((middle <= sides.min(axis=0)) & (middle < sides.max(axis=0)))
    found = list(grid)
    for n in dips[np.argsort(middle[dips])][:5]:
        low, high = grid[max(n - 1, 0)], grid[min(n + 1, len(grid) - 1)]
        best = minimize_scalar(
            lambda x: np.nan_to_num(function(float(x)), nan=tol.HUGE),
            bounds=(low, high),
            method="bounded",
            options={"xatol": tol.SAME_VALUE * (high - low)},
        )
        found += [float(best.x)] * bool(best.fun < middle[n])
    return sorted(found)


def _at_stable_equilibria(
    model: Model, parameter: str, ends: Range, of: Term, time: float | None
) -> tuple[list[tuple[float, float]], list[str]]:
    equations = parametrised(model, parameter, ends, time)
    slot, (followed, notes) = equations.observed(of), all_branches(equations)
    stretches = [x for branch in followed for x in _stable_stretches(branch, slot)]
    stretches.sort(key=lambda stretch: stretch[0][0])
    reached, slack, gaps = ends[0], tol.SAME_SOLUTION * (ends[1] - ends[0]), []
    for low, high in [*((x[0][0], x[-1][0]) for x in stretches), (ends[1], ends[1])]:
        if low > reached + slack:
            gaps.append(f"{reached:.6g} to {low:.6g}")
        elif low < reached - slack:
            notes.append(
                f"From {low:.6g} to {min(high, reached):.6g} several equilibria are stable, and "
                "the lowest counts. Which is reached depends on the start."
            )
        reached = max(reached, high)
    if gaps:
        notes.append(f"No equilibrium is stable from {listing(gaps)}, so that is left out.")
    samples = [x for stretch in stretches for x in (*stretch, (stretch[-1][0], np.nan))]
    return samples[:-1], notes + equations.remarks()


def _stable_stretches(branch: BranchStability, slot: int) -> Iterator[list[tuple[float, float]]]:
    def height(length: float) -> float:
        return float(branch.equations.evaluate([slot], branch.values(length))[0])

    grid = branch.scan.grid
    edges = [grid[0], *(change.position for change, _ in branch.crossings), grid[-1]]
    for start, end in itertools.pairwise(edges):
        if start < end and branch.middle(start, end).stable:
            lengths = [float(x) for x in (start, *grid[(grid > start) & (grid < end)], end)]
            yield sorted((branch.values(s)[-1], height(s)) for s in _with_dips(height, lengths))
