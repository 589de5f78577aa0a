"""From a schematic to one geometry: the cheapest of a fixed series of drafts, and its key."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import attrs

from compartments.model.errors import ModelError
from compartments.viz.transfer.drafting import Crowded, Draft, Habits
from compartments.viz.transfer.geometry import Cell, Geometry
from compartments.viz.transfer.key import with_key
from compartments.viz.transfer.placement import Cells, placements
from compartments.viz.transfer.schematic import Schematic
from compartments.viz.transfer.spacing import tuckable

EFFORT = 3_600_000
"""Lattice points searched before settling for the best draft. A count keeps layout repeatable."""
MOST_PLACEMENTS = 10
_ROOMS = (0, 1, 2, 4, 7, 11, 16)
SIMPLER = (
    "Pass influences=False, births_and_deaths=False or labels='none', draw a stratified model "
    "without expand=True, or save it as .dot for Graphviz."
)


class _Trials:
    """Drafts of the best placements, then of each habit on the best of those."""

    def __init__(self, schematic: Schematic, options: Sequence[tuple[float, Cells]]) -> None:
        self._schematic, self._options = schematic, options
        self._costs: dict[tuple[int, Habits], float] = {}
        self._room = self._effort = 0
        self._least, self._allowed = math.inf, EFFORT * max(len(schematic.nodes) / 15, 1)
        self._best: Draft | None = None

    def _cost(self, option: int, habits: Habits, slack: float = 0) -> float:
        """Infinite for a draft that fails, is plainly beaten, or is past the effort allowed."""
        if (option, habits) in self._costs or (self._best and self._effort > self._allowed):
            return self._costs.get((option, habits), math.inf)
        price, cells = self._options[option]
        fixed = 3 * price + 5 * habits.roomy + 0.5 * sum(attrs.astuple(habits))
        draft = Draft(self._schematic, cells, self._room, habits, self._least + slack - fixed)
        try:
            draft.draw()
            cost = round(draft.cost + fixed, 6)
        except Crowded:
            cost = math.inf
        if cost < self._least:
            self._least, self._best = cost, draft
        self._effort += draft.lattice.searched + 5000 * len(draft.arrows)
        self._costs[option, habits] = cost
        return cost

    def best(self, may_tuck: bool) -> Draft:
        starts = [
            (option, Habits(tucked=tucked))
            for option, (_, cells) in enumerate(self._options)
            for tucked in (False, True)
            if not tucked or (may_tuck and tuckable(self._schematic, cells))
        ]
        for attempt, self._room in enumerate(_ROOMS):
            self._costs.clear()
            option, habits = starts[attempt % len(starts)]
            self._cost(option, attrs.evolve(habits, square=attempt % 2 == 1 and attempt > 1))
            if self._best or (
                self._effort < self._allowed / 4 and self._cost(*starts[-1]) < math.inf
            ):
                break
        if self._best is None:
            raise ModelError(f"This model has too many arrows in one place to draw. {SIMPLER}")
        ranked = sorted(starts, key=lambda start: self._cost(*start, slack=40))
        flags = list(attrs.fields_dict(Habits))
        for rank, (option, habits) in enumerate(ranked):
            if rank > 1 and not self._best.lattice.obstacles.crossings:
                break
            for flag in flags[1:]:
                other = attrs.evolve(habits, **{flag: True})
                if self._cost(option, other, slack=40) < self._cost(option, habits):
                    habits = other
        return self._best


def lay_out(
    schematic: Schematic, pins: Mapping[str, Cell], kept: Mapping[str, Cell]
) -> tuple[Cells, Geometry]:
    """Each compartment's cell, and the finished geometry."""
    options = placements(schematic, pins, kept)[:MOST_PLACEMENTS]
    options = [x for x in options if x[0] <= options[0][0] + 5]
    best = _Trials(schematic, options).best(may_tuck=not pins)
    best.settle_labels()
    drawing = Geometry(tuple(best.boxes.values()), best.arrows)
    return dict(best.cells), with_key(drawing, schematic)
