"""From a schematic to one geometry: the cheapest of a fixed series of drafts, and its key."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import attrs

from compartments.model.errors import ModelError
from compartments.viz.transfer.geometry import Cell, Geometry
from compartments.viz.transfer.key import with_key
from compartments.viz.transfer.placement import Cells, Scored, placements
from compartments.viz.transfer.routing.drafting import Crowded, Habits, RouteDraft
from compartments.viz.transfer.schematic import Schematic
from compartments.viz.transfer.spacing import tuckable

EFFORT = 3_600_000
"""Lattice points searched before settling for the best draft. A count keeps layout repeatable."""
GIVE_UP = 60_000_000
EFFORT_PER_ARROW = 5000
MOST_PLACEMENTS = 10
NEAR_MISS = 40.0
_ROOMS = (0, 1, 2, 4, 7, 11, 16)
SIMPLER = (
    "Draw a stratified model without expand=True, pass influences=False or "
    "births_and_deaths=False, or save the diagram as .dot for Graphviz."
)
Start = tuple[int, bool]


class _Trials:
    """A search among drafts. A start is a placement, with or without its boxes tucked in."""

    def __init__(self, schematic: Schematic, options: Sequence[Scored], may_tuck: bool) -> None:
        self._schematic, self._options = schematic, options
        self._starts = [
            (option, tucked)
            for option, (_, cells) in enumerate(options)
            for tucked in (False, True)
            if not tucked or (may_tuck and tuckable(schematic, cells))
        ]
        self._costs: dict[tuple[Start, Habits], float] = {}
        self._room = self._effort = 0
        size = len(schematic.nodes)
        self._allowed = EFFORT * max(1.7 - size / 12, size / 30)
        self._least = math.inf
        self._best: RouteDraft | None = None

    def _cost(self, start: Start, habits: Habits) -> float:
        """Infinite for a draft that fails, is plainly beaten, or is past the effort allowed."""
        if (start, habits) in self._costs or (self._best and self._effort > self._allowed):
            return self._costs.get((start, habits), math.inf)
        price, cells = self._options[start[0]]
        fixed = 3 * price + 5 * habits.roomy + 0.5 * sum(attrs.astuple(habits))
        tucked = tuckable(self._schematic, cells) if start[1] else {}
        draft = RouteDraft(self._schematic, cells, tucked, self._room, habits)
        try:
            cost = round(fixed + draft.draw(limit=self._least + NEAR_MISS - fixed), 6)
        except Crowded:
            cost = math.inf
        if cost < self._least:
            self._least, self._best = cost, draft
        self._effort += draft.lattice.searched + EFFORT_PER_ARROW * len(draft.arrows)
        self._costs[start, habits] = cost
        return cost

    def _improved(self, start: Start, habits: Habits) -> Habits:
        """The habits after changing each in turn and keeping what helps."""
        for flag, value in attrs.asdict(habits).items():
            if self._matters(flag):
                other = attrs.evolve(habits, **{flag: not value})
                if self._cost(start, other) < self._cost(start, habits):
                    habits = other
        return habits

    def _matters(self, flag: str) -> bool:
        links = self._schematic.links
        influenced = [link for link in links if link.drivers]
        if flag == "returns_around":
            return any(set(a.ends) == set(b.ends) for a in influenced for b in links if a is not b)
        if flag == "farthest_first":
            return any(len(link.drivers) > 1 for link in influenced)
        return bool(influenced) or flag not in (
            "influences_below",
            "influences_last",
            "labels_last",
        )

    def _find_room(self) -> Habits:
        """Widen the gaps until some draft fits."""
        for attempt, room in enumerate(_ROOMS):
            self._room, self._costs = room, {}
            habits = Habits(
                square=attempt > 2, labels_last=attempt % 2 == 1, returns_around=attempt > 0
            )
            for start in self._starts[:3]:
                if self._cost(start, habits) < math.inf:
                    return habits
                if self._effort > self._allowed / 2:
                    break
            if self._effort > GIVE_UP:
                break
        raise ModelError(f"This model has too many arrows in one place to draw. {SIMPLER}")

    def best(self) -> RouteDraft:
        habits = self._find_room()
        first = min(self._starts[:3], key=lambda start: self._cost(start, habits))
        learnt = self._improved(first, habits)
        ranked = sorted(self._starts, key=lambda start: self._cost(start, learnt))
        assert self._best is not None
        for rank, start in enumerate(ranked):
            if rank < 2 or self._best.lattice.obstacles.crossings:
                self._improved(start, learnt)
        return self._best


def lay_out(
    schematic: Schematic, pins: Mapping[str, Cell], kept: Mapping[str, Cell]
) -> tuple[Cells, Geometry]:
    """Each compartment's cell, and the finished geometry."""
    options = placements(schematic, pins, kept)[:MOST_PLACEMENTS]
    options = [x for x in options if x[0] <= options[0][0] + 5]
    best = _Trials(schematic, options, may_tuck=not pins).best()
    best.settle_labels()
    drawing = Geometry(tuple(best.boxes.values()), best.arrows)
    return dict(best.cells), with_key(drawing, schematic)
