"""Finding the disease-free state, and choosing among several."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from compartments.analysis.numerics import tolerances as tol
from compartments.analysis.numerics.subsystem import Subsystem, distinct
from compartments.analysis.numerics.tapes import dependents
from compartments.analysis.r0.seed import (
    populations,
    returned_to_susceptible,
    unread,
)
from compartments.analysis.r0.transit import in_transit, starting_sizes
from compartments.compiler.function import NO_PAST
from compartments.compiler.matrices import infection_terms
from compartments.compiler.structure import structure_of
from compartments.compiler.system import System
from compartments.model.errors import DiseaseFreeStateError, listing
from compartments.model.expressions.operations import Array
from compartments.model.parts import OUTSIDE
from compartments.model.roles.exchange import Community

#: A large model's pools also start from far above and far below, with people left where they are.
_OTHER_STARTS = 1e3, 1e-3


@attrs.frozen(eq=False)
class DiseaseFree:
    """The chosen state, the equations that it solves, and what a user should know of the choice."""

    state: Array
    subsystem: Subsystem
    pinned: Mapping[str, float]
    notes: tuple[str, ...]


def disease_free_state(system: System, pinned: Mapping[str, float], time: float) -> DiseaseFree:
    """The steady state without infection that is stable while infection is absent."""
    with np.errstate(all="ignore"):
        return _DiseaseFreeSearch(system, pinned, time).result()


class _DiseaseFreeSearch:
    def __init__(self, system: System, pinned: Mapping[str, float], time: float) -> None:
        self.system, self.model, self.pinned, self.time = system, system.model, pinned, time
        self.notes: list[str] = []
        model, index = self.model, system.structure.index
        self.start = starting_sizes(system, time, system.initial)
        self.transit = in_transit(model, healthy=True)
        seed = returned_to_susceptible(model, self.start, pinned)
        self.seed = np.array([seed[name] for name in system.states], dtype=float)
        uninfected = [name for name, x in model.compartments.items() if not x.infected]
        self.uninfected = [index[name] for name in uninfected]
        self.active = [index[name] for name in uninfected if name not in unread(model)]
        # These are 0 without infection, but 0/0 where a population is empty as well.
        self.idle = model.shared(
            "infection flows", lambda _: frozenset(x.name for x in infection_terms(model).flows)
        )
        self.fixed = {index[name] for name in pinned}
        self.people = {index[name] for each in populations(model) for name in each.members}
        self.empty: list[Community] = []
        for each in populations(model):
            if not any(seed[name] for name in each.members):
                if self.has_births(each, self.seed):  # any start will do, but 0/0 will not
                    self.seed[[index[x] for x in each.susceptible if x not in pinned]] = 1
                else:
                    self.empty.append(each)

    def has_births(self, population: Community, state: Array) -> bool:
        structure, inflows = self.system.structure, self.model.graph.adj.get(OUTSIDE, {})
        slots = [
            structure.arrivals[name] for x in population.members for name in inflows.get(x, ())
        ]
        return bool(
            (structure.function(slots).batch(self.time, state, NO_PAST, self.system.p) > 0).any()
        )

    def nobody(self) -> DiseaseFreeStateError:
        first = self.empty[0]
        return self.refuse(
            f"The population of {listing(first.members)} is empty, and no births fill it. Give "
            f"initial sizes, as in compartment({first.susceptible[0]!r}, initial=1000).",
            [],
        )

    def among(self, states: list[int], held: Array) -> Subsystem:
        return Subsystem(self.system, states, held, self.time, self.idle, self.transit.slots)

    def describe(self, state: Array) -> str:
        shown = [n for n in self.active if state[n] != 0 or len(self.active) <= 8]
        return "(" + listing(f"{self.system.states[n]} = {state[n]:.7g}" for n in shown) + ")"

    def refuse(self, message: str, states: list[Array]) -> DiseaseFreeStateError:
        named = [dict(zip(self.system.states, state.tolist(), strict=True)) for state in states]
        return DiseaseFreeStateError(message, named)

    def result(self) -> DiseaseFree:
        whole = self.among(self.active, self.seed)
        reached = self.reached(self.seed)
        state = self.choose(reached)
        if self.pinned:
            state = self.checked_pins(whole, state)
        self.require_susceptibles(state)
        self.comment(whole, state)
        return DiseaseFree(state, whole, self.pinned, tuple(self.notes))

    def reached(self, start: Array) -> Array | None:
        """Where the dynamics lead. Pools settle first, so that a passing one moves nobody."""
        pools = [n for n in self.active if n not in self.people and n not in self.fixed]
        if pools and len(pools) < len(self.active):
            stage = self.among(pools, start)
            settled = stage.relax(start[pools])
            start = start if settled is None else stage.state(settled)
        stage = self.among([n for n in self.uninfected if n not in self.fixed], start)
        active = np.isin(stage.free, self.active)
        x = stage.relax(start[stage.free], active)
        if x is None:
            return None
        net, gross = stage.balance(x)
        # A counter that is still changing has no steady size, and keeps its start.
        return stage.state(
            np.where(~active & (np.abs(net) > tol.AGREE * gross), start[stage.free], x)
        )

    def choose(self, reached: Array | None) -> Array:
        free = [n for n in self.active if n not in self.fixed]
        part = self.among(free, self.seed if reached is None else reached)
        points = [] if reached is None else [reached[free]]
        if not free:
            return part.held
        if part.small:
            totals = part.laws @ self.seed[free]
            points = [x for p in points for x in part.steady(p[:, None], totals, 8).T] or points
            if not (part.affine and points):
                points = distinct(points + part.search(self.seed[free]))
        elif not part.affine:
            for factor in _OTHER_STARTS:
                start = self.seed.copy()
                pools = [n for n in free if n not in self.people]
                start[pools] = [factor * (self.seed[n] or 1) for n in pools]
                if (other := self.reached(start)) is not None:
                    points = distinct([*points, other[free]])
            self.notes.append(
                "The model is too large for a wide search: the dynamics were followed from three "
                "starts, and another stable disease-free state may have been missed."
            )
        growth = [part.growth(x) for x in points]
        states = [part.state(x) for x in points]
        return self.preferred(states, growth, reached is not None)

    def preferred(self, states: list[Array], growth: list[int], first_was_reached: bool) -> Array:
        stable = [state for state, sign in zip(states, growth, strict=True) if sign < 0]
        held = f" and at= holds {self._pins()}" if self.pinned else ""
        if len(stable) == 1:
            if others := [x for x, sign in zip(states, growth, strict=True) if sign > 0]:
                self.notes.append(
                    f"Of the disease-free states found, {self.describe(stable[0])} is the one that "
                    f"is stable while infection is absent{held}. Use at= for another: "
                    f"{listing(map(self.describe, others), 4)}."
                )
            return stable[0]
        if not stable and first_was_reached and growth[0] == 0:
            self.notes.append(
                "The disease-free state is neither stable nor unstable to first order, so runs "
                "without infection may settle elsewhere or circle it. This one was reached from "
                "the initial state with all oscillation damped."
            )
            return states[0]
        if len(states) == 1 and self.pinned:
            return states[0]
        if not states and self.empty and not self.pinned:
            raise self.nobody()
        if not states:
            raise self.refuse(
                "No disease-free steady state was found"
                + (f" with {self._pins()}" if self.pinned else "")
                + f": without infection, {self.restless()} does not settle. Balance inflows with "
                "outflows (births with deaths), or write the model in proportions.",
                [],
            )
        choices = stable or states
        problem = (
            f"{len(stable)} disease-free states are stable while infection is absent"
            if stable
            else "No disease-free state is stable while infection is absent (the population may "
            "grow without bound, or cycle). Those found are"
        )
        varying = np.ptp(choices, axis=0) / np.abs(choices).max(axis=0).clip(tol.TINY)
        example = int(varying.argmax()) if len(choices) > 1 else self.active[0]
        raise self.refuse(
            f"{problem}: {listing(map(self.describe, choices), 6)}. Choose one, as in "
            f"at={{{self.system.states[example]!r}: {choices[-1][example]:.7g}}}.",
            choices,
        )

    def _pins(self) -> str:
        return listing(f"{name} = {value:g}" for name, value in self.pinned.items())

    def restless(self, state: Array | None = None) -> str:
        whole = self.among(self.active, self.seed)
        net, gross = whole.balance((self.seed if state is None else state)[self.active])
        worst = np.nan_to_num(np.abs(net) / gross.clip(tol.TINY), nan=np.inf).argmax()
        return self.system.states[self.active[int(worst)]]

    def checked_pins(self, whole: Subsystem, state: Array) -> Array:
        """Pinned values may be rounded, so the steady state beside them is the one meant."""
        x = state[self.active]
        if whole.small:
            nearby = whole.steady(x[:, None], whole.laws @ x, 8).T
        else:
            nearby = np.array([y for y in [whole.relax(x)] if y is not None])
        if not len(nearby) or not _as_typed(nearby[0], x):
            raise self.refuse(
                f"There is no disease-free steady state with {self._pins()}: "
                f"{self.restless(state)} would change. Give steady values, or leave out at=.",
                [],
            )
        if whole.small and len(whole.laws):
            nearby = self.with_everybody(whole, nearby[0])
        state = state.copy()
        state[self.active] = nearby[0]
        if whole.growth(nearby[0]) > 0:
            self.notes.append(
                f"The state with {self._pins()} is unstable even without infection, so R0 < 1 "
                "does not make it stable."
            )
        return state

    def with_everybody(self, whole: Subsystem, x: Array) -> Array:
        """The state must keep each total of people of which ``at`` has left a part to be found."""
        left = np.isin(whole.free, list(self.people - self.fixed))
        own, initial = whole.totals(x)[0], whole.laws @ self.seed[whole.free]
        nearby = whole.steady(x[:, None], np.where(whole.laws[:, left].any(1), initial, own), 8).T
        if not len(nearby) or not _as_typed(nearby[0], x):
            names = (self.system.states[n] for n in whole.free[whole.laws.any(axis=0)])
            raise self.refuse(
                f"No disease-free steady state has {self._pins()} and the conserved total of "
                f"{listing(names)} that the initial state gives. Change the total with "
                "with_initial(), or give every size in at=.",
                [whole.state(x)],
            )
        return nearby

    def require_susceptibles(self, state: Array) -> None:
        """R0 = 0 for want of anybody to infect is an artefact, unless the user asked for it."""
        model, structure = self.model, self.system.structure
        groups = populations(model)
        susceptible = [name for each in groups for name in each.susceptible]
        if not groups or any(
            state[structure.index[x]] > 0 or x in self.pinned for x in susceptible
        ):
            return
        if any(self.has_births(each, state) for each in groups):
            return
        if len(self.empty) == len(groups):
            raise self.nobody()
        drains = [
            repr(x.name)
            for x in model.flows.values()
            if x.source in susceptible and not model.is_infection(x)
        ]
        raise self.refuse(
            f"R0 is not defined: even without infection {listing(susceptible)} would empty "
            f"(through {listing(drains)}), leaving nobody to infect. Let births or returns make up "
            "for the loss, or set those rates to 0 for the R0 before they act.",
            [state],
        )

    def comment(self, whole: Subsystem, state: Array) -> None:
        names = self.system.states
        if whole.small:
            kept = [names[n] for n in whole.free[whole.laws.any(axis=0)] if state[n] != 0]
        else:  # a total is conserved if a larger start leads to a larger state
            larger = whole.relax(1.5 * state[whole.free])
            moved = (state[whole.free] if larger is None else larger) > 1.001 * state[whole.free]
            kept = [names[n] for n in whole.free[moved]]
        if kept:
            self.notes += self.origin_of_totals(whole, state, kept)
        if not (ends := [n for n in self.uninfected if names[n] in unread(self.model)]):
            return
        net, gross = self.among(ends, state).balance(state[ends])
        if counters := [names[n] for n in np.array(ends)[np.abs(net) > tol.AGREE * gross]]:
            self.notes.append(
                f"{listing(counters)} keeps changing without infection, but R0 does not depend "
                "on it."
            )

    def origin_of_totals(self, whole: Subsystem, state: Array, kept: list[str]) -> Iterator[str]:
        model, index = self.model, self.system.structure.index
        groups = [each for each in populations(model) if not set(kept).isdisjoint(each.members)]
        members = [name for each in groups for name in each.members]
        origin = "the initial state"
        if not self.pinned.keys().isdisjoint(kept + members):
            origin = "at= and the initial state"
        elif groups:
            origin += ", returned to the susceptible classes in their initial ratio"
        yield (
            f"Nothing in the equations fixes the size of {listing(kept, 6)}: totals come from "
            f"{origin}."
        )
        travelling = self.transit.counts(self.system, self.time, state)
        if before := sum(self.start[name] - model.initial[name] for name in {*members, *kept}):
            yield (
                f"Those totals include {before:.6g} in transit at the start, as a run does: before "
                "the start, each flow ran at its initial rate."
            )
        counted = {index[name] for name in (*members, *kept)}
        if self.delayed_apart(counted) or (not whole.small and travelling.any()):
            yield (
                "Those totals take no account of whoever a delayed flow holds back, so a run and "
                "equilibria() may reach other sizes. Give the sizes of a run in at=."
            )
        unpinned = returned_to_susceptible(model, self.start, {}) if self.pinned else {}
        for each in groups if self.pinned else ():
            total = sum((state + travelling)[index[name]] for name in each.members)
            initial = sum(unpinned[name] for name in each.members)
            if abs(total - initial) > tol.SAME_AS_TYPED * initial:
                yield (
                    f"With at=, the total of {listing(each.members)} is {total:.6g}, although the "
                    f"initial state has {initial:.6g}."
                )

    def delayed_apart(self, states: set[int]) -> bool:
        """Whether a delay is written as an inflow or an outflow of these, and not as a transit."""
        if not self.model.meaning.lags:
            return False
        delayed, names = structure_of(self.model, True), {self.system.states[n] for n in states}
        rates = [
            delayed.rates[name]
            for name, flow in self.model.flows.items()
            if (flow.source in names) != (flow.target in names)
        ]
        return not dependents(delayed.tape, rates, list(delayed.lagged.values())).isdisjoint(rates)


def _as_typed(steady: Array, typed: Array) -> bool:
    return bool((np.abs(steady - typed) <= tol.SAME_AS_TYPED * np.abs(typed)).all())
