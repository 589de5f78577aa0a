"""One attempt at drawing the arrows and labels between boxes that already have their places.

Straight arrows come first, then stubs, then routed arrows from the shortest to the longest. Each
label is placed as soon as its arrow exists and is an obstacle from then on, so nothing can touch.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from compartments.viz.transfer import ports
from compartments.viz.transfer.geometry import (
    Arrow,
    Box,
    Cell,
    Label,
    Point,
    around,
    direction,
    enclosing,
    moved,
)
from compartments.viz.transfer.lattice import PITCH, Lattice
from compartments.viz.transfer.schematic import Link, Schematic
from compartments.viz.transfer.spacing import boxes

INFLUENCE_WIDTH = 0.7
#: The cost of crossing a solid and a dashed line, for a solid route and for a dashed one.
SOLID_CROSSES, DASHED_CROSSES = (110.0, 22.0), (24.0, 18.0)


class Crowded(Exception):
    """There was no room for an arrow or a label."""


@attrs.frozen
class Habits:
    """Choices that no rule settles. Layout tries several and keeps the cheapest drawing."""

    influences_below: bool = False
    influences_last: bool = False
    stubs_last: bool = False


class Draft:
    def __init__(
        self, schematic: Schematic, cells: Mapping[str, Cell], room: int, habits: Habits
    ) -> None:
        self.links, self.cells, self.habits = schematic.links, cells, habits
        self.boxes: dict[str, Box] = boxes(schematic, cells, room)
        self.cost = 0.0
        self._drawn: dict[int, Arrow] = {}
        self._influences: dict[int, list[Arrow]] = {}
        widest = max((link.width for link in self.links), default=0)
        area = enclosing(box.rect for box in self.boxes.values())
        self.lattice = Lattice(area.grown(PITCH * (14 + 4 * room)), 3.0 + 0.8 * widest)
        for box in self.boxes.values():
            self.lattice.add_box(box.rect)

    @property
    def arrows(self) -> tuple[Arrow, ...]:
        influences = itertools.chain.from_iterable(self._influences.values())
        return (*(self._drawn[index] for index in sorted(self._drawn)), *influences)

    def draw(self) -> None:
        """Draw every link and influence, or raise ``Crowded``."""
        straight = dict(ports.straight_lines(self.links, self.cells, self.boxes))
        for index, points in straight.items():
            self.lattice.add_line(points, self.links[index].kind == "production")
            self.cost += math.dist(*points) / PITCH
        for index, points in straight.items():
            self._keep(index, self._labelled(self.links[index], points))
        stubs = [k for k, link in enumerate(self.links) if link.is_stub]
        stubs.sort(key=lambda k: (bool(self.links[k].drivers), self.links[k].kind == "inflow"))
        late = [k for k in stubs if self.habits.stubs_last and not self.links[k].drivers]
        for index in stubs:
            if index not in late:
                self._draw_stub(index)
        for _, index, driver in sorted(self._routing_jobs()):
            if driver < 0:
                self._draw_routed(index)
            else:
                self._draw_influence(index, *self.links[index].drivers[driver])
        for index in late:
            self._draw_stub(index)

    def _routing_jobs(self) -> Iterator[tuple[float, int, int]]:
        """(span, link, driver) for each route; an influence never precedes its link."""
        for index, link in enumerate(self.links):
            ends = [self.cells[end] for end in link.ends]
            span = 0.0 if index in self._drawn else math.dist(ends[0], ends[-1])
            if index not in self._drawn and not link.is_stub:
                yield span, index, -1
            for position, (name, _) in enumerate(link.drivers):
                reach = math.dist(self.cells[name], np.mean(ends, axis=0))
                yield max(span, reach) + 1000 * self.habits.influences_last, index, position

    def _keep(self, index: int, arrow: Arrow | None) -> None:
        if arrow is None:
            raise Crowded
        self._drawn[index] = arrow
        if arrow.label:
            self.lattice.add_label(arrow.label.rect)
        self._reserve_mark(arrow)

    def _reserve_mark(self, arrow: Arrow) -> None:
        if arrow.delay:
            self.lattice.add_label(around(arrow.delay[0], 3, 3))

    def _arrow(self, link: Link, points: Sequence[Point], label: Label | None) -> Arrow:
        return Arrow(
            link.kind,
            link.source,
            link.target,
            link.flows,
            tuple(points),
            link.width,
            link.infection,
            link.status,
            label,
            _delay_mark(points, bool(link.drivers)) if link.delayed else None,
        )

    def _labelled(self, link: Link, points: Sequence[Point]) -> Arrow | None:
        """The link's arrow with its label in the best free place beside it, if there is one."""
        if link.label is None:
            return self._arrow(link, points, None)
        width, height = link.label.width, link.label.height
        gap = self.lattice.clearance + 0.2 + 1.5 * link.delayed
        away = self._away_from_drivers(link, points)
        twinned = sum(set(x.ends) == set(link.ends) for x in self.links) > 1 and len(points) == 2
        ideal = 0.25 if link.drivers and twinned else 0.5
        longest = max(itertools.starmap(math.dist, itertools.pairwise(points)))
        places, costs = [], []
        for start, end in itertools.pairwise(points):
            way, length = direction(start, end), math.dist(start, end)
            reach = abs(way[1]) * (width / 2 + gap) + abs(way[0]) * (height / 2 + gap)
            extent = abs(way[0]) * width + abs(way[1]) * height
            for share, side in itertools.product(np.linspace(0.1, 0.9, 17).tolist(), (1, -1)):
                centre = moved(start, way, share * length - 1, side * reach)
                outward = moved((0, 0), way, 0, side)
                overhang = max(extent / 2 - min(share, 1 - share) * length, 0)
                places.append(around(centre, width, height))
                costs.append(
                    6 * abs(share - ideal)
                    + 3 * (1 - length / longest)
                    + 0.3 * overhang
                    - (outward[0] * away[0] + outward[1] * away[1])
                )
        rects = np.array(places)
        free = self.lattice.has_room(rects, self.lattice.clearance)
        if not free.any():
            return None
        own = tuple(itertools.pairwise(points))
        total = np.where(free, costs, np.inf) + 3 * ~self.lattice.has_room(rects, 8, own)
        best = int(total.round(6).argmin())
        self.cost += 2 * (total[best] + math.hypot(*away))
        return self._arrow(link, points, Label.centred(link.label, places[best].centre))

    def _away_from_drivers(self, link: Link, points: Sequence[Point]) -> Point:
        """The side on which a label is wanted: outermost, or else opposite the influences."""
        x, y = np.mean([self.cells[end] for end in link.ends], axis=0).tolist()
        if not link.drivers:
            below = min(p[1] for p in points[1:-1] or points) > max(points[0][1], points[-1][1])
            return 0.4, 0.8 if below else -0.8
        dx, dy = np.mean([self.cells[name] for name, _ in link.drivers], axis=0) - (x, y)
        level = -1 if self.habits.influences_below else 1
        return -3 * float(np.sign(dx)) or 0.4, -3 * float(np.sign(dy)) or 3 * level

    def _draw_stub(self, index: int) -> None:
        link = self.links[index]
        box, lattice = self.boxes[link.ends[0]], self.lattice
        length = PITCH * (5 if link.drivers else 4 if link.delayed else 3)
        drivers = [self.boxes[name].rect.centre for name, _ in link.drivers]
        options = ports.stub_places(box, link.target is not None, self.cells, drivers)
        for cost, root, way in sorted(options):
            tip = moved(root, way, length)
            if not lattice.is_clear(moved(root, way, PITCH), tip, lattice.clearance + 0.5):
                continue
            label = None
            if link.label is not None:
                width, height = link.label.width, link.label.height
                places = [
                    around(x, width, height) for x in ports.tip_places(tip, way, width, height)
                ]
                free = lattice.has_room(np.array(places), lattice.clearance + 3)
                if not free.any():
                    continue
                label = Label.centred(link.label, places[int(free.argmax())].centre)
            points = (tip, root) if link.target else (root, tip)
            lattice.add_line((root, tip), dashed=False)
            self.cost += cost
            return self._keep(index, self._arrow(link, points, label))
        raise Crowded

    def _draw_routed(self, index: int) -> None:
        link, lattice = self.links[index], self.lattice
        dashed = link.kind == "production"
        starts, ends = (ports.of_box(lattice, self.boxes[end], 1.0) for end in link.ends)
        for _ in range(4):
            cost, points, spots = (
                ports.connect(lattice, starts, ends, DASHED_CROSSES if dashed else SOLID_CROSSES)
                or _crowded()
            )
            with lattice.trying(points):
                arrow = self._labelled(link, points)
            if arrow is not None:
                lattice.add_line(points, dashed)
                self.cost += cost
                return self._keep(index, arrow)
            lattice.discourage(spots)
        raise Crowded

    def _draw_influence(self, index: int, driver: str, delayed: bool) -> None:
        onto, earlier = self._drawn[index], self._influences.setdefault(index, [])
        starts = ports.of_box(self.lattice, self.boxes[driver], 0.5)
        ends = ports.on_arrow(self.lattice, onto)
        for other in earlier:
            if other.delay is None:
                ends |= ports.joining(self.lattice, other)
        cost, points, spots = (
            ports.connect(self.lattice, starts, ends, DASHED_CROSSES) or _crowded()
        )
        arrow = Arrow(
            "influence",
            driver,
            None,
            onto.flows,
            tuple(points),
            INFLUENCE_WIDTH,
            status="removed" if onto.status == "removed" else "",
            delay=_delay_mark(points, False) if delayed else None,
            joins=ends[spots[-1]].joins,
        )
        self.cost += 0.7 * cost
        self.lattice.add_line(points, dashed=True)
        self._reserve_mark(arrow)
        earlier.append(arrow)


def _crowded() -> ports.Connection:
    raise Crowded


def _delay_mark(points: Sequence[Point], influenced: bool) -> tuple[Point, Point]:
    """On the longest segment, and off its middle if an influence is to land there."""
    start, end = max(itertools.pairwise(points), key=lambda ends: math.dist(*ends))
    way, length = direction(start, end), math.dist(start, end)
    return moved(start, way, 6 if influenced else length / 2 - 2), way
