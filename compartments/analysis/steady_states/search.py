"""Finding steady states with no starting guess: Newton's method from many starts on every face.

A face is a set of compartments that can be occupied while the others stay empty.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from compartments.analysis.numerics import tolerances as tol
from compartments.analysis.numerics.newton import Stopping, damped_step, newton
from compartments.analysis.numerics.subsystem import Subsystem
from compartments.analysis.numerics.tapes import dependents, least_terms
from compartments.analysis.r0.seed import returned_to_susceptible
from compartments.analysis.steady_states.equations import SteadyEquations, between
from compartments.model.expressions.operations import Array

MOST_FACES = 128
#: A rate with cases is also tried at sizes far to either side of its switch.
_ACROSS_SWITCHES = 1, 1e-9, 1e9
#: Distances from a state at which another may lie: the first is for a pair about to meet at a fold.
_SIDESTEPS = 0.003, 0.05, 0.5, 2, 5
#: The share of its usual size that an empty infected compartment starts with, so that it spreads.
_FIRST_CASES = 1e-3
_WORK = 1_500_000  # starts times the square of the size


def steady_points(
    equations: SteadyEquations, u: Array, free: bool = False, steps: int = 70
) -> Array:
    """The steady states that some starts (columns) lead to. If ``free``, parameters move too."""
    size, count = equations.size, len(u) if free else equations.size

    def linearised(u: Array) -> tuple[Array, Array]:
        residual, slopes = equations.linearised(u)
        usable = np.isfinite(residual.sum(axis=1) + slopes[..., :count].sum(axis=(1, 2)))
        # Choosing columns copies them, so it is done only if some start is lost.
        step, kept = np.zeros_like(u), slice(None) if usable.all() else usable
        step[:count, kept] = damped_step(slopes[kept, :, :count], residual[kept])
        return np.where(usable, np.abs(residual).max(axis=1), np.nan), step

    def within_ranges(u: Array, step: Array) -> Array:
        u = u - step
        u[size:] = u[size:].clip(*equations.limits.T[..., None])
        return u

    stopping = Stopping(
        most_steps=steps,
        residual=tol.MARGINAL,
        floor=tol.CANCELLED,
        longest=3.0,  # a factor of 20 in a size
        faded=tol.NEGLIGIBLE,
    )
    return np.asarray(newton(linearised, u, stopping, within_ranges if free else np.subtract)[0])


def softest(equations: SteadyEquations, u: Array) -> tuple[float, Array]:
    """The least singular value of the Jacobian within a point's face, and its direction."""
    occupied = np.flatnonzero(np.isfinite(u[: equations.size]))
    slopes, direction = equations.linearised(u)[1][:, occupied], np.zeros(len(u))
    if not len(occupied) or not np.isfinite(slopes).all():
        return np.inf, direction
    _, values, right = np.linalg.svd(slopes, full_matrices=False)
    direction[occupied] = right[-1]
    return float(values[-1]), direction


def distance(a: Array, b: Array) -> Any:
    """The largest difference of coordinates, along the first axis; infinite between faces."""
    with np.errstate(invalid="ignore"):
        return np.where(a == b, 0.0, np.abs(a - b)).max(axis=0)


def distinct(points: Array, tolerance: float = tol.SAME_POINT) -> Array:
    """The first of each set of columns that agree."""
    kept = [points[:, :0]]
    while points.size:
        kept.append(points[:, :1])
        points = points[:, distance(points, points[:, :1]) > tolerance]
    return np.hstack(kept)


def _traced(x: Array) -> Array:
    """A trace in each empty compartment, so that a rate which is 0/0 takes its limit."""
    return np.where(x == 0, tol.TRACE, x)


class FaceSearch:
    """``exhaustive`` says whether every face was tried."""

    def __init__(self, equations: SteadyEquations) -> None:
        self.equations, self.size = equations, equations.size
        self.random = np.random.default_rng(0)
        model = equations.model
        seed = returned_to_susceptible(model, model.initial, {})
        #: The initial state with the infected returned to the susceptible classes.
        self.healthy = np.array([seed[name] for name in equations.names], dtype=float)
        self.infected = np.isin(equations.names, model.infected)
        self.budget = max(6, _WORK // self.size**2)
        self.exhaustive = True
        self.faces = self._faces()

    def _with_parameters(self, x: Array) -> Array:
        """Points for these sizes, spread evenly over each range and over its logarithm."""
        equations = self.equations
        if not equations.free:
            return equations.point(x)
        shares = equations.spread(np.arange(x.shape[1]), 0.5)
        u = equations.point(np.vstack([x, between(equations.ranges, shares)]))
        u[self.size :, 1::2] = between(equations.limits, shares[:, 1::2])
        return u

    def closures(self, faces: Any) -> Any:
        """Add to each face (a column) the compartments that it is bound to fill."""
        equations, faces = self.equations, faces | self.equations.signed[:, None]
        factors = np.tile(_ACROSS_SWITCHES if equations.switches else [1], faces.shape[1])
        copies = len(factors) // faces.shape[1]
        sizes = equations.scale[:, None] * self.random.uniform(0.5, 2, (self.size, len(factors)))
        while True:
            u = self._with_parameters(sizes * factors * np.repeat(faces, copies, axis=1))
            x = equations.values(u)
            gains, losses = equations.traffic(x)
            if (undefined := ~np.isfinite((gains + losses).sum(axis=0))).any():
                gains[:, undefined], losses[:, undefined] = equations.traffic(
                    _traced(x[:, undefined])
                )
            gains, losses = gains[: self.size], losses[: self.size]
            with np.errstate(invalid="ignore"):
                moving = np.abs(gains - losses) > tol.CANCELLED * (gains + losses) + tol.NO_FLOW
            filled = faces | moving.reshape(self.size, -1, copies).all(axis=2)
            if (filled == faces).all():
                return faces
            faces = filled

    def _faces(self) -> Any:
        everything, most = np.ones(self.size, dtype=bool), min(MOST_FACES, self.budget // 2)
        first = [self.healthy != 0, everything, ~self.infected, ~everything]
        first.append(self.equations.initial[self.equations.active] != 0)
        found = {face.tobytes(): face for face in self.closures(np.array(first).T).T}
        waiting = list(found.values())
        while waiting and len(found) <= most:
            face = waiting.pop()
            empty = np.flatnonzero(~face)
            if len(empty) > 2 * most:
                self.exhaustive, empty = False, self.random.choice(empty, 2 * most, replace=False)
            if len(empty):
                wider = face[:, None] | (np.arange(self.size)[:, None] == empty)
                new = {x.tobytes(): x for x in self.closures(wider).T if x.tobytes() not in found}
                found |= new
                waiting += new.values()
        self.exhaustive &= len(found) <= most
        return np.array(list(found.values())[: max(most, 5)]).T

    def starts(self, each: int) -> Array:
        """Starts on every face, over many orders of magnitude."""
        equations, random = self.equations, self.random
        each = max(1, min(each, self.budget // self.faces.shape[1]))
        faces = np.repeat(self.faces, each, axis=1)
        width = np.tile(np.linspace(0, 1, each) ** 0.6, self.faces.shape[1])
        powers = random.uniform(-10, 10, len(width)) + random.normal(0, 5, faces.shape)
        x = equations.scale[:, None] * np.exp(width * powers) * faces
        x[equations.signed] *= random.choice([-1, 1], x[equations.signed].shape)
        return self._with_parameters(x)

    def _settled(self) -> Array:
        """Where the dynamics lead from the initial state, without infection and with it."""
        equations, found = self.equations, []
        initial = equations.initial[equations.active]
        seeded = np.where(
            self.infected, np.maximum(initial, _FIRST_CASES * equations.scale), initial
        )
        for start in (self.healthy, seeded):
            u = self._with_parameters(start[:, None])[:, 0]
            system = equations.system.with_values(equations.arguments(equations.values(u))[3])
            part = Subsystem(system, equations.active, equations.initial, equations.clock)
            with np.errstate(all="ignore"):
                end = part.relax(start)
            found.append(start if end is None else end)
        return self._with_parameters(np.array(found).T)

    def points(self) -> Array:
        """The steady states found, one to a column, the disease-free one first if it is steady."""
        equations = self.equations
        found = [
            steady_points(equations, self._settled()),
            steady_points(equations, self.starts(100)),
        ]
        points, done = self._credible(distinct(np.hstack(found))), 0
        for _ in range(3):
            if done < points.shape[1]:
                more = steady_points(equations, self._neighbours(points, done))
                done = points.shape[1]
                new = distinct(np.hstack([points, more]))[:, done:]
                points = np.hstack([points, self._credible(new)])
        return points

    def _credible(self, points: Array) -> Array:
        return points[:, [not is_rounding_artefact(self.equations, u) for u in points.T]]

    def _neighbours(self, points: Array, first: int = 0) -> Array:
        """Starts near the states found, whose saddles and threshold states have narrow basins.

        They lie along the softest direction, between two states, and on the other faces.
        """
        equations, starts = self.equations, []
        usual = self._with_parameters(equations.scale[:, None])[:, 0]
        faces = np.vstack(
            [self.faces, np.ones((len(points) - self.size, self.faces.shape[1]), bool)]
        )
        levels = np.linspace(-20, 8, 8)[:, None]
        for u in points.T[first :: 1 + (points.shape[1] - first) // 16]:
            direction, occupied = softest(equations, u)[1], np.isfinite(u)
            starts += [u + s * x * direction for s in (-1, 1) for x in _SIDESTEPS]
            starts += [(u + v) / 2 for v in points.T[:16] if 0 < distance(u, v) < np.inf]
            for face in faces.T:
                fills = usual + levels if (face & ~occupied).any() else usual[None]
                starts += list(np.where(face, np.where(occupied, u, fills), -np.inf))
        most = min(len(starts), self.budget, 1500)
        return np.array(starts)[self.random.choice(len(starts), most, replace=False)].T

    def seeds(self) -> Array:
        """Steady states all over the parameter's range. A free parameter finds small isolas."""
        equations = self.equations
        found = [
            steady_points(equations, self._settled()),
            steady_points(equations, self.starts(160)),
        ]
        found.append(steady_points(equations, self.starts(60), free=True))
        if (points := np.hstack(found)).size:
            found.append(steady_points(equations, self._neighbours(points)))
        return np.hstack(found)


def is_rounding_artefact(equations: SteadyEquations, u: Array) -> bool:
    """Whether a singular point balances only because rounding has swallowed some terms."""
    if softest(equations, u)[0] > tol.SINGULAR:
        return False
    tape, x = equations.structure.tape, equations.values(u)
    slots = tape.needed(equations.outputs)
    values = dict(zip(slots, equations.evaluate(slots, x).tolist(), strict=True))
    least = least_terms(tape, values, dependents(tape, equations.outputs, equations.inputs))
    terms = np.array([least[slot] for slot in equations.outputs])
    return bool(((terms > 0) & (terms < tol.MARGINAL * equations.traffic(x)[0])).any())


def on_continuum(equations: SteadyEquations, u: Array) -> bool:
    """Whether steady states lie arbitrarily near this one, on its own face."""
    least, direction = softest(equations, u)
    if least > tol.SINGULAR or is_rounding_artefact(equations, u):
        return False
    starts = u[:, None] + np.outer(direction, [0.1, -0.1])
    # From a step along the null direction, Newton's method returns only to an isolated point.
    return bool(
        (distance(steady_points(equations, starts, steps=8), u[:, None]) > tol.DISTINCT).any()
    )


def undefined_states(search: FaceSearch) -> list[Array]:
    """Sizes at which a rate is 0/0 (an empty population) and every equation tends to balance."""
    equations, found = search.equations, []
    undefined = np.isnan(equations.imbalance(equations.scale[:, None] * search.faces))
    for face in search.faces.T[undefined][:8]:
        x = _traced(equations.scale * face)
        sizes = [x[face]]
        if face.any():
            held = equations.arguments(x)[1]
            own = Subsystem(equations.system, equations.active[face], held, equations.clock)
            with np.errstate(all="ignore"):
                sizes = own.search(x[face]) if own.small else []
        for size in sizes:
            x = np.zeros(equations.size)
            x[face] = size
            gains, losses = equations.traffic(_traced(x))
            if (np.abs(gains - losses) <= tol.STEADY * (gains + losses) + tol.NO_FLOW).all():
                found.append(x)
    return found
