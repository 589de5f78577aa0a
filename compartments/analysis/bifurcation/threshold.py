"""The value of a parameter at which R0 = 1, and the bifurcation there."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import attrs
import networkx as nx
import numpy as np

from compartments.analysis.bifurcation.branches import BranchStability, SpecialPoint
from compartments.analysis.bifurcation.following import offshoots, parametrised, require_finished
from compartments.analysis.bifurcation.normal_forms import steady_form
from compartments.analysis.numerics import tolerances as tol
from compartments.analysis.numerics.tracing import Curve
from compartments.analysis.numerics.zeros import SignScan
from compartments.analysis.r0.choices import Choice
from compartments.analysis.r0.modes import leading_modes
from compartments.analysis.r0.next_generation import NextGeneration, next_generation
from compartments.analysis.steady_states.equations import (
    Range,
    SteadyEquations,
    checked_parameter,
    checked_range,
)
from compartments.analysis.steady_states.equilibria import find_equilibria
from compartments.analysis.steady_states.linearisation import response
from compartments.model.display import (
    Block,
    Columns,
    Result,
    Table,
    by_column,
)
from compartments.model.errors import AnalysisError, CompartmentsError, listing
from compartments.model.expressions.expression import Name
from compartments.model.expressions.operations import Array
from compartments.model.model import Model, as_model

#: The ratios to a parameter's own value out to which R0 = 1 is sought, one after another.
_RATIOS = 1.5, 3, 10, 100, 1e4, 1e7, 1e12
#: The ratio that counts as far: for the low end of a range from 0, and in the search for a fold.
_SPAN = 1e6


def r0_in(model: Model, parameter: str, at: Choice, time: float | None) -> Callable[[float], float]:
    """R0 as a function of one parameter: NaN where the method does not apply."""

    @functools.cache
    def r0(value: float) -> float:
        with contextlib.suppress(CompartmentsError):
            return next_generation(model.with_parameters({parameter: value}), at=at, time=time).r0
        return math.nan

    next_generation(model, at=at, time=time)  # says what is wrong with the model itself
    return r0


def spread(within: Range, count: int) -> Array:
    """Values over a range, evenly and also by ratio if it spans decades."""
    low, high = within
    values = np.linspace(low, high, count)
    if low >= 0 and high > 30 * low:
        by_ratio = np.geomspace(low or 1 / _SPAN * high, high, count)[1:-1]
        values = np.union1d(values, by_ratio[by_ratio < 0.8 * values[1]])
    return values


def threshold_value(
    model: Model | nx.DiGraph,
    parameter: str,
    within: Sequence[float] | None = None,
    *,
    at: Choice = None,
    time: float | None = None,
) -> float:
    """The value of a parameter at which R0 = 1.

    It is the nearest (by ratio) to the model's own value, or else the only one ``within`` a range.

    >>> round(threshold_value(library.load("kaur"), "beta"), 6)
    0.92135
    """
    model = as_model(model)
    parameter = checked_parameter(model, parameter)
    r0, own = r0_in(model, parameter, at, time), model.constants[parameter]
    seen: list[float] = []

    def excess(value: float) -> tuple[Array, Array]:
        seen.append(r0(value))
        # This has the sign of R0 - 1 and is bounded, so a pole of R0 needs no refining.
        return np.array([(seen[-1] - 1) / (seen[-1] + 1)]), np.array([tol.CANCELLED])

    def zeros(grid: Sequence[float]) -> list[float]:
        scan = SignScan(
            excess, _with_edges(r0, grid), finest=tol.SAME_SOLUTION * min(np.diff(sorted(grid)))
        )
        found = [change.position for change in scan.changes()]
        found = (
            found
            or [
                x for x in grid if abs(r0(x) - 1) < tol.MATRIX_NOISE and r0(grid[0]) != r0(grid[-1])
            ][:1]
        )
        return [x for x in found if abs(r0(x) - 1) < tol.RELIABLE]  # and not a jump across 1

    if within is not None:
        ends = checked_range(within)
        found, where = zeros(spread(ends, 17).tolist()), f"from {ends[0]:g} to {ends[1]:g}"
        if len(found) > 1:
            raise AnalysisError(
                f"R0 = 1 at {parameter} = {listing(f'{x:.7g}' for x in found)}. Give a range that "
                "holds one of them."
            )
    else:
        found, centre, grid = [], own or 1.0, [own or 1.0]
        for ratio in _RATIOS:
            grid += [centre * ratio, centre / ratio, *[0.0] * (ratio == _RATIOS[-1])]
            if found := zeros(grid):
                break
        found.sort(key=lambda x: abs(math.log(x / centre)) if own and x else abs(x))
        where = f"from 0 to {centre * _RATIOS[-1]:g}"
    if not found:
        known = sorted(x for x in seen if not math.isnan(x))
        least, most = (f"{x:.6g}" for x in (known[0], known[-1])) if known else ("", "")
        lies = f"lies between {least} and {most}" if least != most else f"is {least}"
        if len(known) < len(seen):
            lies = f"{lies} where it is defined" if known else "is not defined"
        raise AnalysisError(
            f"R0 is not 1 for any {parameter} tried {where}: it {lies}. Choose another parameter"
            + ("." if within is None else " or range.")
        )
    return found[0]


def _with_edges(r0: Callable[[float], float], grid: Sequence[float]) -> list[float]:
    """The grid, closing in on where R0 stops being defined (a share that passes 1, say)."""
    values = sorted(grid)
    for good, bad in [*itertools.pairwise(values), *zip(values[1:], values, strict=False)]:
        if math.isnan(r0(bad)) and not math.isnan(r0(good)):
            side = r0(good) > 1
            for _ in range(16):
                values.append(middle := (good + bad) / 2)
                good, bad = (good, middle) if math.isnan(r0(middle)) else (middle, bad)
                if (r0(good) > 1) != side:
                    break
    return values


@attrs.frozen(eq=False, repr=False)
class ThresholdBifurcation(Result):
    """Castillo-Chavez and Song's coefficients at the ``value`` where R0 = 1.

    ``w`` and ``v`` are the right and left null vectors, with v.w = 1. ``direction`` is "forward",
    "backward" (a > 0: endemic states exist where R0 < 1) or "undecided". A backward branch turns
    round at ``fold``, where R0 is ``fold_r0``.
    """

    parameter: str
    value: float
    a: float
    b: float
    direction: str
    state: dict[str, float]
    w: dict[str, float]
    v: dict[str, float]
    fold: SpecialPoint | None
    fold_r0: float | None
    notes: tuple[str, ...]

    def _columns(self) -> Columns:
        rows = ((Name(name), self.state[name], self.w[name], self.v[name]) for name in self.w)
        return by_column(("compartment", "state", "w", "v"), rows)

    def _blocks(self) -> Iterator[Block]:
        yield f"R0 = 1 at {self.parameter} = {self.value:.8g}: the direction is {self.direction}"
        yield f"a = {self.a:.6g}, b = {self.b:.6g}"
        if self.fold is not None:
            yield (
                f"The endemic branch folds at {self.parameter} = {self.fold.value:.8g}, where "
                f"R0 = {self.fold_r0:.6g}."
            )
        rows = [(name, self.state[name], self.w[name], self.v[name]) for name in self.w]
        yield Table(("", "state", "w", "v"), rows)


def threshold_bifurcation(
    model: Model | nx.DiGraph,
    parameter: str,
    within: Sequence[float] | None = None,
    *,
    at: Choice = None,
    time: float | None = None,
) -> ThresholdBifurcation:
    """Whether the bifurcation at R0 = 1 is forward or backward, by the centre manifold.

    The right null vector is 1 in the first compartment that transmits.

    >>> result = threshold_bifurcation(library.load("kaur", "backward"), "beta")
    >>> result.direction, round(result.value, 5), round(result.fold.value, 5)
    ('backward', 1.92296, 1.77553)
    """
    model = as_model(model)
    parameter = checked_parameter(model, parameter)
    value = threshold_value(model, parameter, within, at=at, time=time)
    numbers = next_generation(model.with_parameters({parameter: value}), at=at, time=time)
    margin = 0.1 * abs(value) or 0.1
    near, notes = (value - margin, value + margin), [*numbers.notes]
    equations = SteadyEquations(numbers.model, time, {parameter: near})
    x = np.append(numbers.free.state[equations.active], value)
    v, w, drift = _vectors(equations, x, numbers)
    form, size = steady_form(equations, x), equations.size
    quadratic = form(w, w).real[:size]
    a, b = (float(v[v != 0] @ terms[v != 0]) for terms in (quadratic, form(w, drift).real[:size]))
    parts = [form(w, w * (np.arange(size + 1) == n)).real[:size] for n in np.flatnonzero(w)]
    noise = tol.UNDECIDED * sum(v[v != 0] @ np.abs(part[v != 0]) for part in parts)
    direction = "backward" if a > noise else "forward" if a < -noise else "undecided"
    fold, fold_r0 = None, None
    if direction == "undecided":
        problem = "is zero to within rounding" if math.isfinite(a) else "is not defined"
        notes.append(f"a {problem}, so it does not decide. Use continuation().")
    elif b < 0:
        notes.append(
            f"R0 falls as {parameter} grows, so b < 0. The direction is that of the diagram in R0."
        )
    if direction == "backward":
        fold = _first_fold(equations, x, b, notes)
        fold_r0 = None if fold is None else r0_in(model, parameter, at, time)(fold.value)
    elif b and (lower := _endemic_below(equations, value, b)):
        notes.append(
            f"The direction is local. Endemic states also exist where R0 < 1, such as {lower}. "
            "Use continuation() to see them."
        )
    if equations.delayed.lagged:
        notes.append("Lags leave the direction as it is, and are left out of v.w = 1.")
    left, right = (dict(zip(equations.names, (z + 0.0).tolist(), strict=False)) for z in (v, w))
    state = equations.state(x)
    return ThresholdBifurcation(
        parameter, value, a, b, direction, state, right, left, fold, fold_r0, tuple(notes)
    )


def _vectors(
    equations: SteadyEquations, x: Array, numbers: NextGeneration
) -> tuple[Array, Array, Array]:
    """v, w, and the direction in which the disease-free state moves with the parameter."""
    model, size = equations.model, equations.size
    where = f"{equations.parameter} = {x[-1]:.7g}"
    (left, right), *tied = leading_modes(numbers)
    if tied:
        raise AnalysisError(
            f"At {where} several strains or groups reach R0 = 1 together, and the method needs a "
            "simple zero eigenvalue. Ask about one of them alone."
        )
    core = [n for n, name in enumerate(model.infected) if right[n] > 0]
    places = [equations.names.index(model.infected[n]) for n in core]
    transmits = abs(numbers.f).sum(axis=0)
    unit = min(core, key=lambda n: (not transmits[n], model.infected[n] in model.roles.pools))
    v, w, drift = np.zeros(size), np.zeros(size + 1), np.eye(size + 1)[-1]
    w[places] = right[core] / right[unit]
    slopes, units = equations.jacobian(x), equations.units_at(x)
    rest = np.setdiff1d(np.arange(size), places)
    rows = np.setdiff1d(np.arange(len(slopes)), places)
    pushes = np.column_stack([slopes @ w, slopes @ drift])
    # Rounding in a balance of large terms must not pass for a push.
    pushes[np.abs(pushes[:, 1] * x[-1]) < tol.NEGLIGIBLE * sum(equations.traffic(x)), 1] *= (
        x[-1] == 0
    )
    w[rest], drift[rest] = response(slopes[np.ix_(rows, rest)], pushes[rows], units[rest]).T
    if np.isnan(w).any():
        raise AnalysisError(
            f"R0 = 1 at {where}, but no endemic branch starts there: the disease-free states form "
            "a continuum, as in an epidemic without births or loss of immunity, or where births "
            "replace only natural deaths. Add a constant inflow, or use threshold_value()."
        )
    v[places] = left[core]
    infected = np.flatnonzero(np.isin(equations.names, model.infected))
    if len(others := np.setdiff1d(infected, places)):  # those that feed the leading strain
        block = slopes[np.ix_(others, others)].T
        v[others] = np.linalg.solve(block, -(v @ slopes[:size, others]))
    return v / (v @ w[:size]), w, drift


def _endemic_below(near: SteadyEquations, value: float, b: float) -> str:
    """An endemic state just below the threshold, in words. A branch may turn back further out."""
    below = value - math.copysign(tol.DISTINCT * abs(value) or 1 / _SPAN, b)
    with contextlib.suppress(CompartmentsError):
        equations = SteadyEquations(near.model.with_parameters({near.parameter: below}), near.time)
        for point in find_equilibria(equations, prove=False)[::-1]:
            if not point.disease_free:
                where = equations.describe(equations.sizes(point.state))
                return f"{where} at {near.parameter} = {below:.6g}"
    return ""


def _first_fold(near: SteadyEquations, x: Array, b: float, notes: list[str]) -> SpecialPoint | None:
    value, model = float(x[-1]), near.model
    far = value * (1 / _SPAN if b * value > 0 else _SPAN) or -math.copysign(_SPAN, b)
    ends = (far, near.within[1]) if b > 0 else (near.within[0], far)
    try:
        equations = parametrised(model, near.parameter, ends, near.time)
        for seed in offshoots(equations, x).T[::-1]:
            if np.isfinite(seed).sum() > np.count_nonzero(x):
                curve = Curve(equations, seed)
                folds = [p for _, p in BranchStability(curve).crossings if p.kind == "fold"]
                gaps = [np.abs(curve.limit(side) - x)[-1] for side in (0, -1)]
                if folds:
                    return folds[0 if gaps[0] <= gaps[1] else -1]
                require_finished(curve)
                break
    except AnalysisError as error:
        notes.append(f"The fold was not located. {error}")
    else:
        notes.append(f"No fold was found between the threshold and {near.parameter} = {far:g}.")
    return None
