"""The families of cycles that are born at Hopf points, stable or not."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from compartments.analysis.bifurcation import orbits
from compartments.analysis.bifurcation.branches import Branch, SpecialPoint, runs, stretches, vector
from compartments.analysis.bifurcation.following import diagram, parametrised
from compartments.analysis.bifurcation.normal_forms import hopf_mode
from compartments.analysis.bifurcation.orbits import Orbit, OrbitEquations
from compartments.analysis.numerics import tolerances as tol
from compartments.analysis.steady_states.equations import Range, SteadyEquations
from compartments.analysis.steady_states.equilibria import along
from compartments.analysis.steady_states.linearisation import Linearisation
from compartments.model.display import (
    Block,
    Columns,
    Result,
    or_attribute,
)
from compartments.model.errors import AnalysisError, CompartmentsError
from compartments.model.expressions.expression import Name, Term
from compartments.model.expressions.operations import Array
from compartments.model.model import Model

MOST_STATES, MOST_FAMILIES = 30, 12
_MOST_ORBITS, _SAMPLES = 400, 1600
_FIRST_AMPLITUDE = 0.02
#: A family ends where a step this much shorter than usual still fails.
_LEAST_SHARE = 1e-3
#: How little the parameter moves, for each e-fold of the period, near a homoclinic orbit; and the
#: weaker evidence that is accepted where no further step succeeds.
_STILL, _NEARLY_STILL = 1e-5, 1e-3
_HALVINGS = 10
_ENDS = {
    "range": "It reaches the end of the range.",
    "hopf": "It ends at a Hopf point.",
    "period": "Its period grows without apparent bound, as near a homoclinic orbit.",
    "unfinished": "It could not be followed further: the cycles may go on.",
}


@attrs.frozen(eq=False, repr=False)
class CycleBranch(Result):
    """A family of cycles: at each of the ``values``, one of the ``periods`` and a ``stability``.

    ``states`` has a row of sizes for each cycle, at the ``phases`` (shares of its period). ``end``
    is "range", "hopf", "period" (which grows without apparent bound) or "unfinished".
    """

    parameter: str
    values: Array
    periods: Array
    stability: tuple[str, ...]
    states: dict[str, Array]
    phases: Array
    end: str
    model: Model
    time: float | None

    @or_attribute
    def __getitem__(self, quantity: Term) -> Array:
        varied = {self.parameter: self.values[:, None], "t": np.array(self.time or 0.0)}
        return along(self.model, self.states | varied, quantity)

    def least(self, quantity: Term) -> Array:
        """The least value of a compartment, or of an expression, on each cycle."""
        return np.asarray(self[quantity].min(axis=1))

    def greatest(self, quantity: Term) -> Array:
        """The greatest value on each cycle."""
        return np.asarray(self[quantity].max(axis=1))

    def pieces(self) -> list[tuple[str, slice]]:
        """The stretches of one stability. Neighbours share the cycle between them."""
        return runs(self.stability)

    @property
    def notes(self) -> tuple[str, ...]:
        return (_ENDS[self.end],) if self.end == "unfinished" else ()

    def _columns(self) -> Columns:
        yield Name(self.parameter), self.values
        yield from (("period", self.periods), ("stability", self.stability))
        for name, sizes in self.states.items():
            yield f"least({name})", sizes.min(axis=1)
            yield f"greatest({name})", sizes.max(axis=1)

    def _blocks(self) -> Iterator[Block]:
        yield (
            f"Cycles in {self.parameter}, of period {self.periods.min():.5g} to "
            f"{self.periods.max():.5g}: {stretches(self.values, self.stability)}."
        ) + ("" if self.notes else f" {_ENDS[self.end]}")


def cycle_branches(
    equations: SteadyEquations, branches: Sequence[Branch], points: Sequence[SpecialPoint]
) -> tuple[CycleBranch, ...]:
    """Follow the cycles from each Hopf point.

    Where the range ends among unstable spirals and no cycle has got there, one may be born outside
    the range, or turn round there. The work is then done again in a wider one.
    """
    model, within = equations.model, equations.within
    found, (low, high) = _families(equations, points, within, []), within
    spirals = [x.values[n] for x in branches for n in (0, -1) if x.unstable[n] >= 2]
    reached = [family.values[-1] for family in found]
    bare = [
        end
        for end in within
        if np.isclose(spirals, end, 0, tol.SAME_POINT * (high - low)).any()
        and not np.isclose(reached, end, 0, tol.SAME_POINT * (high - low)).any()
    ]
    if not bare:
        return found
    below = low / 100 if low >= 0 else low - 10 * (high - low)
    # Longer lags have many Hopf points, whose cycles are born unstable.
    is_lag = equations.parameter in model.reads(*model.meaning.lags)
    above = high if is_lag else high + 10 * max(high - low, high)
    if (below, above) == within:
        return found
    with contextlib.suppress(CompartmentsError):
        wide = parametrised(model, equations.parameter, (below, above), equations.time)
        return _families(wide, diagram(wide)[1], within, bare)
    return found


def _families(
    equations: SteadyEquations, points: Sequence[SpecialPoint], shown: Range, goals: list[float]
) -> tuple[CycleBranch, ...]:
    waiting = [point for point in points if point.kind == "hopf"]
    if not waiting:
        return ()
    if equations.size > MOST_STATES or len(waiting) > MOST_FAMILIES:
        raise AnalysisError(
            f"Cycles are followed for up to {MOST_STATES} compartments and {MOST_FAMILIES} Hopf "
            f"points, and here are {equations.size} and {len(waiting)}. Use a narrower range, or "
            "simulate()."
        )
    waiting.sort(key=lambda point: not shown[0] <= point.value <= shown[1])
    found: list[CycleBranch] = []
    while waiting:
        family = _Family(equations, waiting.pop(0), shown)
        end = family.follow(goals)
        found += family.branches(family.close(waiting) if end == "hopf" else end)
    return tuple(found)


class _Family:
    def __init__(self, equations: SteadyEquations, hopf: SpecialPoint, shown: Range) -> None:
        self.equations, self.shown = equations, shown
        #: How much finer than usual the mesh is, after steps that failed.
        self.finer = 1.0
        self.stability = functools.cache(self._stability)
        centre = vector(hopf, self.equations.names)
        self.problem = OrbitEquations(equations, centre)
        self.stops = sorted({*equations.ends.tolist(), *map(self._coordinate, shown)})
        self.orbits = [self._at_rest(hopf)]
        mode = hopf_mode(Linearisation(equations, centre), hopf.frequency or 0)[1]
        mode = mode / self.problem.stretch(self.orbits[0].nodes[0]) * ~self.problem.empty
        phases = np.arange(len(self.orbits[0].nodes)) / len(self.orbits[0].nodes)
        self._wave = np.outer(np.exp(2j * np.pi * phases), mode / np.abs(mode).max()).real

    def _coordinate(self, value: float) -> float:
        return float(self.equations.point(np.full(self.equations.size + 1, value))[-1])

    def _at_rest(self, hopf: SpecialPoint) -> Orbit:
        mesh = np.linspace(0, 1, orbits.FEWEST_PIECES + 1)
        u = self.problem.coordinates(vector(hopf, self.equations.names)[:-1])
        rest = np.array([math.log(hopf.period or 1), self._coordinate(hopf.value)])
        return Orbit(mesh, np.tile(u, (orbits.FEWEST_PIECES * orbits.DEGREE, 1)), rest)

    def follow(self, goals: list[float]) -> str:
        """Go on to an end of the equations' range, or out of the range shown at a goal."""
        exits = [self._coordinate(x) for x in goals]
        share, growth = 1.0, 2.0
        while len(self.orbits) < _MOST_ORBITS:
            last = self.orbits[-1]
            new, failures = None, 0
            while new is None and share > _LEAST_SHARE and last.nodes.min() > -600:
                mesh = last.better_mesh(self.finer) if len(self.orbits) > 1 else last.mesh
                if (new := self._step(last.on(mesh), share)) is None:
                    # One failure is as a rule the step's fault, and a second may be the mesh's.
                    share, self.finer = share / 2.5, min(1.4 ** (failures > 0) * self.finer, 6)
                    failures += 1
            if new is None:
                break
            self.orbits.append(new)
            growth = 1.0 if failures else min(2.0, growth + 0.15)
            share, self.finer = min(1.0, growth * share), max(1.0, 0.97 * self.finer)
            if not self.stops[0] + tol.SAME_VALUE < new.rest[1] < self.stops[-1] - tol.SAME_VALUE:
                return "range"
            if self._is_shown(last) and np.isclose(exits, new.rest[1], 0, tol.SAME_VALUE).any():
                return "range"
            if new.amplitude < min(_FIRST_AMPLITUDE, 0.3 * max(x.amplitude for x in self.orbits)):
                return "hopf"
            if self._slowing(_STILL):
                return "period"
        return "period" if self._slowing(_NEARLY_STILL) else "unfinished"

    def _slowing(self, movement: float) -> bool:
        """Whether a long period goes on growing while parameter and amplitude stand still."""
        before, last = self.orbits[-2:] if len(self.orbits) > 1 else self.orbits * 2
        longer, moved = last.rest - before.rest
        still = (
            abs(moved) < movement * longer
            and abs(last.amplitude - before.amplitude) < 0.02 * longer
        )
        return bool(still and last.rest[0] - self.orbits[0].rest[0] > 1)

    def _stride(self, last: Orbit, share: float) -> Orbit:
        """The change that the next step is expected to make."""
        if len(self.orbits) == 1:
            return Orbit(last.mesh, _FIRST_AMPLITUDE * share * self._wave, np.zeros(2))
        before, (low, high) = self.orbits[-2].on(last.mesh), self.shown
        secant = Orbit(last.mesh, last.nodes - before.nodes, last.rest - before.rest)
        tangent = self.problem.tangent(self.orbits[-1], secant).on(last.mesh)
        shape, rest = tangent.nodes, tangent.rest
        slope = self.equations.stretch(np.full(self.equations.size + 1, last.rest[1]))[-1]
        across = (high - low) / 30 / slope if self._is_shown(last) else np.inf
        near_hopf = (0.5 if last.amplitude < before.amplitude else 1.5) * last.amplitude
        limits = min(0.06 + 0.15 * last.amplitude, near_hopf), 0.12, min(across, 0.2)
        factor = share / (np.abs([np.abs(shape).max(), *rest]) / limits).max()
        return Orbit(last.mesh, factor * shape, factor * rest)

    def _is_shown(self, orbit: Orbit) -> bool:
        low, high = map(self._coordinate, self.shown)
        return bool(low - tol.HALF_DIGITS <= orbit.rest[1] <= high + tol.HALF_DIGITS)

    def _solved(self, guess: Orbit, way: Orbit) -> Orbit | None:
        """The orbit in the plane through a guess and across a direction, on a mesh that fits it."""
        for _ in range(4):
            new = self.problem.corrected(guess, way)
            if new is None or new.resolved:
                return new
            guess = new.on(new.better_mesh(self.finer))
        return None

    def _step(self, last: Orbit, share: float) -> Orbit | None:
        stride = self._stride(last, share)
        guess = Orbit(last.mesh, last.nodes + stride.nodes, last.rest + stride.rest)
        new = self._solved(guess, stride) if self._passed(last, guess) is None else guess
        if new is not None and (stop := self._passed(last, new)) is not None:
            part = (stop - last.rest[1]) / (new.rest[1] - last.rest[1])
            change = new.on(last.mesh).nodes - last.nodes
            nodes = last.nodes + (part if len(self.orbits) > 1 else part**0.5) * change
            guess = Orbit(last.mesh, nodes, last.rest + part * (new.rest - last.rest))
            new = self._solved(guess, Orbit(last.mesh, 0 * change, np.array([0.0, 1.0])))
        if new is None or new.amplitude < 0.2 * guess.amplitude:
            return None
        moved = np.abs(new.on(last.mesh).nodes - guess.nodes).max()
        return new if moved < max(np.abs(stride.nodes).max(), 0.05 * (1 + last.amplitude)) else None

    def _passed(self, last: Orbit, new: Orbit) -> float | None:
        """The first end of a range that a step goes over."""
        a, b = last.rest[1], new.rest[1]
        passed = [x for x in self.stops if abs(x - a) > tol.SAME_VALUE and (x - a) * (x - b) < 0]
        return min(passed, key=lambda x: abs(x - a), default=None)

    def close(self, waiting: list[SpecialPoint]) -> str:
        """End on the Hopf point that the cycles have shrunk to, which then needs no family."""
        last = self.orbits[-1]

        def gap(point: SpecialPoint) -> float:
            still = self._at_rest(point)
            apart = np.append(still.rest - last.rest, still.nodes[0] - last.nodes.mean(axis=0))
            return float(np.nan_to_num(np.abs(apart), nan=np.inf).max())

        if not waiting or gap(nearest := min(waiting, key=gap)) > 0.1:
            return "unfinished"
        waiting.remove(nearest)
        self.orbits.append(self._at_rest(nearest))
        return "hopf"

    def _stability(self, orbit: Orbit) -> str:
        """An orbit that its own mesh leaves undecided is tried again on a finer one."""
        if orbit.amplitude == 0:
            return "undecided"
        if (word := self._by_multipliers(orbit)) != "undecided":
            return word
        guess = orbit.on(orbit.better_mesh(3))
        way = Orbit(guess.mesh, guess.nodes - guess.nodes.mean(axis=0), np.array([1.0, 0.0]))
        finer = self.problem.corrected(guess, way)
        return word if finer is None else self._by_multipliers(finer)

    def _by_multipliers(self, orbit: Orbit) -> str:
        """One multiplier is 1, and one more for each conserved total. Their error is the margin."""
        multipliers = self.problem.multipliers(orbit)
        trivial, rest = np.split(
            multipliers[np.argsort(np.abs(multipliers - 1))], [1 + len(self.equations.laws)]
        )
        margin, largest = 3 * np.abs(trivial - 1).max() + tol.UNDECIDED, np.abs(rest).max(initial=0)
        if margin < 0.3 and largest > 1 + margin:
            return "unstable"
        return "stable" if largest < 1 - margin else "undecided"

    def _with_changes(self, members: list[Orbit]) -> Iterator[Orbit]:
        """The orbits, and more that close in on each change from stable to unstable."""
        yield members[0]
        for a, b in itertools.pairwise(members):
            before, after = [a], [b]
            changes = {self.stability(a), self.stability(b)} == {"stable", "unstable"}
            for _ in range(_HALVINGS if changes else 0):
                low, high = before[-1].on(b.mesh), after[0].on(b.mesh)
                way = Orbit(b.mesh, high.nodes - low.nodes, high.rest - low.rest)
                guess = Orbit(b.mesh, low.nodes + way.nodes / 2, low.rest + way.rest / 2)
                if (middle := self._solved(guess, way)) is None or not self._is_shown(middle):
                    break
                if self.stability(middle) == self.stability(a):
                    before.append(middle)
                    continue
                after.insert(0, middle)
                if self.stability(middle) == "undecided":
                    break
            yield from (*before[1:], *after)

    def branches(self, end: str) -> Iterator[CycleBranch]:
        """The stretches of the family that lie within the range shown."""
        equations = self.equations
        for inside, group in itertools.groupby(self.orbits, self._is_shown):
            members = list(group)
            if not inside or (len(members) < 2 and end != "unfinished"):
                continue
            members = list(self._with_changes(members))
            phases = np.array(
                [
                    np.interp(np.linspace(0, len(x.mesh) - 1, _SAMPLES), range(len(x.mesh)), x.mesh)
                    for x in members
                ]
            )
            sizes = np.array(
                [self.problem.sizes(x.at(at)) for x, at in zip(members, phases, strict=True)]
            )
            yield CycleBranch(
                equations.parameter,
                np.clip([self.problem.value(x) for x in members], *self.shown),
                np.exp([x.rest[0] for x in members]),
                tuple(map(self.stability, members)),
                dict(zip(equations.names, np.moveaxis(sizes, 2, 0), strict=True)),
                phases,
                end if members[-1] is self.orbits[-1] else "range",
                equations.model,
                equations.time,
            )
