"""From a schematic to one geometry: the cheapest of a fixed series of drafts, and its key."""

from __future__ import annotations

import itertools
from collections.abc import Mapping

from compartments.model.errors import ModelError
from compartments.viz.transfer.drafting import Crowded, Draft, Habits
from compartments.viz.transfer.geometry import Arrow, Cell, Geometry, Label, Status
from compartments.viz.transfer.placement import placements
from compartments.viz.transfer.schematic import Schematic
from compartments.viz.typeset import Text, words, wrapped

EFFORT = 900_000
"""Lattice points searched before settling for the best draft. A count keeps layout repeatable."""
MOST_DRAFTS = 24
NARROWEST_KEY = 300.0
_ROOMS = (0, 1, 2, 4, 7, 11)
_HABITS = (
    Habits(),
    Habits(influences_below=True),
    Habits(influences_last=True),
    Habits(stubs_last=True),
    Habits(influences_below=True, influences_last=True, stubs_last=True),
)
SIMPLER = (
    "Pass influences=False, births_and_deaths=False or labels='none', draw a stratified model "
    "without expand=True, or save it as .dot for Graphviz."
)


def lay_out(
    schematic: Schematic, pins: Mapping[str, Cell], kept: Mapping[str, Cell]
) -> tuple[dict[str, Cell], Geometry]:
    """Each compartment's cell, and the finished geometry."""
    options = placements(schematic, pins, kept)[:6]
    options = [x for x in options if x[0] <= options[0][0] + 4]
    trials = sorted(
        itertools.product(range(len(options)), range(len(_HABITS)), (0, 1)),
        key=lambda x: x[0] + x[1] + 1.5 * x[2],
    )
    best: tuple[float, Draft] | None = None
    effort = failures = 0
    for option, habits, extra in trials[:MOST_DRAFTS]:
        price, cells = options[option]
        room = _ROOMS[min(failures, len(_ROOMS) - 1)] + extra
        draft = Draft(schematic, cells, room, _HABITS[habits])
        try:
            draft.draw()
        except Crowded:
            failures += best is None
        else:
            cost = round(draft.cost + 4 * price + 6 * room + 0.5 * habits, 6)
            if best is None or cost < best[0]:
                best = cost, draft
        effort += draft.lattice.searched
        if (best and effort > EFFORT) or failures > len(_ROOMS) + 1:
            break
    if best is None:
        raise ModelError(f"This model has too many arrows in one place to draw legibly. {SIMPLER}")
    drawing = Geometry(tuple(best[1].boxes.values()), best[1].arrows)
    return dict(best[1].cells), _with_key(drawing, schematic)


def _with_key(drawing: Geometry, schematic: Schematic) -> Geometry:
    frame = drawing.frame.grown(-6)
    lines: list[tuple[float, Text]] = []
    for entry in schematic.key:
        if isinstance(entry, Text):
            lines.append((0, entry))
        else:
            broken = wrapped(entry, max(frame.width, NARROWEST_KEY))
            lines += [(18 * bool(index), Text(line)) for index, line in enumerate(broken)]
    left = frame.centre[0] - max((indent + x.width for indent, x in lines), default=0) / 2
    key, y = [], frame.bottom + 16
    for indent, text in lines:
        key.append(Label(text, (left + indent - text.ink[0], y - min(text.ink[1], -7))))
        y = key[-1].origin[1] + max(text.ink[3], 2) + 6
    used = {x.status for x in schematic.links} | {x.status for x in schematic.nodes.values()}
    every: tuple[Status, ...] = ("added", "changed", "removed")
    statuses = [status for status in every if status in used]
    samples, x = [], frame.centre[0] - 38.0 * len(statuses)
    for status in statuses:
        points = (x, y + 5), (x + 24, y + 5)
        samples.append(Arrow("sample", None, None, (), points, status=status))
        key.append(Label(words(status, 9), (x + 30, y + 7.5)))
        x += 80
    return Geometry(drawing.boxes, (*drawing.arrows, *samples), tuple(key))
