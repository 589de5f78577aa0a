"""Finding and following every branch of equilibria over a range of one parameter."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from compartments.analysis.bifurcation.branches import Branch, BranchStability, SpecialPoint, vector
from compartments.analysis.bifurcation.normal_forms import steady_null_vectors
from compartments.analysis.numerics import tolerances as tol
from compartments.analysis.numerics.tracing import Curve, starts_a_curve
from compartments.analysis.steady_states import search
from compartments.analysis.steady_states.equations import (
    SteadyEquations,
    checked_parameter,
    checked_range,
)
from compartments.model.errors import AnalysisError, ConvergenceError, ModelError, listing
from compartments.model.expressions.operations import Array
from compartments.model.model import Model

MOST_STATES = 100
MOST_BRANCHES = 150
#: Steps off a crossing along its null vector: the short ones find a branch that soon folds back.
_SIDESTEPS = 1e-2, -1e-2, 1e-4, -1e-4


def parametrised(
    model: Model, parameter: str, within: Sequence[float], time: float | None
) -> SteadyEquations:
    """The steady equations with one parameter free, all checked."""
    parameter, ends = checked_parameter(model, parameter), checked_range(within)
    if len(model.compartments) > MOST_STATES:
        raise AnalysisError(
            f"Branches are followed for up to {MOST_STATES} compartments, and this model has "
            f"{len(model.compartments):,}. Use fewer strata, or equilibria() at a few values."
        )
    for end in ends if model.meaning.lags else ():
        model.with_parameters({parameter: end})  # refuses a negative lag
    return SteadyEquations(model, time, {parameter: ends})


def diagram(equations: SteadyEquations) -> tuple[tuple[Branch, ...], list[SpecialPoint], list[str]]:
    """The branches (disease-free first), their special points in order, and notes."""
    followed, notes = all_branches(equations)
    points: list[SpecialPoint] = []
    for point in (point for branch in followed for _, point in branch.crossings):
        if not any(_same(equations, point, other) for other in points):
            points.append(point)
    branches = sorted((branch.result() for branch in followed), key=lambda x: not x.disease_free)
    return tuple(branches), sorted(points, key=lambda point: point.value), notes


def _same(equations: SteadyEquations, a: SpecialPoint, b: SpecialPoint) -> bool:
    """Whether two branches, or two equal eigenvalues, have led to one point."""
    u, v = (equations.point(vector(point, equations.names)) for point in (a, b))
    return bool(
        a.kind == b.kind
        and abs(u[-1] - v[-1]) < tol.RELIABLE
        and search.distance(u, v) < tol.SAME_MULTIPLE_ROOT
        and np.isclose(a.frequency or 0, b.frequency or 0, rtol=tol.SAME_POINT, atol=0)
    )


def offshoots(equations: SteadyEquations, x: Array) -> Array:
    """Steady points on the other curve through a crossing, just beside it."""
    size, units = equations.size, equations.units_at(x)
    way = steady_null_vectors(equations, x)[1]
    way = np.where(np.abs(way / units) > tol.SOLVED_NOISE, way, 0.0)
    steps = np.outer(way, _SIDESTEPS)
    starts = x[:, None] + np.vstack([steps, np.zeros(len(_SIDESTEPS))])
    usable = ((starts[:size] >= 0) | equations.signed[:, None]).all(axis=0)
    if not usable.any():
        return starts[:, :0]
    return search.steady_points(equations, equations.point(starts[:, usable]), free=True)


def require_finished(curve: Curve[SteadyEquations]) -> None:
    for side in (0, -1):
        if curve.ends[side] == "failure":
            equations = curve.equations
            x = equations.values(curve.whole(curve.nodes[side]))
            raise ConvergenceError(
                f"A branch could not be followed past {equations.parameter} = {x[-1]:.7g}, at "
                f"{equations.describe(x)}. Use ranges on either side of that value."
            )


def all_branches(equations: SteadyEquations) -> tuple[list[BranchStability], list[str]]:
    """Follow a curve from each steady point found that lies on none so far."""
    searcher = search.FaceSearch(equations)
    followed = list[BranchStability]()
    singular = list[Array]()
    proven = list(_proven_points(equations))
    found = np.column_stack([searcher.seeds(), *proven])
    at_end = np.isin(found[-1], equations.ends)
    # A rate of exactly 0 often makes a continuum, which belongs to no branch.
    seeds = np.hstack([found[:, ~at_end], found[:, at_end & (found[-1] != 0)]])
    while seeds.size:
        seed, seeds = seeds[:, 0], seeds[:, 1:]
        if not starts_a_curve(equations, seed):
            singular.append(seed)
            continue
        face = np.column_stack([seed, found[:, np.isfinite(search.distance(found, seed[:, None]))]])
        curve = Curve(equations, seed, np.quantile(np.nan_to_num(face, neginf=0), 0.75, axis=1))
        require_finished(curve)
        seeds = seeds[:, ~curve.holds(seeds)]
        if np.abs(curve.nodes[:, -1:] - equations.ends).max(axis=0).min() < tol.MARGINAL:
            continue  # it only touches an end of the range, or is a continuum there
        followed.append(BranchStability(curve))
        if len(followed) > MOST_BRANCHES:
            raise AnalysisError(
                f"There are more than {MOST_BRANCHES} branches. Use a narrower range, or fewer "
                "independent groups."
            )
        for point in _on_none(_neighbours(followed[-1]), followed):
            if starts_a_curve(equations, point):
                seeds = np.column_stack([seeds, point])
    if len(lost := _on_none(proven, followed)) > 1:
        raise _ill_conditioned(equations, lost[0])
    return followed, _remarks(
        equations, searcher, followed, _continua(equations, singular, followed)
    )


def _on_none(points: Iterable[Array], followed: list[BranchStability]) -> list[Array]:
    return [u for u in points if not any(x.curve.holds(u[:, None])[0] for x in followed)]


def _ill_conditioned(equations: SteadyEquations, u: Array) -> ConvergenceError:
    return ConvergenceError(
        f"The branch through {equations.describe(equations.values(u))} is too ill-conditioned to "
        "follow. If some rates are a billion times the others, merge the compartments that they "
        "join."
    )


def _proven_points(equations: SteadyEquations) -> Iterator[Array]:
    """All equilibria at a few values, where exact algebra can give them."""
    from compartments.analysis.steady_states.elimination import exact_states

    low, high = equations.within
    by_ratio = np.append(np.zeros(equations.size), np.interp(0.3, (0, 1), equations.ends))
    for value in (
        *np.interp((0.13, 0.47, 0.89), (0, 1), (low, high)),
        equations.values(by_ratio)[-1],
    ):
        try:
            model = equations.model.with_parameters({equations.parameter: float(value)})
        except ModelError:  # the value makes an initial size negative
            continue
        if (states := exact_states(SteadyEquations(model, equations.time))) is None:
            return
        yield from (equations.point(np.append(x, value)) for x in states)


def _continua(
    equations: SteadyEquations, singular: list[Array], followed: list[BranchStability]
) -> list[str]:
    """The faces whose steady points lie on no curve, since they fill a surface."""
    faces: dict[str, list[Array]] = {}
    for u in singular:
        occupied = (name for name, x in zip(equations.names, u, strict=False) if x > -np.inf)
        faces.setdefault(f"({listing(occupied, 6)})", []).append(u)
    found = []
    for face, points in faces.items():
        lost = _on_none(
            (u for u in points[:8] if not search.is_rounding_artefact(equations, u)), followed
        )
        if any(search.on_continuum(equations, u) for u in lost):
            found.append(face)
        elif sum(search.softest(equations, u)[0] < tol.SINGULAR for u in lost) > 3:
            raise _ill_conditioned(equations, lost[0])
    return found


def _neighbours(branch: BranchStability) -> Iterator[Array]:
    """Points on the curves that cross this one, and on those that it ends on."""
    equations, curve = branch.equations, branch.curve
    for change, point in branch.crossings:
        if point.kind in ("transcritical", "pitchfork"):
            yield from offshoots(equations, branch.values(change.position)).T
    for side in (0, -1):
        if curve.ends[side] == "empty":
            u = equations.point(curve.limit(side))
            if equations.ends[0] < u[-1] < equations.ends[1]:
                yield from search.steady_points(equations, u[:, None], steps=4).T


def _remarks(
    equations: SteadyEquations,
    searcher: search.FaceSearch,
    followed: list[BranchStability],
    continua: list[str],
) -> list[str]:
    notes = []
    if continua:
        notes.append(
            f"The equilibria that hold {listing(continua, 3)} form a continuum at every value, and "
            "are not followed: where a run ends depends on its start."
        )
    if not followed:
        raise AnalysisError(
            f"No branch of non-negative equilibria was found for {equations.parameter} in this "
            f"range. {notes[0] if notes else 'Balance inflows with outflows, or widen the range.'}"
        )
    if not searcher.exhaustive:
        notes.append("Branches on which only some groups are occupied were not all sought.")
    if any(branch.passed_over for branch in followed):
        notes.append(
            "Complex roots also cross on an unstable branch with empty compartments. They are not "
            "listed: stability stays as it is, and their cycles would have negative sizes."
        )
    for curve in (branch.curve for branch in followed):
        for side in (0, -1):
            x = curve.limit(side)
            where = f"at {equations.parameter} = {x[-1]:.6g}"
            if np.ptp(curve.nodes[:, -1]) < tol.MARGINAL:
                notes.append(f"The equilibria form a continuum {where}, which shows as a branch.")
            elif curve.ends[side] == "infinite":
                notes.append(f"A branch goes to infinity {where}.")
            elif curve.ends[side] == "jump":
                notes.append(f"A branch ends {where}, where a rate switches or is undefined.")
            elif curve.ends[side] == "empty" and not starts_a_curve(equations, equations.point(x)):
                notes.append(f"A branch ends {where} in {equations.describe(x)}: a size reaches 0.")
    return list(dict.fromkeys(notes))
